// The selftests of one review: the series' own, and then those that reach the change, within a budget.
import { mergeComparisons, type TestAccount } from '../../checker/comparison.ts';
import type { Witness } from '../../checker/witness.ts';
import type { Guest } from '../../kernel/guest/guest.ts';
import { allFinished } from '../../kernel/host/all-finished.ts';
import {
  type Both,
  type Covered,
  type Evidence,
  STOPPED_EARLY,
  type Target,
  type WorkloadOptions,
} from '../workload.ts';
import type { Selftest } from './catalogue.ts';
import { type Candidate, LEAST_RELEVANCE, costOf, inOrder } from './choose.ts';
import { isExportedHeader } from './compile.ts';
import { recall, remember } from './history.ts';
import { CUT_SHORT, notesOn, ownTestNote } from './notes.ts';
import { relevanceOf } from './relevance.ts';
import { countOf, isSkipped } from './results.ts';
import { type SelftestRun, SelftestRunner } from './runner.ts';
import { NAME, type Trial, judge } from './trial.ts';

/** Of runs on either kernel, added up. Repeats come on top. */
export const DEFAULT_SECONDS = 150;
/** A test that was not asked for is cut short, and its tests up to there count. */
export const BUSY_SECONDS = { chosen: 10, asked: 900 };
/** So likely to reach the change that both kernels run it at once. */
const LIKELY = 0.7;
/** A file that more tests share is a library, and a change to it is no test of the series. */
const MOST_USERS = 4;
const AT_ONCE = 2;

export class Campaign {
  private readonly guests: Both<Guest>;
  private readonly target: Target;
  private readonly options: WorkloadOptions;
  private readonly runner: SelftestRunner;
  private readonly trials = new Map<Selftest, Trial>();
  private readonly accounts = new Map<Selftest, Omit<TestAccount, 'name'>>();
  /** Once something is broken, further tests would only keep the reviewer waiting. */
  private readonly broken = new AbortController();
  /** Repeats go before new tests. */
  private judging: Promise<unknown> = Promise.resolve();
  private readonly oldWarnings = new Set<string>();

  constructor(guests: Both<Guest>, target: Target, options: WorkloadOptions) {
    const headers = target.changes.map(({ path }) => path).filter(isExportedHeader);
    this.guests = guests;
    this.target = target;
    this.options = options;
    this.runner = new SelftestRunner(
      guests.after,
      new Map(headers.map((path) => [path, guests.after.kernel.read(path) ?? ''])),
    );
  }

  async run(): Promise<Evidence> {
    const { target, options } = this;
    const named = (options.selftests ?? []).flatMap((name) => this.runner.catalogue.named(name));
    // Two releases differ in many tests, none of which was sent with a fix.
    const own =
      this.guests.before.kernel.version === this.guests.after.kernel.version ? this.ownTests() : [];
    const asked = [...new Set([...named, ...own])];
    const runs = await allFinished(asked.map((test) => this.runAsked(test)));
    if (named.length === 0 && target.isBuilt) await this.runChosen(this.candidates(asked));

    const tests = [
      ...asked,
      ...this.runner.catalogue.tests.filter((test) => !asked.includes(test)),
    ];
    const accounts = tests.flatMap((test) =>
      this.accounts.has(test) ? { name: test.name, ...this.accounts.get(test)! } : [],
    );
    const trials = tests.flatMap((test) => this.trials.get(test) ?? []);
    const trialOf = new Map<Witness, readonly Covered[]>();
    for (const { finding, difference, covered } of trials)
      if (finding ?? difference) trialOf.set((finding ?? difference)!, covered);
    const ownNotes = own.map((test) => {
      const trial = this.trials.get(test);
      return ownTestNote(
        test,
        runs[asked.indexOf(test)]!,
        trial,
        target.linesRun(trial?.covered ?? []).length,
      );
    });
    return {
      comparison: mergeComparisons([
        {
          findings: trials.flatMap(({ finding }) => finding ?? []),
          differences: trials.flatMap(({ difference }) => difference ?? []),
          measures: [],
          incomplete: [
            ...trials.flatMap(({ doubt }) => (doubt ? `${NAME}: ${doubt}` : [])),
            ...(options.failFast && this.isBroken() ? [STOPPED_EARLY] : []),
          ],
          bounds: [{ model: NAME, method: 'selftests', parameters: {}, tests: accounts }],
        },
      ]),
      compared: trials.flatMap(({ covered }) => covered),
      trialOf,
      oldWarnings: [...this.oldWarnings],
      notes: [
        ...ownNotes,
        ...notesOn(accounts.filter(({ name }) => !own.some((test) => test.name === name))),
      ],
    };
  }

  /** Those that the series adds, or whose files it changes. */
  private ownTests(): Selftest[] {
    const { catalogue } = this.runner;
    const users = new Map<string, Selftest[]>();
    for (const test of catalogue.tests) {
      const { files, programs } = catalogue.partsOf(test);
      for (const path of new Set([
        ...files.keys(),
        ...programs.flatMap((each) => [...each.files.keys()]),
      ]))
        users.set(path, [...(users.get(path) ?? []), test]);
    }
    const changed = [...users].filter(
      ([path]) => this.guests.before.kernel.read(path) !== catalogue.read(path),
    );
    return catalogue.tests.filter((test) =>
      changed.some(
        ([path, tests]) =>
          path === test.source || (tests.length <= MOST_USERS && tests.includes(test)),
      ),
    );
  }

