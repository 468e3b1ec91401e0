// Finds out which steps of a trace do its work near the change, by reading the counters after each.
import type { Counts } from '../../../kernel/coverage/counts.ts';
import { type Guest, hasEnded } from '../../../kernel/guest/guest.ts';
import { Reply } from '../../../kernel/script/reply.ts';
import { Script } from '../../../kernel/script/script.ts';
import type { Heats } from '../generate/focus.ts';
import { waitOf } from '../run/play.ts';
import { callBytes } from '../values/encode.ts';
import { COMPOUND, type Steps } from '../values/value.ts';

/** Each costs one more run, and the traces further down have few children. */
const MOST_MEASURED = 24;
const AGAIN = 0.05;

/** The arcs that these counts tell of, each with what it is worth to the search. */
export type Valuer = (counts: Counts) => (readonly [arc: number, value: number])[];

export class HeatMeter {
  private readonly counts = new WeakMap<Steps, readonly Counts[]>();
  private readonly guest: Guest;
  private readonly valuer: Valuer;
  private heats = new WeakMap<Steps, Heats | undefined>();

  constructor(guest: Guest, valuer: Valuer) {
    this.guest = guest;
    this.valuer = valuer;
  }

  /** Runs those of the best traces that are new, and gives any that crashed. These runs cover nothing. */
  async measure(ranked: readonly Steps[]): Promise<Steps[]> {
    // What was rare a round ago may be common by now.
    this.heats = new WeakMap();
    const traces = ranked.slice(0, MOST_MEASURED).filter((steps) => !this.counts.has(steps));
    const scripts = traces.map(scriptOf);
    const outcomes = await this.guest
      .with({ scriptsPerBoot: MOST_MEASURED / 2, stopsAtDeath: true })
      .run(scripts.map(({ script }) => script));
    scripts.forEach(({ script, places }, at) => {
      const outcome = outcomes[at]!;
      const read = (place: number): Counts => new Reply(() => outcome.results, place).counts;
      this.counts.set(traces[at]!, hasEnded(script, outcome) ? places.map(read) : []);
    });
    return traces.filter((_, at) => outcomes[at]!.crashes.length > 0);
  }

  /** Undefined if the trace was not measured, or comes nowhere near the change. */
  heatsOf(steps: Steps): Heats | undefined {
    if (!this.heats.has(steps))
      this.heats.set(steps, heatsFrom(steps, (this.counts.get(steps) ?? []).map(this.valuer)));
    return this.heats.get(steps);
  }
}

function scriptOf(steps: Steps): { script: Script; places: number[] } {
  const script = new Script();
  script.host(0);
  script.readCounts();
  const places = steps.map((step) => {
    if (step.number === COMPOUND.wait) script.waitMs(waitOf(step));
    else script.systemCall(callBytes(step));
    script.readWatched();
    script.readCounts();
    return script.operations.length - 1;
  });
  return { script, places };
}

/** An arc's value goes to the first step that takes it, so that a step which only repeats others is cool. */
function heatsFrom(steps: Steps, arcs: readonly ReturnType<Valuer>[]): Heats | undefined {
  const taken = new Set<number>();
  const heats = arcs.map((own) => {
    const heat = own.reduce((sum, [arc, value]) => sum + value * (taken.has(arc) ? AGAIN : 1), 0);
    for (const [arc] of own) taken.add(arc);
    return heat;
  });
  const most = Math.max(0, ...heats);
  return most > 0 ? heats.map((heat, at) => [heat / most, steps[at]!]) : undefined;
}
