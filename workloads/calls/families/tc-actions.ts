// The actions of traffic control, in a filter that every packet meets and on their own. Their indexes
// are 1 and 2, so that filters share them and requests find them.
import { type Call, NLM, type Traits } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import * as net from '../describe/network.ts';
import {
  type Context,
  type Fields,
  NLA_F_NESTED,
  type Named,
  type Setting,
  type Type,
  array,
  attribute,
  be16,
  be32,
  bytes,
  flags,
  named,
  nest,
  range,
  struct,
  u16,
  u32,
  union,
  zeros,
} from '../describe/types.ts';
import type { Interfaces } from '../tree/interfaces.ts';
import { CLOCKS, MS, RATES, TC_HEADERS, TICKS, classOf, handleOf, toolsOf } from './tc.ts';

/** The follow-ups that put packets through a filter, whichever way it faces. */
export const BOTH_WAYS = ['tc burst?0.6', 'receive?0.7', 'receive?0.5', 'tc receive?0.3'];
export const MPLS = named('mpls', 0x8847);
const INDEXES = [1, 1, 1, 2];
const VERDICTS = [
  ...Array<Named>(5).fill(named('pipe', 3)),
  named('pass', 0),
  named('pass', 0),
  named('continue', -1),
  named('reclassify', 1),
  named('drop', 2),
  named('stolen', 4),
  named('trap', 8),
  named('jump 1', 0x1000_0001),
  named('goto chain 1', 0x2000_0001),
];
/** What the parameters of every action begin with. */
export const COMMON = { 'index?0.7': INDEXES, action: VERDICTS };

const blocksOf = (c: Context): Type[] =>
  ['ingress-block', 'egress-block']
    .filter((name) => c.use('classifier').textOf(name))
    .map((name) => c.use('classifier').field(name));

/** Where a filter hangs. A qdisc with a shared block takes its filters through the block. */
export const ON_CLASSIFIER: Fields = {
  dev: (c) => (blocksOf(c).length > 0 ? named('block', 0xffff_ffff) : net.linkIndex),
  parent(c) {
    const qdisc = c.use('classifier');
    if (blocksOf(c).length > 0) return blocksOf(c);
    if (qdisc.textOf('kind') === 'ingress') return qdisc.field('handle');
    if (qdisc.textOf('kind') !== 'clsact') return handleOf(qdisc);
    return [named('ingress', 0xffff_fff2), named('egress', 0xffff_fff3)];
  },
};

/** A new filter's protocol and preference. Later filters come first, so that packets meet them. */
export const preference = (protocol: Setting = net.ETH_P_ALL): Type =>
  struct({ protocol: be16(protocol), pref: u16((c) => 100 - c.id) });

const bitsOf = (values: number[], all: number): Type =>
  struct({ '': u32(values), _selector: u32(all) });

export const listOf = (item: Setting, counts = [1, 1, 2, 3]): Type =>
  array({ ...attribute(1 + NLA_F_NESTED, item), isIndexed: true } as Type, counts);

export const actionOf = ({ policy }: Interfaces, kind: string, options: Type): Type =>
  policy('net/sched/act_api.c', 'tcf_action_policy', {
    '*?0.08': true,
    kind,
    options,
    index: false,
    'cookie?0.15': bytes(4, 16),
    'flags?0.1': bitsOf([1, 1, 1, 2, 4], 7),
    'hw-stats?0.08': bitsOf([0, 1, 2], 3),
  });

/** The options of the tunnel key that an action sets, or that a filter matches. */
export function tunnelOptions({ policy }: Interfaces, path: string, all = true): Type {
  const own = (name: string, fields: Fields): Type =>
    policy(path, `${name}_opt_policy`, { '*': true, ...fields });
  const each = {
    geneve: nest(1, own('geneve', { class: 0x102, type: 1, data: bytes(4, 8) })),
    vxlan: nest(2, own('vxlan', { gbp: [1, 0x80] })),
    erspan: nest(3, own('erspan', { ver: [1, 2], index: 1, dir: 1, hwid: 1 })),
  };
  return union(
    all ? each : { ...each, gtp: nest(4, own('gtp', {})), pfcp: nest(5, own('pfcp', {})) },
  );
}

