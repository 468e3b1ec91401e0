// nftables: tables, chains, rules, sets, objects and flowtables, alone and in transactions.
import { type Call, NLM, type Request, type Traits, netlinkMessage } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import * as net from '../describe/network.ts';
import {
  type Context,
  type Fields,
  NOTHING,
  type Named,
  type Setting,
  type Type,
  array,
  attribute,
  be16,
  named,
  nest,
  range,
  struct,
  union,
} from '../describe/types.ts';
import { monitor } from './netfilter/monitor.ts';
import { PACKETS, nfRequest, policyOf, transaction } from './netfilter/nfnetlink.ts';
import { HOOKS, INET, type Kind, NFT_HEADERS, Nft, constantData, item } from './netfilter/nft.ts';
import { objectsOf } from './netfilter/objects.ts';
import { elementsOf, setFields, setFlags, userdata } from './netfilter/sets.ts';
import { actions, matches, nameFor, setStatement, verdict } from './netfilter/statements.ts';

const [ARP, NETDEV, BRIDGE] = [named('arp', 3), named('netdev', 5), named('bridge', 7)];
const HANDLES = range(1, 6);

const family = (c: Context): Type => c.use('nft table').field('family');
const familyName = (c: Context): string | undefined => c.use('nft table').textOf('family');
const table = nameFor('t', 'nft table');
const [chain, regular] = [nameFor('c', 'nft chain'), nameFor('c', 'nft regular chain')];
const set = nameFor('s', 'nft set');
const devices = struct({
  '': attribute(1, net.linkName),
  'and?0.3': attribute(1, (c) => net.nameOf(c.use('link', 'other'))),
});

