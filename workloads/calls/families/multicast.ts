// Group membership with IGMP and MLD, and multicast routing, for both versions of IP.
import {
  type Call,
  NLM,
  type Traits,
  fd,
  getOption,
  ioctl,
  readFile,
  setOption,
  systemCall,
  watches,
} from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import {
  type Protocols,
  ethernet,
  extension,
  icmp6,
  ip,
  receive,
  udp,
} from '../describe/layers.ts';
import * as net from '../describe/network.ts';
import { SOCK, buffer, send, socket, socketAddress } from '../describe/sockets.ts';
import {
  type Context,
  type Fields,
  type Named,
  type Setting,
  type Type,
  array,
  be16,
  checksum,
  count,
  flags,
  hex,
  length,
  named,
  pointer,
  shown,
  struct,
  u8,
  u16,
  u32,
  union,
  zeros,
} from '../describe/types.ts';
import { host, linkLocal, sysctls } from './routing.ts';

const [IGMP, ICMP6, PIM] = [named('igmp', 2), named('icmp6', 58), named('pim', 103)];
const MOST_VIFS = 32;

const byVersion =
  (four: Setting, six: Setting) =>
  (c: Context): Setting =>
    c.version === 4 ? four : six;
const anywhere = (c: Context): Type => net.special('any', c.version);
const usualGroup = (c: Context): Type => net.special('group', c.version);
const GROUP = union({
  '_usual?6': usualGroup,
  _other: byVersion(hex('ef000002', '239.0.0.2'), hex(`ff05${'00'.repeat(13)}02`, 'ff05::2')),
});
const SOURCE = [net.neighbour, net.neighbour, net.farAddress, host(3)];
const ALL_HOSTS = byVersion(hex('e0000001', '224.0.0.1'), net.special('everyone', 6));
const LEVEL = byVersion(0, 41);
const toGroup = (packet: Setting): Type =>
  ethernet(packet, { to: hex('01005e000001', '01:00:5e:00:00:01') });

/** A sockaddr_storage. */
const stored = (address: Setting): Type =>
  struct({ '': socketAddress(address, 0), _rest: (c) => zeros(128 - (c.version === 4 ? 16 : 28)) });

const sources = {
  'robustness?0.7': u8([2, 1, 10]),
  'interval?0.7': u8([1, 125, 0x90]),
  _count: count(be16(), 'sources'),
  sources: array(SOURCE, [0, 1, 1, 3]),
};
const QUERIED = [GROUP, GROUP, anywhere];
const igmp = (type: Setting, code: Setting, rest: Fields): Type =>
  struct({ type: u8(type), code: u8(code), _sum: checksum(), ...rest });
const IGMP_MESSAGE = union({
  'query?2': igmp(0x11, [0, 10, 100], { group: QUERIED }),
  'query-v3?5': igmp(0x11, [1, 10, 0x81], { group: QUERIED, ...sources }),
  report: igmp([0x12, 0x16, 0x17, 0x22], 0, { group: GROUP }),
});
const delay = be16([1, 100, 1000, 0x8001]);
const MLD_MESSAGE = union({
  'query?2': icmp6(130, 0, { delay, _: zeros(2), group: QUERIED }),
  'query-v2?5': icmp6(130, 0, { delay, _: zeros(2), group: QUERIED, ...sources }),
  report: icmp6(131, 0, { _: zeros(4), group: GROUP }),
});
// A query counts only if it has a hop limit of 1, which the usual header seldom has.
const MLD = struct({
  _version: hex('60000000'),
  _length: length(be16(), { of: '_next' }),
  _proto: zeros(1),
  ttl: u8(1),
  src: linkLocal(2),
  dst: [ALL_HOSTS, usualGroup],
  _next: extension({ _alert: hex('050200000100') }, { mld: [ICMP6.number, MLD_MESSAGE] }),
});

const DATA = ip({ 'udp?9': [17, udp()] }, { src: SOURCE, dst: GROUP });
const REGISTER: Protocols = {
  'pim?9': [
    PIM.number,
    struct({
      _type: hex('2100'),
      _sum: checksum({ before: '_next' }),
      'null?0.1': u32(0x40),
      _next: DATA,
    }),
  ],
};