/** By kind, the options of an action. */
export function actionOptions(tree: Interfaces): Record<string, Type> {
  const { constant, constants, policy, join, tune } = tree;
  const { filled, rate } = toolsOf(tree);
  const own = (kind: string, parms: Fields, fields: Fields = {}): Type =>
    policy(`net/sched/act_${kind}.c`, `${kind}_policy`, {
      parms: true,
      ...Object.fromEntries(
        Object.entries({ '*': false, ...COMMON, ...parms }).map(([key, each]) => [
          `parms.${key}`,
          each,
        ]),
      ),
      ...fields,
    });
  const only = { '*': false };
  const keys = (offsets: Setting): Type =>
    join(
      filled('tc_pedit_sel', { ...COMMON, nkeys: 2 }),
      struct({
        keys: array(
          filled('tc_pedit_key', {
            mask: [0, 0xffff_ff00, 0xffff],
            val: [1, 0x100],
            off: offsets,
            'at?0.1': 0,
            'offmask?0.1': 15,
            'shift?0.1': 2,
          }),
          [2],
        ),
      }),
    );
  const pedit = (fields: Fields): Type =>
    policy('net/sched/act_pedit.c', 'pedit_policy', { ...only, ...fields });
  const extendedKey = policy('net/sched/act_pedit.c', 'pedit_key_ex_policy', {
    htype: range(0, 5),
    cmd: [0, 1],
  });
  const gate = policy('net/sched/act_gate.c', 'entry_policy', {
    'gate?0.7': true,
    interval: [20 * MS, 100 * MS],
    'max-octets?': [-1, 2000],
  });
  const label = { 'label?0.8': u32([16, 100]), 'tc?': true, 'ttl?': true, 'bos?': true };
  const mpls = (action: string, fields: Fields = {}): Type =>
    own('mpls', { m_action: constant(`TCA_MPLS_ACT_${action}`) }, { ...only, ...fields });
  const pushed = { ...label, label: u32([16, 100]), 'proto?': be16(MPLS) };
  const tunnel = (fields: Fields): Type =>
    own(
      'tunnel_key',
      { t_action: constant('TCA_TUNNEL_KEY_ACT_SET') },
      {
        'enc-key-id?0.8': be32([1, 2]),
        'enc-dst-port?': be16(net.PORTS),
        'enc-opts?0.5': tunnelOptions(tree, 'net/sched/act_tunnel_key.c'),
        ...fields,
      },
    );
  const metadata = (name: string, value: Type): Type[] => [
    attribute(constant(name)),
    attribute(constant(name), value),
  ];
  const police = (parms: Fields, fields: Fields): Type =>
    policy('net/sched/act_police.c', 'police_policy', {
      ...only,
      tbf: attribute(
        constant('TCA_POLICE_TBF'),
        filled('tc_police', { ...COMMON, 'mtu?': [500, 2000], ...parms }),
      ),
      'result?': VERDICTS,
      'avrate?0.03': RATES,
      ...fields,
    });
  const mirror = { eaction: constants(/^TCA_(E|IN)GRESS_(REDIR|MIRROR)$/) };
  return {
    gact: tune(own('gact', {}), {
      'prob?0.4': filled('tc_gact_p', { ptype: [1, 2], pval: [1, 2], paction: VERDICTS }),
    }),
    mirred: union({
      '_link?4': own(
        'mirred',
        { ...mirror, ifindex: [net.otherLinkIndex, net.otherLinkIndex, net.linkIndex] },
        only,
      ),
      _block: own('mirred', mirror, { blockid: [1, 1, 3] }),
    }),
    csum: own('csum', { update_flags: [0x7f, 0x7f, flags(constants(/^TCA_CSUM_UPDATE_FLAG_/))] }),
    nat: own('nat', {
      old_addr: [net.anyAddress(4), (c) => net.addressOf(c.use('link'), 4)],
      new_addr: net.anyAddress(4),
      mask: [0, 0xff00_0000, 0xffff_ffff],
      flags: [0, 1],
    }),
    pedit: union({
      _plain: pedit({ parms: keys([0, 8, 12, 16, 20, -4, 2000]) }),
      '_extended?2': pedit({
        'parms-ex': keys([0, 4, 8, 12]),
        'keys-ex': array(nest(constant('TCA_PEDIT_KEY_EX'), extendedKey), [2]),
      }),
    }),
    simple: own('simple', {}, { data: ['a', 'b'] }),
    skbedit: own(
      'skbedit',
      {},
      {
        'priority?0.6': [u32([1, 6]), (c) => u32(classOf('classifier')(c))],
        'queue-mapping?': [0, 1, 3],
        'queue-mapping-max?': [3, 7],
        'ptype?': [0, 1, 3],
        'flags?0.15': flags(constants(/^SKBEDIT_F_(INHERITDSFIELD|TXQ_SKBHASH)/)),
      },
    ),
    skbmod: own(
      'skbmod',
      { 'flags?': constants(/^SKBMOD_F_(SWAPMAC|ECN)/) },
      { 'etype?': [net.ETH_P_IP, net.ETH_P_IPV6] },
    ),
    vlan: own(
      'vlan',
      { v_action: constants(/^TCA_VLAN_ACT_/) },
      {
        'push-vlan-id?0.9': net.VLANS,
        'push-vlan-protocol?': be16([net.ETH_P_8021Q, net.ETH_P_8021AD]),
        'push-eth-dst?0.8': true,
        'push-eth-src?0.8': true,
      },
    ),
    mpls: union({
      '_push?2': mpls('PUSH', pushed),
      _front: mpls('MAC_PUSH', pushed),
      _pop: mpls('POP', { proto: be16([net.ETH_P_IP, MPLS, named('teb', 0x6558)]) }),
      _modify: mpls('MODIFY', { ...label, 'bos?': false }),
      _age: mpls('DEC_TTL'),
    }),
    tunnel_key: union({
      '_v4?2': tunnel({ 'enc-ipv4-src': true, 'enc-ipv4-dst': true }),
      _v6: tunnel({ 'enc-ipv4-src': false, 'enc-ipv6-src': true, 'enc-ipv6-dst': true }),
      '_release?0.5': own('tunnel_key', { t_action: constant('TCA_TUNNEL_KEY_ACT_RELEASE') }, only),
    }),
    sample: own('sample', {}, { rate: [1, 2], 'psample-group': [1, 2], 'trunc-size?': [1, 64] }),
    ife: own(
      'ife',
      { flags: [0, 1, 1] },
      {
        'type?0.2': 0xed3e,
        'metadata?0.6': nest(
          constant('TCA_IFE_METALST'),
          array([
            ...metadata('IFE_META_SKBMARK', u32(1)),
            ...metadata('IFE_META_PRIO', u32(2)),
            ...metadata('IFE_META_TCINDEX', u16(1)),
          ]),
        ),
      },
    ),
    gate: own(
      'gate',
      {},
      {
        'entry-list?0.95': array(nest(constant('TCA_GATE_ONE_ENTRY'), gate)),
        'base-time?': [0, 1000 * MS],
        'cycle-time?': [50 * MS, 300 * MS],
        'clockid?': CLOCKS,
      },
    ),
    police: union({
      '_bytes?2': police(
        { rate: rate(), burst: TICKS },
        { rate: zeros(1024), 'rate64?0.1': 2 ** 33 },
      ),
      _peak: police(
        { rate: rate(), peakrate: rate(), burst: TICKS },
        { rate: zeros(1024), peakrate: zeros(1024), 'peakrate64?0.1': 2 ** 33 },
      ),
      _packets: police({}, { pktrate64: [10, 1000], pktburst64: TICKS }),
    }),
  };
}

