import { join } from 'node:path';
import { expect, test } from 'vitest';
import { patchwitnessJson, scratchFolder } from '../support/cli.ts';
import { runInGuest } from '../support/run-in-guest.ts';
import { NEWEST, diffOf, kernelTree } from '../support/trees.ts';

const scratch = scratchFolder();
const tree = kernelTree(NEWEST);

const review = (diff, probe, ...flags) =>
  patchwitnessJson(['review', '-', '--tree', tree, '--model', probe, ...flags], { input: diff });

async function expectReproducerToTell(diff, file) {
  const path = join(scratch.path, file);
  const [before, after] = [await runInGuest(path, tree), await runInGuest(path, tree, diff)];
  expect([before.status, after.status]).toEqual([0, 1]);
}

test('a packet that is never freed is a regression, and its reproducer fails', async () => {
  const diff = diffOf(tree, [
    ['net/ipv4/tcp_input.c', 'tcp_rcv_state_process', /consume_skb\(skb\);/, ''],
  ]);
  const { verdict, findings } = review(diff, 'tcp-probe', '--reproducers', scratch.path);
  expect(verdict).toBe('regression');
  expect(findings).toMatchObject([{ property: 'no-crash', crash: { kind: 'leak' } }]);
  expect(findings[0].otherStacks).toMatchObject([{ title: 'allocated' }]);
  expect(findings[0].trace.length).toBeLessThanOrEqual(4);
  await expectReproducerToTell(diff, 'tcp-probe.no-crash.broken.c');
});

test('a lock that is not taken is a regression, with its stack and a reproducer', async () => {
  const diff = diffOf(tree, [
    ['net/core/sock_reuseport.c', 'reuseport_alloc', /\tspin_lock_bh.*/, ''],
  ]);
  const { verdict, findings } = review(diff, 'tcp-probe', '--reproducers', scratch.path);
  expect(verdict).toBe('regression');
  expect(findings[0]).toMatchObject({
    crash: { kind: 'warning' },
    trace: [{ name: 'L  listen(80)' }],
  });
  expect(findings[0].stack).toContainEqual(expect.stringMatching(/^reuseport_alloc /));
  await expectReproducerToTell(diff, 'tcp-probe.no-crash.broken.c');

  const trace = scratch.write('lock.json', JSON.stringify(findings[0]));
  const patch = scratch.write('lock.diff', diff);
  const { runs } = patchwitnessJson(['replay', trace, '--tree', tree, '--patch', patch]);
  expect(runs.map(({ crash }) => crash?.kind)).toEqual([undefined, 'warning']);
});

test('a changed errno that no model watches is shown', () => {
  const diff = diffOf(tree, [
    ['net/ipv4/af_inet.c', '__inet_stream_connect', /-EALREADY;/, '-EBUSY;'],
  ]);
  const { status, verdict, differences } = review(diff, 'tcp-probe');
  expect({ status, verdict }).toEqual({ status: 0, verdict: 'changed' });
  expect(differences[0].steps).toHaveLength(3);
  expect(differences[0].steps.at(-1)).toMatchObject({ before: ['= EALREADY'], after: ['= EBUSY'] });
});

test('a read of the clock, a random number and memory taken once are no difference', () => {
  const diff = diffOf(tree, [
    [
      'net/ipv4/tcp.c',
      'tcp_init_sock',
      /\{\n/,
      '{\n\tstatic void *volatile table;\n\n\tif (!table)\n\t\ttable = kmalloc(64, GFP_ATOMIC);\n\tktime_get();\n\tget_random_u32();\n',
    ],
  ]);
  const { verdict, bounds } = review(diff, 'tcp-probe');
  expect(verdict).toBe('unchanged');
  expect(bounds.map(({ method }) => method)).not.toContain('set-aside');
});

test('a call into a section that is discarded fails the build, as it does under make', () => {
  const diff = diffOf(tree, [['net/ipv4/tcp.c', 'tcp_init_sock', /\n\}/, '\n\ttcp_v4_init();\n}']]);
  const { verdict, log } = review(diff, 'tcp-probe');
  expect(verdict).toBe('build-failed');
  expect(log).toMatch(/section mismatch/i);
});
