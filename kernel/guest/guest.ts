import fs from 'node:fs';
import { basename } from 'node:path';
import { type BootMode, type BootResult, boot, commandFor } from './boot.ts';
import type { BuiltKernel } from '../build/build.ts';
import { type Outcome, parseLog } from './console-log.ts';
import { type CounterRange, encodeRanges } from '../coverage/counts.ts';
import { digest } from '../cache/digest.ts';
import { type Crash, crashesAtDeath } from './crashes.ts';
import { Recording } from './recording.ts';
import type { Written } from '../script/written.ts';
import type { Profile } from '../build/profile.ts';
import { Script } from '../script/script.ts';
import { allFinished } from '../host/all-finished.ts';

// Enough to make a boot's cost small, and few enough to share the work among cores.
const SCRIPTS_PER_BOOT = 300;
const STRICT_SCRIPTS_PER_BOOT = 50;
// The first crash decides the verdict. A kernel that dies in every trace is not rebooted for ever.
const CRASH_BUDGET = 200;
const COST_OF_A_HANG = 25;
/** The share of the usual silence that is taken for a hang. A batch has slower scripts than a shrunk trace. */
const HASTE = { alone: 1 / 15, batch: 1 / 5 };

export const NOT_RUN: Outcome = { results: [], crashes: [], counts: '' };

/** Several times what the slowest script takes. */
function stallSeconds({ runner, sanitize }: Profile): number {
  return (runner === 'uml' ? 1.5 : 8) * (sanitize ? 4 : 1);
}

export const allCounters = ({ counted }: BuiltKernel): CounterRange[] =>
  Object.values(counted).flatMap(({ counters }) => Object.values(counters));

/** What the guests of one command share. */
export interface Resources {
  readonly cache: string;
  /** The path of the compiled agent. */
  agent(): Promise<string>;
  /** Keeps them from crowding the machine together. A `lone` script does not wait behind batches. */
  limit<Result>(work: () => Promise<Result>, kind?: 'lone'): Promise<Result>;
  /** Once it is aborted, no guest boots. */
  readonly signal: AbortSignal;
}

export interface GuestSettings extends BootMode {
  /** The counters that each outcome tells of. */
  readonly watch?: readonly CounterRange[];
  /** The path of a static program, for `runProgram`. */
  readonly program?: string;
  /** It takes a short silence for a hang. */
  readonly isHasty?: boolean;
  /** Fewer than usual, for a small batch that should have more than one core. */
  readonly scriptsPerBoot?: number;
  /** Whether a batch in which the kernel has died so often should boot no more. */
  readonly givesUp?: (deaths: readonly Crash[]) => boolean;
  /** Whether the kernel is known to hang, so that a batch need not wait as long to see it again. */
  readonly hasHung?: () => boolean;
}

/** What is left for the boots of one batch. */
interface Budget {
  left: number;
  readonly deaths: Crash[];
}

/** A built kernel that runs scripts. */
export class Guest {
  readonly kernel: BuiltKernel;
  readonly resources: Resources;
  readonly settings: GuestSettings;
  private readonly watched: Buffer;

  constructor(kernel: BuiltKernel, resources: Resources, settings: GuestSettings = {}) {
    this.kernel = kernel;
    this.resources = resources;
    this.settings = settings;
    this.watched = encodeRanges(settings.watch ?? []);
  }

  with(settings: GuestSettings): Guest {
    return new Guest(this.kernel, this.resources, { ...this.settings, ...settings });
  }

  watchingToo(ranges: readonly CounterRange[]): Guest {
    return this.with({ watch: [...new Map([...(this.settings.watch ?? []), ...ranges])] });
  }

  /** The console's last lines, if the kernel cannot even run an empty script. */
  async failureToStart(): Promise<string | undefined> {
    const { console: log } = await this.boot([new Script()], 10);
    return parseLog(log).finished.length > 0
      ? undefined
      : log.trimEnd().split('\n').slice(-12).join('\n');
  }

