// How far a search went, as its result tells it.
import type { Bound } from '../../../checker/comparison.ts';
import { VOCABULARY } from './runner.ts';

export function boundsOf(
  seed: number,
  { made, fromCorpus, setAside }: Record<'made' | 'fromCorpus' | 'setAside', number>,
  unsteady: Iterable<string> = [],
): Bound[] {
  const own = { model: VOCABULARY.name, parameters: {} };
  return [
    {
      ...own,
      method: 'exploration',
      seed,
      traces: made,
      corpus: fromCorpus,
      unsteady: [...unsteady].sort(),
    },
    ...(setAside > 0 ? [{ ...own, method: 'set-aside' as const, traces: setAside }] : []),
  ];
}
