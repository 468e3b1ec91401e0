// The connection table as ctnetlink shows it: entries, expectations, timeout policies, events and sysctls.
import { type Call, NLM, type Request, readFile } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import * as net from '../describe/network.ts';
import { sysctl } from '../describe/routing.ts';
import {
  type Context,
  type Fields,
  NOTHING,
  type Setting,
  type Type,
  bytes,
  flags,
  hex,
  named,
  nest,
  range,
  u32,
  union,
} from '../describe/types.ts';
import { server } from './connections.ts';
import { monitor } from './netfilter/monitor.ts';
import { nfRequest, policyOf } from './netfilter/nfnetlink.ts';

/** These belong to the whole machine, or make it log. */
const GLOBAL = /_(max|count|buckets|log_invalid)$/;
const HELPERS = ['ftp', 'sip', 'tftp', 'irc'];

export default defineFamily({
  name: 'conntrack',
  code: /^(net\/netfilter|include\/(net|(uapi\/)?linux)\/netfilter)\/(nf_conntrack|nfnetlink_(conntrack|cttimeout))/,
  options: ['NF_CT_NETLINK', 'NF_CT_NETLINK_TIMEOUT'],
  with: ['traffic', 'connections'],
  headers: ['nfnetlink', 'nfnetlink_conntrack', 'nfnetlink_cttimeout', 'nf_conntrack_common'].map(
    (each) => `linux/netfilter/${each}.h`,
  ),
  calls(tree) {
    const { constant, netlink, join, matches, tune } = tree;
    const known = new Map<string, Type>();
    const policy = (name: string, fields: Fields, file = 'nf_conntrack_netlink'): Type => {
      if (!known.has(name)) known.set(name, policyOf(tree, file, name));
      return tune(known.get(name)!, { '*': false, ...fields });
    };
    const tuple = (src: Setting, dst: Setting, proto: Setting): Type => {
      const [four, six] = [4, 6].map((each) =>
        policy('cta_ip_nla_policy', { [`v${each}-src`]: src, [`v${each}-dst`]: dst }),
      );
      return policy('tuple_nla_policy', { ip: (c) => (c.version === 4 ? four! : six!), proto });
    };
    const ported = (num: Setting, from: Setting, to: Setting): Type =>
      join(
        policy('proto_nla_policy', { num }),
        policy('nf_ct_port_nla_policy', { 'src-port': from, 'dst-port': to }, 'nf_conntrack_core'),
      );
    const echo = (types: [number, number]): Setting => {
      const [four, six] = ['icmp', 'icmpv6'].map((each, at) =>
        join(
          policy('proto_nla_policy', { num: named(each, [1, 58][at]!) }),
          policy(
            `${each}_nla_policy`,
            { type: types[at]!, code: 0, id: 1 },
            `nf_conntrack_proto_${each}`,
          ),
        ),
      );
      return (c) => (c.version === 4 ? four! : six!);
    };
    // These are the tuples of the packets of the family `connections`.
    const ownPort = (c: Context): number => 10_000 + c.id;
    const port = (c: Context): number => 10_000 + c.use('connection').id;
    const protocol = (c: Context): Setting => {
      const own = c.use('connection');
      return (
        [net.TCP, net.UDP, named('sctp', 132)].find(
          ({ text }) => text === (own.textOf('num') ?? own.textOf('proto')),
        ) ?? net.TCP
      );
    };
    const original = tuple(net.neighbour, server, ported(protocol, port, 4000));
    const reply = tuple(server, net.neighbour, ported(protocol, 4000, port));
    const expected = tuple(net.neighbour, server, ported([net.TCP, net.UDP], net.PORTS, 5000));
    const ones = (c: Context): Type => hex('ff'.repeat(c.version === 4 ? 4 : 16), 'all');

    const protoinfo = [
      policy('protoinfo_policy', {
        tcp: policy('tcp_nla_policy', { '*?': true, state: range(0, 9) }, 'nf_conntrack_proto_tcp'),
      }),
      policy('protoinfo_policy', {
        sctp: policy(
          'sctp_nla_policy',
          { '*': true, state: range(0, 8) },
          'nf_conntrack_proto_sctp',
        ),
      }),
    ];
    const translation = (version: number): Type =>
      policy(
        'nat_nla_policy',
        {
          [`v${version}-minip`]: net.anyAddress(),
          'proto?': policy('protonat_nla_policy', { min: 4000, 'max?': 5000 }, 'nf_nat_core'),
        },
        'nf_nat_core',
      );
    const translations = { 4: translation(4), 6: translation(6) };
    const nat = (c: Context): Type => translations[c.version];
    const adjustment = policy('seqadj_policy', { '*': true });
    const changeable: Fields = {
      'status?0.3': [8, 10, 14, 14, 0x40e],
      'mark?0.3': true,
      'mark-mask?0.1': true,
      'labels?0.1': bytes(16),
      'labels-mask?0.05': bytes(16),
      'help?0.2': policy('help_nla_policy', { name: HELPERS }),
      'nat-seq-adj-orig?0.1': adjustment,
      'nat-seq-adj-reply?0.1': adjustment,
      'synproxy?0.1': nest(constant('CTA_SYNPROXY'), policy('synproxy_policy', { '*': true })),
    };
    const timeout = [1, 3, 100, 100];
    const entry = (message: string, fields: Fields): Request =>
      nfRequest(tree, 'CTNETLINK', `IPCTNL_MSG_CT_${message}`, policy('ct_nla_policy', fields));
    const insert = (
      name: string,
      [there, back]: Setting[],
      fields: Fields,
      makes: string[],
      weight = 1,
    ): Call =>
      netlink(
        `conntrack -I ${name}`,
        entry('NEW', {
          'tuple-orig': tuple(net.neighbour, server, there!),
          'tuple-reply': tuple(server, net.neighbour, back!),
          timeout,
          ...changeable,
          'nat-src?0.15': nat,
          'nat-dst?0.15': nat,
          'zone?0.05': 1,
          'tuple-master?0.05': original,
          ...fields,
        }),
        { flags: NLM.add, needs: ['server', 'tracking'], makes, weight },
      );
    const both = (num: Setting): Type[] => [ported(num, ownPort, 4000), ported(num, 4000, ownPort)];
    const selection: Fields = {
      'mark?0.3': true,
      'mark-mask?0.2': true,
      'status?0.2': flags([2, 4, 8]),
      'status-mask?0.1': flags([2, 4, 8]),
      'zone?0.1': [0, 1],
      'filter?0.4': policy('cta_filter_nla_policy', {
        'orig-flags': u32(flags([1, 2, 8, 24, 40])),
        'reply-flags?': u32(flags([1, 2, 8])),
      }),
      'tuple-orig?0.7': original,
      'tuple-reply?0.4': reply,
    };
    const on = { needs: ['connection'], weight: 0.4 };
    const dump = { ...on, flags: NLM.dump, weight: 0.15 };

    const expectation = (message: string, fields: Fields): Request =>
      nfRequest(
        tree,
        'CTNETLINK_EXP',
        `IPCTNL_MSG_EXP_${message}`,
        policy('exp_nla_policy', fields),
      );
    const onExpectation = { needs: ['expectation'], weight: 0.4 };
    const sameTuple = (c: Context): Type => c.use('expectation').field('tuple');

    const protocols = { tcp: 6, udp: 17, icmp: 1, icmpv6: 58, sctp: 132, gre: 47, generic: 255 };
    const timeouts = Object.keys(protocols).map(
      (each) =>
        [
          each,
          policy(
            `${each}_timeout_nla_policy`,
            { '*?0.6': [1, 3, 100] },
            `nf_conntrack_proto_${each}`,
          ),
        ] as const,
    );
    const byName = { name: ['a', 'a', 'b'] };
    const l4 = {
      l3proto: net.addressFamily,
      l4proto: Object.entries(protocols).map(([text, number]) => named(text, number)),
    };
    const values = { data: union(Object.fromEntries(timeouts), 'l4proto') };
    const timeoutPolicy = (message: string, fields: Fields): Request =>
      nfRequest(
        tree,
        'CTNETLINK_TIMEOUT',
        `IPCTNL_MSG_TIMEOUT_${message}`,
        policy('cttimeout_nla_policy', fields, 'nfnetlink_cttimeout'),
      );
    const onPolicy = { needs: ['timeout policy'], weight: 0.2 };

    const sysctls = matches(
      'net/netfilter/nf_conntrack_standalone.c',
      /\.procname\s*=\s*"(\w+)"/,
    ).filter((each) => !GLOBAL.test(each));
    const path = (names: string[]): string[] => names.map((each) => `netfilter/${each}`);

    return [
      insert('tcp', both(net.TCP), { 'protoinfo?0.7': protoinfo[0]! }, [
        'connection',
        'tcp connection',
      ]),
      insert('udp', both(net.UDP), {}, ['connection', 'udp connection']),
      insert(
        'sctp',
        both(named('sctp', 132)),
        { 'protoinfo?0.7': protoinfo[1]! },
        ['connection'],
        0.3,
      ),
      insert('icmp', [echo([8, 128]), echo([0, 129])], {}, [], 0.3),
      insert(
        'with helper',
        both(net.TCP),
        { help: policy('help_nla_policy', { name: ['ftp', 'sip'] }) },
        ['connection', 'tcp connection', 'master'],
        0.4,
      ),
      netlink(
        'conntrack -U',
        entry('NEW', {
          'tuple-orig': original,
          'timeout?': timeout,
          'protoinfo?0.3': protoinfo,
          ...changeable,
        }),
        { ...on, weight: 1.5 },
      ),
      netlink(
        'conntrack -G',
        entry('GET', { 'tuple-orig?0.7': original, 'tuple-reply': reply }),
        on,
      ),
      netlink(
        'conntrack -D',
        entry('DELETE', { 'tuple-orig?0.7': original, 'tuple-reply': reply, 'id?0.05': true }),
        { ...on, ends: true },
      ),
      netlink('conntrack -F', entry('DELETE', { 'mark?0.3': true, 'status?0.2': 8 }), {
        ...on,
        weight: 0.2,
      }),
      netlink('conntrack -L', entry('GET', {}), {
        ...dump,
        shows: ['tracking'],
        needs: ['tracking'],
      }),
      netlink('conntrack -L --filter', entry('GET', selection), { ...dump, weight: 0.8 }),
      netlink('conntrack -L -z', entry('GET_CTRZERO', {}), dump),
      netlink('conntrack -L dying', entry('GET_DYING', {}), dump),
      netlink('conntrack -S', entry('GET_STATS_CPU', {}), dump),
      netlink('conntrack -C', entry('GET_STATS', {}), { ...on, weight: 0.1 }),

      netlink(
        'conntrack -I expect',
        expectation('NEW', {
          master: original,
          tuple: expected,
          mask: tuple(ones, ones, ported(net.TCP, [0, 65_535], 65_535)),
          timeout,
          'flags?0.3': range(0, 7),
          'class?0.1': [0, 1],
          'help-name?0.2': HELPERS,
          'fn?0.15': ['nat-follow-master', 'sip'],
          'nat?0.2': policy('exp_nat_nla_policy', { dir: [0, 1], tuple: expected }),
        }),
        {
          flags: NLM.create,
          needs: ['master'],
          makes: ['expectation'],
          then: ['conntrack expected?0.6'],
        },
      ),
      netlink('conntrack -G expect', expectation('GET', { tuple: sameTuple }), onExpectation),
      netlink(
        'conntrack -D expect',
        expectation('DELETE', { 'tuple?0.6': sameTuple, 'help-name?0.4': HELPERS }),
        onExpectation,
      ),
      netlink('conntrack -L expect', expectation('GET', { 'master?0.3': original }), {
        ...dump,
        shows: ['expectation', 'helper'],
      }),
      netlink(
        'conntrack -S expect',
        nfRequest(tree, 'CTNETLINK_EXP', 'IPCTNL_MSG_EXP_GET_STATS_CPU', NOTHING),
        dump,
      ),

      netlink('conntrack timeout add', timeoutPolicy('NEW', { ...byName, ...l4, ...values }), {
        flags: [NLM.create, NLM.replace],
        makes: onPolicy.needs,
        weight: 0.7,
      }),
      netlink('conntrack timeout get', timeoutPolicy('GET', byName), onPolicy),
      netlink('conntrack timeout list', timeoutPolicy('GET', {}), {
        ...onPolicy,
        flags: NLM.dump,
        shows: onPolicy.needs,
      }),
      netlink(
        'conntrack timeout delete',
        timeoutPolicy('DELETE', { 'name?0.7': byName.name }),
        onPolicy,
      ),
      netlink('conntrack timeout default-set', timeoutPolicy('DEFAULT_SET', { ...l4, ...values }), {
        weight: 0.3,
      }),
      netlink('conntrack timeout default-get', timeoutPolicy('DEFAULT_GET', l4), { weight: 0.2 }),

      ...monitor('conntrack -E', [named('all', 0x3f), named('destroy', 4)]),
      sysctl('conntrack sysctl', path(sysctls), ['0', '1', '1', '2', '30'], {
        weight: 0.7,
      }),
      sysctl(
        'conntrack sysctl on',
        path(sysctls.filter((each) => /_(acct|timestamp|events)$/.test(each))),
        ['1'],
        { weight: 0.8 },
      ),
      readFile(
        'conntrack cat',
        ['nf_conntrack', 'nf_conntrack', 'nf_conntrack_expect', 'stat/nf_conntrack'].map(
          (each) => `/proc/thread-self/net/${each}`,
        ),
        on,
      ),
    ];
  },
});
