import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { patchwitness, patchwitnessJson, scratchFolder } from '../support/cli.ts';

const scratch = scratchFolder();
const SMALL = ['--set', 'listeners=2'];
const DIFF = `--- a/net/ipv4/inet_hashtables.c
+++ b/net/ipv4/inet_hashtables.c
@@ -1,3 +1,3 @@ int __inet_hash(void)
 one
-two
+2
 three
`;
const diff = scratch.write('made-up.diff', DIFF);

test('list names models, variants, properties and patches', () => {
  const { stdout } = patchwitness(['list']);
  expect(stdout).toContain('reuseport/full-scan');
  expect(stdout).toContain('best-listener-wins');
  const [model] = patchwitnessJson(['list', 'reuseport']).models;
  expect(model).toMatchObject({ name: 'reuseport', driver: true });
  expect(model.variants).toContain('all-at-head');
});

test('check holds every expectation', () => {
  const { status, ok, expectations, formatVersion } = patchwitnessJson(['check']);
  expect(expectations.filter((each) => each.status !== 'met')).toEqual([]);
  expect({ status, ok, formatVersion }).toEqual({ status: 0, ok: true, formatVersion: 1 });
});

test('check of one variant exits 1 for a violation, 0 for none and 3 at a limit', () => {
  const today = patchwitnessJson(['check', 'reuseport', ...SMALL]);
  expect(today.status).toBe(1);
  expect(today.results[0].properties[0]).toMatchObject({
    name: 'best-listener-wins',
    status: 'violated',
  });
  const fixed = ['check', 'reuseport@full-scan', ...SMALL, '--set', 'changes=0'];
  expect(patchwitnessJson(fixed)).toMatchObject({ status: 0, ok: true });
  expect(patchwitnessJson([...fixed, '--max-states', '10'])).toMatchObject({
    status: 3,
    ok: false,
    results: [{ complete: false }],
  });
});

test('compare takes a patch or two variants', () => {
  const patch = patchwitnessJson(['compare', 'reuseport/full-scan', ...SMALL]);
  expect(patch).toMatchObject({ status: 0, verdict: 'fix', evidence: 'model' });
  const back = patchwitnessJson(['compare', 'reuseport@full-scan', 'reuseport@current', ...SMALL]);
  expect(back).toMatchObject({ status: 1, verdict: 'regression' });
  expect(back.findings[0].trace).toEqual(patch.findings[0].trace);
  const cut = patchwitnessJson([
    'compare',
    'reuseport/full-scan',
    '--max-depth',
    '2',
    '--walks',
    '20',
  ]);
  expect(cut).toMatchObject({ status: 3, verdict: 'incomplete' });
});

test('a finding replays from its trace file, and from the JSON result', () => {
  const compare = ['compare', 'reuseport/ordered-insert-as-posted', ...SMALL];
  const { stdout } = patchwitness([...compare, '--save-traces', scratch.path]);
  const [, file] = /replay: patchwitness replay (\S+)/.exec(stdout);
  const fromFile = patchwitnessJson(['replay', file]);
  expect(fromFile.status).toBe(1);
  expect(fromFile.runs.map(({ steps }) => steps.at(-1).seen)).toEqual([
    ['B accepts'],
    ['A accepts'],
  ]);

  const result = join(scratch.path, 'result.json');
  expect(patchwitness([...compare, '--format', 'json', '--output', result]).stdout).toBe('');
  expect(patchwitnessJson(['replay', result])).toEqual(fromFile);
  const utf16 = scratch.write('utf16.json', Buffer.from(`\ufeff${readFileSync(file)}`, 'utf16le'));
  expect(patchwitness(['replay', utf16, '--variant', 'full-scan']).status).toBe(0);
});

test('an unknown patch is not covered, and the report says how to check it', () => {
  const { status, verdict, evidence, notes } = patchwitnessJson(['review', '-'], { input: DIFF });
  expect({ status, verdict, evidence }).toEqual({
    status: 3,
    verdict: 'not-covered',
    evidence: 'none',
  });
  expect(notes.join('\n')).toMatch(/models: reuseport[^]*--tree DIR/);
});

test.each([
  [['review', 'no-such-file'], /Cannot read no-such-file: no such file/],
  [['review', scratch.write('words.txt', 'Hello.\n')], /There is no diff in/],
  [['review', diff, '--tree', scratch.path], /not a (Linux )?kernel/i],
  [['review', diff, '--tree', join(scratch.path, 'absent')], /absent/],
  [['compare', 'reuseport/nope'], /Unknown patch "reuseport\/nope". Known: .*full-scan/],
  [['check', 'reuseport@nope'], /Unknown variant of reuseport "nope"/],
  [['check', 'reuseport', '--set', 'nope=1'], /Unknown parameter "nope"/],
  [
    ['check', 'reuseport', '--set', 'listeners=99'],
    /listeners must be a whole number, from 1 to 6/,
  ],
  [['check', '--seed', 'x'], /whole number/],
  [['conform'], /--tree/],
  [['replay', diff], /is not JSON/],
  [['replay', scratch.write('new.json', '{"formatVersion":2}')], /format version 2/],
  [
    ['replay', scratch.write('odd.json', '{"model":"reuseport","trace":[{"type":"x"}]}')],
    /Step 1.* no event/,
  ],
])('%j gets one clear line and exit 2', (args, message) => {
  const { status, stdout, stderr } = patchwitness(args);
  expect({ status, stdout }).toEqual({ status: 2, stdout: '' });
  expect(stderr).toMatch(message);
  expect(stderr.trim().split('\n')).toHaveLength(1);
});

test('doctor prints the command that installs what is missing', () => {
  const args = ['doctor', '--cache', join(scratch.path, 'cache')];
  const { status, stdout } = patchwitness(args, { env: { PATH: scratch.path } });
  expect(status).toBe(3);
  expect(stdout).toMatch(/sudo apt-get install gcc .*bison .*qemu-system-x86/);
  expect(stdout).toMatch(/--runner uml .* is not ready\n--runner qemu .* is not ready/);
});

test('the whole list is what the models give when each is named', () => {
  const { models } = patchwitnessJson(['list']);
  expect(models.length).toBeGreaterThan(0);
  expect(patchwitnessJson(['list', ...models.map(({ name }) => name)]).models).toEqual(models);
});