export const anyAction = (tree: Interfaces): Type =>
  union(
    Object.fromEntries(
      Object.entries(actionOptions(tree)).map(([kind, own]) => [kind, actionOf(tree, kind, own)]),
    ),
  );

function requestOf(
  tree: Interfaces,
  name: string,
  type: string,
  [actions, more]: [Type, Fields?],
  traits: Traits & { flags?: Named | Named[] },
): Call {
  const body = struct({
    _header: zeros(4),
    act: nest(tree.constant('TCA_ROOT_TAB'), actions),
    ...more,
  });
  return tree.netlink(name, { type: tree.constant(type), body }, traits);
}

/** The calls that make and replace one kind of action. `after` may follow it in the same filter. */
export function actionCalls(tree: Interfaces, kind: string, own: Type, after?: Type): Call[] {
  const { tc, options } = toolsOf(tree);
  const action = actionOf(tree, kind, own);
  const makes = [`${kind} action`, 'action'];
  const act = struct({ _first: nest(1, action), ...(after && { '_second?0.4': nest(2, after) }) });
  const filter = `tc filter add action ${kind}`;
  return [
    tc(
      filter,
      'RTM_NEWTFILTER',
      {
        ...ON_CLASSIFIER,
        handle: 1,
        info: preference(),
        kind: 'matchall',
        options: options(struct({ act: nest(tree.constant('TCA_MATCHALL_ACT'), act) })),
      },
      { flags: NLM.add, needs: ['hook'], makes: [...makes, 'filter'], then: BOTH_WAYS },
    ),
    requestOf(tree, `tc actions add ${kind}`, 'RTM_NEWACTION', [listOf(action, [1, 1, 2])], {
      flags: [NLM.add, NLM.echo],
      makes: [...makes, 'unbound action'],
      then: [`${filter}?0.5`],
      weight: 0.25,
    }),
    requestOf(tree, `tc actions replace ${kind}`, 'RTM_NEWACTION', [listOf(action, [1])], {
      flags: NLM.replace,
      needs: [`${kind} action`],
      then: ['receive?0.3', 'tc burst?0.3'],
      weight: 0.5,
    }),
  ];
}

