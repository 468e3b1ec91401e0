// SCTP associations of both socket styles, with their messages and addresses.
import { type Call, NLM, fd, getOption, readFile, setOption } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import * as net from '../describe/network.ts';
import { sysctl, sysctlPath } from '../describe/routing.ts';
import {
  SOCK,
  SOCKET_HEADERS,
  SOL_SOCKET,
  filterReturning,
  connections,
  controlMessage,
  descriptorFor,
  everySocketCall,
  keepFor,
  keptBy,
  loopback,
  anywhere,
  messageFlags,
  portOf,
  receiveMessage,
  send,
  sendMessage,
  socket,
  socketAddress,
  storedAddress,
  withAddress,
} from '../describe/sockets.ts';
import {
  type Context,
  type Fields,
  type Setting,
  type Type,
  NOTHING,
  array,
  be16,
  bytes,
  flags,
  hex,
  length,
  named,
  pointer,
  sizeOf,
  struct,
  u16,
  u32,
  union,
  zeros,
} from '../describe/types.ts';
import type { Interfaces } from '../tree/interfaces.ts';
import { DIAG_HEADERS, inetDiag } from './diag.ts';

export const SCTP = named('sctp', 132);
const SIZES = bytes(1, 100, 100, 1400, 3000, 20_000, 70_000);
export const STREAM = [0, 0, 1, 1, 2, 9, 11];
export const KEY = [0, 1, 1, 2];
/** Shorter times would keep the timers firing throughout a sleep. */
export const MS = [0, 200, 500, 1000, 5000];

export const INIT: Fields = {
  sinit_num_ostreams: [0, 1, 3, 300],
  sinit_max_instreams: [0, 1, 3, 300],
  sinit_max_attempts: [0, 1, 2],
  sinit_max_init_timeo: MS,
};

export const listening = (c: Context): number => portOf(c.use('sctp server'));
export const ASSOCIATION = u32(
  union({
    '_own?8': (c) => keptBy(c.use('sctp')),
    _group: u32([named('future', 0), named('current', 1), named('all', 2)]),
  }),
);
/** Every address of 127.0.0.0/8 is local, and sockets of both versions take them. */
export const SECOND = [
  hex('7f000001', '127.0.0.1'),
  hex('7f000002', '127.0.0.2'),
  hex('7f000003', '127.0.0.3'),
];
export const second = (port: Setting, address: Setting = SECOND): Type =>
  struct({ _family: u16(2), port: be16(port), address, _: zeros(8) });
export const addresses = (port: Setting): Type =>
  array(
    union({
      '_second?4': second(port),
      '_loopback?2': socketAddress(loopback, port),
      _own: socketAddress(net.ownAddress, port),
    }),
  );
const PATH = union({
  '_peer?5': storedAddress(loopback, listening),
  '_every?4': storedAddress(anywhere),
  _own: storedAddress(net.ownAddress, listening),
});

/** A struct of the headers, in which an association id and an address mean this socket's. */
export function structOf({ layout, tune }: Interfaces, name: string, fields: Fields = {}): Type {
  const type = layout(name);
  if (type.kind !== 'struct') return type;
  const known = type.members.flatMap((each): [string, Setting][] => {
    if (each.name.endsWith('assoc_id')) return [[each.name, ASSOCIATION]];
    return sizeOf(each.type) === 128 ? [[each.name, PATH]] : [];
  });
  return tune(type, { ...Object.fromEntries(known), ...fields });
}

