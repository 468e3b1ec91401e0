// The places where BPF programs meet packets: sockets, socket maps, links, routes and the namespace.
// Classic filters are here too. Every attachment ends with a descriptor or an object of the trace.
import {
  type Call,
  NLM,
  type Traits,
  fd,
  getOption,
  opens,
  setOption,
  systemCall,
  watches,
} from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import { ethernet, extension, ip, receive, transports } from '../describe/layers.ts';
import * as net from '../describe/network.ts';
import { SOCK, buffer, send, socket, socketAddress, withAddress } from '../describe/sockets.ts';
import {
  type Context,
  type Fields,
  type Setting,
  type Type,
  array,
  attribute,
  be16,
  bytes,
  hex,
  length,
  named,
  nest,
  pointer,
  pseudoChecksum,
  struct,
  u8,
  u16,
  u32,
  union,
  zeros,
} from '../describe/types.ts';
import type { Interfaces } from '../tree/interfaces.ts';
import { bpf } from './bpf.ts';

const SOL_SOCKET = 1;
const ARRIVALS = ['receive', 'receive?0.5', 'bpf receive udp?0.5'];

/** A classic filter of this many instructions and then its end, which takes three more. */
export function classicFilter(
  { constants, constant }: Interfaces,
  counts: number[],
  verdicts: Setting,
): Type {
  const step = (code: Setting, k: Setting, jumps: Setting = 0): Type =>
    struct({ code: u16(code), _true: u8(jumps), _false: u8(jumps), k: u32(k) });
  const codes = (all: Record<string, number>): Setting =>
    Object.entries(all).map(([text, number]) => named(text, number));
  const from = (base: string, offset: number): number => constant(base).number + offset;
  const ancillary = constants(/^SKF_AD_(?!OFF|RANDOM)/).map(({ text, number }) =>
    named(text, from('SKF_AD_OFF', number)),
  );
  const arithmetic = {
    add: 0x04,
    sub: 0x14,
    mul: 0x24,
    div: 0x34,
    or: 0x44,
    and: 0x54,
    lsh: 0x64,
    rsh: 0x74,
    mod: 0x94,
    xor: 0xa4,
  };
  const withX = Object.fromEntries(
    Object.entries(arithmetic).map(([text, number]) => [`${text} x`, number + 8]),
  );
  const instruction = union({
    '_ancillary?3': step(named('ld', 0x20), ancillary),
    '_packet?2': step(
      codes({
        ld: 0x20,
        ldh: 0x28,
        ldb: 0x30,
        'ld x+': 0x40,
        'ldh x+': 0x48,
        'ldb x+': 0x50,
        'ldx 4*': 0xb1,
      }),
      [0, 2, 9, 2000, from('SKF_NET_OFF', 9), from('SKF_LL_OFF', 12)],
    ),
    _arithmetic: step(codes({ ...arithmetic, ...withX, neg: 0x84 }), [1, 2, 31]),
    _move: step(
      codes({
        'ld #': 0,
        'ldx #': 1,
        'ld len': 0x80,
        'ldx len': 0x81,
        tax: 7,
        txa: 0x87,
        st: 2,
        stx: 3,
        'ld M': 0x60,
        'ldx M': 0x61,
      }),
      [0, 0, 1],
    ),
    _jump: step(
      codes({ ja: 5, jeq: 0x15, jgt: 0x25, jge: 0x35, jset: 0x45, 'jeq x': 0x1d, 'jgt x': 0x2d }),
      [0, 1, 1, -1],
      [0, 1],
    ),
  });
  return struct({
    _begin: hex('0200000000000000'),
    _steps: array(instruction, counts),
    _end: array([step(named('ret', 6), verdicts), step(named('ret a', 0x16), 0)], [2]),
  });
}

