// Bridges: their options, ports and databases, and the frames that they forward, snoop on or answer.
import {
  type Call,
  NLM,
  type Request,
  type Traits,
  readFile,
  writeFile,
} from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import { ethernet, extension, icmp6, ip, receive } from '../describe/layers.ts';
import * as net from '../describe/network.ts';
import {
  type Context,
  type Fields,
  type Setting,
  type Type,
  array,
  attribute,
  be16,
  chars,
  checksum,
  count,
  flags,
  hex,
  length,
  nest,
  struct,
  u8,
  u16,
  u32,
  zeros,
} from '../describe/types.ts';
import { linkKind } from './links.ts';

const AF_BRIDGE = 7;
const bridge = (c: Context): Setting => net.indexOf(c.use('bridge'));
const port = (c: Context): Setting => net.indexOf(c.use('tap'));
const group = (c: Context): Type => net.special('group', c.version);
const source = (c: Context): Setting =>
  [2, 3].map((host) => net.addressOf(c.use('tap'), c.version, host));
const onPort = { needs: ['bridge port'] };

function frames(): Call[] {
  const sources = (counts: number[]): Fields => ({
    _count: count(be16(), 'sources'),
    group,
    sources: array(source, counts),
  });
  const record = struct({ type: u8([1, 2, 3, 4, 5, 6]), _aux: zeros(1), ...sources([0, 1, 2]) });
  const records = { _: zeros(2), _count: count(be16(), 'records'), records: array(record) };
  const asked = [group, (c: Context): Type => net.special('any', c.version)];
  const query = {
    group: asked,
    robustness: u8([2, 10]),
    _interval: u8(10),
    _count: count(be16(), 'sources'),
    sources: array(source, [0, 1]),
  };
  const igmp = (type: Setting, fields: Fields): Type =>
    struct({ type: u8(type), _delay: u8(10), _sum: checksum(), ...fields });
  const delay = { _delay: be16(1000), _: zeros(2) };
  const mld = [
    icmp6(143, 0, records),
    icmp6(143, 0, records),
    icmp6(130, 0, { ...delay, ...query }),
    ...[130, 131, 132].map((type) => icmp6(type, 0, { ...delay, group })),
  ];
  const to = hex('01005e000001', '01:00:5e:00:00:01');
  const everyone = (c: Context): Type => net.special('everyone', c.version);
  const id = [hex('0000020000000001', 'best'), hex('ffff020000000001', 'worst')];
  const config = struct({
    _: hex('42420300000000'),
    flags: u8([0, 1, 0x80]),
    root: id,
    _cost: zeros(4),
    bridge: id,
    _times: hex('80010000140002000200'),
  });
  const bpdu = struct({
    _to: hex('0180c2000000'),
    _from: (c) => net.macOf(c.use('tap'), 2),
    _length: length(be16(), { of: 'bpdu' }),
    bpdu: [config, config, hex('42420300000080', 'tcn')],
  });
  return [
    receive(
      'receive igmp on bridge',
      ethernet(
        ip(
          {
            igmp: [
              2,
              [
                igmp(0x22, records),
                igmp(0x22, records),
                igmp(0x11, query),
                igmp([0x11, 0x12, 0x16, 0x17], { group }),
              ],
            ],
          },
          { src: source, dst: [group, hex('e0000001', '224.0.0.1')] },
        ),
        { to },
      ),
      { ...onPort, version: 4, weight: 4 },
    ),
    receive(
      'receive mld on bridge',
      ethernet(
        ip(
          { 'hop-by-hop?8': [0, extension({ _: hex('050200000100') }, { icmp: [58, mld] })] },
          { src: hex(`fe80${'00'.repeat(13)}02`, 'fe80::2'), dst: [group, everyone] },
        ),
        { to },
      ),
      { ...onPort, version: 6, weight: 4 },
    ),
    receive(
      'receive multicast on bridge',
      ethernet(ip(undefined, { src: source, dst: group }), { to }),
      onPort,
    ),
    receive(
      'receive on bridge',
      ethernet(ip(), {
        to: [
          net.anyMac,
          (c) => net.macOf(c.use('bridge')),
          (c) => net.macOf(c.use('tap', 'other'), 2),
        ],
      }),
      { ...onPort, weight: 3 },
    ),
    receive('receive bpdu', bpdu, { ...onPort, weight: 1.5 }),
  ];
}

