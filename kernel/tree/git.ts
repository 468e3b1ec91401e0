// Runs git on the user's repository without writing to it.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { KernelSetupError } from '../errors.ts';

export interface GitResult {
  readonly ok: boolean;
  readonly output: Buffer;
  /** All that git said, on one line. Its remedy often follows its complaint. */
  readonly error: string;
}

const FETCH_SETTINGS = [
  // A fetch, ours or one that git starts for a missing object, must not tidy the repository.
  'maintenance.auto=false',
  'gc.auto=0',
  'fetch.writeCommitGraph=false',
  // Told of our commits, the remote would take it that we have their blobs.
  'fetch.negotiationAlgorithm=noop',
];

/** Use plumbing only: `git diff` and `git status` would refresh the index. */
export class Repository {
  readonly path: string;
  private readonly env: NodeJS.ProcessEnv;

  constructor(path: string, env: NodeJS.ProcessEnv = {}) {
    this.path = path;
    const inherited = Object.entries(process.env).filter(
      ([name]) => !/^GIT_(DIR|WORK_TREE|INDEX_FILE)$/.test(name),
    );
    this.env = { ...Object.fromEntries(inherited), GIT_TERMINAL_PROMPT: '0', ...env };
  }

  attempt(args: readonly string[], input?: string): GitResult {
    const settings = FETCH_SETTINGS.flatMap((setting) => ['-c', setting]);
    const { status, stdout, stderr, error } = spawnSync(
      'git',
      ['-C', this.path, '--no-optional-locks', ...settings, ...args],
      { env: this.env, input, maxBuffer: 2 ** 31 - 1 },
    );
    if (error && status === null)
      return { ok: false, output: Buffer.alloc(0), error: `git cannot be run (${error.message})` };
    const said = stderr.toString().trim().replaceAll(/\s+/g, ' ');
    return { ok: status === 0, output: stdout, error: said || `it exited with ${status}` };
  }

  bytes(args: readonly string[], input?: string): Buffer {
    const { ok, output, error } = this.attempt(args, input);
    if (ok) return output;
    const remedy = this.promisor()
      ? ' This is a partial clone. If its remote cannot be reached, clone without --filter.'
      : '';
    throw new KernelSetupError(`git ${args[0]} failed in ${this.path}: ${error}${remedy}`);
  }

  text(...args: string[]): string {
    return this.bytes(args).toString().trim();
  }

  lines(...args: string[]): string[] {
    return this.text(...args)
      .split('\n')
      .filter(Boolean);
  }

  /** Why this folder is not the top of a checkout that git will read. */
  problem(): string | undefined {
    // A tarball may have been unpacked inside some other repository.
    const top = this.attempt(['rev-parse', '--show-toplevel']).output.toString().trim();
    return top === this.path ? undefined : (this.refusal() ?? `git finds none at ${this.path}.`);
  }

  /** Git's own words, if this is a checkout that it will not read, such as another user's. */
  refusal(): string | undefined {
    if (!existsSync(join(this.path, '.git'))) return undefined;
    const { ok, error } = this.attempt(['rev-parse', '--show-toplevel']);
    return ok ? undefined : `git cannot read the tree (${error})`;
  }

  /** The commit's full id. */
  find(name: string): string | undefined {
    const verify = (revision: string): string | undefined => {
      const { ok, output } = this.attempt([
        'rev-parse',
        '--verify',
        '--quiet',
        '--end-of-options',
        revision,
      ]);
      return ok ? output.toString().trim() : undefined;
    };
    // In two steps, since a name such as :/text would take the suffix for more of its text.
    const object = verify(name);
    return object && !object.startsWith('^') ? verify(`${object}^{commit}`) : undefined;
  }

  isShallow(): boolean {
    return this.text('rev-parse', '--is-shallow-repository') === 'true';
  }

  /** The remote that has what a partial clone left out. */
  promisor(): string | undefined {
    const keys = '^(remote\\..*\\.promisor|extensions\\.partialclone)$';
    const settings = this.attempt(['config', '--get-regexp', keys]).output.toString();
    const [, marked, named] =
      /^remote\.(.*)\.promisor true$|^extensions\.partialclone (.*)$/m.exec(settings) ?? [];
    return marked ?? named;
  }

  /** Gets those of a commit's blobs that a partial clone lacks. Git would ask for each alone. */
  fetchBlobs(commit: string, blobs: readonly string[]): void {
    const remote = blobs.length > 1 ? this.promisor() : undefined;
    if (remote === undefined) return;
    const listed = this.lines('rev-list', '--objects', '--missing=print', `${commit}^{tree}`);
    const wanted = new Set(blobs.map((blob) => `?${blob}`));
    const missing = listed.filter((line) => wanted.has(line)).map((line) => `${line.slice(1)}\n`);
    if (missing.length === 0) return;
    const flags = ['--quiet', '--no-tags', '--no-write-fetch-head', '--recurse-submodules=no'];
    this.bytes(['fetch', ...flags, '--stdin', '--', remote], missing.join(''));
  }
}

/** What git fetches into a partial clone during `use` goes to a folder of ours, and is dropped. */
export function withRepository<Result>(path: string, use: (git: Repository) => Result): Result {
  const git = new Repository(path);
  if (git.promisor() === undefined) return use(git);
  const theirs = resolve(path, git.text('rev-parse', '--git-path', 'objects'));
  const ours = mkdtempSync(join(tmpdir(), 'patchwitness-objects-'));
  try {
    return use(
      new Repository(path, {
        GIT_OBJECT_DIRECTORY: ours,
        // Quoted, since a colon would split it.
        GIT_ALTERNATE_OBJECT_DIRECTORIES: JSON.stringify(theirs),
      }),
    );
  } finally {
    rmSync(ours, { recursive: true, force: true });
  }
}
