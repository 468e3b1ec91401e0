// The scripts of one review: those that the series adds or changes, and those that bear on the patch.
import { signsIn } from '../../checker/judge/signs.ts';
import {
  type Batches,
  FIRST_SEED,
  MORE,
  type Sign,
  type Source,
} from '../../checker/judge/source.ts';
import type { Guest } from '../../kernel/guest/guest.ts';
import { allFinished } from '../../kernel/host/all-finished.ts';
import { Backlog } from '../backlog.ts';
import { type Baseline, Cases, baselineOf } from '../baseline.ts';
import { REPEATABLE } from '../exploration/search/runner.ts';
import {
  type Account,
  type Both,
  type Covered,
  type Judged,
  type Prepared,
  type Side,
  type Supply,
  type Target,
  coveredBy,
} from '../workload.ts';
import { type Case, filesOfScripts, readAll, scriptsIn, traceOf } from './cases.ts';
import { Plays, type ScriptRun, VOCABULARY, failureText, passes } from './runs.ts';
import { type ScriptCase, type ScriptTrial, scriptOn, sourceOn, trialOf } from './source.ts';

const model = VOCABULARY.name;
const [SCRIPTS_PER_BOOT, CASES_PER_BATCH] = [50, 250];

interface Summary {
  /** The cases that could run, in the order of their recording. */
  readonly known: readonly string[];
  /** The scripts of which some case could not. */
  readonly notRun: readonly string[];
}

const idOf = ({ name, version }: Case): string => `${name} ${version}`;
const caseOf = (own: Case, old?: Case): ScriptCase => ({ ...traceOf(own), own, old });
const namesIn = (trials: readonly ScriptTrial[]): string[] => [
  ...new Set(trials.map((trial) => trial.case.own.name)),
];
const listed = (what: string, names: readonly string[]): string[] =>
  names.length > 0 ? [`${model}: ${what}: ${names.join(', ')}.`] : [];

export async function prepare(guest: Guest): Promise<Prepared> {
  const before = guest.with(REPEATABLE);
  const baseline = await baselineOf(before, [model, filesOfScripts(before.kernel)], async () => {
    const texts = scriptsIn(before.kernel);
    const all = readAll(texts).cases;
    const { scripts, plays } = new Plays(before, all);
    const known = all.filter((_, at) => typeof plays[at] !== 'string');
    const runsWhole = (name: string): boolean =>
      known.some((each) => each.name === name) &&
      all.every((each) => each.name !== name || known.includes(each));
    const notRun = [...texts.keys()].filter((name) => !runsWhole(name));
    const cases = await Cases.record(before, [scripts]);
    return { cases, summary: { known: known.map(idOf), notRun } };
  });
  return {
    oldWarnings: baseline.cases.warnings,
    supply: (guests, target) => new ScriptSupply(baseline, guests, target),
  };
}

class ScriptSupply implements Supply {
  readonly source: Source<ScriptCase, ScriptRun>;
  readonly coveredBy = coveredBy;
  private readonly baseline: Baseline<Summary>;
  private readonly guests: Both<Guest>;
  private readonly target: Target;
  private readonly texts: Both<ReadonlyMap<string, string>>;
  private readonly series: ReturnType<typeof readAll>;
  private readonly backlog: Backlog<ScriptCase>;
  /** The trials that failed on either kernel, and all trials of the series' own scripts. */
  private readonly notable: ScriptTrial[] = [];
  private readonly compared: Covered[] = [];

  constructor(baseline: Baseline<Summary>, guests: Both<Guest>, target: Target) {
    const settings = { scriptsPerBoot: SCRIPTS_PER_BOOT };
    this.baseline = baseline;
    this.guests = { before: guests.before.with(settings), after: guests.after.with(settings) };
    this.target = target;
    this.texts = { before: scriptsIn(guests.before.kernel), after: scriptsIn(guests.after.kernel) };
    this.series = readAll([...this.texts.after].filter(([name]) => !this.isKept(name)));
    this.source = sourceOn(this.guests, (sign) => this.versionsOf(sign));
    this.backlog = new Backlog([...this.series.cases, ...this.bearing()].map((own) => caseOf(own)));
  }

  async *batches(): Batches<ScriptCase, ScriptRun> {
    while (this.backlog.size > 0) {
      yield MORE;
      const cases = this.backlog.next(CASES_PER_BATCH);
      const run = async (side: Side): Promise<[Plays, Awaited<ReturnType<Plays['outcomes']>>]> => {
        const guest = this.guests[side].with({ stopsAtDeath: true });
        const plays = new Plays(
          guest,
          cases.map((each) => scriptOn(side, each)),
        );
        return [plays, await plays.outcomes(FIRST_SEED)];
      };
      const [[old, before], [now, after]] = await allFinished([run('before'), run('after')]);
      const begun = this.backlog.done(
        cases.map((_, at) => ({ before: before[at], after: after[at] })),
      );
      const trials = cases.map((each, at) =>
        trialOf(each, { before: old.read(at, before[at]), after: now.read(at, after[at]) }),
      );
      for (const at of begun) this.note(trials[at]!);
      yield { trials, cases };
    }
  }

