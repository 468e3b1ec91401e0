// IPv6 packets with routing headers and IOAM traces, and the keys and namespaces that they refer to.
import { type Call, NLM, type Traits, fd, setOption } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import {
  type Protocols,
  ethernet,
  extension,
  ip,
  receive,
  transports,
} from '../describe/layers.ts';
import * as net from '../describe/network.ts';
import {
  type Context,
  type Fields,
  type Named,
  type Setting,
  type Type,
  array,
  be16,
  be32,
  bytes,
  chars,
  count,
  hex,
  length,
  named,
  struct,
  u8,
  union,
  zeros,
} from '../describe/types.ts';
import { sysctl, sysctls } from '../describe/routing.ts';
import type { Interfaces } from '../tree/interfaces.ts';

const [IPPROTO_ROUTING, IPPROTO_ETHERNET] = [43, 143];
export const otherNeighbour = (c: Context): Type => net.addressOf(c.use('link', 'other'), 6, 2);
export const SEGMENT: Setting = [
  net.neighbour,
  net.neighbour,
  net.farAddress,
  net.ownAddress,
  otherNeighbour,
];
const HMAC = struct({ _: hex('05260000'), key: be32([1, 1, 2]), _digest: bytes(32) });
const SEGMENT_TLVS = array(
  union({
    'hmac?2': HMAC,
    padding: hex('0406000000000000', ''),
    unknown: hex('7c06000000000000', ''),
  }),
  [0, 0, 0, 1, 1, 2],
);
const segmentFields = (left: Setting): Fields => ({
  _type: u8(4),
  left,
  _last: count(u8(), 'segments', { plus: -1 }),
  'flags?0.2': u8(named('hmac', 8)),
  _tag: zeros(2),
  segments: array(SEGMENT, [1, 2, 2, 3]),
  tlvs: SEGMENT_TLVS,
});
const header = (fields: Fields): Type =>
  struct({ _next: zeros(1), _length: length(u8(), { unit: 8, plus: -1 }), ...fields });
export const SEGMENTS = header(segmentFields(count(u8(), 'segments', { plus: -1 })));
export const RPL_SEGMENTS = header({
  _type: u8(3),
  _left: count(u8(), 'segments'),
  _: zeros(4),
  segments: array(SEGMENT),
});

/** The bits of an IOAM trace's type, and how many words each node then writes. */
const TRACE_TYPES: readonly [type: number, words: number][] = [
  [0x80_0000, 1],
  [0xf0_0000, 4],
  [0xff_f000, 15],
  [0x80_0002, 1],
  [0xff_f002, 15],
  [0x00_0ffc, 10],
];
export const trace = (room: number): Type =>
  struct({
    namespace: be16([1, 1, 2]),
    '': TRACE_TYPES.map(([type, words]) =>
      hex(
        Buffer.of(words << 3, room, type >> 16, type >> 8, type, 0).toString('hex'),
        `type 0x${type.toString(16)} size ${4 * room}`,
      ),
    ),
  });

const INNER: Protocols = {
  ...transports(6),
  'ip6?5': [41, ip()],
  'ip?3': [4, ip(undefined, { version: 4 })],
  ethernet: [IPPROTO_ETHERNET, ethernet()],
  none: [59, zeros(0)],
};
const left = u8([0, 0, 1, 1, 1, 2]);
const ROUTING: Protocols = {
  'srh?6': [IPPROTO_ROUTING, extension(segmentFields(left), INNER)],
  rpl: [
    IPPROTO_ROUTING,
    extension({ _type: u8(3), left, _: zeros(4), segments: array(SEGMENT) }, INNER),
  ],
  'rpl-compressed': [
    IPPROTO_ROUTING,
    extension(
      {
        _type: u8(3),
        left,
        elided: u8([0x88, 0x88, 0xff, 0x08]),
        'pad?0.3': u8([0x40, 0x60]),
        _: zeros(2),
        segments: array(hex('0000000000000002', '::2')),
      },
      INNER,
    ),
  ],
  'home-address': [
    IPPROTO_ROUTING,
    extension({ type: u8([2, 0]), left, _: zeros(4), address: SEGMENT }, INNER),
  ],
};
const ioam = (room: number): Type =>
  struct({
    _: hex('010031'),
    _size: u8(10 + 4 * room),
    _kind: zeros(2),
    trace: trace(room),
    _room: zeros(4 * room),
  });

/** The calls of a generic netlink family that has no specification. */
export const generic =
  (netlink: Interfaces['netlink'], family: string, body: Type) =>
  (name: string, type: Named, fields: Fields, traits: Traits & { flags?: Named } = {}): Call =>
    netlink(
      name,
      { family, type, body },
      { fields: { '*': false, ...fields }, weight: 0.15, version: 6, ...traits },
    );

