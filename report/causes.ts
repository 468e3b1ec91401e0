// One witness for each cause, and the names of the others in a line.
import { byLength } from '../review/causes.ts';
import type { KernelFinding, KernelWitness } from '../review/result.ts';
import { count } from './plain.ts';

const MOST_NAMED = 3;

type Witness = KernelWitness & Partial<KernelFinding>;

/** The very objects that it is given, so that their replay lines are found. */
export function oneOfEachCause<Each extends Witness>(all: readonly Each[]): Each[] {
  return all.filter((each) => withCauseOf(each, all).toSorted(byLength)[0] === each);
}

/** Names the others of its cause. */
export function alsoLines(shown: Witness, all: readonly Witness[]): string[] {
  const others = withCauseOf(shown, all).filter((each) => each !== shown);
  const names = others.map(({ model, property }) => (property ? `${model}/${property}` : model));
  const more = names.length - MOST_NAMED;
  const how = shown.crash ? 'The same crash shows in' : 'Through the same changed functions, also';
  const list =
    names.slice(0, MOST_NAMED).join(', ') + (more > 0 ? ` and ${count(more, 'other')}` : '');
  return names.length > 0
    ? [`${how}${shown.crash ? '' : ` ${shown.change ?? 'changed'}`}: ${list}.`]
    : [];
}

/** A finding that a baseline accepts must not stand for one that it does not. */
const withCauseOf = <Each extends Witness>(one: Each, all: readonly Each[]): Each[] =>
  all.filter(
    (each) =>
      each === one ||
      (one.cause !== undefined && each.cause === one.cause && !each.accepted === !one.accepted),
  );
