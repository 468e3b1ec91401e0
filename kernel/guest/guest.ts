import fs from 'node:fs';
import { basename, dirname } from 'node:path';
import { type BootMode, type BootResult, boot, commandFor } from './boot.ts';
import type { BuiltKernel } from '../build/build.ts';
import { GUESTS, type Guests, type KernelModule, moduleFiles } from '../build/modules.ts';
import { type Outcome, parseLog } from './console-log.ts';
import { type CounterRange, encodeRanges } from '../coverage/counts.ts';
import { digest } from '../cache/digest.ts';
import { crashesAtDeath } from './crashes.ts';
import { Recording } from './recording.ts';
import type { Written } from '../script/written.ts';
import type { Profile } from '../build/profile.ts';
import { Script } from '../script/script.ts';
import { allFinished } from '../host/all-finished.ts';

// Enough to make a boot's cost small, and few enough to share the work among cores.
const SCRIPTS_PER_BOOT = 300;
/** A kernel that dies in every script is not booted again for ever. */
const MOST_SECONDS_FOR_DEATHS = 10;

/** About what each takes of one core, in seconds. They are counted and not timed, so every machine gets the same sum. */
export const COST = { boot: 0.1, operation: 0.000_05, byte: 0.000_000_2, hang: 2 };

export const NOT_RUN: Outcome = { results: [], crashes: [], counts: '' };

export const hasEnded = ({ operations }: Written, { results }: Pick<Outcome, 'results'>): boolean =>
  results.length === operations.length;

export const costOf = ({ results }: Outcome, operation = COST.operation): number =>
  results.reduce((sum, { length }) => sum + operation + length * COST.byte, 0);

/** Several times what the slowest script takes. */
function stallSeconds({ runner, sanitize }: Profile): number {
  return (runner === 'uml' ? 1.5 : 8) * (sanitize ? 4 : 1);
}

/** Those of the image and of these modules. */
export function allCounters(
  { counted, modules }: BuiltKernel,
  loaded: readonly KernelModule[] = modules,
): CounterRange[] {
  const absent = new Set(modules.flatMap((each) => (loaded.includes(each) ? [] : each.counted)));
  return Object.entries(counted).flatMap(([object, { counters }]) =>
    absent.has(object) ? [] : Object.values(counters),
  );
}

export const filesOf = ({ image }: BuiltKernel, modules: readonly KernelModule[]): string[] =>
  modules.map(({ name }) => moduleFiles(dirname(image), name).loaded);

/** What the guests of one command share. */
export interface Resources {
  readonly cache: string;
  /** The path of the compiled agent. */
  agent(): Promise<string>;
  /** The one queue of all work that takes a core. The highest priority goes first. */
  limit<Result>(work: () => Promise<Result>, priority?: number): Promise<Result>;
  /** Once it is aborted, every guest is ended, and none boots. */
  readonly signal: AbortSignal;
}

export interface GuestSettings extends BootMode {
  /** If given, no module is loaded unless one of these options is a module's. */
  readonly needsOnly?: readonly string[];
  /** The kind of guest whose modules it loads, if not only those that all load. */
  readonly loadsFor?: Guests;
  /** The counters that each outcome tells of. */
  readonly watch?: readonly CounterRange[];
  /** The path of a static program, for `runProgram`. */
  readonly program?: string;
  /** Fewer than usual, for a small batch that should have more than one core. */
  readonly scriptsPerBoot?: number;
  /** The scripts that would follow a death in the same boot are not run. */
  readonly stopsAtDeath?: boolean;
  /** In seconds, where operations are dearer than the usual. */
  readonly costOfOperation?: number;
  /** Whose work this is. */
  readonly account?: { readonly priority: number; charge(seconds: number): void };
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

  /** Those that the agent loads. */
  get modules(): KernelModule[] {
    const { needsOnly, loadsFor = 'all' } = this.settings;
    const usual = this.kernel.modules.filter(
      ({ guests }) => GUESTS.indexOf(guests) <= GUESTS.indexOf(loadsFor),
    );
    return !needsOnly || usual.some(({ option }) => needsOnly.includes(option)) ? usual : [];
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

  /** A script that it gave up on has the outcome NOT_RUN. */
  async run(scripts: readonly Written[]): Promise<Outcome[]> {
    const { scriptsPerBoot: size = SCRIPTS_PER_BOOT, account } = this.settings;
    // The size never depends on the number of cores, since a script's random numbers depend on those before it.
    const parts = Array.from({ length: Math.ceil(scripts.length / size) }, (_, at) =>
      this.resources.limit(
        () => this.runPart(scripts.slice(at * size, (at + 1) * size), scripts.length === 1),
        account?.priority,
      ),
    );
    return (await allFinished(parts)).flat();
  }

  /** As `run`, but kept in the cache with every counter, since one unpatched kernel meets many patches. */
  async recorded(scripts: readonly Written[]): Promise<Recording> {
    const { kernel, resources } = this;
    const key = digest([await this.fingerprint(this.modeFor(scripts)), ...scripts].join('\0'));
    const known = Recording.load(resources.cache, key);
    if (known) return known;
    const outcomes = await this.with({ watch: allCounters(kernel, this.modules) }).run(scripts);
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
    const { imageCode, profile } = this.kernel;
    const modules = this.modules.map(({ code }) => code);
    const agent = basename(await this.resources.agent());
    return digest(JSON.stringify([imageCode, modules, commandFor(profile, mode), agent]));
  }

  /** Boots once, and again after each crash. */
  private async runPart(scripts: readonly Written[], isAlone: boolean): Promise<Outcome[]> {
    const { stopsAtDeath, account, costOfOperation } = this.settings;
    const outcomes: Outcome[] = [];
    let forDeaths = 0;
    while (outcomes.length < scripts.length && forDeaths < MOST_SECONDS_FOR_DEATHS) {
      const { console: log, end } = await this.boot(scripts.slice(outcomes.length));
      const { ready, wantsReboot, finished, rest } = parseLog(log);
      outcomes.push(...finished);
      account?.charge(COST.boot + (end === 'stalled' ? COST.hang : 0));
      if (outcomes.length === scripts.length || wantsReboot) continue;
      const complete = hasEnded(scripts[outcomes.length]!, rest);
      const crashes = crashesAtDeath(rest.kernelLines, end === 'stalled');
      outcomes.push({ results: complete || isAlone ? rest.results : [], crashes, counts: '' });
      forDeaths += stopsAtDeath || !ready ? Infinity : end === 'stalled' ? COST.hang : COST.boot;
    }
    account?.charge(outcomes.reduce((sum, outcome) => sum + costOf(outcome, costOfOperation), 0));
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
    const booted = await boot(kernel, {
      ...this.modeFor(scripts),
      init,
      files,
      modules: filesOf(kernel, this.modules),
      cache: resources.cache,
      stop: resources.signal,
      stallSeconds: stallSeconds(kernel.profile) * (settings.program ? 10 : patience),
    });
    resources.signal.throwIfAborted();
    return booted;
  }
}