export const ACTION_HEADERS = [
  ...TC_HEADERS,
  ...'csum gact gate ife mirred mpls pedit skbedit skbmod tunnel_key vlan'
    .split(' ')
    .map((kind) => `linux/tc_act/tc_${kind}.h`),
];

export default defineFamily({
  name: 'tc-actions',
  code: /^(net\/(sched\/act_(?!(ct|ctinfo|connmark|bpf)\.)\w+|ife\/ife|psample\/psample)\.c|include\/(net\/(act_api|tc_wrapper|tc_act\/\w+)|uapi\/linux\/tc_act\/\w+)\.h)$/,
  options: ['NET_ACT_(?!CT|CONNMARK|IPT|BPF)*', 'NET_IFE*', 'PSAMPLE'],
  with: ['tc'],
  headers: ACTION_HEADERS,
  calls(tree) {
    const { constant, matches, policy, attributes, netlink } = tree;
    const known = actionOptions(tree);
    const kinds = matches(
      'net/sched',
      /struct tc_action_ops [^;{]*\{\s*\.kind\s*=\s*"(\w+)"/,
    ).filter((kind) => !/^(ct|ctinfo|connmark|ipt|xt|bpf)$/.test(kind));
    const after = anyAction(tree);
    const kind = attribute(constant('TCA_ACT_KIND'), (c) => c.use('action').field('act.kind'));
    const one = listOf(
      struct({ kind, index: attribute(constant('TCA_ACT_INDEX'), u32(INDEXES)) }),
      [1, 1, 1, 2],
    );
    const all = listOf(struct({ kind }), [1]);
    const onAction = { needs: ['action'] };
    const dump = {
      _more: policy('net/sched/act_api.c', 'tcaa_policy', {
        'flags?0.4': bitsOf([1, 2, 3], 3),
        'time-delta?0.2': [1, 10_000],
      }),
    };
    const described = struct({
      _header: zeros(4),
      'act?0': nest(1, listOf(attributes('tc', 'act-attrs'))),
    });
    return [
      // Answers are read by the first call of their type.
      netlink(
        'tc actions add',
        { type: constant('RTM_NEWACTION'), body: described },
        { weight: 0.02 },
      ),
      ...kinds.flatMap((each) =>
        actionCalls(
          tree,
          each,
          known[each] ?? policy(`net/sched/act_${each}.c`, `${each}_policy`),
          after,
        ),
      ),
      requestOf(tree, 'tc actions get', 'RTM_GETACTION', [one], onAction),
      requestOf(tree, 'tc actions del', 'RTM_DELACTION', [one], {
        needs: ['unbound action'],
        ends: true,
      }),
      requestOf(tree, 'tc actions flush', 'RTM_DELACTION', [all], {
        needs: ['unbound action'],
        flags: named('root', 0x100),
        weight: 0.5,
      }),
      requestOf(tree, 'tc actions list', 'RTM_GETACTION', [all, dump], {
        ...onAction,
        flags: NLM.dump,
        shows: ['action'],
      }),
    ];
  },
});
