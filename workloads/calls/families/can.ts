// CAN on virtual buses: raw, BCM, ISO-TP and J1939 sockets, and the gateway between buses.
import {
  type Call,
  NLM,
  type Request,
  type Traits,
  fd,
  getOption,
  readFile,
  setOption,
} from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import * as net from '../describe/network.ts';
import {
  SOCK,
  SOCKET_HEADERS,
  SOL_SOCKET,
  everySocketCall,
  receiveMessage,
  send,
  socket,
  withAddress,
} from '../describe/sockets.ts';
import {
  type Context,
  type Fields,
  type Named,
  type Setting,
  type Type,
  array,
  attribute,
  bytes,
  count,
  flags,
  hex,
  length,
  named,
  nest,
  range,
  struct,
  typeOf,
  u8,
  u16,
  u32,
  u64,
  union,
  zeros,
} from '../describe/types.ts';
import type { Interfaces } from '../tree/interfaces.ts';

const AF_CAN = named('can', 29);
const UP = named('up', 1);
const [EXTENDED, REMOTE, ERROR] = [0x8000_0000, 0x4000_0000, 0x2000_0000];
const ID = [0x100, 0x100, 0x100, 0x200, 0x200, EXTENDED + 0x100, REMOTE + 0x100, ERROR + 4];
const STATIONS = [0x20, 0x20, 0x30, 0x30, 0xfe, 0xff];
const PGNS = [0x1_2300, 0x1_2300, 0xee00, 0xea00, 0x4_0000];

const bus = (c: Context): Named => net.indexOf(c.use('can bus'));
const otherBus = (c: Context): Named => net.indexOf(c.use('can bus', 'other bus'));
const address = (ifindex: Setting, rest: Fields = { _: zeros(16) }): Type =>
  struct({ _family: u32(AF_CAN), dev: u32(ifindex), ...rest });

const frameOf = (id: Setting, data: Setting, len: Setting = [8, 8, 8, 0, 3]): Type =>
  struct({ id: u32(id), len: u8(len), _: zeros(3), data: typeOf(data, bytes(8)) });
const FRAME = frameOf(ID, bytes(8));
const FD_FRAME = struct({
  id: u32(ID),
  len: u8([0, 8, 12, 64]),
  flags: u8([0, 1, 4]),
  _: zeros(2),
  data: bytes(64),
});
const XL_FRAME = struct({
  priority: u32([0x100, 0x1_0100]),
  _flags: u16(0x80),
  _len: length(u16(), { of: 'data' }),
  _: zeros(4),
  data: bytes(1, 100, 2048),
});
const FILTER = struct({
  id: u32([...ID, 0]),
  mask: u32([0, 0x7ff, 0xc000_07ff, 0xdfff_ffff, ERROR + 0xff]),
});

/** Single, first, consecutive and flow control frames. */
const ISOTP_FRAME = frameOf(
  [0x100, 0x200],
  ['03010203', '1014', '100000001000', '21', '22', '300000', '300101', '31', '32'].map((each) =>
    hex(each),
  ),
);
/** The transport protocols' frames between two stations, and address claims. */
const j1939Frame = (pgn: number, ...data: string[]): Type =>
  frameOf(
    [0x2030, 0x3020, 0x2040, 0xff40].map((ends) => EXTENDED + 0x1800_0000 + pgn * 0x100 + ends),
    data.map((each) => hex(each)),
    8,
  );
const J1939_FRAME = union({
  'control?3': j1939Frame(
    0xec00,
    '100e0002ff002301',
    '110201ffff002301',
    '110000ffff002301',
    '130e0002ff002301',
    '200e0002ff002301',
    'ff01ffffff002301',
  ),
  'data?2': j1939Frame(0xeb00, '01', '02', '03'),
  extended: j1939Frame(
    0xc800,
    '14d0070000002301',
    '1502010000002301',
    '1602000000002301',
    '17d0070000002301',
    'ff01ffffff002301',
  ),
  claim: j1939Frame(0xee00, '01', '02'),
});

