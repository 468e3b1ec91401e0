// What the host says of a guest whose agent has a process of its own.
import { readFileSync, readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { expect, test } from 'vitest';
import { openTree } from '../../kernel/tree/tree.ts';
import { withKernelHost } from '../../review/on-kernels/kernel-host.ts';
import { tcpProbe } from '../../workloads/probes/tcp.ts';
import { NEWEST, kernelTree } from '../support/trees.ts';

function statusOf(pid) {
  try {
    const text = readFileSync(`/proc/${pid}/status`, 'latin1');
    const field = (name) => new RegExp(`^${name}:\\s*(.*)`, 'm').exec(text)[1];
    return [{ pid, parent: field('PPid'), cpus: field('Cpus_allowed_list') }];
  } catch {
    // It has ended since the listing.
    return [];
  }
}

/** Whether some guest of ours is held to one CPU, and a program of its to the same. */
function isAnyOnOneCpu() {
  const all = readdirSync('/proc').filter(Number).flatMap(statusOf);
  return all
    .filter(({ parent, cpus }) => parent === String(process.pid) && /^\d+$/.test(cpus))
    .some(({ pid, cpus }) => all.some((each) => each.parent === pid && each.cpus === cpus));
}

test.runIf(availableParallelism() > 1)('the kernel shares one CPU with its agent', () => {
  const tree = openTree(kernelTree(NEWEST));
  return withKernelHost([tree], {}, async (host) => {
    const guest = host.guest((await host.buildFirst(tree)).kernel);
    const scripts = tcpProbe.plan({ walks: 0 }).traces.map((each) => tcpProbe.drive(each).script);
    let isSeen = false;
    const looking = setInterval(() => (isSeen ||= isAnyOnOneCpu()), 10);
    const outcomes = await guest.run(scripts).finally(() => clearInterval(looking));
    expect(outcomes.every(({ results }) => results.length > 0)).toBe(true);
    expect(isSeen).toBe(true);
  });
});
