// Has the judge hear every workload, side by side, within one budget.
import type { Comparison, Finding } from '../../checker/comparison.ts';
import { Share } from '../../checker/judge/budget.ts';
import { Docket } from '../../checker/judge/docket.ts';
import { type Conclusion, Judge } from '../../checker/judge/judge.ts';
import type { Batches, Sign } from '../../checker/judge/source.ts';
import type { Witness } from '../../checker/witness.ts';
import type { Guest } from '../../kernel/guest/guest.ts';
import type {
  Account,
  Both,
  Covered,
  Prepared,
  Supply,
  Target,
  Workload,
} from '../../workloads/workload.ts';
import type { Options } from '../options.ts';
import { INTERRUPTED, unlessInterrupted } from './interrupt.ts';

export interface Entrant {
  readonly workload: Pick<Workload, 'name'>;
  readonly prepared: Prepared;
  /** Its share of the budget. */
  readonly seconds: number;
}

/** What one workload has shown. */
export interface Evidence {
  readonly comparison: Comparison;
  readonly compared: readonly Covered[];
  /** The coverage behind each finding and difference. */
  readonly coveredBy: ReadonlyMap<Witness, readonly Covered[]>;
  readonly notes: readonly string[];
  readonly tests?: Account['tests'];
  readonly pausedAt?: Account['pausedAt'];
}

type Clock = <Result>(phase: 'run' | 'shrink', work: () => Promise<Result>) => Promise<Result>;

const STOPPED_EARLY = '--fail-fast stopped at the first thing that is broken';

/** In the workloads' order. `all` includes those of other shards, which have the rest of the budget. */
export function sharesOf(all: readonly Pick<Workload, 'budget'>[], options: Options): number[] {
  const wanted = all.map((workload) => workload.budget(options));
  const sum = wanted.reduce((a, b) => a + b, 0);
  return wanted.map((seconds) => (seconds * (options.budget ?? sum)) / sum);
}

/** The evidence is in the entrants' order. */
export async function hearAll(
  entrants: readonly Entrant[],
  guests: Both<Guest>,
  target: Omit<Target, 'share' | 'ended'>,
  options: Options & { oldWarnings: readonly string[] },
  clock: Clock = (_, work) => work(),
): Promise<{ evidence: Evidence[]; incomplete: string[] }> {
  const { failFast, runsEveryCase, oldViolations, oldWarnings, interrupt, onProgress } = options;
  let hasTold = false;
  const docket = new Docket({
    regressionEnds: failFast ? 'everything' : runsEveryCase ? 'nothing' : 'search',
    oldWarnings,
    shrinksOld: oldViolations,
    onRegression(workload, sign) {
      if (!hasTold) onProgress?.(`confirmed broken: ${workload}: ${textOf(sign)}`, 'lasting');
      hasTold = true;
    },
  });
  const hearings = entrants.map(({ prepared, seconds }) => {
    const account = new Share(seconds);
    const supply = prepared.supply(
      { before: guests.before.with({ account }), after: guests.after.with({ account }) },
      { ...target, share: account, ended: docket.ended },
    );
    return { supply, judge: new Judge(supply.source, account, docket) };
  });
  const hear = (): Promise<unknown> =>
    Promise.all(hearings.map(({ supply, judge }) => judge.hear(timed(supply.batches(), clock))));
  await unlessInterrupted(clock('shrink', hear), interrupt);

  const heard = hearings.map(({ supply, judge }) => evidenceOf(supply, judge.conclude()));
  const names = entrants
    .filter((_, at) => heard[at]!.isCutShort)
    .map(({ workload }) => workload.name);
  const why = interrupt?.aborted
    ? [INTERRUPTED]
    : !docket.ended.aborted
      ? names.map((name) => `${name}: the budget ran out before all its cases had run`)
      : failFast
        ? [STOPPED_EARLY]
        : names.length > 0
          ? [`with a regression found, some cases were left out of ${names.join(', ')}`]
          : [];
  return { evidence: heard, incomplete: why };
}

const textOf = (sign: Sign): string => (sign.kind === 'crash' ? sign.crash.title : sign.name);

function evidenceOf(
  supply: Supply,
  { suspects, witnesses: trialOf, isCutShort }: Conclusion,
): Evidence & { isCutShort: boolean } {
  const witnesses = [...trialOf.keys()];
  const findings = witnesses.filter((each): each is Finding => 'change' in each);
  const differences = witnesses.filter((each) => !('change' in each));
  const account = supply.account({ findings, differences, suspects, trialOf });
  const { measures, bounds, incomplete, compared, notes = [], tests, pausedAt } = account;
  const coveredBy = new Map([...trialOf].map(([each, trial]) => [each, supply.coveredBy(trial)]));
  const shown = witnesses.filter((each) => (each as Finding).change !== 'still-violated');
  return {
    comparison: { findings, differences, measures, bounds, incomplete, suspects },
    compared: [...compared, ...shown.flatMap((each) => coveredBy.get(each)!)],
    coveredBy,
    notes,
    tests,
    pausedAt,
    isCutShort,
  };
}

/** Counts the time that a batch takes to run, apart from the time that it takes to judge. */
async function* timed(batches: Batches, clock: Clock): Batches {
  for (let next; !(next = await clock('run', () => batches.next())).done;) yield next.value;
}
