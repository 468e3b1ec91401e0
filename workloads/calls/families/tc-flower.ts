// The flower filter, and the chain templates that only it has.
import { NLM } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import * as net from '../describe/network.ts';
import {
  type Fields,
  type Setting,
  type Type,
  array,
  attribute,
  be16,
  be32,
  bytes,
  named,
  nest,
  union,
} from '../describe/types.ts';
import type { Interfaces } from '../tree/interfaces.ts';
import { ACTION_HEADERS, MPLS, ON_CLASSIFIER, tunnelOptions } from './tc-actions.ts';
import { classOf, toolsOf } from './tc.ts';
import { CHAINS, filterCalls } from './tc-filters.ts';

const FLOWER = 'net/sched/cls_flower.c';
const SCTP = named('sctp', 132);

/** Flower reads a key only if the protocols below it are given, so the keys come in groups. */
function flowerKeys(tree: Interfaces): Type {
  const { policy, constant } = tree;
  const keys = (type: Setting, fields: Fields): Type =>
    policy(FLOWER, 'fl_policy', {
      '*?0.002': true,
      classid: false,
      'key-eth-type': be16(type),
      ...fields,
    });
  const often = (...names: string[]): Fields =>
    Object.fromEntries(names.map((name) => [`key-${name}?0.4`, true]));
  const masked = (...names: string[]): Fields =>
    often(...names.flatMap((name) => [name, `${name}-mask`]));
  const port = be16(net.PORTS);
  const ports = (name: string, protocol: Setting, more: Fields = {}): Type =>
    keys(net.etherType, {
      'key-ip-proto': protocol,
      [`key-${name}-src?0.3`]: port,
      [`key-${name}-dst?0.6`]: port,
      ...often(`${name}-dst-mask`),
      ...more,
    });
  const vlan = { 'key-vlan-id?0.7': net.VLANS, 'key-vlan-prio?0.2': [0, 1] };
  const options = tunnelOptions(tree, FLOWER, false);
  const stackEntry = policy(FLOWER, 'mpls_stack_entry_policy', {
    depth: [1, 2],
    'bos?': [0, 1],
    'tc?': [0, 7],
    'label?': 16,
  });
  return union({
    ethernet: keys(net.etherType, {
      ...masked('eth-dst', 'eth-src'),
      'indev?0.3': net.linkName,
      'l2-miss?0.1': true,
    }),
    ipv4: keys(net.ETH_P_IP, masked('ipv4-src', 'ipv4-dst', 'ip-tos', 'ip-ttl')),
    ipv6: keys(net.ETH_P_IPV6, masked('ipv6-src', 'ipv6-dst', 'ip-tos')),
    'udp?2': ports('udp', net.UDP),
    tcp: ports('tcp', net.TCP, { 'key-tcp-flags?0.4': be16([2, 16]) }),
    'sctp?0.3': ports('sctp', SCTP),
    range: keys(net.etherType, {
      'key-ip-proto': [net.UDP, net.TCP],
      'key-port-dst-min': attribute(constant('TCA_FLOWER_KEY_PORT_DST_MIN'), be16([3000, 4500])),
      'key-port-dst-max': attribute(constant('TCA_FLOWER_KEY_PORT_DST_MAX'), be16(6000)),
      'key-port-src-min?0.8': attribute(constant('TCA_FLOWER_KEY_PORT_SRC_MIN'), be16(1)),
      'key-port-src-max?0.8': attribute(constant('TCA_FLOWER_KEY_PORT_SRC_MAX'), be16(65_000)),
    }),
    icmp: keys(net.ETH_P_IP, { 'key-ip-proto': net.ICMP, ...masked('icmpv4-type', 'icmpv4-code') }),
    icmpv6: keys(net.ETH_P_IPV6, { 'key-ip-proto': 58, ...masked('icmpv6-type', 'icmpv6-code') }),
    ipsec: keys(net.etherType, { 'key-ip-proto': [50, 51, 115], ...often('spi', 'l2tpv3-sid') }),
    fragment: keys(net.etherType, { 'key-flags': be32([0, 1, 3]), 'key-flags-mask': be32([1, 3]) }),
    arp: keys(net.ETH_P_ARP, masked('arp-sip', 'arp-tip', 'arp-op', 'arp-sha', 'arp-tha')),
    vlan: keys(net.ETH_P_8021Q, {
      ...vlan,
      'key-vlan-eth-type?0.7': be16(net.etherType),
      'key-num-of-vlans?0.3': [1, 2],
    }),
    qinq: keys(net.ETH_P_8021AD, {
      ...vlan,
      'key-vlan-eth-type': be16(net.ETH_P_8021Q),
      'key-cvlan-id?0.7': net.VLANS,
      ...often('cvlan-prio'),
      'key-cvlan-eth-type?0.7': be16(net.etherType),
    }),
    mpls: keys(MPLS, {
      'key-mpls-label?0.6': 16,
      'key-mpls-bos?0.4': [0, 1],
      'key-mpls-tc?0.4': [0, 7],
      ...often('mpls-ttl'),
    }),
    'mpls-stack': keys(MPLS, {
      'key-mpls-opts': array(nest(constant('TCA_FLOWER_KEY_MPLS_OPTS_LSE'), stackEntry)),
    }),
    pppoe: keys(0x8864, { ...often('pppoe-sid'), 'key-ppp-proto?0.7': be16([0x21, 0x57, 0x281]) }),
    cfm: keys(0x8902, { 'key-cfm': policy(FLOWER, 'cfm_opt_policy') }),
    'tunnel?3': keys(net.etherType, {
      ...masked('enc-ipv4-dst', 'enc-ipv6-src', 'enc-ip-tos', 'enc-udp-dst-port'),
      'key-enc-key-id?0.5': be32([1, 2]),
      'key-enc-opts?0.8': options,
      'key-enc-opts-mask?0.2': options,
    }),
    conntrack: keys(net.etherType, {
      'key-ct-state?0.7': [8, 9, 10],
      'key-ct-state-mask': 11,
      ...masked('ct-zone', 'ct-mark', 'hash'),
      'key-ct-labels?0.2': bytes(16),
    }),
  });
}

export default defineFamily({
  name: 'tc-flower',
  code: /^(net\/sched\/cls_flower|net\/core\/flow_offload)\.c$/,
  with: ['tc-filters'],
  headers: ACTION_HEADERS,
  calls(tree) {
    const { tc, options } = toolsOf(tree);
    const rest = tree.policy(FLOWER, 'fl_policy', {
      '*': false,
      'classid?0.85': classOf('classifier'),
      'flags?0.15': [1, 1, 1, 2],
    });
    const chain = { ...ON_CLASSIFIER, chain: [0, ...CHAINS] };
    return [
      ...filterCalls(tree, 'flower', {
        prefix: 'FLOWER',
        options: tree.join(flowerKeys(tree), rest),
        weight: 3,
      }),
      tc(
        'tc chain add flower',
        'RTM_NEWCHAIN',
        { ...chain, kind: 'flower', options: options(flowerKeys(tree)) },
        {
          flags: NLM.add,
          needs: ['classifier'],
          makes: ['chain'],
          then: ['tc filter add flower?0.7'],
          weight: 0.5,
        },
      ),
    ];
  },
});