export default defineFamily({
  name: 'multicast',
  code: /^(net\/(ipv4\/(igmp|ipmr\w*)|ipv6\/(mcast|ip6mr))\.c|include\/(uapi\/)?linux\/(igmp|mroute\w*|pim)\.h|include\/net\/mld\.h)$/,
  with: ['traffic'],
  headers: [
    'linux/in.h',
    'linux/in6.h',
    'linux/mroute.h',
    'linux/mroute6.h',
    'linux/rtnetlink.h',
    'linux/fib_rules.h',
  ],
  calls({ constant, constants, layout, request, netlink }) {
    const either = (four: string, six: string): Setting => byVersion(constant(four), constant(six));
    const member = (name: string, option: Setting, value: Setting, traits: Traits = {}): Call =>
      setOption(`setsockopt ${name}`, fd('udp'), [LEVEL, option], value, {
        needs: ['membership', 'udp'],
        ...traits,
      });
    const joins = {
      needs: ['udp', 'link'],
      makes: ['membership'],
      then: ['receive group query?0.5', 'receive multicast?0.4', 'sleep?0.4'],
    };
    const groupRequest = { link: u32(net.linkIndex), _: zeros(4), group: stored(GROUP) };
    const sourceRequest = struct({ ...groupRequest, source: stored(SOURCE) });
    const mode = u32(constants(/^MCAST_(IN|EX)CLUDE/));
    const filter = struct({
      ...groupRequest,
      mode,
      _count: count(u32(), 'sources'),
      sources: array(stored(SOURCE), [0, 1, 2, 3]),
    });
    const oldFilter = struct({
      group: GROUP,
      local: net.ownAddress,
      mode,
      _count: count(u32(), 'sources'),
      sources: array(SOURCE, [0, 1, 2, 3]),
    });
    const oldRequest = byVersion(
      struct({ group: GROUP, local: [net.ownAddress, anywhere], link: u32(net.linkIndex) }),
      struct({ group: GROUP, link: u32(net.linkIndex) }),
    );

    const router = (
      name: string,
      [four, six]: string[],
      value: Setting,
      traits: Traits = {},
    ): Call =>
      setOption(
        `mroute ${name}`,
        fd('mrouter'),
        [LEVEL, either(`MRT_${four}`, `MRT6_${six ?? four}`)],
        value,
        { needs: ['mrouter'], weight: 0.3, ...traits },
      );
    const vif = (index: Setting, link: Setting, isRegister = false): Setting =>
      byVersion(
        layout('vifctl', {
          '*': false,
          vifc_vifi: index,
          vifc_flags: constant(isRegister ? 'VIFF_REGISTER' : 'VIFF_USE_IFINDEX'),
          vifc_threshold: [1, 1, 100],
          vifc_lcl_addr: u32(link),
        }),
        layout('mif6ctl', {
          '*': false,
          mif6c_mifi: index,
          mif6c_flags: isRegister ? constant('MIFF_REGISTER') : 0,
          vifc_threshold: 1,
          mif6c_pifi: link,
        }),
      );
    const parent = u16([0, 0, 0, 1, 2]);
    const [origin, group] = [
      [...SOURCE, anywhere],
      [GROUP, GROUP, GROUP, GROUP, anywhere],
    ];
    const entry = byVersion(
      struct({
        origin,
        group,
        parent,
        ttls: array(u8([1, 1, 1, 0, 255]), [3]),
        _rest: zeros(MOST_VIFS - 3 + 18),
      }),
      struct({
        origin: socketAddress(origin, 0),
        group: socketAddress(group, 0),
        parent,
        _: zeros(2),
        vifs: u32([2, 3, 6, 7, 1]),
        _rest: zeros(28),
      }),
    );
    const family = byVersion(constant('RTNL_FAMILY_IPMR'), constant('RTNL_FAMILY_IP6MR'));
    const route = (
      name: string,
      operation: string,
      fields: Fields,
      traits: Traits & { flags?: Named } = {},
    ): Call =>
      netlink(`ip mroute ${name}`, request('rt-route', operation), {
        fields: { '*': false, 'rtm-family': family, ...fields },
        needs: ['mrouter'],
        weight: 0.3,
        ...traits,
      });
    const pair = {
      'rtm-dst-len': net.hostPrefix,
      'rtm-src-len': net.hostPrefix,
      src: SOURCE,
      dst: GROUP,
    };
    const staticRoute = {
      ...pair,
      'rtm-type': constant('RTN_MULTICAST'),
      'rtm-table': constant('RT_TABLE_DEFAULT'),
      iif: net.linkIndex,
    };
    const counters = (fields: Fields): Type =>
      pointer(struct({ _shown: shown(96), ...fields, _counters: zeros(96) }));
    const onRouter = { needs: ['mrouter'], weight: 0.2 };

    return [
      member('join group', constant('MCAST_JOIN_GROUP'), struct(groupRequest), {
        ...joins,
        weight: 1.5,
      }),
      member('join source', constant('MCAST_JOIN_SOURCE_GROUP'), sourceRequest, {
        ...joins,
        weight: 1.5,
      }),
      member(
        'add membership',
        either('IP_ADD_MEMBERSHIP', 'IPV6_ADD_MEMBERSHIP'),
        oldRequest,
        joins,
      ),
      member('drop membership', either('IP_DROP_MEMBERSHIP', 'IPV6_DROP_MEMBERSHIP'), oldRequest, {
        weight: 0.4,
      }),
      member('leave group', constant('MCAST_LEAVE_GROUP'), struct(groupRequest), { weight: 0.5 }),
      member('change source', constants(/^MCAST_(\w+_SOURCE(_GROUP)?)$/), sourceRequest, {
        weight: 2.5,
        then: ['sleep?0.3'],
      }),
      member('source filter', constant('MCAST_MSFILTER'), filter, {
        weight: 1.5,
        then: ['receive group query?0.4'],
      }),
      member(
        'ip source',
        constants(/^IP_\w+_SOURCE(_MEMBERSHIP)?$/),
        struct({ group: GROUP, local: net.ownAddress, source: SOURCE }),
        { version: 4, weight: 0.5 },
      ),
      member('ip source filter', constant('IP_MSFILTER'), oldFilter, { version: 4, weight: 0.3 }),
      getOption('getsockopt source filter', fd('udp'), [LEVEL, constant('MCAST_MSFILTER')], {
        value: struct({
          _shown: shown(400),
          ...groupRequest,
          _mode: zeros(4),
          room: u32([0, 2]),
          _sources: zeros(256),
        }),
        size: 400,
        needs: ['membership', 'udp'],
        weight: 0.4,
      }),
      getOption('getsockopt ip source filter', fd('udp'), [0, constant('IP_MSFILTER')], {
        value: struct({
          _shown: shown(24),
          group: GROUP,
          local: net.ownAddress,
          _mode: zeros(4),
          room: u32([0, 2]),
          _sources: zeros(8),
        }),
        size: 24,
        needs: ['membership', 'udp'],
        version: 4,
        weight: 0.2,
      }),
      member(
        'multicast link',
        either('IP_MULTICAST_IF', 'IPV6_MULTICAST_IF'),
        byVersion(struct({ _: zeros(8), link: u32(net.linkIndex) }), u32(net.linkIndex)),
        { needs: ['udp'], weight: 0.5, then: ['setsockopt multicast hops?0.6', 'sendto group'] },
      ),
      member('multicast hops', either('IP_MULTICAST_TTL', 'IPV6_MULTICAST_HOPS'), u32([0, 8, 8]), {
        needs: ['udp'],
        weight: 0.1,
      }),
      send('sendto group', 'udp', { to: socketAddress(GROUP) }),
      receive(
        'receive group query',
        toGroup(
          byVersion(
            ip(
              { igmp: [IGMP.number, IGMP_MESSAGE] },
              { src: net.neighbour, dst: [ALL_HOSTS, usualGroup] },
            ),
            MLD,
          ),
        ),
        { needs: ['membership'], weight: 3, then: ['sleep?0.6'] },
      ),
      receive('receive multicast', toGroup(DATA), { weight: 3 }),
      sysctls('sysctl force_igmp_version', 'ipv4/conf/*', ['force_igmp_version'], {
        values: ['0', '1', '2', '3'],
        needs: ['link'],
        weight: 0.2,
      }),
      sysctls('sysctl force_mld_version', 'ipv6/conf/*', ['force_mld_version'], {
        values: ['0', '1', '2'],
        needs: ['link'],
        weight: 0.2,
      }),
      sysctls(
        'sysctl net.ipv4.igmp',
        'ipv4',
        ['igmp_max_memberships', 'igmp_max_msf', 'igmp_qrv', 'igmp_link_local_mcast_reports'],
        { weight: 0.2 },
      ),
      netlink('ip maddr show', request('rt-addr', 'getmulticast'), {
        flags: NLM.dump,
        fields: { '*': false, 'ifa-family': net.addressFamily, 'ifa-index?0.2': net.linkIndex },
        shows: ['membership'],
        weight: 0.1,
      }),
      readFile(
        'cat /proc/net groups',
        (c) =>
          ['igmp', 'mcfilter'].map(
            (name) => `/proc/thread-self/net/${name}${c.version === 6 ? 6 : ''}`,
          ),
        { needs: ['membership'], weight: 0.6 },
      ),

      socket('socket mrouter', [net.addressFamily, SOCK.raw, byVersion(IGMP, ICMP6)], {
        makes: ['mrouter'],
        weight: 0.5,
        then: [
          'mroute table?0.1',
          'mroute init?0.95',
          'mroute add vif 0?0.95',
          'mroute add vif 1?0.85',
          'mroute pim?0.4',
          'mroute add register vif?0.3',
          'receive multicast?0.5',
          'mroute add mfc?0.6',
          'receive multicast?0.7',
        ],
      }),
      systemCall(
        'mroute init',
        'setsockopt',
        {
          '': fd('mrouter'),
          _level: LEVEL,
          option: either('MRT_INIT', 'MRT6_INIT'),
          ...buffer('value', u32(1)),
          _watch: (c) => watches(net.fdOf(c.use('mrouter')), 'bytes'),
        },
        { needs: ['mrouter'], weight: 0.05 },
      ),
      router('done', ['DONE'], u32(1), { weight: 0.15 }),
      router('table', ['TABLE'], u32(10), { weight: 0.05, then: ['ip mrule add?0.8'] }),
      router('add vif 0', ['ADD_VIF', 'ADD_MIF'], vif(0, net.linkIndex), { weight: 0.1 }),
      router('add vif 1', ['ADD_VIF', 'ADD_MIF'], vif(1, net.otherLinkIndex), { weight: 0.1 }),
      router('add register vif', ['ADD_VIF', 'ADD_MIF'], vif(2, 0, true), {
        then: ['receive pim register?0.7'],
      }),
      router('del vif', ['DEL_VIF', 'DEL_MIF'], vif([0, 1, 2], 0)),
      router('add mfc', ['ADD_MFC'], entry, { weight: 1.5, then: ['receive multicast?0.6'] }),
      router('add mfc proxy', ['ADD_MFC_PROXY'], entry, { then: ['receive multicast?0.6'] }),
      router('del mfc', ['DEL_MFC'], entry, { weight: 0.6 }),
      router('del mfc proxy', ['DEL_MFC_PROXY'], entry, { weight: 0.1 }),
      router('assert', ['ASSERT'], u32([0, 1, 1])),
      router('pim', ['PIM'], u32([0, 1, 1, 4])),
      router('flush', ['FLUSH'], u32(flags(constants(/^MRT_FLUSH_/)))),
      getOption('mroute get', fd('mrouter'), [LEVEL, constants(/^MRT_(VERSION|ASSERT|PIM)$/)], {
        size: 4,
        ...onRouter,
      }),
      ioctl(
        'mroute count vif',
        fd('mrouter'),
        constant('SIOCGETVIFCNT'),
        counters({ vif: u16([0, 1, 2, MOST_VIFS]) }),
        onRouter,
      ),
      ioctl(
        'mroute count group',
        fd('mrouter'),
        constant('SIOCGETSGCNT'),
        byVersion(
          counters({ source: SOURCE, group: GROUP }),
          counters({ source: socketAddress(SOURCE, 0), group: socketAddress(GROUP, 0) }),
        ),
        onRouter,
      ),
      receive('receive pim register', ethernet(ip(REGISTER, { dst: net.ownAddress })), {
        needs: ['mrouter'],
        weight: 0.4,
      }),
      route(
        'add',
        'newroute',
        {
          ...staticRoute,
          'multipath?0.7': struct({
            '': array(struct({ _: hex('080000'), ttl: u8([1, 255]), _dev: zeros(4) })),
          }),
        },
        { flags: NLM.add, version: 4 },
      ),
      route('del', 'delroute', staticRoute, { version: 4, weight: 0.15 }),
      route('get', 'getroute', { ...pair, 'table?0.2': [10, 253, 254] }),
      route('get by unicast', 'getroute', {
        ...pair,
        'rtm-family': net.addressFamily,
        'iif?0.8': net.linkIndex,
      }),
      route(
        'show',
        'getroute',
        { 'table?0.1': [10, 253], 'oif?0.1': true },
        { flags: NLM.dump, shows: ['mrouter'] },
      ),
      netlink('ip mroute show vifs', request('rt-link', 'getlink'), {
        flags: NLM.dump,
        fields: { '*': false, 'ifi-family': constant('RTNL_FAMILY_IPMR') },
        ...onRouter,
      }),
      netlink('ip mrule add', request('rt-rule', 'newrule'), {
        flags: NLM.create,
        fields: {
          '*': false,
          family,
          action: [1, 1, 1, ...constants(/^FR_ACT_(BLACKHOLE|UNREACHABLE|PROHIBIT)/)],
          table: 10,
          'iifname?0.4': true,
        },
        ...onRouter,
      }),
      readFile(
        'cat /proc/net mroutes',
        (c) =>
          ['vif', 'cache'].map(
            (name) => `/proc/thread-self/net/ip${c.version === 6 ? 6 : ''}_mr_${name}`,
          ),
        { ...onRouter, weight: 0.5 },
      ),
    ];
  },
});
