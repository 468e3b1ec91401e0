// IP and UDP tunnels, with packets that go into them and encapsulated frames that arrive for them.
import { type Call, NLM } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import { type Protocols, ethernet, ip, receive, udp } from '../describe/layers.ts';
import * as net from '../describe/network.ts';
import {
  type Context,
  type Fields,
  type Setting,
  type Type,
  attribute,
  be16,
  be32,
  hex,
  struct,
  u16,
} from '../describe/types.ts';
import { linkKind } from './links.ts';

const [VXLAN_PORT, GENEVE_PORT, BAREUDP_PORT, FOU_PORT, GRE_KEY, ETH_P_TEB] = [
  4789, 6081, 6635, 5555, 0x2000, 0x6558,
];
const underlay =
  (host: number) =>
  (c: Context): Type =>
    net.addressOf(c.use('tap'), c.version, host);
const ENDS = { 'local?0.85': underlay(1), 'remote?0.9': underlay(2) };
/** The usual set-up gives a link an Ethernet address, which a tunnel of packets refuses. */
const WITHOUT_MAC = ['ip link set tunnel up', 'ip addr add own?0.9', 'ip route add far?0.6'];
const ENCAP = {
  'link?0.2': (c: Context) => net.indexOf(c.use('tap')),
  'encap-type?0.15': [1, 2],
  'encap-dport?0.2': FOU_PORT,
  'collect-metadata?0.05': true,
};

