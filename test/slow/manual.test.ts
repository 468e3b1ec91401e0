// Runs the commands of the README and the task pages, as they are written, on a real kernel.
import { execFileSync, spawnSync } from 'node:child_process';
import { chmodSync, existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { defaultCacheDir } from '../../kernel/cache/cache.ts';
import { temporaryFolder } from '../kernel/fake-tree.ts';
import { mail } from '../mail/fixtures.ts';
import { MAIN, ROOT, scratchFolder } from '../support/cli.ts';
import { HISTORICAL_BUGS } from '../support/kernel-patches.ts';
import { commandsUnder } from '../support/manual.ts';
import { gitIn } from '../support/repository.ts';
import { NEWEST, diffOf, kernelTree, patchedCopy } from '../support/trees.ts';

/** Runs each command in a shell of its own, and checks its exit code. Returns what each printed. */
function runAll(commands, exits, options) {
  expect(commands).toHaveLength(exits.length);
  return commands.map((command, at) => {
    const { status, stdout, stderr } = spawnSync('bash', ['-o', 'pipefail', '-c', command], {
      ...options,
      input: '',
      encoding: 'utf8',
      maxBuffer: 2 ** 28,
    });
    expect(status, `${command}\n${stdout}${stderr}`).toBe(exits[at]);
    return stdout;
  });
}

test('a fresh clone installs as the README says', { timeout: 60 * 60_000 }, () => {
  const [cwd, prefix] = [temporaryFolder(), temporaryFolder()];
  execFileSync('git', ['clone', '-q', ROOT, cwd]);
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('VITEST'));
  const env = {
    ...Object.fromEntries(inherited),
    npm_config_prefix: prefix,
    PATH: `${prefix}/bin:${process.env.PATH}`,
  };
  const [demo, , , doctor] = runAll(commandsUnder('README.md', 'Install'), [0, 0, 0, 0], {
    cwd,
    env,
  });
  expect(demo).toContain('accept-backlog/exact-limit');
  expect(doctor).toMatch(/--runner \w+ .* is ready/);
});

// These tests share a home folder and run in order, as a reader's commands would.
describe('with a kernel tree in ~/linux', () => {
  const home = scratchFolder();
  const inHome = (name) => join(home.path, name);
  const tree = patchedCopy(kernelTree(NEWEST), '', inHome('linux'));
  const [, , property, edits] = HISTORICAL_BUGS.find(([, name]) => /first wildcard/.test(name));
  const diff = diffOf(tree, edits);
  const headers = ['Message-ID: <patch@example.org>', 'To: list@example.org'];
  const posting = home.write('posting', mail('[PATCH] net: leave early', diff, ...headers));

  const program = (name, script) => {
    const path = home.write(`bin/${name}`, `#!/bin/sh\n${script}\n`);
    chmodSync(path, 0o755);
    return path;
  };
  // Reviews run only the model that sees this patch, to save time.
  const patchwitness = program(
    'patchwitness',
    `[ "$1" = review ] && set -- "$@" --model bind-conflict --selftest-seconds 0
exec '${process.execPath}' '${MAIN}' "$@"`,
  );
  // Stand-ins for the list's archive and for the mail server.
  program('b4', `[ "$*" = "am -o - $MSGID" ] && exec cat '${posting}'`);
  const sendmail = program('sendmail', 'cat >"$HOME/sent"');
  home.write(
    '.gitconfig',
    `[user]\nname = Test\nemail = test@example.org
[sendemail]\nsmtpServer = ${sendmail}\nconfirm = never\nfrom = test@example.org\n`,
  );
  const env = {
    ...process.env,
    HOME: home.path,
    PATH: `${dirname(patchwitness)}:${process.env.PATH}`,
    PATCHWITNESS_CACHE: defaultCacheDir(),
    MSGID: 'patch@example.org',
    EDITOR: 'true',
  };
  const run = (commands, ...exits) => runAll(commands, exits, { cwd: home.path, env });
  const broken = expect.stringContaining(`broken  bind-conflict: ${property}`);

  test('a posting goes from the list to the reply', () => {
    const [, , listed] = run(commandsUnder('docs/review-a-posting.md', 'Fetch the patch'), 0, 0, 0);
    expect(listed).toContain('net: leave early');
    expect(run(commandsUnder('docs/review-a-posting.md', 'Run the review'), 1)).toEqual([broken]);
    run(commandsUnder('docs/review-a-posting.md', 'Reproduce it'), 1, 0);
    expect(existsSync(inHome('conflict'))).toBe(true);
    run(commandsUnder('docs/review-a-posting.md', 'Reply'), 1, 0, 0);
    expect(readFileSync(inHome('sent'), 'utf8')).toMatch(
      /In-Reply-To: <patch@example.org>[^]*Its verdict: regression/,
    );
  });

  test('CI reads a pipe, and passes a regression that its baseline accepts', () => {
    expect(run(commandsUnder('docs/ci.md', 'Review a series from a pipe'), 1)).toEqual([broken]);
    const [, again] = run(commandsUnder('docs/ci.md', 'Fail only on new findings'), 0, 0);
    expect(again).toMatch(/^regression/);
    expect(JSON.parse(readFileSync(inHome('accepted.json'), 'utf8')).accepted).toContainEqual(
      expect.objectContaining({ property, reason: 'The trade-off is meant.' }),
    );
  });

  test('once committed, the patch is found by review and by bisect', () => {
    const git = gitIn(tree);
    git('init', '-q');
    git('add', '-f', 'net/ipv4', 'Makefile');
    git('commit', '-qm', 'Base');
    for (const subject of ['Earlier', 'Guilty', 'Later']) {
      if (subject === 'Guilty') execFileSync('patch', ['-p1', '-s', '-d', tree], { input: diff });
      git('commit', '-qa', '--allow-empty', '-m', subject);
    }
    expect(run(commandsUnder('README.md', 'Review a patch'), 1, 1)).toEqual([broken, broken]);
    const [, found] = run(commandsUnder('docs/review-a-posting.md', 'Find the commit'), 1, 0);
    expect(found).toMatch(/Fixes: \w+ \("Guilty"\)/);
  });

  test('the model of the template conforms', () => {
    run(['patchwitness new model listener'], 0);
    const commands = commandsUnder('docs/writing-a-model.md', 'Check the model against a kernel');
    expect(run(commands, 0)).toEqual([expect.stringContaining('listener')]);
  });
});
