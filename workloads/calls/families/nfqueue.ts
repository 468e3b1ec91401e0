// Packets that nftables hands to a program, by nfqueue and nflog, and the counters of nfacct.
import {
  type Call,
  NLM,
  type Request,
  type Traits,
  fd,
  netlinkMessage,
  readFile,
  systemCall,
  watches,
} from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import { ip } from '../describe/layers.ts';
import * as net from '../describe/network.ts';
import { SOCK, buffer, send, socket } from '../describe/sockets.ts';
import {
  type Fields,
  type Setting,
  type Type,
  attribute,
  be16,
  be32,
  flags,
  named,
  nest,
  struct,
  u8,
  u32,
  zeros,
} from '../describe/types.ts';
import { trackingTable } from './connections.ts';
import {
  NETLINK_NETFILTER,
  PACKETS,
  nfRequest,
  policyOf,
  transaction,
} from './netfilter/nfnetlink.ts';
import { HOOKS, INET, NFT_HEADERS, Nft } from './netfilter/nft.ts';
import { nameFor } from './netfilter/statements.ts';

const AF_NETLINK = 16;
const VERDICTS = [
  named('accept', 1),
  named('accept', 1),
  named('drop', 0),
  named('repeat', 4),
  named('queue', 3),
];
const COPY = [named('packet', 2), named('packet', 2), named('meta', 1), named('none', 0)];

