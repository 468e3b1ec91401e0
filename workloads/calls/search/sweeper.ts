// The last stage of a search: the best traces, with a pause or a failed allocation at each of their points.
import type { Bound } from '../../../checker/comparison.ts';
import {
  type Batches,
  FIRST_SEED,
  MORE,
  type Source,
  type Trial,
} from '../../../checker/judge/source.ts';
import type { Trace } from '../../../checker/subject.ts';
import type { Guest } from '../../../kernel/guest/guest.ts';
import { allFinished } from '../../../kernel/host/all-finished.ts';
import { type Closest, type Nearby, closestTo } from '../../exploration/tree/nearby.ts';
import type { Tally } from '../../rounds.ts';
import {
  type Both,
  type Covered,
  DEFAULT_SEED,
  type PausedAt,
  type Target,
  type WorkloadOptions,
} from '../../workload.ts';
import { type TraceMaker, withDice } from '../generate/traces.ts';
import { type CallsRun, VOCABULARY } from '../run/source.ts';
import type { Steps } from '../values/value.ts';
import {
  type Kind,
  type Passage,
  type Probe,
  Planner,
  interleaved,
  passagesIn,
  shortened,
  widened,
} from './pairs.ts';

interface Setting {
  readonly guests: Both<Guest>;
  readonly source: Source<Trace, CallsRun>;
  readonly nearby: Both<Nearby>;
  readonly maker: TraceMaker;
  readonly target: Target;
  readonly options: WorkloadOptions;
}

const SIDES = ['before', 'after'] as const;
/** How many runs the sweeps get on each kernel, for each trace that the search had. */
const RUNS = { pause: 0.4, pauseAtLocks: 2, failure: 0.3 };
const MOST_TRACES = 40;
const MOST_PASSAGES = { pause: 6, failure: 12 };
const MOST_RIVALS = 12;
const RUNS_PER_PASSAGE = { pause: 300, failure: 40 };
const RUNS_PER_BATCH = 200;

export function countsOfSweeps(trial: Trial<Trace, CallsRun>): Covered[] {
  const none = { before: { counts: '' }, after: { counts: '' } };
  return SIDES.flatMap((side) =>
    (trial[side].run.sweep?.schedules ?? []).map(({ counts }) => ({ ...none, [side]: { counts } })),
  );
}

export class Sweeper {
  readonly bounds: Bound[] = [];
  readonly compared: Covered[] = [];
  readonly pausedAt = new Set<PausedAt>();
  readonly tally: Tally = { begun: 0, setAside: 0 };
  private readonly setting: Setting;

  constructor(setting: Setting) {
    this.setting = setting;
  }

  /** `best` are traces that run the change, the best first. */
  async *batches(best: readonly Steps[], searched: number): Batches<Trace, CallsRun> {
    const { guests, nearby, target } = this.setting;
    // The points are those at which KASAN checks an access.
    if (best.length === 0 || !guests.after.kernel.profile.sanitize) return;
    const traces = best.slice(0, MOST_TRACES);
    const functions = closestTo(
      SIDES.map((side) => ({ kernel: guests[side].kernel, nearby: nearby[side] })),
    );
    yield* this.sweep('failure', functions, traces, searched * RUNS.failure);
    yield* this.sweep(
      'pause',
      functions,
      traces,
      searched * (target.touchesLocking ? RUNS.pauseAtLocks : RUNS.pause),
    );
  }

