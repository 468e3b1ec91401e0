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

const review = (input, ...flags) =>
  patchwitnessJson(['review', '-', '--tree', tree, '--model', 'exploration', ...flags], { input });

test('a flag that matters only to a call that blocks is tried on one', () => {
  const diff = diffOf(tree, [['net/ipv4/tcp.c', 'tcp_recvmsg_locked', /flags & MSG_WAITALL/, '0']]);
  const { verdict, differences } = review(diff);
  expect(verdict).toBe('changed');
  expect(differences[0].trace).toContainEqual(
    expect.objectContaining({ type: 'block', call: 'recv', flags: ['MSG_WAITALL=256'] }),
  );
});

test('an endless loop is one finding, with a short trace and a stack', () => {
  const loop = '$&\twhile (mode >= 0) barrier();\n';
  const diff = diffOf(tree, [['net/unix/af_unix.c', 'unix_shutdown', /\n\{\n/, loop]]);
  const { verdict, findings } = review(diff, '--traces', '0');
  expect(verdict).toBe('regression');
  expect(findings).toMatchObject([{ change: 'broken', crash: { kind: 'hang' } }]);
  expect(findings[0].trace.length).toBeLessThanOrEqual(2);
  expect(findings[0].stack[0]).toMatch(/^unix_shutdown /);
});
