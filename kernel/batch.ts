import fs from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { LimitFunction } from 'p-limit';
import { type BootMode, type BootResult, boot, settingsFor } from './boot.ts';
import type { BuiltKernel } from './build.ts';
import { markUsed, publish, readRecord, withScratch } from './cache.ts';
import { type Outcome, parseLog } from './console-log.ts';
import { digest } from './digest.ts';
import { faultsAtDeath } from './faults.ts';
import { compileAgent } from './initrd.ts';
import type { Profile } from './profile.ts';
import { Script } from './script.ts';

// Enough to make a boot's cost small, and few enough to share the work among cores.
const SCRIPTS_PER_BOOT = 600;
const STRICT_SCRIPTS_PER_BOOT = 100;
// The first crash decides the verdict. A kernel that dies in every trace is not rebooted for ever.
const CRASH_BUDGET = 200;
const COST_OF_A_HANG = 25;

/** Several times what the slowest script takes. */
function stallSeconds({ runner, sanitize }: Profile): number {
  return (runner === 'uml' ? 1.5 : 8) * (sanitize ? 4 : 1);
}

function modeFor(scripts: readonly Script[]): BootMode {
  const strict = scripts.some(({ isStrict }) => isStrict);
  // What a probe sees must not depend on the company that its trace keeps.
  return { strict, ipv4Only: !strict && !scripts.some(({ usesIpv6 }) => usesIpv6) };
}

export function agentSources(): string[] {
  // From the source, or from dist/.
  const folders = ['./agent', '../../kernel/agent'].map((path) =>
    fileURLToPath(new URL(path, import.meta.url)),
  );
  const folder = folders.find(fs.existsSync)!;
  return fs
    .readdirSync(folder)
    .sort()
    .map((name) => join(folder, name));
}

export interface Recording {
  readonly outcomes: readonly Outcome[];
  /** The folder of their gcov counts. */
  readonly counters: string;
}

/** A built kernel that runs scripts. */
export class Guest {
  readonly kernel: BuiltKernel;
  private readonly cache: string;
  private readonly limit: LimitFunction;
  private agent: Promise<string> | undefined;

  /** `limit` is shared by all guests that must not crowd the host together. */
  constructor(kernel: BuiltKernel, cache: string, limit: LimitFunction) {
    this.kernel = kernel;
    this.cache = cache;
    this.limit = limit;
  }

  /** The console's last lines, if the kernel cannot even run an empty script. */
  async failureToStart(): Promise<string | undefined> {
    const { console: log } = await this.boot([new Script()], undefined, 10);
    return parseLog(log).finished.length > 0
      ? undefined
      : log.trimEnd().split('\n').slice(-12).join('\n');
  }

  /** Scripts that it gave up on have no results. Their gcov counts are added to `counters`. */
  async run(scripts: readonly Script[], counters?: string): Promise<Outcome[]> {
    const budget = { left: CRASH_BUDGET };
    const perBoot = scripts[0]?.isStrict ? STRICT_SCRIPTS_PER_BOOT : SCRIPTS_PER_BOOT;
    const boots = Math.ceil(scripts.length / perBoot);
    const edge = (index: number): number => Math.round((index * scripts.length) / boots);
    const parts = Array.from({ length: boots }, (_, index) =>
      this.limit(() => this.runPart(scripts.slice(edge(index), edge(index + 1)), budget, counters)),
    );
    return (await Promise.all(parts)).flat();
  }

  /** As `run`, but kept in the cache, since the same unpatched kernel meets patch after patch. */
  async recorded(scripts: readonly Script[]): Promise<Recording> {
    const settings = JSON.stringify(settingsFor(this.kernel.profile, modeFor(scripts)));
    const key = digest(
      [this.kernel.key, settings, basename(await this.init()), ...scripts].join('\0'),
    );
    const entry = join(this.cache, 'runs', key);
    const read = (): Outcome[] | undefined => readRecord(join(entry, 'outcomes.json'));
    const known = read();
    if (known) markUsed(entry);
    const outcomes =
      known ??
      (await withScratch(this.cache, async (scratch) => {
        const counters = join(scratch, 'run', 'counters');
        fs.mkdirSync(counters, { recursive: true });
        const fresh = await this.run(scripts, counters);
        // A death may have been the host's doing, and must not be remembered as the kernel's.
        const sound = fresh.every(
          ({ results, faults }) =>
            results.length > 0 && faults.every(({ kind }) => kind !== 'hang'),
        );
        if (sound) fs.writeFileSync(join(scratch, 'run', 'outcomes.json'), JSON.stringify(fresh));
        if (!read()) fs.rmSync(entry, { recursive: true, force: true });
        publish(join(scratch, 'run'), entry);
        return fresh;
      }));
    return { outcomes, counters: join(entry, 'counters') };
  }

  /** Boots once, and again after each crash. */
  private async runPart(
    scripts: readonly Script[],
    budget: { left: number },
    counters?: string,
  ): Promise<Outcome[]> {
    const outcomes: Outcome[] = [];
    while (outcomes.length < scripts.length && budget.left > 0) {
      const { console: log, end } = await this.boot(scripts.slice(outcomes.length), counters);
      const { ready, tired, finished, rest } = parseLog(log);
      outcomes.push(...finished);
      if (outcomes.length === scripts.length || tired) continue;
      budget.left -= !ready ? CRASH_BUDGET : end === 'stalled' ? COST_OF_A_HANG : 1;
      const complete = rest.results.length === scripts[outcomes.length]!.operations.length;
      const results = complete || scripts.length === 1 ? rest.results : [];
      outcomes.push({ results, faults: faultsAtDeath(rest.kernelLines, end === 'stalled') });
    }
    return scripts.map((_, index) => outcomes[index] ?? { results: [], faults: [] });
  }

  private async boot(
    scripts: readonly Script[],
    counters?: string,
    patience = 1,
  ): Promise<BootResult> {
    const files = { batch: scripts.join(''), ...(scripts.length === 1 && { alone: '' }) };
    const { kernel, cache } = this;
    return boot(kernel, {
      init: await this.init(),
      files,
      cache,
      counters,
      ...modeFor(scripts),
      stallSeconds: stallSeconds(kernel.profile) * patience,
    });
  }

  private init(): Promise<string> {
    return (this.agent ??= compileAgent(agentSources(), this.cache));
  }
}
