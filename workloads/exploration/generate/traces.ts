// Traces as a fast-check arbitrary: made afresh or from earlier ones, and made simpler.
import fc from 'fast-check';
import { MOVE, type Move } from '../moves/move.ts';
import { Dice } from './dice.ts';
import { ending } from './endings.ts';
import { MoveMaker } from './moves.ts';
import { MOST_MOVES, type Stock, mutate } from './mutate.ts';
import { opening } from './openings.ts';

const WITH_AN_ENDING = 0.4;

export function newTraces(stock: Stock, seed: number, count: number): Move[][] {
  return fc.sample(new Traces(stock), { seed, numRuns: count });
}

class Traces extends fc.Arbitrary<Move[]> {
  private readonly stock: Stock;

  constructor(stock: Stock) {
    super();
    this.stock = stock;
  }

  generate(random: fc.Random): fc.Value<Move[]> {
    const { offer, hints, parents, fresh } = this.stock;
    const dice = new Dice(random);
    const maker = new MoveMaker(dice, offer, hints);
    const isFresh = parents.length === 0 || dice.chance(fresh);
    dice.familiar = hints.numbers;
    let moves = isFresh ? opening(maker) : [...dice.weighted(parents)];
    for (
      let turns = isFresh ? dice.int(1, 9) : dice.pick([1, 1, 1, 2, 2, 3, 4, 6]);
      turns > 0;
      turns--
    ) {
      const own = moves
        .flatMap((move) =>
          'value' in move ? (move.value ?? []) : 'length' in move ? [move.length] : [],
        )
        .filter((each) => typeof each === 'number');
      dice.familiar = [
        ...dice.some(0, hints.numbers.length > 0 ? 3 : 0, () => dice.pick(hints.numbers)),
        ...own.filter((number) => number > 1).slice(-4),
      ];
      moves = isFresh ? [...moves, ...maker.next(moves)] : mutate(moves, maker, this.stock);
    }
    moves = moves.slice(0, MOST_MOVES);
    if (moves.length < MOST_MOVES - 6 && dice.chance(WITH_AN_ENDING))
      moves.push(...ending(moves, dice));
    // Through JSON, as a saved trace comes, so that no field is there with no value.
    const plain = JSON.parse(JSON.stringify(moves)) as Move[];
    return new fc.Value(
      plain.flatMap((move) => MOVE.safeParse(move).data ?? []),
      undefined,
    );
  }

  canShrinkWithoutContext(value: unknown): value is Move[] {
    return Array.isArray(value);
  }

  shrink(moves: Move[]): fc.Stream<fc.Value<Move[]>> {
    const simpler = moves.flatMap((move, at) =>
      simplerMoves(move).map((each) => new fc.Value(moves.with(at, each), undefined)),
    );
    return fc.Stream.of(...simpler);
  }
}

/** The lists whose members stand each for itself. In the others, a member's place gives its meaning. */
const SETS = ['flags', 'control', 'sack'];

/** The move without one of its optional parts, without one member of a set, or with a smaller count. */
export function simplerMoves(move: Move): Move[] {
  const fields = move as Record<string, unknown>;
  const without = Object.keys(move)
    .filter((key) => !['says', 'socket'].includes(key) && !('says' in move))
    .map((key) => ({ ...move, [key]: undefined }));
  const fewer = SETS.flatMap((key) => {
    const set = fields[key] as string | unknown[] | undefined;
    if (set === undefined || set.length < 2) return [];
    return [...set].map((_, at, members) => {
      const rest = members.toSpliced(at, 1);
      return { ...move, [key]: typeof set === 'string' ? rest.join('') : rest };
    });
  });
  const smaller = ['times', 'count'].flatMap((key) =>
    typeof fields[key] === 'number' && fields[key] > 1
      ? [...fc.integer({ min: 1 }).shrink(fields[key], undefined)].map(({ value }) => ({
          ...move,
          [key]: value,
        }))
      : [],
  );
  return [...without, ...fewer, ...smaller].flatMap(
    (each) => MOVE.safeParse(JSON.parse(JSON.stringify(each))).data ?? [],
  );
}
