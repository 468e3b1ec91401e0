import { execFile, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { describe, expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { excuseLonePart } from '../../cli/b4.ts';
import { b4Check } from '../../report/checks.ts';
import { noVerdict } from '../../review/result.ts';
import { fakeTree, temporaryFolder, writeFiles } from '../kernel/fake-tree.ts';
import { DIFF, mail, patchesOf } from '../mail/fixtures.ts';
import { commandsUnder } from '../support/manual.ts';
import { ROOT } from '../support/paths.ts';
import { type AppliedSeries, appliedSeries, withCommand } from '../support/recipes.ts';
import { stateOf } from '../support/repository.ts';

const canBuild = process.platform === 'linux' && process.arch === 'x64';
const shell = (script: string, cwd: string, env = {}, input = '') =>
  spawnSync('bash', ['-ec', script], {
    cwd,
    input,
    env: { ...withCommand(), ...env },
    encoding: 'utf8',
  });

describe.runIf(canBuild)('b4', () => {
  /** As b4 leaves a series under review: on a branch that ends in a commit of its own. */
  function track({ git, commit, root, commits, mails }: AppliedSeries): string {
    git('checkout', '-qb', 'b4/review/work');
    commit('Tracking');
    git('checkout', '-q', 'main');
    const tracking = {
      series: { 'change-id': 'work', 'base-commit': root, 'first-patch-commit': commits[0] },
      patches: mails.map((each) => ({
        'header-info': { msgid: /^Message-Id: <(.*)>/im.exec(each)![1] },
      })),
    };
    const folder = temporaryFolder();
    writeFiles(folder, { 'tracking.json': JSON.stringify(tracking) });
    return join(folder, 'tracking.json');
  }

  function check({ path, git }: AppliedSeries, input: string, tracking = '', flags = '') {
    shell(commandsUnder('docs/ci.md', 'b4').join('\n'), path);
    const [first, command] = git('config', '--get-all', 'b4.review-perpatch-check-cmd').split('\n');
    expect(first).toBe('_builtin_checkpatch');
    return JSON.parse(
      shell(`${command} ${flags}`, path, { B4_TRACKING_FILE: tracking }, input).stdout,
    );
  }

  test('each part is applied to the one before it, though the series is checked out', () => {
    const series = appliedSeries();
    const tracking = track(series);
    [series.root, ...series.commits.slice(0, 2)].forEach((before, at) => {
      const [{ summary, details }] = check(series, series.mails[at]!, tracking);
      expect(summary).toMatch(/^build-failed/);
      expect(details).toContain(before.slice(0, 12));
    });
  });

  test('errors are warnings that say why, and a cover letter gives nothing', () => {
    const series = appliedSeries();
    const tracking = track(series);
    const warning = (why: RegExp) => [
      expect.objectContaining({ status: 'warn', summary: expect.stringMatching(why) }),
    ];
    const corrupt = mail('[PATCH] a', DIFF.replace(' \twake', 'wake'));
    const stranger = mail('[PATCH v2 2/3] net: two', DIFF, 'Message-ID: <v2@example.org>');
    expect(check(series, corrupt)).toEqual(warning(/corrupt hunk/));
    expect(check(series, DIFF, '', '--nonsense')).toEqual(warning(/unknown option/));
    expect(check(series, stranger, tracking)).toEqual(warning(/not of the revision/));
    expect(check(series, mail('[PATCH 0/3] cover', 'Hello.\n'), tracking)).toEqual([]);
  });

  test.each([
    ['1/5', 'fail'],
    ['2/5', 'warn'],
  ])('untracked, part %s that breaks the build is a %s', async (part, status) => {
    const broken = { ...noVerdict('build-failed', 'a', 'It does not build.'), baseBuilds: true };
    const patches = await patchesOf(mail(`[PATCH ${part}] a`, DIFF));
    const result = excuseLonePart(broken, patches, { format: 'b4', tree: ['.'] });
    expect(JSON.parse(b4Check(result))[0].status).toBe(status);
  });
});

test.runIf(canBuild)('nipa gets a warning, and the reason, when there is no verdict', () => {
  const { path } = appliedSeries();
  const script = `'${join(ROOT, 'contrib/nipa/patchwitness.sh')}' 3>&1 >/dev/null`;
  const run = (base: string) =>
    shell(script, path, { BRANCH_BASE: base, RESULTS_DIR: temporaryFolder(), DESC_FD: '3' });
  expect(run('HEAD~3')).toMatchObject({ status: 250, stdout: 'build-failed\n' });
  expect(run('nowhere')).toMatchObject({
    status: 250,
    stdout: expect.stringMatching(/^could not run: .*no commit "nowhere"\.\n$/),
  });
});

test.runIf(canBuild)('patchwork is sent its check', async () => {
  const received: (string | undefined)[][] = [];
  const server = createServer(async (request, response) => {
    received.push([request.url, request.headers.authorization, await text(request)]);
    response.end();
  }).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const cwd = temporaryFolder();
  writeFiles(cwd, { 'fix.mbox': mail('[PATCH] a', DIFF) });
  const PATCHWORK = `http://127.0.0.1:${server.address().port}`;
  const env = {
    ...withCommand(),
    PATCHWORK,
    TOKEN: 't',
    ID: '7',
    REPORT_URL: `${PATCHWORK}/r`,
    no_proxy: '*',
  };
  // As CI runs it: a line that fails ends the script.
  await promisify(execFile)(
    'bash',
    ['-ec', `ln -s '${fakeTree()}' linux\n${commandsUnder('docs/ci.md', 'patchwork').join('\n')}`],
    { cwd, env },
  );
  const check = { state: 'warning', context: 'patchwitness', target_url: env.REPORT_URL };
  expect(received).toEqual([['/api/1.3/patches/7/checks/', 'Token t', expect.any(String)]]);
  expect(JSON.parse(received[0]![2]!)).toMatchObject(check);
});

describe('the GitHub workflow', () => {
  const workflow = parse(readFileSync(join(ROOT, 'contrib/github/patchwitness.yml'), 'utf8'));
  const step = (name: string) =>
    workflow.jobs.patchwitness.steps.find(
      (each) => each.name === name || each.uses?.startsWith(name),
    );

  test.runIf(canBuild)('reviews a pull request from its checkout alone', () => {
    const { path, git, commit, root } = appliedSeries();
    git('checkout', '-qb', 'target', root);
    commit('Meanwhile', { 'net/b.c': 'later\n' });
    git('merge', '-q', '-m', 'Merge the request', 'main');
    const [clone, summary] = ['clone', 'summary'].map((name) => join(temporaryFolder(), name));
    const { 'fetch-depth': depth, filter } = step('actions/checkout').with;
    git(
      'clone',
      '-q',
      `--depth=${depth}`,
      ...(filter ? [`--filter=${filter}`] : []),
      `file://${path}`,
      clone,
    );
    git('-C', clone, 'remote', 'remove', 'origin');
    const before = stateOf(clone);
    expect(shell(step('Review').run, clone, { GITHUB_STEP_SUMMARY: summary }).status).toBe(3);
    expect(readFileSync(summary, 'utf8')).toMatch(/build.+failed.*Merge the request/s);
    expect(stateOf(clone)).toBe(before);
    expect(shell(step('Fill the cache').run, clone).stderr).toMatch(/does not build/);
  });

  test('saves, on every push and whatever the verdict, the cache that pull requests restore', () => {
    const save = step('actions/cache/save');
    expect(workflow.on).toHaveProperty('push');
    expect(save.if).toMatch(/^always\(\) && github.event_name == 'push'/);
    expect(save.with.path).toBe(step('actions/cache/restore').with.path);
  });
});
