// Makes the next move of a trace, to suit the sockets that it has so far.
import {
  type Kind,
  type Move,
  type MoveOf,
  SOCKET_NAMES,
  kindsAfter,
  nameOf,
} from '../moves/move.ts';
import { PROTOCOLS } from '../moves/peer.ts';
import type { Hints } from '../tree/hints.ts';
import type { Offer } from '../tree/survey.ts';
import type { Dice } from './dice.ts';
import { diagnosis, newRoute, request } from './netlink.ts';
import { anySegment, datagram, flowAfter, icmp } from './peer-moves.ts';
import { address, control, headers, isInet, value, versionOf } from './values.ts';

const WAITS_MS = [1, 10, 20, 20, 50, 100, 210, 300, 500, 1100, 3000, 10_000, 70_000, 200_000];
const TIMES = [1, 2, 3, 4, 5, 8, 10, 12, 16, 20, 33, 65, 130];
const USUAL_FLAGS = {
  send: /MORE|OOB|EOR|ZEROCOPY|FASTOPEN|CONFIRM|DONTROUTE|PROBE/,
  recv: /PEEK|OOB|TRUNC|ERRQUEUE|WAITALL/,
};
const TELLING =
  /TIMESTAMP(NS|ING)?_|_RECV|_RCV(MARK|PRI)|_PASS|_INQ|_OVFL|_GRO|PEEK_OFF|PKTINFO|AUXDATA/;
const TABLES = [
  'sockstat',
  'sockstat6',
  'protocols',
  'route',
  'igmp',
  'igmp6',
  'mcfilter',
  'if_inet6',
  'ip6_flowlabel',
  'dev',
];

export class MoveMaker {
  readonly dice: Dice;
  readonly offer: Offer;
  readonly hints: Hints;

  constructor(dice: Dice, offer: Offer, hints: Hints) {
    this.dice = dice;
    this.offer = offer;
    this.hints = hints;
  }

  kind(): Kind {
    const { dice, hints, offer } = this;
    const common = offer.kinds.filter((kind) => /^(tcp|udp[46]|unix)/.test(kind));
    const ofOption =
      hints.options.length > 0 && dice.chance(0.2)
        ? offer.abi.kindsWith(dice.pick(hints.options))
        : [];
    const hinted =
      [
        hints.requests.length > 0 && dice.chance(0.5) ? ['netlinkGeneric' as const] : [],
        ofOption,
        hints.kinds,
      ].find((kinds) => kinds.length > 0) ?? [];
    return dice.prefer(
      0.85,
      hinted.filter((kind) => offer.kinds.includes(kind)),
      dice.chance(0.6) ? [...common, 'tcp4', 'tcp4', 'tcp6'] : offer.kinds,
    );
  }

