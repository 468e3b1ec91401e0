import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { LimitFunction } from 'p-limit';
import { boot } from './boot.ts';
import type { BuiltKernel } from './build.ts';
import { type Fault, type Outcome, faultIn, parseLog } from './console-log.ts';
import { KernelSetupError } from './errors.ts';
import { compileAgent } from './initrd.ts';
import type { Script } from './script.ts';

// Enough to make a boot's cost small, and few enough to share the work among cores.
const SCRIPTS_PER_BOOT = 500;
// No script takes more than a fraction of a second.
const STALL_SECONDS = 1;
// The first crash decides the verdict. A kernel that dies in every trace is not rebooted for ever.
const CRASH_COST = { crashed: 1, 'powered-off': 1, stalled: 8 };
const CRASH_BUDGET = 64;

export function agentSources(): string[] {
  // From the source, or from dist/.
  const folders = ['./agent', '../../kernel/agent'].map((path) =>
    fileURLToPath(new URL(path, import.meta.url)),
  );
  const folder = folders.find(existsSync)!;
  return readdirSync(folder)
    .sort()
    .map((name) => join(folder, name));
}

/** A built kernel that runs scripts. */
export class Guest {
  readonly kernel: BuiltKernel;
  private readonly cache: string;
  private readonly limit: LimitFunction;
  private agent: Promise<string> | undefined;

  /** `limit` is shared by all guests that must not crowd the host together. */
  constructor(kernel: BuiltKernel, cache: string, limit: LimitFunction) {
    this.limit = limit;
    this.kernel = kernel;
    this.cache = cache;
  }

  /** Scripts that it gave up on have no results. */
  async run(scripts: readonly Script[]): Promise<Outcome[]> {
    const budget = { left: CRASH_BUDGET };
    const boots = Math.ceil(scripts.length / SCRIPTS_PER_BOOT);
    const edge = (index: number): number => Math.round((index * scripts.length) / boots);
    const parts = Array.from({ length: boots }, (_, index) =>
      this.limit(() => this.runPart(scripts.slice(edge(index), edge(index + 1)), budget)),
    );
    return (await Promise.all(parts)).flat();
  }

  /** Boots once, and again after each crash. */
  private async runPart(scripts: readonly Script[], budget: { left: number }): Promise<Outcome[]> {
    const init = await (this.agent ??= compileAgent(agentSources(), this.cache));
    const outcomes: Outcome[] = [];
    const alone = scripts.length === 1;
    while (outcomes.length < scripts.length && budget.left > 0) {
      const files = { batch: scripts.slice(outcomes.length).join(''), ...(alone && { alone: '' }) };
      const options = { init, files, cache: this.cache, stallSeconds: STALL_SECONDS };
      const { console: log, end } = await boot(this.kernel, options);
      const { ready, finished, rest } = parseLog(log);
      if (!ready) {
        const lastLines = log.trimEnd().split('\n').slice(-12).join('\n');
        throw new KernelSetupError(`The kernel did not start. Its last lines:\n${lastLines}`);
      }
      outcomes.push(...finished);
      if (outcomes.length === scripts.length) break;
      budget.left -= CRASH_COST[end];
      const complete = rest.results.length === scripts[outcomes.length]!.operations.length;
      const fault = faultIn(rest.kernelLines) ?? silentDeath(end === 'stalled', rest.kernelLines);
      outcomes.push({ results: complete || alone ? rest.results : [], fault });
    }
    return scripts.map((_, index) => outcomes[index] ?? { results: [] });
  }
}

function silentDeath(stalled: boolean, lines: readonly string[]): Fault {
  const report = lines.filter((line) => line !== '').slice(-40);
  return stalled
    ? { kind: 'hang', title: 'the kernel hangs', report }
    : { kind: 'panic', title: 'the kernel died without a word', report };
}
