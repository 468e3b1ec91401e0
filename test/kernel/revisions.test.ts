import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { readRange } from '../../kernel/tree/revisions.ts';
import { openTreeForReading } from '../../kernel/tree/tree.ts';
import { treeAtBase } from '../../review/input/base-commit.ts';
import { type TestRepository, fakeRepository, gitIn, stateOf } from '../support/repository.ts';
import { temporaryFolder } from './fake-tree.ts';

afterEach(() => vi.unstubAllEnvs());

function threeCommits(): TestRepository {
  const repository = fakeRepository();
  for (const name of ['one', 'two', 'three'])
    repository.commit(name, {
      'net/a.c': `a ${name}\n`,
      [`net/${name}.c`]: name,
      'net/b.c': `b ${name}\n`,
    });
  return repository;
}

function clone({ path, git }: TestRepository, ...flags: string[]): string {
  const copy = join(temporaryFolder(), 'clone');
  git('config', 'uploadpack.allowFilter', 'true');
  git('clone', '-q', ...flags, `file://${path}`, copy);
  return copy;
}

const subjects = (path: string, range: string): string[] =>
  readRange(openTreeForReading(path), range).commits.map(({ subject }) => subject);

test.each([
  ['HEAD', ['three']],
  ['HEAD^!', ['three']],
  ['HEAD~1^!', ['two']],
  ['main^-', ['three']],
  ['HEAD^^-1', ['two']],
  [':/two', ['two']],
  ['HEAD~2..', ['two', 'three']],
  ['HEAD~3...HEAD^', ['one', 'two']],
])('the range %s', (range, expected) => {
  expect(subjects(threeCommits().path, range)).toEqual(expected);
});

test.each([
  ['HEAD~3^!', /no parent of "HEAD~3"/],
  ['nothing^!', /no commit "nothing"/],
  ['HEAD..HEAD^', /no commit in/],
  ['--all', /no commit "--all"/],
])('the range %s is refused', (range, why) => {
  expect(() => subjects(threeCommits().path, range)).toThrow(why);
});

test('a merge is one diff from its first parent, which a clone of depth 2 has', () => {
  const repository = threeCommits();
  repository.git('checkout', '-qb', 'side', 'HEAD~2');
  repository.commit('aside', { 'net/c.c': 'aside\n' });
  repository.git('checkout', '-q', 'main');
  repository.git('merge', '-q', '-m', 'Merge', 'side');
  for (const path of [repository.path, clone(repository, '--depth=2')]) {
    const { base, commits } = readRange(openTreeForReading(path), 'HEAD^!');
    expect(commits.map(({ diff }) => diff.toString().match(/^[-+].*/gm))).toEqual([
      ['--- a/net/c.c', '+++ b/net/c.c', '-c', '+aside'],
    ]);
    expect([base.read('net/a.c'), base.read('net/c.c')]).toEqual(['a three\n', 'c\n']);
  }
});

test('a shallow clone is named as the cause', () => {
  const repository = threeCommits();
  repository.git('branch', 'old', 'HEAD~2');
  const path = clone(repository, '--depth=1', '--no-single-branch');
  for (const range of ['HEAD', 'HEAD~2..HEAD', 'origin/old..HEAD'])
    expect(() => subjects(path, range)).toThrow(
      /\w\. It is a shallow clone: .*--unshallow|"\. It is a shallow/,
    );
});

test.runIf(process.getuid?.() === 0)("another user's tree gets git's own remedy", () => {
  const { path, root } = threeCommits();
  execFileSync('chown', ['-R', '12345', path]);
  vi.stubEnv('GIT_CONFIG_GLOBAL', '/dev/null');
  vi.stubEnv('GIT_CONFIG_NOSYSTEM', '1');
  const remedy = `git config --global --add safe.directory ${path}`;
  expect(() => subjects(path, 'HEAD')).toThrow(remedy);
  const { notes } = treeAtBase(openTreeForReading(path), { commit: root, prerequisites: 0 });
  expect(notes[0]).toContain(remedy);
});

describe('a partial clone', () => {
  test.each(['blob:none', 'tree:0'])('with %s is read, and is not written to', (filter) => {
    const path = clone(threeCommits(), `--filter=${filter}`);
    const before = stateOf(path);
    const { base, commits } = readRange(openTreeForReading(path), 'HEAD~2..HEAD');
    expect(commits[0]!.diff.toString()).toContain('-a one\n+a two\n');
    expect(['net/a.c', 'net/two.c'].map(base.read)).toEqual(['a one\n', undefined]);
    expect(stateOf(path)).toBe(before);
  });

  test("gets a commit's blobs in one fetch", () => {
    const repository = threeCommits();
    const path = clone(repository, '--filter=blob:none');
    const log = join(temporaryFolder(), 'log');
    vi.stubEnv('GIT_TRACE', log);
    const { tree } = treeAtBase(openTreeForReading(path), {
      commit: repository.root,
      prerequisites: 0,
    });
    expect(['net/a.c', 'net/b.c'].map(tree.read)).toEqual(['a\n', 'b\n']);
    expect(readFileSync(log, 'utf8').match(/built-in: git upload-pack/g)).toHaveLength(1);
  });

  test('says so when its remote is out of reach', () => {
    const path = clone(threeCommits(), '--filter=blob:none');
    gitIn(path)('remote', 'set-url', 'origin', join(temporaryFolder(), 'gone'));
    expect(() => subjects(path, 'HEAD')).toThrow(/partial clone.*clone without --filter/);
  });
});
