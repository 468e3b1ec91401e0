import { expect, test } from 'vitest';
import { patchwitnessJson } from '../support/cli.ts';
import { expectToConform } from '../support/kernel-expectations.ts';
import { diffOf, kernelTree } from '../support/trees.ts';

// 6.1 has a bind() bug that the bind-conflict model rightly lacks.
const MODELS = ['reuseport', 'defer-accept', 'dccp-close', 'write-queue', 'accept-backlog'];

test('every transition runs as modelled on 6.1', () => expectToConform(kernelTree('6.1'), MODELS));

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

test('the probes see no difference in a rewrite of 6.1, and set nothing aside', () => {
  const tree = kernelTree('6.1');
  const input = diffOf(tree, [
    ['net/ipv4/af_inet.c', 'inet_release', /timeout = 0;/, 'timeout = 0L;'],
  ]);
  // These walks reach the last counter of a line in /proc/net/netstat.
  const flags = ['--model', 'tcp-probe', '--model', 'dccp-probe', '--walks', '300'];
  const { verdict, bounds } = patchwitnessJson(['review', '-', '--tree', tree, ...flags], {
    input,
  });
  expect(verdict).toBe('unchanged');
  expect(bounds.map(({ method }) => method)).not.toContain('set-aside');
});
