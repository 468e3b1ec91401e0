// Routes and rules of both versions of IP, and the sysctls that steer them.
import { type Call, NLM, type Traits, fd, ioctl, readFile } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import { type Protocols, ethernet, icmp6, ip, receive } from '../describe/layers.ts';
import * as net from '../describe/network.ts';
import { send, socketAddress } from '../describe/sockets.ts';
import {
  type Context,
  type Fields,
  LACKING,
  type Setting,
  type Type,
  array,
  attribute,
  be16,
  be32,
  checksum,
  union,
  bytes,
  flags,
  hex,
  length,
  pointer,
  struct,
  typeOf,
  u8,
  u16,
  u32,
  zeros,
} from '../describe/types.ts';
import {
  farNetwork,
  host,
  linkLocal,
  monitor,
  namesIn,
  onlyIn,
  sysctl,
  sysctls,
} from '../describe/routing.ts';

/** The kernel believes an error about an echo request without looking for a socket. */
const echo = (protocol: number, type: number): Type =>
  ip(
    { 'echo?9': [protocol, struct({ _type: u8(type), _: zeros(7) })] },
    { src: net.ownAddress, dst: [net.farAddress, net.farAddress, net.neighbour] },
  );
const MTU = be32([576, 1280, 1300, 1400]);
/** The errors that leave an exception on a route. */
const ADVICE: Readonly<Record<4 | 6, Protocols>> = {
  4: {
    icmp: [
      1,
      union({
        'too-big': struct({ _type: be16(0x304), _sum: checksum(), mtu: MTU, about: echo(1, 8) }),
        redirect: struct({
          _type: be16(0x501),
          _sum: checksum(),
          gateway: host(3),
          about: echo(1, 8),
        }),
      }),
    ],
  },
  6: { 'icmp?9': [58, union({ 'too-big': icmp6(2, 0, { mtu: MTU, about: echo(58, 128) }) })] },
};

