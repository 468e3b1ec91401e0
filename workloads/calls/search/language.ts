// The traces that a search tries next, given what the earlier ones did.
import type { Outcome } from '../../../kernel/guest/console-log.ts';
import type { Language } from '../../exploration/search/grow.ts';
import type { Catalogue } from '../catalogue.ts';
import type { Family } from '../describe/family.ts';
import { Aim } from '../generate/aim.ts';
import { Experience } from '../generate/experience.ts';
import { type Heats, focused } from '../generate/focus.ts';
import { TraceMaker, withDice } from '../generate/traces.ts';
import { Played } from '../run/play.ts';
import { simplerSteps } from '../values/simpler.ts';
import type { Step, Steps } from '../values/value.ts';

/** Of the children of a trace whose heats are known. */
const FOCUSED = 0.75;

/** How a call has fared. */
export interface CallTally {
  readonly name: string;
  made: number;
  succeeded: number;
  /** How often the kernel refused it, by the error and its words. */
  readonly errors: Record<string, number>;
}

export class CallLanguage implements Language<Step> {
  readonly aimsByNames = true;
  readonly simpler = simplerSteps;
  readonly catalogue: Catalogue;
  readonly experience = new Experience();
  readonly tallies = new Map<string, CallTally>();
  private readonly focus: readonly Family[];

  constructor(catalogue: Catalogue, focus: readonly Family[]) {
    this.catalogue = catalogue;
    this.focus = focus;
  }

  makerFor(aim: Aim, focus = this.focus): TraceMaker {
    return new TraceMaker({ catalogue: this.catalogue, experience: this.experience, aim }, focus);
  }

  newTraces(
    ...[{ excerpt, ...stock }, seed, count]: Parameters<Language<Step>['newTraces']>
  ): Steps[] {
    const aim = excerpt ? new Aim([{ ...excerpt, weight: 10 }], [excerpt.path]) : new Aim();
    const own = this.focus.filter(({ code }) => excerpt && code.test(excerpt.path));
    return this.tracesFrom(
      this.makerFor(aim, own.length > 0 ? own : this.focus),
      stock,
      seed,
      count,
    );
  }

  tracesFrom(
    maker: TraceMaker,
    { parents, donors, fresh }: Omit<Parameters<Language<Step>['newTraces']>[0], 'excerpt'>,
    seed: number,
    count: number,
    heatsOf: (parent: Steps) => Heats | undefined = () => undefined,
  ): Steps[] {
    return withDice(seed, (dice) =>
      Array.from({ length: count }, () => {
        if (parents.length === 0 || dice.chance(fresh)) return maker.fresh(dice);
        const parent = dice.weighted(parents);
        const heats = heatsOf(parent);
        return heats && dice.chance(FOCUSED)
          ? focused(maker, heats, donors, dice)
          : maker.varied(parent, donors, dice);
      }),
    );
  }

  traceOf(events: Steps): { parameters: Record<string, never>; events: Steps } {
    return { parameters: {}, events };
  }

  drive(steps: Steps): Played {
    return new Played(steps, () => this.catalogue);
  }

  learn(steps: Steps, outcome: Outcome, played = this.drive(steps)): void {
    played.answers(outcome).forEach(({ result, why, hasSucceeded }, at) => {
      const { name } = steps[at]!;
      this.experience.learn(steps[at]!, hasSucceeded);
      const tally = this.tallies.get(name) ?? { name, made: 0, succeeded: 0, errors: {} };
      const error = why ? `${result} "${why}"` : result;
      this.tallies.set(name, tally);
      tally.made++;
      if (hasSucceeded) tally.succeeded++;
      else tally.errors[error] = (tally.errors[error] ?? 0) + 1;
    });
  }
}