export default defineFamily({
  name: 'nftables',
  code: /^(net\/(netfilter|(ipv[46]|bridge)\/netfilter)\/(nf_tables|nft_(?!compat)|nf_dup|nf_reject|nf_socket|nf_tproxy|nf_synproxy|nf_conncount|nfnetlink(_hook)?\.|core\.|utils\.)|include\/(net|uapi\/linux)\/netfilter\/(nf_tables|nft_))/,
  options: ['NF_TABLES*', 'NFT_*', 'NETFILTER_NETLINK_HOOK'],
  with: ['traffic', 'connections'],
  headers: [
    ...NFT_HEADERS,
    'linux/netfilter/nfnetlink_cttimeout.h',
    'linux/netfilter/nfnetlink_hook.h',
  ],
  calls(tree) {
    const { constant, netlink } = tree;
    const nft = new Nft(tree);
    const batch = constant('NFNL_SUBSYS_NFTABLES').number;
    /** The changes that can also stand in a longer transaction. */
    const changes: Record<string, Type> = {};
    type More = Traits & { flags?: Named | Named[] };
    const change = (name: string, request: Request, more: More): Call => {
      if (!more.makes) changes[`${name}?${more.weight ?? 1}`] = netlinkMessage(request, more.flags);
      return netlink(`nft ${name}`, { ...request, batch }, more);
    };
    const add = (name: string, kind: Kind, fields: Fields, more: More): Call =>
      change(name, nft.request('NEW', kind, family, fields), {
        flags: NLM.create,
        needs: ['nft table'],
        ...more,
      });
    /** The calls that read and delete one thing. */
    const manage = (word: string, kind: Kind, resource: string, identity: Fields): Call[] => {
      const needs = [resource];
      const request = (verb: string): Request => nft.request(verb, kind, family, identity);
      const resets = ['RULE', 'SETELEM', 'OBJ'].includes(kind);
      const scope: Fields =
        kind === 'SETELEM' ? { table, set } : kind === 'TABLE' ? {} : { 'table?': table };
      const all = (verb: string): Request => nft.request(verb, kind, family, scope);
      const isPart = kind === 'RULE' || kind === 'SETELEM';
      return [
        change(`delete ${word}`, request('DEL'), {
          needs,
          ends: !isPart,
          weight: isPart ? 0.8 : 0.3,
        }),
        change(`destroy ${word}`, request('DESTROY'), { needs, ends: !isPart, weight: 0.1 }),
        netlink(`nft get ${word}`, request('GET'), { needs, weight: 0.25 }),
        netlink(`nft list ${word}s`, all('GET'), {
          needs,
          flags: NLM.dump,
          shows: needs,
          weight: 0.05,
        }),
        ...(resets
          ? [
              netlink(`nft reset ${word}`, request('GET%_RESET'), { needs, weight: 0.15 }),
              netlink(`nft reset ${word}s`, all('GET%_RESET'), {
                needs,
                flags: NLM.dump,
                weight: 0.15,
              }),
            ]
          : []),
      ];
    };

    const [match, actionFor] = [matches(nft), actions(nft)];
    const statements = (last: Setting): Type =>
      struct({ _matches: array(match, [0, 1, 1, 2]), _last: last });
    const inBase = statements((c) => actionFor(familyName(c), c.use('nft chain').textOf('type')));
    const inRegular = statements((c) => actionFor(familyName(c)));
    const rule = { table, chain, expressions: inBase, ...userdata };
    const onChain = { needs: ['nft chain'], flags: [NLM.append, NLM.append, NLM.create] };
    const priority = [0, 0, -300, -150, 100];
    const hook = (c: Context): Setting => {
      const own = familyName(c);
      if (own === 'netdev') {
        const sides = [named('ingress', 0), named('egress', 1)];
        const list = nest(constant('NFTA_HOOK_DEVS'), devices);
        return [
          nft.hook(sides, priority, { dev: net.linkName }),
          nft.hook(sides, priority, { devs: list }),
        ];
      }
      if (own === 'arp') return nft.hook([named('input', 0), named('output', 1)], priority);
      const usual = nft.hook([HOOKS[0]!, ...HOOKS], priority);
      return own === 'inet'
        ? union({
            '_usual?9': usual,
            _ingress: nft.hook(named('ingress', 5), priority, { dev: net.linkName }),
          })
        : usual;
    };
    const counters = nft.api('counter', { '*': true });
    const policy = [named('accept', 1), named('accept', 1), named('accept', 1), named('drop', 0)];
    const baseChain = (type: string, own: Setting, weight: number): Call =>
      add(
        `add chain type ${type}`,
        'CHAIN',
        {
          table,
          name: nameFor('c'),
          type,
          hook: own,
          'policy?0.3': policy,
          'counters?0.2': counters,
          'flags?0.05': [1, 1, 3],
          ...userdata,
        },
        { needs: tableFor(type), makes: ['nft chain'], then: ['nft add rule?0.8'], weight },
      );
    const addSet = (word: string, kinds: Named[], fields: Fields, weight: number): Call =>
      add(
        `add ${word}`,
        'SET',
        { ...setFields(nft, kinds), ...fields },
        {
          makes: ['nft set'],
          then: ['nft add element?0.9', 'nft add element?0.4', 'nft add rule with set?0.5'],
          weight,
        },
      );
    const shapes = (extra = ''): Named[] =>
      setFlags(
        ...[
          'none',
          'none',
          'timeout',
          'interval',
          'interval,timeout',
          'concat',
          'concat,interval',
          'concat,interval',
          'concat,interval,timeout',
        ].map((each) => (extra ? `${each},${extra}`.replace('none,', '') : each)),
      );
    const objects = objectsOf(nft);
    const objectType = (name: string): Named =>
      constant(`NFT_OBJECT_${name.toUpperCase().replace(' ', '_')}`);
    const object = {
      table,
      name: nameFor('o', 'nft object'),
      type: (c: Context) => c.use('nft object').field('type'),
    };
    const flowtable = { table, name: nameFor('f', 'nft flowtable') };
    const flowHook = nft.api('flowtable_hook', { num: 0, priority: 0, devs: devices });
    const onSet = { needs: ['nft set'] };

    const addTable = (word: string, own: Setting, weight: number): Call =>
      change(
        `add table ${word}`,
        nft.request('NEW', 'TABLE', own, {
          name: nameFor('t'),
          'flags?0.04': [1, 2, 6],
          ...userdata,
        }),
        { flags: NLM.create, makes: ['nft table', `nft ${word} table`], weight },
      );
    const tableFor = (name: string): string[] =>
      /^(ct |synproxy|nat|route|flowtable)/.test(name)
        ? ['nft ip table']
        : name === 'tunnel'
          ? ['nft netdev table']
          : ['nft table'];

    const tracing = struct({
      _on: nft.load(1, be16(0x100)),
      _set: nft.expression('meta', { sreg: 1, key: constant('NFT_META_NFTRACE') }),
    });

    const calls = [
      addTable('ip', (c) => [c.version === 4 ? named('ip', 2) : named('ip6', 10), INET], 0.2),
      addTable('netdev', NETDEV, 0.05),
      addTable('bridge', BRIDGE, 0.025),
      addTable('arp', ARP, 0.01),
      add(
        'add table again',
        'TABLE',
        { name: table, flags: [named('awake', 0), named('dormant', 1), named('owner', 2)] },
        { weight: 0.4 },
      ),
      change('flush ruleset', nft.request('DEL', 'TABLE', [0, family], {}), {
        needs: ['nft table'],
        ends: true,
        weight: 0.15,
      }),
      ...manage('table', 'TABLE', 'nft table', { name: table }),

      baseChain('filter', hook, 2),
      baseChain('nat', nft.hook(HOOKS.toSpliced(2, 1), [-100, 100]), 0.7),
      baseChain('route', nft.hook(HOOKS[3]!, priority), 0.3),
      add(
        'add chain',
        'CHAIN',
        { table, name: nameFor('c'), ...userdata },
        { makes: ['nft regular chain'], then: ['nft add rule to regular chain?0.7'], weight: 0.3 },
      ),
      add(
        'add chain again',
        'CHAIN',
        {
          table,
          name: chain,
          'policy?': policy,
          'counters?': counters,
          'hook?0.3': [hook, (c) => c.use('nft chain').field('hook')],
        },
        { needs: ['nft chain'], weight: 0.6 },
      ),
      add(
        'rename chain',
        'CHAIN',
        { table, handle: HANDLES, name: ['a', chain] },
        { needs: ['nft chain'], weight: 0.2 },
      ),
      ...manage('chain', 'CHAIN', 'nft chain', {
        table,
        name: [chain, chain, regular],
        'hook?0.1': hook,
      }),

      add(
        'add rule',
        'RULE',
        { ...rule, 'position?0.05': HANDLES },
        { ...onChain, weight: 9, then: PACKETS },
      ),
      add(
        'add rule with set',
        'RULE',
        { table, chain, expressions: setStatement(nft) },
        { ...onChain, needs: ['nft set', 'nft chain'], then: PACKETS },
      ),
      add(
        'add rule to regular chain',
        'RULE',
        { table, chain: regular, expressions: inRegular },
        { ...onChain, needs: ['nft regular chain'] },
      ),
      add(
        'replace rule',
        'RULE',
        { ...rule, handle: [2, 2, 2, 3, 4] },
        { ...onChain, flags: NLM.change, weight: 0.5 },
      ),
      ...manage('rule', 'RULE', 'nft chain', { table, chain, 'handle?0.7': [2, 2, 2, 3, 4] }),

      addSet('set', shapes(), {}, 2),
      addSet('meter', setFlags('dynamic', 'dynamic,timeout', 'dynamic,timeout'), {}, 0.8),
      addSet(
        'map',
        [...shapes('map'), ...setFlags('dynamic,timeout,map')],
        { 'data-type': named('mark', 19), 'data-len': 4 },
        0.6,
      ),
      addSet('verdict map', shapes('map'), { 'data-type': named('verdict', 0xffff_ff00) }, 0.8),
      addSet('object map', shapes('object'), { 'obj-type': object.type }, 0.4),
      add(
        'add set again',
        'SET',
        {
          table,
          name: set,
          id: 1,
          ...Object.fromEntries(
            ['flags', 'key-type', 'key-len', 'desc'].map((name) => [
              name,
              (c: Context) => c.use('nft set').field(name),
            ]),
          ),
          'timeout?0.4': [100, 5000],
        },
        { ...onSet, weight: 0.3 },
      ),
      ...manage('set', 'SET', 'nft set', { table, name: set }),
      add(
        'add element',
        'SETELEM',
        { table, set, elements: elementsOf(nft, true) },
        { ...onSet, flags: [NLM.create, NLM.create, NLM.add], weight: 3 },
      ),
      change('flush set', nft.request('DEL', 'SETELEM', family, { table, set }), {
        ...onSet,
        weight: 0.5,
      }),
      ...manage('element', 'SETELEM', 'nft set', { table, set, elements: elementsOf(nft, false) }),

      ...Object.entries(objects).map(([name, data]) =>
        add(
          `add ${name}`,
          'OBJ',
          { table, name: nameFor('o'), type: objectType(name), data, ...userdata },
          { needs: tableFor(name), makes: ['nft object'], weight: 0.2 },
        ),
      ),
      add(
        'add object again',
        'OBJ',
        { ...object, data: (c) => c.use('nft object').field('data') },
        { needs: ['nft object'], weight: 0.3 },
      ),
      ...manage('object', 'OBJ', 'nft object', object),

      add(
        'add flowtable',
        'FLOWTABLE',
        { table, name: nameFor('f'), hook: flowHook, 'flags?0.4': [2, 2, 1] },
        { needs: tableFor('flowtable'), makes: ['nft flowtable'], weight: 0.4 },
      ),
      add(
        'add flowtable again',
        'FLOWTABLE',
        { ...flowtable, hook: flowHook, 'flags?0.2': [0, 2] },
        { needs: ['nft flowtable'], weight: 0.4 },
      ),
      ...manage('flowtable', 'FLOWTABLE', 'nft flowtable', { ...flowtable, 'hook?0.4': flowHook }),

      netlink('nft get generation', nfRequest(tree, 'NFTABLES', 'NFT_MSG_GETGEN', NOTHING), {
        weight: 0.05,
      }),
      netlink(
        'nft list hooks',
        nfRequest(
          tree,
          'HOOK',
          'NFNL_MSG_HOOK_GET',
          policyOf(tree, 'nfnetlink_hook', 'nfnl_hook_nla_policy', {
            '*': false,
            hooknum: HOOKS,
            'dev?': net.linkName,
          }),
          { family: [net.addressFamily, family] },
        ),
        { flags: NLM.dump, needs: ['nft chain'], weight: 0.2 },
      ),
    ];

    // An anonymous set and a bound chain exist only with the rule that is added in the same transaction.
    const others = (counts: number[]): Type => array(union(changes), counts);
    const inline = { aborts: true, needs: ['nft chain'], then: PACKETS, weight: 0.8 };
    const ports = array(item(nft.api('set_elem', { key: constantData(be16(net.PORTS)) })));
    return [
      ...calls,
      ...monitor('nft monitor', [named('all', 0x140), named('trace', 0x100)]),
      add(
        'add rule nftrace',
        'RULE',
        { table, chain, expressions: tracing },
        { needs: ['nft chain', 'nft monitor'], then: PACKETS, weight: 0.5 },
      ),
      transaction(
        'nft -f',
        { '': others([2, 2, 3, 4]) },
        { aborts: true, needs: ['nft table'], weight: 3 },
      ),
      transaction(
        'nft add rule with anonymous set',
        {
          set: nft.add('SET', family, {
            table,
            name: '__set%d',
            id: 1,
            flags: setFlags('anonymous,constant', 'anonymous,constant,interval'),
            'key-len': 2,
          }),
          elements: nft.add('SETELEM', family, {
            table,
            set: '__set%d',
            'set-id': 1,
            elements: ports,
          }),
          rule: nft.add('RULE', family, {
            table,
            chain,
            expressions: statements(
              struct({
                _key: nft.expression('payload', { dreg: 1, base: 2, offset: 2, len: 2 }),
                _lookup: nft.expression('lookup', { set: '__set%d', 'set-id': 1, sreg: 1 }),
              }),
            ),
          }),
          '': others([0, 0, 1]),
        },
        inline,
      ),
      transaction(
        'nft add rule with bound chain',
        {
          chain: nft.add('CHAIN', family, { table, id: 1, flags: constant('NFT_CHAIN_BINDING') }),
          inner: nft.add('RULE', family, { table, 'chain-id': 1, id: 1, expressions: inRegular }),
          rule: nft.add('RULE', family, {
            table,
            chain,
            expressions: nft.expression('immediate', {
              dreg: 0,
              data: verdict(nft, { 'chain-id': 1 }),
            }),
          }),
          '': others([0, 0, 1]),
        },
        inline,
      ),
    ];
  },
});
