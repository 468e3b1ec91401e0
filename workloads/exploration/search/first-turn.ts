// The first turn of exploration looks only for crashes. Proving a difference takes a hundred boots and
// a search takes minutes, and neither adds to a regression that another workload has shown by then.
import { isDeepStrictEqual } from 'node:util';
import { mergeComparisons } from '../../../checker/comparison.ts';
import { warningsIn } from '../../../kernel/guest/crashes.ts';
import type { Guest } from '../../../kernel/guest/guest.ts';
import { allFinished } from '../../../kernel/host/all-finished.ts';
import {
  type Both,
  DEFAULT_SEED,
  type Evidence,
  type Target,
  type WorkloadOptions,
} from '../../workload.ts';
import { AimedSearch, isUnfinished, oneSidedCrashes } from './aim.ts';
import { boundsOf } from './bounds.ts';
import type { Opening } from './opening.ts';
import { REPEATABLE } from './runner.ts';

export async function firstTurn(
  opening: Opening,
  guests: Both<Guest>,
  target: Target,
  options: WorkloadOptions,
): Promise<Evidence> {
  const surroundings = opening.surroundingsIn(guests.after.kernel, target.changes);
  const { scriptsPerBoot } = opening.guest.settings;
  const watching = ({ after }: Both<Guest>): Guest =>
    after.with({ ...REPEATABLE, scriptsPerBoot }).watchingToo(surroundings.map.ranges);
  const answers = await target.timed('run', () =>
    allFinished(opening.rounds.map(({ scripts }) => watching(guests).run(scripts))),
  );
  const search = (both: Both<Guest>, own: Target): Promise<Evidence> =>
    new AimedSearch(opening, { guest: watching(both), surroundings }, own).run(options, answers);
  const pairs = opening.rounds.flatMap(({ before, scripts }, round) =>
    before.map((outcome, at) => ({
      before: outcome,
      after: answers[round]![at]!,
      script: scripts[at]!,
    })),
  );
  if (options.failFast || target.hasGivenUp() || pairs.flatMap(oneSidedCrashes).length > 0)
    return search(guests, target);

  const finished = pairs.filter((pair) => !isUnfinished(pair, pair.script));
  const tally = { made: 0, fromCorpus: pairs.length, setAside: pairs.length - finished.length };
  return {
    comparison: { ...mergeComparisons([]), bounds: boundsOf(options.seed ?? DEFAULT_SEED, tally) },
    compared: finished.filter(({ before, after }) =>
      isDeepStrictEqual(before.results, after.results),
    ),
    trialOf: new Map(),
    oldWarnings: [...opening.oldWarnings, ...pairs.flatMap(({ before }) => warningsIn(before))],
    rest: search,
  };
}