export default defineFamily({
  name: 'bridge',
  code: /^(net\/bridge\/br(?!_netfilter|_nf_)\w*\.[ch]|include\/(uapi\/)?linux\/if_bridge\.h)$/,
  options: ['BRIDGE', 'VLAN_8021Q'],
  with: ['traffic'],
  headers: ['linux/rtnetlink.h', 'linux/if_bridge.h'],
  calls(tree) {
    const { attributes, constant, join, layout, matches, netlink, policy, request } = tree;
    // Intervals are in hundredths of a second. Very short ones would keep the timers firing.
    const intervals = matches('include/uapi/linux/if_link.h', /IFLA_BR_(MCAST_\w+_INTVL),/).map(
      (name) => [`${name.toLowerCase().replaceAll('_', '-')}?`, [100, 300, 3000]],
    );
    const options = attributes('rt-link', 'linkinfo-bridge-attrs', {
      '*?0.02': true,
      ...Object.fromEntries(intervals),
      'hello-time?0.05': [100, 200],
      'max-age?0.05': [600, 2000],
      'vlan-protocol?0.05': [net.ETH_P_8021Q, net.ETH_P_8021AD],
      'group-addr?0.03': hex('0180c2000008'),
      'stp-state?0.2': [0, 1],
      'forward-delay?': [200, 400],
      'vlan-filtering?0.5': [1, 1, 0],
      'mcast-querier?0.3': [1, 0],
      'mcast-igmp-version?0.5': [3, 3, 2],
      'mcast-mld-version?0.5': [2, 2, 1],
      'multi-boolopt?0.3': struct({ value: u32(flags([1, 2, 4, 8, 16])), mask: u32([2, 7, 31]) }),
    });
    const link = (name: string, fields: Fields, traits: Traits, type = 'RTM_SETLINK'): Call =>
      netlink(
        name,
        { ...request('rt-link', 'setlink'), type: constant(type) },
        { fields: { '*': false, 'ifi-index': port, ...fields }, ...traits },
      );
    const database = (name: string, kind: string, body: Type, header: Type): Call[] => {
      const as = (verb: string, own = body): Request => ({
        type: constant(`RTM_${verb}${kind}`),
        body: own,
      });
      return [
        netlink(`bridge ${name} add`, as('NEW'), {
          ...onPort,
          flags: [NLM.create, NLM.replace],
          makes: [`bridge ${name}`],
          weight: 3,
        }),
        netlink(`bridge ${name} del`, as('DEL'), { about: `bridge ${name}`, ends: true }),
        netlink(`bridge ${name} show`, as('GET', header), {
          flags: NLM.dump,
          shows: ['bridge'],
          weight: 0.2,
        }),
      ];
    };
    const vlanInfo = layout('bridge_vlan_info', { flags: [0, 0, 2, 4, 6], vid: net.VLANS });
    const vlans = layout('br_vlan_msg', { '*': false, family: AF_BRIDGE, ifindex: [port, bridge] });
    const entry = policy('net/bridge/br_vlan.c', 'br_vlan_db_policy', {
      '*?0.1': true,
      info: vlanInfo,
    });
    const global = policy('net/bridge/br_vlan_options.c', 'br_vlan_db_gpol', {
      id: [1, 10],
      ...Object.fromEntries(intervals),
    });
    const groups = layout('br_port_msg', { family: AF_BRIDGE, ifindex: bridge });
    const member = struct({
      port: u32([port, port, bridge]),
      state: u8([0, 1]),
      _flags: zeros(1),
      'vid?0.2': u16(net.VLANS),
      group,
      _rest: (c) => zeros(c.version === 4 ? 12 : 0),
      _proto: be16(net.etherType),
      _pad: zeros(2),
    });
    const sourced = struct({ source: attribute(constant('MDBE_ATTR_SOURCE'), source) });
    const neighbours = request('rt-neigh', 'newneigh').body;
    const vlanSpec = {
      'ifi-family': AF_BRIDGE,
      'af-spec': struct({ vlan: attribute(constant('IFLA_BRIDGE_VLAN_INFO'), vlanInfo) }),
    };
    const file = (owner: string, folder: string, names: string[]): Setting =>
      names.length === 0
        ? []
        : struct({
            dev: (c) => chars(`/sys/class/net/${net.nameOf(c.use(owner))}/${folder}/`),
            file: names,
          });
    const ofPort = file('tap', 'brport', matches('net/bridge/br_sysfs_if.c', /&brport_attr_(\w+)/));
    const ofBridge = file(
      'bridge',
      'bridge',
      matches('net/bridge/br_sysfs_br.c', /&dev_attr_(?!\w+_interval)(\w+)/),
    );
    return [
      ...linkKind(tree, 'bridge', { data: options, changes: options, weight: 1.5 }),
      link(
        'ip link set master bridge',
        { master: bridge },
        { needs: ['bridge', 'tap'], makes: ['bridge port'], weight: 2 },
      ),
      link('ip link set nomaster bridge', { master: 0 }, { ...onPort, ends: true, weight: 0.4 }),
      link(
        'bridge link set',
        {
          'ifi-family': AF_BRIDGE,
          protinfo: nest(constant('IFLA_PROTINFO'), attributes('rt-link', 'linkinfo-brport-attrs')),
        },
        { ...onPort, weight: 4 },
      ),
      link('bridge vlan add by setlink', vlanSpec, onPort),
      link('bridge vlan del by dellink', vlanSpec, { ...onPort, weight: 0.5 }, 'RTM_DELLINK'),
      netlink('bridge link show', request('rt-link', 'getlink'), {
        flags: NLM.dump,
        fields: { '*': false, 'ifi-family': [0, AF_BRIDGE], 'ext-mask': [2, 4, 0xf2] },
        shows: ['bridge'],
        weight: 0.3,
      }),
      netlink('bridge stats', request('rt-link', 'getstats'), {
        flags: NLM.dump,
        fields: { '*': false, 'filter-mask': 6 },
        weight: 0.3,
      }),
      ...database(
        'fdb',
        'NEIGH',
        tree.tune(neighbours, {
          '*': false,
          'ndm-family': AF_BRIDGE,
          'ndm-ifindex': port,
          'ndm-state': [0x80, 0x40, 2],
          'ndm-flags': [4, 4, 0x14, 0x44, 5],
          lladdr: net.anyMac,
          'vlan?0.3': net.VLANS,
        }),
        layout('ndmsg', { '*': false, ndm_family: AF_BRIDGE }),
      ),
      ...database(
        'vlan',
        'VLAN',
        join(vlans, struct({ entry: nest(constant('BRIDGE_VLANDB_ENTRY'), entry) })),
        join(
          tree.tune(vlans, { '*': false, family: AF_BRIDGE }),
          struct({ what: attribute(constant('BRIDGE_VLANDB_DUMP_FLAGS'), u32([0, 1, 2])) }),
        ),
      ),
      netlink(
        'bridge vlan global set',
        {
          type: constant('RTM_NEWVLAN'),
          body: join(
            tree.tune(vlans, { ifindex: bridge }),
            struct({ options: nest(constant('BRIDGE_VLANDB_GLOBAL_OPTIONS'), global) }),
          ),
        },
        { needs: ['bridge'] },
      ),
      ...database(
        'mdb',
        'MDB',
        join(
          groups,
          struct({
            entry: attribute(constant('MDBA_SET_ENTRY'), member),
            'from?0.4': nest(constant('MDBA_SET_ENTRY_ATTRS'), sourced),
          }),
        ),
        layout('br_port_msg', { '*': false, family: AF_BRIDGE }),
      ),
      readFile('sysfs read bridge', [ofBridge, ofPort], { ...onPort, weight: 2 }),
      writeFile('sysfs write bridge', [ofBridge, ofPort], chars('0', '1', '1', '2', '3', '200'), {
        ...onPort,
        weight: 2,
      }),
      ...frames(),
    ];
  },
});
