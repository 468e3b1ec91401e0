// Tracked connections that pass through the host in both directions, with helpers, NAT and flowtables.
// The client is a tap's neighbour and the server is host 3 on the same link, so one tap sees both sides.
import { type Call, NLM, type Traits, payload } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import { type Protocols, ethernet, icmp6, ip, receive, tcp, udp } from '../describe/layers.ts';
import * as net from '../describe/network.ts';
import {
  type BytesType,
  type Context,
  type Fields,
  type Setting,
  type Type,
  attribute,
  be16,
  be32,
  bytes,
  chars,
  checksum,
  crc32c,
  hex,
  length,
  named,
  struct,
  u8,
  union,
  zeros,
} from '../describe/types.ts';
import { transaction } from './netfilter/nfnetlink.ts';
import { HOOKS, INET, NFT_HEADERS, Nft } from './netfilter/nft.ts';
import { nameFor } from './netfilter/statements.ts';

export const server = (c: Context): BytesType => net.addressOf(c.use('link'), c.version, 3);
export const trackingTable = nameFor('t', 'tracking');
const NUD_PERMANENT = 0x80;
/** The helper of FTP reads a command only after a whole line. */
const GREETING = chars('USER a\r\n');

function sip(host: string, version: number): Type {
  const at = version === 4 ? host : `[${host}]`;
  const sdp = `v=0\r\no=a 1 1 IN IP${version} ${host}\r\nc=IN IP${version} ${host}\r\nm=audio 5000 RTP/AVP 0\r\n`;
  const message = (first: string, method: string, body = ''): string =>
    [
      first,
      `Via: SIP/2.0/UDP ${at}:4000;received=${host};rport=4000`,
      `From: <sip:a@${at}>`,
      `To: <sip:b@${at}>`,
      `CSeq: 1 ${method}`,
      `Contact: <sip:a@${at}:5000>;expires=60`,
      'Expires: 60',
      `Content-Length: ${body.length}`,
      '',
      body,
    ].join('\r\n');
  const both = ['INVITE', 'REGISTER', 'ACK', 'UPDATE', 'BYE'].flatMap((method) =>
    [`${method} sip:b@${at} SIP/2.0`, 'SIP/2.0 200 OK'].map((first) => ({
      text: `${first} (${method})`,
      hex: Buffer.from(message(first, method, /REGISTER|BYE/.test(method) ? '' : sdp)).toString(
        'hex',
      ),
    })),
  );
  return { kind: 'bytes', choices: both };
}

/** What the helper of the trace looks for, as the host with this address would say it. */
const command =
  (sender: (c: Context) => BytesType) =>
  (c: Context): Setting => {
    const { text, hex: digits } = sender(c).choices![0]!;
    const commas = `${text.replaceAll('.', ',')},19,136`;
    const line = (...all: string[]): Type => ({
      kind: 'bytes',
      choices: all.map((each) => ({ text: each, hex: Buffer.from(`${each}\r\n`).toString('hex') })),
    });
    switch (c.some('helper')?.textOf('data.name')) {
      case 'ftp':
        return line(
          `PORT ${commas}`,
          `EPRT |${c.version === 4 ? 1 : 2}|${text}|5000|`,
          `227 Passive (${commas})`,
          '229 Passive (|||5000|)',
        );
      case 'irc':
        return line(`PRIVMSG a :\x01DCC SEND file ${parseInt(digits.slice(0, 8), 16)} 5000 1\x01`);
      case 'sip':
        return sip(text, c.version);
      case 'tftp':
        return struct({ opcode: be16([1, 2, 3]), file: 'a', mode: 'octet' });
      case 'amanda':
        return line('CONNECT DATA 5000 MESG 5001 INDEX 5002');
      case 'sane':
        return [be32(7), struct({ status: be32(0), port: be32(5000), _rest: zeros(8) })];
      case 'pptp':
        return struct({
          _length: be16(168),
          _control: hex('00011a2b3c4d'),
          type: be16([1, 2, 3, 7, 8, 9, 10, 11, 12, 13]),
          _reserved: zeros(2),
          ids: [hex('0100010001'), hex('0001000101')],
          _rest: zeros(151),
        });
      default:
        return payload;
    }
  };

