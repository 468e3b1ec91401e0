// The network that every other family works in: links with addresses and routes, far hosts, and time.
import {
  type Call,
  NLM,
  type Traits,
  fd,
  ioctl,
  opens,
  systemCall,
  watches,
} from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import * as net from '../describe/network.ts';
import { sysctl, sysctlPath } from '../describe/routing.ts';
import {
  type Context,
  type Fields,
  type Named,
  attribute,
  bytes,
  named,
  nest,
  pointer,
  struct,
  typeOf,
  u16,
  u32,
  zeros,
} from '../describe/types.ts';
import { OPENING } from '../generate/traces.ts';

const UP = named('up', 1);
const [READ_WRITE, NUD_PERMANENT, IFA_F_NODAD, RTN_UNICAST, RTPROT_BOOT] = [2, 0x80, 2, 1, 3];
/** The follow-ups of a call that makes a link. */
export const LINK_SET_UP = [
  'ip link set up?0.97',
  'ip addr add own?0.9',
  'ip neigh add neighbour?0.7',
  'ip route add far?0.6',
];

export default defineFamily({
  name: 'base',
  code: /^drivers\/net\/(dummy|loopback)\.c$/,
  options: ['VETH', 'DUMMY'],
  with: ['privileges'],
  headers: ['linux/if_tun.h', 'linux/rtnetlink.h', 'linux/veth.h'],
  calls({ constant, request, netlink, layout, join }) {
    const ownName = (c: Context): string => net.nameOf(c);
    const inHost = { needs: ['remote'], weight: 0, in: fd('host') };
    const link = (name: string, fields: Fields, traits: Traits & { flags?: Named }): Call =>
      netlink(name, request('rt-link', 'newlink'), {
        fields: { '*': false, ...fields },
        ...traits,
      });
    const up = { 'ifi-flags': UP, 'ifi-change': UP };
    const address = (name: string, fields: Fields, traits: Traits): Call =>
      netlink(name, request('rt-addr', 'newaddr'), {
        flags: NLM.add,
        fields: {
          '*': false,
          'ifa-family': net.addressFamily,
          'ifa-prefixlen': net.networkPrefix,
          'ifa-flags': named('nodad', IFA_F_NODAD),
          ...fields,
        },
        ...traits,
      });
    const route = (name: string, fields: Fields, traits: Traits): Call =>
      netlink(name, request('rt-route', 'newroute'), {
        flags: NLM.add,
        fields: {
          '*': false,
          'rtm-family': net.addressFamily,
          'rtm-protocol': named('boot', RTPROT_BOOT),
          'rtm-type': named('unicast', RTN_UNICAST),
          ...fields,
        },
        ...traits,
      });
    const veth = (name: string, peer: Fields, traits: Traits): Call => {
      const header = layout('ifinfomsg', { '*': false, ifi_index: (c) => net.peerIndexOf(c) });
      const attributes = struct({
        ifname: attribute(constant('IFLA_IFNAME'), (c) => net.peerNameOf(c)),
        address: attribute(constant('IFLA_ADDRESS'), (c) => net.macOf(c, 2)),
        ...peer,
      });
      const linkinfo = nest(
        constant('IFLA_LINKINFO'),
        struct({
          kind: attribute(constant('IFLA_INFO_KIND'), 'veth'),
          _data: nest(
            constant('IFLA_INFO_DATA'),
            struct({ peer: attribute(constant('VETH_INFO_PEER'), join(header, attributes)) }),
          ),
        }),
      );
      return link(
        name,
        { 'ifi-index': (c) => net.indexOf(c), ifname: ownName, linkinfo },
        { flags: NLM.add, ...traits },
      );
    };
    const set = (path: string, value: string): Call =>
      sysctl(`sysctl ${path.replaceAll('/', '.')}`, struct({ _: sysctlPath(path) }), [value], {
        weight: 0,
      });
    // IPv6 would otherwise talk at random times, and wait a second before it used an address.
    const sysctls = [
      set('ipv6/conf/default/accept_dad', '0'),
      set('ipv6/conf/default/router_solicitations', '0'),
      set('ipv4/ip_forward', '1'),
      set('ipv6/conf/all/forwarding', '1'),
    ];
    const tapName = (c: Context): string => net.nameOf(c.use('tap'));
    const onTap = { needs: ['tap'], weight: 0 };

    return [
      ...sysctls,
      link(
        OPENING,
        { 'ifi-index': named('lo', 1), ...up },
        { weight: 0, then: sysctls.map(({ name }) => `${name}?0.85`) },
      ),

      systemCall(
        'open /dev/net/tun',
        'open',
        { _path: pointer('/dev/net/tun'), _flags: READ_WRITE, '': opens },
        {
          weight: 6,
          makes: ['link', 'tap'],
          then: ['ioctl tap index', 'ioctl tap name', ...LINK_SET_UP],
        },
      ),
      ioctl(
        'ioctl tap index',
        fd('tap'),
        constant('TUNSETIFINDEX'),
        pointer(u32(net.linkIndex)),
        onTap,
      ),
      systemCall(
        'ioctl tap name',
        'ioctl',
        {
          '': fd('tap'),
          request: constant('TUNSETIFF'),
          _value: pointer(
            struct({
              name: typeOf(tapName, bytes(16)),
              flags: u16(
                named(
                  'IFF_TAP|IFF_NO_PI',
                  constant('IFF_TAP').number | constant('IFF_NO_PI').number,
                ),
              ),
              _rest: zeros(22),
            }),
          ),
          _watch: (c) => watches(net.fdOf(c.use('tap')), 'ethernet'),
        },
        onTap,
      ),

      link(
        'ip link add dummy',
        {
          'ifi-index': (c) => net.indexOf(c),
          ifname: ownName,
          linkinfo: true,
          'linkinfo.*': false,
          'linkinfo.kind': 'dummy',
        },
        {
          flags: NLM.add,
          weight: 0.5,
          makes: ['link'],
          then: LINK_SET_UP,
        },
      ),
      veth(
        'ip link add veth',
        {},
        { weight: 0.5, makes: ['link', 'veth'], then: [...LINK_SET_UP, 'ip link set peer up'] },
      ),
      link(
        'ip link set peer up',
        { 'ifi-index': (c) => net.peerIndexOf(c.use('veth')), ...up },
        { needs: ['veth'], weight: 0 },
      ),

      // With two of these, the trace's own namespace is a router between two hosts.
      systemCall('ip netns add', 'newNamespace', { '': opens }, { weight: 0.05, makes: ['host'] }),
      veth(
        'ip link add veth to netns',
        { netns: attribute(constant('IFLA_NET_NS_FD'), fd('host')) },
        {
          needs: ['host'],
          weight: 0.5,
          makes: ['link', 'remote'],
          then: [
            ...LINK_SET_UP,
            'ip link set far end up',
            'ip addr add far end',
            'ip route add default',
          ],
        },
      ),
      link(
        'ip link set far end up',
        { 'ifi-index': (c) => net.peerIndexOf(c.use('remote')), ...up },
        inHost,
      ),
      address(
        'ip addr add far end',
        { 'ifa-index': (c) => net.peerIndexOf(c.use('remote')), local: net.neighbour },
        inHost,
      ),
      route('ip route add default', { gateway: net.ownAddress }, inHost),
      systemCall(
        'ip netns del',
        'close',
        { '': fd('host') },
        { needs: ['host'], ends: true, weight: 0.03 },
      ),

      link(
        'ip link set up',
        { 'ifi-index': net.linkIndex, ...up, address: (c) => net.macOf(c.use('link')) },
        { needs: ['link'], weight: 0.05 },
      ),
      link(
        'ip link set down',
        { 'ifi-index': net.linkIndex, 'ifi-change': UP },
        { needs: ['link'], weight: 0.06 },
      ),
      netlink('ip link del', request('rt-link', 'dellink'), {
        fields: { '*': false, 'ifi-index': net.linkIndex },
        needs: ['link'],
        ends: true,
        weight: 0.06,
      }),
      address(
        'ip addr add own',
        { 'ifa-index': net.linkIndex, local: net.ownAddress },
        { needs: ['link'], weight: 0.05 },
      ),
      netlink('ip neigh add neighbour', request('rt-neigh', 'newneigh'), {
        flags: NLM.replace,
        fields: {
          '*': false,
          'ndm-family': net.addressFamily,
          'ndm-ifindex': net.linkIndex,
          'ndm-state': named('permanent', NUD_PERMANENT),
          dst: net.neighbour,
          lladdr: (c) => net.macOf(c.use('link'), 2),
        },
        needs: ['link'],
        weight: 0.03,
      }),
      route(
        'ip route add far',
        {
          'rtm-dst-len': net.networkPrefix,
          dst: (c) => net.addressOf(c.use('link'), c.version, 0, 1),
          gateway: net.neighbour,
        },
        { needs: ['link'], weight: 0.03 },
      ),

      systemCall('sleep', 'wait', { ms: [10, 50, 200, 1100, 1100, 3500, 31_000] }, { weight: 1.5 }),
    ];
  },
});
