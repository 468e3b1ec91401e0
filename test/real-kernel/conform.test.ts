import { expect, test } from 'vitest';
import { patchwitnessJson } from '../support/cli.ts';
import { kernelTree } from '../support/trees.ts';

test.each([
  ['6.12', []],
  // 6.1 has a bind() bug that the bind-conflict model rightly lacks.
  ['6.1', ['reuseport', 'defer-accept', 'dccp-close', 'write-queue', 'accept-backlog']],
])('every transition runs as modelled on %s', (version, names) => {
  const { status, ok, models } = patchwitnessJson([
    'conform',
    ...names,
    '--tree',
    kernelTree(version),
  ]);
  for (const { model, mismatches, transitions, transitionsCovered } of models) {
    expect({ model, mismatches, transitionsCovered }).toEqual({
      model,
      mismatches: [],
      transitionsCovered: transitions,
    });
  }
  expect({ status, ok }).toEqual({ status: 0, ok: true });
});

test('going from 6.12 to 6.1 lets a conflicting v4-mapped bind() through', () => {
  const { status, findings } = patchwitnessJson([
    'compare',
    '--tree',
    kernelTree('6.12'),
    '--tree',
    kernelTree('6.1'),
    '--model',
    'bind-conflict',
  ]);
  expect(status).toBe(1);
  expect(findings[0]).toMatchObject({
    property: 'a-conflict-is-refused',
    change: 'broken',
    trace: [{ address: '::ffff:0.0.0.0' }, { address: '::ffff:127.0.0.1' }],
  });
});
