import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { HARMLESS, KNOWN } from '../../bench/cases/planted-races.ts';
import { patchwitness, patchwitnessJson, scratchFolder } from '../support/cli.ts';
import { commandsUnder } from '../support/manual.ts';
import { NEWEST, diffOf, kernelTree } from '../support/trees.ts';

const scratch = scratchFolder();
const tree = kernelTree(NEWEST);
const FORWARD = 'net/ipv4/ip_forward.c';

function review(edits, ...flags) {
  const patch = scratch.write('change.diff', diffOf(tree, edits));
  const result = patchwitnessJson([
    'review',
    patch,
    '--tree',
    tree,
    '--model',
    'calls',
    '--reproducers',
    scratch.path,
    ...flags,
  ]);
  const saved = scratch.write('result.json', JSON.stringify(result));
  return {
    ...result,
    replay: (...more) =>
      patchwitnessJson(['replay', saved, '--tree', tree, '--patch', patch, ...more]),
  };
}

test('a router that forwards a packet with no hops left is found, shrunk, replayed and reproduced', () => {
  const result = review([[FORWARD, 'ip_forward', /ttl <= 1/, 'ttl < 1']], '--traces', '100');
  expect(result).toMatchObject({ status: 0, verdict: 'changed' });
  const [{ steps }] = result.differences;
  expect(steps.map(({ event }) => event).join('\n')).toMatch(/^receive fd\d+ .*ttl 1 /m);
  expect(steps.length).toBeLessThan(16);
  const [before, after] = result
    .replay('--difference', '1')
    .runs.map((run) => run.steps.at(-1).seen);
  expect(after).not.toEqual(before);
  expect(readFileSync(join(scratch.path, 'calls.changed.c'), 'utf8')).toContain('is_right = ');
});

test('a dropped lock shows when a call is paused, and its reproducer comes with a delay', () => {
  const result = review(KNOWN[0].edits, '--traces', '100');
  const [{ condition }] = [...result.findings, ...result.differences];
  expect(condition).toMatch(/was paused in \w+ \(net\/unix\/af_unix\.c:\d+\) while/);
  const delay = readdirSync(scratch.path).find((name) => name.endsWith('.patch'));
  expect(readFileSync(join(scratch.path, delay), 'utf8')).toMatch(/^\+\t+\{ static bool once;/m);
  const { runs } = result.replay(result.findings.length > 0 ? '--finding' : '--difference', '1');
  expect(runs.map((run) => JSON.stringify(run).includes('paused: in'))).toEqual([false, true]);
});

test('a reference count that changes during a pause is no difference', () => {
  const { edits } = HARMLESS.find(({ kind }) => kind === 'a reference more');
  const { differences, bounds } = review(edits, '--traces', '200');
  expect(differences).toEqual([]);
  expect(bounds.find(({ method }) => method === 'pauses').points).toBeGreaterThan(0);
});

test('a check just before a lock is overtaken there, though no call gives a wrong result', () => {
  const { differences } = review(KNOWN[1].edits, '--traces', '300');
  expect(JSON.stringify(differences)).toMatch(/had used in sctp_bind .* again in sctp_do_bind /);
});

test('a leak after a failed allocation is a regression', () => {
  const { verdict, findings } = review(KNOWN.at(-1).edits, '--traces', '100');
  expect([verdict, findings[0].crash.kind]).toEqual(['regression', 'leak']);
  expect(findings[0].condition).toMatch(/^an allocation of "connect unix.*" was made to fail in /);
});

test('--reach gives a trace that runs a line, or exits 3 and says how near it came', () => {
  const lines = readFileSync(join(tree, FORWARD), 'utf8').split('\n');
  const reach = (text, traces) => {
    const line = lines.findIndex((each) => each.includes(text)) + 1;
    return patchwitnessJson([
      'explore',
      '--tree',
      tree,
      '--reach',
      `${FORWARD}:${line}`,
      '--traces',
      traces,
    ]);
  };
  const found = reach('ICMP_TIME_EXCEEDED', '200');
  expect([found.status, found.reach.witness.steps.at(-1)]).toEqual([
    0,
    expect.stringMatching(/^receive .*ttl 1 /),
  ]);
  expect(reach('ICMP_TIME_EXCEEDED', '0')).toMatchObject({
    status: 3,
    reach: { nearest: 'ip_forward() never ran.' },
  });
  expect(patchwitness(['explore', '--tree', tree, '--reach', 'net/nowhere'])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('the tree has no such C file'),
  });
});

test("the manual's command shows how far a family gets", () => {
  const [command] = commandsUnder('docs/families.md', 'See how far it gets');
  const { status, stdout } = patchwitness(
    command.trim().replace('linux', tree).split(' ').slice(1),
  );
  expect([status, stdout]).toEqual([
    0,
    expect.stringMatching(/nexthop\.c +[3-9]\d % of[^]*^ip nexthop add.*succeeded/m),
  ]);
});