function messageCalls(tree: Interfaces): Call[] {
  const { constant, constants } = tree;
  const policy = constants(/^SCTP_PR_SCTP_(TTL|RTX|PRIO)$/);
  const usual = flags([
    ...policy,
    ...constants(/^SCTP_(UNORDERED|ADDR_OVER|SACK_IMMEDIATELY|SENDALL)$/),
  ]);
  const sendFlags = [0, usual, usual, usual, constant('SCTP_ABORT')];
  const message = (type: string, value: Setting): Type =>
    controlMessage(SCTP, constant(`SCTP_${type}`), value);
  const info = (fields: Fields): Type => message('SNDINFO', structOf(tree, 'sctp_sndinfo', fields));
  const control = union({
    'sndinfo?5': info({ snd_sid: STREAM, snd_flags: sendFlags }),
    'sndrcv?3': message(
      'SNDRCV',
      structOf(tree, 'sctp_sndrcvinfo', {
        sinfo_stream: STREAM,
        sinfo_flags: sendFlags,
        sinfo_timetolive: [0, 1, 100],
      }),
    ),
    'prinfo?2': message(
      'PRINFO',
      structOf(tree, 'sctp_prinfo', { pr_policy: policy, pr_value: [0, 1, 100] }),
    ),
    authinfo: message('AUTHINFO', u16(KEY)),
    init: message('INIT', structOf(tree, 'sctp_initmsg', INIT)),
    'dstaddrv4?0.5': message('DSTADDRV4', SECOND),
    'dstaddrv6?0.3': message('DSTADDRV6', net.special('loopback', 6)),
  });
  const server = socketAddress(loopback, listening);
  // SCTP_EOF is MSG_FIN, which the headers that programs see do not have.
  const end = info({
    snd_sid: 0,
    snd_flags: [named('SCTP_EOF', 0x200), named('SCTP_EOF|SCTP_SENDALL', 0x240)],
  });
  const more = messageFlags('MORE');
  return [
    send('send sctp', 'sctp stream end', { data: SIZES, flags: more, weight: 3 }),
    send('send sctp client', 'sctp stream client', { data: SIZES }),
    send('sendto sctp', 'sctp many client', { data: SIZES, to: server, flags: more, weight: 2 }),
    // What the client sends meanwhile is lost, which leaves gaps and makes timers fire.
    setOption(
      'setsockopt sctp drop packets',
      fd('sctp stream end'),
      [SOL_SOCKET, constant('SO_ATTACH_FILTER')],
      filterReturning(0),
      {
        needs: ['sctp stream end'],
        weight: 2,
        then: [
          'send sctp client?0.7',
          'sendmsg sctp?0.5',
          'setsockopt sctp reset_streams?0.15',
          'sleep?0.4',
          'setsockopt sctp take packets?0.7',
          'send sctp client?0.7',
          'sleep?0.7',
        ],
      },
    ),
    setOption(
      'setsockopt sctp take packets',
      fd('sctp stream end'),
      [SOL_SOCKET, constant('SO_DETACH_FILTER')],
      u32(0),
      { needs: ['sctp stream end'], weight: 0 },
    ),
    sendMessage('sendmsg sctp', 'sctp', {
      data: bytes(1, 100, 1400, 3000, 30_000),
      to: [NOTHING, NOTHING, server],
      control,
      flags: more,
      weight: 8,
    }),
    sendMessage('sendmsg sctp eof', 'sctp', { data: NOTHING, control: end, weight: 0.7 }),
    // Notifications hold association ids, so only the length is compared.
    receiveMessage('recvmsg sctp', 'sctp', { data: zeros, weight: 2 }),
    receiveMessage('recvmsg sctp end', 'sctp end', { data: zeros, weight: 3 }),
    withAddress('connect sctp', 'connect', 'sctp', [server, second(listening), socketAddress()]),
    withAddress(
      'bind sctp',
      'bind',
      'sctp',
      [socketAddress([anywhere, loopback], [0, 4000, listening]), second([0, 4000])],
      { weight: 0.5 },
    ),
  ];
}

