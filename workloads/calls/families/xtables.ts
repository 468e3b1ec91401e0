// iptables, ip6tables and arptables, and their matches and targets in the rules of nftables.
import {
  type Call,
  NLM,
  fd,
  getOption,
  netlinkMessage,
  readFile,
  setOption,
  writeFile,
} from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import * as net from '../describe/network.ts';
import { SOCK, socket } from '../describe/sockets.ts';
import {
  type Context,
  type Fields,
  type Named,
  type Setting,
  type Type,
  array,
  bytes,
  chars,
  hex,
  length,
  named,
  pointer,
  room,
  shown,
  sizeOf,
  struct,
  typeOf,
  u8,
  u16,
  u32,
  u64,
  union,
  zeros,
} from '../describe/types.ts';
import type { Interfaces } from '../tree/interfaces.ts';
import {
  CHAINS,
  type Extension,
  type Place,
  TABLES,
  XT_HEADERS,
  extensionsIn,
  fits,
  keyOf,
} from './netfilter/extensions.ts';
import { PACKETS, nfRequest, policyOf, transaction } from './netfilter/nfnetlink.ts';
import { HOOKS, Nft } from './netfilter/nft.ts';
import { nameFor } from './netfilter/statements.ts';

interface Tool {
  readonly name: string;
  readonly prefix: 'ipt' | 'ip6t' | 'arpt';
  readonly family: string;
  readonly version: 4 | 6;
  readonly tables: typeof TABLES;
  /** How many hooks the header of a table has room for. */
  readonly hooks: number;
}

const TOOLS: readonly Tool[] = [
  { name: 'iptables', prefix: 'ipt', family: 'IPV4', version: 4, tables: TABLES, hooks: 5 },
  { name: 'ip6tables', prefix: 'ip6t', family: 'IPV6', version: 6, tables: TABLES, hooks: 5 },
  {
    name: 'arptables',
    prefix: 'arpt',
    family: 'ARP',
    version: 4,
    tables: { filter: [0, 1, 2] },
    hooks: 3,
  },
];
const [ACCEPT, DROP, RETURN] = [named('ACCEPT', -2), named('DROP', -1), named('RETURN', -5)];
const [HEAD_SIZE, ERROR_SIZE, COUNTERS_SIZE] = [32, 64, 16];
/** The head, the rule and the end of the user's chain, and the rule in the hook. */
const ADDED_ENTRIES = 4;
const FILES = [
  'ip_tables_names',
  'ip_tables_matches',
  'ip6_tables_targets',
  'xt_recent/a',
  'ipt_hashlimit/a',
  'ip6t_hashlimit/a',
];

const text = (value: Setting, size: number): Type => typeOf(value, bytes(size));
const headed = (name: string, revision: number, info: Setting): Type =>
  struct({
    _size: length(u16()),
    _name: text(name, HEAD_SIZE - 3),
    _revision: u8(revision),
    _info: info,
  });
const standard = (verdict: Setting): Type =>
  headed('', 0, struct({ '': u32(verdict), _padding: zeros(4) }));
const error = (name: string): Type => headed('ERROR', 0, text(name, ERROR_SIZE - HEAD_SIZE));

function protocolsOf(all: readonly Extension[]): Named[] {
  const rare = new Map(
    all.flatMap(({ protocol }) => (protocol ? [[protocol.text, protocol] as const] : [])),
  );
  const usual = [named('all', 0), named('IPPROTO_TCP', 6), named('IPPROTO_UDP', 17)];
  return [...Array<Named[]>(6).fill(usual).flat(), ...rare.values()];
}

/** One of the matches or targets that the rule's place and protocol allow. */
const oneOf =
  (
    all: readonly Extension[],
    isTarget: boolean,
    place: Place,
    wrap: (each: Extension) => Type,
    more: Fields = {},
  ) =>
  (c: Context): Type => {
    const protocol = c.textOf('proto');
    const allowed = all.filter(
      (each) => each.isTarget === isTarget && fits(each, { ...place, protocol }),
    );
    return union({
      ...more,
      ...Object.fromEntries(allowed.map((each) => [keyOf(each), wrap(each)])),
    });
  };

