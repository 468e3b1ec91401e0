// Bonds and teams in every mode, with slaves that come, go, change their speed and lose their carrier.
import { type Call, NLM, type Traits, fd, ioctl, readFile, writeFile } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import { ethernet, ip, receive } from '../describe/layers.ts';
import * as net from '../describe/network.ts';
import { send, socketAddress } from '../describe/sockets.ts';
import {
  type Context,
  type Fields,
  type Setting,
  type Type,
  NOTHING,
  array,
  attribute,
  be16,
  bytes,
  chars,
  hex,
  named,
  nest,
  pointer,
  struct,
  typeOf,
  u8,
  u32,
  zeros,
} from '../describe/types.ts';
import type { Interfaces } from '../tree/interfaces.ts';
import { linkKind } from './links.ts';

const MODES = [
  'balance-rr',
  'active-backup',
  'balance-xor',
  'broadcast',
  '802.3ad',
  'balance-tlb',
  'balance-alb',
].map(named);
const HASH_POLICIES = [0, 1, 2, 3, 4, 5];
const ETH_P_SLOW = 0x8809;
const slave = (c: Context): Setting => net.indexOf(c.use('tap'));
const onBond =
  (host: number, version?: 4 | 6) =>
  (c: Context): Type =>
    net.addressOf(c.use('bond'), version ?? c.version, host);
const onSlave = { needs: ['bond slave'] };

/** What bonds and teams have in common. */
function slaves({ netlink, request }: Interfaces, kind: string, weight: number): Call[] {
  const own = `${kind} slave`;
  const set = (name: string, fields: Fields, traits: Traits): Call =>
    netlink(name, request('rt-link', 'setlink'), {
      fields: { '*': false, 'ifi-index': slave, ...fields },
      needs: [own],
      weight,
      ...traits,
    });
  const at =
    (host: number) =>
    (c: Context): Type =>
      net.addressOf(c.use(kind), c.version, host);
  return [
    // A link must be down to become a slave, and flags are changed before the master is.
    set(
      `ip link set master ${kind}`,
      { 'ifi-change': 1, master: (c) => net.indexOf(c.use(kind)) },
      { needs: [kind, 'tap'], makes: [own], weight: 3 * weight },
    ),
    set(`ip link set nomaster ${kind}`, { master: 0 }, { ends: true, weight: 0.6 * weight }),
    set(`ip link set ${own} carrier`, { carrier: [0, 0, 1] }, { then: ['sleep?0.7'] }),
    set(
      `ip link set ${own} state`,
      { 'ifi-flags': [0, 1], 'ifi-change': 1 },
      { then: ['sleep?0.5'] },
    ),
    set(
      `ip link set dev ${kind}`,
      {
        'ifi-index': (c) => net.indexOf(c.use(kind)),
        'mtu?0.3': true,
        'address?0.3': net.anyMac,
        'ifi-flags': [0, 1, 0x101, 0x201],
        'ifi-change': [1, 0x300],
      },
      {},
    ),
    netlink(`ethtool -s ${own}`, request('ethtool', 'linkmodes-set'), {
      fields: {
        '*': false,
        header: true,
        'header.*': false,
        'header.dev-index': slave,
        speed: [10, 100, 1000, 25_000, -1],
        'duplex?': [0, 1],
      },
      needs: [own],
      then: [`ip link set ${own} state?0.5`],
      weight,
    }),
    receive(
      `receive on ${own}`,
      ethernet(ip(undefined, { src: at(2), dst: at(1) }), {
        to: [(c) => net.macOf(c.use(kind)), net.anyMac],
      }),
      { needs: [own], weight: 2 * weight },
    ),
    send(`sendto udp over ${kind}`, 'udp', {
      to: socketAddress([at(2), at(2), at(3)]),
      needs: [own, 'udp'],
      weight: 3 * weight,
    }),
  ];
}

