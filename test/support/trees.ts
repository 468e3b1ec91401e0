import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ROOT } from './paths.ts';
import { removeLaterMacro } from './saved-thread.ts';

export const NEWEST = '7.3';
/** Also the tree that the saved threads apply to. */
export const WITH_DCCP = '6.12';

/** A folder of that name under PATCHWITNESS_TEST_TREES. One that is missing is fetched, and kept. */
export function kernelTree(version) {
  const folder = join(
    process.env.PATCHWITNESS_TEST_TREES ?? join(tmpdir(), 'patchwitness-trees'),
    version,
  );
  if (existsSync(join(folder, 'Makefile'))) return folder;
  execFileSync(join(ROOT, 'scripts/fetch-tree.sh'), [version, folder], { stdio: ['ignore', 2, 2] });
  if (version === WITH_DCCP) removeLaterMacro(folder);
  return folder;
}

/**
 * Makes a diff from the tree, which is not touched. An edit is `[path, function, pattern,
 * replacement]`, and its pattern must match inside that function. It may name a table instead.
 */
export function diffOf(tree, edits) {
  const edited = new Map();
  for (const [path, name, pattern, replacement] of edits) {
    const text = edited.get(path) ?? readFileSync(join(tree, path), 'utf8');
    const head = String.raw`${name}(?:\([^;{]*\)|\[.*\] =)`;
    const definition = new RegExp(String.raw`^(?:\w[^\n;(]*\W)?${head}\s*\{[^]*?^\}`, 'm');
    const changed = text.replace(definition, (body) => body.replace(pattern, replacement));
    if (changed === text) throw new Error(`${pattern} changes nothing in ${name}() of ${path}`);
    edited.set(path, changed);
  }
  return [...edited]
    .map(([path, input]) => {
      const args = ['-up', '--label', `a/${path}`, '--label', `b/${path}`, join(tree, path), '-'];
      return spawnSync('diff', args, { input, encoding: 'utf8' }).stdout;
    })
    .join('');
}

/** A patched copy whose unchanged files are hard links. */
export function patchedCopy(tree, diff, folder) {
  if (spawnSync('cp', ['-al', tree, folder]).status !== 0)
    execFileSync('cp', ['-aT', tree, folder]);
  // `patch` writes a new file in the old one's place, so the original keeps its content.
  execFileSync('patch', ['-p1', '--silent', '--no-backup-if-mismatch', '-d', folder], {
    input: diff,
  });
  return folder;
}
