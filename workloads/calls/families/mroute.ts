// Multicast routing in both versions of IP, as a daemon such as pimd sets it up.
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
import { type Protocols, ethernet, ip, receive } from '../describe/layers.ts';
import * as net from '../describe/network.ts';
import { SOCK, buffer, socket, socketAddress } from '../describe/sockets.ts';
import {
  type Fields,
  type Named,
  type Setting,
  type Type,
  array,
  checksum,
  flags,
  hex,
  named,
  pointer,
  shown,
  struct,
  u8,
  u16,
  u32,
  zeros,
} from '../describe/types.ts';
import { DATA, GROUP, ICMP6, IGMP, LEVEL, SOURCE, anywhere, byVersion } from './multicast.ts';

const PIM = named('pim', 103);
const MOST_VIFS = 32;

const REGISTER: Protocols = {
  'pim-v1?2': [
    IGMP.number,
    struct({
      _type: hex('1401'),
      _sum: checksum({ before: '_next' }),
      _version: hex('10000000'),
      _next: DATA,
    }),
  ],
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
  name: 'mroute',
  code: /^(net\/(ipv4\/ipmr\w*|ipv6\/ip6mr)\.c|include\/(uapi\/)?linux\/(mroute\w*|pim)\.h)$/,
  with: ['multicast'],
  headers: ['linux/mroute.h', 'linux/mroute6.h', 'linux/rtnetlink.h', 'linux/fib_rules.h'],
  calls({ constant, constants, request, layout, netlink }) {
    const either = (four: string, six: string): Setting => byVersion(constant(four), constant(six));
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
      'rtm-protocol': constants(/^RTPROT_(MROUTED|STATIC)/),
      'rtm-table': constant('RT_TABLE_DEFAULT'),
      iif: net.linkIndex,
    };
    const counters = (fields: Fields): Type =>
      pointer(struct({ _shown: shown(96), ...fields, _counters: zeros(96) }));
    const onRouter = { needs: ['mrouter'], weight: 0.2 };

    return [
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
      router('add mfc', ['ADD_MFC'], entry, {
        weight: 1.5,
        makes: ['mfc'],
        then: ['receive multicast?0.6'],
      }),
      router('add mfc proxy', ['ADD_MFC_PROXY'], entry, { then: ['receive multicast?0.6'] }),
      router('del mfc', ['DEL_MFC'], entry, { about: 'mfc', ends: true, weight: 0.6 }),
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
      route('get', 'getroute', { ...pair, table: byVersion([253, 253, 10], [254, 254, 10]) }),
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
      netlink('ip mrule show', request('rt-rule', 'getrule'), {
        flags: NLM.dump,
        fields: { '*': false, family },
        weight: 0.05,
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
