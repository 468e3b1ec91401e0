import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { patchwitness, patchwitnessJson, scratchFolder } from '../support/cli.ts';
import { MAIN } from '../support/paths.ts';
import { runInGuest } from '../support/run-in-guest.ts';
import { NEWEST, diffOf, kernelTree } from '../support/trees.ts';

const scratch = scratchFolder();
const tree = kernelTree(NEWEST);
const review = (diff, ...flags) =>
  patchwitnessJson(['review', '-', '--tree', tree, '--model', 'exploration', ...flags], {
    input: diff,
  });

test('a changed errno of AF_UNIX is found, shrunk, replayed and reproduced', async () => {
  const diff = diffOf(tree, [['net/unix/af_unix.c', 'unix_listen', /-EINVAL/, '-EPERM']]);
  const result = review(diff, '--reproducers', scratch.path, '--traces', '250');
  expect(result).toMatchObject({ status: 0, verdict: 'changed' });
  const [{ trace, steps }] = result.differences;
  expect(trace.map(({ type }) => type)).toEqual([expect.stringMatching(/^socket/), 'listen']);
  expect(steps[1]).toMatchObject({ before: ['= EINVAL'], after: ['= EPERM'] });

  const [saved, patch] = [
    scratch.write('result.json', JSON.stringify(result)),
    scratch.write('errno.diff', diff),
  ];
  const { runs } = patchwitnessJson([
    'replay',
    saved,
    '--difference',
    '1',
    '--tree',
    tree,
    '--patch',
    patch,
  ]);
  expect(runs.map((run) => run.steps[1].seen[0])).toEqual(['= EINVAL', '= EPERM']);
  const reproducer = join(scratch.path, 'exploration.changed.c');
  expect([
    (await runInGuest(reproducer, tree)).status,
    (await runInGuest(reproducer, tree, diff)).status,
  ]).toEqual([0, 1]);
});

test('shifted random numbers and a read of the clock are no difference, and the report is short', () => {
  const input = diffOf(tree, [
    ['net/core/sock.c', 'sock_init_data_uid', /\n\}/, '\n\tktime_get();\n\tget_random_u32();\n}'],
  ]);
  const { status, stdout } = patchwitness(['review', '-', '--tree', tree, '--traces', '250'], {
    input,
  });
  expect([status, stdout.split(' ')[0]]).toEqual([0, 'unchanged']);
  expect(stdout.trimEnd().split('\n').length).toBeLessThanOrEqual(15);
});

test('a patch that compiles to the same machine code needs no run', () => {
  const result = review(
    diffOf(tree, [['net/unix/af_unix.c', 'unix_listen', /-EOPNOTSUPP/, '-(EOPNOTSUPP)']]),
  );
  expect(result).toMatchObject({ verdict: 'unchanged', bounds: [], coverage: { sameCode: true } });
});

test('explore reaches most of the socket layer, and its shards merge', () => {
  const explore = (...flags) =>
    patchwitness(['explore', '--tree', tree, '--traces', '0', '--format', 'json', ...flags]).stdout;
  const whole = JSON.parse(explore());
  for (const path of [
    'net/ipv4/tcp_input.c',
    'net/ipv4/udp.c',
    'net/core/sock.c',
    'net/unix/af_unix.c',
  ]) {
    const { lines, ran } = whole.coverage.find((row) => row.path === path);
    expect([path, ran / lines > 0.55]).toEqual([path, true]);
  }
  const shards = ['1/2', '2/2'].map((shard, at) =>
    scratch.write(`${at}.json`, explore('--shard', shard)),
  );
  expect(patchwitnessJson(['merge', ...shards]).coverage).toEqual(whole.coverage);
});

test('a changed errno does not hide a panic on one rare length', () => {
  const panic = '\tif (len == 1237)\n\t\tWRITE_ONCE(*(int *)NULL, 0);\n$&';
  const { verdict, findings } = review(
    diffOf(tree, [
      ['net/ipv4/udp.c', 'udp_sendmsg', /-EOPNOTSUPP/, '-EINVAL'],
      ['net/ipv4/udp.c', 'udp_sendmsg', /\tif \(len > 0xFFFF\)/, panic],
    ]),
  );
  expect(verdict).toBe('regression');
  expect(findings).toMatchObject([{ change: 'broken', crash: { kind: 'panic' } }]);
  expect(JSON.stringify(findings[0].trace)).toContain('1237');
});

test('a device reference that is never dropped is one finding', () => {
  const diff = diffOf(tree, [['net/ipv4/ip_sockglue.c', 'do_ip_setsockopt', /.*dev_put.*\n/, '']]);
  expect(review(diff).findings).toMatchObject([
    { change: 'broken', complaint: expect.stringContaining('waiting for a device') },
  ]);
});

test('an interrupt gives what is known, as incomplete', async () => {
  const diff = diffOf(tree, [['net/unix/af_unix.c', 'unix_listen', /-EINVAL/, '-EPERM']]);
  const args = ['review', scratch.write('listen.diff', diff), '--tree', tree, '--format', 'json'];
  const child = spawn(process.execPath, [MAIN, ...args, '--model', 'exploration']);
  createInterface(child.stderr).on('line', (line) => {
    if (line.startsWith('exploring') && !child.killed) child.kill('SIGINT');
  });
  const [output, [status]] = await Promise.all([text(child.stdout), once(child, 'exit')]);
  expect({ status, ...JSON.parse(output) }).toMatchObject({
    status: 3,
    verdict: 'incomplete',
    incomplete: expect.arrayContaining(['the review was interrupted']),
    differences: [{ model: 'exploration' }],
  });
});
