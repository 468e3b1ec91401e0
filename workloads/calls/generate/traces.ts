// Makes traces, afresh or by varying earlier ones.
import fc from 'fast-check';
import { Dice } from '../../exploration/generate/dice.ts';
import type { Call } from '../describe/calls.ts';
import type { Family } from '../describe/family.ts';
import { type Step, type Steps, type Value, allIn } from '../values/value.ts';
import { damaged } from './damage.ts';
import { Draft, type Stock } from './draft.ts';

/** The call that every trace begins with, if a family has it. */
export const OPENING = 'ip link set lo up';
export const MOST_STEPS = 70;
/** Of the calls, for the families that are only there to help. */
const HELPERS_SHARE = 0.4;
const DAMAGED = 0.05;

/** Calls `make` with dice that follow from the seed. */
export function withDice<Made>(seed: number, make: (dice: Dice) => Made): Made {
  const dice = new (class extends fc.Arbitrary<Made> {
    generate = (random: fc.Random): fc.Value<Made> =>
      new fc.Value(make(new Dice(random)), undefined);
    canShrinkWithoutContext = (value: unknown): value is Made => value !== undefined;
    shrink = (): fc.Stream<fc.Value<Made>> => fc.Stream.nil();
  })();
  return fc.sample(dice, { seed, numRuns: 1 })[0]!;
}

/** The steps that these cannot do without, with them, in the trace's order. */
export function neededBy(wanted: Steps, all: Steps): Step[] {
  const [kept, ids] = [new Set(wanted), new Set<number>()];
  for (const { uses, partOf } of kept) {
    for (const id of [...Object.values(uses), partOf ?? 0]) ids.add(id);
    for (const step of all) if (ids.has(step.id) || ids.has(step.partOf ?? -1)) kept.add(step);
  }
  return all.filter((step) => kept.has(step) || step.name === OPENING);
}

export class TraceMaker {
  readonly stock: Stock;
  private readonly focus: readonly Family[];
  private readonly weights = new Map<Call, number>();

  /** `focus` are the families that the search is for. */
  constructor(stock: Stock, focus: readonly Family[]) {
    this.stock = stock;
    this.focus = focus;
    const { catalogue, aim } = stock;
    const calls = [...catalogue.calls.values()];
    const wordsOf = ({ name }: Call): string[] => [...new Set(name.split(/[ -]/))];
    const sharers = (word: string): number =>
      calls.filter((call) => wordsOf(call).includes(word)).length;
    for (const call of calls) {
      const nearness = wordsOf(call).map(
        (word) => aim.of(word) && aim.of(word) / sharers(word) ** 0.5,
      );
      this.weights.set(call, (call.weight ?? 1) * (1 + Math.max(...nearness)));
    }
  }

  /** How near a call is likely to come to the aim. */
  weightOf(call: Call): number {
    const isInFocus = this.focus.includes(this.stock.catalogue.familyOf.get(call.name)!);
    return this.weights.get(call)! * (isInFocus ? 3 : 1);
  }

  fresh(dice: Dice): Steps {
    dice.familiar = this.stock.aim.numbers;
    const draft = new Draft(this.stock, dice);
    const opening = this.stock.catalogue.calls.get(OPENING);
    if (opening) draft.add(opening);
    this.extend(draft, dice.pick([4, 8, 12, 20]));
    return this.withLooks(draft.steps, dice);
  }

  /** `donors` lend their calls. */
  varied(parent: Steps, donors: readonly Steps[], dice: Dice): Steps {
    const { aim, experience } = this.stock;
    dice.familiar = aim.numbers;
    // A call that failed has seldom changed anything, but the parent may be kept for how it failed.
    let steps = parent.filter(
      (step) => !step.isLook && (!experience.isSpare(step) || dice.chance(0.5)),
    );
    for (let turns = dice.pick([1, 2, 3, 5, 8]); turns > 0; turns--)
      steps = this.variedOnce(steps, donors, dice);
    return this.withLooks(steps, dice);
  }