export default defineFamily({
  name: 'connections',
  code: /^(net\/(netfilter|ipv[46]\/netfilter)|include\/(net|linux)\/netfilter)\/(nf_nat|nf_flow_table|nf_defrag|nf_conntrack_(proto|core|reasm|seqadj|helper|ftp|irc|sip|tftp|amanda|sane|pptp|h323|snmp|broadcast|netbios))/,
  options: [
    'NF_TABLES',
    'NFT_(CT|NAT|MASQ|FLOW_OFFLOAD)',
    'NF_FLOW_TABLE*',
    'NF_NAT*',
    'NF_CONNTRACK*',
  ],
  with: ['traffic'],
  headers: NFT_HEADERS,
  calls(tree) {
    const { constant, netlink, request, tune } = tree;
    const nft = new Nft(tree);
    const table = trackingTable;
    const chain = (
      name: Setting,
      type: string,
      hook: number,
      priority: number,
      own: Setting = table,
    ): Type =>
      nft.add('CHAIN', INET, { table: own, name, type, hook: nft.hook(HOOKS[hook]!, priority) });
    const rule = (name: Setting, expressions: Setting, own: Setting = table): Type =>
      nft.add('RULE', INET, { table: own, chain: name, expressions });
    const onTracking = { needs: ['tracking'], weight: 0.3 };
    const helper = (l4proto: typeof net.TCP, names: string[], first: string): Call => {
      const type = constant('NFT_OBJECT_CT_HELPER');
      const data = nft.policy('nft_ct', 'ct_helper', {
        name: names,
        l3proto: net.addressFamily,
        l4proto,
      });
      return transaction(
        `nft ct helper set ${l4proto.text}`,
        {
          object: nft.add('OBJ', INET, { table, name: nameFor('o'), type, data }, NLM.create),
          rule: rule(
            'in',
            nft.expression('objref', { 'imm-name': nameFor('o'), 'imm-type': type }),
          ),
        },
        { ...onTracking, weight: 2, makes: ['helper'], then: ['nft masquerade?0.4', first] },
      );
    };

    const client = (c: Context): BytesType =>
      c.some('masquerading') ? net.ownAddress(c) : net.neighbour(c);
    const packet = (name: string, protocols: Protocols, isReply: boolean, traits: Traits): Call => {
      const ends = isReply ? { src: server, dst: client } : { src: net.neighbour, dst: server };
      return receive(`conntrack ${name}`, ethernet(ip(protocols, ends)), traits);
    };
    const ports = (port: Setting, isReply: boolean): Fields =>
      isReply ? { sport: 4000, dport: port } : { sport: port, dport: 4000 };
    const [ownPort, flowPort] = [
      (c: Context) => 10_000 + c.id,
      (c: Context) => 10_000 + c.use('connection').id,
    ];
    const opens = (protocol: string, then: string[]): Traits => ({
      needs: ['server', 'tracking'],
      makes: ['connection', `${protocol} connection`],
      then: then.map((each) => `conntrack ${each}`),
    });
    const on = (protocol: string, weight: number): Traits => ({
      needs: [`${protocol} connection`],
      weight,
    });
    const segment = (
      name: string,
      isReply: boolean,
      data: Setting,
      fields: Fields,
      traits: Traits,
    ): Call =>
      packet(
        `tcp ${name}`,
        {
          'tcp?8': [
            6,
            tune(tcp(data), {
              ...ports(traits.makes ? ownPort : flowPort, isReply),
              win: 65_535,
              ...fields,
            }),
          ],
        },
        isReply,
        traits,
      );
    const datagram = (name: string, isReply: boolean, traits: Traits): Call =>
      packet(
        `udp ${name}`,
        {
          'udp?8': [
            17,
            tune(
              udp(command(isReply ? server : net.neighbour)),
              ports(traits.makes ? ownPort : flowPort, isReply),
            ),
          ],
        },
        isReply,
        traits,
      );
    const push = named('P.', 24);
    const anyFlags = [
      named('.', 16),
      named('F.', 17),
      named('F.', 17),
      named('R', 4),
      named('R.', 20),
      named('S', 2),
      named('S.', 18),
    ];

    const chunk = (type: number, rest: Fields = {}): Type =>
      struct({ _type: u8(type), 'flags?0.1': u8(1), _length: length(be16()), ...rest });
    const init = { tag: be32(1), _rest: hex('0000ffff0001000100000001') };
    const sctp = (isReply: boolean): Type => {
      const common = (tag: number, chunks: Setting): Type =>
        struct({
          sport: be16(isReply ? 4000 : 5000),
          dport: be16(isReply ? 5000 : 4000),
          _tag: be32(tag),
          _sum: crc32c(),
          chunk: chunks,
        });
      const types = {
        data: 0,
        sack: 3,
        heartbeat: 4,
        'heartbeat-ack': 5,
        abort: 6,
        shutdown: 7,
        'shutdown-ack': 8,
        'cookie-echo': 10,
        'cookie-ack': 11,
        'shutdown-complete': 14,
      };
      const later = union(
        Object.fromEntries(
          Object.entries(types).map(([name, type]) => [name, chunk(type, { _rest: zeros(4) })]),
        ),
      );
      return union({
        init: isReply ? common(1, chunk(2, init)) : common(0, chunk(1, init)),
        '_later?2': common(1, later),
      });
    };
    const echo = { id: be16(1), seq: be16(1) };
    const others = (isReply: boolean): Protocols => ({
      'sctp?4': [132, sctp(isReply)],
      gre: [47, [hex('00000800', 'plain'), hex('2001880b00000001', 'pptp')]],
      esp: [50, bytes(16)],
    });
    const quoted = ip(
      {
        udp: [17, tune(udp(bytes(8)), ports(flowPort, false))],
        tcp: [6, tune(tcp(bytes(0)), ports(flowPort, false))],
      },
      { src: client, dst: server },
    );
    const icmp = (
      name: string,
      [type4, type6]: number[],
      rest: Fields,
      isReply: boolean,
      traits: Traits,
    ): Call[] => [
      packet(
        `icmp ${name}`,
        { icmp: [1, struct({ _type: u8(type4), code: u8(0), _sum: checksum(), ...rest })] },
        isReply,
        { ...traits, version: 4 },
      ),
      packet(`icmpv6 ${name}`, { 'icmp?8': [58, icmp6(type6!, 0, rest)] }, isReply, {
        ...traits,
        version: 6,
      }),
    ];
    const tracked = { needs: ['server', 'tracking'], weight: 0.3 };

    return [
      transaction(
        'nft track connections',
        {
          table: nft.add('TABLE', INET, { name: nameFor('t') }),
          in: chain('in', 'filter', 0, 0, nameFor('t')),
          forward: chain('forward', 'filter', 2, 0, nameFor('t')),
          rule: rule(
            'in',
            nft.expression('ct', { dreg: 1, key: constant('NFT_CT_STATE') }),
            nameFor('t'),
          ),
        },
        { makes: ['tracking'], weight: 0.05 },
      ),
      helper(net.TCP, ['ftp', 'ftp', 'irc', 'sip', 'sane', 'pptp', 'Q.931'], 'conntrack tcp syn'),
      helper(
        net.UDP,
        ['sip', 'sip', 'sip', 'tftp', 'amanda', 'RAS', 'snmp'],
        'conntrack udp request',
      ),
      transaction(
        'nft masquerade',
        { chain: chain('out', 'nat', 4, 100), rule: rule('out', nft.expression('masq', {})) },
        { ...onTracking, makes: ['masquerading'], weight: 0.6 },
      ),
      transaction(
        'nft flow add',
        {
          flowtable: nft.add('FLOWTABLE', INET, {
            table,
            name: 'fast',
            'flags?': 2,
            hook: nft.api('flowtable_hook', {
              num: 0,
              priority: 0,
              devs: struct({ '': attribute(1, net.linkName) }),
            }),
          }),
          rule: rule('forward', nft.expression('flow_offload', { name: 'fast' })),
        },
        {
          needs: ['server', 'tracking'],
          then: ['nft masquerade?0.4', 'conntrack tcp syn?0.5', 'conntrack udp request?0.6'],
        },
      ),
      netlink('conntrack neigh add server', request('rt-neigh', 'newneigh'), {
        flags: NLM.replace,
        fields: {
          '*': false,
          'ndm-family': net.addressFamily,
          'ndm-ifindex': net.linkIndex,
          'ndm-state': named('permanent', NUD_PERMANENT),
          dst: server,
          lladdr: (c) => net.macOf(c.use('link'), 3),
        },
        needs: ['tap'],
        makes: ['server'],
        weight: 0.02,
      }),

      segment(
        'syn',
        false,
        bytes(0),
        { flags: named('S', 2), seq: 0, ack: 0 },
        opens('tcp', [
          'tcp syn-ack?0.9',
          'tcp greeting?0.85',
          'tcp greeting reply?0.8',
          'tcp command?0.7',
          'tcp command reply?0.6',
        ]),
      ),
      segment(
        'syn-ack',
        true,
        bytes(0),
        { flags: named('S.', 18), seq: 0, ack: 1 },
        on('tcp', 0.1),
      ),
      ...[false, true].flatMap((isReply) => {
        const side = isReply ? ' reply' : '';
        return [
          segment(
            `greeting${side}`,
            isReply,
            GREETING,
            { flags: push, seq: 1, ack: 1 },
            on('tcp', 0.1),
          ),
          segment(
            `command${side}`,
            isReply,
            command(isReply ? server : net.neighbour),
            { flags: push, seq: 9, ack: 9 },
            on('tcp', 1),
          ),
          segment(
            `segment${side}`,
            isReply,
            bytes(0),
            { flags: anyFlags, seq: [9, 9, 10, 1, 1_000_000], ack: [9, 9, 10, 1, 1_000_000] },
            on('tcp', 1.5),
          ),
          packet(`other${side}`, others(isReply), isReply, {
            ...tracked,
            weight: 0.8,
            then: isReply ? [] : ['conntrack other reply?0.8'],
          }),
        ];
      }),
      datagram(
        'request',
        false,
        opens('udp', ['udp reply?0.85', 'udp again?0.7', 'udp reply?0.5']),
      ),
      datagram('reply', true, on('udp', 1)),
      datagram('again', false, on('udp', 1)),
      ...[false, true].map((isReply) =>
        packet(
          `expected${isReply ? ' reply' : ''}`,
          { tcp: [6, tcp(bytes(0), 5000)], udp: [17, udp(payload, [5000, flowPort])] },
          isReply,
          { needs: ['connection'], weight: 0.7 },
        ),
      ),
      ...icmp('echo', [8, 128], echo, false, {
        ...tracked,
        then: ['conntrack icmp echo reply?0.5', 'conntrack icmpv6 echo reply?0.5'],
      }),
      ...icmp('echo reply', [0, 129], echo, true, { ...tracked, weight: 0.1 }),
      ...icmp('unreachable', [3, 1], { _unused: zeros(4), about: quoted }, true, {
        needs: ['connection'],
        weight: 0.4,
      }),
    ];
  },
});
