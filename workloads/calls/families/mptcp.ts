// Multipath TCP: connections, the path manager that adds subflows to them, and their options.
import { type Call, NLM, fd, getOption, readFile, setOption } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import * as net from '../describe/network.ts';
import { sysctl, sysctlPath } from '../describe/routing.ts';
import {
  OPTION_VALUE,
  SOCK,
  SOCKET_HEADERS,
  anywhere,
  connections,
  everySocketCall,
  keepFor,
  keptBy,
  loopback,
  messageFlags,
  portOf,
  receiveMessage,
  send,
  socket,
  socketAddress,
  withAddress,
} from '../describe/sockets.ts';
import {
  type Context,
  type Fields,
  type Setting,
  type Type,
  bytes,
  flags,
  hex,
  named,
  pointer,
  struct,
  u32,
  zeros,
} from '../describe/types.ts';
import type { Interfaces } from '../tree/interfaces.ts';
import { DIAG_HEADERS, inetDiag } from './diag.ts';

const MPTCP = named('mptcp', 262);
const [SOL_IP, SOL_TCP, SOL_IPV6, SOL_MPTCP] = [0, 6, 41, 284];
const SIZES = bytes(1, 100, 1400, 3000, 20_000, 100_000);
const ID = [0, 1, 1, 2, 2, 3];

const listening = (c: Context): number => portOf(c.use('mptcp listener'));
/** Every address of 127.0.0.0/8 is local, so a connection over lo has several paths. */
const LOCAL4 = [
  hex('7f000001', '127.0.0.1'),
  hex('7f000002', '127.0.0.2'),
  hex('7f000003', '127.0.0.3'),
];

/** The fields of the nest `name`, which holds one address. */
function address(name: string, more: Fields): Fields {
  const only =
    (version: 4 | 6, setting: Setting) =>
    (c: Context): Setting =>
      c.version === version ? setting : [];
  const own: Fields = {
    '*': false,
    family: net.addressFamily,
    // The one that does not fit the version cannot be drawn, and is left out.
    'addr4?0.9999': only(4, [...LOCAL4, net.ownAddress]),
    'addr6?0.9999': only(6, [loopback, net.ownAddress, net.ownAddress]),
    ...more,
  };
  return {
    [name]: true,
    ...Object.fromEntries(Object.entries(own).map(([key, each]) => [`${name}.${key}`, each])),
  };
}

