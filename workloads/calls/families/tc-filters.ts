// The filters of traffic control, with their chains and extended matches, and frames for them to match.
import { type Call, NLM } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import { ethernet, ip, receive } from '../describe/layers.ts';
import * as net from '../describe/network.ts';
import {
  type Context,
  type Fields,
  type Setting,
  type Type,
  array,
  attribute,
  be16,
  be32,
  bytes,
  chars,
  count,
  flags,
  hex,
  named,
  nest,
  range,
  struct,
  typeOf,
  u8,
  u16,
  u32,
  union,
  zeros,
} from '../describe/types.ts';
import type { Interfaces } from '../tree/interfaces.ts';
import {
  ACTION_HEADERS,
  BOTH_WAYS,
  MPLS,
  ON_CLASSIFIER,
  actionOptions,
  anyAction,
  listOf,
  preference,
} from './tc-actions.ts';
import { classOf, toolsOf } from './tc.ts';

export const CHAINS = [1, 1, 2];
const IFE = named('ife', 0xed3e);
const [ROOT_NODE, TABLE] = [named('800::1', 0x8000_0001), named('1:', 0x10_0000)];
/** The handle of a route filter has to spell its realms. */
const REALMS: readonly (readonly [text: string, handle: number, Fields])[] = [
  ['to-1', 0xffff_0001, { to: 1 }],
  ['to-2', 0xffff_0002, { to: 2 }],
  ['from-1', 0x1_8000, { from: 1 }],
  ['from-1-to-1', 0x1_0001, { from: 1, to: 1 }],
  ['iif-lo', 0x8001_8000, { iif: 1 }],
  ['any', 0xffff_8000, {}],
];

/** A tree of one or two matches. */
function extendedMatches({ constant, constants, policy }: Interfaces): Type {
  const layer = [0, 1, 2];
  const metaKinds = constants(/^TCF_META_ID_/);
  const meta = (type: number, ids: Setting, value: Setting): Fields => ({
    _header: attribute(
      constant('TCA_EM_META_HDR'),
      struct({
        left: u16(ids),
        'shift?0.2': u8([1, 8]),
        op: u8([0, 1, 2]),
        _right: u16(type << 12),
        _rest: zeros(2),
      }),
    ),
    'mask?0.2': attribute(constant('TCA_EM_META_LVALUE'), value),
    value: attribute(constant('TCA_EM_META_RVALUE'), value),
  });
  const kinds: Record<string, [name: string, Fields]> = {
    cmp: [
      'CMP',
      {
        val: u32([0, 17]),
        mask: u32([0, 0xff]),
        off: u16([0, 9, 2000]),
        align: u8([1, 2, 4, 0x12, 0x14]),
        layer: u8([0, 1, 2, 0x11, 0x21]),
      },
    ],
    nbyte: [
      'NBYTE',
      {
        off: u16([0, 9, 2000]),
        layer: u16(layer.map((each) => named(`${each}`, (each << 12) + 1))),
        needle: hex('45000000'),
      },
    ],
    u32: [
      'U32',
      {
        mask: be32([0, 0xff00_0000]),
        val: be32([0, 0x4500_0000]),
        off: u32([0, 12, 2000]),
        offmask: u32([0, 0, 4]),
      },
    ],
    text: [
      'TEXT',
      {
        algo: typeOf(['kmp', 'bm'], bytes(16)),
        from: u16([0, 8]),
        to: u16([20, 2000]),
        _size: u16(2),
        layers: u8([0, 0x11, 0x21]),
        _pad: zeros(1),
        pattern: chars('ab', '\n\0'),
      },
    ],
    'meta?6': [
      'META',
      meta(
        1,
        metaKinds.map(({ text, number }) => named(text, number + 0x1000)),
        u32([0, 1, 100]),
      ),
    ],
    'meta-text': [
      'META',
      meta(
        0,
        metaKinds.filter(({ text }) => /_DEV$|BOUND_IF/.test(text)),
        chars('eth2', 'lo'),
      ),
    ],
    'container?0.5': ['CONTAINER', { ref: u32(1) }],
  };
  const match = (relations: number[]): Type =>
    union(
      Object.fromEntries(
        Object.entries(kinds).map(([key, [name, fields]]) => [
          key,
          struct({
            _id: zeros(2),
            _kind: u16(constant(`TCF_EM_${name}`)),
            flags: u16(relations),
            _unused: zeros(2),
            ...fields,
          }),
        ]),
      ),
    );
  const last = match([0, 0, 4]);
  const treeOf = (...all: Type[]): Type =>
    policy('net/sched/ematch.c', 'em_policy', {
      hdr: struct({ _count: u16(all.length), _id: zeros(2) }),
      list: struct(
        Object.fromEntries(all.map((each, at) => [`_match${at}`, attribute(at + 1, each)])),
      ),
    });
  return union({ _one: treeOf(last), _two: treeOf(match([1, 2, 5, 6]), last) });
}