function buses({ constant, layout, netlink, request }: Interfaces): Call[] {
  const link = (
    name: string,
    fields: Fields,
    traits: Traits & { flags?: Named },
    operation = 'newlink',
  ): Call =>
    netlink(name, request('rt-link', operation), { fields: { '*': false, ...fields }, ...traits });
  const up = { 'ifi-flags': UP, 'ifi-change': UP };
  const mtu = [16, 72, 72, 2060];
  const add = (kind: string, data: Fields, traits: Traits): Call =>
    link(
      `ip link add ${kind}`,
      {
        'ifi-index': (c) => net.indexOf(c),
        ifname: (c) => `can${c.id}`,
        'mtu?0.6': mtu,
        linkinfo: nest(
          constant('IFLA_LINKINFO'),
          struct({ kind: attribute(constant('IFLA_INFO_KIND'), kind), ...data }),
        ),
      },
      { flags: NLM.add, ...traits },
    );
  const peer = attribute(
    constant('VXCAN_INFO_PEER'),
    layout('ifinfomsg', { '*': false, ifi_index: (c) => net.peerIndexOf(c) }),
  );
  const on = { needs: ['can bus'], weight: 0.3 };
  return [
    add('vcan', {}, { makes: ['can bus'], weight: 0.3, then: ['ip link set can up?0.97'] }),
    add(
      'vxcan',
      { _data: nest(constant('IFLA_INFO_DATA'), struct({ peer })) },
      {
        makes: ['can bus', 'vxcan'],
        weight: 0.08,
        then: ['ip link set can up', 'ip link set vxcan peer up?0.9'],
      },
    ),
    link('ip link set can up', { 'ifi-index': bus, ...up }, on),
    link(
      'ip link set vxcan peer up',
      { 'ifi-index': (c) => net.peerIndexOf(c.use('vxcan')), ...up },
      { needs: ['vxcan'], weight: 0 },
    ),
    link('ip link set can down', { 'ifi-index': bus, 'ifi-change': UP }, on),
    link('ip link set can mtu', { 'ifi-index': bus, mtu }, { ...on, weight: 0.15 }),
    link('ip link del can', { 'ifi-index': bus }, { ...on, ends: true, weight: 0.5 }, 'dellink'),
  ];
}

const open = ({ constant }: Interfaces, word: string, then: string[]): Call =>
  socket(
    `socket can ${word}`,
    [AF_CAN, word === 'raw' ? SOCK.raw : SOCK.dgram, constant(`CAN_${word.toUpperCase()}`)],
    {
      needs: ['can bus'],
      makes: ['can', `can ${word}`],
      then,
    },
  );

/** Sets the options of one protocol, each with its own value, and reads them. */
function options(
  { constant }: Interfaces,
  word: string,
  values: Readonly<Record<string, Setting>>,
): Call[] {
  const [resource, level] = [`can ${word}`, constant(`SOL_CAN_${word.toUpperCase()}`)];
  const names = Object.keys(values).map(constant);
  return [
    setOption(
      `setsockopt ${resource}`,
      fd(resource),
      [level, names],
      (c) => values[c.textOf('option')!] ?? u32(1),
      { needs: [resource], weight: 2 },
    ),
    getOption(`getsockopt ${resource}`, fd(resource), [level, names], {
      needs: [resource],
      weight: 0.4,
      size: [4, 256],
    }),
  ];
}

function raw(tree: Interfaces): Call[] {
  const switches = tree.constants(/^CAN_RAW_(LOOPBACK|RECV_OWN_MSGS|.*_FRAMES|JOIN_FILTERS)$/);
  return [
    open(tree, 'raw', ['setsockopt can raw?0.6', 'bind can raw?0.95']),
    withAddress('bind can raw', 'bind', 'can raw', address([bus, bus, bus, bus, 0]), {
      weight: 0.5,
    }),
    ...options(tree, 'raw', {
      ...Object.fromEntries(switches.map(({ text }) => [text, u32([1, 1, 1, 0])])),
      CAN_RAW_FILTER: array(FILTER, [0, 1, 2, 4]),
      CAN_RAW_ERR_FILTER: u32([0, 4, -1]),
      CAN_RAW_XL_VCID_OPTS: tree.layout('can_raw_vcid_options', { flags: range(0, 7) }),
    }),
    send('cansend', 'can raw', {
      data: union({ 'classic?4': FRAME, 'fd?2': FD_FRAME, xl: XL_FRAME }),
      weight: 4,
    }),
    send('cansend isotp', 'can raw', { data: ISOTP_FRAME, needs: ['can isotp'], weight: 2 }),
    send('cansend j1939', 'can raw', { data: J1939_FRAME, needs: ['can j1939'], weight: 3 }),
  ];
}

