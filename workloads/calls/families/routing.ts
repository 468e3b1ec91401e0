// Routes, rules and nexthops of both versions of IP, and the sysctls that steer them.
import {
  type Call,
  NLM,
  type Request,
  type Traits,
  fd,
  ioctl,
  readFile,
  systemCall,
  watches,
  writeFile,
} from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import * as net from '../describe/network.ts';
import { SOCK, buffer, send, socket, socketAddress } from '../describe/sockets.ts';
import {
  type Context,
  type Fields,
  LACKING,
  type Named,
  type Setting,
  type Type,
  array,
  attribute,
  bytes,
  chars,
  flags,
  hex,
  length,
  named,
  pointer,
  struct,
  typeOf,
  u8,
  u16,
  u32,
  zeros,
} from '../describe/types.ts';

const AF_NETLINK = named('netlink', 16);

/** A netlink socket in the first 32 multicast groups. All that it hears is compared. */
export const monitor = (name: string, protocol: number): Call[] => [
  socket(name, [AF_NETLINK, SOCK.raw, protocol], {
    makes: [name],
    weight: 0.3,
    then: [`${name} all`],
  }),
  systemCall(
    `${name} all`,
    'bind',
    {
      '': fd(name),
      ...buffer(
        '_to',
        struct({ _family: u32(AF_NETLINK), _port: u32((c) => 1000 + c.id), _groups: u32(-1) }),
      ),
      _watch: (c) => watches(net.fdOf(c.use(name)), 'netlink'),
    },
    { needs: [name], weight: 0 },
  ),
];

/** Writes one of the files in a folder of /proc/sys/net. A `*` in the folder stands for a link, or all of them. */
export function sysctls(
  name: string,
  folder: string,
  files: readonly string[],
  {
    values = ['0', '1', '1', '1', '2', '3', '100'],
    ...traits
  }: Traits & { values?: readonly string[] } = {},
): Call {
  const within = (link: string): Type => chars(`/proc/sys/net/${folder.replace('*', link)}/`);
  const own = (c: Context): Type => within(net.linkName(c));
  const path = struct({
    in: folder.includes('*')
      ? [own, own, within(folder.includes('conf') ? 'all' : 'lo')]
      : within(''),
    file: files,
  });
  return writeFile(name, path, chars(...values), traits);
}

/** The names in a table of sysctls. */
export const namesIn = (table: string): RegExp =>
  new RegExp(String.raw`\.procname\s*=\s*"(\w+)"(?<=ctl_table ${table}\[\] = \{(?:(?!\n\};)[^])*)`);

export const farNetwork = (c: Context): Type => net.addressOf(c.use('link'), c.version, 0, 1);
export const host =
  (number: number) =>
  (c: Context): Type =>
    net.addressOf(c.use('link'), c.version, number);
export const onlyIn =
  (version: 4 | 6, setting: Setting) =>
  (c: Context): Setting =>
    c.version === version ? setting : LACKING;
export const linkLocal = (number: number): Type =>
  hex(`fe80${'00'.repeat(13)}0${number}`, `fe80::${number}`);

