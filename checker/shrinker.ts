import type { Goal } from './goals.ts';
import { shorterTraces } from './shorter-traces.ts';
import type { VariantSubject } from './simulator.ts';
import { type Trace, isSurvivable } from './subject.ts';
import type { SubjectPair, Trial } from './trial.ts';

const MAX_LONE_RUNS = 80;
const MAX_MERGED_LENGTH = 5;

/** Shortens a trace on subjects that are costly to start, and that one trace can spoil. */
export class Shrinker {
  private readonly goal: Goal;
  private readonly pair: SubjectPair;
  private readonly reference: VariantSubject;

  constructor(goal: Goal, pair: SubjectPair, reference: VariantSubject) {
    this.goal = goal;
    this.pair = pair;
    this.reference = reference;
  }

  /** The traces that hint at the goal, cut off there. Clean ones first, then short ones. */
  hinted(trials: readonly Trial[]): Trace[] {
    const cut = trials.flatMap((trial) => {
      const length = this.goal.hint(trial);
      if (length === 0) return [];
      const prefix = prefixOf(trial, length);
      return [{ trace: prefix.trace, clean: Number(this.goal.proven(prefix)), length }];
    });
    cut.sort((a, b) => b.clean - a.clean || a.length - b.length);
    return distinct(cut.map(({ trace }) => trace));
  }

  /** Takes a trial that ran alone, and returns one that did. */
  async shrink(start: Trial): Promise<Trial> {
    // A subject that dies would cost a batch a restart for each candidate.
    const dies = [start.before, start.after].some(({ crashes }) =>
      crashes?.some((crash) => !isSurvivable(crash)),
    );
    if (dies) return this.shrinkAlone(start);
    let shortest = start.trace;
    for (let next: Trace | undefined = shortest; next;) {
      shortest = next;
      const candidates = this.reference.variant.model.isProbe
        ? await this.withoutNeedlessSteps(shortest)
        : this.candidates(shortest);
      next = this.hinted(await this.pair.run(candidates))[0];
    }
    if (shortest === start.trace) return start;
    // A batch is cheap, but its winner may owe its result to an earlier trace.
    const alone = await this.pair.runAlone(shortest);
    return this.goal.hint(alone) > 0 ? alone : this.shrinkAlone(start);
  }

  private async shrinkAlone(start: Trial): Promise<Trial> {
    let best = start;
    const tried = new Set([keyOf(start.trace)]);
    const improves = async (candidate: Trace): Promise<boolean> => {
      const trace = this.reference.possiblePart(candidate);
      if (trace.events.length === 0 || tried.has(keyOf(trace)) || tried.size > MAX_LONE_RUNS)
        return false;
      tried.add(keyOf(trace));
      const trial = await this.pair.runAlone(trace);
      if (this.goal.hint(trial) > 0) best = trial;
      return best === trial;
    };
    await improves(prefixOf(best, this.goal.hint(best)).trace);
    if (!(await improves(this.reference.withoutDetours(best.trace)))) {
      await improves(this.reference.withoutIdleSteps(best.trace));
    }
    for (let size = best.trace.events.length >> 1; size >= 1; size >>= 1) {
      for (let at = 0; at < best.trace.events.length;) {
        const events = best.trace.events.toSpliced(at, size);
        if (!(await improves({ ...best.trace, events }))) at += size;
      }
    }
    return best;
  }

  /** A probe's traces cost more, and no model rules any out, so single steps are tried first. */
  private async withoutNeedlessSteps({ parameters, events }: Trace): Promise<Trace[]> {
    const without = (steps: readonly number[]): Trace => ({
      parameters,
      events: events.filter((_, step) => !steps.includes(step)),
    });
    const steps = events.length > 1 ? [...events.keys()] : [];
    const trials = await this.pair.run(steps.map((step) => without([step])));
    const needless = steps.filter((step) => this.goal.hint(trials[step]!) > 0);
    return needless
      .map((_, from) => without(needless.slice(from)))
      .filter((trace) => trace.events.length > 0);
  }

  /** Two neighbouring steps, replaced by any one. */
  private merged({ parameters, events }: Trace): Trace[] {
    if (events.length > MAX_MERGED_LENGTH) return [];
    return events
      .slice(1)
      .flatMap((_, at) =>
        this.reference
          .system(parameters)
          .events.map((event) => ({ parameters, events: events.toSpliced(at, 2, event) })),
      )
      .filter((trace) => this.reference.possiblePart(trace).events.length === trace.events.length);
  }

  /** Only traces that the model allows, since drivers and properties are written for those. */
  private candidates(trace: Trace): Trace[] {
    const shorter = shorterTraces(trace.events).map((events) =>
      this.reference.possiblePart({ ...trace, events }),
    );
    const all = [
      this.reference.withoutDetours(trace),
      ...shorter,
      ...(this.goal.blind ? this.merged(trace) : []),
    ];
    return distinct(
      all.filter(({ events }) => events.length > 0 && events.length < trace.events.length),
    );
  }
}

function prefixOf({ trace, before, after }: Trial, length: number): Trial {
  const cut = (run: Trial['before']): Trial['before'] => ({
    ...run,
    steps: run.steps.slice(0, length),
    judgements: run.judgements.slice(0, length),
  });
  const events = trace.events.slice(0, length);
  return { trace: { ...trace, events }, before: cut(before), after: cut(after) };
}

const keyOf = (trace: Trace): string => JSON.stringify(trace.events);

function distinct(traces: readonly Trace[]): Trace[] {
  return [...new Map(traces.map((trace) => [keyOf(trace), trace])).values()];
}
