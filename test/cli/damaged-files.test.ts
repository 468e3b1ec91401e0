import { rmSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { UsageError } from '../../checker/errors.ts';
import { run as merge } from '../../cli/merge.ts';
import { run as replay } from '../../cli/replay.ts';
import { SHIPPED, readCorpus } from '../../workloads/exploration/corpus.ts';
import { patchwitness, scratchFolder } from '../support/cli.ts';
import { CONFORMANCE, EXPLORATION, KERNEL_RESULT, MUTATION } from '../support/saved-reports.ts';

vi.mock('../../cli/progress.ts');
// A reply asks git for the user's name, which would take most of the time.
vi.mock('node:child_process', async (original) => {
  const real = await original();
  const spawnSync = (file, ...rest) => (file === 'git' ? {} : real.spawnSync(file, ...rest));
  return { ...real, spawnSync };
});

const scratch = scratchFolder();
const saved = (name, data) => scratch.write(name, JSON.stringify(data));
const jsonOf = (...args) => JSON.parse(patchwitness([...args, '--format', 'json']).stdout);

/** A new file each time: ext4 writes a file out to disk whenever it is truncated and written again. */
function fileWith(content) {
  rmSync(join(scratch.path, 'file'), { force: true });
  return scratch.write('file', content);
}

const COMPARED = jsonOf('compare', 'dccp-close/no-reset-when-closed');
const CHECKED = jsonOf('check', 'defer-accept@v2.6.31', '--set', 'clients=1');
const { model, property, parameters, trace } = COMPARED.findings[0];
const TRACE = { model, property, parameters, trace, variants: COMPARED.variants };
const BASELINE = {
  accepted: [{ model: 'tcp-probe', property: 'no-crash', complaint: 'W', reason: 'known' }],
};
const CORPUS = { formatVersion: 1, traces: readCorpus(SHIPPED).slice(0, 3) };

const output = '/dev/null';
const RESULT_FORMATS = [
  'text',
  'json',
  'ktap',
  'junit',
  'mail',
  'html',
  'markdown',
  'b4',
  'patchwork',
];
const WHOLE = saved('whole.json', KERNEL_RESULT);

/** Opens a report in a format that `turn` chooses, together with its other shard if it has one. */
function merging(sample, formats = ['text', 'json', 'ktap', 'junit']) {
  const second =
    sample.shard &&
    saved(`${Object.keys(sample)[0]}.json`, { ...sample, shard: { ...sample.shard, index: 2 } });
  const open = (text, turn) =>
    merge([fileWith(text), ...(second ? [second] : [])], {
      format: formats[turn % formats.length],
      verbose: turn % 5 > 0,
      output,
    });
  return [sample, open];
}

const KINDS = [
  ['a review', 1500, ...merging(KERNEL_RESULT, RESULT_FORMATS)],
  // The variants' source takes long to find, and is no part of the file.
  ['a comparison', 1000, ...merging({ ...COMPARED, variants: undefined }, RESULT_FORMATS)],
  ['an overview', 500, ...merging({ patches: [COMPARED] })],
  ['a check', 1000, ...merging(CHECKED)],
  ['a conformance report', 1000, ...merging(CONFORMANCE)],
  ['an exploration', 500, ...merging(EXPLORATION)],
  ['a mutation report', 500, ...merging(MUTATION)],
  ['a trace', 1000, TRACE, (text) => replay([fileWith(text)], { format: 'text', output })],
  [
    'a baseline',
    500,
    BASELINE,
    (text) => merge([WHOLE], { format: 'text', output, baseline: fileWith(text) }),
  ],
  ['a corpus', 2500, CORPUS, async (text) => readCorpus(fileWith(gzipSync(text)))],
];

// prettier-ignore
const VALUES = [undefined, null, true, -1, 0, 1.5, 70, 1e9, 1e300, '', 'x', 'constructor', [], [null], [[]], ['x'], {}, { type: 'x' }];

const pathsIn = (value) =>
  typeof value === 'object' && value !== null
    ? Object.entries(value).flatMap(([key, inner]) => [
        [key],
        ...pathsIn(inner).map((path) => [key, ...path]),
      ])
    : [];

function withValue(sample, path, value) {
  const copy = structuredClone(sample);
  path.slice(0, -1).reduce((inner, key) => inner[key], copy)[path.at(-1)] = value;
  return JSON.stringify(copy);
}

/** Pairs of what was done and the damaged text. */
function damage(sample) {
  const text = JSON.stringify(sample);
  // One path for each field, so that a long list does not crowd out the rare fields.
  const paths = new Map(pathsIn(sample).map((path) => [path.join().replace(/\d+/g, ''), path]));
  const replaced = fc
    .tuple(fc.constantFrom(...paths.values()), fc.constantFrom(...VALUES))
    .map(([path, value]) => [
      `${path.join('.')} = ${JSON.stringify(value)}`,
      withValue(sample, path, value),
    ]);
  const cut = fc
    .tuple(fc.nat(text.length), fc.nat(40))
    .map(([at, length]) => [`${length} cut at ${at}`, text.slice(0, at) + text.slice(at + length)]);
  return fc.noBias(fc.oneof({ arbitrary: replaced, weight: 9 }, cut));
}

test.each(KINDS)(
  '%s that is damaged in %i ways gives no stack trace',
  async (_, numRuns, sample, open) => {
    for (const turn of RESULT_FORMATS.keys()) await open(JSON.stringify(sample), turn);
    const failures = [];
    for (const [turn, [what, text]] of fc.sample(damage(sample), { numRuns, seed: 1 }).entries())
      await open(text, turn).catch((error) => {
        if (!(error instanceof UsageError)) failures.push(`${what}: ${error}`);
      });
    expect(failures).toEqual([]);
  },
);

test.each([
  [
    /findings\.0\.steps\.0\.before: .*expected array/,
    withValue(KERNEL_RESULT, ['findings', 0, 'steps', 0, 'before'], 7),
  ],
  [
    /deeper than the limit of 64 levels, at notes\.0/,
    `{"notes":${'['.repeat(1e5)}${']'.repeat(1e5)}}`,
  ],
])('the message is %s, with exit 2', (message, text) => {
  const { status, stderr } = patchwitness(['merge', scratch.write('bad.json', text)]);
  expect([status, stderr]).toEqual([2, expect.stringMatching(message)]);
});

test('a size that the model cannot have is named, where the page would run the model', async () => {
  const findings = [{ ...COMPARED.findings[0], model: 'udp-lookup', parameters: { sockets: -1 } }];
  const path = saved('size.json', { ...COMPARED, variants: undefined, findings });
  await expect(merge([path], { format: 'html', output })).rejects.toThrow(/sockets must be/);
});

test('a saved size that would fill the memory is refused', async () => {
  const path = saved('size.json', {
    model: 'accept-backlog',
    parameters: { backlog: 1e9 },
    trace: [],
  });
  await expect(replay([path], { format: 'text' })).rejects.toThrow(/parameters.backlog .* limit/);
});

test('a file past the limit is not read', async () => {
  const huge = scratch.write('huge.json', '');
  truncateSync(huge, 129 * 2 ** 20);
  await expect(merge([huge], { format: 'text' })).rejects.toThrow(/limit of 128 MiB/);
  const bomb = Buffer.concat(Array(129).fill(gzipSync(Buffer.alloc(2 ** 20))));
  expect(() => readCorpus(scratch.write('bomb.gz', bomb))).toThrow(/limit of 128 MiB/);
});

test('fields of a later release are kept', () => {
  const later = { ...COMPARED, later: [1], findings: [{ ...COMPARED.findings[0], later: {} }] };
  expect(jsonOf('merge', saved('later.json', later))).toEqual(later);
});