interface Kind {
  /** How the names of its attributes begin. */
  readonly prefix: string;
  readonly options: Type;
  readonly handles?: Setting;
  readonly weight?: number;
}

function filterKinds(tree: Interfaces): Record<string, Kind> {
  const { constants, policy } = tree;
  const { filled } = toolsOf(tree);
  const own = (file: string, fields: Fields, name = file): Type =>
    policy(`net/sched/cls_${file}.c`, `${name}_policy`, fields);
  const classid = { 'classid?0.85': classOf('classifier') };
  const offload = { 'flags?0.15': [1, 1, 1, 2, 16] };
  const ematches = extendedMatches(tree);
  const indev = { 'indev?0.15': net.linkName };
  const key = filled('tc_u32_key', {
    'mask?0.5': [0xff_0000, 0xff00_0000],
    'val?0.3': [0x11_0000, 0x0a00_0000],
    off: [0, 8, 12, 16, -4, 2000],
    'offmask?0.1': -1,
  });
  const selector = struct({
    flags: u8([1, 1, 1, 0, 3, 5, 13]),
    'offshift?0.2': u8(6),
    _count: count(u8(), 'keys'),
    _pad: zeros(1),
    'offmask?0.2': be16(0x0f00),
    'off?0.2': u16([4, 20]),
    _offoff: zeros(2),
    'hoff?0.3': u16([12, 16]),
    'hmask?0.3': be32([0xff, 0xff00]),
    keys: array(key, [0, 1, 1, 2]),
  });
  const node = (fields: Fields): Type =>
    own('u32', {
      '*': false,
      ...classid,
      ...indev,
      ...offload,
      sel: selector,
      'mark?0.15': filled('tc_u32_mark', { val: [0, 1], mask: 0xff }),
      ...fields,
    });
  return {
    matchall: {
      prefix: 'MATCHALL',
      options: own('matchall', { '*': false, ...classid, ...offload }, 'mall'),
    },
    basic: {
      prefix: 'BASIC',
      options: own('basic', { ...classid, 'ematches?0.9': ematches }),
      weight: 3,
    },
    cgroup: { prefix: 'CGROUP', options: own('cgroup', { 'ematches?0.5': ematches }), weight: 0.3 },
    fw: {
      prefix: 'FW',
      options: own('fw', { ...classid, ...indev, 'mask?0.2': 0xff }),
      handles: [1, 1, 2, 0x100],
    },
    route: {
      prefix: 'ROUTE4',
      options: union(
        Object.fromEntries(
          REALMS.map(([text, , fields]) => [
            text,
            own('route', { '*': false, ...classid, ...fields }, 'route4'),
          ]),
        ),
        'handle',
      ),
      handles: REALMS.map(([text, number]) => named(text, number)),
    },
    flow: {
      prefix: 'FLOW',
      options: own('flow', {
        keys: [
          flags(constants(/^FLOW_KEY_/).map(({ text, number }) => named(text, 2 ** number))),
          u32([0x1f, 0x3_ffff]),
        ],
        'mode?0.7': [1, 1, 1, 0],
        'baseclass?': classOf('classifier'),
        'divisor?0.5': [2, 3, 1024],
        'perturb?0.2': [1, 10],
        'ematches?0.1': ematches,
        act: false,
        police: false,
      }),
    },
    u32: {
      prefix: 'U32',
      options: node({}),
      handles: [ROOT_NODE, ROOT_NODE, named('::2', 2), 0],
      weight: 2,
    },
    'u32 link': { prefix: 'U32', options: node({ link: TABLE }), handles: [ROOT_NODE, 0] },
    'u32 ht': {
      prefix: 'U32',
      options: node({ hash: TABLE }),
      handles: [named('1::1', 0x10_0001), 0],
    },
  };
}

