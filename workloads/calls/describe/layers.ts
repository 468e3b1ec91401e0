// The layers of a frame. Each is right by default, and a search makes one place wrong on purpose.
import { type Call, type Traits, fd, payload, systemCall } from './calls.ts';
import * as net from './network.ts';
import {
  type Context,
  type Fields,
  type Setting,
  type Type,
  array,
  be16,
  be32,
  bytes,
  checksum,
  flags,
  hex,
  length,
  named,
  parseKey,
  pointer,
  pseudoChecksum,
  struct,
  typeOf,
  u8,
  u32,
  union,
  zeros,
} from './types.ts';

/** By name, as a key of `Fields`: a protocol's number and its header. */
export type Protocols = Readonly<Record<string, readonly [number: number, header: Setting]>>;

export interface Ends {
  readonly src?: Setting;
  readonly dst?: Setting;
  readonly version?: Context['version'];
}

/** The field that names the next layer, and that layer. */
export function carrying(protocols: Protocols, format: typeof u8 = u8): [Type, Type] {
  const all = Object.entries(protocols).map(([key, [number, header]]) => ({
    ...parseKey(key),
    number,
    header,
  }));
  const choices = all.flatMap(({ path, chance = 1, number }) =>
    Array(Math.ceil(chance)).fill(named(path, number)),
  );
  return [
    format(choices),
    union(Object.fromEntries(all.map(({ path, header }) => [path, header])), 'proto'),
  ];
}

const port = be16(net.PORTS);

export const udp = (data: Setting = payload, dport: Setting = net.PORTS): Type =>
  struct({
    sport: port,
    dport: be16(dport),
    _length: length(be16()),
    _sum: pseudoChecksum(17),
    data,
  });

const TCP_OPTION = union({
  mss: struct({ _: hex('0204'), '': be16([536, 1460, 1, 9000]) }),
  wscale: struct({ _: hex('010303'), '': u8([0, 7, 14]) }),
  sackOK: struct({ _: hex('01010402') }),
  TS: struct({ _: hex('0101080a'), val: be32([1, 100]), ecr: be32(0) }),
  sack: struct({ _: hex('0101050a'), from: be32([1, 101]), to: be32([101, 1001]) }),
});
const TCP_FLAGS = Object.entries({
  S: 2,
  'S.': 18,
  '.': 16,
  'P.': 24,
  'F.': 17,
  R: 4,
  'R.': 20,
  SEW: 0xc2,
});

export const tcp = (data: Setting = bytes(0, 0, 1, 100, 1000), dport: Setting = net.PORTS): Type =>
  struct({
    sport: port,
    dport: be16(dport),
    seq: be32([0, 1, 1, 101, 1001]),
    ack: be32([0, 1, 1, 101]),
    _offset: length(u8(), { before: 'data', unit: 4, times: 16 }),
    flags: u8([named('S', 2), ...TCP_FLAGS.map(([text, number]) => named(text, number))]),
    win: be16([65_535, 1000, 0]),
    _sum: pseudoChecksum(6),
    _urgent: zeros(2),
    options: array(TCP_OPTION, [0, 0, 1, 3]),
    data,
  });

/** An error quotes a packet that the host could have sent. */
const quoted =
  (version: 4 | 6): Setting =>
  (): Type =>
    ip(
      { 'udp?2': [17, udp(bytes(8))], tcp: [6, tcp(bytes(0))] },
      { src: net.ownAddress, dst: [net.neighbour, net.farAddress], version },
    );

const icmp4 = (type: number, code: Setting, rest: Fields): Type =>
  struct({ _type: u8(type), code: u8(code), _sum: checksum(), ...rest });
export const icmp6 = (type: number, code: Setting, rest: Fields): Type =>
  struct({ _type: u8(type), code: u8(code), _sum: pseudoChecksum(58), ...rest });
const echo = { id: be16([1, 4000]), seq: be16(1), data: payload };
const mtu = [68, 576, 1280, 1400, 0];

const ICMP4 = union({
  'echo?3': icmp4(8, 0, echo),
  'echo-reply': icmp4(0, 0, echo),
  unreachable: icmp4(3, [0, 1, 3, 4, 4], { _: zeros(2), mtu: be16(mtu), about: quoted(4) }),
  redirect: icmp4(5, [0, 1], {
    gateway: (c) => net.addressOf(c.use('link'), 4, 3),
    about: quoted(4),
  }),
  'time-exceeded': icmp4(11, [0, 1], { _: zeros(4), about: quoted(4) }),
});
const ICMP6 = union({
  'echo?3': icmp6(128, 0, echo),
  'echo-reply': icmp6(129, 0, echo),
  unreachable: icmp6(1, [0, 1, 3, 4], { _: zeros(4), about: quoted(6) }),
  'too-big': icmp6(2, 0, { mtu: be32(mtu), about: quoted(6) }),
  'time-exceeded': icmp6(3, [0, 1], { _: zeros(4), about: quoted(6) }),
});

export const transports = (version: 4 | 6): Protocols => ({
  'udp?4': [17, udp()],
  'tcp?2': [6, tcp()],
  'icmp?2': version === 4 ? [1, ICMP4] : [58, ICMP6],
});

