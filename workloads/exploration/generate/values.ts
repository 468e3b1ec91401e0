// Addresses, and the values of options, control messages and ioctls.
import {
  type Address,
  KINDS,
  type Kind,
  type MoveOf,
  PEER,
  PEER_PORT,
  type Piece,
  nameOf,
} from '../moves/move.ts';
import type { Dice } from './dice.ts';

export const PORT = 80;
export const LOOPBACK = { 4: '127.0.0.1', 6: '::1' } as const;
export const ANY = { 4: '0.0.0.0', 6: '::' } as const;
const HOSTS = {
  4: [
    '127.0.0.1',
    '0.0.0.0',
    '10.0.0.1',
    '10.0.0.2',
    '127.0.0.2',
    '10.0.0.255',
    '255.255.255.255',
    '224.0.0.1',
    '239.1.1.1',
    '192.0.2.1',
  ],
  6: [
    '::1',
    '::',
    'fd00::1',
    'fd00::2',
    '::ffff:127.0.0.1',
    '::ffff:10.0.0.2',
    '::ffff:0.0.0.0',
    'ff02::1%eth0',
    'ff05::5',
    'fe80::1%eth0',
    '2001:db8::1',
  ],
};
const ETHER_TYPES = [3, 0x800, 0x86dd, 0];

export const versionOf = (kind: Kind): 4 | 6 => (KINDS[kind][0] === 10 ? 6 : 4);
export const isInet = (kind: Kind): boolean => /[46]$/.test(kind);

export function address(dice: Dice, kind: Kind, use: 'local' | 'remote'): Address {
  const length = dice.maybe(0.04, () =>
    dice.pick([0, 1, 2, 8, 15, 16, 24, 27, 110, 111, 128, 129, -1]),
  );
  if (dice.chance(use === 'remote' ? 0.12 : 0.02)) return { host: 'unspec', port: 0, length };
  if (dice.chance(0.02)) return address(dice, dice.pick(Object.keys(KINDS) as Kind[]), use);
  if (kind.startsWith('unix'))
    return { host: dice.pick(['@a', '@a', '@b', 'sock0', 'sock0', 'sock1', '@']), port: 0, length };
  if (kind.startsWith('packet'))
    return { host: dice.pick(['lo', 'eth0', 'any']), port: dice.pick(ETHER_TYPES), length };
  if (kind.startsWith('netlink'))
    return {
      host: dice.pick(['netlink', 'netlink', 'groups']),
      port: dice.pick([0, 1, 1, 2, 0x111]),
      length,
    };
  const ip = versionOf(kind);
  const host = dice.prefer(
    0.55,
    use === 'local' ? [ANY[ip], LOOPBACK[ip]] : [LOOPBACK[ip], PEER[ip]],
    HOSTS[ip],
  );
  return {
    host,
    port: /10\.0\.0\.2$|fd00::2/.test(host)
      ? PEER_PORT
      : dice.pick([PORT, PORT, PORT, PORT, 81, 81, 0]),
    length,
  };
}

type Shape = (dice: Dice, ip: 4 | 6) => Piece[];

const small = (dice: Dice): number => (dice.chance(0.85) ? dice.int(0, 3) : dice.edge());
const host = (dice: Dice, ip: 4 | 6): string => dice.pick(HOSTS[ip]).split('%')[0]!;
const group = (dice: Dice, ip: 4 | 6): string =>
  dice.pick(ip === 4 ? ['239.1.1.1', '224.0.0.1'] : ['ff05::5', 'ff02::1']);
const device = (dice: Dice): string => `name:${dice.pick(['lo', 'eth0', 'eth0', '', 'none'])}`;
const sockaddr = (dice: Dice): Piece[] => [
  'u16:2',
  'u16:0',
  `ip:${dice.pick([...HOSTS[4], '255.255.0.0'])}`,
  'zero:8',
];

/** Where classic BPF finds the packet, what the kernel knows of it, and its network and link headers. */
const FILTER_BASES = [0, 0, -0x1000, -0x100000, -0x200000];

