import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { applyPatches } from '../../mail/apply.ts';
import { patchesOf } from './fixtures.ts';

type Tree = Record<string, string>;

// Bytes, chosen to repeat and to look like the structure of a diff or a mail.
const line = fc.constantFrom(
  ...['', '}', '}', '\tx++;', '\ty++;', '- ', '--', '-- a/x', '++ b/x', '@@ -1 +1 @@', '> q'],
  ...['diff --git a/x b/x', 'caf\xc3\xa9', 'caf\xe9', 'dos\r', '\\ x', 'From here'],
);
const name = fc.constantFrom('a.c', 'b.c', 'with space.c', 'é"q.c');
const step = fc.record({
  action: fc.constantFrom('edit', 'edit', 'edit', 'rename', 'copy', 'delete'),
  path: name,
  other: name,
  at: fc.nat(30),
  cut: fc.nat(3),
  lines: fc.array(line, { maxLength: 15, size: 'max' }),
});
type Step = typeof step extends fc.Arbitrary<infer Value> ? Value : never;

function perform(tree: Tree, { action, path, other, at, cut, lines }: Step): Tree {
  const { [path]: content, ...rest } = tree;
  if (action === 'edit' || content === undefined) {
    const edited = (content ?? '').split('\n').toSpliced(at, cut, ...lines);
    return { ...tree, [path]: edited.join('\n') };
  }
  return action === 'delete' ? rest : { ...(action === 'copy' ? tree : rest), [other]: content };
}

function formatPatch(trees: Tree[]): Buffer {
  const cwd = mkdtempSync(join(tmpdir(), 'patchwitness-mail-'));
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  const env = { PATH: process.env.PATH, GIT_CONFIG_NOSYSTEM: '1' };
  const identity = ['-c', 'user.name=Author', '-c', 'user.email=author@example.org'];
  const git = (...args: string[]) => execFileSync('git', [...identity, ...args], { cwd, env });
  git('init', '-q');
  trees.forEach((tree, index) => {
    for (const path of Object.keys(trees[index - 1] ?? {})) rmSync(join(cwd, path));
    for (const [path, bytes] of Object.entries(tree))
      writeFileSync(join(cwd, path), bytes, 'latin1');
    git('add', '-A');
    git('commit', '-q', '--allow-empty', '-m', `Step ${index}`);
  });
  return git('format-patch', '--stdout', '--find-copies-harder', `HEAD~${trees.length - 1}`);
}

test.skipIf(spawnSync('git').error)('what git writes applies exactly, byte for byte', async () => {
  const commits = fc.array(fc.array(step, { minLength: 3 }), { minLength: 3, maxLength: 5 });
  await fc.assert(
    fc.asyncProperty(commits, async (series) => {
      const trees: Tree[] = [];
      for (const steps of series) trees.push(steps.reduce(perform, trees.at(-1) ?? {}));
      const result = applyPatches(await patchesOf(formatPatch(trees)), (path) => trees[0]![path]);
      if (!result.applied) throw new Error(result.reason);
      const edited = Object.fromEntries(result.edits.map(({ path, content }) => [path, content]));
      const files = Object.entries({ ...trees[0], ...edited }).filter(([, data]) => data !== null);
      expect(Object.fromEntries(files)).toEqual(trees.at(-1));
      expect(result.precision).toBe('exact');
    }),
    { seed: 1, numRuns: 12, endOnFailure: true },
  );
});
