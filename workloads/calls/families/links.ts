// Links of the virtual kinds that are no tunnels, and what netlink, ioctls and sysfs can do to any link.
import { type Call, NLM, type Traits, fd, ioctl, readFile, writeFile } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import { ethernet, ip, receive } from '../describe/layers.ts';
import * as net from '../describe/network.ts';
import { monitor } from '../describe/routing.ts';
import { SOCK, socket } from '../describe/sockets.ts';
import {
  type Context,
  type Fields,
  type Setting,
  type Type,
  NOTHING,
  attribute,
  be16,
  bytes,
  chars,
  flags,
  nest,
  pointer,
  shown,
  struct,
  typeOf,
  u16,
  u32,
  zeros,
} from '../describe/types.ts';
import type { Interfaces } from '../tree/interfaces.ts';
import { LINK_SET_UP } from './base.ts';

const QUEUES = [1, 2, 4, 8];

/** IFLA_LINKINFO. The family's headers must have linux/rtnetlink.h. */
export const linkInfo = ({ constant }: Interfaces, kind: Setting, data?: Setting): Type =>
  nest(
    constant('IFLA_LINKINFO'),
    struct({
      kind: attribute(constant('IFLA_INFO_KIND'), kind),
      ...(data !== undefined && { data: nest(constant('IFLA_INFO_DATA'), data) }),
    }),
  );

interface Kind extends Traits {
  readonly data?: Setting;
  /** What `ip link set` may change, if the kind takes changes. */
  readonly changes?: Setting;
  readonly fields?: Fields;
  /** The calls that bring it up and give it addresses. */
  readonly setUp?: readonly string[];
}

/** Makes and changes links of one kind. Each is the resource `link`, and one named after its kind. */
export function linkKind(tree: Interfaces, kind: string, described: Kind = {}): Call[] {
  const {
    data,
    changes,
    fields,
    setUp = LINK_SET_UP,
    makes = [],
    then = [],
    ...traits
  } = described;
  const request = tree.request('rt-link', 'newlink');
  const add = tree.netlink(`ip link add type ${kind}`, request, {
    flags: NLM.add,
    fields: {
      '*': false,
      'ifi-index': (c) => net.indexOf(c),
      ifname: (c) => net.nameOf(c),
      'num-tx-queues?0.2': QUEUES,
      'num-rx-queues?0.2': QUEUES,
      'mtu?0.1': true,
      ...fields,
      linkinfo: linkInfo(tree, kind, data),
    },
    makes: ['link', kind, ...makes],
    then: [...setUp, ...then],
    ...traits,
  });
  if (changes === undefined) return [add];
  return [
    add,
    tree.netlink(`ip link set type ${kind}`, request, {
      fields: {
        '*': false,
        'ifi-index': (c) => net.indexOf(c.use(kind)),
        linkinfo: linkInfo(tree, kind, changes),
      },
      needs: [kind],
      weight: 2 * (traits.weight ?? 1),
    }),
  ];
}

/** A struct ifreq. */
export const interfaceRequest = (value: Setting, name: Setting = net.linkName): Type =>
  pointer(
    struct({ _shown: shown(40), name: typeOf(name, bytes(16)), '': value, _rest: zeros(24) }),
  );