function socketCalls(tree: Interfaces): Call[] {
  const { constant } = tree;
  const option = (
    name: string,
    resource: string,
    own: string,
    value: Setting,
    traits: Traits = {},
  ): Call =>
    setOption(name, fd(resource), [SOL_SOCKET, constant(own)], value, {
      needs: [resource],
      weight: 0.2,
      ...traits,
    });
  const classic = struct(
    {
      _count: length(u16(), { of: '_filter', unit: 8 }),
      _filter: pointer(classicFilter(tree, [1, 2, 4], [0, 1, 20, 0xffff])),
    },
    8,
  );
  const anywhere = socketAddress((c) => net.special('any', c.version), 4000);
  const [shared, toSocket] = ['reuseport socket', ['bpf receive udp', 'bpf receive udp?']];
  const attach = (type: string, resource: string, own: string): Call =>
    option(`bpf attach ${type}`, resource, own, u32(fd(`${type} program`)), {
      needs: [`${type} program`],
      then: toSocket,
      weight: 0.4,
    });
  const datagram = struct({
    sport: hex('0fa0', '4000'),
    dport: hex('0fa0', '4000'),
    _length: length(be16()),
    _sum: pseudoChecksum(17),
    data: bytes(1, 100, 1000),
  });
  const mapped = [
    'bpf map update sockmap?0.9',
    'bpf map update sockhash?0.2',
    'bpf send?0.8',
    'send tcp?0.8',
  ];
  return [
    socket('bpf socket udp', [net.addressFamily, SOCK.dgram, 0], {
      makes: [shared, 'mapped socket'],
      then: ['bpf setsockopt reuseport', 'bpf bind', 'bpf connect?0.6'],
      weight: 0.3,
    }),
    option('bpf setsockopt reuseport', shared, 'SO_REUSEPORT', u32(1), { weight: 0 }),
    systemCall(
      'bpf bind',
      'bind',
      {
        '': fd(shared),
        ...buffer('to', anywhere),
        _watch: (c) => watches(net.fdOf(c.use(shared)), 'bytes'),
      },
      { needs: [shared], weight: 0 },
    ),
    withAddress('bpf connect', 'connect', shared, socketAddress(net.neighbour, 4000), {
      weight: 0.05,
    }),
    systemCall(
      'bpf accept',
      'accept4',
      {
        listener: fd('listener'),
        _address: 0,
        _size: 0,
        _flags: 0x800,
        '': opens,
        _watch: (c) => watches(net.fdOf(c), 'bytes'),
      },
      { needs: ['client'], makes: ['mapped socket', 'socket'], then: mapped, weight: 0.6 },
    ),
    send('bpf send', 'mapped socket', {
      data: bytes(1, 100, 3000, 20_000),
      to: socketAddress(net.neighbour, 4000),
      flags: [named('MSG_MORE', 0x8000), named('MSG_OOB', 1)],
      weight: 1,
    }),
    systemCall(
      'bpf shutdown',
      'shutdown',
      { '': fd('mapped socket'), how: [0, 1, 2] },
      { needs: ['mapped socket'], weight: 0.1 },
    ),
    receive(
      'bpf receive udp',
      ethernet(ip({ udp: [17, datagram] }, { src: net.neighbour, dst: net.ownAddress })),
    ),

    attach('socket_filter', shared, 'SO_ATTACH_BPF'),
    attach('sk_reuseport', shared, 'SO_ATTACH_REUSEPORT_EBPF'),
    option('bpf attach classic', shared, 'SO_ATTACH_FILTER', classic, {
      then: toSocket,
      weight: 2,
    }),
    option('bpf attach classic to any socket', 'socket', 'SO_ATTACH_FILTER', classic),
    option('bpf attach classic reuseport', shared, 'SO_ATTACH_REUSEPORT_CBPF', classic, {
      then: toSocket,
    }),
    option('bpf detach filter', shared, 'SO_DETACH_FILTER', u32(0)),
    option('bpf detach reuseport', shared, 'SO_DETACH_REUSEPORT_BPF', u32(0)),
    option('bpf lock filter', shared, 'SO_LOCK_FILTER', u32([0, 1]), { weight: 0.05 }),
    getOption('bpf get filter', fd(shared), [SOL_SOCKET, constant('SO_ATTACH_FILTER')], {
      size: [0, 1, 32],
      needs: [shared],
      weight: 0.2,
    }),
  ];
}