const same =
  (resource: string, name: string) =>
  (c: Context): Type =>
    c.use(resource).field(name);
const placeOf = (resource: string): Fields => ({
  dev: same(resource, 'dev'),
  parent: same(resource, 'parent'),
  'chain?0.99': same(resource, 'chain'),
});
const beside = (resource: string): Fields => ({
  ...placeOf(resource),
  info: struct({ protocol: same(resource, 'protocol'), pref: same(resource, 'pref') }),
});
const protocols = [net.ETH_P_ALL, net.ETH_P_ALL, net.ETH_P_ALL, net.etherType];

/** The calls that add and replace one kind of filter. */
export function filterCalls(
  tree: Interfaces,
  name: string,
  { prefix, handles = [1, 1, 2], weight = 1, options: own }: Kind,
): Call[] {
  const { constant, join } = tree;
  const { tc, options, estimator } = toolsOf(tree);
  const [actions, { police }] = [listOf(anyAction(tree)), actionOptions(tree)];

  const kind = name.split(' ')[0]!;
  const resource = `${kind} filter`;
  const acting = struct({
    'act?0.4': nest(constant(`TCA_${prefix}_ACT`), actions),
    ...(!/matchall|flower/.test(kind) && {
      'police?0.07': nest(constant(`TCA_${prefix}_POLICE`), police!),
    }),
  });
  const fields = {
    handle: handles,
    kind,
    options: options(join(own, acting)),
    'rate?0.08': estimator,
  };
  const then = [...(kind === 'route' ? ['tc route add realm?0.7'] : []), ...BOTH_WAYS];
  const makes = [resource, 'filter'];
  if (name !== kind)
    return [
      tc(
        `tc filter add ${name}`,
        'RTM_NEWTFILTER',
        { ...beside('u32 table'), ...fields },
        { flags: NLM.replace, needs: ['u32 table'], makes, then, weight: 0.5 },
      ),
    ];
  return [
    tc(
      `tc filter add ${name}`,
      'RTM_NEWTFILTER',
      { ...ON_CLASSIFIER, info: preference(protocols), 'chain?0.12': CHAINS, ...fields },
      { flags: NLM.add, needs: ['classifier'], makes, then, weight },
    ),
    tc(
      `tc filter replace ${name}`,
      'RTM_NEWTFILTER',
      { ...beside(resource), ...fields },
      {
        flags: [NLM.replace, NLM.echo],
        needs: [resource],
        makes,
        then: ['receive?0.4', 'tc burst?0.4'],
        weight: 0.6 * weight,
      },
    ),
  ];
}

