// Routes that encapsulate, and the packets with routing headers and labels that such routes receive.
import {
  type Call,
  NLM,
  type Request,
  type Traits,
  fd,
  setOption,
  writeFile,
} from '../describe/calls.ts';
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
import { send, socketAddress } from '../describe/sockets.ts';
import {
  type Context,
  type Fields,
  NLA_F_NESTED,
  type Named,
  type Setting,
  type Type,
  array,
  attribute,
  be16,
  be32,
  bytes,
  chars,
  count,
  hex,
  length,
  named,
  nest,
  struct,
  u8,
  u16,
  u32,
  union,
  zeros,
} from '../describe/types.ts';
import { sysctls } from './routing.ts';

const [AF_MPLS, ETH_P_MPLS] = [named('mpls', 28), named('mpls', 0x8847)];
const [IPPROTO_ROUTING, IPPROTO_ETHERNET, VRF_TABLE] = [43, 143, 10];
const LABELS = [100, 100, 100, 200, 0, 2, 3];

const otherNeighbour = (c: Context): Type => net.addressOf(c.use('link', 'other'), 6, 2);
const SEGMENT: Setting = [
  net.neighbour,
  net.neighbour,
  net.farAddress,
  net.ownAddress,
  otherNeighbour,
];
const label = (isLast: number, ttl: Setting = 0, labels = LABELS): Type =>
  struct({
    '': labels.map((each) => hex((each * 16 + isLast).toString(16).padStart(6, '0'), `${each}`)),
    ttl: u8(ttl),
  });