export default defineFamily({
  name: 'nfqueue',
  code: /^(net\/netfilter|include\/(net|(uapi\/)?linux)\/netfilter)\/(nf_queue|nf_log|nfnetlink_(queue|log|acct))/,
  options: [
    'NETFILTER_NETLINK_(QUEUE|LOG|ACCT)',
    'NFT_(QUEUE|LOG)',
    'NF_CT_NETLINK',
    'NF_LOG_SYSLOG',
  ],
  with: ['traffic', 'connections'],
  headers: [
    ...NFT_HEADERS,
    ...['queue', 'log', 'acct', 'conntrack'].map((each) => `linux/netfilter/nfnetlink_${each}.h`),
  ],
  calls(tree) {
    const { constant, netlink } = tree;
    const nft = new Nft(tree);
    const message =
      (subsystem: string, type: string, [file, policy]: [string, string]) =>
      (fields: Fields): Request =>
        nfRequest(
          tree,
          subsystem,
          type,
          policyOf(tree, `nfnetlink_${file}`, policy, { '*': false, ...fields }),
          { group: 0 },
        );
    // A queue or a group belongs to the socket that has bound it, so its requests go through that socket.
    const through = (resource: string, name: string, request: Request, traits: Traits = {}): Call =>
      send(`${resource} ${name}`, resource, { data: netlinkMessage(request), ...traits });
    const listener = (resource: string, statement: Type, bind: Request, then: string[]): Call[] => {
      const address = struct({
        _family: u32(AF_NETLINK),
        port: (c) => u32(1000 + c.id),
        _groups: u32(0),
      });
      const [table, name] = [trackingTable, nameFor('c')];
      const once = { needs: [resource], weight: 0 };
      return [
        socket(`${resource} socket`, [AF_NETLINK, SOCK.raw, NETLINK_NETFILTER], {
          makes: [resource],
          weight: 0.3,
          then: ['address', 'bind', 'rule'].map((each) => `${resource} ${each}`),
        }),
        systemCall(
          `${resource} address`,
          'bind',
          {
            '': fd(resource),
            ...buffer('to', address),
            _watch: (c) => watches(net.fdOf(c.use(resource)), 'netlink'),
          },
          once,
        ),
        through(resource, 'bind', bind, { weight: 0.1 }),
        transaction(
          `${resource} rule`,
          {
            chain: nft.add('CHAIN', INET, {
              table,
              name,
              type: 'filter',
              hook: nft.hook([HOOKS[0]!, ...HOOKS], [0, -300]),
            }),
            rule: nft.add('RULE', INET, { table, chain: name, expressions: statement }),
          },
          { needs: [resource, 'tracking'], then: [...PACKETS, ...then], weight: 0.5 },
        ),
      ];
    };

    const queue = message('QUEUE', 'NFQNL_MSG_CONFIG', ['queue', 'nfqa_cfg_policy']);
    const command = (name: string): Type =>
      struct({ '': u8(constant(`NFQNL_CFG_CMD_${name}`)), _rest: zeros(3) });
    const queueSettings = {
      params: struct({ range: be32([65_535, 0, 40]), mode: u8(COPY) }),
      'queue-maxlen?0.3': [1, 2, 100],
      mask: 31,
      flags: flags([1, 2, 2, 4, 8]),
    };
    const decision = {
      'verdict-hdr': struct({ verdict: be32(VERDICTS), id: be32([1, 1, 2, 3]) }),
      'mark?0.3': true,
      'priority?0.2': true,
    };
    const verdict = message('QUEUE', 'NFQNL_MSG_VERDICT', ['queue', 'nfqa_verdict_policy']);
    const verdicts = message('QUEUE', 'NFQNL_MSG_VERDICT_BATCH', [
      'queue',
      'nfqa_verdict_batch_policy',
    ]);
    const ct = nest(
      constant('NFQA_CT'),
      struct({
        'mark?': attribute(constant('CTA_MARK'), be32(net.MARKS)),
        'timeout?': attribute(constant('CTA_TIMEOUT'), be32([1, 100])),
      }),
    );

    const log = message('ULOG', 'NFULNL_MSG_CONFIG', ['log', 'nfula_cfg_policy']);
    const logCommand = (...names: string[]): Setting =>
      u8(names.map((name) => constant(`NFULNL_CFG_CMD_${name}`)));
    const logSettings = {
      mode: struct({ range: be32([65_535, 0, 40]), mode: u8(COPY), _pad: zeros(1) }),
      'timeout?': [1, 100],
      'qthresh?0.7': [1, 1, 3],
      'nlbufsiz?0.2': [4096, 65_536],
      'flags?': be16([1, 4, 5]),
    };

    const account = (type: string, fields: Fields): Request =>
      message('ACCT', `NFNL_MSG_ACCT_${type}`, ['acct', 'nfnl_acct_policy'])(fields);
    const name = ['a', 'a', 'b'];
    const onAccount = { needs: ['nfacct'], weight: 0.2 };
    const filter = policyOf(tree, 'nfnetlink_acct', 'filter_policy', {
      mask: [1, 3],
      value: [0, 1],
    });

    return [
      ...listener(
        'nfqueue',
        nft.expression('queue', { num: 0, 'flags?': 1 }),
        queue({ cmd: command('BIND'), ...queueSettings }),
        ['nfqueue verdict?0.7'],
      ),
      through('nfqueue', 'set', queue(queueSettings), { weight: 0.3 }),
      through('nfqueue', 'unbind', queue({ cmd: command('UNBIND') }), { weight: 0.2 }),
      through('nfqueue', 'verdict', verdict({ ...decision, 'payload?0.3': ip(), 'ct?0.3': ct }), {
        weight: 2,
      }),
      through('nfqueue', 'verdict batch', verdicts(decision)),

      ...listener(
        'nflog',
        nft.expression('log', {
          group: 0,
          'prefix?': true,
          'snaplen?': [0, 64],
          'qthreshold?': [1, 2],
        }),
        log({ cmd: logCommand('BIND'), ...logSettings }),
        [],
      ),
      through('nflog', 'set', log(logSettings), { weight: 0.4 }),
      through('nflog', 'command', log({ cmd: logCommand('UNBIND', 'PF_BIND', 'PF_UNBIND') }), {
        weight: 0.3,
      }),
      readFile(
        'nflog cat',
        ['nfnetlink_queue', 'nfnetlink_log', 'nf_log'].map(
          (each) => `/proc/thread-self/net/netfilter/${each}`,
        ),
        { weight: 0.4 },
      ),

      netlink(
        'nfacct add',
        account('NEW', {
          name,
          'bytes?': true,
          'pkts?': true,
          'flags?0.4': [1, 2],
          'quota?0.6': [1, 100],
        }),
        { flags: [NLM.create, NLM.replace], makes: ['nfacct'], weight: 0.4 },
      ),
      netlink('nfacct get', account('GET', { name }), onAccount),
      netlink('nfacct get reset', account('GET_CTRZERO', { name }), onAccount),
      netlink('nfacct list', account('GET', { 'filter?0.3': filter }), {
        ...onAccount,
        flags: NLM.dump,
        shows: ['nfacct'],
      }),
      netlink('nfacct delete', account('DEL', { 'name?0.7': name }), onAccount),
    ];
  },
});