export default defineFamily({
  name: 'tunnels',
  code: /^(net\/ipv4\/(ipip|ip_gre|gre_demux|ip_tunnel\w*|fou\w*|udp_tunnel_core|tunnel4)\.c|net\/ipv6\/(sit|ip6_(tunnel|gre|udp_tunnel)|fou6|tunnel6)\.c|drivers\/net\/(vxlan\/.*|(geneve|bareudp)\.c)|include\/net\/(ip_tunnels|ip6_tunnel|gre|erspan|vxlan|geneve|udp_tunnel)\.h)$/,
  options: [
    'NET_IPIP',
    'NET_IPGRE',
    'NET_IPGRE_DEMUX',
    'NET_FOU',
    'IPV6_SIT',
    'IPV6_TUNNEL',
    'IPV6_GRE',
    'IPV6_FOU',
    'VXLAN',
    'GENEVE',
    'BAREUDP',
  ],
  with: ['traffic'],
  headers: ['linux/rtnetlink.h'],
  calls(tree) {
    const { attributes, constant, everyRequest, netlink, policy, request } = tree;
    const tunnel = (kind: string, data: Type, version: 4 | 6, weight = 1): Call[] =>
      linkKind(tree, kind, {
        data,
        changes: kind === 'vxlan' ? tree.tune(data, { port: false }) : data,
        ...(!/tap|erspan|vxlan|geneve/.test(kind) && { setUp: WITHOUT_MAC }),
        version,
        weight,
        needs: ['tap'],
        makes: ['tunnel'],
        then: [`receive for ${kind}?0.7`],
      });
    const set = (name: string, fields?: Fields): Type =>
      attributes('rt-link', `linkinfo-${name}-attrs`, { ...ENDS, ...ENCAP, ...fields });
    const keyed = {
      iflags: [0, GRE_KEY],
      'oflags?': [GRE_KEY, 0x8000, 0xb000],
      ikey: 1,
      'okey?': 1,
    };
    const mirrored = { iflags: 0x3000, oflags: 0x3000, ikey: 1, okey: 1, 'erspan-ver?0.7': [1, 2] };
    const packet = ip(undefined, {
      src: (c) => net.addressOf(c.use('tunnel'), c.version, 2),
      dst: (c) => net.addressOf(c.use('tunnel'), c.version),
    });
    const frame = ethernet(packet, { to: (c) => net.macOf(c.use('tunnel')) });
    const gre = (type: Setting, inner: Type): Protocols => ({
      gre: [
        47,
        [
          struct({ _flags: be16(0), _type: be16(type), inner }),
          struct({ _flags: be16(GRE_KEY), _type: be16(type), key: be32(1), inner }),
        ],
      ],
    });
    const erspan: Protocols = {
      gre: [
        47,
        struct({
          header: [
            hex('300088be00000001000000011000000100000000', 'v1'),
            hex('300022eb0000000100000001200000010000000000000000', 'v2'),
          ],
          frame,
        }),
      ],
    };
    const inIp = (version: 4 | 6): Protocols => ({
      ip: [version === 4 ? 4 : 41, ip(undefined, { version })],
    });
    const inUdp = (port: number, fields: Fields): Protocols => ({
      udp: [17, udp(struct(fields), port)],
    });
    const udpEnds = (remote: string): Fields => ({
      '*?0.04': true,
      id: 1,
      [`${remote}?0.9`]: underlay(2),
    });
    const kinds: readonly [string, Type, 4 | 6, Protocols][] = [
      ['ipip', set('iptun'), 4, { ...inIp(4), ...inUdp(FOU_PORT, { packet }) }],
      ['sit', set('iptun'), 4, inIp(6)],
      ['ip6tnl', set('ip6tnl', { 'proto?': [0, 4, 41] }), 6, inIp(6)],
      ['gre', set('gre', keyed), 4, gre(net.etherType, packet)],
      ['gretap', set('gre', keyed), 4, gre(ETH_P_TEB, frame)],
      ['erspan', set('gre', mirrored), 4, erspan],
      ['ip6gre', set('gre6', keyed), 6, gre(net.etherType, packet)],
      ['ip6gretap', set('gre6', keyed), 6, gre(ETH_P_TEB, frame)],
      ['ip6erspan', set('gre6', mirrored), 6, erspan],
      [
        'vxlan',
        policy('drivers/net/vxlan/vxlan_core.c', 'vxlan_policy', {
          ...udpEnds('group'),
          port: be16(VXLAN_PORT),
        }),
        4,
        inUdp(VXLAN_PORT, { _: hex('0800000000000100'), frame }),
      ],
      [
        'geneve',
        attributes('rt-link', 'linkinfo-geneve-attrs', udpEnds('remote')),
        4,
        inUdp(GENEVE_PORT, { _: hex('0000655800000100'), frame }),
      ],
      [
        'bareudp',
        policy('drivers/net/bareudp.c', 'bareudp_policy', {
          port: attribute(constant('IFLA_BAREUDP_PORT'), be16(BAREUDP_PORT)),
          ethertype: be16(net.etherType),
        }),
        4,
        inUdp(BAREUDP_PORT, { packet }),
      ],
    ];
    const fdb = {
      '*?0.05': true,
      'ndm-family': 7,
      'ndm-ifindex': (c: Context) => net.indexOf(c.use('vxlan')),
      'ndm-state': u16([0x80, 2]),
      'ndm-flags': 2,
      lladdr: net.anyMac,
      dst: net.anyAddress(),
    };
    return [
      ...kinds.flatMap(([kind, data, version, protocols]) => [
        ...tunnel(kind, data, version, kind === 'vxlan' ? 1 : 0.5),
        receive(
          `receive for ${kind}`,
          ethernet(ip(protocols, { src: underlay(2), dst: underlay(1) }), {
            to: (c) => net.macOf(c.use('tap')),
          }),
          { needs: [kind] },
        ),
      ]),
      netlink('ip link set tunnel up', request('rt-link', 'setlink'), {
        fields: {
          '*': false,
          'ifi-index': (c) => net.indexOf(c.use('tunnel')),
          'ifi-flags': 1,
          'ifi-change': 1,
        },
        needs: ['tunnel'],
        weight: 0.1,
      }),
      netlink('bridge fdb add vxlan', request('rt-neigh', 'newneigh'), {
        flags: [NLM.append, NLM.replace],
        fields: fdb,
        needs: ['vxlan'],
        makes: ['vxlan fdb'],
      }),
      netlink(
        'bridge fdb del vxlan',
        { ...request('rt-neigh', 'newneigh'), type: constant('RTM_DELNEIGH') },
        { fields: fdb, about: 'vxlan fdb', ends: true },
      ),
      netlink('bridge fdb show vxlan', request('rt-neigh', 'getneigh'), {
        flags: NLM.dump,
        fields: { '*': false, 'ndm-family': 7 },
        shows: ['vxlan'],
        weight: 0.1,
      }),
      netlink('ip link show tunnels', request('rt-link', 'getlink'), {
        flags: NLM.dump,
        fields: { '*': false },
        shows: ['tunnel'],
        weight: 0.1,
      }),
      ...everyRequest('fou', {
        weight: 0.5,
        fields: { port: FOU_PORT, type: [1, 2], 'ipproto?0.8': [4, 47], 'af?': net.addressFamily },
      }),
    ];
  },
});