/** A classic BPF program: it returns a constant, or loads, computes or tests, and returns. */
function filter(dice: Dice): Piece[] {
  type Instruction = [code: number, operand: number, skipsIfFalse?: number];
  const [RETURN, RETURN_LOADED] = [0x06, 0x16];
  const verdict = (): Instruction => [RETURN, dice.pick([0, 1, 2, 30, 65_535])];
  const load = (): Instruction => [
    dice.pick([0x20, 0x28, 0x30, 0x30, 0x50, 0x80]),
    dice.pick(FILTER_BASES) + dice.pick([0, 4 * dice.int(0, 15), dice.int(0, 40)]),
  ];
  const program = dice.pick<() => Instruction[]>([
    () => [verdict()],
    () => [load(), [(dice.int(0, 10) << 4) | 4, dice.edge()], [RETURN_LOADED, 0]],
    () => [load(), [RETURN_LOADED, 0]],
    () => [load(), [(dice.int(1, 4) << 4) | 5, dice.edge(), 1], verdict(), verdict()],
  ])();
  return [
    `u64:${program.length}`,
    'ptr:16',
    ...program.flatMap(([code, operand, skips = 0]) => [
      `u16:${code}`,
      'u8:0',
      `u8:${skips}`,
      operand,
    ]),
  ];
}