function kinds(tree: Interfaces): Call[] {
  const { attributes, constant, constants, join, layout, policy } = tree;
  const stacked = {
    fields: { link: (c: Context) => net.indexOf(c.use('tap')) },
    needs: ['tap'],
    makes: ['upper'],
  };
  const vlanFlags = { 'flags.flags': flags(constants(/^VLAN_FLAG_/)), 'flags.mask': 0x1f };
  const vlan = attributes('rt-link', 'linkinfo-vlan-attrs', {
    ...vlanFlags,
    id: net.VLANS,
    'protocol?0.3': true,
  });
  const macvlan = policy('drivers/net/macvlan.c', 'macvlan_policy', {
    'mode?0.8': constants(/^MACVLAN_MODE_/),
    'macaddr-mode?0.3': constants(/^MACVLAN_MACADDR_(ADD|DEL|FLUSH|SET)$/),
    'macaddr?0.3': net.anyMac,
    'macaddr-data?0.1': struct({ mac: attribute(constant('IFLA_MACVLAN_MACADDR'), net.anyMac) }),
  });
  const ipvlan = policy('drivers/net/ipvlan/ipvlan_main.c', 'ipvlan_nl_policy', {
    'mode?0.8': [0, 1, 2],
    'flags?0.3': [0, 1, 2],
  });
  const peer = join(
    layout('ifinfomsg', { '*': false, ifi_index: (c) => net.peerIndexOf(c) }),
    struct({
      ifname: attribute(constant('IFLA_IFNAME'), (c) => net.peerNameOf(c)),
      'num-rx-queues?': attribute(constant('IFLA_NUM_RX_QUEUES'), u32(QUEUES)),
    }),
  );
  const macsec = policy('drivers/net/macsec.c', 'macsec_rtnl_policy');
  return [
    ...linkKind(tree, 'vlan', { ...stacked, data: vlan, changes: vlan }),
    ...linkKind(tree, 'macvlan', { ...stacked, data: macvlan, changes: macvlan }),
    ...linkKind(tree, 'ipvlan', { ...stacked, data: ipvlan, changes: ipvlan }),
    ...linkKind(tree, 'macsec', { ...stacked, data: macsec, changes: macsec, weight: 0.5 }),
    ...linkKind(tree, 'veth', {
      data: struct({ peer: attribute(constant('VETH_INFO_PEER'), peer) }),
      then: ['ip link set peer up'],
    }),
    ...linkKind(tree, 'vrf', {
      data: attributes('rt-link', 'linkinfo-vrf-attrs', { table: [10, 1000] }),
      makes: ['master'],
      then: ['ip link set master?0.9'],
    }),
    ...['ifb', 'nlmon'].flatMap((kind) => linkKind(tree, kind, { weight: 0.2 })),
    receive(
      'receive for upper link',
      [
        ethernet(ip(undefined, { dst: (c) => net.addressOf(c.use('upper'), c.version) }), {
          to: (c) => net.macOf(c.use('upper')),
        }),
        ethernet(struct({ vid: be16(net.VLANS), _type: be16(net.etherType), _next: ip() }), {
          type: net.ETH_P_8021Q,
          to: net.anyMac,
        }),
      ],
      { needs: ['upper'], weight: 3 },
    ),
  ];
}

function requests({ constant, constants, everyRequest, netlink, request }: Interfaces): Call[] {
  const on = (
    name: string,
    fields: Fields,
    traits: Traits = {},
    type = constant('RTM_SETLINK'),
  ): Call =>
    netlink(
      name,
      { ...request('rt-link', 'setlink'), type },
      {
        fields: { '*': false, 'ifi-index': net.linkIndex, ...fields },
        needs: ['link'],
        ...traits,
      },
    );
  const linkFlags = flags(constants(/^IFF_(UP|PROMISC|ALLMULTI|NOARP|MULTICAST|DYNAMIC|DEBUG)$/));
  const altName = { 'prop-list': true, 'prop-list.alt-ifname': ['a', 'b', 'a'.repeat(40)] };
  const mask = flags(constants(/^RTEXT_FILTER_/));
  return [
    // A process id would name the initial namespace, and a descriptor may be any.
    on(
      'ip link set',
      {
        '*?': true,
        'ifi-family': false,
        'ifi-flags': false,
        'ifi-change': false,
        'net-ns-pid': false,
        'net-ns-fd': false,
        'target-netnsid': false,
        linkinfo: false,
        ifname: false,
        'txqlen?': [0, 1, 100, 1000],
      },
      { weight: 5 },
    ),
    ...monitor('ip monitor link', 0),
    on('ip link set flags', { 'ifi-flags': linkFlags, 'ifi-change': linkFlags }),
    on('ip link set mtu', { mtu: true }),
    on('ip link set address', { address: net.anyMac }),
    on('ip link set carrier', { carrier: [0, 1] }),
    on('ip link set name', { ifname: ['a', 'b%d', net.linkName] }, { weight: 0.5 }),
    on(
      'ip link set master',
      {
        'ifi-index': (c) => net.indexOf(c.use('tap')),
        master: (c) => net.indexOf(c.use('master')),
      },
      { needs: ['master'] },
    ),
    on('ip link set nomaster', { master: 0 }, { weight: 0.5 }),
    on(
      'ip link set netns',
      { 'net-ns-fd': fd('host'), 'new-ifindex?0.2': [1, 50] },
      { weight: 0.5 },
    ),
    on('ip link property add', altName, { weight: 0.5 }, constant('RTM_NEWLINKPROP')),
    on('ip link property del', altName, { weight: 0.3 }, constant('RTM_DELLINKPROP')),
    on(
      'ip link del group',
      { 'ifi-index': false, group: [1, 2] },
      { weight: 0.2 },
      constant('RTM_DELLINK'),
    ),
    on('ip link show dev', { 'ext-mask?': mask }, {}, constant('RTM_GETLINK')),
    netlink('ip link show', request('rt-link', 'getlink'), {
      flags: NLM.dump,
      fields: { '*': false, 'ext-mask?0.2': mask, 'master?0.1': true },
      shows: ['link'],
      weight: 0.3,
    }),
    netlink('ip link stats', request('rt-link', 'getstats'), {
      flags: [NLM.none, NLM.dump],
      fields: { '*': false, 'ifindex?0.6': net.linkIndex, 'filter-mask': flags([1, 2, 4, 8, 16]) },
    }),
    ...everyRequest('netdev', {
      weight: 0.2,
      except: /^page-pool/,
      fields: { ifindex: net.linkIndex },
    }),
  ];
}

