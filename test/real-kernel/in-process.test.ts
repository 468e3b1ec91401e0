// The agent in the kernel's own host process is held to the agent in a process of its own.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { boot } from '../../kernel/guest/boot.ts';
import { allCounters } from '../../kernel/guest/guest.ts';
import { openTree } from '../../kernel/tree/tree.ts';
import { withKernelHost } from '../../review/on-kernels/kernel-host.ts';
import { SHIPPED, readCorpus } from '../../workloads/exploration/corpus.ts';
import { exploration } from '../../workloads/exploration/exploration.ts';
import { traceOf } from '../../workloads/exploration/search/runner.ts';
import { tcpProbe } from '../../workloads/probes/tcp.ts';
import { patchwitnessJson } from '../support/cli.ts';
import { NEWEST, WITH_DCCP, diffOf, kernelTree } from '../support/trees.ts';

const hasProtectionKeys = /\bospke\b/.test(readFileSync('/proc/cpuinfo', 'latin1'));

function withGuest(version, work) {
  const tree = openTree(kernelTree(version));
  return withKernelHost([tree], {}, async (host) =>
    work(host.guest((await host.buildFirst(tree)).kernel)),
  );
}

test.runIf(hasProtectionKeys).each([NEWEST, WITH_DCCP])('%s takes the agent in', (version) =>
  withGuest(version, async ({ kernel, resources }) => {
    const { console: log, end } = await boot(kernel, {
      init: await resources.agent(),
      files: { batch: 'end\n' },
      cache: resources.cache,
      stallSeconds: 5,
      inProcess: true,
    });
    expect(log).toContain("Process 1 runs in the kernel's host process");
    expect(end).toBe('powered-off');
  }),
);

test.each([NEWEST, WITH_DCCP])('on %s, every answer is the same either way', (version) =>
  withGuest(version, async (guest) => {
    const corpus = readCorpus(SHIPPED).filter((_, at) => at % 8 === 0);
    // The probe has blocking calls on threads, and signals that interrupt them.
    const probes = tcpProbe.plan({ walks: 0 }).traces.filter((_, at) => at % 4 === 0);
    for (const driven of [
      corpus.map((moves) => exploration.drive(traceOf(moves), guest.kernel)),
      probes.map((trace) => tcpProbe.drive(trace)),
    ]) {
      const [within, apart] = await Promise.all(
        [true, false].map((inProcess) =>
          guest
            .with({ ...exploration.boot, inProcess, watch: allCounters(guest.kernel) })
            .run(driven.map(({ script }) => script)),
        ),
      );
      expect(within.every(({ results, counts }) => results.length > 0 && counts)).toBe(true);
      expect(within.map(({ results }) => results)).toEqual(apart.map(({ results }) => results));
    }
  }),
);

test("a kernel that follows a user's pointer still dies of it", () => {
  const tree = kernelTree(NEWEST);
  const diff = diffOf(tree, [
    [
      'net/socket.c',
      'move_addr_to_kernel',
      /if \(copy_from_user\(kaddr, uaddr, ulen\)\)/,
      'if (!memcpy(kaddr, (__force void *)uaddr, ulen))',
    ],
  ]);
  const flags = ['--tree', tree, '--model', 'accept-backlog', '--fail-fast'];
  const { verdict, findings } = patchwitnessJson(['review', '-', ...flags], { input: diff });
  expect(verdict).toBe('regression');
  expect(findings[0].crash.title).toContain('Kernel tried to access user memory');
  expect(findings[0].stack.join()).not.toContain('on_host_trap');
});
