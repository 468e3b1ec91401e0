// Open vSwitch: datapaths, their ports and flows, and packets that arrive on a port or are handed in.
import { type Call, NLM, type Request, type Traits } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import { ethernet, receive } from '../describe/layers.ts';
import * as net from '../describe/network.ts';
import {
  type Context,
  type Fields,
  type Setting,
  type Type,
  NOTHING,
  array,
  attribute,
  be16,
  be32,
  flags,
  hex,
  nest,
  struct,
  u32,
  union,
} from '../describe/types.ts';
import type { Interfaces } from '../tree/interfaces.ts';
import { LINK_SET_UP } from './base.ts';

const [DATAPATH, PORT, FLOW] = ['ovs datapath', 'ovs port', 'ovs flow'];
const datapath = { '*': false, 'dp-ifindex': (c: Context) => net.indexOf(c.use(DATAPATH)) };
/** Port 0 is the datapath's own. */
const portNumber = (c: Context): number => 1 + c.use('tap').id;

function actions({ attributes, constant }: Interfaces): Type {
  const number = (name: string): number => constant(`OVS_ACTION_ATTR_${name}`).number;
  const set = (name: string, fields?: Fields): Type =>
    attributes('ovs_flow', `${name}-attrs`, fields);
  const tunnel = nest(
    constant('OVS_KEY_ATTR_TUNNEL'),
    set('tunnel-key', { 'ipv4-dst': net.anyAddress(4), ttl: 64 }),
  );
  const field = (name: string, value: Setting): Type =>
    attribute(constant(`OVS_KEY_ATTR_${name}`), value);
  const fields = {
    mark: field('SKB_MARK', u32(net.MARKS)),
    priority: field('PRIORITY', u32([0, 1])),
    ethernet: field('ETHERNET', struct({ src: net.anyMac, dst: net.anyMac })),
    ipv4: field(
      'IPV4',
      struct({ src: net.anyAddress(4), dst: net.anyAddress(4), _rest: hex('11004000') }),
    ),
    udp: field('UDP', struct({ src: be16(net.PORTS), dst: be16(net.PORTS) })),
  };
  const simple = {
    'output?6': attribute(
      number('OUTPUT'),
      u32([0, portNumber, (c) => 1 + c.use('tap', 'other').id]),
    ),
    userspace: nest(number('USERSPACE'), set('userspace', { pid: 1 })),
    'set?2': nest(number('SET'), union({ ...fields, tunnel })),
    push_vlan: attribute(
      number('PUSH_VLAN'),
      struct({ tpid: be16(net.ETH_P_8021Q), tci: be16(0x100a) }),
    ),
    push_mpls: attribute(number('PUSH_MPLS'), struct({ lse: be32(0x1_0140), _type: be16(0x8847) })),
    'pop_mpls?0.3': attribute(number('POP_MPLS'), be16(net.etherType)),
    pop_vlan: attribute(number('POP_VLAN')),
    'pop_eth?0.3': attribute(number('POP_ETH')),
    ct_clear: attribute(number('CT_CLEAR')),
    recirc: attribute(number('RECIRC'), u32(1)),
    trunc: attribute(number('TRUNC'), u32([14, 60])),
    'hash?0.5': attribute(number('HASH'), struct({ alg: u32([0, 1]), _basis: u32(0) })),
    'ct?3': nest(
      number('CT'),
      set('ct', {
        '*?0.03': true,
        'commit?0.7': true,
        'zone?': [0, 1],
        'nat?0.3': true,
        'nat.*?0.05': true,
        'nat.src?0.8': true,
        'nat.ip-min?0.6': net.ownAddress,
      }),
    ),
  };
  const inner = array(union(simple), [0, 1, 2]);
  const part = (name: string, value: Setting): Type => attribute(constant(`OVS_${name}`), value);
  return array(
    union({
      ...simple,
      clone: nest(number('CLONE'), inner),
      // Any other probability would be left to chance.
      sample: nest(
        number('SAMPLE'),
        struct({
          probability: part('SAMPLE_ATTR_PROBABILITY', u32([0, -1, -1])),
          actions: part('SAMPLE_ATTR_ACTIONS', inner),
        }),
      ),
      dec_ttl: nest(number('DEC_TTL'), struct({ expired: part('DEC_TTL_ATTR_ACTION', inner) })),
      check_pkt_len: nest(
        number('CHECK_PKT_LEN'),
        struct({
          length: part('CHECK_PKT_LEN_ATTR_PKT_LEN', hex('6400', '100')),
          greater: part('CHECK_PKT_LEN_ATTR_ACTIONS_IF_GREATER', inner),
          other: part('CHECK_PKT_LEN_ATTR_ACTIONS_IF_LESS_EQUAL', inner),
        }),
      ),
      'any?2': set('action', { '*?0.06': true, sample: false }),
    }),
    [1, 1, 2, 3],
  );
}

