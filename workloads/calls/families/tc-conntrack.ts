// The actions of traffic control that need connection tracking. They stand apart, so that a review of
// the rest of net/sched does not compile netfilter.
import { defineFamily } from '../describe/family.ts';
import * as net from '../describe/network.ts';
import { type Type, be16, bytes, named, union } from '../describe/types.ts';
import { ACTION_HEADERS, COMMON, actionCalls, actionOf, actionOptions } from './tc-actions.ts';
import { toolsOf } from './tc.ts';

const ZONES = [0, 0, 1];
const CT_ACTIONS = Object.entries({
  commit: 1,
  'commit force': 3,
  clear: 4,
  nat: 8,
  'commit nat src': 25,
  'commit nat dst': 41,
}).map(([text, number]) => named(text, number));

export default defineFamily({
  name: 'tc-conntrack',
  code: /^(net\/sched\/(act_(ct|ctinfo|connmark)|sch_frag)\.c|include\/net\/tc_act\/tc_(ct|ctinfo|connmark)\.h)$/,
  options: ['NET_ACT_CT', 'NET_ACT_CTINFO', 'NET_ACT_CONNMARK', 'NF_NAT', 'NF_CONNTRACK_FTP'],
  with: ['tc'],
  headers: [
    ...ACTION_HEADERS,
    ...['ct', 'ctinfo', 'connmark'].map((kind) => `linux/tc_act/tc_${kind}.h`),
  ],
  calls(tree) {
    const { filled } = toolsOf(tree);
    const options: Record<string, Type> = {
      ct: tree.policy('net/sched/act_ct.c', 'ct_policy', {
        parms: filled('tc_ct', COMMON),
        'action?0.85': CT_ACTIONS,
        'zone?': ZONES,
        'labels?': bytes(16),
        'labels-mask?': bytes(16),
        'nat-ipv4-min?0.4': net.anyAddress(4),
        'nat-ipv4-max?': net.anyAddress(4),
        'nat-port-min?': be16(4000),
        'nat-port-max?': be16(5000),
        'helper-name?0.1': 'ftp',
        'helper-proto?': net.TCP,
      }),
      ctinfo: tree.policy('net/sched/act_ctinfo.c', 'ctinfo_policy', {
        act: filled('tc_ctinfo', COMMON),
        'zone?': ZONES,
        'parms-dscp-mask?0.7': [0x3f, 0xfc00_0000],
        'parms-dscp-statemask?': 0x100,
      }),
      connmark: tree.policy('net/sched/act_connmark.c', 'connmark_policy', {
        parms: filled('tc_connmark', { ...COMMON, zone: ZONES }),
      }),
    };
    const kinds = Object.entries(options);
    // A packet that ct has reassembled is fragmented again where mirred sends it on.
    const followers = Object.entries({ ...options, mirred: actionOptions(tree).mirred! });
    const after = union(
      Object.fromEntries(followers.map(([kind, own]) => [kind, actionOf(tree, kind, own)])),
    );
    return kinds.flatMap(([kind, own]) => actionCalls(tree, kind, own, after));
  },
});
