import { spawnSync } from 'node:child_process';
import { KernelSetupError } from './errors.ts';
import { isBuildInput } from './source-filter.ts';
import type { Edit } from './sources.ts';
import { type KernelTree, versionIn } from './tree.ts';

/** Plumbing only: `git diff` and `git status` would refresh the index, and so write to the tree. */
function git(
  { path }: KernelTree,
  args: readonly string[],
  input?: string,
): { ok: boolean; output: Buffer; error: string } {
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^GIT_(DIR|WORK_TREE|INDEX_FILE)$/.test(name)),
  );
  const { status, stdout, stderr, error } = spawnSync(
    'git',
    ['-C', path, '--no-optional-locks', ...args],
    { env, input, maxBuffer: 2 ** 31 - 1 },
  );
  if (error)
    return { ok: false, output: Buffer.alloc(0), error: `git cannot be run (${error.message})` };
  return { ok: status === 0, output: stdout, error: stderr.toString().trim().split('\n')[0] ?? '' };
}

function mustGit(tree: KernelTree, args: readonly string[], input?: string): Buffer {
  const { ok, output, error } = git(tree, args, input);
  if (!ok) throw new KernelSetupError(`git ${args[0]} failed in ${tree.path}: ${error}`);
  return output;
}

function isCheckout(tree: KernelTree): boolean {
  // A tarball may have been unpacked inside some other repository.
  return git(tree, ['rev-parse', '--show-toplevel']).output.toString().trim() === tree.path;
}

/** The commit's full id, if the tree is a checkout that has it. */
export function findCommit(tree: KernelTree, name: string): string | undefined {
  if (!isCheckout(tree)) return undefined;
  const { ok, output } = git(tree, [
    'rev-parse',
    '--verify',
    '--quiet',
    '--end-of-options',
    `${name}^{commit}`,
  ]);
  return ok ? output.toString().trim() : undefined;
}

/** The sources as they are at a commit, whatever is checked out. */
export function treeAt(tree: KernelTree, commit: string): KernelTree {
  const fields = mustGit(tree, ['diff-index', '-z', '--no-renames', commit]).toString().split('\0');
  const differing = new Map<string, { mode: string; blob: string }>();
  for (let at = 0; at + 1 < fields.length; at += 2) {
    const [mode = '', , blob = ''] = fields[at]!.slice(1).split(' ');
    if (/^(100|000)/.test(mode)) differing.set(fields[at + 1]!, { mode, blob });
  }
  const inputs = [...differing].filter(([path]) => isBuildInput(path, 'pc'));
  const contents = readBlobs(
    tree,
    inputs.map(([, { blob }]) => blob),
  );
  const overlay: Edit[] = inputs.map(([path, { mode }], index) => ({
    path,
    mode,
    content: contents[index] ?? null,
  }));
  const read = (path: string): string | undefined => {
    const blob = differing.get(path)?.blob;
    return blob === undefined ? tree.read(path) : readBlobs(tree, [blob])[0];
  };
  return {
    path: tree.path,
    version: versionIn(read('Makefile') ?? '') ?? tree.version,
    commit,
    overlay,
    read,
  };
}

function readBlobs(tree: KernelTree, blobs: readonly string[]): (string | undefined)[] {
  const output = mustGit(tree, ['cat-file', '--batch'], blobs.map((blob) => `${blob}\n`).join(''));
  let at = 0;
  return blobs.map(() => {
    const start = output.indexOf('\n', at) + 1;
    const size = Number(output.toString('latin1', at, start).split(' ')[2]);
    at = Number.isNaN(size) ? start : start + size + 1;
    return Number.isNaN(size) ? undefined : output.toString('latin1', start, start + size);
  });
}

export interface Range {
  readonly base: KernelTree;
  /** Oldest first: one diff for each commit, or one for all of them if there are merges. */
  readonly commits: readonly {
    readonly subject: string;
    readonly message: string;
    readonly diff: Buffer;
  }[];
}

/** `A..B`, or one commit. */
export function readRange(tree: KernelTree, range: string): Range {
  if (!isCheckout(tree))
    throw new KernelSetupError(`--git needs a git checkout, and git finds none at ${tree.path}.`);
  const [from, to = ''] = range.includes('..') ? range.split(/\.{2,3}/) : [`${range}^`, range];
  const [tip, start] = [to || 'HEAD', from || 'HEAD'].map((name) => {
    const commit = findCommit(tree, name);
    if (!commit) throw new KernelSetupError(`${tree.path} has no commit "${name}".`);
    return commit;
  }) as [string, string];
  const text = (...args: string[]): string => mustGit(tree, args).toString().trim();
  const base = text('merge-base', start, tip);
  const ids = text('rev-list', '--reverse', `${base}..${tip}`).split('\n').filter(Boolean);
  if (ids.length === 0) throw new KernelSetupError(`There is no commit in ${range}.`);
  const steps = text('rev-list', '--merges', `${base}..${tip}`) ? [tip] : ids;
  const commits = steps.map((id, index) => {
    const [subject = '', ...body] = text(
      'rev-list',
      '-1',
      '--no-commit-header',
      '--format=%B',
      id,
    ).split('\n');
    const diff = mustGit(tree, [
      'diff-tree',
      '-p',
      '-r',
      '--no-renames',
      steps[index - 1] ?? base,
      id,
    ]);
    return { subject, message: body.join('\n').trim(), diff };
  });
  return { base: treeAt(tree, base), commits };
}