  account({ findings, trialOf }: Judged): Account {
    const { notable, target } = this;
    const shown = [...trialOf.values()] as ScriptTrial[];
    const ofSeries = notable.filter(
      (trial) => !this.isKept(trial.case.own.name) && !trial.case.old,
    );
    const unfinished = notable.filter(
      ({ before, after }) => passes(before.run) && !after.ended && after.failures.length === 0,
    );
    const failing = notable.filter(
      ({ case: { own }, before, after }) =>
        this.isKept(own.name) &&
        !passes(before.run) &&
        !passes(after.run) &&
        (!before.ended || target.reaches(before.run.counts ?? '')),
    );
    const traces = this.compared.length + notable.filter((trial) => !bothPass(trial)).length;
    const isFixed = (name: string): boolean =>
      findings.some(
        (each) =>
          each.change === 'fixed' && (trialOf.get(each) as ScriptTrial).case.own.name === name,
      );
    return {
      measures: [],
      bounds: traces > 0 ? [{ model, method: 'sample', parameters: {}, traces }] : [],
      incomplete: listed('the patched kernel did not finish', namesIn(unfinished)),
      compared: [...this.compared, ...shown.flatMap(coveredBy)],
      notes: [
        ...namesIn(ofSeries).map((name) =>
          seriesNote(
            ofSeries.filter((trial) => trial.case.own.name === name),
            isFixed(name),
            target,
          ),
        ),
        ...listed('ignored, because they fail on both kernels', namesIn(failing)),
        ...listed(
          'the series removes',
          [...this.texts.before.keys()].filter((name) => !this.texts.after.has(name)),
        ),
        // Every review would repeat the reasons.
        ...listed(
          'not run (replay one to see why)',
          traces > 0 ? this.baseline.summary.notRun : [],
        ),
        ...listed('added or changed by the series, but not run', this.series.unread),
      ],
    };
  }

  private isKept(name: string): boolean {
    return this.texts.before.get(name) === this.texts.after.get(name);
  }

  /** The tree's own cases that reach the change on the old kernel. */
  private bearing(): Case[] {
    const { cases, summary } = this.baseline;
    const counts = cases.counts(this.guests.before.settings.watch);
    const chosen = this.target.isBuilt ? cases.bearingOn(this.target, counts) : [];
    const ids = new Set(chosen.map((at) => summary.known[at]!));
    const names = new Set([...ids].map((id) => id.replace(/ \S+$/, '')));
    const kept = [...this.texts.before].filter(([name]) => names.has(name) && this.isKept(name));
    return readAll(kept).cases.filter((each) => ids.has(idOf(each)));
  }

  private note(trial: ScriptTrial): void {
    const { own, old } = trial.case;
    if (bothPass(trial)) this.compared.push(...coveredBy(trial));
    if (!bothPass(trial) || !this.isKept(own.name)) this.notable.push(trial);
    const text = this.texts.before.get(own.name);
    if (
      this.isKept(own.name) ||
      old ||
      !text ||
      passes(trial.before.run) ||
      passes(trial.after.run)
    )
      return;
    // A script that the series rewrites must still pass, if it did.
    const earlier = readAll([[own.name, text]]).cases.filter((each) => idOf(each) === idOf(own));
    this.backlog.add(earlier.map((each) => caseOf(own, each)));
  }

  private versionsOf({ name, change }: Sign): string[] {
    const shows = (trial: ScriptTrial): boolean =>
      signsIn(trial, this.source).some((sign) => sign.name === name && sign.change === change);
    return this.notable.filter(shows).map((trial) => trial.case.own.version);
  }
}

const bothPass = ({ before, after }: ScriptTrial): boolean =>
  passes(before.run) && passes(after.run);

/** Whether a script that the series adds or changes shows the fix. */
function seriesNote(trials: readonly ScriptTrial[], isFixed: boolean, target: Target): string {
  const failed = trials.find(({ after }) => !passes(after.run));
  const runsChange = target.linesRun(trials.flatMap(coveredBy)).length > 0;
  const says = failed
    ? `does not pass with the patch, over ${failed.case.own.version}: ${failureText(failed.after.run).replace('\n', '; ')}`
    : isFixed
      ? `shows the fix: it fails without the patch, and passes with it${runsChange ? '' : ', though it runs no changed line'}`
      : trials.every(bothPass)
        ? 'passes without the patch too, and so shows no fix'
        : 'failed without the patch, but that was not confirmed, and so it shows no fix';
  return `${model}: the series' ${trials[0]!.case.own.name} ${says}.`;
}
