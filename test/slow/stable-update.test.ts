import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { hasTool } from '../../kernel/host/tools.ts';
import { patchwitnessJson } from '../support/cli.ts';
import { ROOT } from '../support/paths.ts';
import { diffOf, kernelTree } from '../support/trees.ts';

// A host that has gcc 15 tests it here, where whole kernels must be built anyway.
const GCC = hasTool('gcc-15') ? ['--cc', 'gcc-15'] : [];

test('a stable update gets a verdict, and the share of its lines that ran', () => {
  const trees = ['7.2.6', '7.2.12'].flatMap((version) => ['--tree', kernelTree(version)]);
  const { verdict, coverage, findings } = patchwitnessJson(['compare', ...trees, ...GCC]);
  expect(['fix', 'changed', 'not-covered']).toContain(verdict);
  expect(findings.filter(({ change }) => change === 'broken')).toEqual([]);
  expect(coverage.lines.filter(({ status }) => status === 'ran').length).toBeGreaterThan(20);
});

test.runIf(GCC.length > 0)('a review runs with gcc 15, and counts its lines', () => {
  const tree = kernelTree('7.2.12');
  const input = diffOf(tree, [
    ['net/ipv4/tcp_minisocks.c', 'tcp_check_req', /num_timeout < /, 'num_timeout <= '],
  ]);
  const { verdict, coverage } = patchwitnessJson(
    ['review', '-', '--tree', tree, '--model', 'defer-accept', ...GCC],
    { input },
  );
  expect(verdict).toBe('regression');
  expect(coverage.lines.map(({ status }) => status)).toEqual(['ran', 'ran']);
});

test('the chosen options compile nine in ten of the C files that it changes under net/', () => {
  const trees = ['7.2.6', '7.2.12'].map(kernelTree);
  const output = execFileSync('npx', ['tsx', 'bench/compiled-files.ts', ...trees], {
    cwd: ROOT,
    encoding: 'utf8',
  });
  const [, compiled, changed] = /^each file as a patch: (\d+) of (\d+)/m.exec(output);
  expect(compiled / changed).toBeGreaterThanOrEqual(0.9);
});