  private candidates(except: readonly Selftest[]): Candidate[] {
    const { runner, target, guests } = this;
    return [...relevanceOf(runner.catalogue, target.changes)].flatMap(
      ([test, relevance]): Candidate[] => {
        if (except.includes(test)) return [];
        const memory = recall(guests.before, test);
        if (!memory) return [{ test, relevance }];
        const { seconds, useless, skips, counts, entered } = memory;
        const reaches = target.functions && entered.some((ident) => target.functions!.has(ident));
        if (memory.key !== runner.keyOf(test, guests.before.kernel))
          // On another base it may reach more, and one that failed may pass.
          return [
            reaches && !useless
              ? { test, relevance, seconds, reaches }
              : { test, relevance: useless ? relevance : relevance / 3, seconds },
          ];
        if (useless && (reaches || relevance >= LEAST_RELEVANCE))
          this.accounts.set(test, { status: 'counts for nothing', why: useless });
        // One that fails on the old kernel may be what the patch fixes.
        if (useless)
          return reaches && !skips ? [{ test, relevance: relevance / 2, seconds, reaches }] : [];
        const lines = reaches ? target.linesRun([{ before: { counts }, after: {} }]) : [];
        return [{ test, relevance, seconds, reaches, lines }];
      },
    );
  }

  private async runChosen(candidates: readonly Candidate[]): Promise<void> {
    const queue = inOrder(candidates);
    let left = this.options.selftestSeconds ?? DEFAULT_SECONDS;
    const work = async (): Promise<void> => {
      for (let next; (next = queue.shift());) {
        await this.judging;
        const expected = 2 * costOf(next);
        // The first may overdraw the budget: a long test can be the only one for its code.
        const fits = left > 0 && (expected <= left || this.trials.size === 0);
        if (!fits || this.isBroken()) {
          if (!this.accounts.has(next.test)) this.accounts.set(next.test, { status: 'left out' });
          continue;
        }
        left -= expected;
        const spent = await this.runIfItReaches(next);
        left += expected - spent;
      }
    };
    await allFinished(Array.from({ length: AT_ONCE }, work));
  }

  /** Gives the seconds that it took. */
  private async runIfItReaches({ test, relevance, reaches: reached }: Candidate): Promise<number> {
    const { guests, runner, target } = this;
    const busySeconds = BUSY_SECONDS.chosen * (0.4 + 0.6 * relevance);
    this.options.onProgress?.(`running the selftest ${test.name}`);
    const stop = this.broken.signal;
    const runAfter = (): Promise<SelftestRun> => this.runOne(test, 'after', { busySeconds, stop });
    const [before, early] = await allFinished([
      this.runOne(test, 'before', { busySeconds, countsAll: true, stop }),
      reached || relevance >= LIKELY ? runAfter() : Promise.resolve(undefined),
    ]);
    if (stop.aborted) return (this.accounts.set(test, { status: 'left out' }), 0);
    if (before.allCounts || before.useless)
      await remember(guests.before, test, runner.keyOf(test, guests.before.kernel), before);
    const counts = [before.allCounts, ...before.stretches.flatMap((each) => each.counts)];
    const reaches = counts.some((each) => target.reaches(each));
    // One that fails or dies on the old kernel may be what the patch fixes.
    const mayBeFixed = reaches && !isSkipped(before);
    const after = early ?? (mayBeFixed ? await runAfter() : undefined);
    if (after && mayBeFixed) await this.compare(test, { before, after }, busySeconds);
    else if (before.useless)
      this.accounts.set(test, { status: 'counts for nothing', why: before.useless });
    else this.accounts.set(test, { status: 'does not reach the change' });
    return before.seconds + (after?.seconds ?? 0);
  }

  private async runAsked(test: Selftest): Promise<Both<SelftestRun>> {
    const busySeconds = BUSY_SECONDS.asked;
    this.options.onProgress?.(`running the selftest ${test.name}`);
    const [before, after] = await allFinished([
      this.runOne(test, 'before', { busySeconds }),
      this.runOne(test, 'after', { busySeconds }),
    ]);
    await this.compare(test, { before, after }, busySeconds);
    return { before, after };
  }

  private async runOne(
    test: Selftest,
    side: keyof Both<Guest>,
    settings: Parameters<SelftestRunner['run']>[2],
  ): Promise<SelftestRun> {
    const run = await this.target.timed('run', () =>
      this.runner.run(test, this.guests[side], settings),
    );
    if (side === 'before')
      for (const { kind, title } of run.crashes)
        if (kind === 'warning') this.oldWarnings.add(title);
    return run;
  }

  private async compare(test: Selftest, runs: Both<SelftestRun>, limit: number): Promise<void> {
    const { before, after } = runs;
    if (this.isBroken() && limit < BUSY_SECONDS.asked)
      return void this.accounts.set(test, { status: 'left out' });
    const judging = judge(test, runs, async (side, seed, { busySeconds = limit, only }) => {
      const commandArguments = only && this.runner.catalogue.argumentsFor(test, only);
      if (only && !commandArguments) return undefined;
      return this.runOne(test, side, {
        seed,
        commandArguments,
        busySeconds: Math.min(busySeconds, limit),
      });
    });
    this.judging = Promise.allSettled([this.judging, judging]);
    const trial = await judging;
    if (trial.finding?.change === 'broken') this.broken.abort();
    if (before.useless && !trial.finding && !trial.difference)
      return void this.accounts.set(test, { status: 'counts for nothing', why: before.useless });
    const uncounted = countOf(before, 'fail') + countOf(before, 'skip');
    const limits = [
      uncounted > 0 && `${uncounted} of its tests fail or skip without the patch`,
      trial.flaky && `"${trial.flaky}" comes and goes`,
      [before.end, after.end].some((end) => typeof end !== 'number') && CUT_SHORT,
    ].filter(Boolean);
    this.trials.set(test, trial);
    this.accounts.set(test, { status: 'compared', why: limits.join(', and ') || undefined });
  }

  private isBroken(): boolean {
    return this.broken.signal.aborted;
  }
}