function bonds(tree: Interfaces): Call[] {
  const { attributes, constant, constants, matches, netlink, request } = tree;
  const targets = (version: 4 | 6): Type =>
    array(
      {
        kind: 'attribute',
        number: 0,
        isIndexed: true,
        of: typeOf([2, 3].map((host) => onBond(host, version))),
      },
      [0, 1, 1, 2],
    );
  // Very short intervals would keep the monitors running all the time. Without packets per slave, one is drawn.
  const options = attributes('rt-link', 'linkinfo-bond-attrs', {
    '*?0.03': true,
    'miimon?0.05': [0, 100, 1000],
    'arp-interval?0.05': [0, 200, 1000],
    'updelay?0.05': [0, 200, 1000],
    'downdelay?0.05': [0, 200, 1000],
    'packets-per-slave?0.03': [1, 2, 100],
    'xmit-hash-policy?0.1': HASH_POLICIES,
    'arp-ip-target': false,
    'ns-ip6-target': false,
    'active-slave': false,
    'primary?0.05': slave,
  });
  const change = (name: string, fields: Fields, traits: Traits): Call =>
    netlink(name, request('rt-link', 'newlink'), { fields: { '*': false, ...fields }, ...traits });
  const info = (what: '' | 'SLAVE_', data: Type): Type =>
    nest(
      constant('IFLA_LINKINFO'),
      struct({
        _kind: attribute(constant(`IFLA_INFO_${what}KIND`), 'bond'),
        data: nest(constant(`IFLA_INFO_${what}DATA`), data),
      }),
    );
  const changeBond = (name: string, data: Type, traits: Traits): Call =>
    change(
      name,
      { 'ifi-index': (c) => net.indexOf(c.use('bond')), linkinfo: info('', data) },
      traits,
    );
  const option = (name: string, value: Setting): Type =>
    attribute(constant(`IFLA_BOND_${name}`), value);
  const file = (owner: string, folder: string, names: string[]): Setting =>
    names.length === 0
      ? []
      : struct({
          dev: (c) => chars(`/sys/class/net/${net.nameOf(c.use(owner))}/${folder}/`),
          file: names,
        });
  const files = (pattern: RegExp): Setting =>
    file('bond', 'bonding', matches('drivers/net/bonding/bond_sysfs.c', pattern));
  const signed =
    (text: (c: Context) => string): Setting =>
    (c) =>
      chars(`+${text(c)}`, `-${text(c)}`, text(c), `${text(c)}:1`);
  const slaveName = (c: Context): string => net.nameOf(c.use('tap'));
  const bondName = (c: Context): string => net.nameOf(c.use('bond'));
  const onOne = (name: string, names: RegExp, value: Setting): Call =>
    ioctl(
      name,
      fd('udp'),
      constants(names),
      pointer(struct({ name: typeOf(bondName, bytes(16)), value, _rest: zeros(24) })),
      { needs: ['bond slave', 'udp'], weight: 0.5 },
    );
  return [
    ...linkKind(tree, 'bond', {
      data: attributes('rt-link', 'linkinfo-bond-attrs', {
        '*': false,
        mode: [...MODES, MODES[1]!, MODES[1]!, MODES[4]!],
        'miimon?0.6': [100, 1000],
        'xmit-hash-policy?0.4': HASH_POLICIES,
        'fail-over-mac?0.2': [1, 2],
      }),
      changes: options,
      then: [
        'ip link set type bond?0.4',
        'ip link set bond arp monitor?0.3',
        'ip link set master bond?0.95',
        'ip link set master bond?0.6',
        'sleep?0.5',
      ],
      weight: 2,
    }),
    changeBond(
      'ip link set bond arp monitor',
      struct({
        arp_interval: option('ARP_INTERVAL', u32([200, 1000])),
        'arp_ip_target?0.8': option('ARP_IP_TARGET', targets(4)),
        'arp_validate?0.6': option('ARP_VALIDATE', u32([0, 1, 2, 3, 4, 5, 6])),
        'ns_ip6_target?0.4': option('NS_IP6_TARGET', targets(6)),
      }),
      { needs: ['bond'] },
    ),
    changeBond(
      'ip link set bond active_slave',
      struct({ active_slave: option('ACTIVE_SLAVE', u32([slave, slave, 0])) }),
      onSlave,
    ),
    change(
      'ip link set type bond_slave',
      {
        'ifi-index': slave,
        linkinfo: info(
          'SLAVE_',
          attributes('rt-link', 'bond-slave-attrs', {
            'queue-id?0.5': [0, 1, 2],
            'prio?0.5': true,
          }),
        ),
      },
      onSlave,
    ),
    netlink('ip link show bonds', request('rt-link', 'getlink'), {
      flags: NLM.dump,
      fields: { '*': false },
      shows: ['bond', 'team'],
      weight: 0.2,
    }),
    readFile(
      'sysfs read bond',
      [
        files(/&dev_attr_(\w+)/),
        file(
          'tap',
          'bonding_slave',
          matches('drivers/net/bonding/bond_sysfs_slave.c', /&slave_attr_(\w+)/),
        ),
      ],
      { ...onSlave, weight: 3 },
    ),
    readFile('cat /proc/net/bonding', (c) => `/proc/self/net/bonding/${bondName(c)}`, {
      needs: ['bond'],
    }),
    writeFile(
      'sysfs write bond',
      files(/&dev_attr_(?!miimon|arp_interval|packets_per)(\w+)/),
      chars('0', '1', '1', '2', '3', '200'),
      { needs: ['bond'], weight: 4 },
    ),
    writeFile(
      'sysfs write bond interval',
      files(/&dev_attr_(miimon|arp_interval)/),
      chars('0', '100', '1000'),
      { needs: ['bond'], weight: 0.5 },
    ),
    writeFile(
      'sysfs write bond slave',
      files(/&dev_attr_(slaves|primary|active_slave|queue_id)\./),
      signed(slaveName),
      onSlave,
    ),
    writeFile(
      'sysfs write bond target',
      files(/&dev_attr_(arp_ip_target)/),
      signed((c) => `10.0.${c.use('bond').id}.2`),
      { needs: ['bond'], weight: 0.5 },
    ),
    onOne(
      'ifenslave',
      /^SIOCBOND(ENSLAVE|RELEASE|SETHWADDR|CHANGEACTIVE)$/,
      typeOf(slaveName, bytes(16)),
    ),
    onOne('ifenslave query', /^SIOCBOND\w*INFOQUERY$/, pointer(zeros(64))),
  ];
}