function linkCalls({ constant, constants, netlink, request }: Interfaces): Call[] {
  const socketMap = [fd('sockmap map'), fd('sockmap map'), fd('sockhash map')];

  const hooks: Record<string, [target: Setting, hook: Setting, then: string[], flags?: Setting]> = {
    sched_cls: [
      net.linkIndex,
      constants(/^BPF_TCX_/),
      [...ARRIVALS, 'sendto udp'],
      [0, 0, 0, 8, 16],
    ],
    xdp: [net.linkIndex, constant('BPF_XDP'), ARRIVALS, [2, 2, 0]],
    flow_dissector: [fd('own namespace'), constant('BPF_FLOW_DISSECTOR'), ARRIVALS],
    sk_lookup: [fd('own namespace'), constant('BPF_SK_LOOKUP'), ARRIVALS],
    sk_skb: [
      socketMap,
      constants(/^BPF_SK_SKB_/),
      ['bpf map update sockmap?0.6', 'bpf receive udp?0.7', 'bpf accept?0.6'],
    ],
    sk_msg: [socketMap, constant('BPF_SK_MSG_VERDICT'), ['bpf accept']],
  };
  const callsOf = ([type, [target, hook, then, flags = 0]]: [
    string,
    (typeof hooks)[string],
  ]): Call[] => {
    const [program, link] = [`${type} program`, `${type} bpf link`];
    const place = { target: u32(target), prog: u32(fd(program)), hook: u32(hook) };
    // Without a link, a flow dissector goes to the caller's namespace and takes no target.
    const plain = type === 'flow_dissector' ? { ...place, target: zeros(4) } : place;
    const needs = [program];
    return [
      bpf(
        `bpf attach ${type}`,
        constant('BPF_LINK_CREATE'),
        { prog: place.prog, target: place.target, hook: place.hook, flags: u32(flags) },
        { needs, makes: [link, 'bpf link', 'bpf object'], then, weight: 0.4 },
      ),
      bpf(
        `bpf link update ${type}`,
        constant('BPF_LINK_UPDATE'),
        { link: u32(fd(link)), prog: u32(fd(program, 'new')) },
        { needs: [link], weight: 0.15 },
      ),
      bpf(
        `bpf prog query ${type}`,
        constant('BPF_PROG_QUERY'),
        {
          target: place.target,
          hook: place.hook,
          _flags: zeros(8),
          _ids: pointer(zeros(32)),
          _count: u32(8),
          _rest: zeros(36),
        },
        { needs: [link], weight: 0.05 },
      ),
      ...(/xdp|sk_lookup/.test(type)
        ? []
        : [
            bpf(`bpf prog attach ${type}`, constant('BPF_PROG_ATTACH'), plain, {
              needs,
              then,
              weight: 0.3,
            }),
            bpf(`bpf prog detach ${type}`, constant('BPF_PROG_DETACH'), plain, {
              needs,
              weight: 0.15,
            }),
          ]),
    ];
  };
  return [
    systemCall(
      'bpf open netns',
      'open',
      { '': pointer('/proc/thread-self/ns/net'), _flags: 0, _opens: opens },
      { makes: ['own namespace'], weight: 0.01 },
    ),
    ...Object.entries(hooks).flatMap(callsOf),
    bpf(
      'bpf link detach',
      constant('BPF_LINK_DETACH'),
      { link: u32(fd('bpf link')) },
      { needs: ['bpf link'], ends: true, weight: 0.3 },
    ),
    netlink('bpf link set xdp', request('rt-link', 'newlink'), {
      fields: {
        '*': false,
        'ifi-index': net.linkIndex,
        xdp: nest(
          constant('IFLA_XDP'),
          struct({
            fd: attribute(constant('IFLA_XDP_FD'), u32([fd('xdp program'), fd('xdp program'), -1])),
            'flags?0.7': attribute(constant('IFLA_XDP_FLAGS'), u32([2, 2, 3, 4])),
          }),
        ),
      },
      needs: ['xdp program'],
      then: ARRIVALS,
      weight: 0.4,
    }),
  ];
}