  /** Scripts that it gave up on have no results. `onOutcome` hears of each while later boots run. */
  async run(
    scripts: readonly Written[],
    onOutcome?: (outcome: Outcome, at: number) => void,
  ): Promise<Outcome[]> {
    const budget: Budget = { left: CRASH_BUDGET, deaths: [] };
    const { scriptsPerBoot = SCRIPTS_PER_BOOT } = this.settings;
    const perBoot = this.modeFor(scripts).strict ? STRICT_SCRIPTS_PER_BOOT : scriptsPerBoot;
    const boots = Math.ceil(scripts.length / perBoot);
    const edge = (index: number): number => Math.round((index * scripts.length) / boots);
    const parts = Array.from({ length: boots }, async (_, index) => {
      const outcomes = await this.resources.limit(
        () => this.runPart(scripts.slice(edge(index), edge(index + 1)), budget),
        scripts.length === 1 ? 'lone' : undefined,
      );
      // The next boot starts first.
      if (onOutcome) await new Promise(setImmediate);
      outcomes.forEach((outcome, at) => onOutcome?.(outcome, edge(index) + at));
      return outcomes;
    });
    return (await allFinished(parts)).flat();
  }

  /** As `run`, but kept in the cache with every counter, since one unpatched kernel meets many patches. */
  async recorded(scripts: readonly Written[]): Promise<Recording> {
    const { kernel, resources } = this;
    const key = digest([await this.fingerprint(this.modeFor(scripts)), ...scripts].join('\0'));
    const known = Recording.load(resources.cache, key);
    if (known) return known;
    const outcomes = await this.with({ watch: allCounters(kernel) }).run(scripts);
    const recording = Recording.of(scripts, outcomes);
    // A death may have been the host's doing, and must not be remembered as the kernel's.
    const sound = outcomes.every(
      ({ results, crashes }) => results.length > 0 && crashes.every(({ kind }) => kind !== 'hang'),
    );
    if (sound) await recording.save(resources.cache, key);
    return recording;
  }

  /** Of all that a script's outcome depends on, besides the scripts. */
  async fingerprint(mode: BootMode = this.settings): Promise<string> {
    const { key, profile } = this.kernel;
    const agent = basename(await this.resources.agent());
    return digest(JSON.stringify([key, commandFor(profile, mode), agent]));
  }

  /** Boots once, and again after each crash. */
  private async runPart(scripts: readonly Written[], budget: Budget): Promise<Outcome[]> {
    const outcomes: Outcome[] = [];
    while (outcomes.length < scripts.length && budget.left > 0) {
      const { console: log, end } = await this.boot(scripts.slice(outcomes.length));
      const { ready, wantsReboot, finished, rest } = parseLog(log);
      outcomes.push(...finished);
      if (outcomes.length === scripts.length || wantsReboot) continue;
      budget.left -= !ready ? CRASH_BUDGET : end === 'stalled' ? COST_OF_A_HANG : 1;
      const complete = rest.results.length === scripts[outcomes.length]!.operations.length;
      const results = complete || scripts.length === 1 ? rest.results : [];
      const crashes = crashesAtDeath(rest.kernelLines, end === 'stalled');
      outcomes.push({ results, crashes, counts: '' });
      budget.deaths.push(crashes.at(-1)!);
      if (scripts.length > 1 && this.settings.givesUp?.(budget.deaths)) budget.left = 0;
    }
    return scripts.map((_, index) => outcomes[index] ?? NOT_RUN);
  }

  private modeFor(scripts: readonly Written[]): BootMode {
    return {
      ...this.settings,
      strict: this.settings.strict || scripts.some(({ isStrict }) => isStrict),
    };
  }

  private async boot(scripts: readonly Written[], patience = 1): Promise<BootResult> {
    const { kernel, resources, settings } = this;
    const init = await resources.agent();
    resources.signal.throwIfAborted();
    const files = {
      batch: scripts.join(''),
      counters: this.watched,
      ...(scripts.length === 1 && { alone: '' }),
      ...(settings.program && { program: fs.readFileSync(settings.program) }),
    };
    const expectsHang = scripts.length > 1 && settings.hasHung?.();
    const haste = settings.isHasty ? HASTE.alone : expectsHang ? HASTE.batch : undefined;
    return boot(kernel, {
      ...this.modeFor(scripts),
      init,
      files,
      cache: resources.cache,
      hastySeconds: haste && stallSeconds(kernel.profile) * haste,
      stallSeconds: stallSeconds(kernel.profile) * (settings.program ? 10 : patience),
    });
  }
}
