// Runs a search's traces on both kernels, a round at a time, and keeps the account of them.
import { isDeepStrictEqual } from 'node:util';
import type { Bound, Suspect } from '../checker/comparison.ts';
import { type Batches, MORE, type Trial } from '../checker/judge/source.ts';
import type { Trace } from '../checker/subject.ts';
import { countsWithin } from '../kernel/coverage/counts.ts';
import type { Outcome } from '../kernel/guest/console-log.ts';
import { type Guest, hasEnded } from '../kernel/guest/guest.ts';
import { Backlog, MOST_SET_ASIDE, areTooMany, hasCrash, runOnBoth } from './backlog.ts';
import type { Account, Both, Covered, DrivenTrace, KernelRun, Side } from './workload.ts';

export interface Search<Items, Driven extends DrivenTrace, Run> {
  /** These count the changed functions. */
  readonly guests: Both<Guest>;
  /** These count the code around the change too. */
  readonly searching: Both<Guest>;
  readonly roundSize: number;
  traceOf(items: Items): Trace;
  drive(trace: Trace): Driven;
  trialOf(trace: Trace, runs: Both<KernelRun>): Trial<Trace, Run>;
  /** Only of a trace that both kernels ran to its end. */
  learn(items: Items, outcomes: Both<Outcome>, driven: Driven): void;
}

/** How many traces both kernels have begun, and how many of them one did not run to their end. */
export interface Tally {
  begun: number;
  setAside: number;
}

const NO_SWEEPS: Readonly<Tally> = { begun: 0, setAside: 0 };

export class Rounds<Items, Driven extends DrivenTrace, Run> {
  /** How many traces both kernels have begun. */
  begun = 0;
  private setAside = 0;
  private readonly compared: Covered[] = [];
  private readonly search: Search<Items, Driven, Run>;

  constructor(search: Search<Items, Driven, Run>) {
    this.search = search;
  }

  async *tryAll(all: readonly Items[]): Batches<Trace, Run> {
    const { search } = this;
    for (const backlog = new Backlog(all); backlog.size > 0;) {
      yield MORE;
      const batch = backlog.next(search.roundSize);
      const cases = batch.map((items) => search.traceOf(items));
      const driven = cases.map((trace) => search.drive(trace));
      const scripts = driven.map(({ script }) => script);
      const outcomes = await runOnBoth(search.searching, scripts);
      for (const at of backlog.done(outcomes)) {
        const both = outcomes[at]!;
        this.begun++;
        if (!hasEnded(scripts[at]!, both.before) || !hasEnded(scripts[at]!, both.after)) {
          this.setAside++;
          continue;
        }
        this.compared.push(this.atTheChange(both));
        search.learn(batch[at]!, both, driven[at]!);
      }
      const trials = outcomes.flatMap((both, at) => {
        if (!hasCrash(both) && isDeepStrictEqual(both.before.results, both.after.results))
          return [];
        // A driven trace can be read only once.
        const after = search.drive(cases[at]!).read(both.after);
        return search.trialOf(cases[at]!, { before: driven[at]!.read(both.before), after });
      });
      yield { trials, cases };
    }
  }

  /** `bound` says what was searched. */
  account(bound: Bound, suspects: readonly Suspect[], sweeps = NO_SWEEPS): Account {
    const { begun, setAside, compared } = this;
    const { model, parameters } = bound;
    const unsteady = suspects.flatMap(({ state, kind, signature }) =>
      state === 'noise' && kind !== 'failure' ? signature : [],
    );
    const unused: Bound = {
      model,
      parameters,
      method: 'set-aside',
      traces: setAside + sweeps.setAside,
    };
    return {
      measures: [],
      bounds: [{ ...bound, unsteady: unsteady.sort() }, ...(unused.traces ? [unused] : [])],
      incomplete: [
        ...(setAside > MOST_SET_ASIDE * begun
          ? [`${model}: ${setAside} of ${begun} traces did not run to their end on both kernels`]
          : []),
        ...(areTooMany(sweeps.setAside, sweeps.begun)
          ? [
              `${model}: ${sweeps.setAside} of ${sweeps.begun} traces with a pause or a failed allocation did not run at every point`,
            ]
          : []),
      ],
      compared,
    };
  }

  /** The counts around the change are far more, and a search has thousands of runs. */
  private atTheChange(outcomes: Both<Outcome>): Covered {
    const on = (side: Side): Covered[Side] => ({
      counts: countsWithin(outcomes[side].counts, this.search.guests[side].settings.watch ?? []),
    });
    return { before: on('before'), after: on('after') };
  }
}