  /** One move, or a few that go together. With a `type`, a move of that type if there can be one. */
  next(earlier: readonly Move[], type?: Move['type'], on?: number): Move[] {
    const { dice, hints } = this;
    const kinds = kindsAfter(earlier);
    const open = [...kinds.keys()].filter((socket) => kinds[socket]);
    const free =
      [...SOCKET_NAMES.keys()].find((socket) => !kinds[socket]) ??
      dice.int(0, SOCKET_NAMES.length - 1);
    const socket = on ?? (open.length > 0 ? dice.prefer(0.4, open.slice(-1), open) : 0);
    const kind =
      kinds[socket] ?? earlier.find((move) => move.type === 'socket')?.kind ?? this.kind();
    const flow = flowAfter(earlier, versionOf(kind));
    const isStream = /^(tcp|dccp|unixS)/.test(kind);
    const hasTcp = earlier.some((move) => move.type === 'socket' && move.kind.startsWith('tcp'));
    const ofPeer = isInet(kind) ? (flow.known ? 1 : 0.08) : 0;
    const more = (list: readonly unknown[], weight: number): number =>
      list.length > 0 ? weight : 0;
    const choices: [number, Move['type'], () => Move | Move[]][] = [
      [
        open.length > 0 ? 3 : 40,
        'socket',
        () => this.socket(free, dice.chance(0.7) ? kind : this.kind(), earlier),
      ],
      [3, 'bind', () => ({ type: 'bind', socket, address: address(dice, kind, 'local') })],
      [6, 'connect', () => ({ type: 'connect', socket, address: address(dice, kind, 'remote') })],
      [
        isStream ? 2 : 0.2,
        'listen',
        () => ({ type: 'listen', socket, backlog: dice.pick([0, 1, 5, -1]) }),
      ],
      [
        isStream ? 3 : 0.2,
        'accept',
        () => ({
          type: 'accept',
          socket: earlier.findLast((move) => move.type === 'listen')?.socket ?? socket,
          into: free,
          room: dice.maybe(0.1, () => dice.edge()),
        }),
      ],
      [
        0.7,
        'name',
        () => ({
          type: 'name',
          socket,
          ofPeer: dice.chance(0.5),
          room: dice.maybe(0.7, () => dice.edge()),
        }),
      ],
      [3, 'shutdown', () => ({ type: 'shutdown', socket, how: dice.pick([0, 1, 1, 1, 2, 2, 3]) })],
      [3, 'close', () => this.close(dice.chance(0.7) ? [socket] : open)],
      [12 + more(hints.options, 12), 'setsockopt', () => this.setOption(socket, kind)],
      [3 + more(hints.options, 2), 'getsockopt', () => this.getOption(socket, kind)],
      [2 + more(hints.ioctls, 6), 'ioctl', () => this.ioctl(socket, kind)],
      [14, 'send', () => this.send(socket, kind)],
      [10, 'recv', () => this.receive(socket)],
      [
        1,
        'splice',
        () => ({ type: 'splice', socket, sends: dice.chance(0.5), length: dice.size() }),
      ],
      [1.5, 'block', () => this.block(socket)],
      [3 + more(hints.sysctls, 5), 'sysctl', () => this.sysctl(kind)],
      [0.7, 'table', () => ({ type: 'table', name: dice.prefer(0.7, [tableOf(kind)], TABLES) })],
      [hasTcp ? 9 : 2, 'wait', () => ({ type: 'wait', ms: dice.pick(WAITS_MS) })],
      [
        hasTcp ? 40 * ofPeer : 0,
        'segment',
        () => [
          ...dice.some(0, 1, (): Move => ({ type: 'wait', ms: dice.pick([10, 20, 50]) })),
          anySegment(dice, flow, hints.tcpFlags),
        ],
      ],
      [
        isStream ? 0 : 12 * Math.max(ofPeer, 0.3),
        'datagram',
        () => datagram(dice, flow, kind.startsWith('udplite') ? PROTOCOLS.udplite : PROTOCOLS.udp),
      ],
      [3 * ofPeer, 'icmp', () => icmp(dice, flow)],
      [earlier.length > 0 ? 4 : 0, 'repeat', () => this.repeat(earlier)],
      [3, 'setsockopt', () => this.askToBeTold(socket, kind)],
      [1.5, 'block', () => this.fill(socket, kind)],
      [/^(tcp|udp|unix)/.test(kind) ? 1.5 : 0, 'table', () => this.listSockets(free, kind)],
    ];
    const sought =
      type ?? dice.maybe(hints.calls.length > 0 ? 0.25 : 0, () => dice.pick(hints.calls));
    const wanted = choices.find((choice) => choice[1] === sought)?.[2];
    return [(wanted ?? dice.weighted(choices.map(([weight, , make]) => [weight, make])))()].flat();
  }

  /** Often with what an earlier socket did first, since it is rivals for one address that meet. */
  private socket(socket: number, kind: Kind, earlier: readonly Move[]): Move[] {
    const { dice } = this;
    const made: Move = {
      type: 'socket',
      socket,
      kind,
      protocol: dice.maybe(0.03, () => dice.edge()),
    };
    if (dice.chance(0.3)) return [made];
    const settings = earlier
      .filter(
        (move): move is MoveOf<'setsockopt'> =>
          move.type === 'setsockopt' && /REUSE|MD5/.test(move.name),
      )
      .slice(0, 2);
    const type = dice.pick(['bind', 'bind', 'connect'] as const);
    const [bound, fresh] = [
      earlier.findLast((move) => move.type === 'bind')?.address,
      address(dice, kind, type === 'bind' ? 'local' : 'remote'),
    ];
    const same =
      bound && dice.chance(0.7)
        ? { ...(dice.chance(0.5) ? bound : fresh), port: bound.port }
        : fresh;
    return [
      made,
      ...settings.map((move) => ({ ...move, socket })),
      { type, socket, address: same },
    ];
  }

  /** Some of what close() starts is finished by a work item. */
  private close(sockets: readonly number[]): Move[] {
    return [
      ...sockets.map((socket): Move => ({ type: 'close', socket })),
      ...this.dice.some(0, 1, (): Move => ({ type: 'wait', ms: 10 })),
    ];
  }