/** The options that take a struct or a text. Any other takes an int, as nearly all that are added do. */
const SHAPES: readonly (readonly [RegExp, Shape])[] = [
  [/^SO_LINGER/, (dice) => [dice.pick([1, 1, 0]), dice.pick([0, 0, 1, 5, -1])]],
  [
    /^SO_(RCV|SND)TIMEO/,
    (dice) => [`u64:${small(dice)}`, `u64:${dice.pick([0, 1000, 100_000, 1_000_000, -1])}`],
  ],
  [/^SO_BINDTODEVICE/, (dice) => [device(dice)]],
  [
    /^SO_TIMESTAMPING/,
    (dice) => [
      dice.chance(0.8)
        ? dice
            .some(2, 7, () => 1 << dice.pick([1, 3, 4, 4, 7, 8, 9, 10, 11, 12, dice.int(0, 18)]))
            .reduce((a, b) => a | b)
        : dice.edge(),
      ...dice.some(0, 1, () => 0),
    ],
  ],
  [/^SO_TXTIME/, (dice) => [dice.pick([1, 0, 11]), small(dice)]],
  [
    /^SO_MAX_PACING_RATE|^SCM_TXTIME/,
    (dice) => [`u64:${dice.pick([1000, 100_000, -1, dice.edge()])}`],
  ],
  [/ATTACH_(FILTER|REUSEPORT_CBPF)|FANOUT_DATA/, filter],
  [/^TCP_CONGESTION/, (dice) => [`text:${dice.pick(['reno', 'reno', 'cubic', 'none'])}`]],
  [
    /^TCP_MD5SIG/,
    (dice, ip) => [
      `sockaddr:${dice.prefer(0.7, [LOOPBACK[ip]], [host(dice, ip)])}`,
      `u8:${small(dice)}`,
      `u8:${dice.pick([0, 8, 32, 129])}`,
      `u16:${dice.pick([4, 4, 4, 0, 81])}`,
      dice.pick([0, 0, 1]),
      'text:keys',
      'zero:76',
    ],
  ],
  [/^TCP_FASTOPEN_KEY/, (dice) => dice.some(1, 2, () => [1, 2, 3, small(dice)]).flat()],
  [/^TCP_REPAIR_WINDOW/, (dice) => dice.some(5, 5, () => dice.pick([0, 0, 1000, 65_535]))],
  [
    /^TCP_REPAIR_OPTIONS/,
    (dice) =>
      dice
        .some(1, 3, () => [dice.pick([2, 3, 4, 8]), dice.pick([0, 0, 1000, 0x70007, dice.edge()])])
        .flat(),
  ],
  [/^TCP_ZEROCOPY_RECEIVE/, (dice) => dice.some(4, 16, () => dice.pick([0, 0, 0, 0, 100, 4096]))],
  [/^IP_(ADD|DROP)_MEMBERSHIP/, (dice) => [`ip:${group(dice, 4)}`, 'ip:0.0.0.0', dice.int(1, 2)]],
  [/^IP_.*SOURCE/, (dice) => [`ip:${group(dice, 4)}`, 'ip:10.0.0.1', 'ip:10.0.0.2']],
  [
    /^IP_MSFILTER/,
    (dice) => [`ip:${group(dice, 4)}`, 'ip:10.0.0.1', dice.int(0, 1), small(dice), 'ip:10.0.0.2'],
  ],
  [/^IP_MULTICAST_IF/, (dice) => ['ip:0.0.0.0', `ip:${host(dice, 4)}`, small(dice)]],
  [/_UNICAST_IF/, (dice) => [`be32:${small(dice)}`]],
  [
    /^IP_(RET)?OPT/,
    (dice) => [
      `u8:${dice.pick([1, 7, 68, 131, 137, 148])}`,
      `u8:${dice.pick([4, 7, 8])}`,
      `u8:${dice.pick([4, 5, 0])}`,
      `ip:${dice.pick(['0.0.0.0', PEER[4]])}`,
      'u8:0',
    ],
  ],
  [
    /^IP_PKTINFO$/,
    (dice) => (dice.chance(0.5) ? [1] : [small(dice), `ip:${host(dice, 4)}`, 'ip:0.0.0.0']),
  ],
  [/^IPV6_(2292)?PKTINFO/, (dice) => [`ip:${host(dice, 6)}`, small(dice)]],
  [
    /^IPV6_.*(MEMBERSHIP|ANYCAST)/,
    (dice) => [`ip:${dice.prefer(0.8, [group(dice, 6)], ['fd00::7'])}`, dice.int(1, 2)],
  ],
  [
    /^IPV6_(HOPOPTS|DSTOPTS|RTHDRDSTOPTS|RTHDR)$/,
    (dice) => ['u8:0', `u8:${dice.pick([0, 0, 0, 1])}`, 'u8:1', 'u8:4', 0],
  ],
  [
    /^IPV6_FLOWLABEL_MGR/,
    (dice) => [
      `ip:${host(dice, 6)}`,
      `be32:${small(dice)}`,
      `u8:${dice.int(0, 2)}`,
      `u8:${dice.pick([1, 255])}`,
      'u16:1',
      'zero:8',
    ],
  ],
  [
    /^MCAST_MSFILTER/,
    (dice, ip) => [
      'u64:2',
      `sockaddr:${group(dice, ip)}`,
      dice.int(0, 1),
      dice.int(0, 1),
      `sockaddr:${PEER[ip]}`,
    ],
  ],
  [/^MCAST_/, (dice, ip) => ['u64:2', `sockaddr:${group(dice, ip)}`, `sockaddr:${PEER[ip]}`]],
  [/^ICMPV6_FILTER/, (dice) => dice.some(8, 8, () => dice.pick([0, -1]))],
  [
    /^PACKET_.*MEMBERSHIP/,
    (dice) => [dice.int(1, 2), `u16:${small(dice)}`, `u16:${dice.pick([0, 6])}`, 'zero:8'],
  ],
  [
    /^PACKET_[RT]X_RING/,
    (dice) => [
      'u16:4096',
      'u16:0',
      `u8:${dice.pick([2, 2, 0])}`,
      'zero:3',
      2048,
      dice.pick([4, 4, 0]),
      'zero:12',
    ],
  ],
  [/^SCM_RIGHTS/, (dice) => dice.some(1, 3, () => dice.int(0, 3))],
  [/^SCM_CREDENTIALS/, (dice) => [dice.pick([1, 1, 99]), small(dice), small(dice)]],
  [
    /^SIOC[GS]IF(ADDR|DSTADDR|BRDADDR|NETMASK)/,
    (dice) => [device(dice), ...sockaddr(dice), 'zero:8'],
  ],
  [/^SIOCSIFMTU/, (dice) => [device(dice), dice.pick([68, 576, 1280, 1500, 9000]), 'zero:20']],
  [/^SIOC.IF/, (dice) => [device(dice), small(dice), 'zero:20']],
  [/^SIOCGSTAMP/, () => ['zero:16']],
];

