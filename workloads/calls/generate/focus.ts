// Varies a trace at the steps that do its work near the change. A step costs far less than the set-up
// of a trace, so one trace tries many variants of those steps.
import type { Dice } from '../../exploration/generate/dice.ts';
import { stepText } from '../values/print.ts';
import type { Step, Steps } from '../values/value.ts';
import { damaged } from './damage.ts';
import { Draft } from './draft.ts';
import { MOST_STEPS, type TraceMaker, neededBy } from './traces.ts';

/** Each step of a trace, with how much it does near the change: from 0 for nothing to 1 for the most. */
export type Heats = readonly (readonly [heat: number, step: Step])[];

/** A variant, a look or a failed call stays only if it has so much heat, and is among the hottest. */
const [WORTH_KEEPING, MOST_KEPT] = [0.1, 5];
/** A longer parent is stripped to its warm steps, to make room for the variants. */
const MOST_INHERITED = 45;
/** Many a value has no other that it could take. */
const MOST_TRIES = 8;
const CHANCES = { bare: 0.3, cut: 0.5, retuned: 0.6, twin: 0.5, walk: 0.3, damaged: 0.08 };

export function focused(
  maker: TraceMaker,
  heats: Heats,
  donors: readonly Steps[],
  dice: Dice,
): Steps {
  const { aim, experience } = maker.stock;
  dice.familiar = aim.numbers;
  const hottest = heats.toSorted(([a], [b]) => b - a).slice(0, MOST_KEPT);
  const hot = stepsIn(hottest.filter(([heat]) => heat >= WORTH_KEEPING));
  const makers = hot
    .flatMap(({ uses }) => Object.values(uses))
    .map((id) => heats.find(([, step]) => step.id === id)?.[1]);
  const isSpare = (step: Step): boolean => step.isLook || experience.isSpare(step);
  const kept = heats.filter(
    ([, step]) => !isSpare(step) || hot.includes(step) || makers.includes(step),
  );
  const warm = kept.filter(([heat]) => heat > 0);
  let steps: Steps = stepsIn(kept);
  if (dice.chance(CHANCES.cut))
    steps = steps.slice(0, steps.findLastIndex((step) => hot.includes(step)) + 1);
  if (steps.length > MOST_INHERITED || dice.chance(CHANCES.bare))
    steps = neededBy(stepsIn(warm), steps);
  for (let turns = dice.pick([0, 1, 1, 2, 3]); turns > 0; turns--)
    steps = dice.chance(CHANCES.retuned)
      ? retuned(maker, steps, stepsIn(warm), dice)
      : maker.variedOnce(steps, donors, dice);
  return maker.withLooks(withVariants(maker, steps, warm, dice), dice);
}

const stepsIn = (heats: Heats): Step[] => heats.map(([, step]) => step);

/** Changes one step where it stands. The set-up runs little near the change, so any warmth will do. */
function retuned(maker: TraceMaker, steps: Steps, warm: Steps, dice: Dice): Steps {
  const weightOf = (step: Step): number =>
    warm.includes(step)
      ? 6
      : warm.some(({ uses }) => Object.values(uses).includes(step.id))
        ? 2
        : 1;
  if (steps.length === 0) return steps;
  const at = dice.weighted(steps.map((step, place) => [weightOf(step), place]));
  const draft = new Draft(maker.stock, dice, steps.slice(0, at), steps.slice(at));
  return addVariant(maker, draft, steps[at]!, true)
    ? [...draft.steps, ...steps.slice(at + 1)]
    : steps;
}

function withVariants(maker: TraceMaker, steps: Steps, warm: Heats, dice: Dice): Steps {
  const { catalogue, experience } = maker.stock;
  const draft = new Draft(maker.stock, dice, steps);
  const models = warm.map(([heat, step]) => [Math.sqrt(heat), step] as const);
  const room = dice.pick([2, 8, 16, 24]);
  const end = Math.min(steps.length + room, MOST_STEPS);
  let last: Step | undefined;
  for (let tries = 0; tries < room && draft.steps.length < end; tries++) {
    const model = last && dice.chance(CHANCES.walk) ? last : dice.weighted(models);
    const isTwin = catalogue.calls.get(model.name)?.makes && dice.chance(CHANCES.twin);
    last = addVariant(maker, draft, model, !isTwin);
    if (last && dice.chance(CHANCES.damaged))
      draft.steps[draft.steps.indexOf(last)] = damaged(last, dice);
  }
  for (const step of draft.steps.slice(steps.length)) experience.noteVariant(step);
  return draft.steps;
}

/** Adds the step again, with up to three of its values changed. */
function addVariant(
  maker: TraceMaker,
  draft: Draft,
  model: Step,
  keepsId: boolean,
): Step | undefined {
  const { dice } = draft;
  const call = maker.stock.catalogue.calls.get(model.name)!;
  const changed = (old: Step): Step | undefined =>
    draft.add(call, { old, target: maker.targetIn(old, dice), keepsId: true });
  let old = model;
  for (let left = dice.pick([1, 1, 2, 3]), tries = 0; left > 0 && tries < MOST_TRIES; tries++) {
    if (!changed(old)) continue;
    const fresh = draft.steps.pop()!;
    if (stepText(fresh) !== stepText(old)) left--;
    old = fresh;
  }
  if (old === model) return undefined;
  if (keepsId) draft.steps.push(old);
  return keepsId ? old : draft.add(call, { old });
}