export default defineFamily({
  name: 'tc-filters',
  code: /^(net\/sched\/(cls_(?!bpf\.)\w+|em_(?!ipset|ipt|canid)\w+|ematch|sch_ingress)\.c|include\/(net|uapi\/linux)\/pkt_cls\.h)$/,
  options: ['NET_CLS_(?!BPF)*', 'NET_EMATCH_(CMP|NBYTE|U32|META|TEXT)', 'TEXTSEARCH_(KMP|BM)'],
  with: ['tc', 'tc-actions', 'tc-flower'],
  headers: [...ACTION_HEADERS, 'linux/tc_ematch/tc_em_meta.h'],
  calls(tree) {
    const { constant, netlink, request } = tree;
    const { tc, options } = toolsOf(tree);
    const one = { ...beside('filter'), handle: same('filter', 'handle') };
    const onFilter = { needs: ['filter'], weight: 0.5 };
    const chain = { ...ON_CLASSIFIER, chain: [0, ...CHAINS] };
    const onChain = { needs: ['chain'], weight: 0.3 };
    const terse = attribute(
      constant('TCA_DUMP_FLAGS'),
      struct({ value: u32(1), _selector: u32(1) }),
    );
    const stack = struct({
      outer: array(be32(0x1_0040), [0, 1]),
      label: be32([0x1_0140, 0x6_4101]),
      _next: ip(),
    });
    const metadata = struct({
      _size: be16(10),
      type: be16([1, 3, 5]),
      _length: be16(8),
      value: be32(range(0, 2)),
      _next: ethernet(),
    });

    return [
      // Answers are read by the first call of their type, and only the specification knows every kind.
      netlink('tc filter change', request('tc', 'newtfilter'), {
        fields: {
          '*': false,
          ifindex: same('filter', 'dev'),
          ...Object.fromEntries(
            ['handle', 'parent', 'info'].map((name) => [name, same('filter', name)]),
          ),
        },
        ...onFilter,
        weight: 0.1,
      }),
      ...Object.entries(filterKinds(tree)).flatMap(([name, kind]) => filterCalls(tree, name, kind)),
      tc(
        'tc filter add u32 divisor',
        'RTM_NEWTFILTER',
        {
          ...beside('u32 filter'),
          handle: TABLE,
          kind: 'u32',
          options: options(
            struct({ divisor: attribute(constant('TCA_U32_DIVISOR'), u32([1, 2, 256])) }),
          ),
        },
        {
          flags: NLM.add,
          needs: ['u32 filter'],
          makes: ['u32 table', 'filter'],
          then: ['tc filter add u32 ht?0.8', 'tc filter add u32 link?0.8'],
        },
      ),
      tc('tc filter get', 'RTM_GETTFILTER', one, onFilter),
      tc('tc filter del', 'RTM_DELTFILTER', one, {
        ...onFilter,
        ends: true,
        weight: 1.5,
        then: ['receive?0.3'],
      }),
      tc('tc filter del pref', 'RTM_DELTFILTER', beside('filter'), { ...onFilter, ends: true }),
      tc('tc filter flush', 'RTM_DELTFILTER', placeOf('filter'), {
        ...onFilter,
        ends: true,
        weight: 0.3,
      }),
      tc(
        'tc filter show',
        'RTM_GETTFILTER',
        { ...placeOf('filter'), 'terse?0.15': terse },
        { ...onFilter, flags: NLM.dump, shows: ['filter'] },
      ),
      tc('tc chain add', 'RTM_NEWCHAIN', chain, {
        flags: NLM.add,
        needs: ['classifier'],
        makes: ['chain'],
        weight: 0.3,
      }),
      tc('tc chain get', 'RTM_GETCHAIN', placeOf('chain'), onChain),
      tc('tc chain del', 'RTM_DELCHAIN', placeOf('chain'), { ...onChain, ends: true }),
      tc('tc chain show', 'RTM_GETCHAIN', placeOf('chain'), {
        ...onChain,
        flags: NLM.dump,
        shows: ['chain'],
      }),
      netlink('tc route add realm', request('rt-route', 'newroute'), {
        flags: NLM.replace,
        fields: {
          '*': false,
          'rtm-family': net.AF_INET,
          'rtm-dst-len': 32,
          'rtm-type': named('unicast', 1),
          dst: (c) => net.addressOf(c.use('link'), 4, 2),
          oif: net.linkIndex,
          flow: [1, 2, 0x1_0001],
        },
        needs: ['link'],
        weight: 0.05,
      }),
      receive(
        'tc receive',
        union({
          'mpls?2': ethernet(stack, { type: MPLS }),
          ife: ethernet(metadata, { type: IFE }),
          sctp: ethernet(ip({ sctp: [132, bytes(12, 32)], udplite: [136, bytes(8, 32)] })),
        }),
      ),
    ];
  },
});