  /** Adds calls that work on what the draft has so far. */
  extend(draft: Draft, count: number): void {
    const { dice } = draft;
    const { catalogue, experience } = this.stock;
    const family = dice.pick(this.focus);
    const isInFocus = (call: Call): boolean => catalogue.familyOf.get(call.name) === family;
    for (let added = 0; added < count && draft.steps.length < MOST_STEPS; added++) {
      const wantsFocus = added === 0 && count > 2 ? true : !dice.chance(HELPERS_SHARE);
      const live = draft.steps.flatMap(({ name }) => catalogue.calls.get(name)?.makes ?? []);
      const choices = [...this.weights].flatMap(([call, weight]): [number, Call][] => {
        if (weight === 0 || isInFocus(call) !== wantsFocus) return [];
        const subject = call.about ?? call.needs?.[0];
        const fitness = subject === undefined ? 1 : live.includes(subject) ? 2 : 0.4;
        // The helpers' objects are made when they are needed, and each costs time.
        const need = !wantsFocus && call.makes?.some((each) => live.includes(each)) ? 0.05 : 1;
        return [[weight * fitness * need * Math.sqrt(experience.weightOf(call.name)), call]];
      });
      const step = choices.length > 0 ? draft.add(dice.weighted(choices)) : undefined;
      if (step && dice.chance(DAMAGED))
        draft.steps[draft.steps.indexOf(step)] = damaged(step, dice);
    }
  }

  /** Ends the trace with a dump of each kind of thing that it has made. */
  withLooks(steps: Steps, dice: Dice): Steps {
    const draft = new Draft(this.stock, dice, steps.slice(0, MOST_STEPS));
    const looks = [...this.weights.keys()].filter(({ shows = [] }) =>
      shows.some((resource) => draft.makersOf(resource).length > 0),
    );
    const { length } = draft.steps;
    for (const look of looks) draft.add(look);
    return draft.steps.map((step, at) => (at < length ? step : { ...step, isLook: true }));
  }

  variedOnce(steps: Steps, donors: readonly Steps[], dice: Dice): Step[] {
    const { catalogue } = this.stock;
    const at = this.placeIn(steps, dice);
    const old = steps[at];
    const call = old && catalogue.calls.get(old.name);
    const between = (start: number, end: number, fill: (draft: Draft) => unknown): Step[] => {
      const draft = new Draft(this.stock, dice, steps.slice(0, start), steps.slice(start));
      fill(draft);
      return [...draft.steps, ...steps.slice(end)];
    };
    const later = dice.chance(0.5)
      ? steps.length
      : dice.int(Math.min(at + 1, steps.length), steps.length);
    const insert = (): Step[] =>
      between(later, later, (draft) => this.extend(draft, dice.int(1, 4)));
    if (!old || !call) return insert();
    const changed = (): { old: Step; target: Value } => ({ old, target: this.targetIn(old, dice) });
    const donor = donors.length > 0 ? dice.pick(donors) : steps;
    const lent = donor[this.placeIn(donor, dice)] ?? old;
    return dice.weighted<() => Step[]>([
      [4, insert],
      [5, () => between(at, at + 1, (draft) => draft.add(call, { ...changed(), keepsId: true }))],
      // The same object again, or a twin that differs in one field.
      [2, () => between(later, later, (draft) => draft.add(call, { ...changed(), keepsId: true }))],
      [1, () => between(later, later, (draft) => draft.add(call, changed()))],
      [1, () => between(at, at + 1, (draft) => draft.add(call, { old, keepsId: true, uses: {} }))],
      [
        2,
        () =>
          between(later, later, (draft) =>
            draft.add(catalogue.calls.get(lent.name) ?? call, { old: lent, uses: {} }),
          ),
      ],
      [1, () => steps.with(at, damaged(old, dice))],
      [0.5, () => steps.toSpliced(later, 0, ...Array<Step>(dice.pick([1, 2, 8])).fill(old))],
      [
        1,
        () =>
          steps.filter(
            (step) =>
              step !== old && step.partOf !== old.id && !Object.values(step.uses).includes(old.id),
          ),
      ],
    ])();
  }

  private placeIn(steps: Steps, dice: Dice): number {
    const { catalogue } = this.stock;
    const weightOf = ({ name, isLook }: Step): number => {
      const weight = Math.sqrt(this.weights.get(catalogue.calls.get(name)!) ?? 0);
      return isLook
        ? 0.01
        : 0.1 + weight * (this.focus.includes(catalogue.familyOf.get(name)!) ? 3 : 1);
    };
    return steps.length > 0 ? dice.weighted(steps.map((step, at) => [weightOf(step), at])) : 0;
  }

  /** The value of a step that is to change. */
  targetIn({ args }: Step, dice: Dice): Value {
    const weightOf = ({ name, parts, text }: Value): number =>
      parts
        ? Math.min(parts.length + 1, 4)
        : text === undefined || name[0] === '_'
          ? 0.01
          : 1 + this.stock.aim.of(name);
    return dice.weighted(Array.from(allIn(args), (value) => [weightOf(value), value]));
  }
}
