// The ways in which one trace is made from another.
import { isDeepStrictEqual } from 'node:util';
import { isNumeric } from '../moves/bytes.ts';
import {
  type Address,
  type Move,
  type MoveOf,
  type Piece,
  SOCKET_NAMES,
  kindsAfter,
} from '../moves/move.ts';
import { FLAG_LETTERS } from '../moves/peer.ts';
import type { Hints } from '../tree/hints.ts';
import type { Offer } from '../tree/survey.ts';
import { blockingCalls } from './blocking.ts';
import type { Dice } from './dice.ts';
import type { MoveMaker } from './moves.ts';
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
  /** Moves that have led to something new near the change, each with its weight. */
  readonly ingredients?: readonly (readonly [number, Move])[];
  /** The share that is made afresh. */
  readonly fresh: number;
}

export const MOST_MOVES = 36;
const OTHER_VERSION = [
  ['127.0.0.1', '::1'],
  ['0.0.0.0', '::'],
  ['10.0.0.2', 'fd00::2'],
  ['10.0.0.1', 'fd00::1'],
] as const;
/** They name things, and another number there would seldom be worth a run. */
const NOT_QUANTITIES = ['socket', 'other', 'into', 'ip', 'flow', 'port', 'protocol'];

export function mutate(moves: Move[], maker: MoveMaker, stock: Stock): Move[] {
  const { parents, donors, relatives = [], ingredients = [] } = stock;
  const { dice } = maker;
  // What comes late has more state to act on.
  const late = (): number => Math.max(dice.int(0, moves.length), dice.int(0, moves.length));
  const at = Math.min(late(), moves.length - 1);
  const insert = (where: number, type?: Move['type']): Move[] =>
    moves.toSpliced(where, 0, ...maker.next(moves.slice(0, where), type));
  const donor = (): Moves => {
    if (dice.chance(0.35)) return dice.weighted(parents);
    if (relatives.length > 0 && dice.chance(0.4)) return dice.pick(relatives);
    const kind = kindsAfter(moves).find(Boolean)?.slice(0, 3);
    const some = dice.some(12, 12, () => dice.pick(donors));
    return (
      some.find((each) => kindsAfter(each).some((own) => own?.slice(0, 3) === kind)) ?? some[0]!
    );
  };
  const births = [...moves.entries()].flatMap(([at, move]) =>
    move.type === 'socket' ? [{ after: at + 1, socket: move.socket }] : [],
  );
  // Many a setting acts only on what comes after it.
  const prepared = (): Move[] => {
    const { after, socket } = dice.pick([{ after: 0, socket: undefined }, ...births, ...births]);
    const type = after > 0 && dice.chance(0.8) ? 'setsockopt' : 'sysctl';
    return moves.toSpliced(after, 0, ...maker.next(moves.slice(0, after), type, socket));
  };
  const borrowed = (): Move[] => {
    const move = dice.weighted(ingredients);
    const isSetting =
      /^(sysctl|setsockopt)$/.test(move.type) && births.length > 0 && dice.chance(0.6);
    const where = isSetting ? dice.pick(births).after : dice.pick([late(), moves.length]);
    return moves.toSpliced(where, 0, ...fitted([move], moves.slice(0, where), dice));
  };
  const calls = blockingCalls(moves);
  // In the call's place, or after it, when it may have left nothing to do but wait.
  const blocking = (): Move[] => {
    const [where, call] = dice.prefer(0.5, calls.slice(-1), calls);
    return moves.toSpliced(where, 1, ...dice.some(0, 1, () => moves[where]!), call);
  };
  if (moves.length === 0) return opening(maker);
  return dice.weighted<() => Move[]>([
    [7, () => insert(moves.length)],
    [6, () => insert(late())],
    [4, prepared],
    [calls.length > 0 ? 3 : 0, blocking],
    [ingredients.length > 0 ? 14 : 0, borrowed],
    [7, () => moves.with(at, varied(moves[at]!, maker))],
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
    // The fewer idle moves a trace has, the more of its variants are worth their run.
    [Math.max(moves.length - 5, 0), () => moves.filter(() => dice.chance(0.7))],
    [1, () => moves.slice(0, at + 1)],
    [2, () => moves.toSpliced(late(), 0, varied(moves[at]!, maker))],
    [1.5, () => moves.toSpliced(at + 1, 0, maker.repeat(moves.slice(0, at + 1)))],
    [maker.hints.calls.includes('socket') ? 12 : 3, () => [...moves, ...twin(moves, maker)]],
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
  const end = dice.chance(0.6) ? second.length : dice.int(1, second.length);
  const tail = second
    .slice(Math.max(end - dice.int(1, 5), 0), end)
    .filter(({ type }) => type !== 'socket' && type !== 'socketpair');
  return [...head, ...fitted(tail, head, dice)];
}

/** Another trace's moves, on a socket and a flow that the earlier ones have. */
function fitted(moves: Moves, earlier: Moves, dice: Dice): Move[] {
  const kinds = kindsAfter(earlier);
  const open = [...kinds.keys()].filter((socket) => kinds[socket]);
  const socket = open.length > 0 ? dice.prefer(0.6, open.slice(-1), open) : 0;
  const own = earlier.findLast((move) => move.type === 'segment');
  return moves.map((move) =>
    'socket' in move
      ? { ...move, socket }
      : own && move.type === 'segment'
        ? {
            ...move,
            ip: own.ip,
            flow: own.flow,
            port: own.port,
            timestamp: own.timestamp === undefined ? undefined : (move.timestamp ?? 0),
          }
        : move,
  );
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
  const [old, now] = [own![key], other![key]];
  // A fresh port would take the socket away from its rivals.
  const keepsPort =
    /^(address|to)$/.test(key) &&
    old instanceof Object &&
    now instanceof Object &&
    dice.chance(0.6);
  return { ...move, [key]: keepsPort ? { ...now, port: (old as Address).port } : now };
}

/** The move with one of its numbers changed, or a segment with one flag more or less. */
function varied(move: Move, { dice, hints }: MoveMaker): Move {
  if (move.type === 'segment' && dice.chance(0.3)) {
    const [{ flags }, flag] = [move, dice.prefer(0.6, hints.tcpFlags, [...FLAG_LETTERS])];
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
