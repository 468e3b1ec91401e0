// Traces as a fast-check arbitrary: made afresh or from earlier ones, and made simpler.
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { isNumeric } from '../moves/bytes.ts';
import {
  MOVE,
  type Move,
  type MoveOf,
  type Piece,
  SOCKET_NAMES,
  kindsAfter,
} from '../moves/move.ts';
import { FLAG_LETTERS } from '../moves/peer.ts';
import type { Hints } from '../tree/hints.ts';
import type { Offer } from '../tree/survey.ts';
import { Dice } from './dice.ts';
import { MoveMaker } from './moves.ts';
import { opening } from './openings.ts';

type Moves = readonly Move[];

export interface Stock {
  readonly offer: Offer;
  readonly hints: Hints;
  /** The traces to vary, each with its weight. */
  readonly parents: readonly (readonly [number, Moves])[];
  /** Traces to take parts from. */
  readonly donors: readonly Moves[];
  /** Those among them that set up, or show, what the change works on. */
  readonly relatives?: readonly Moves[];
  /** The share that is made afresh. */
  readonly fresh: number;
}

const MOST_MOVES = 36;
const OTHER_VERSION = [
  ['127.0.0.1', '::1'],
  ['0.0.0.0', '::'],
  ['10.0.0.2', 'fd00::2'],
  ['10.0.0.1', 'fd00::1'],
] as const;
/** They name things, and another number there would seldom be worth a run. */
const NOT_QUANTITIES = ['socket', 'other', 'into', 'ip', 'flow', 'port', 'protocol'];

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
    // Through JSON, as a saved trace comes, so that no field is there with no value.
    const plain = JSON.parse(JSON.stringify(moves.slice(0, MOST_MOVES))) as Move[];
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

function mutate(moves: Move[], maker: MoveMaker, { donors, relatives = [] }: Stock): Move[] {
  const { dice } = maker;
  // What comes late has more state to act on.
  const late = (): number => Math.max(dice.int(0, moves.length), dice.int(0, moves.length));
  const at = Math.min(late(), moves.length - 1);
  const insert = (where: number, type?: Move['type']): Move[] =>
    moves.toSpliced(where, 0, ...maker.next(moves.slice(0, where), type));
  const donor = (): Moves => {
    if (relatives.length > 0 && dice.chance(0.4)) return dice.pick(relatives);
    const kind = kindsAfter(moves).find(Boolean)?.slice(0, 3);
    const some = dice.some(12, 12, () => dice.pick(donors));
    return (
      some.find((each) => kindsAfter(each).some((own) => own?.slice(0, 3) === kind)) ?? some[0]!
    );
  };
  const afterOpening = (): number =>
    dice.pick([
      0,
      ...[...moves.keys()].filter((each) => moves[each]!.type === 'socket').map((each) => each + 1),
    ]);
  if (moves.length === 0) return opening(maker);
  return dice.weighted<() => Move[]>([
    [7, () => insert(moves.length)],
    [6, () => insert(late())],
    [2, () => insert(afterOpening(), dice.pick(['setsockopt', 'sysctl']))],
    [7, () => moves.with(at, varied(moves[at]!, dice))],
    [3, () => moves.toSpliced(at, 1, ...maker.next(moves.slice(0, at), moves[at]!.type))],
    [
      4,
      () =>
        moves.with(at, grafted(moves[at]!, maker.next(moves.slice(0, at), moves[at]!.type), dice)),
    ],
    [
      maker.hints.metrics.length > 0 ? 4 : 0.6,
      () => moves.toSpliced(dice.pick([0, 0, late()]), 0, ...maker.route(moves)),
    ],
    [2.5, () => moves.toSpliced(dice.int(0, moves.length - 1), dice.pick([1, 1, 2, 3]))],
    [1, () => moves.slice(0, at + 1)],
    [2, () => moves.toSpliced(late(), 0, varied(moves[at]!, dice))],
    [1.5, () => moves.toSpliced(at + 1, 0, maker.repeat(moves.slice(0, at + 1)))],
    [3, () => [...moves, ...twin(moves, maker)]],
    [0.7, () => inOtherVersion(moves)],
    [donors.length > 0 ? 2 : 0, () => joined(moves, donor(), dice)],
    // What reaches the change is done again, in a state that some other trace has found.
    [
      donors.length > 0 ? 4 : 0,
      () => joined(dice.chance(0.7) ? donor() : opening(maker), moves, dice),
    ],
  ])();
}

/** The first trace, and then some of the second's moves on one of its sockets. */
function joined(first: Moves, second: Moves, dice: Dice): Move[] {
  const head = first.slice(0, dice.chance(0.6) ? MOST_MOVES - 6 : dice.int(1, first.length));
  const kinds = kindsAfter(head);
  const open = [...kinds.keys()].filter((socket) => kinds[socket]);
  const socket = open.length > 0 ? dice.prefer(0.6, open.slice(-1), open) : 0;
  const end = dice.chance(0.6) ? second.length : dice.int(1, second.length);
  const tail = second
    .slice(Math.max(end - dice.int(1, 5), 0), end)
    .filter(({ type }) => type !== 'socket' && type !== 'socketpair');
  const own = head.findLast((move) => move.type === 'segment');
  return [
    ...head,
    ...tail.map((move) =>
      'socket' in move
        ? { ...move, socket }
        : own && move.type === 'segment'
          ? { ...move, ip: own.ip, flow: own.flow, port: own.port }
          : move,
    ),
  ];
}

