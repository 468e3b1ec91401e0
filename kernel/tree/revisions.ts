// The sources at a commit of the user's repository, and the commits of a range.
import { KernelSetupError } from '../errors.ts';
import { Repository, withRepository } from './git.ts';
import { isBuildInput } from './source-filter.ts';
import { type Edit, type KernelTree, versionIn } from './tree.ts';

const DEEPEN = 'It is a shallow clone: get more history with git fetch --deepen=N or --unshallow.';

/** The commit's full id, if the tree is a checkout that has it. */
export function findCommit(tree: KernelTree, name: string): string | undefined {
  // A commit that a partial clone lacks is not worth a fetch of all its history.
  const git = new Repository(tree.path, { GIT_ALLOW_PROTOCOL: 'none' });
  return git.problem() ? undefined : git.find(name);
}

/** The sources as they are at a commit, whatever is checked out. */
export function treeAt(tree: KernelTree, commit: string): KernelTree {
  const differing = new Map<string, { mode: string; blob: string }>();
  const overlay = withRepository(tree.path, (git): Edit[] => {
    const fields = git
      .bytes(['diff-index', '-z', '--no-renames', commit, '--'])
      .toString()
      .split('\0');
    for (let at = 0; at + 1 < fields.length; at += 2) {
      const [mode = '', , blob = ''] = fields[at]!.slice(1).split(' ');
      if (/^(100|000)/.test(mode)) differing.set(fields[at + 1]!, { mode, blob });
    }
    const inputs = [...differing].filter(([path]) => isBuildInput(path, 'wide'));
    const contents = readBlobs(
      git,
      commit,
      inputs.map(([, { blob }]) => blob),
    );
    return inputs.map(([path, { mode, blob }]) => ({
      path,
      mode,
      content: contents.get(blob) ?? null,
    }));
  });
  const known = new Map(overlay.map(({ path, content }) => [path, content ?? undefined]));
  const read = (path: string): string | undefined => {
    const blob = differing.get(path)?.blob;
    if (blob === undefined) return tree.read(path);
    if (!known.has(path))
      known.set(path, withRepository(tree.path, (git) => readBlobs(git, commit, [blob])).get(blob));
    return known.get(path);
  };
  return {
    path: tree.path,
    version: versionIn(read('Makefile') ?? '') ?? tree.version,
    commit,
    overlay,
    read,
  };
}

/** An id of zeros stands for a file that the commit does not have. */
function readBlobs(git: Repository, commit: string, ids: readonly string[]): Map<string, string> {
  const blobs = [...new Set(ids)].filter((id) => /[^0]/.test(id));
  git.fetchBlobs(commit, blobs);
  const output = git.bytes(['cat-file', '--batch'], blobs.map((blob) => `${blob}\n`).join(''));
  let at = 0;
  return new Map(
    blobs.map((blob) => {
      const start = output.indexOf('\n', at) + 1;
      const size = Number(output.toString('latin1', at, start).split(' ')[2]);
      if (Number.isNaN(size))
        throw new KernelSetupError(`${git.path} lacks the object ${blob} of commit ${commit}.`);
      at = start + size + 1;
      return [blob, output.toString('latin1', start, start + size)];
    }),
  );
}

export interface RangeEnds {
  readonly start: string;
  readonly tip: string;
  /** The newest commits that both ends have. It is `start` alone, if the tip was built on that. */
  readonly bases: readonly [string, ...string[]];
}

/** `A..B`, `A...B`, `X^!`, `X^-N`, or one commit. The range holds at least one commit. */
export function resolveRange(tree: KernelTree, range: string): RangeEnds {
  const git = new Repository(tree.path);
  const problem = git.problem();
  if (problem) throw new KernelSetupError(`--git needs a git checkout, and ${problem}`);
  const fail = (why: string): never => {
    throw new KernelSetupError(git.isShallow() ? `${why} ${DEEPEN}` : why);
  };
  const commitOf = (name: string): string =>
    findCommit(tree, name || 'HEAD') ?? fail(`${tree.path} has no commit "${name || 'HEAD'}".`);

  const [, from, to] = /^(.*?)\.{2,3}(.*)$/s.exec(range) ?? [];
  const [, single = range, parent] = /^(.+)\^(?:!|-(\d*))$/s.exec(range) ?? [];
  const tip = commitOf(to ?? single);
  const start =
    from === undefined
      ? (findCommit(tree, `${tip}^${parent || 1}`) ??
        fail(`${tree.path} has no parent of "${single}" to compare it with.`))
      : commitOf(from);
  const [base, ...others] = git
    .attempt(['merge-base', '--all', start, tip])
    .output.toString()
    .split('\n')
    .filter(Boolean);
  if (base === undefined)
    return fail(`The ends of ${range} have no common ancestor in ${tree.path}.`);
  if (base === tip) throw new KernelSetupError(`There is no commit in ${range}.`);
  return { start, tip, bases: [base, ...others] };
}

export function messageOf(git: Repository, commit: string): { subject: string; message: string } {
  const [subject = '', ...body] = git
    .text(
      'rev-list',
      '-1',
      '--no-commit-header',
      '--encoding=UTF-8',
      '--format=%s%n%b',
      commit,
      '--',
    )
    .split('\n');
  return { subject, message: body.join('\n').trim() };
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

export function readRange(tree: KernelTree, range: string): Range {
  const { tip, bases } = resolveRange(tree, range);
  const [base] = bases;
  const commits = withRepository(tree.path, (git) => {
    const list = (...flags: string[]): string[] =>
      git.lines('rev-list', ...flags, `${base}..${tip}`, '--');
    const steps = list('--merges').length > 0 ? [tip] : list('--reverse');
    return steps.map((id, index) => ({
      ...messageOf(git, id),
      diff: git.bytes(['diff-tree', '-p', '-r', '--no-renames', steps[index - 1] ?? base, id]),
    }));
  });
  return { base: treeAt(tree, base), commits };
}