/** An extension header of IPv6 whose length counts eights. */
export function extension(fields: Fields, next: Protocols): Type {
  const [proto, rest] = carrying(next);
  return struct({
    proto,
    _length: length(u8(), { before: '_next', unit: 8, plus: -1 }),
    ...fields,
    _next: rest,
  });
}

const OPTIONS6 = union({
  padding: hex('010400000000', ''),
  'router-alert': hex('050200000100', ''),
  'tunnel-limit': hex('040101010100', ''),
  unknown: [hex('1e0400000000', 'skip'), hex('9e0400000000', 'refuse')],
});

/** What may stand between an IPv6 header and these protocols. */
function withExtensions(next: Protocols): Protocols {
  const [proto, rest] = carrying(next);
  const offset = be16([
    named('0+', 1),
    named('0', 0),
    named('16', 16),
    named('16+', 17),
    named('112', 112),
  ]);
  return {
    'hop-by-hop': [0, extension({ option: OPTIONS6 }, next)],
    'destination-options': [60, extension({ option: OPTIONS6 }, next)],
    fragment: [44, struct({ proto, _: zeros(1), offset, id: be32([1, 2]), _next: rest })],
  };
}

const OPTION4 = union({
  'router-alert': hex('94040000', ''),
  'record-route': hex('0707040000000000', ''),
  timestamp: hex('4408050000000000', ''),
  'source-route': struct({ _: hex('01830704'), via: net.anyAddress(4) }),
});

const FROM: Setting = union({
  '_neighbour?6': net.neighbour,
  '_far?2': net.farAddress,
  '_any?1': net.anyAddress(),
});
const TO: Setting = union({
  '_own?5': net.ownAddress,
  '_forwarded?3': (c) => net.addressOf(c.use('link', 'other'), c.version, 2),
  '_far?1': (c) => net.addressOf(c.use('link', 'other'), c.version, 1, 1),
  '_any?2': net.anyAddress(),
});

/** Without protocols, it carries UDP, TCP or ICMP. */
export function ip(protocols?: Protocols, { src = FROM, dst = TO, version }: Ends = {}): Type {
  const forVersion = (own: 4 | 6): Type => {
    const address = (setting: Setting): Type => typeOf(setting, bytes(own === 4 ? 4 : 16));
    const ends = { src: address(src), dst: address(dst) };
    const next = protocols ?? transports(own);
    const usual = Object.fromEntries(
      Object.entries(next).map(([key, each]) => [
        `${parseKey(key).path}?${4 * (parseKey(key).chance ?? 1)}`,
        each,
      ]),
    );
    const [proto, rest] = carrying(own === 4 ? next : { ...usual, ...withExtensions(next) });
    const ttl = u8([64, 64, 64, 255, 255, 1]);
    const tos = flags([1, 2, 3, 0x10, 0xb8]);
    if (own === 6)
      return struct({
        _version: u8(0x60),
        'class?0.15': u8([0x10, 0x20, 0x30]),
        'label?0.15': be16([1, 2]),
        _length: length(be16(), { of: '_next' }),
        proto,
        ttl,
        ...ends,
        _next: rest,
      });
    return struct({
      _ihl: length(u8(), { before: '_next', unit: 4, plus: 0x40 }),
      'tos?0.2': u8(tos),
      _length: length(be16()),
      'id?0.1': be16([1, 2]),
      'frag?0.25': be16([
        named('DF', 0x4000),
        named('DF', 0x4000),
        named('0+', 0x2000),
        named('16', 2),
        named('16+', 0x2002),
        named('112', 14),
      ]),
      ttl,
      proto,
      _sum: checksum({ before: '_next' }),
      ...ends,
      options: array(OPTION4, [0, 0, 0, 0, 0, 0, 0, 1]),
      _next: rest,
    });
  };
  const built = new Map<number, Type>();
  return typeOf((c) => {
    const own = version ?? c.version;
    return built.get(own) ?? built.set(own, forVersion(own)).get(own)!;
  });
}

const OWN_MAC = union({ '_own?8': (c) => net.macOf(c.use('link')), '_any?2': net.anyMac });

/** Without a type, it carries IP of the call's version. */
export function ethernet(
  inner: Setting = ip(),
  { type = net.etherType as Setting, to = OWN_MAC as Setting } = {},
): Type {
  const tag = struct({
    tpid: be16([net.ETH_P_8021Q, net.ETH_P_8021Q, net.ETH_P_8021AD]),
    vid: be16(net.VLANS),
  });
  const from = (c: Context): Type => net.macOf(c.use('link'), 2);
  return struct({
    to,
    _from: from,
    vlan: array(tag, [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1]),
    _type: be16(type),
    _next: inner,
  });
}

/** The frame arrives on a tap, as from its neighbour. */
export const receive = (name: string, frame: Setting, traits: Traits = {}): Call =>
  systemCall(
    name,
    'write',
    { '': fd('tap'), _frame: pointer(frame), _size: length(u32(), { of: '_frame' }) },
    { ...traits, needs: [...(traits.needs ?? []), 'tap'] },
  );