function broadcastManager(tree: Interfaces): Call[] {
  const { constant, constants } = tree;
  // Shorter intervals would keep the timers firing throughout a sleep.
  const interval = struct({ seconds: u64([0, 0, 1]), microseconds: u64([0, 200_000]) });
  const any = flags(
    constants(
      /^(S\w+TIMER|TX_(COUNTEVT|ANNOUNCE|CP_CAN_ID|RESET_MULTI_IDX)|RX_(FILTER_ID|CHECK_DLC|NO_AUTOTIMER|ANNOUNCE_RESUME|RTR_FRAME))$/,
    ),
  );
  const message = (opcode: Setting, own: Setting, frame: Type): Type =>
    struct({
      opcode: u32(opcode),
      flags: u32(own),
      count: u32([0, 1, 3]),
      _: zeros(4),
      first: interval,
      second: interval,
      id: u32(ID),
      _count: count(u32(), 'frames'),
      frames: array(frame, [1, 1, 1, 0, 2, 4]),
    });
  const either = (opcode: Setting): Type =>
    union({
      '_classic?3': message(
        opcode,
        [any, any, named('SETTIMER|STARTTIMER', 3), named('SETTIMER|STARTTIMER|TX_COUNTEVT', 7)],
        FRAME,
      ),
      _fd: message(
        opcode,
        [constant('CAN_FD_FRAME'), named('CAN_FD_FRAME|SETTIMER|STARTTIMER', 0x803)],
        FD_FRAME,
      ),
    });
  return [
    open(tree, 'bcm', ['connect can bcm?0.97', 'send can bcm setup?0.8']),
    withAddress('connect can bcm', 'connect', 'can bcm', address([bus, bus, bus, 0]), {
      weight: 0.1,
    }),
    send('send can bcm setup', 'can bcm', {
      data: either(constants(/^[TR]X_SETUP$/)),
      makes: ['can job'],
      weight: 3,
    }),
    send('send can bcm', 'can bcm', {
      data: either(constants(/^[TR]X_(DELETE|READ|SEND)$/)),
      about: 'can job',
      weight: 2,
    }),
    send('sendto can bcm', 'can bcm', {
      data: either(constants(/^[TR]X_(SETUP|SEND)$/)),
      to: address([bus, otherBus]),
      weight: 0.7,
    }),
  ];
}

function isotp(tree: Interfaces): Call[] {
  const { constants, layout } = tree;
  const ends = (rx: number, tx: number): Type =>
    address(bus, { rx: u32(rx), tx: u32(tx), _: zeros(8) });
  const modes = flags(
    constants(/^CAN_ISOTP_(LISTEN|EXTEND|.X_PADDING|CHK|HALF|FORCE|RX_EXT|WAIT|.F_BROADCAST|DYN)/),
  );
  return [
    open(tree, 'isotp', [
      'setsockopt can isotp?0.6',
      'bind can isotp?0.95',
      'socket can isotp?0.35',
    ]),
    withAddress('bind can isotp', 'bind', 'can isotp', [ends(0x100, 0x200), ends(0x200, 0x100)], {
      weight: 0.2,
    }),
    ...options(tree, 'isotp', {
      CAN_ISOTP_OPTS: layout('can_isotp_options', {
        flags: modes,
        'frame_txtime?': [0, 1_000_000, -1],
      }),
      CAN_ISOTP_RECV_FC: layout('can_isotp_fc_options'),
      CAN_ISOTP_TX_STMIN: u32([0, 1_000_000]),
      CAN_ISOTP_RX_STMIN: u32([0, 1_000_000]),
      CAN_ISOTP_LL_OPTS: layout('can_isotp_ll_options', { mtu: [16, 72, 72], tx_dl: [8, 12, 64] }),
    }),
    send('send can isotp', 'can isotp', { data: bytes(1, 7, 20, 20, 100, 4200), weight: 3 }),
  ];
}

function j1939(tree: Interfaces): Call[] {
  const station = (pgn: Setting): Type =>
    address(bus, { name: u64([0, 0, 0, 1, 2]), pgn: u32(pgn), address: u8(STATIONS), _: zeros(3) });
  const data = bytes(1, 8, 8, 14, 100, 2000);
  return [
    open(tree, 'j1939', [
      'setsockopt can j1939 broadcast?0.7',
      'bind can j1939?0.95',
      'connect can j1939?0.5',
      'socket can j1939?0.35',
    ]),
    setOption(
      'setsockopt can j1939 broadcast',
      fd('can j1939'),
      [SOL_SOCKET, tree.constant('SO_BROADCAST')],
      u32(1),
      { needs: ['can j1939'], weight: 0 },
    ),
    withAddress('bind can j1939', 'bind', 'can j1939', station([0x4_0000, 0x4_0000, 0x1_2300]), {
      weight: 0.4,
    }),
    withAddress('connect can j1939', 'connect', 'can j1939', station(PGNS), { weight: 0.4 }),
    ...options(tree, 'j1939', {
      SO_J1939_FILTER: array(tree.layout('j1939_filter'), [0, 1, 2]),
      SO_J1939_PROMISC: u32([0, 1]),
      SO_J1939_SEND_PRIO: u32([0, 3, 7]),
      SO_J1939_ERRQUEUE: u32([0, 1, 1]),
    }),
    send('send can j1939', 'can j1939', { data }),
    send('sendto can j1939', 'can j1939', { data, to: station(PGNS), weight: 3 }),
    send('sendto can j1939 claim', 'can j1939', {
      data: u64([1, 2]),
      to: address(bus, { _name: zeros(8), pgn: u32(0xee00), address: u32(0xff) }),
    }),
  ];
}