function legacyCalls(tree: Interfaces, tool: Tool, all: readonly Extension[]): Call[] {
  const { name, prefix, family, version } = tool;
  const blank = tree.layout(`${prefix}_entry`, { '*': false });
  const entrySize = sizeOf(blank) ?? 0;
  const entry = (target: Setting, matches: Fields = {}, fields: Fields = {}): Type =>
    tree.join(
      tree.tune(blank, {
        target_offset: length(u16(), { before: 'j' }),
        next_offset: length(u16()),
        ...fields,
      }),
      struct({ ...matches, j: target }),
    );
  const head = version === 4 ? 'ip' : 'ipv6';
  const selector: Fields =
    family === 'ARP'
      ? {}
      : {
          [head]: true,
          [`${head}.*`]: false,
          [`${head}.proto`]: protocolsOf(all),
          // For IPv6 this flag says that the protocol counts.
          [`${head}.flags`]: (c) => Number(version === 6 && c.textOf('proto') !== 'all'),
          [`${head}.iniface?0.05`]: net.linkName,
          [`${head}.iniface_mask?0.05`]: hex('ff'.repeat(16), 'all'),
          [`${head}.invflags?0.05`]: [1, 8, 64],
        };
  const wrap = (each: Extension): Type => headed(each.name, each.revision, each.info);
  const rule = (place: Place): Type => {
    const verdicts = {
      '_verdict?12': standard([ACCEPT, DROP, RETURN, named('user', entrySize + ERROR_SIZE)]),
    };
    const matches: Fields =
      family === 'ARP' ? {} : { m: array(oneOf(all, false, place, wrap), [0, 1, 1, 1, 2]) };
    return entry(oneOf(all, true, place, wrap, verdicts), matches, selector);
  };
  const option = (own: string): [number, Named] => [
    version === 4 ? 0 : 41,
    tree.constant(`${prefix.toUpperCase()}_SO_${own}`),
  ];
  const control = `${name} socket`;

  const tableCalls = ([table, hooks]: [string, readonly number[]]): Call[] => {
    const resource = `${name} ${table}`;
    const [initial, entries] = [hooks.length + 1, hooks.length + 1 + ADDED_ENTRIES];
    const offsets = (part: string): Fields =>
      Object.fromEntries(
        Array.from({ length: tool.hooks }, (_, hook) => [
          `_${part}_at${hook}`,
          hooks.includes(hook)
            ? length(u32(), { from: '_head', before: `_${part}${hook}` })
            : u32(0),
        ]),
      );
    const withRuleIn = (chosen: number): Type =>
      struct({
        _name: text(table, 32),
        _hooks: u32(hooks.reduce((bits, hook) => bits | (1 << hook), 0)),
        _entries: u32(entries),
        _size: length(u32(), { from: '_head' }),
        ...offsets('rules'),
        ...offsets('policy'),
        // The kernel wants to be told how many entries the old table has.
        _old: (c) => u32(c.some(resource) ? [entries, entries, entries, initial] : initial),
        _counters: pointer(room(COUNTERS_SIZE * entries)),
        _head: entry(error('user')),
        user: entry(standard([ACCEPT, DROP, RETURN])),
        _end: entry(standard(RETURN)),
        ...Object.fromEntries(
          hooks.flatMap((hook) => [
            [
              `_rules${hook}`,
              hook === chosen ? rule({ family, table, chain: CHAINS[hook]! }) : zeros(0),
            ],
            [`_policy${hook}`, entry(standard(ACCEPT))],
          ]),
        ),
        _last: entry(error('ERROR')),
      });
    const label = (hook: number): string =>
      family === 'ARP' ? ['input', 'output', 'forward'][hook]! : HOOKS[hook]!.text;
    const tables = union(Object.fromEntries(hooks.map((hook) => [label(hook), withRuleIn(hook)])));
    const on = { needs: [resource, control], version, weight: 0.1 };
    const counters = struct({
      _name: text(table, 32),
      _count: u64(entries),
      counters: array(u64([0, 1]), [2 * entries]),
    });
    const info = struct({ _shown: shown(84), _name: text(table, 32), _rest: zeros(52) });
    // Only a table of the usual size can be read, since the kernel wants its exact size.
    const plainSize = hooks.length * (entrySize + 40) + entrySize + ERROR_SIZE;
    const listing = struct({
      _name: text(table, 32),
      _size: u64(plainSize),
      _entries: room(plainSize),
    });
    const then = family === 'ARP' ? ['receive arp'] : PACKETS;
    return [
      setOption(`${name}-restore ${table}`, fd(control), option('SET_REPLACE'), tables, {
        needs: [control],
        makes: [resource],
        version,
        then,
        weight: family === 'ARP' ? 0.5 : hooks.length,
      }),
      setOption(
        `${name} -t ${table} --set-counters`,
        fd(control),
        option('SET_ADD_COUNTERS'),
        counters,
        on,
      ),
      getOption(`${name} -t ${table} info`, fd(control), option('GET_INFO'), {
        ...on,
        value: info,
        size: 44 + 8 * tool.hooks,
        shows: [resource],
      }),
      getOption(`${name} -t ${table} -L`, fd(control), option('GET_ENTRIES'), {
        ...on,
        needs: [control],
        value: listing,
        size: 40 + plainSize,
      }),
    ];
  };
  const revision = struct({
    name: text([...new Set(all.map((each) => each.name))], 29),
    revision: u8([0, 1, 2, 9]),
  });
  return [
    socket(control, [net.addressFamily, SOCK.raw, 255], {
      makes: [control],
      version,
      weight: 0.01,
    }),
    ...Object.entries(tool.tables).flatMap(tableCalls),
    getOption(`${name} target revision`, fd(control), option('GET_REVISION_TARGET'), {
      value: revision,
      size: 30,
      needs: [control],
      weight: 0.1,
    }),
  ];
}