/** A further socket that does what one of the trace's did, but for one thing. */
function twin(moves: Moves, maker: MoveMaker): Move[] {
  const { dice } = maker;
  const births = [...moves.keys()].filter((at) => moves[at]!.type === 'socket');
  const kinds = kindsAfter(moves);
  const socket = SOCKET_NAMES.findIndex((_, at) => !kinds[at]);
  if (births.length === 0 || socket < 0) return [];
  const life = moves.slice(dice.prefer(0.5, births.slice(-1), births));
  const own = life
    .filter((move) => 'socket' in move && move.socket === (life[0] as MoveOf<'socket'>).socket)
    .slice(0, dice.int(2, 6))
    .map((move): Move => ({ ...move, socket }) as Move);
  const at = Math.max(dice.int(0, own.length - 1), dice.int(0, own.length - 1));
  const others = maker.next([...moves, ...own.slice(0, at)], own[at]!.type, socket);
  return own.with(at, grafted(own[at]!, others, dice));
}

function inOtherVersion(moves: Moves): Move[] {
  const swap = (key: string, value: unknown): unknown => {
    if (key === 'ip') return 10 - Number(value);
    if (key === 'kind')
      return String(value).replace(/[46]$/, (version) => String(10 - Number(version)));
    return key === 'host'
      ? (OTHER_VERSION.find((pair) => pair.some((each) => each === value))?.find(
          (each) => each !== value,
        ) ?? value)
      : value;
  };
  return JSON.parse(JSON.stringify(moves), swap) as Move[];
}

/** The move with one part taken from another of its type, which may add the part or drop it. */
function grafted(move: Move, others: Moves, dice: Dice): Move {
  const [own, other] = [move, others.findLast(({ type }) => type === move.type) ?? move] as Record<
    string,
    unknown
  >[];
  const keys = Object.keys({ ...own, ...other }).filter(
    (key) =>
      !NOT_QUANTITIES.includes(key) &&
      !/^(level|name)$/.test(key) &&
      !isDeepStrictEqual(own![key], other![key]),
  );
  if (keys.length === 0 || own!.says || other!.says) return move;
  const key = dice.pick(keys);
  return { ...move, [key]: other![key] };
}

/** The move with one of its numbers changed, or a segment with one flag more or less. */
function varied(move: Move, dice: Dice): Move {
  if (move.type === 'segment' && dice.chance(0.3)) {
    const [{ flags }, flag] = [move, dice.pick([...FLAG_LETTERS])];
    return { ...move, flags: flags.includes(flag) ? flags.replace(flag, '') : flags + flag };
  }
  const other = (old: number, isSize: boolean): number =>
    dice.pick([
      isSize ? dice.size() : dice.edge(),
      isSize ? dice.size() : dice.edge(),
      old + dice.pick([-1, 1, -100, 100, 1000]),
      old * 2,
      old >> 1,
      old ^ (1 << dice.int(0, 12)),
    ]);
  const piece = (old: Piece): Piece =>
    typeof old === 'number'
      ? other(old, false)
      : isNumeric(old)
        ? old.replace(/-?\d+$/, (number) => String(other(Number(number), false)))
        : old;
  const fields = move as Record<string, unknown>;
  const keys = Object.keys(move).filter(
    (key) =>
      (typeof fields[key] === 'number' && !NOT_QUANTITIES.includes(key)) ||
      /^(value|values|data|sack|ipOption)$/.test(key),
  );
  // A netlink request's words must stay true to its bytes.
  if (keys.length === 0 || 'says' in move)
    return 'socket' in move ? { ...move, socket: dice.int(0, 3) } : move;
  const key = dice.pick(keys);
  const vary = (old: unknown): unknown => {
    if (!Array.isArray(old))
      return typeof old === 'number'
        ? other(old, /length|seq|ack/.test(key))
        : typeof old === 'string'
          ? piece(old)
          : old;
    const at = dice.int(0, Math.max(old.length - 1, 0));
    return old.map((each, index) => (index === at ? vary(each) : each));
  };
  return { ...move, [key]: vary(fields[key]) };
}

/** The move without one of its optional parts, or with a smaller count. */
export function simplerMoves(move: Move): Move[] {
  const fields = move as Record<string, unknown>;
  const without = Object.keys(move)
    .filter((key) => !['says', 'socket'].includes(key) && !('says' in move))
    .map((key) => ({ ...move, [key]: undefined }));
  const smaller = ['times', 'count'].flatMap((key) =>
    typeof fields[key] === 'number' && fields[key] > 1
      ? [...fc.integer({ min: 1 }).shrink(fields[key], undefined)].map(({ value }) => ({
          ...move,
          [key]: value,
        }))
      : [],
  );
  return [...without, ...smaller].flatMap(
    (each) => MOVE.safeParse(JSON.parse(JSON.stringify(each))).data ?? [],
  );
}
