// Netlink requests, from the tree's own specifications.
import { encodePieces } from '../moves/bytes.ts';
import {
  HOST,
  KINDS,
  type Kind,
  type MoveOf,
  PEER,
  type Piece,
  nameOf,
  numberOf,
} from '../moves/move.ts';
import type { Attribute, NetlinkRequest } from '../tree/survey.ts';
import type { Dice } from './dice.ts';

type Message = Pick<MoveOf<'send'>, 'data' | 'length' | 'family' | 'says'>;

const [REQUEST, ACK, DUMP, CREATE, NESTED] = [1, 4, 0x300, 0x400, 0x8000];
const [SOCK_DIAG_BY_FAMILY, RTM_NEWROUTE, REPLACE] = [20, 24, 0x100];
const RTA = { dst: 1, oif: 4, gateway: 5, metrics: 8 };
const ROUTE_TYPES = { unicast: 1, local: 2, blackhole: 6, unreachable: 7, prohibit: 8 };
const MOST_PIECES = 70;

function message(
  type: number,
  flags: number,
  body: readonly Piece[],
  says: string,
  family?: string,
): Message {
  const kept = body.slice(0, MOST_PIECES);
  const length = 16 + encodePieces(kept).length;
  return { data: [length, `u16:${type}`, `u16:${flags}`, 1, 0, ...kept], length, family, says };
}

function scalar(dice: Dice, { name, type }: { name: string; type: string }): Piece[] {
  const ip = /6/.test(name) || (!/4/.test(name) && dice.chance(0.3)) ? 6 : 4;
  const number = /family/.test(name)
    ? dice.pick([2, 2, 10, 0])
    : /len$/.test(name)
      ? dice.pick([0, 24, 32, 64, 128])
      : dice.chance(0.7)
        ? dice.int(0, 2)
        : dice.edge();
  if (type === 'binary' || /ipv[46]/.test(name))
    return [`ip:${dice.pick([PEER[ip], HOST[ip], ip === 4 ? '127.0.0.1' : '::1'])}`];
  if (type === 'string') return [`text:${dice.pick(['lo', 'eth0', 'nlctrl', 'x'])}`, 'u8:0'];
  if (type === 'flag') return [];
  const bits = /^[us](8|16|64)$/.exec(type)?.[1] ?? (type === 'pad' ? '8' : undefined);
  return [bits ? `u${bits}:${number}` : number];
}

function attribute(
  dice: Dice,
  request: NetlinkRequest,
  own: Attribute,
  depth: number,
): { pieces: Piece[]; says: string } {
  const inner = depth < 2 ? (request.sets.get(own.nested ?? '') ?? []) : [];
  const nested =
    inner.length > 0
      ? dice.some(1, 2, () => attribute(dice, request, dice.pick(inner), depth + 1))
      : undefined;
  const isOdd = dice.chance(0.15);
  const value = isOdd
    ? [`zero:${dice.pick([0, 1, 2, 3, 5, 8, 15, 17])}`]
    : (nested?.flatMap(({ pieces }) => pieces) ?? scalar(dice, own));
  const size = encodePieces(value).length;
  const text = isOdd
    ? `${size} zeros`
    : (nested?.map(({ says }) => says).join(' ') ?? String(value[0] ?? '').replace(/^\w+:/, ''));
  return {
    pieces: [
      `u16:${4 + size}`,
      `u16:${own.number | (nested ? NESTED : 0)}`,
      ...value,
      ...(size % 4 ? [`zero:${-size & 3}`] : []),
    ],
    says: `${own.name}(${text})`,
  };
}

export function request(dice: Dice, wanted: NetlinkRequest): Message {
  const { name, family, number, header } = wanted;
  const flags = REQUEST | dice.pick([0, ACK, ACK, DUMP, ACK | CREATE]);
  const fixed = header.flatMap((member) => scalar(dice, member));
  const attributes =
    wanted.attributes.length > 0
      ? dice.some(0, 4, () => attribute(dice, wanted, dice.pick(wanted.attributes), 0))
      : [];
  const body = [
    ...(family ? [`u8:${number}`, 'u8:1', 'u16:0'] : []),
    ...fixed,
    ...attributes.flatMap(({ pieces }) => pieces),
  ];
  const says = [
    name,
    `flags 0x${flags.toString(16)}`,
    ...(fixed.length > 0 ? [`{${fixed.join(' ').replace(/u\d+:/g, '')}}`] : []),
    ...attributes.map((each) => each.says),
  ];
  return message(family ? 0 : number, flags, body, says.join(' '), family);
}

/** As `ip route replace`. A request that is drawn from the specification is hardly ever a valid route. */
export function newRoute(dice: Dice, ip: 4 | 6, metrics: readonly string[]): Message {
  const wrapped = (type: number, ...value: Piece[]): Piece[] => [
    `u16:${4 + encodePieces(value).length}`,
    `u16:${type}`,
    ...value,
  ];
  const type = dice.prefer(0.85, ['unicast'], Object.keys(ROUTE_TYPES)) as keyof typeof ROUTE_TYPES;
  const [isDefault, hasDevice] = [dice.chance(0.25), ROUTE_TYPES[type] <= ROUTE_TYPES.local];
  const gateway =
    type === 'unicast'
      ? dice.maybe(isDefault ? 0.9 : 0.2, () => PEER[ip].replace(/2$/, '3'))
      : undefined;
  const values = metrics.map((name) => ({
    name,
    value: dice.chance(0.6) ? dice.edge() : dice.size(),
  }));
  const scope = type === 'local' ? 254 : gateway || !hasDevice ? 0 : 253;
  const header = [
    ip === 4 ? 2 : 10,
    isDefault ? 0 : ip === 4 ? 32 : 128,
    0,
    0,
    254,
    3,
    scope,
    ROUTE_TYPES[type],
  ];
  const body = [
    ...header.map((byte) => `u8:${byte}`),
    0,
    ...(isDefault ? [] : wrapped(RTA.dst, `ip:${PEER[ip]}`)),
    ...(hasDevice ? wrapped(RTA.oif, 2) : []),
    ...(gateway ? wrapped(RTA.gateway, `ip:${gateway}`) : []),
    ...wrapped(RTA.metrics, ...values.flatMap(({ name, value }) => wrapped(numberOf(name), value))),
  ];
  const says = [
    `ip -${ip} route replace ${type} ${isDefault ? 'default' : PEER[ip]}`,
    gateway && `via ${gateway}`,
    hasDevice && 'dev eth0',
    ...values.map(({ name, value }) => `${nameOf(name).slice(5).toLowerCase()} ${value}`),
  ];
  return message(RTM_NEWROUTE, REQUEST | CREATE | REPLACE, body, says.filter(Boolean).join(' '));
}

/** What ss asks. sock_diag has no specification in the tree. */
export function diagnosis(dice: Dice, kind: Kind): Message {
  const [family, protocol] = [KINDS[kind][0], KINDS[kind][2]];
  const flags = REQUEST | (dice.chance(0.8) ? DUMP : 0);
  const id = [`be16:${dice.pick([0, 0, 80])}`, 'u16:0', 'zero:36', -1, -1];
  const body =
    family === 1
      ? ['u8:1', 'zero:3', -1, 0, 0xff, -1, -1]
      : [`u8:${family}`, `u8:${protocol}`, 'u8:255', 'u8:0', -1, ...id];
  return message(
    SOCK_DIAG_BY_FAMILY,
    flags,
    body,
    `sock_diag flags 0x${flags.toString(16)} family ${family}${family === 1 ? '' : ` protocol ${protocol}`}`,
  );
}
