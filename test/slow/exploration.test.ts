import { expect, test } from 'vitest';
import { patchwitnessJson } from '../support/cli.ts';
import { NEWEST, diffOf, kernelTree } from '../support/trees.ts';

const tree = kernelTree(NEWEST);

test('a warning behind a number that only the patch names is a regression', () => {
  const diff = diffOf(tree, [
    [
      'net/ipv4/udp.c',
      'udp_lib_setsockopt',
      /case UDP_SEGMENT:\n/,
      '$&\t\tWARN_ON(val == 31337);\n',
    ],
  ]);
  const { verdict, findings } = patchwitnessJson(
    ['review', '-', '--tree', tree, '--model', 'exploration'],
    { input: diff },
  );
  expect(verdict).toBe('regression');
  expect(findings).toMatchObject([
    {
      crash: { kind: 'warning' },
      trace: [{ type: 'socket' }, { value: expect.arrayContaining([31337]) }],
    },
  ]);
});
