// Group membership with IGMP and MLD: sockets, source filters, queries and reports.
import {
  type Call,
  NLM,
  type Traits,
  fd,
  getOption,
  readFile,
  setOption,
} from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import { ethernet, extension, icmp6, ip, receive, udp } from '../describe/layers.ts';
import * as net from '../describe/network.ts';
import { send, socketAddress } from '../describe/sockets.ts';
import {
  type Context,
  type Fields,
  type Setting,
  type Type,
  array,
  be16,
  checksum,
  count,
  hex,
  length,
  named,
  shown,
  struct,
  u8,
  u32,
  union,
  zeros,
} from '../describe/types.ts';
import { host, linkLocal, sysctls } from '../describe/routing.ts';

export const [IGMP, ICMP6] = [named('igmp', 2), named('icmp6', 58)];
export const byVersion =
  (four: Setting, six: Setting) =>
  (c: Context): Setting =>
    c.version === 4 ? four : six;
export const anywhere = (c: Context): Type => net.special('any', c.version);
const usualGroup = (c: Context): Type => net.special('group', c.version);
export const GROUP = union({
  '_usual?6': usualGroup,
  _other: byVersion(hex('ef000002', '239.0.0.2'), hex(`ff05${'00'.repeat(13)}02`, 'ff05::2')),
});
export const SOURCE = [net.neighbour, net.neighbour, net.farAddress, host(3)];
const ALL_HOSTS = byVersion(hex('e0000001', '224.0.0.1'), net.special('everyone', 6));
export const LEVEL = byVersion(0, 41);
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

export const DATA = ip({ 'udp?9': [17, udp()] }, { src: SOURCE, dst: GROUP });

export default defineFamily({
  name: 'multicast',
  code: /^(net\/(ipv4\/igmp|ipv6\/mcast)\.c|include\/((uapi\/)?linux\/igmp|net\/mld)\.h)$/,
  with: ['traffic'],
  headers: ['linux/in.h', 'linux/in6.h'],
  calls({ constant, constants, request, netlink }) {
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
    ];
  },
});