function pathManager({ constant, constants, netlink, request }: Interfaces): Call[] {
  const command = (
    name: string,
    operation: string,
    fields: Fields,
    traits: Parameters<typeof netlink>[2] = {},
  ): Call =>
    netlink(`ip mptcp ${name}`, request('mptcp_pm', operation), {
      fields: { '*': false, ...fields },
      ...traits,
    });
  const roles = constants(/^MPTCP_PM_ADDR_FLAG_(?!IMPLICIT)/);
  const role = [...constants(/^MPTCP_PM_ADDR_FLAG_(SIGNAL|SUBFLOW)$/), flags(roles)];
  const priority = [0, flags(constants(/^MPTCP_PM_ADDR_FLAG_(BACKUP|FULLMESH)$/))];
  const limits = { 'rcv-add-addrs?0.9': [0, 2, 8, 8], 'subflows?0.9': [0, 2, 8, 8] };
  const about = { about: 'mptcp endpoint' };
  const token = (c: Context): Type => keptBy(c.use('mptcp token'));
  const inUserspace = { needs: ['mptcp token'] };
  const remote = address('addr-remote', { port: listening });
  const ofSubflow =
    (name: string) =>
    (c: Context): Type =>
      c.use('mptcp subflow').field(name);
  const subflow = { token, addr: ofSubflow('addr'), 'addr-remote': ofSubflow('addr-remote') };
  return [
    command(
      'endpoint add',
      'add-addr',
      address('addr', {
        'id?0.8': ID,
        flags: role,
        'if-idx?0.15': [1, net.linkIndex],
      }),
      { makes: ['mptcp endpoint'], weight: 4 },
    ),
    command(
      'endpoint add port',
      'add-addr',
      address('addr', {
        id: ID,
        flags: constant('MPTCP_PM_ADDR_FLAG_SIGNAL'),
        port: [4000, 4000, listening],
      }),
      { makes: ['mptcp endpoint', 'mptcp port'], weight: 0.5 },
    ),
    // The kernel's listener on such a port would keep the namespace alive after the trace.
    command(
      'endpoint flush ports',
      'flush-addrs',
      {},
      { needs: ['every capability'], shows: ['mptcp port'], weight: 0 },
    ),
    command('endpoint delete', 'del-addr', address('addr', { id: ID }), {
      ...about,
      ends: true,
      weight: 2,
    }),
    command('endpoint change', 'set-flags', address('addr', { 'id?0.5': ID, flags: priority }), {
      ...about,
      weight: 1.5,
    }),
    command(
      'endpoint get',
      'get-addr',
      { ...address('addr', { id: ID }), 'token?0.2': token },
      { ...about, weight: 0.4 },
    ),
    command(
      'endpoint show',
      'get-addr',
      {},
      { flags: NLM.dump, shows: ['mptcp endpoint'], weight: 0.2 },
    ),
    command('endpoint flush', 'flush-addrs', {}, { needs: ['mptcp endpoint'], weight: 0.7 }),
    command('limits set', 'set-limits', limits),
    command('limits set far', 'set-limits', limits, {
      needs: ['remote'],
      in: fd('host'),
      weight: 0.3,
    }),
    command('limits show', 'get-limits', {}, { weight: 0.1 }),

    // A path manager in userspace names a connection by its token.
    getOption('getsockopt mptcp token', fd('mptcp end'), [SOL_MPTCP, constant('MPTCP_INFO')], {
      needs: ['mptcp userspace', 'mptcp end'],
      makes: ['mptcp token'],
      weight: 0.2,
      size: 16,
      value: (c) => struct({ _before: zeros(12), _token: keepFor(c) }),
    }),
    command(
      'announce',
      'announce',
      {
        token,
        ...address('addr', {
          id: ID,
          flags: constant('MPTCP_PM_ADDR_FLAG_SIGNAL'),
          'port?0.2': 4000,
        }),
      },
      inUserspace,
    ),
    command('remove', 'remove', { token, 'loc-id': ID }, inUserspace),
    command(
      'subflow create',
      'subflow-create',
      {
        token,
        ...address('addr', {
          id: ID,
          port: net.PORTS,
          'flags?0.3': constant('MPTCP_PM_ADDR_FLAG_BACKUP'),
        }),
        ...remote,
      },
      { ...inUserspace, makes: ['mptcp subflow'] },
    ),
    command('subflow destroy', 'subflow-destroy', subflow, { about: 'mptcp subflow', weight: 0.7 }),
    command('subflow change', 'set-flags', subflow, { about: 'mptcp subflow', weight: 0.5 }),
    command(
      'announced show',
      'get-addr',
      { token },
      { ...inUserspace, flags: NLM.dump, weight: 0.3 },
    ),
  ];
}

function options({ constant, constants, matches }: Interfaces): Call[] {
  const handled = matches('net/mptcp/sockopt.c', /case ((?:TCP|IP|IPV6)_\w+):/).filter(
    (name) => name !== 'TCP_TX_DELAY',
  );
  const on = { needs: ['mptcp'] };
  const levels = Object.entries({ TCP: SOL_TCP, IP: SOL_IP, IPV6: SOL_IPV6 }).flatMap(
    ([prefix, level]) => {
      const names = constants(new RegExp(`^${prefix}_`)).filter(({ text }) =>
        handled.includes(text),
      );
      const [word, weight] = [`mptcp ${prefix.toLowerCase()}`, level === SOL_TCP ? 2 : 0.6];
      return [
        setOption(`setsockopt ${word}`, fd('mptcp'), [level, names], OPTION_VALUE, {
          ...on,
          weight,
        }),
        getOption(`getsockopt ${word}`, fd('mptcp'), [level, names], { ...on, weight: weight / 2 }),
      ];
    },
  );
  const ask = (what: string, option: Setting, value: Type, size: Setting): Call =>
    getOption(`getsockopt mptcp ${what}`, fd('mptcp'), [SOL_MPTCP, option], {
      ...on,
      value,
      size,
      weight: 0.4,
    });
  const sizes = u32([0, 8, 256]);
  const full = struct({
    _: zeros(4),
    tcpinfo: sizes,
    _kernel: zeros(4),
    sfinfo: sizes,
    _count: zeros(4),
    subflows: u32([0, 1, 4]),
    _sfinfo: pointer(zeros(1024)),
    _tcpinfo: pointer(zeros(1024)),
    _info: zeros(128),
  });
  return [
    ...levels,
    setOption(
      'setsockopt mptcp congestion',
      fd('mptcp'),
      [SOL_TCP, constant('TCP_CONGESTION')],
      ['reno', 'cubic'],
      { ...on, weight: 0.3 },
    ),
    setOption(
      'setsockopt mptcp fastopen',
      fd('mptcp'),
      [SOL_TCP, constants(/^TCP_FASTOPEN(_CONNECT|_NO_COOKIE)?$/)],
      u32(1),
      { ...on, weight: 0.3 },
    ),
    ask('info', constant('MPTCP_INFO'), zeros(128), [0, 16, 128]),
    ask(
      'subflows',
      constants(/^MPTCP_(TCPINFO|SUBFLOW_ADDRS)$/),
      struct({ _size: u32(16), _: zeros(8), each: sizes, _rest: zeros(1008) }),
      [16, 1024],
    ),
    ask('full info', constant('MPTCP_FULL_INFO'), full, [40, 168]),
  ];
}