function files({ matches }: Interfaces): Call[] {
  const names = (pattern: RegExp): string[] => matches('net/core/net-sysfs.c', pattern);
  const under = (folder: string, all: string[]): Setting =>
    all.length === 0
      ? []
      : struct({
          _: chars('/sys/class/net/'),
          dev: (c) => chars(net.linkName(c)),
          file: all.map((name) => `/${folder}${name}`),
        });
  const queue = names(/__ATTR(?:_R[OW])?\((\w+)/);
  const inQueue = [under('queues/rx-0/', queue), under('queues/tx-0/', queue)];
  const values = chars('0', '1', '1', '2', '100', '1400', '0x1003', '-1');
  const needs = ['link'];
  return [
    readFile(
      'sysfs read link',
      under('', names(/(?:DEVICE_ATTR|NETDEVICE_SHOW)_R[OW]\((?!field|name\))(\w+)/)),
      { needs, weight: 2 },
    ),
    readFile('sysfs read statistics', under('statistics/', names(/\nNETSTAT_ENTRY\((\w+)/)), {
      needs,
      weight: 0.4,
    }),
    readFile('sysfs read queue', inQueue, { needs, weight: 0.5 }),
    writeFile(
      'sysfs write link',
      under('', names(/(?:DEVICE_ATTR|NETDEVICE_SHOW)_RW\((?!field)(\w+)/)),
      values,
      { needs, weight: 2 },
    ),
    writeFile('sysfs write queue', inQueue, values, { needs, weight: 0.7 }),
  ];
}

function ioctls({ constants }: Interfaces): Call[] {
  const on = (what: string, names: RegExp, value: Setting): Call =>
    ioctl(`ip link ioctl ${what}`, fd('link socket'), constants(names), interfaceRequest(value), {
      needs: ['link'],
      weight: 0.6,
    });
  return [
    socket('socket for link ioctls', [net.AF_INET, SOCK.dgram, 0], {
      makes: ['link socket'],
      weight: 0.02,
    }),
    on('get', /^SIOCGIF(FLAGS|METRIC|MTU|HWADDR|SLAVE|MAP|INDEX|TXQLEN)$/, NOTHING),
    on('set', /^SIOCSIF(FLAGS|METRIC|MTU|MAP|TXQLEN)$/, u32([0, 1, 68, 0x101, 0x1003, 1400])),
    on(
      'address',
      /^SIOC(SIFHW(ADDR|BROADCAST)|(ADD|DEL)MULTI)$/,
      struct({ family: u16([0, 1]), mac: net.anyMac }),
    ),
    on('name', /^SIOCSIFNAME$/, ['a', 'b%d']),
  ];
}

export default defineFamily({
  name: 'links',
  code: /^(net\/core\/(dev(_api|_ioctl|_addr_lists)?|rtnetlink|net-sysfs|link_watch|net_namespace|netdev-genl[\w-]*)\.[ch]|net\/8021q\/.*|include\/linux\/(netdevice|rtnetlink|if_vlan|if_macvlan)\.h|drivers\/net\/((veth|macvlan|vrf|ifb|macsec|nlmon)\.c|ipvlan\/.*))$/,
  options: ['VLAN_8021Q', 'MACVLAN', 'IPVLAN', 'MACSEC', 'NET_VRF', 'IFB', 'NLMON'],
  with: ['traffic', 'tun'],
  headers: [
    'linux/rtnetlink.h',
    'linux/if.h',
    'linux/if_vlan.h',
    'linux/veth.h',
    'linux/sockios.h',
  ],
  calls: (tree) => [kinds, requests, files, ioctls].flatMap((part) => part(tree)),
});