function frames(): Call[] {
  const bondMac = (c: Context): Type => net.macOf(c.use('bond'));
  const party = (type: number, system: Setting, key: Setting): Type =>
    struct({
      _type: u8(type),
      _length: u8(20),
      _priority: be16(0xffff),
      system,
      key: be16(key),
      _portPriority: be16(255),
      port: be16([1, 2]),
      state: u8([0x3d, 0x3d, 0x3f, 0x0d, 0x05, 0x45, 0]),
      _rest: zeros(3),
    });
  const lacp = struct({
    _: hex('0101'),
    actor: party(1, [hex('020000000101', 'one'), hex('020000000102', 'another')], 1),
    partner: party(2, bondMac, [0, 9, 15]),
    _collector: hex('0310'),
    _rest: zeros(66),
  });
  const marker = struct({ _: hex('0201'), marker: u8([1, 2]), _length: u8(16), _rest: zeros(106) });
  const arp = struct({
    _: hex('000108000604'),
    op: be16([named('request', 1), named('reply', 2)]),
    sha: (c) => net.macOf(c.use('bond'), 2),
    spa: onBond(2, 4),
    tha: bondMac,
    tpa: onBond(1, 4),
  });
  return [
    receive(
      'receive lacp',
      ethernet([lacp, lacp, lacp, marker], { type: ETH_P_SLOW, to: hex('0180c2000002') }),
      { ...onSlave, weight: 3, then: ['sleep?0.6'] },
    ),
    receive('receive arp on bond slave', ethernet(arp, { type: net.ETH_P_ARP, to: bondMac }), {
      ...onSlave,
      weight: 2,
    }),
  ];
}

function teams(tree: Interfaces): Call[] {
  const { matches, netlink, request } = tree;
  const team = { '*': false, 'team-ifindex': (c: Context) => net.indexOf(c.use('team')) };
  const [U32, STRING, FLAG] = [3, 5, 6];
  const set = (what: string, names: Setting, type: number, fields: Fields, weight = 0.5): Call =>
    netlink(`teamnl setoption ${what}`, request('team', 'options-set'), {
      fields: {
        ...team,
        'list-option': true,
        'list-option.option': true,
        ...Object.fromEntries(
          Object.entries({ '*': false, name: names, type, ...fields }).map(([key, value]) => [
            `list-option.option.${key}`,
            value,
          ]),
        ),
      },
      needs: [what === 'mode' ? 'team' : 'team slave'],
      weight,
    });
  // Setting an option works even where it returns ESRCH, which only says that nobody listens.
  const modes = matches('drivers/net/team', /\.kind\s*=\s*"(?!random)(\w+)"/);
  const ofPort = { 'port-ifindex': slave };
  return [
    ...linkKind(tree, 'team', {
      then: ['teamnl setoption mode?0.95', 'ip link set master team?0.95'],
      weight: 0.7,
    }),
    set('mode', 'mode', STRING, { data: modes }, 0.2),
    set('count', ['notify_peers_count', 'mcast_rejoin_count'], U32, { data: u32([0, 1, 2]) }),
    set(
      'interval',
      ['notify_peers_interval', 'mcast_rejoin_interval'],
      U32,
      { data: u32([0, 100]) },
      0.2,
    ),
    set('activeport', 'activeport', U32, { data: u32(slave) }),
    set('port flag', ['enabled', 'user_linkup', 'user_linkup_enabled'], FLAG, {
      ...ofPort,
      'data?0.5': NOTHING,
    }),
    set('port queue', 'queue_id', U32, { ...ofPort, data: u32([0, 1, 2]) }),
    ...['options-get', 'port-list-get'].map((name) =>
      netlink(`teamnl ${name}`, request('team', name), {
        fields: team,
        needs: ['team'],
        weight: 0.3,
      }),
    ),
  ];
}

export default defineFamily({
  name: 'bonding',
  code: /^(drivers\/net\/(bonding|team)\/.*|include\/(net\/bond\w+|linux\/if_team)\.h)$/,
  options: ['BONDING', 'NET_TEAM', 'NET_TEAM_MODE_*'],
  with: ['traffic'],
  headers: ['linux/rtnetlink.h', 'linux/sockios.h'],
  calls: (tree) => [
    ...bonds(tree),
    ...frames(),
    ...slaves(tree, 'bond', 1),
    ...teams(tree),
    ...slaves(tree, 'team', 0.3),
  ],
});
