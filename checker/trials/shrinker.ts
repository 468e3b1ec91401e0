import type { Goal } from './goals.ts';
import { type Subject, type Trace, isSurvivable } from '../subject.ts';
import type { TraceEdits } from './trace-edits.ts';
import type { SubjectPair, Trial } from './trial.ts';

const MAX_LONE_RUNS = 80;

/** Shortens a trace on subjects that are costly to start, and that one trace can spoil. */
export class Shrinker {
  private readonly goal: Goal;
  private readonly pair: SubjectPair;
  private readonly edits: TraceEdits;
  private readonly standIn: Subject | undefined;

  /** `standIn` may take the old subject's place where each try costs a start. The caller then checks the result. */
  constructor(goal: Goal, pair: SubjectPair, edits: TraceEdits, standIn?: Subject) {
    this.standIn = standIn;
    this.goal = goal;
    this.pair = pair;
    this.edits = edits;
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
      const candidates = distinct(await this.edits.candidates(shortest, this.goal, this.pair));
      next = this.hinted(await this.pair.run(candidates))[0];
    }
    if (shortest === start.trace) return start;
    // A batch is cheap, but an earlier trace in the same boot may have caused the result.
    const alone = await this.pair.runAlone(shortest);
    return this.goal.hint(alone) > 0 ? alone : this.shrinkAlone(start);
  }

  private async shrinkAlone(start: Trial): Promise<Trial> {
    let best = start;
    const { standIn } = this;
    const cheap =
      standIn && !start.before.crashes?.length ? this.pair.withBefore(standIn) : this.pair;
    // Waiting is most of what a hang costs, and the result is tried again with patience.
    const pair = hangsIn(start) ? cheap.hasty() : cheap;
    const tried = new Set([keyOf(start.trace)]);
    const improves = async (candidate: Trace): Promise<boolean> => {
      const trace = this.edits.possiblePart(candidate);
      if (trace.events.length === 0 || tried.has(keyOf(trace)) || tried.size > MAX_LONE_RUNS)
        return false;
      tried.add(keyOf(trace));
      const trial = await pair.runAlone(trace);
      if (this.goal.hint(trial) > 0) best = trial;
      return best === trial;
    };
    await improves(prefixOf(best, this.goal.hint(best)).trace);
    for (const shortcut of this.edits.shortcuts(best.trace)) if (await improves(shortcut)) break;
    for (let size = best.trace.events.length >> 1; size >= 1; size >>= 1) {
      for (let at = 0; at < best.trace.events.length;) {
        const events = best.trace.events.toSpliced(at, size);
        if (!(await improves({ ...best.trace, events }))) at += size;
      }
    }
    return best;
  }
}

export const hangsIn = ({ before, after }: Trial): boolean =>
  [before, after].some(({ crashes }) => crashes?.some(({ kind }) => kind === 'hang'));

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