function gateway({ constant, constants, layout, netlink }: Interfaces): Call[] {
  const index = [0, 1, 7, -1, -8];
  const indexes = { from_idx: index, to_idx: index, result_idx: index };
  const changes = (names: RegExp, frame: Type): Fields =>
    Object.fromEntries(
      constants(names).map((each) => [
        `${each.text.slice(4).toLowerCase()}?0.25`,
        attribute(each, struct({ frame, parts: u8(range(1, 15)) })),
      ]),
    );
  const rule = (own: Setting, more: Fields): Type =>
    struct({
      _family: u8(AF_CAN),
      _type: u8(constant('CGW_TYPE_CAN_CAN')),
      flags: u16(own),
      from: attribute(constant('CGW_SRC_IF'), u32(bus)),
      to: attribute(constant('CGW_DST_IF'), u32([otherBus, otherBus, bus])),
      ...more,
      'xor?0.25': attribute(constant('CGW_CS_XOR'), layout('cgw_csum_xor', indexes)),
      'crc8?0.25': attribute(
        constant('CGW_CS_CRC8'),
        layout('cgw_csum_crc8', { ...indexes, profile: range(0, 3) }),
      ),
      'filter?0.3': attribute(constant('CGW_FILTER'), FILTER),
      'hops?0.2': attribute(constant('CGW_LIM_HOPS'), u8(1)),
      'uid?0.3': attribute(constant('CGW_MOD_UID'), u32([1, 2])),
    });
  const body = union({
    '_classic?2': rule(range(0, 7), changes(/^CGW_MOD_(AND|OR|XOR|SET)$/, FRAME)),
    _fd: rule(range(8, 15), changes(/^CGW_FDMOD_/, FD_FRAME)),
  });
  const request = (type: string, own: Type): Request => ({ type: constant(type), body: own });
  const every = struct({
    _family: u8(AF_CAN),
    _type: u8(1),
    _flags: zeros(2),
    _from: attribute(constant('CGW_SRC_IF'), zeros(4)),
    _to: attribute(constant('CGW_DST_IF'), zeros(4)),
  });
  return [
    netlink('cangw add', request('RTM_NEWROUTE', struct({ rule: body })), {
      needs: ['can bus'],
      makes: ['can rule'],
      weight: 2,
      then: ['cansend?0.7'],
    }),
    netlink(
      'cangw delete',
      request('RTM_DELROUTE', struct({ rule: (c) => c.use('can rule').field('rule') })),
      { needs: ['can rule'], ends: true, weight: 0.6 },
    ),
    netlink('cangw flush', request('RTM_DELROUTE', every), { needs: ['can rule'], weight: 0.2 }),
    netlink('cangw list', request('RTM_GETROUTE', struct({ _family: u32(AF_CAN) })), {
      flags: NLM.dump,
      shows: ['can rule'],
      weight: 0.2,
    }),
  ];
}

export default defineFamily({
  name: 'can',
  code: /^(net\/can\/|drivers\/net\/can\/(vx?can|dev\/skb)\.c$|include\/(uapi\/)?linux\/can[/.])/,
  options: [
    'CAN',
    'CAN_RAW',
    'CAN_BCM',
    'CAN_GW',
    'CAN_ISOTP',
    'CAN_J1939',
    'CAN_DEV',
    'CAN_VCAN',
    'CAN_VXCAN',
  ],
  headers: [
    ...SOCKET_HEADERS,
    'linux/rtnetlink.h',
    ...['raw', 'bcm', 'gw', 'isotp', 'j1939', 'vxcan'].map((name) => `linux/can/${name}.h`),
  ],
  calls(tree) {
    const lists = ['all', 'fil', 'inv', 'sff', 'eff', 'err'].map(
      (name) => `/proc/net/can/rcvlist_${name}`,
    );
    return [
      ...[buses, raw, broadcastManager, isotp, j1939, gateway].flatMap((calls) => calls(tree)),
      receiveMessage('recvmsg can', 'can', { weight: 3 }),
      ...everySocketCall('can', tree, 0.5),
      readFile('cat /proc/net/can', struct({ '': lists }), { needs: ['can'], weight: 0.4 }),
    ];
  },
});