export function value(dice: Dice, name: string, kind: Kind): Piece[] {
  const shape = SHAPES.find(([names]) => names.test(nameOf(name)))?.[1];
  if (shape) return shape(dice, versionOf(kind));
  if (/BUF|LOWAT|SEG|MTU|CLAMP|SIZE/.test(name) && dice.chance(0.6)) return [Math.abs(dice.size())];
  return dice.chance(0.03)
    ? dice.some(1, 4, () => dice.edge())
    : [dice.chance(0.45) ? 1 : dice.edge()];
}

type Control = NonNullable<MoveOf<'send'>['control']>[number];

const CONTROLS: readonly (readonly [RegExp, string, string])[] = [
  [/^unix/, 'SOL_SOCKET=1', 'SCM_RIGHTS=1 SCM_RIGHTS=1 SCM_RIGHTS=1 SCM_CREDENTIALS=2'],
  [/^netlink/, 'SOL_SOCKET=1', 'SCM_CREDENTIALS=2'],
  [
    /[46]$|^packet/,
    'SOL_SOCKET=1',
    'SO_MARK=36 SO_TIMESTAMPING_OLD=37 SCM_TXTIME=61 SO_PRIORITY=12',
  ],
  [/^(udp|raw|ping).*4$/, 'SOL_IP=0', 'IP_TOS=1 IP_TTL=2 IP_RETOPTS=7 IP_PKTINFO=8'],
  [
    /^(udp|raw|ping).*6$/,
    'SOL_IPV6=41',
    'IPV6_PKTINFO=50 IPV6_HOPLIMIT=52 IPV6_HOPOPTS=54 IPV6_DSTOPTS=59 IPV6_DONTFRAG=62 IPV6_TCLASS=67 IPV6_FLOWINFO=11',
  ],
  [/^udp/, 'SOL_UDP=17', 'UDP_SEGMENT=103'],
];

/** Control messages share their numbers with options, so `other` stands for one that is new. */
export function control(dice: Dice, kind: Kind, other: Pick<Control, 'level' | 'name'>): Control {
  const [, level, names] = dice.pick(CONTROLS.filter(([kinds]) => kinds.test(kind)));
  const which = dice.chance(0.15) ? other : { level, name: dice.pick(names.split(' ')) };
  return {
    ...which,
    value: which.name.startsWith('UDP_SEG')
      ? [`u16:${Math.abs(dice.size())}`]
      : value(dice, which.name, kind),
  };
}

/** What a socket that sends whole headers needs in front of its data. */
export function headers(dice: Dice, kind: Kind): Piece[] | undefined {
  const ip = versionOf(kind);
  const udp = ['be16:81', `be16:${PORT}`, `be16:${dice.pick([8, 18, 108])}`, 'u16:0'];
  if (/^(ping|rawIcmp)/.test(kind))
    return [`u8:${ip === 4 ? 8 : 128}`, 'u8:0', 'u16:0', `be16:${PORT}`, 'be16:1'];
  if (kind.startsWith('rawUdp')) return udp;
  if (kind === 'rawIp6')
    return ['be32:1610612736', 'be16:8', 'u8:17', 'u8:64', 'ip:::1', 'ip:::1', ...udp];
  if (!/^(rawIp4|packet)/.test(kind)) return undefined;
  const link = kind === 'packetRaw' && dice.chance(0.6) ? ['zero:12', 'be16:2048'] : [];
  return [
    ...link,
    'u8:69',
    'u8:0',
    'be16:28',
    0,
    'u8:64',
    'u8:17',
    'u16:0',
    'ip:127.0.0.1',
    'ip:127.0.0.1',
    ...udp,
  ];
}
