// What ss(8) asks of the kernel: dumps of sockets, filters for them, single sockets, and their destruction.
import { type Call, NLM, type Request } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import * as net from '../describe/network.ts';
import { SOCK, anywhere, loopback, portOf, socket, withAddress } from '../describe/sockets.ts';
import {
  type Context,
  type Fields,
  type Setting,
  type Type,
  array,
  attribute,
  be16,
  bytes,
  flags,
  hex,
  length,
  named,
  range,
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

const NETLINK_SOCK_DIAG = 4;
const [AF_UNIX, AF_NETLINK, AF_PACKET] = [
  named('unix', 1),
  named('netlink', 16),
  named('packet', 17),
];
const NO_COOKIE = hex('ff'.repeat(8), 'any');
const STATES = [
  named('all', -1),
  named('all', -1),
  named('all', -1),
  flags([2, 4, 8, 0x40, 0x80, 0x400, 0x2000]),
];
export const DIAG_HEADERS = ['linux/sock_diag.h', 'linux/inet_diag.h'];

/** Each test goes on to the next whatever it finds, and the last one decides. */
function bytecode({ constant, constants }: Interfaces, port: Setting): Type {
  const test = (skips: number): Type => {
    const op = (code: Setting, operand: Fields): Type =>
      struct({
        code: u8(code),
        _yes: length(u8()),
        _no: length(u16(), { plus: skips }),
        ...operand,
      });
    const host = {
      family: u8([net.addressFamily, net.addressFamily, 0]),
      prefix: u8([0, 8, net.hostPrefix]),
      _: zeros(2),
      port: u32([-1, port]),
      address: [loopback, anywhere],
    };
    return union({
      'port?3': op(constants(/^INET_DIAG_BC_[SD]_(GE|LE|EQ)$/), { _: zeros(2), port: u16(port) }),
      'host?3': op(constants(/^INET_DIAG_BC_[SD]_COND$/), host),
      device: op(constant('INET_DIAG_BC_DEV_COND'), { ifindex: u32([0, 1]) }),
      mark: op(constant('INET_DIAG_BC_MARK_COND'), { mark: u32(net.MARKS), mask: u32([-1, 1]) }),
      'cgroup?0.3': op(constant('INET_DIAG_BC_CGROUP_COND'), { id: u64(1) }),
      other: op(constants(/^INET_DIAG_BC_(?![SD]_|.*COND)/), {}),
    });
  };
  return struct({ first: array(test(0), [0, 0, 1, 3]), last: test(4) });
}

const requestOf = (type: Request['type'], body: Type): Request => ({
  protocol: NETLINK_SOCK_DIAG,
  type,
  body,
});

/** The requests for the sockets of one protocol, which are the resource `subject` and may be bound to `port`. */
export function inetDiag(
  tree: Interfaces,
  word: string,
  {
    protocol,
    subject,
    port,
    weight = 1,
  }: { protocol: number; subject: string; port: Setting; weight?: number },
): Call[] {
  const { constant, layout, join, netlink } = tree;
  const address = typeOf((c) =>
    struct({ '': [anywhere, loopback], _: zeros(c.version === 4 ? 12 : 0) }),
  );
  const id = struct({
    sport: be16(port),
    dport: be16([0, 0, port]),
    src: address,
    dst: address,
    'interface?0.1': u32(1),
    cookie: [NO_COOKIE, NO_COOKIE, NO_COOKIE, typeOf(bytes(8))],
  });
  const extensions = [named('all', 0xff), range(0, 0xff)];
  const header = (own: Setting): Type =>
    layout('inet_diag_req_raw', {
      sdiag_family: net.addressFamily,
      sdiag_protocol: named(word, protocol & 0xff),
      idiag_ext: extensions,
      sdiag_raw_protocol: protocol === 255 ? [0, net.UDP, net.TCP, 255] : 0,
      idiag_states: STATES,
      id: own,
    });
  const wide = {
    [protocol > 0xff ? 'protocol' : 'protocol?0.1']: attribute(
      constant('INET_DIAG_REQ_PROTOCOL'),
      u32(protocol),
    ),
  };
  const filter = {
    'bytecode?0.6': attribute(constant('INET_DIAG_REQ_BYTECODE'), bytecode(tree, port)),
  };
  const byFamily = constant('SOCK_DIAG_BY_FAMILY');
  const one = join(header(id), struct(wide));
  const on = (share: number): { needs: string[]; weight: number } => ({
    needs: [subject],
    weight: share * weight,
  });
  const old = (own: Setting): Type =>
    layout('inet_diag_req', {
      '*': false,
      idiag_family: net.addressFamily,
      idiag_ext: extensions,
      idiag_states: STATES,
      id: own,
    });
  const calls = [
    netlink(
      `ss ${word}`,
      requestOf(byFamily, join(header([zeros(48), zeros(48), id]), struct({ ...wide, ...filter }))),
      { flags: NLM.dump, ...on(2) },
    ),
    netlink(`ss ${word} one`, requestOf(byFamily, one), on(1)),
    netlink(`ss ${word} kill`, requestOf(constant('SOCK_DESTROY'), one), on(0.7)),
  ];
  if (protocol !== net.TCP.number) return calls;
  const getsock = constant('TCPDIAG_GETSOCK');
  return [
    ...calls,
    netlink(`ss ${word} old`, requestOf(getsock, join(old(zeros(48)), struct(filter))), {
      flags: NLM.dump,
      ...on(0.4),
    }),
    netlink(`ss ${word} old one`, requestOf(getsock, old(id)), on(0.3)),
  ];
}

export default defineFamily({
  name: 'diag',
  code: /^(net\/(core\/sock_diag|ipv4\/(inet|tcp|udp|raw)_diag|(unix|packet|netlink)\/diag)\.c|include\/(uapi\/)?linux\/(sock|inet|unix|packet|netlink)_diag\.h)$/,
  options: ['INET_RAW_DIAG', 'PACKET_DIAG', 'NETLINK_DIAG'],
  with: ['sockets', 'local-sockets'],
  headers: [...DIAG_HEADERS, 'linux/unix_diag.h', 'linux/packet_diag.h', 'linux/netlink_diag.h'],
  calls(tree) {
    const { constant, constants, layout, netlink } = tree;
    const shown = (names: RegExp): Setting => [named('all', -1), flags(constants(names))];
    const request = (name: string, fields: Fields): Request =>
      requestOf(constant('SOCK_DIAG_BY_FAMILY'), layout(name, { '*': false, ...fields }));
    const unix = { sdiag_family: AF_UNIX, udiag_states: STATES, udiag_show: shown(/^UDIAG_SHOW_/) };
    const listening = (c: Context): number => portOf(c.use('tcp listener'));
    const destroyed = struct({
      _family: u32(AF_NETLINK),
      _portid: zeros(4),
      groups: u32([15, 1, 2]),
    });
    return [
      ...inetDiag(tree, 'tcp', {
        protocol: net.TCP.number,
        subject: 'tcp',
        port: [listening, listening, 4000],
        weight: 1.5,
      }),
      ...inetDiag(tree, 'udp', {
        protocol: net.UDP.number,
        subject: 'inet datagram',
        port: net.PORTS,
      }),
      ...inetDiag(tree, 'raw', {
        protocol: 255,
        subject: 'inet raw',
        port: [0, 6, 17],
        weight: 0.7,
      }),
      netlink('ss unix', request('unix_diag_req', unix), {
        flags: NLM.dump,
        needs: ['unix'],
        weight: 2,
      }),
      netlink(
        'ss unix one',
        request('unix_diag_req', { ...unix, udiag_ino: true, udiag_cookie: NO_COOKIE }),
        { needs: ['unix'], weight: 0.2 },
      ),
      socket('socket diag packet', [AF_PACKET, SOCK.raw, [0, named('all', 0x300)]], {
        makes: ['diag packet'],
        weight: 0.1,
      }),
      netlink(
        'ss packet',
        request('packet_diag_req', { sdiag_family: AF_PACKET, pdiag_show: shown(/^PACKET_SHOW_/) }),
        { flags: NLM.dump, needs: ['diag packet'] },
      ),
      netlink(
        'ss netlink',
        request('netlink_diag_req', {
          sdiag_family: AF_NETLINK,
          sdiag_protocol: [named('all', 255), 0, 2, 16],
          ndiag_show: shown(/^NDIAG_SHOW_/),
        }),
        { flags: NLM.dump, needs: ['af_netlink'] },
      ),
      socket('socket diag events', [AF_NETLINK, SOCK.raw, NETLINK_SOCK_DIAG], {
        makes: ['diag events'],
        weight: 0.4,
        then: ['bind diag events'],
      }),
      withAddress('bind diag events', 'bind', 'diag events', destroyed, { weight: 0 }),
    ];
  },
});
