import { expect, test } from 'vitest';
import { patchwitness, patchwitnessJson, scratchFolder } from '../support/cli.ts';

const scratch = scratchFolder();
const SMALL = ['listeners=2', 'changes=0', 'faults=0', 'losses=0', 'bursts=1', 'sockets=2'].flatMap(
  (setting) => ['--set', setting],
);

function shards(args, total) {
  return Array.from({ length: total }, (_, at) =>
    scratch.write(
      `${args[0]}-${at}.json`,
      patchwitness([...args, '--shard', `${at + 1}/${total}`, '--jobs', '1', '--format', 'json'])
        .stdout,
    ),
  );
}

test.each(['check', 'compare'])(
  'merged shards of %s are what one run on two threads gives',
  (command) => {
    const files = shards([command, ...SMALL], 3);
    expect(patchwitnessJson(['merge', ...files.toReversed()])).toEqual(
      patchwitnessJson([command, ...SMALL, '--jobs', '2']),
    );
    expect(patchwitness(['merge', files[0], files[0]])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('twice'),
    });
  },
);

test('a missing shard is incomplete, and a foreign one is refused', () => {
  const args = ['check', 'dccp-partopen', 'feature-list'];
  const [first, second] = shards(args, 2);
  expect(patchwitnessJson(['merge', first, second])).toMatchObject({ status: 0, ok: true });
  expect(patchwitnessJson(['merge', first])).toMatchObject({
    status: 3,
    ok: false,
    verdict: 'incomplete',
    incomplete: ['shard 2/2 is missing'],
  });
  const foreign = scratch.write(
    'foreign.json',
    patchwitness([...args, '--seed', '9', '--shard', '2/2', '--format', 'json']).stdout,
  );
  expect(patchwitness(['merge', first, foreign])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('not shards of one run'),
  });
});

test('one saved result is written in another format', () => {
  const args = ['compare', 'dccp-partopen/separate-ack'];
  const saved = scratch.write('one.json', patchwitness([...args, '--format', 'json']).stdout);
  expect(patchwitness(['merge', saved])).toEqual(patchwitness(args));
});

test('a model is checked by the path of its file', () => {
  const { status, results } = patchwitnessJson([
    'check',
    'bench/two-phase-commit.ts',
    '--set',
    'managers=6',
  ]);
  expect({ status, states: results[0].states }).toEqual({ status: 0, states: 50_816 });
});