function routeCalls({ constant, netlink, request }: Interfaces): Call[] {
  const far = (c: Context): Type => net.addressOf(c.use('link'), c.version, 1, 1);
  const route = (type: string, encapsulation: string, encap: Fields, traits: Traits): Call =>
    netlink(`bpf attach ${type}`, request('rt-route', 'newroute'), {
      flags: NLM.replace,
      fields: {
        '*': false,
        'rtm-family': net.addressFamily,
        'rtm-dst-len': net.hostPrefix,
        'rtm-type': named('unicast', 1),
        dst: far,
        oif: net.linkIndex,
        'encap-type': constant(encapsulation),
        encap: nest(constant('RTA_ENCAP'), struct(encap)),
      },
      needs: [`${type} program`],
      weight: 0.3,
      ...traits,
    });
  const program = (number: string, type: string): Type =>
    nest(
      constant(number),
      struct({ fd: attribute(1, u32(fd(`${type} program`))), name: attribute(2, 'a') }),
    );
  const segments = extension(
    {
      _type: u8(4),
      left: u8([1, 1, 0]),
      _last: u8(1),
      _rest: zeros(3),
      next: net.neighbour,
      first: far,
    },
    transports(6),
  );
  const ends = { src: net.neighbour, dst: far };
  return [
    ...['in', 'out', 'xmit'].map((way) =>
      route(
        `lwt_${way}`,
        'LWTUNNEL_ENCAP_BPF',
        {
          [way]: program(`LWT_BPF_${way.toUpperCase()}`, `lwt_${way}`),
          'headroom?0.3': attribute(constant('LWT_BPF_XMIT_HEADROOM'), u32([14, 64])),
        },
        { then: ['bpf receive for far host', 'bpf sendto far host?0.8'] },
      ),
    ),
    route(
      'lwt_seg6local',
      'LWTUNNEL_ENCAP_SEG6_LOCAL',
      {
        action: attribute(
          constant('SEG6_LOCAL_ACTION'),
          u32(constant('SEG6_LOCAL_ACTION_END_BPF')),
        ),
        bpf: program('SEG6_LOCAL_BPF', 'lwt_seg6local'),
      },
      { version: 6, then: ['bpf receive segments'] },
    ),
    receive('bpf receive for far host', ethernet(ip(undefined, ends)), { weight: 0.2 }),
    receive('bpf receive segments', ethernet(ip({ 'routing?10': [43, segments] }, ends)), {
      version: 6,
      weight: 0.1,
    }),
    send('bpf sendto far host', 'udp', { to: socketAddress(far), weight: 0.2 }),
  ];
}

export default defineFamily({
  name: 'bpf-hooks',
  code: /^(net\/(core\/(filter|sock_map|skmsg|lwt_bpf|sock_reuseport)|ipv4\/(tcp|udp)_bpf)\.c|kernel\/bpf\/(tcx|mprog|net_namespace|devmap|reuseport_array)\.c|include\/linux\/skmsg\.h)$/,
  with: ['traffic', 'bpf'],
  headers: [
    'linux/bpf.h',
    'linux/filter.h',
    'linux/rtnetlink.h',
    'linux/lwtunnel.h',
    'linux/seg6_local.h',
    'asm-generic/socket.h',
  ],
  calls: (tree) => [...socketCalls(tree), ...linkCalls(tree), ...routeCalls(tree)],
});
