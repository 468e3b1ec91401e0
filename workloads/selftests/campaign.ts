// The selftests of one review: the series' own, and then those that reach the change, within a budget.
import type { TestAccount } from '../../checker/comparison.ts';
import { signsIn } from '../../checker/judge/signs.ts';
import {
  type Batches,
  FIRST_SEED,
  MORE,
  type Source,
  type Trial,
} from '../../checker/judge/source.ts';
import type { Witness } from '../../checker/witness.ts';
import { testFoldersOf } from '../../kernel/build/profile.ts';
import type { Guest } from '../../kernel/guest/guest.ts';
import { SHELL_COST } from '../../kernel/guest/shell-run.ts';
import { allFinished } from '../../kernel/host/all-finished.ts';
import type {
  Account,
  Both,
  Covered,
  Judged,
  Side,
  Supply,
  Target,
  WorkloadOptions,
} from '../workload.ts';
import type { Selftest } from './catalogue.ts';
import { type Candidate, LEAST_RELEVANCE, costOf, inOrder } from './choose.ts';
import { isExportedHeader } from './compile.ts';
import { recall, remember } from './history.ts';
import { CUT_SHORT, type Outcome, notesOn, ownTestNote } from './notes.ts';
import { relevanceOf } from './relevance.ts';
import { countOf, isSkipped } from './results.ts';
import { type RunSettings, type SelftestRun, SelftestRunner } from './runner.ts';
import {
  NAME,
  type SelftestCase,
  type SelftestTrial,
  caseOf,
  coveredIn,
  sourceOn,
  trialOf,
} from './source.ts';

/** Of runs on either kernel, added up. Repeats come on top. */
export const DEFAULT_SECONDS = 150;
/** A test that was not asked for is cut short, and its tests up to there count. */
export const BUSY_SECONDS = { chosen: 10, asked: 900 };
/** So likely to reach the change that both kernels run it at once. */
const LIKELY = 0.7;
/** A file that more tests share is a library, and a change to it is no test of the series. */
const MOST_USERS = 4;
const TESTS_PER_BATCH = 4;
/** A test that shows something runs once and then four times more, on two kernels. */
const RUNS_TO_CONFIRM = 10;

export class Campaign implements Supply {
  readonly source: Source<SelftestCase, SelftestRun>;
  private readonly guests: Both<Guest>;
  private readonly target: Target;
  private readonly options: WorkloadOptions;
  private readonly runner: SelftestRunner;
  private readonly trials = new Map<Selftest, SelftestTrial>();
  private readonly accounts = new Map<Selftest, Omit<TestAccount, 'name'>>();
  private readonly own: readonly Selftest[];

  constructor(guests: Both<Guest>, target: Target, options: WorkloadOptions) {
    const headers = target.changes.map(({ path }) => path).filter(isExportedHeader);
    this.guests = guests;
    this.target = target;
    this.options = options;
    this.runner = new SelftestRunner(
      guests.after,
      new Map(headers.map((path) => [path, guests.after.kernel.read(path) ?? ''])),
    );
    this.source = sourceOn((own, side, seed) => this.runOne(own, side, { seed }));
    // Two releases differ in many tests, none of which was sent with a fix.
    this.own = guests.before.kernel.version === guests.after.kernel.version ? this.ownTests() : [];
  }

  coveredBy(trial: Trial): Covered[] {
    return coveredIn(trial as SelftestTrial, true);
  }

  async *batches(): Batches<SelftestCase, SelftestRun> {
    const { target, options } = this;
    const named = (options.selftests ?? []).flatMap((name) => this.runner.catalogue.named(name));
    const asked = [...new Set([...named, ...this.own])];
    if (asked.length > 0) {
      const each = target.share.secondsLeft / Math.max(RUNS_TO_CONFIRM, 4 * asked.length);
      const busySeconds = Math.min(BUSY_SECONDS.asked, each / SHELL_COST.busySecond);
      for (const test of asked) this.accounts.set(test, { status: 'left out' });
      yield MORE;
      const trials = await this.source.run(
        asked.map((test) => caseOf(test, busySeconds)),
        FIRST_SEED,
      );
      yield { trials: trials.map((trial) => this.keep(trial)) };
    }
    if (named.length === 0 && target.isBuilt) yield* this.chosen(this.candidates(asked));
  }