function flows(tree: Interfaces): Call[] {
  const { attributes, constant, netlink, request } = tree;
  const key = (c: Context): Type =>
    attributes('ovs_flow', 'key-attrs', {
      '*?0.003': true,
      'in-port': portNumber,
      ethernet: true,
      ethertype: net.etherType,
      [`ipv${c.version}`]: true,
      [`ipv${c.version}.ipv${c.version}-proto`]: net.UDP,
      [`ipv${c.version}.ipv${c.version}-frag`]: 0,
      ...(c.version === 6 && { 'ipv6.ipv6-label': 0 }),
      udp: true,
      'recirc-id?0.1': 1,
    });
  const exact = (name: string, size: number): Type =>
    attribute(constant(`OVS_KEY_ATTR_${name}`), hex('ff'.repeat(size), 'exact'));
  const mask = struct({
    'in-port?0.7': exact('IN_PORT', 4),
    'ethertype?0.7': exact('ETHERTYPE', 2),
    'recirc-id?0.9': exact('RECIRC_ID', 4),
  });
  const list = actions(tree);
  const as = (command: string): Request => ({
    ...request('ovs_flow', 'new'),
    type: constant(`OVS_FLOW_CMD_${command}`),
  });
  const ufid = (id: number): Type => hex(id.toString(16).padStart(32, '0'), `${id}`);
  const known = {
    ...datapath,
    ufid: (c: Context) => ufid(c.use(FLOW).id),
    'ufid-flags?': flags([1, 2, 4]),
  };
  const onFlow = { needs: [FLOW] };
  return [
    netlink('ovs-dpctl add-flow', as('NEW'), {
      flags: [NLM.create, NLM.add, NLM.echo],
      fields: { ...datapath, key, 'mask?0.9': mask, actions: list, 'ufid?0.8': (c) => ufid(c.id) },
      needs: [PORT],
      makes: [FLOW],
      then: ['receive on ovs port?0.8'],
      weight: 5,
    }),
    netlink('ovs-dpctl mod-flow', as('SET'), {
      fields: { ...known, 'key?0.8': key, 'mask?0.8': mask, 'actions?0.8': list, 'clear?': true },
      about: FLOW,
    }),
    netlink('ovs-dpctl get-flow', as('GET'), { fields: known, ...onFlow }),
    netlink('ovs-dpctl del-flow', as('DEL'), { fields: known, ...onFlow, ends: true }),
    netlink('ovs-dpctl del-flows', as('DEL'), { fields: datapath, ...onFlow, weight: 0.3 }),
    netlink('ovs-dpctl dump-flows', as('GET'), {
      flags: NLM.dump,
      fields: datapath,
      shows: [FLOW],
      weight: 0.3,
    }),
    netlink('ovs-ofctl packet-out', request('ovs_packet', 'execute'), {
      fields: {
        ...datapath,
        packet: ethernet(),
        key: [
          NOTHING,
          struct({ 'in-port': attribute(constant('OVS_KEY_ATTR_IN_PORT'), u32(portNumber)) }),
        ],
        actions: list,
        'mru?0.1': [600, 1400],
        'hash?0.1': true,
      },
      needs: [PORT],
      weight: 5,
    }),
    receive('receive on ovs port', ethernet(), { needs: [PORT], weight: 3 }),
  ];
}

function datapaths({ constant, netlink, request }: Interfaces): Call[] {
  const sender =
    (spec: string, prefix: string) =>
    (
      name: string,
      command: string,
      fields: Fields,
      traits: Traits & { flags?: typeof NLM.dump },
    ): Call =>
      netlink(
        `ovs-dpctl ${name}`,
        { ...request(spec, 'new'), version: 2, type: constant(`OVS_${prefix}_CMD_${command}`) },
        { fields, ...traits },
      );
  const [onDatapath, onPort] = [sender('ovs_datapath', 'DP'), sender('ovs_vport', 'VPORT')];
  const own = { name: (c: Context) => net.nameOf(c), ifindex: (c: Context) => net.indexOf(c) };
  const features = {
    'user-features?': flags([1, 2, 4, 8]),
    'masks-cache-size?0.2': [0, 1, 3, 256],
    'per-cpu-pids?0.2': u32(1),
  };
  const upcall = { 'upcall-pid': u32([0, 1]) };
  const port = { ...datapath, 'port-no': portNumber };
  const kind = (name: string): Setting => constant(`OVS_VPORT_TYPE_${name}`);
  return [
    onDatapath(
      'add-dp',
      'NEW',
      { '*': false, ...own, ...upcall, ...features },
      { makes: ['link', DATAPATH], then: LINK_SET_UP },
    ),
    onDatapath('set-dp', 'SET', { ...datapath, ...features }, { needs: [DATAPATH] }),
    onDatapath('show', 'GET', datapath, { needs: [DATAPATH], weight: 0.3 }),
    onDatapath(
      'dump-dps',
      'GET',
      { '*': false },
      { flags: NLM.dump, shows: [DATAPATH], weight: 0.2 },
    ),
    onDatapath('del-dp', 'DEL', datapath, { needs: [DATAPATH], ends: true, weight: 0.4 }),
    onPort(
      'add-if',
      'NEW',
      { ...port, ...upcall, type: kind('NETDEV'), name: (c) => net.nameOf(c.use('tap')) },
      { needs: [DATAPATH, 'tap'], makes: [PORT], weight: 2 },
    ),
    onPort(
      'add-if internal',
      'NEW',
      { ...datapath, ...own, ...upcall, type: kind('INTERNAL') },
      { needs: [DATAPATH], makes: ['link'], then: LINK_SET_UP, weight: 0.5 },
    ),
    onPort('set-if', 'SET', { ...port, ...upcall }, { needs: [PORT], weight: 0.5 }),
    onPort('get-if', 'GET', port, { needs: [PORT], weight: 0.3 }),
    onPort('dump-ifs', 'GET', datapath, { flags: NLM.dump, shows: [PORT], weight: 0.2 }),
    onPort('del-if', 'DEL', port, { needs: [PORT], ends: true, weight: 0.5 }),
  ];
}

export default defineFamily({
  name: 'openvswitch',
  code: /^(net\/openvswitch\/.*|include\/(uapi\/)?linux\/openvswitch\.h)$/,
  options: ['OPENVSWITCH', 'NF_CONNTRACK', 'NF_NAT'],
  with: ['traffic'],
  headers: ['linux/openvswitch.h'],
  calls: (tree) => [...datapaths(tree), ...flows(tree)],
});