  private async *sweep(
    kind: Kind,
    functions: Closest,
    traces: readonly Steps[],
    mostRuns: number,
  ): Batches<Trace, CallsRun> {
    const { guests, source, target, options } = this.setting;
    const hasBudget = (): boolean => target.share.allows('cases');
    if (!hasBudget()) return;
    yield MORE;
    const probes = SIDES.map((side) => ({
      guest: guests[side],
      crashed: new Map<string, Steps>(),
    }));
    const planned = await this.plan(kind, functions, traces, mostRuns, probes);
    const crashed = new Set(probes.flatMap((probe) => [...probe.crashed.values()]));
    if (crashed.size > 0)
      yield {
        trials: await source.run(
          [...crashed].map((events) => ({ parameters: {}, events })),
          FIRST_SEED,
        ),
      };
    const bound = { model: VOCABULARY.name, parameters: {}, traces: 0, points: 0 };
    const at = this.bounds.length;
    for (let runs = 0; planned.length > 0 && runs < mostRuns && hasBudget();) {
      yield MORE;
      options.onProgress?.(
        `${kind === 'pause' ? 'pausing calls' : 'failing allocations'}: ${bound.points} points`,
      );
      const cases: Trace[] = [];
      for (
        const end = Math.min(runs + RUNS_PER_BATCH, mostRuns);
        planned.length > 0 && runs < end;
      ) {
        const { steps, points } = planned.shift()!;
        cases.push({ parameters: {}, events: steps });
        runs += points + 4;
      }
      const trials = await source.run(cases, FIRST_SEED);
      const whole = trials.filter(({ before, after }) => before.ended && after.ended);
      this.tally.begun += trials.length;
      this.tally.setAside += trials.length - whole.length;
      for (const trial of whole) {
        bound.traces++;
        bound.points += trial.after.run.sweep!.schedules.length;
        this.compared.push(...countsOfSweeps(trial));
        if (kind === 'pause' && target.touchesLocking) this.notePauses(trial);
      }
      this.bounds[at] = { ...bound, method: kind === 'pause' ? 'pauses' : 'failed-allocations' };
      yield { trials, cases };
    }
  }

  /** A pause has tried a lock only if the other step changed something that the paused call uses. */
  private notePauses(trial: Trial<Trace, CallsRun>): void {
    for (const side of SIDES)
      for (const { places, isOvertaken } of trial[side].run.sweep!.schedules)
        for (const place of isOvertaken ? places : [])
          this.pausedAt.add(`${side} ${/\((.*)\)/.exec(place)?.[1]}`);
  }

  /** A lock that one kernel holds hides points that the other has, so both are asked. */
  private async plan(
    kind: Kind,
    functions: Closest,
    traces: readonly Steps[],
    mostRuns: number,
    probes: readonly Probe[],
  ): Promise<Omit<Passage, 'functions'>[]> {
    const { maker, options, target } = this.setting;
    const lists = [
      ...(kind === 'pause' && target.touchesLocking ? [functions.inFiles] : []),
      functions.near,
    ];
    const found = await allFinished(
      probes.map(async (probe) =>
        (await passagesIn(probe, traces, kind, functions.changed)).map((passage) => ({
          passage,
          probe,
        })),
      ),
    );
    const distinct = [
      ...new Map(
        interleaved(found.toReversed()).map((each) => [each.passage.steps.at(-1), each]),
      ).values(),
    ];
    const affordable = Math.ceil(mostRuns / RUNS_PER_PASSAGE[kind]);
    const passages: Passage[] = [];
    // One after another, so that each probe meets its crashes in the same order on any machine.
    for (const { probe, passage } of distinct.slice(0, Math.min(affordable, MOST_PASSAGES[kind])))
      passages.push(await widened(probe, await shortened(probe, passage, kind), kind, lists));
    const planner = new Planner(maker, target.touchesLocking);
    const rivals = distinct.map(({ passage }) => passage.steps.at(-1)!).slice(0, MOST_RIVALS);
    return withDice(options.seed ?? DEFAULT_SEED, (dice) =>
      interleaved(
        passages.map((passage) =>
          (kind === 'pause'
            ? planner.withPauses(passage, rivals, dice)
            : [planner.withFailure(passage, dice)]
          ).map((steps) => ({ steps, points: passage.points })),
        ),
      ),
    );
  }
}
