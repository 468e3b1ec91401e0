import type { Goal } from './goals.ts';
import { shorterTraces } from './shorter-traces.ts';
import type { VariantSubject } from './simulator.ts';
import type { Trace } from './subject.ts';
import type { SubjectPair, Trial } from './trial.ts';

// How many of the shortest hints are followed up.
const MAX_LEADS = 8;

export type Inquiry =
  | { readonly outcome: 'proven'; readonly trial: Trial }
  /** Nothing hints at it, or what does comes only after an earlier violation. */
  | { readonly outcome: 'absent' }
  /** It was seen among other traces, but not when tried alone. */
  | { readonly outcome: 'elusive' };

/** Turns hints from a large batch into one short trace that shows the goal alone, twice over. */
export async function establish(
  goal: Goal,
  trials: readonly Trial[],
  pair: SubjectPair,
  reference: VariantSubject,
): Promise<Inquiry> {
  const shrinker = new Shrinker(goal, pair, reference);
  let elusive = false;
  for (const lead of shrinker.hinted(trials).slice(0, MAX_LEADS)) {
    const alone = await pair.runAlone(lead);
    if (goal.hint(alone) === 0) {
      elusive = true;
      continue;
    }
    const shrunk = await shrinker.shrink(alone);
    if (!goal.proven(shrunk)) continue;
    const repeated = await pair.runAlone(shrunk.trace);
    if (goal.proven(repeated)) return { outcome: 'proven', trial: repeated };
    elusive = true;
  }
  return { outcome: elusive ? 'elusive' : 'absent' };
}

class Shrinker {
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
    // A batch is cheap, but one trace can spoil the next. So its winner must also stand alone.
    const path = [start.trace];
    for (let next = await this.step(start.trace); next; next = await this.step(next))
      path.push(next);
    for (const trace of path.slice(1).reverse()) {
      const alone = await this.pair.runAlone(trace);
      if (this.goal.hint(alone) > 0) return trace === path.at(-1) ? alone : this.shrinkAlone(alone);
    }
    return path.length > 1 ? this.shrinkAlone(start) : start;
  }

  private async step(trace: Trace): Promise<Trace | undefined> {
    return this.hinted(await this.pair.run(this.candidates(trace)))[0];
  }

  private async shrinkAlone(start: Trial): Promise<Trial> {
    for (const trace of this.candidates(start.trace).slice(0, 4 * MAX_LEADS)) {
      const alone = await this.pair.runAlone(trace);
      if (this.goal.proven(alone)) return this.shrinkAlone(alone);
    }
    return start;
  }

  /** Only traces that the model allows, since drivers and properties are written for those. */
  private candidates({ parameters, events }: Trace): Trace[] {
    const traces = shorterTraces(events)
      .map((shorter) => this.reference.possiblePart({ parameters, events: shorter }))
      .filter((trace) => trace.events.length > 0);
    return distinct(traces).sort((a, b) => a.events.length - b.events.length);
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

function distinct(traces: readonly Trace[]): Trace[] {
  return [...new Map(traces.map((trace) => [JSON.stringify(trace.events), trace])).values()];
}