export default defineFamily({
  name: 'routing-headers',
  code: /^net\/ipv6\/(exthdrs\w*|seg6|seg6_hmac|rpl|ioam6)\.c$/,
  with: ['lwtunnel'],
  headers: ['linux/seg6_genl.h', 'linux/ioam6_genl.h'],
  calls({ constant, policy, netlink }) {
    const six = { version: 6 } as const;
    const sr = generic(netlink, 'SEG6', policy('net/ipv6/seg6.c', 'seg6_genl_policy'));
    const ioam6 = (table: string): ReturnType<typeof generic> =>
      generic(netlink, 'IOAM6', policy('net/ipv6/ioam6.c', `ioam6_genl_policy_${table}`));
    const dump = (shows: string): Traits & { flags: Named } => ({
      flags: NLM.dump,
      shows: [shows],
      weight: 0.03,
    });
    const enableBoth = (file: string): Call[] => [
      sysctl(`sysctl all.${file}`, `ipv6/conf/all/${file}`, ['1'], {
        weight: 0,
      }),
      sysctl(`sysctl link.${file}`, (c) => `ipv6/conf/${net.linkName(c)}/${file}`, ['1'], {
        needs: ['link'],
        makes: [file],
        weight: 0.05,
        then: [`sysctl all.${file}`],
      }),
    ];

    return [
      receive(
        'receive routing header for encap',
        ethernet(
          ip({ ...ROUTING, 'ip6?2': INNER['ip6?5']!, ip: INNER['ip?3']! }, { dst: net.farAddress }),
        ),
        { ...six, needs: ['encap'], weight: 2 },
      ),
      receive('receive routing header', ethernet(ip(ROUTING, { dst: net.ownAddress })), {
        ...six,
        needs: ['tap', 'inet6-link', 'seg6_enabled', 'rpl_seg_enabled'],
        weight: 3,
      }),
      receive(
        'receive ioam',
        ethernet(
          ip({
            'hop-by-hop?9': [
              0,
              extension({ option: [ioam(4), ioam(16), ioam(0)] }, { ...transports(6), ...ROUTING }),
            ],
          }),
        ),
        { ...six, needs: ['tap', 'inet6-link', 'ioam-namespace', 'ioam6_enabled'], weight: 1.5 },
      ),
      setOption(
        'setsockopt IPV6_RTHDR segments',
        fd('encap-socket'),
        [41, named('IPV6_RTHDR', 57)],
        SEGMENTS,
        { needs: ['encap-socket'], weight: 0.3, then: ['sendto encap'] },
      ),
      ...['seg6_enabled', 'rpl_seg_enabled', 'ioam6_enabled'].flatMap(enableBoth),
      sysctls('sysctl seg6_require_hmac', 'ipv6/conf/*', ['seg6_require_hmac'], {
        values: ['1', '-1'],
        needs: ['link'],
        weight: 0.15,
      }),
      sysctls('sysctl seg6_flowlabel', 'ipv6', ['seg6_flowlabel'], {
        values: ['1', '-1'],
        weight: 0.15,
      }),

      sr(
        'ip sr hmac set',
        constant('SEG6_CMD_SETHMAC'),
        { hmackeyid: [1, 1, 2], secret: chars('secret'), secretlen: [6, 6, 6, 0], algid: [1, 2] },
        { makes: ['hmac-key'], weight: 0.5 },
      ),
      sr('ip sr hmac show', constant('SEG6_CMD_DUMPHMAC'), {}, dump('hmac-key')),
      sr('ip sr tunsrc set', constant('SEG6_CMD_SET_TUNSRC'), { dst: net.anyAddress(6) }),
      sr('ip sr tunsrc show', constant('SEG6_CMD_GET_TUNSRC'), {}),
      ioam6('addns')(
        'ip ioam namespace add',
        constant('IOAM6_CMD_ADD_NAMESPACE'),
        { '*?0.5': true, id: [1, 1, 1, 2] },
        { makes: ['ioam-namespace'], then: ['ip ioam schema add?0.6'] },
      ),
      ioam6('delns')(
        'ip ioam namespace del',
        constant('IOAM6_CMD_DEL_NAMESPACE'),
        { id: [1, 2] },
        { needs: ['ioam-namespace'] },
      ),
      ioam6('delns')(
        'ip ioam namespace show',
        constant('IOAM6_CMD_DUMP_NAMESPACES'),
        {},
        dump('ioam-namespace'),
      ),
      ioam6('addsc')(
        'ip ioam schema add',
        constant('IOAM6_CMD_ADD_SCHEMA'),
        { id: [1, 1, 1, 1, 2], data: bytes(1, 4, 20, 1020) },
        { makes: ['ioam-schema'], then: ['ip ioam namespace set?0.8'] },
      ),
      ioam6('delsc')(
        'ip ioam schema del',
        constant('IOAM6_CMD_DEL_SCHEMA'),
        { id: [1, 2] },
        { needs: ['ioam-schema'] },
      ),
      ioam6('delsc')(
        'ip ioam schema show',
        constant('IOAM6_CMD_DUMP_SCHEMAS'),
        {},
        dump('ioam-schema'),
      ),
      ioam6('ns_sc')(
        'ip ioam namespace set',
        constant('IOAM6_CMD_NS_SET_SCHEMA'),
        { 'ns-id': [1, 1, 1, 1, 2], 'sc-id?0.85': [1, 1, 1, 1, 2], 'sc-none?0.2': true },
        { needs: ['ioam-namespace'] },
      ),
    ];
  },
});
