// Small git repositories that pass for kernel trees.
import { execFileSync } from 'node:child_process';
import { fakeTree, writeFiles } from '../kernel/fake-tree.ts';

export function gitIn(path: string): (...args: string[]) => string {
  const identity = ['-c', 'user.name=Test', '-c', 'user.email=test@example.org'];
  return (...args) =>
    execFileSync('git', ['-C', path, ...identity, ...args], {
      encoding: 'utf8',
      stdio: 'pipe',
    }).trim();
}

export interface TestRepository {
  readonly path: string;
  readonly root: string;
  git(...args: string[]): string;
  /** Returns the new commit's id. */
  commit(subject: string, files?: Record<string, string>): string;
}

export function fakeRepository(files: Record<string, string> = {}): TestRepository {
  const path = fakeTree(files);
  const git = gitIn(path);
  const commit = (subject: string, changed: Record<string, string> = {}): string => {
    writeFiles(path, changed);
    git('add', '-A');
    git('commit', '-q', '--allow-empty', '-m', subject);
    return git('rev-parse', 'HEAD');
  };
  git('init', '-q', '-b', 'main');
  return { path, git, commit, root: commit('Base') };
}

/** Any write to a folder changes this. */
export function stateOf(path: string): string {
  return execFileSync('sh', ['-c', "find . -printf '%p %s %T@ %C@\\n' | sha256sum"], {
    cwd: path,
    encoding: 'utf8',
  });
}