  /** Options that only add to what a receiver is told show nothing unless data then comes. */
  askToBeTold(socket: number, kind: Kind): Move[] {
    const { dice, offer, hints } = this;
    const telling = offer.abi
      .levelsOf(kind)
      .flatMap(({ name: level, options }) =>
        options.filter((name) => TELLING.test(name)).map((name) => ({ level, name })),
      );
    const hinted = telling.filter(({ name }) => hints.options.includes(name));
    const chosen = dice.some(Math.min(telling.length, 1), Math.min(telling.length, 3), () =>
      dice.prefer(0.6, hinted, telling),
    );
    // Timestamps are turned on by a work item.
    return [
      ...chosen.map((option): Move => ({
        type: 'setsockopt',
        socket,
        ...option,
        value: /STAMPING/.test(option.name) ? value(dice, option.name, kind) : [1],
      })),
      { type: 'wait', ms: 1 },
    ];
  }

  private block(socket: number): Move {
    const { dice } = this;
    const call = dice.pick(['send', 'recv', 'recv', 'signal'] as const);
    if (call === 'signal') return { type: 'block', socket, call };
    const length = dice.maybe(0.5, () => dice.size());
    return { type: 'block', socket, call, length, flags: this.flags(call) };
  }

  /** Fills the buffers, so that a call has something to wait for. */
  private fill(socket: number, kind: Kind): Move[] {
    const length = /^(tcp|unixStream)/.test(kind) ? 200_000 : 1400;
    return [
      { type: 'send', socket, length },
      { type: 'repeat', moves: 1, times: 16 },
      { type: 'block', socket, call: 'send' },
    ];
  }

  /** A route's type, gateway and metrics steer every protocol above it. */
  route(moves: readonly Move[]): Move[] {
    const { dice, offer, hints } = this;
    const socket = SOCKET_NAMES.length - 1;
    const { ip } = flowAfter(moves, versionOf(kindsAfter(moves).find(Boolean) ?? 'tcp4'));
    const metrics = dice.some(0, Math.min(offer.abi.routeMetrics.length, 2), () =>
      dice.prefer(0.7, hints.metrics, offer.abi.routeMetrics),
    );
    return [
      { type: 'socket', socket, kind: 'netlinkRoute' },
      { type: 'send', socket, ...newRoute(dice, ip, metrics) },
      { type: 'close', socket },
    ];
  }

  /** As ss does. */
  private listSockets(socket: number, kind: Kind): Move[] {
    return [
      { type: 'socket', socket, kind: 'netlinkDiag' },
      { type: 'send', socket, ...diagnosis(this.dice, kind) },
      { type: 'recv', socket, length: 8192 },
    ];
  }

  /** A socket that was just made is best made again with all that was done to it, at another address. */
  repeat(earlier: readonly Move[]): Move {
    const { dice } = this;
    const limits = dice.familiar.filter((number) => number < 140).map((number) => number + 1);
    const made = earlier
      .slice(-4)
      .reverse()
      .findIndex(({ type }) => type === 'socket');
    const isCrowd = made > 0 && dice.chance(0.7);
    return {
      type: 'repeat',
      moves: isCrowd ? made + 1 : dice.pick([1, 1, 2, 2, 2, 3, 4]),
      times: dice.prefer(0.3, limits, TIMES),
      counting: dice.maybe(isCrowd ? 0.7 : 0.3, () => dice.pick(['host', 'host', 'port'] as const)),
    };
  }

  private option(kind: Kind): { level: string; name: string } {
    const { dice, offer, hints } = this;
    const levels = offer.abi.levelsOf(kind);
    const hinted = hints.options.filter((option) =>
      levels.some(({ options }) => options.includes(option)),
    );
    // The socket's own protocol has the fewest options, and they matter most.
    const name = dice.prefer(0.6, hinted, dice.prefer(0.35, levels.slice(1, 2), levels).options);
    return { level: dice.pick(levels.filter(({ options }) => options.includes(name))).name, name };
  }

  private oddLength(): number {
    return this.dice.pick([-1, -1, 0, 1, 2, 3, 5, 8, 16, 1000, this.dice.edge()]);
  }

  setOption(socket: number, kind: Kind): Move {
    const option = this.option(kind);
    return {
      type: 'setsockopt',
      socket,
      ...option,
      value: value(this.dice, option.name, kind),
      length: this.dice.maybe(0.07, () => this.oddLength()),
    };
  }

  private getOption(socket: number, kind: Kind): Move {
    const { dice } = this;
    const option = this.option(kind);
    const length = dice.chance(0.6) ? this.oddLength() : dice.pick([4, 64, 512]);
    return {
      type: 'getsockopt',
      socket,
      ...option,
      length,
      value: dice.maybe(0.3, () => value(dice, option.name, kind)),
    };
  }