/** A table of nftables that is named as that of iptables, with one chain and one rule. */
export function compatibleRule(
  nft: Nft,
  all: readonly Extension[],
  table: string,
  hook: number,
): Fields {
  const wrap = ({ name, revision, info, isTarget }: Extension): Type => {
    const kind = isTarget ? 'target' : 'match';
    return nft.expression(kind, { name, rev: revision, info }, ['compat', kind]);
  };
  const some =
    (isTarget: boolean) =>
    (c: Context): Type =>
      oneOf(all, isTarget, { family: `IPV${c.version}`, table, chain: CHAINS[hook]! }, wrap, {
        '_counter?0.5': nft.expression('counter', {}),
      })(c);
  const family = net.addressFamily;
  const compat = nft.policy('nft_compat', 'rule_compat', { proto: protocolsOf(all), flags: 0 });
  const expressions = struct({ m: array(some(false), [0, 1, 1, 2]), j: some(true) });
  const rule = nft.request('NEW', 'RULE', family, {
    table,
    chain: nameFor('c'),
    compat,
    expressions,
  });
  // The protocol has to be drawn before the expressions that depend on it.
  const members = rule.body.kind === 'struct' ? rule.body.members : [];
  const ordered = members.toSorted(
    (a, b) => Number(a.name === 'expressions') - Number(b.name === 'expressions'),
  );
  return {
    _table: nft.add('TABLE', family, { name: table }),
    chain: nft.add('CHAIN', family, {
      table,
      name: nameFor('c'),
      type: table === 'nat' ? 'nat' : 'filter',
      hook: nft.hook(HOOKS[hook]!, table === 'raw' ? -300 : -100),
    }),
    rule: netlinkMessage({ ...rule, body: { kind: 'struct', members: ordered } }, NLM.append),
  };
}

export default defineFamily({
  name: 'xtables',
  code: /^(net\/(netfilter|ipv[46]\/netfilter)|include\/(uapi\/)?linux\/netfilter\w*)\/(x_tables|xt_|nft_compat|nf_sockopt|(ip6?|arp)(_tables|t_|table_))/,
  options: ['NETFILTER_XT*', 'IP6?_NF_*', 'NFT_COMPAT*', 'TEXTSEARCH_(KMP|BM)'],
  with: ['traffic', 'connections'],
  headers: XT_HEADERS,
  calls(tree) {
    const all = extensionsIn(tree);
    const nft = new Nft(tree);
    const query = policyOf(tree, 'nft_compat', 'nfnl_compat_policy_get', {
      name: [...new Set(all.map(({ name }) => name))],
      rev: [0, 1],
      type: [0, 1],
    });
    const onRules = { needs: ['iptables-nft rule'], weight: 0.3 };
    return [
      ...TOOLS.flatMap((tool) => legacyCalls(tree, tool, all)),
      ...Object.entries(TABLES).map(([table, hooks]) => {
        const rules = hooks.map((hook) => struct(compatibleRule(nft, all, table, hook)));
        return transaction(
          `iptables-nft -t ${table} -A`,
          { '': rules },
          { aborts: true, makes: ['iptables-nft rule'], then: PACKETS, weight: hooks.length },
        );
      }),
      tree.netlink('iptables-nft-save', nft.request('GET', 'RULE', net.addressFamily, {}), {
        ...onRules,
        flags: NLM.dump,
        shows: onRules.needs,
      }),
      transaction(
        'iptables-nft -F',
        {
          '': netlinkMessage(
            nft.request('DEL', 'RULE', net.addressFamily, { table: Object.keys(TABLES) }),
          ),
        },
        { ...onRules, aborts: true },
      ),
      tree.netlink(
        'iptables-nft revision',
        nfRequest(tree, 'NFT_COMPAT', 'NFNL_MSG_COMPAT_GET', query),
        { weight: 0.1 },
      ),
      readFile(
        'iptables cat',
        FILES.map((each) => `/proc/thread-self/net/${each}`),
        { weight: 0.7 },
      ),
      writeFile(
        'iptables recent',
        '/proc/thread-self/net/xt_recent/a',
        chars('+10.0.2.2', '-10.0.2.2', '+fd00::2', '/'),
        { weight: 0.2 },
      ),
    ];
  },
});
