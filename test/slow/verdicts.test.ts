import { join } from 'node:path';
import { expect, test } from 'vitest';
import { patchwitnessJson, scratchFolder } from '../support/cli.ts';
import { runInGuest } from '../support/run-in-guest.ts';
import { WITH_DCCP, diffOf, kernelTree } from '../support/trees.ts';

const scratch = scratchFolder();
const tree = kernelTree(WITH_DCCP);
const HASH = 'net/ipv4/inet_hashtables.c';
const TIMER = 'net/ipv4/inet_connection_sock.c';

const review = (diff, ...flags) =>
  patchwitnessJson(['review', '-', '--tree', tree, ...flags], { input: diff });
const crashOf = ({ findings }, model) =>
  findings.find(
    (each) => each.model === model && each.property === 'no-crash' && each.change === 'broken',
  );

test('a rewrite is unchanged, with the lines that ran, and old faults are not blamed on it', () => {
  const result = review(
    diffOf(tree, [
      ['net/dccp/output.c', 'dccp_flush_write_queue', /-= \(delay - rc\)/, '+= rc - abs(delay)'],
    ]),
    ...['--traces', '0'],
  );
  expect(result).toMatchObject({
    status: 0,
    verdict: 'unchanged',
    warnings: [],
    coverage: { gaps: [] },
  });
  expect(result.coverage.lines.map(({ side, status, models }) => [side, status, models])).toEqual([
    ['removed', 'ran', expect.arrayContaining(['write-queue', 'dccp-probe'])],
    ['added', 'ran', expect.arrayContaining(['write-queue', 'dccp-probe'])],
  ]);
  expect(new Set(result.findings.map(({ change }) => change))).toEqual(new Set(['still-violated']));
  expect(result.findings.find(({ property }) => property === 'no-crash').complaint).toContain(
    'dccp_set_state',
  );
});

test('a warning, a panic and a hang are regressions, with a short trace and a stack', async () => {
  const diff = diffOf(tree, [
    [
      HASH,
      'inet_reuseport_add_sock',
      /return reuseport_add_sock/,
      'return WARN_ON(sk->sk_bound_dev_if) ?: reuseport_add_sock',
    ],
    [
      TIMER,
      'syn_ack_recalc',
      /\{\n/,
      '{\n\tif (req->num_timeout == 4 && rskq_defer_accept == 1)\n\t\t*(volatile int *)8 = 1;\n',
    ],
    [
      'net/dccp/output.c',
      'dccp_wait_for_ccid',
      /\treturn -1;/,
      '\twhile (sk->sk_write_queue.qlen == 1) cpu_relax();\n\tif (signal_pending(current) || sk->sk_err)\n\t$&',
    ],
  ]);
  const result = review(
    diff,
    ...['--reproducers', scratch.path, '--old-violations'],
    ...['--baseline', scratch.write('baseline.json', '{ "accepted": [] }')],
    ...['reuseport', 'defer-accept', 'write-queue'].flatMap((name) => ['--model', name]),
  );
  expect(result).toMatchObject({ status: 1, verdict: 'regression' });
  for (const [model, kind, steps, place] of [
    ['reuseport', 'warning', 2, /^inet_reuseport_add_sock \(net\/ipv4\/inet_hashtables.c:\d+\)$/],
    ['defer-accept', 'panic', 12, /^syn_ack_recalc \(net\/ipv4\/inet_connection_sock.c:\d+\)$/],
    ['write-queue', 'hang', 6, /^dccp_\w+ \(net\/dccp\/output.c:\d+\)$/],
  ]) {
    const { crash, trace, stack } = crashOf(result, model);
    expect({ model, kind: crash.kind, stack }).toEqual({
      model,
      kind,
      stack: expect.arrayContaining([expect.stringMatching(place)]),
    });
    expect(trace.length).toBeLessThanOrEqual(steps);
  }
  // With a baseline, the traces behind the first panics still run.
  expect(result.findings).toContainEqual(
    expect.objectContaining({ model: 'defer-accept', change: 'still-violated' }),
  );

  const reproducer = join(scratch.path, 'reuseport.no-crash.broken.c');
  expect([
    (await runInGuest(reproducer, tree)).status,
    (await runInGuest(reproducer, tree, diff)).status,
  ]).toEqual([0, 1]);
  for (const known of [
    'defer-accept.silent-client-is-accepted',
    'write-queue.plain-close-sends-queued-data',
  ]) {
    expect((await runInGuest(join(scratch.path, `${known}.still-violated.c`), tree)).status).toBe(
      1,
    );
  }
});