function associationCalls({ constant }: Interfaces): Call[] {
  const first = [
    'setsockopt sctp enable auth?0.65',
    'setsockopt sctp enable reconfig?0.7',
    'setsockopt sctp enable fragment_interleave?0.5',
    'setsockopt sctp events?0.5',
    'setsockopt sctp stream_scheduler?0.15',
    'setsockopt sctp maxseg?0.15',
    'setsockopt sctp buffer?0.15',
  ];
  const both = {
    protocol: SCTP,
    makes: ['sctp'],
    servers: ['sctp server'],
    peers: ['sctp end'],
    first,
    weights: [1.5, 0.7],
  } as const;
  const clients = { ...both, beforeConnect: ['setsockopt sctp multihome?0.45'] };
  const learnId = (name: string, resource: string): Call =>
    getOption(name, fd(resource), [SCTP, constant('SCTP_GET_ASSOC_ID_LIST')], {
      needs: [resource],
      weight: 0.2,
      size: 64,
      value: (c) =>
        struct({ _count: zeros(4), _first: keepFor(c.use(resource)), _rest: zeros(56) }),
    });
  const peelOff = (c: Context): Type =>
    struct({ association: keptBy(c.use('sctp many')), as: descriptorFor(c), _flags: u32(0x800) });
  const connectx = struct({
    _id: zeros(4),
    _size: length(u32(), { of: 'to' }),
    to: pointer(addresses(listening)),
  });
  return [
    ...connections('sctp stream', {
      ...clients,
      connected: ['sendmsg sctp?0.5'],
      accepted: ['sendmsg sctp?0.5'],
    }),
    ...connections('sctp many', {
      ...clients,
      type: SOCK.seqpacket,
      connected: [
        'getsockopt sctp association',
        'getsockopt sctp server association',
        'sendmsg sctp?0.6',
      ],
    }),
    socket('socket sctp', [net.addressFamily, SOCK.seqpacket, SCTP], {
      needs: ['sctp server'],
      makes: ['sctp', 'sctp many'],
      weight: 0.5,
      then: [
        ...first,
        'setsockopt sctp connectx?0.4',
        'sendmsg sctp',
        'getsockopt sctp association',
      ],
    }),
    learnId('getsockopt sctp association', 'sctp many'),
    learnId('getsockopt sctp server association', 'sctp many listener'),
    getOption(
      'getsockopt sctp peeloff',
      fd('sctp many'),
      [SCTP, [constant('SCTP_SOCKOPT_PEELOFF_FLAGS'), constant('SCTP_SOCKOPT_PEELOFF')]],
      {
        needs: ['sctp many'],
        makes: ['sctp', 'socket'],
        value: peelOff,
        size: 12,
        weight: 0.7,
      },
    ),
    getOption('getsockopt sctp connectx3', fd('sctp'), [SCTP, constant('SCTP_SOCKOPT_CONNECTX3')], {
      needs: ['sctp'],
      value: connectx,
      size: 16,
      weight: 0.3,
    }),
  ];
}

function hostCalls({ matches, netlink, request }: Interfaces): Call[] {
  const path = (names: string[]): Type =>
    struct({ '': sysctlPath(names.map((name) => `sctp/${name}`)) });
  // Those that begin with sctp_ are global.
  const names = matches('net/sctp/sysctl.c', /procname\s*=\s*"(?!sctp_)(\w+)"/);
  const isTime = (name: string): boolean => /^rto_(min|max|initial)|interval|timeout/.test(name);
  const address = (verb: string, operation: string): Call =>
    netlink(`ip addr ${verb} sctp path`, request('rt-addr', operation), {
      flags: verb === 'add' ? NLM.add : NLM.none,
      needs: ['link'],
      weight: 0.5,
      fields: {
        '*': false,
        'ifa-family': net.addressFamily,
        'ifa-prefixlen': net.networkPrefix,
        'ifa-flags': named('nodad', 2),
        'ifa-index': net.linkIndex,
        local: [net.ownAddress, (c) => net.addressOf(c.use('link'), c.version, 5)],
      },
    });
  return [
    sysctl('sysctl sctp', path(names.filter((name) => !isTime(name))), [
      '0',
      '1',
      '1',
      '1',
      '2',
      '3',
    ]),
    sysctl('sysctl sctp time', path(names.filter(isTime)), ['200', '500', '5000'], {
      weight: 0.4,
    }),
    sysctl('sysctl sctp tunnel', path(['udp_port', 'encap_port']), ['9899', '9899', '0'], {
      weight: 0.5,
    }),
    sysctl('sysctl sctp cookie', path(['cookie_hmac_alg']), ['none', 'sha1', 'sha256'], {
      weight: 0.1,
    }),
    sysctl('sysctl sctp intl_enable', path(['intl_enable']), ['1'], { weight: 0 }),
    readFile('sysctl sctp read', path(names), { weight: 0.2 }),
    address('add', 'newaddr'),
    address('del', 'deladdr'),
  ];
}

export default defineFamily({
  name: 'sctp',
  code: /^(net\/sctp\/|include\/(net\/(netns\/)?sctp|(uapi\/)?linux\/sctp\.h))/,
  with: ['sctp-options'],
  options: ['IP_SCTP', 'INET_SCTP_DIAG'],
  headers: [...SOCKET_HEADERS, ...DIAG_HEADERS, 'linux/sctp.h'],
  calls: (tree) => [
    ...associationCalls(tree),
    ...messageCalls(tree),
    ...hostCalls(tree),
    ...everySocketCall('sctp', tree),
    ...inetDiag(tree, 'sctp', {
      protocol: SCTP.number,
      subject: 'sctp',
      port: [listening, 0],
      weight: 0.4,
    }),
  ],
});