  private ioctl(socket: number, kind: Kind): Move {
    const { ioctls } = this.offer.abi;
    const usual = ioctls.filter((name) =>
      /INQ|OUTQ|ATMARK|STAMP|SIFMTU|SIFFLAGS|FIO|PGRP/.test(name),
    );
    const name = this.dice.prefer(0.7, this.hints.ioctls, this.dice.chance(0.6) ? usual : ioctls);
    return { type: 'ioctl', socket, name, value: value(this.dice, name, kind) };
  }

  private flags(call: 'send' | 'recv'): string[] | undefined {
    const all = this.offer.abi.messageFlags;
    const usual = all.filter((flag) => USUAL_FLAGS[call].test(nameOf(flag)));
    const { dice } = this;
    return dice.maybe(0.35, () =>
      dice.some(1, dice.pick([1, 1, 2]), () =>
        dice.prefer(0.4, this.hints.flags, dice.chance(0.9) ? usual : all),
      ),
    );
  }

  private count(): number | undefined {
    return this.dice.maybe(0.2, () => this.dice.pick([-1, 1, 2, 2, 3, 8]));
  }

  send(socket: number, kind: Kind, length = this.dice.size()): Move[] {
    const { dice, offer, hints } = this;
    if (/^netlink(Route|Generic|Diag)/.test(kind) && dice.chance(0.9)) {
      const fits = (all: Offer['requests']): Offer['requests'] =>
        all.filter(({ family }) => !family === (kind === 'netlinkRoute'));
      const known = kind !== 'netlinkDiag' && fits(offer.requests).length > 0;
      const message = known
        ? request(dice, dice.prefer(0.8, fits(hints.requests), fits(offer.requests)))
        : diagnosis(dice, dice.pick(offer.kinds));
      return [
        { type: 'send', socket, ...message },
        { type: 'recv', socket, length: 8192 },
      ];
    }
    const isStream = /^(tcp|dccp|unixS)/.test(kind);
    const controls = dice.maybe(kind.startsWith('unix') ? 0.35 : 0.15, () =>
      dice.some(1, 2, () => control(dice, kind, this.option(kind))),
    );
    const to = dice.maybe(isStream ? 0.05 : 0.5, () => address(dice, kind, 'remote'));
    const flags = this.flags('send');
    // A flag may need the option of its name, as MSG_ZEROCOPY does.
    const enabling = offer.abi.levels[0]!.options.filter((name) =>
      flags?.some((flag) => nameOf(flag).slice(3) === nameOf(name).slice(2)),
    );
    return [
      ...enabling.map((name): Move => ({
        type: 'setsockopt',
        socket,
        level: 'SOL_SOCKET=1',
        name,
        value: [1],
      })),
      {
        type: 'send',
        socket,
        length,
        flags,
        count: this.count(),
        to,
        control: controls,
        data: headers(dice, kind),
      },
    ];
  }

  private receive(socket: number): Move {
    const { dice } = this;
    const controlRoom = dice.maybe(0.1, () => dice.pick([0, 8, 16, 20, 24, 40]));
    return {
      type: 'recv',
      socket,
      length: dice.chance(0.5) ? 65_536 : dice.size(),
      flags: this.flags('recv'),
      count: this.count(),
      controlRoom,
    };
  }

  sysctl(kind: Kind): Move {
    const { dice, offer, hints } = this;
    const names = [...offer.sysctls.keys()];
    const own = names.filter(
      (name) => name.includes(`/${kind.slice(0, 3)}`) || name.startsWith(kind.slice(0, 4)),
    );
    const general = names.filter((name) => !/neigh|conf\/|tcp_/.test(name));
    const name = dice.prefer(
      0.6,
      hints.sysctls,
      dice.prefer(0.7, own.length > 0 ? [own] : [], [general, general, names]),
    );
    const usual = offer.sysctls.get(name) ?? [0];
    const changed = dice.int(0, usual.length - 1);
    const other = (old: number | string): number | string => {
      if (typeof old === 'string') return dice.pick([old, 'reno', 1]);
      return dice.chance(0.6)
        ? dice.pick([0, 1, 2, 3].filter((number) => number !== old))
        : dice.pick([dice.edge(), old >> 4, Math.min(old * 2, 2 ** 30), old | dice.edge()]);
    };
    return {
      type: 'sysctl',
      name,
      values: usual.map((old, at) => (at === changed ? other(old) : old)),
    };
  }
}

function tableOf(kind: Kind): string {
  const [, name = '', version = ''] = /^([a-z]+).*?(6?)$/.exec(kind)!;
  return (name === 'ping' ? 'icmp' : name) + version;
}