const stack = (ttl?: Setting, labels?: number[]): Type =>
  struct({ outer: array(label(0, ttl, labels), [0, 0, 1, 2]), last: label(1, ttl, labels) });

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
const SEGMENTS = header(segmentFields(count(u8(), 'segments', { plus: -1 })));
const RPL_SEGMENTS = header({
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
const trace = (room: number): Type =>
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

export default defineFamily({
  name: 'lwtunnel',
  code: /^(net\/(ipv6\/(seg6\w*|rpl\w*|ioam6\w*|exthdrs|ila\/\w+)|mpls\/\w+|core\/(lwtunnel|dst_cache)|ipv4\/ip_tunnel_core)\.[ch]|include\/(net|uapi\/linux)\/(lwtunnel|seg6\w*|rpl\w*|ioam6\w*|ila|mpls\w*)\.h)$/,
  options: ['IPV6_ILA', 'MPLS_ROUTING', 'MPLS_IPTUNNEL', 'NET_MPLS_GSO', 'NET_VRF'],
  with: ['traffic'],
  headers: [
    'rtnetlink',
    'lwtunnel',
    'seg6_genl',
    'seg6_iptunnel',
    'seg6_local',
    'ioam6_genl',
    'ioam6_iptunnel',
    'rpl_iptunnel',
    'ila',
    'mpls_iptunnel',
    'netconf',
  ].map((name) => `linux/${name}.h`),
  calls({ constant, constants, request, policy, netlink }) {
    const six = { version: 6 } as const;
    const encap = (
      name: string,
      type: string,
      settings: Type,
      { then = [], ...traits }: Traits = {},
    ): Call =>
      netlink(`ip route add encap ${name}`, request('rt-route', 'newroute'), {
        flags: [NLM.replace, NLM.replace, NLM.replace, NLM.append],
        fields: {
          '*': false,
          'rtm-family': net.addressFamily,
          'rtm-type': constant('RTN_UNICAST'),
          'rtm-dst-len': net.hostPrefix,
          dst: net.farAddress,
          oif: net.linkIndex,
          'gateway?0.7': net.neighbour,
          'encap-type': constant(`LWTUNNEL_ENCAP_${type}`),
          encap: attribute(constant('RTA_ENCAP').number + NLA_F_NESTED, settings),
        },
        needs: ['link'],
        makes: ['encap'],
        then: [...then, 'sendto encap?0.6', 'receive for encap?0.6'],
        ...traits,
      });
    const action = (name: string, fields: Fields = {}, before: readonly string[] = []): Call =>
      encap(
        `seg6local action ${name}`,
        'SEG6_LOCAL',
        policy('net/ipv6/seg6_local.c', 'seg6_local_policy', {
          '*?0.005': true,
          action: constant(`SEG6_LOCAL_ACTION_${name.replaceAll('.', '_').toUpperCase()}`),
          'counters?0.4': policy('net/ipv6/seg6_local.c', 'seg6_local_counters_policy', { '*': 0 }),
          ...fields,
        }),
        {
          ...six,
          weight: 0.3,
          needs: [...before, 'link'],
          then: ['receive routing header for encap', 'receive routing header for encap?0.7'],
        },
      );
    const flavors = policy('net/ipv6/seg6_local.c', 'seg6_local_flavors_policy', {
      operation: constants(/^SEG6_LOCAL_FLV_OP_(PSP|NEXT_CSID)/).map(({ text, number }) =>
        named(text, 1 << number),
      ),
      'lcblock-bits?0.3': [32, 48, 64],
      'lcnode-fn-bits?0.3': [16, 32],
    });
    const nh6 = [net.neighbour, otherNeighbour, net.special('any', 6)];
    const tunnelOptions = policy('net/ipv4/ip_tunnel_core.c', 'ip_opts_policy', {
      'geneve?0.4': policy('net/ipv4/ip_tunnel_core.c', 'geneve_opt_policy', {
        '*': true,
        data: bytes(4, 8, 124),
      }),
      'vxlan?0.3': policy('net/ipv4/ip_tunnel_core.c', 'vxlan_opt_policy', { '*': true }),
      'erspan?0.3': policy('net/ipv4/ip_tunnel_core.c', 'erspan_opt_policy', {
        '*': true,
        ver: [1, 2],
      }),
    });
    const locator =
      (far: number) =>
      (c: Context): Type =>
        hex(
          net.addressOf(c.use('link'), 6, 0, far).choices![0]!.hex.slice(0, 16),
          `fd00:${far}:0:${c.use('link').id.toString(16)}`,
        );
    const ila = {
      locator: locator(0),
      'csum-mode?0.8': constants(/^ILA_CSUM_/),
      'ident-type?0.8': constants(/^ILA_ATYPE_(LUID|IID|USE_FORMAT)/),
    };

    const generic =
      (family: string, table: Type) =>
      (
        name: string,
        command: string,
        fields: Fields,
        traits: Traits & { flags?: Named } = {},
      ): Call =>
        netlink(
          name,
          { family, type: constant(command), body: table },
          { fields: { '*': false, ...fields }, weight: 0.15, ...six, ...traits },
        );
    const sr = generic('SEG6', policy('net/ipv6/seg6.c', 'seg6_genl_policy'));
    const ioam6 = (table: string): ReturnType<typeof generic> =>
      generic('IOAM6', policy('net/ipv6/ioam6.c', `ioam6_genl_policy_${table}`));
    const xlat = generic('ila', policy('net/ipv6/ila/ila_main.c', 'ila_nl_policy'));
    const dump = (shows: string): Traits & { flags: Named } => ({
      flags: NLM.dump,
      shows: [shows],
      weight: 0.03,
    });
    const match = { 'locator-match': locator(1), 'ifindex?0.3': net.linkIndex };

    const via = struct({ _family: u16(net.addressFamily), '': net.neighbour });
    const mplsHop = struct({
      _length: length(u16()),
      _: zeros(2),
      dev: u32(net.linkIndex),
      via: attribute(constant('RTA_VIA'), via),
      'as?0.6': attribute(constant('RTA_NEWDST'), stack()),
    });
    const mplsKey = {
      '*': false,
      'rtm-family': AF_MPLS,
      'rtm-dst-len': 20,
      dst: label(1, 0, [100, 100, 200]),
    };
    const mplsRoute = {
      ...mplsKey,
      'rtm-table': constant('RT_TABLE_MAIN'),
      'rtm-type': constant('RTN_UNICAST'),
    };
    const mpls = (
      name: string,
      operation: string,
      fields: Fields,
      traits: Traits & { flags?: Named | Named[] },
    ): Call =>
      netlink(`ip -f mpls route ${name}`, request('rt-route', operation), {
        fields,
        needs: ['labels'],
        weight: 0.2,
        ...traits,
      });
    const addMpls = {
      flags: [NLM.add, NLM.replace],
      makes: ['mpls-route'],
      weight: 0.7,
      then: ['receive mpls', 'receive mpls?0.5'],
    };
    const netconf: Request = {
      type: constant('RTM_GETNETCONF'),
      body: struct({
        family: u32(AF_MPLS),
        ifindex: attribute(constant('NETCONFA_IFINDEX'), u32(net.linkIndex)),
      }),
    };
    const enableBoth = (file: string): Call[] => [
      writeFile(`sysctl all.${file}`, `/proc/sys/net/ipv6/conf/all/${file}`, chars('1'), {
        weight: 0,
      }),
      writeFile(
        `sysctl link.${file}`,
        (c) => `/proc/sys/net/ipv6/conf/${net.linkName(c)}/${file}`,
        chars('1'),
        { needs: ['link'], makes: [file], weight: 0.05, then: [`sysctl all.${file}`] },
      ),
    ];

    return [
      encap(
        'seg6',
        'SEG6',
        policy('net/ipv6/seg6_iptunnel.c', 'seg6_iptunnel_policy', {
          '*?0.15': true,
          srh: struct({ mode: u32(constants(/^SEG6_IPTUN_MODE_/)), '': SEGMENTS }),
        }),
        { weight: 2, then: ['ip sr hmac set?0.3', 'ip sr tunsrc set?0.2'] },
      ),
      action('End', { 'flavors?0.6': flavors }),
      action('End.X', { nh6, 'flavors?0.4': flavors, 'oif?0.3': true }),
      action('End.T', { table: net.TABLES }),
      action('End.DX2', { oif: net.linkIndex }),
      action('End.DX6', { nh6 }),
      action('End.DX4', { nh4: net.anyAddress(4) }),
      action('End.DT6', { table: net.TABLES }),
      action('End.DT4', { vrftable: VRF_TABLE }, ['strict-vrf']),
      action('End.DT46', { vrftable: VRF_TABLE }, ['strict-vrf']),
      action('End.B6', { srh: SEGMENTS }),
      action('End.B6.Encap', { srh: SEGMENTS }),
      netlink('ip link add vrf for seg6local', request('rt-link', 'newlink'), {
        flags: NLM.add,
        fields: {
          '*': false,
          'ifi-flags': 1,
          'ifi-change': 1,
          ifname: 'vrf-sr',
          linkinfo: nest(
            constant('IFLA_LINKINFO'),
            struct({
              kind: attribute(constant('IFLA_INFO_KIND'), 'vrf'),
              _data: nest(
                constant('IFLA_INFO_DATA'),
                struct({ table: attribute(constant('IFLA_VRF_TABLE'), u32(VRF_TABLE)) }),
              ),
            }),
          ),
        },
        makes: ['strict-vrf'],
        weight: 0.02,
        then: ['sysctl strict_mode for seg6local'],
      }),
      writeFile('sysctl strict_mode for seg6local', '/proc/sys/net/vrf/strict_mode', chars('1'), {
        weight: 0,
      }),
      encap(
        'rpl',
        'RPL',
        policy('net/ipv6/rpl_iptunnel.c', 'rpl_iptunnel_policy', { '*': RPL_SEGMENTS }),
        { ...six, weight: 0.6 },
      ),
      encap(
        'ioam6',
        'IOAM6',
        policy('net/ipv6/ioam6_iptunnel.c', 'ioam6_iptunnel_policy', {
          '*': false,
          mode: constants(/^IOAM6_IPTUNNEL_MODE_(INLINE|ENCAP|AUTO)/),
          'src?0.3': net.ownAddress,
          'dst?0.95': SEGMENT,
          trace: [trace(4), trace(16), trace(61)],
        }),
        { ...six, needs: ['ioam-namespace', 'link'] },
      ),
      encap(
        'ila',
        'ILA',
        policy('net/ipv6/ila/ila_lwt.c', 'ila_nl_policy', {
          ...ila,
          'hook-type?0.5': constants(/^ILA_HOOK_/),
        }),
        { ...six, weight: 0.7 },
      ),
      encap(
        'mpls',
        'MPLS',
        policy('net/mpls/mpls_iptunnel.c', 'mpls_iptunnel_policy', { dst: stack() }),
      ),
      encap(
        'ip',
        'IP',
        policy('net/ipv4/ip_tunnel_core.c', 'ip_tun_policy', { 'opts?0.6': tunnelOptions }),
        { weight: 0.5 },
      ),
      encap(
        'ip6',
        'IP6',
        policy('net/ipv4/ip_tunnel_core.c', 'ip6_tun_policy', { 'opts?0.6': tunnelOptions }),
        { weight: 0.4 },
      ),
      netlink('ip route del encap', request('rt-route', 'delroute'), {
        fields: {
          '*': false,
          'rtm-family': net.addressFamily,
          'rtm-dst-len': net.hostPrefix,
          dst: net.farAddress,
        },
        needs: ['encap'],
        ends: true,
        weight: 0.4,
      }),
      netlink('ip route show encap', request('rt-route', 'getroute'), {
        flags: NLM.dump,
        fields: { '*': false, 'rtm-family': net.addressFamily },
        shows: ['encap'],
        weight: 0.1,
      }),

      send('sendto encap', 'udp', {
        data: bytes(1, 100, 1400, 3000),
        to: socketAddress(net.farAddress),
        needs: ['encap', 'udp'],
        weight: 2,
      }),
      receive('receive for encap', ethernet(ip(undefined, { dst: net.farAddress })), {
        needs: ['encap'],
        weight: 2,
      }),
      receive(
        'receive routing header for encap',
        ethernet(
          ip({ ...ROUTING, 'ip6?2': INNER['ip6?5']!, ip: INNER['ip?3']! }, { dst: net.farAddress }),
        ),
        { ...six, needs: ['encap'], weight: 2 },
      ),
      receive('receive routing header', ethernet(ip(ROUTING, { dst: net.ownAddress })), {
        ...six,
        needs: ['seg6_enabled', 'rpl_seg_enabled'],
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
        { ...six, needs: ['ioam-namespace', 'ioam6_enabled'], weight: 1.5 },
      ),
      setOption(
        'setsockopt IPV6_RTHDR segments',
        fd('udp'),
        [41, named('IPV6_RTHDR', 57)],
        SEGMENTS,
        { needs: ['udp'], weight: 0.3, then: ['sendto udp'] },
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
        'SEG6_CMD_SETHMAC',
        { hmackeyid: [1, 1, 2], secret: chars('secret'), secretlen: [6, 6, 6, 0], algid: [1, 2] },
        { makes: ['hmac-key'], weight: 0.5 },
      ),
      sr('ip sr hmac show', 'SEG6_CMD_DUMPHMAC', {}, dump('hmac-key')),
      sr('ip sr tunsrc set', 'SEG6_CMD_SET_TUNSRC', { dst: net.anyAddress(6) }),
      sr('ip sr tunsrc show', 'SEG6_CMD_GET_TUNSRC', {}),
      ioam6('addns')(
        'ip ioam namespace add',
        'IOAM6_CMD_ADD_NAMESPACE',
        { '*?0.5': true, id: [1, 1, 1, 2] },
        { makes: ['ioam-namespace'], then: ['ip ioam schema add?0.6'] },
      ),
      ioam6('delns')(
        'ip ioam namespace del',
        'IOAM6_CMD_DEL_NAMESPACE',
        { id: [1, 2] },
        { needs: ['ioam-namespace'] },
      ),
      ioam6('delns')(
        'ip ioam namespace show',
        'IOAM6_CMD_DUMP_NAMESPACES',
        {},
        dump('ioam-namespace'),
      ),
      ioam6('addsc')(
        'ip ioam schema add',
        'IOAM6_CMD_ADD_SCHEMA',
        { id: [1, 1, 2], data: bytes(1, 4, 20, 1020) },
        { makes: ['ioam-schema'], then: ['ip ioam namespace set?0.8'] },
      ),
      ioam6('delsc')(
        'ip ioam schema del',
        'IOAM6_CMD_DEL_SCHEMA',
        { id: [1, 2] },
        { needs: ['ioam-schema'] },
      ),
      ioam6('delsc')('ip ioam schema show', 'IOAM6_CMD_DUMP_SCHEMAS', {}, dump('ioam-schema')),
      ioam6('ns_sc')(
        'ip ioam namespace set',
        'IOAM6_CMD_NS_SET_SCHEMA',
        { 'ns-id': [1, 1, 2], 'sc-id?0.85': [1, 1, 2], 'sc-none?0.2': true },
        { needs: ['ioam-namespace'] },
      ),
      xlat(
        'ip ila add',
        'ILA_CMD_ADD',
        { ...ila, ...match },
        { makes: ['ila'], weight: 0.5, then: ['receive for ila?0.7'] },
      ),
      xlat('ip ila get', 'ILA_CMD_GET', match, { needs: ['ila'] }),
      xlat('ip ila del', 'ILA_CMD_DEL', match, { needs: ['ila'], ends: true }),
      xlat('ip ila flush', 'ILA_CMD_FLUSH', {}, { needs: ['ila'] }),
      xlat('ip ila list', 'ILA_CMD_GET', {}, dump('ila')),
      receive('receive for ila', ethernet(ip(undefined, { dst: net.farAddress })), {
        needs: ['ila'],
        weight: 0.3,
      }),

      writeFile(
        'sysctl net.mpls.platform_labels',
        '/proc/sys/net/mpls/platform_labels',
        chars('1000', '1000', '1000', '1000', '150', '0'),
        {
          needs: ['link'],
          makes: ['labels'],
          weight: 0.2,
          then: ['sysctl net.mpls.conf.input?0.9'],
        },
      ),
      writeFile(
        'sysctl net.mpls.conf.input',
        (c) => `/proc/sys/net/mpls/conf/${net.linkName(c)}/input`,
        chars('1'),
        { needs: ['link'], weight: 0.05 },
      ),
      sysctls('sysctl net.mpls', 'mpls', ['ip_ttl_propagate', 'default_ttl'], { weight: 0.15 }),
      mpls(
        'add',
        'newroute',
        {
          ...mplsRoute,
          'oif?0.8': net.linkIndex,
          'via?0.9': via,
          'newdst?0.5': stack(),
          'ttl-propagate?0.3': [0, 1],
        },
        addMpls,
      ),
      mpls(
        'add nexthops',
        'newroute',
        { ...mplsRoute, multipath: struct({ '': array(mplsHop, [2, 3]) }) },
        addMpls,
      ),
      mpls('del', 'delroute', mplsRoute, { needs: ['mpls-route'], ends: true }),
      mpls(
        'get',
        'getroute',
        {
          ...mplsKey,
          'rtm-flags?0.3': constant('RTM_F_FIB_MATCH'),
          'iif?0.3': true,
          'newdst?0.3': stack(),
        },
        { needs: ['mpls-route'] },
      ),
      mpls(
        'show',
        'getroute',
        { '*': false, 'rtm-family': AF_MPLS, 'oif?0.2': true },
        dump('mpls-route'),
      ),
      netlink('ip -f mpls netconf show dev', netconf, { weight: 0.05 }),
      netlink('ip -f mpls netconf show', netconf, {
        flags: NLM.dump,
        fields: { ifindex: false },
        weight: 0.05,
      }),
      receive(
        'receive mpls',
        ethernet(struct({ labels: stack([64, 64, 64, 1]), _next: ip() }), { type: ETH_P_MPLS }),
        { needs: ['mpls-route'] },
      ),
    ];
  },
});
