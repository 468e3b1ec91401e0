// Repeats and shrinking run new seeds and new traces, which may show a fault that no batch has.
import type { Trace } from '../subject.ts';
import { Lead } from './lead.ts';
import { faultsOn, keyOf } from './signs.ts';
import type { Source } from './source.ts';

export class SideFinds<Case extends Trace, Run> {
  /** The workload's source, with an eye on all that it runs. */
  readonly source: Source<Case, Run>;
  private readonly known = new Set<string>();
  private readonly found: Lead<Case, Run>[] = [];

  constructor(source: Source<Case, Run>) {
    const run: Source<Case, Run>['run'] = async (cases, seed) => {
      const trials = await source.run(cases, seed);
      for (const trial of trials)
        for (const sign of faultsOn('after', trial)) {
          if (sign.change !== 'broken' || this.known.has(keyOf(sign))) continue;
          this.known.add(keyOf(sign));
          this.found.push(new Lead(this.source, trial, [sign]));
        }
      return trials;
    };
    this.source = Object.assign(Object.create(source) as Source<Case, Run>, { run });
  }

  /** These have their own leads already. */
  ignore(leads: readonly Lead<Case, Run>[]): void {
    for (const { goal } of leads) this.known.add(goal);
  }

  /** One lead for each fault that has shown since the last call. */
  take(): Lead<Case, Run>[] {
    return this.found.splice(0);
  }
}