function sysctls({ matches }: Interfaces): Call[] {
  const path = (...names: string[]): Type => struct({ '': sysctlPath(names) });
  const all = path(
    ...matches('net/mptcp/ctrl.c', /procname\s*=\s*"(\w+)"/).map((name) => `mptcp/${name}`),
  );
  return [
    sysctl('sysctl mptcp', all, ['0', '1', '1', '2']),
    readFile('sysctl mptcp read', all, { weight: 0.2 }),
    sysctl(
      'sysctl mptcp name',
      path('mptcp/scheduler', 'mptcp/path_manager'),
      ['default', 'kernel', 'userspace'],
      { weight: 0.2 },
    ),
    sysctl('sysctl mptcp checksum', path('mptcp/checksum_enabled'), ['1'], { weight: 0.3 }),
    sysctl('sysctl mptcp fastopen', path('ipv4/tcp_fastopen'), ['3', '1543', '1543'], {
      weight: 0.5,
      then: ['socket mptcp'],
    }),
    sysctl('sysctl mptcp syncookies', path('ipv4/tcp_syncookies'), ['2'], { weight: 0.3 }),
    sysctl('sysctl mptcp userspace', path('mptcp/pm_type'), ['1'], {
      makes: ['mptcp userspace'],
      weight: 0.3,
      then: ['socket mptcp local client'],
    }),
  ];
}

export default defineFamily({
  name: 'mptcp',
  code: /^(net\/mptcp\/|include\/(net|uapi\/linux)\/mptcp(_pm)?\.h$)/,
  options: ['INET_MPTCP_DIAG'],
  headers: [...SOCKET_HEADERS, ...DIAG_HEADERS, 'linux/mptcp.h', 'linux/tcp.h'],
  calls(tree) {
    const server = socketAddress(loopback, listening);
    const withListener = { needs: ['mptcp listener'], makes: ['mptcp'], weight: 0.4 };
    return [
      ...connections('mptcp', {
        protocol: MPTCP,
        first: [
          'ip mptcp limits set?0.35',
          'ip mptcp endpoint add?0.35',
          'setsockopt mptcp fastopen?0.08',
        ],
        connected: ['send mptcp?0.8'],
        accepted: ['send mptcp?0.8'],
      }),
      socket('socket mptcp', [net.addressFamily, SOCK.stream, MPTCP], {
        ...withListener,
        then: ['bind mptcp?0.3', 'sendto mptcp fastopen?0.7'],
      }),
      // The listener falls back to plain TCP for this one.
      socket('socket mptcp plain peer', [net.addressFamily, SOCK.stream, 0], {
        ...withListener,
        then: ['connect mptcp', 'accept mptcp?0.8'],
      }),
      withAddress('bind mptcp', 'bind', 'mptcp', socketAddress([anywhere, loopback], [0, 4000]), {
        weight: 0.3,
      }),
      withAddress('connect mptcp', 'connect', 'mptcp', [server, server, socketAddress()]),
      send('send mptcp', 'mptcp end', {
        data: SIZES,
        flags: messageFlags('MORE', 'OOB', 'EOR'),
        weight: 5,
      }),
      send('sendto mptcp fastopen', 'mptcp', {
        data: SIZES,
        to: server,
        flags: messageFlags('FASTOPEN'),
        flagsChance: 1,
        weight: 0.5,
      }),
      receiveMessage('recvmsg mptcp', 'mptcp end', { weight: 4 }),
      ...everySocketCall('mptcp', tree),
      ...pathManager(tree),
      ...options(tree),
      ...sysctls(tree),
      ...inetDiag(tree, 'mptcp', {
        protocol: MPTCP.number,
        subject: 'mptcp',
        port: listening,
        weight: 0.3,
      }),
      ...inetDiag(tree, 'mptcp subflows', {
        protocol: net.TCP.number,
        subject: 'mptcp',
        port: listening,
        weight: 0.2,
      }),
    ];
  },
});