export default defineFamily({
  name: 'routing',
  code: /^(net\/(ipv4\/(route|fib_\w+|metrics|inetpeer|netlink|sysctl_net_ipv4)|ipv6\/(route|ip6_fib|fib6_\w+|sysctl_net_ipv6)|core\/(fib_rules|fib_notifier|dst))\.[ch]|include\/net\/(route|ip_fib|ip6_fib|ip6_route|fib_rules|dst)\.h)$/,
  with: ['traffic', 'addresses', 'nexthops'],
  headers: [
    'linux/rtnetlink.h',
    'linux/fib_rules.h',
    'linux/route.h',
    'linux/ipv6_route.h',
    'linux/sockios.h',
  ],
  calls({ constant, constants, request, layout, netlink, matches }) {
    const gateway = [
      net.neighbour,
      net.neighbour,
      host(3),
      (c: Context): Setting => (c.version === 6 ? linkLocal(2) : host(4)),
    ];
    const otherNeighbour = (c: Context): Type =>
      net.addressOf(c.use('link', 'other'), c.version, 2);
    const hop = (index: Setting, via: Setting): Type =>
      struct({
        _length: length(u16()),
        'flags?0.1': u8(constant('RTNH_F_ONLINK')),
        'weight?0.4': u8([1, 2, 255]),
        dev: u32(index),
        via: attribute(constant('RTA_GATEWAY'), via),
      });
    const hops = struct({
      first: hop(net.linkIndex, net.neighbour),
      more: array(
        [hop(net.linkIndex, [host(3), host(4)]), hop(net.otherLinkIndex, otherNeighbour)],
        [1, 1, 2],
      ),
    });
    const destination = (c: Context): Setting => {
      const bits = Number(c.textOf('rtm-dst-len') ?? 0);
      if (bits === net.hostPrefix(c)) return [net.farAddress, net.farAddress, host(2), host(5)];
      if (bits === net.networkPrefix(c)) return [farNetwork, farNetwork, farNetwork, host(0)];
      return bits === 0
        ? net.special('any', c.version)
        : net.addressOf({ id: 0 }, c.version, 0, bits > 8 ? 1 : 0);
    };
    const common: Fields = {
      '*?0.004': true,
      'rtm-family': net.addressFamily,
      'rtm-dst-len': [
        net.hostPrefix,
        net.networkPrefix,
        net.networkPrefix,
        0,
        8,
        (c) => (c.version === 4 ? 16 : 32),
      ],
      'rtm-protocol?0.5': constants(/^RTPROT_(BOOT|STATIC|RA|KERNEL)$/),
      'rtm-type': constant('RTN_UNICAST'),
      'rtm-tos?0.06': onlyIn(4, [0x10, 0xb8]),
      'rtm-src-len?0.12': onlyIn(6, [64, 128]),
      'src?0.99': (c) => (c.textOf('rtm-src-len') ? net.ownAddress : LACKING),
      dst: destination,
      'table?0.2': net.TABLES,
      'priority?0.5': [1, 1, 100, 1024],
      'prefsrc?0.15': net.ownAddress,
      'pref?0.15': onlyIn(6, [0, 1, 3]),
      'expires?0.25': onlyIn(6, [1, 3, 30]),
      'flow?0.05': [1, 0x1_0002],
      'metrics?0.25': true,
      'metrics.cc-algo?0.1': ['reno', 'cubic'],
      'metrics.features?0.1': [1, 2],
    };
    const addRoute = (name: string, fields: Fields, traits: Traits = {}): Call =>
      netlink(`ip route ${name}`, request('rt-route', 'newroute'), {
        flags: [NLM.add, NLM.create, NLM.replace, NLM.replace, NLM.append, NLM.echo],
        fields: { ...common, ...fields },
        makes: ['route'],
        needs: ['link'],
        then: [
          'ip route get?0.3',
          'sendto routed?0.5',
          'receive icmp about route?0.2',
          'ip route replace?0.15',
        ],
        ...traits,
      });
    /** The fields of an earlier call, where it has them. */
    const sameAs = (resource: string, names: readonly string[], chance = 0.97): Fields =>
      Object.fromEntries(
        names.map((name) => [
          `${name}?${chance}`,
          (c: Context) =>
            c.use(resource).textOf(name) === undefined && name !== 'multipath'
              ? LACKING
              : c.use(resource).field(name),
        ]),
      );
    const sameRoute = {
      '*': false,
      'rtm-family': net.addressFamily,
      ...sameAs('route', [
        'rtm-dst-len',
        'rtm-src-len',
        'rtm-tos',
        'dst',
        'src',
        'table',
        'priority',
      ]),
    };
    const anyNexthop = (c: Context): number => (c.some('nexthop-group') ?? c.use('nexthop')).id;

    const range = struct({ start: u16([1, 4000]), end: u16([4000, 5000]) });
    const rule: Fields = {
      '*?0.015': true,
      family: net.addressFamily,
      action: [
        ...Array(6).fill(constant('FR_ACT_TO_TBL')),
        ...constants(/^FR_ACT_(GOTO|NOP|BLACKHOLE|UNREACHABLE|PROHIBIT)/),
      ],
      table: net.TABLES,
      'flags?0.15': constant('FIB_RULE_INVERT'),
      'priority?0.7': [10, 20, 30],
      'goto?0.99': (c) => (/GOTO/.test(c.textOf('action')!) ? [20, 30, 32_766] : LACKING),
      'dst-len?0.3': [8, net.networkPrefix],
      'src-len?0.2': [8, net.hostPrefix],
      'dst?0.99': (c) => (c.textOf('dst-len') ? farNetwork : LACKING),
      'src?0.99': (c) => (c.textOf('src-len') ? [net.ownAddress, net.neighbour] : LACKING),
      'iifname?0.15': [net.linkName, 'lo'],
      'oifname?0.1': net.linkName,
      'fwmark?0.15': true,
      'fwmask?0.05': true,
      'suppress-prefixlen?0.15': [0, 24],
      'ip-proto?0.1': true,
      'sport-range?0.1': range,
      'dport-range?0.1': range,
      'uid-range?0.1': struct({ start: u32([0, 1]), end: u32([1, 1000]) }),
      'dscp?0.08': [0, 4, 46],
    };
    const ruleKeys = [
      'priority',
      'action',
      'iifname',
      'oifname',
      'fwmark',
      'ip-proto',
      'dscp',
      'suppress-prefixlen',
      'goto',
    ];

    const inet = (address: Setting): Type =>
      struct({ _family: u32(2), '': typeOf(address, bytes(4)), _zero: zeros(8) });
    const oldRoute = {
      4: layout('rtentry', {
        rt_dst: inet(farNetwork),
        'rt_gateway?0.7': inet(net.neighbour),
        rt_genmask: inet(hex('ffffff00', '/24')),
        rt_flags: [3, 3, flags(constants(/^RTF_(UP|GATEWAY|HOST|MTU|WINDOW|IRTT|REJECT)$/))],
        'rt_dev?0.5': pointer(net.linkName),
      }),
      6: layout('in6_rtmsg', {
        '*': false,
        rtmsg_dst: farNetwork,
        'rtmsg_gateway?0.7': net.neighbour,
        rtmsg_dst_len: [64, 128],
        'rtmsg_metric?': [1, 1024],
        'rtmsg_info?': [100, 300],
        rtmsg_flags: [
          3,
          flags(constants(/^RTF_(UP|GATEWAY|REJECT|DEFAULT|ADDRCONF|EXPIRES|NONEXTHOP|ANYCAST)$/)),
        ],
        rtmsg_ifindex: net.linkIndex,
      }),
    };
    // These change the timers of a whole namespace or allocate by their value, and others describe TCP and UDP.
    const usable = (path: string, table: string): string[] =>
      matches(path, namesIn(table)).filter(
        (name) => !/^(tcp|udp)_|gc_|port|max_size|_seed/.test(name),
      );

    return [
      addRoute(
        'add via',
        { gateway, 'oif?0.7': net.linkIndex, 'rtm-flags?0.08': constant('RTNH_F_ONLINK') },
        { weight: 2.5 },
      ),
      addRoute('add dev', { oif: net.linkIndex, 'rtm-scope?0.5': constant('RT_SCOPE_LINK') }),
      addRoute(
        'add via inet6',
        { oif: net.linkIndex, via: struct({ _family: u16(net.AF_INET6), '': linkLocal(2) }) },
        { version: 4, weight: 0.3 },
      ),
      addRoute('add nexthops', { multipath: hops }, { weight: 1.5 }),
      addRoute(
        'add nhid',
        { 'nh-id': anyNexthop, 'rtm-src-len': false },
        { needs: ['nexthop'], weight: 0.5 },
      ),
      addRoute(
        'add blackhole',
        { 'rtm-type': constants(/^RTN_(BLACKHOLE|UNREACHABLE|PROHIBIT|THROW)/) },
        { weight: 0.6 },
      ),
      addRoute(
        'add local',
        {
          'rtm-type': constants(/^RTN_(LOCAL|BROADCAST|ANYCAST|MULTICAST)/),
          'rtm-scope': constant('RT_SCOPE_HOST'),
          oif: net.linkIndex,
        },
        { weight: 0.4 },
      ),
      netlink('ip route replace', request('rt-route', 'newroute'), {
        flags: [NLM.replace, NLM.change, NLM.append, NLM.append, NLM.create],
        fields: {
          ...sameRoute,
          'rtm-type': constant('RTN_UNICAST'),
          'gateway?0.7': gateway,
          'multipath?0.99': (c) => (c.textOf('gateway') ? LACKING : hops),
          'expires?0.2': onlyIn(6, [1, 30]),
          'metrics?0.2': true,
        },
        needs: ['route'],
      }),
      netlink('ip route del', request('rt-route', 'delroute'), {
        fields: {
          ...sameRoute,
          ...sameAs(
            'route',
            ['gateway', 'oif', 'multipath', 'nh-id', 'prefsrc', 'rtm-protocol'],
            0.5,
          ),
          'rtm-scope': constant('RT_SCOPE_NOWHERE'),
          'rtm-flags?0.08': constant('RTM_F_CLONED'),
        },
        needs: ['route'],
        ends: true,
      }),
      netlink('ip route get', request('rt-route', 'getroute'), {
        fields: {
          '*': false,
          'rtm-family': net.addressFamily,
          'rtm-dst-len': net.hostPrefix,
          'rtm-src-len': net.hostPrefix,
          'rtm-flags?0.4': constant('RTM_F_FIB_MATCH'),
          dst: [net.farAddress, net.anyAddress()],
          'src?0.5': net.anyAddress(),
          ...Object.fromEntries(
            ['iif', 'oif', 'mark', 'uid', 'ip-proto', 'sport', 'dport'].map((name) => [
              `${name}?0.15`,
              true,
            ]),
          ),
        },
        weight: 1.5,
      }),
      netlink('ip route show', request('rt-route', 'getroute'), {
        flags: NLM.dump,
        fields: {
          '*': false,
          'rtm-family?0.9': net.addressFamily,
          'rtm-flags?0.2': constant('RTM_F_CLONED'),
          'rtm-protocol?0.05': 3,
          'rtm-type?0.05': true,
          'table?0.1': net.TABLES,
          'oif?0.1': true,
        },
        shows: ['route'],
        weight: 0.5,
      }),
      send('sendto routed', 'udp', {
        to: socketAddress(net.farAddress),
        needs: ['route', 'udp'],
        weight: 2,
      }),
      receive(
        'receive icmp about route',
        ethernet((c) => ip(ADVICE[c.version], { src: net.neighbour, dst: net.ownAddress })),
        { needs: ['route'], weight: 1.5, then: ['sendto routed?0.5', 'ip route get?0.3'] },
      ),
      ioctl(
        'route add or del',
        fd('udp'),
        ['SIOCADDRT', 'SIOCADDRT', 'SIOCDELRT'].map(constant),
        pointer((c) => oldRoute[c.version]),
        { needs: ['udp'], weight: 0.6 },
      ),

      ...monitor('ip monitor route', 0),
      netlink('ip rule add', request('rt-rule', 'newrule'), {
        flags: [NLM.add, NLM.create],
        fields: rule,
        makes: ['rule'],
        weight: 1.5,
        then: ['sendto udp?0.4'],
      }),
      netlink('ip rule del', request('rt-rule', 'delrule'), {
        fields: { '*': false, family: net.addressFamily, ...sameAs('rule', ruleKeys, 0.7) },
        needs: ['rule'],
        ends: true,
        weight: 0.5,
      }),
      netlink('ip rule show', request('rt-rule', 'getrule'), {
        flags: NLM.dump,
        fields: { '*': false, 'family?0.7': net.addressFamily },
        shows: ['rule'],
        weight: 0.1,
      }),

      sysctls('sysctl net.ipv4', 'ipv4', usable('net/ipv4/sysctl_net_ipv4.c', 'ipv4_net_table'), {
        version: 4,
        weight: 0.6,
      }),
      sysctls(
        'sysctl net.ipv6',
        'ipv6',
        usable('net/ipv6/sysctl_net_ipv6.c', 'ipv6_table_template'),
        { version: 6, weight: 0.5 },
      ),
      sysctls(
        'sysctl net.ipv4.route',
        'ipv4/route',
        ['flush', ...usable('net/ipv4/route.c', 'ipv4_route_netns_table')],
        { weight: 0.15 },
      ),
      sysctls(
        'sysctl net.ipv6.route',
        'ipv6/route',
        usable('net/ipv6/route.c', 'ipv6_route_table_template'),
        { weight: 0.2 },
      ),
      sysctls(
        'sysctl net.ipv6.icmp',
        'ipv6/icmp',
        usable('net/ipv6/icmp.c', 'ipv6_icmp_table_template'),
        { weight: 0.1 },
      ),
      sysctl(
        'sysctl fib_multipath_hash_policy',
        (c) => `ipv${c.version}/fib_multipath_hash_policy`,
        ['1', '2', '3'],
        { weight: 0.4, then: ['ip route add nexthops?0.8', 'receive?0.8'] },
      ),
      readFile(
        'cat /proc/net routes',
        ['route', 'fib_trie', 'fib_triestat', 'ipv6_route', 'rt6_stats', 'rt_cache'].map(
          (name) => `/proc/thread-self/net/${name}`,
        ),
        { needs: ['route'], weight: 0.5 },
      ),
    ];
  },
});