export default defineFamily({
  name: 'routing',
  code: /^(net\/(ipv4\/(route|fib_\w+|nexthop|metrics|inetpeer|netlink|sysctl_net_ipv4)|ipv6\/(route|ip6_fib|fib6_\w+|sysctl_net_ipv6)|core\/(fib_rules|fib_notifier|dst))\.[ch]|include\/net\/(route|ip_fib|ip6_fib|ip6_route|nexthop|fib_rules|dst)\.h)$/,
  with: ['traffic', 'addresses'],
  headers: [
    'linux/rtnetlink.h',
    'linux/nexthop.h',
    'linux/fib_rules.h',
    'linux/route.h',
    'linux/ipv6_route.h',
    'linux/sockios.h',
  ],
  calls({ constant, constants, request, layout, policy, join, netlink, matches }) {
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
        then: ['ip route get?0.3', 'sendto routed?0.5', 'ip route replace?0.15'],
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
    const nexthopId = (c: Context): number => c.use('nexthop').id;
    const anyNexthop = (c: Context): number => (c.some('nexthop-group') ?? c.use('nexthop')).id;

    const nexthopRequest = (type: string, table: string): Request => ({
      type: constant(type),
      body: join(
        layout('nhmsg', { '*': false }),
        policy('net/ipv4/nexthop.c', `rtm_nh_policy_${table}`),
      ),
    });
    const nexthop = (name: string, fields: Fields, traits: Traits & { flags?: Named }): Call =>
      netlink(`ip nexthop ${name}`, nexthopRequest('RTM_NEWNEXTHOP', 'new'), {
        flags: NLM.replace,
        fields: { '*?0.005': true, 'nh_protocol?0.2': 4, ...fields },
        ...traits,
      });
    const single = {
      nh_family: net.addressFamily,
      oif: net.linkIndex,
      'gateway?0.8': gateway,
      'nh_flags?0.1': constant('RTNH_F_ONLINK'),
    };
    const member = (role: string): Type =>
      layout('nexthop_grp', {
        '*': false,
        id: (c) => c.use('nexthop', role).id,
        'weight?0.5': [1, 4, 255],
        'weight_high?0.05': 1,
      });
    const group = {
      group: struct({ first: member('nexthop'), more: array(member('second'), [0, 1, 1, 1]) }),
    };
    const resilient = (buckets: Setting): Fields => ({
      ...group,
      'group-type': constant('NEXTHOP_GRP_TYPE_RES'),
      'res-group': policy('net/ipv4/nexthop.c', 'rtm_nh_res_policy_new', {
        buckets,
        'idle-timer?0.6': [0, 100, 300],
        'unbalanced-timer?0.5': [0, 100, 300],
      }),
    });
    const own = { id: (c: Context) => c.id };
    const toRoute = ['ip route add nhid?0.7'];
    const query = (
      name: string,
      type: string,
      table: string,
      fields: Fields,
      traits: Traits & { flags?: Named },
    ): Call =>
      netlink(`ip nexthop ${name}`, nexthopRequest(type, table), {
        fields,
        weight: 0.3,
        ...traits,
      });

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
      ioctl(
        'route add or del',
        fd('udp'),
        ['SIOCADDRT', 'SIOCADDRT', 'SIOCDELRT'].map(constant),
        pointer((c) => oldRoute[c.version]),
        { needs: ['udp'], weight: 0.6 },
      ),

      nexthop('add', { ...own, ...single }, { makes: ['nexthop'], then: toRoute }),
      nexthop(
        'add blackhole',
        { ...own, nh_family: net.addressFamily, blackhole: true },
        { makes: ['nexthop'], weight: 0.15, then: toRoute },
      ),
      nexthop(
        'add fdb',
        { ...own, nh_family: net.addressFamily, gateway, fdb: true },
        { makes: ['nexthop'], weight: 0.05 },
      ),
      nexthop(
        'add group',
        { ...own, ...group, 'hw-stats-enable?0.2': true },
        { makes: ['nexthop-group'], weight: 0.6, then: toRoute },
      ),
      nexthop(
        'add resilient',
        { ...own, ...resilient([1, 4, 8]) },
        { makes: ['nexthop-group', 'resilient'], weight: 0.8, then: toRoute },
      ),
      nexthop('replace', { id: nexthopId, ...single }, { needs: ['nexthop'], weight: 0.5 }),
      nexthop(
        'replace group',
        { id: (c) => c.use('nexthop-group').id, ...group },
        { needs: ['nexthop-group'], weight: 0.3 },
      ),
      nexthop(
        'replace resilient',
        {
          id: (c) => c.use('resilient').id,
          ...resilient((c) => c.use('resilient').field('buckets')),
        },
        { needs: ['resilient'], weight: 0.4 },
      ),
      query(
        'del',
        'RTM_DELNEXTHOP',
        'del',
        { id: [nexthopId, anyNexthop] },
        { needs: ['nexthop'], ends: true, weight: 0.5 },
      ),
      query(
        'get',
        'RTM_GETNEXTHOP',
        'get',
        { id: anyNexthop, 'op-flags?0.5': [1, 3] },
        { needs: ['nexthop'] },
      ),
      query(
        'show',
        'RTM_GETNEXTHOP',
        'dump',
        { '*?0.05': true, 'op-flags?0.5': [1, 3] },
        { flags: NLM.dump, shows: ['nexthop'] },
      ),
      query(
        'bucket show',
        'RTM_GETNEXTHOPBUCKET',
        'dump_bucket',
        {
          '*': false,
          'id?0.3': anyNexthop,
          'oif?0.1': true,
          'res-bucket?0.2': policy('net/ipv4/nexthop.c', 'rtm_nh_res_bucket_policy_dump', {
            '*': nexthopId,
          }),
        },
        { flags: NLM.dump, shows: ['resilient'], weight: 0.1 },
      ),
      query(
        'bucket get',
        'RTM_GETNEXTHOPBUCKET',
        'get_bucket',
        {
          id: (c) => c.use('resilient').id,
          'res-bucket': policy('net/ipv4/nexthop.c', 'rtm_nh_res_bucket_policy_get', {
            '*': [0, 3, 8],
          }),
        },
        { needs: ['resilient'], weight: 0.15 },
      ),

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

      ...monitor('ip monitor route', 0),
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
      writeFile(
        'sysctl fib_multipath_hash_policy',
        (c) => `/proc/sys/net/ipv${c.version}/fib_multipath_hash_policy`,
        chars('1', '2', '3'),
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