  account(judged: Judged): Account {
    const tests = [...new Set([...this.own, ...this.runner.catalogue.tests])];
    const outcomes = new Map(
      [...this.trials].map(([test, trial]) => [test, this.outcomeOf(trial, judged)]),
    );
    const covered = (test: Selftest): Covered[] => {
      const { finding, difference } = outcomes.get(test)!;
      return coveredIn(this.trials.get(test)!, (finding ?? difference) !== undefined);
    };
    const accounts = tests.flatMap((test): TestAccount[] => {
      const trial = this.trials.get(test);
      const own = trial ? accountOf(trial, outcomes.get(test)!) : this.accounts.get(test);
      return own ? [{ name: test.name, ...own }] : [];
    });
    const own = this.own.filter((test) => this.trials.has(test));
    const stuck = [...this.trials.values()].filter(
      ({ before, after }) =>
        after.run.end === 'cut short' &&
        2 * countOf(after.run, 'pass') < countOf(before.run, 'pass'),
    );
    return {
      measures: [],
      bounds: [{ model: NAME, method: 'selftests', parameters: {}, tests: accounts }],
      incomplete: stuck.map(
        (trial) => `${NAME}: ${trial.case.test.name} gets less than half as far with the patch`,
      ),
      compared: [...this.trials.keys()].flatMap(covered),
      notes: [
        ...own.map((test) => {
          const { before, after } = this.trials.get(test)!;
          const lines = this.target.linesRun(covered(test)).length;
          return ownTestNote(
            test,
            { before: before.run, after: after.run },
            outcomes.get(test)!,
            lines,
          );
        }),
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
    const folders = testFoldersOf(guests.before.kernel.profile);
    return [...relevanceOf(runner.catalogue, target.changes)].flatMap(
      ([test, relevance]): Candidate[] => {
        if (except.includes(test) || !folders.some((each) => test.folder.startsWith(each)))
          return [];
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

  private async *chosen(candidates: readonly Candidate[]): Batches<SelftestCase, SelftestRun> {
    let waiting = inOrder(candidates);
    for (const { test } of waiting)
      if (!this.accounts.has(test)) this.accounts.set(test, { status: 'left out' });
    let left = this.options.selftestSeconds ?? DEFAULT_SECONDS;
    while (left > 0 && this.target.share.allows('search')) {
      const batch: Candidate[] = [];
      let expected = 0;
      for (const next of waiting) {
        // The first may overdraw the budget: a long test can be the only one for its code.
        const isFirst = this.trials.size + batch.length === 0;
        if (batch.length === TESTS_PER_BATCH || !(isFirst || expected + 2 * costOf(next) <= left))
          continue;
        batch.push(next);
        expected += 2 * costOf(next);
      }
      if (batch.length === 0) return;
      yield MORE;
      waiting = waiting.filter((each) => !batch.includes(each));
      const ran = await allFinished(batch.map((each) => this.runIfItReaches(each)));
      left -= ran.reduce((sum, { seconds }) => sum + seconds, 0);
      yield { trials: ran.flatMap(({ trial }) => trial ?? []) };
    }
  }

  private async runIfItReaches({
    test,
    relevance,
    reaches: reached,
  }: Candidate): Promise<{ seconds: number; trial?: SelftestTrial }> {
    const { guests, runner, target } = this;
    const own = caseOf(test, BUSY_SECONDS.chosen * (0.4 + 0.6 * relevance));
    // Once something is broken, further tests would only keep the reviewer waiting.
    const stop = target.ended;
    const runAfter = (): Promise<SelftestRun> => this.runOne(own, 'after', { stop });
    const [before, early] = await allFinished([
      this.runOne(own, 'before', { countsAll: true, stop }),
      reached || relevance >= LIKELY ? runAfter() : Promise.resolve(undefined),
    ]);
    if (stop.aborted) return { seconds: 0 };
    if (before.allCounts || before.useless)
      await remember(guests.before, test, runner.keyOf(test, guests.before.kernel), before);
    const counts = [before.allCounts, ...before.stretches.flatMap((each) => each.counts)];
    // One that fails or dies on the old kernel may be what the patch fixes.
    const bears = counts.some((each) => target.reaches(each)) && !isSkipped(before);
    const after = early ?? (bears ? await runAfter() : undefined);
    const seconds = before.seconds + (after?.seconds ?? 0);
    if (stop.aborted) return { seconds };
    // A crash of the patched kernel counts, even in a test that did not seem to reach the change.
    if (after && (bears || after.crashes.length > 0))
      return { seconds, trial: this.keep(trialOf(own, { before, after })) };
    const why = before.useless;
    this.accounts.set(
      test,
      why ? { status: 'counts for nothing', why } : { status: 'does not reach the change' },
    );
    return { seconds };
  }

  private runOne(
    { test, busySeconds }: SelftestCase,
    side: Side,
    settings: Omit<RunSettings, 'busySeconds'>,
  ): Promise<SelftestRun> {
    this.options.onProgress?.(`running the selftest ${test.name}`);
    return this.runner.run(test, this.guests[side], { ...settings, busySeconds });
  }

  private keep(trial: SelftestTrial): SelftestTrial {
    this.trials.set(trial.case.test, trial);
    return trial;
  }

  private outcomeOf(trial: SelftestTrial, { findings, differences, trialOf }: Judged): Outcome {
    const isOwn = (witness: Witness): boolean =>
      (trialOf.get(witness) as SelftestTrial).case.test === trial.case.test;
    return {
      finding: findings.filter(({ change }) => change !== 'still-violated').find(isOwn),
      difference: differences.find(isOwn),
      hasDiffered: signsIn(trial, this.source).some(({ change }) => change !== 'still-violated'),
    };
  }
}

function accountOf(
  { before: { run: before }, after: { run: after } }: SelftestTrial,
  { finding, difference, hasDiffered }: Outcome,
): Omit<TestAccount, 'name'> {
  const isShown = (finding ?? difference) !== undefined;
  if (before.useless && !isShown) return { status: 'counts for nothing', why: before.useless };
  const uncounted = countOf(before, 'fail') + countOf(before, 'skip');
  const limits = [
    uncounted > 0 && `${uncounted} of its tests fail or skip without the patch`,
    hasDiffered && !isShown && 'a difference in it was not confirmed',
    [before.end, after.end].some((end) => typeof end !== 'number') && CUT_SHORT,
  ].filter(Boolean);
  return { status: 'compared', why: limits.join(', and ') || undefined };
}
