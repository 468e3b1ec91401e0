// What all of traffic control shares: classes, the ingress hooks, dumps, and bursts of packets. The qdisc
// that call n makes has the handle n: and the classes n:1 to n:3, so that filters can name them.
import { type Call, NLM, type Traits, fd, setOption, systemCall } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import * as net from '../describe/network.ts';
import { SOCK, buffer, socket, socketAddress } from '../describe/sockets.ts';
import {
  type Context,
  type Fields,
  type Made,
  type Named,
  type Setting,
  type Type,
  array,
  bytes,
  count,
  flags,
  length,
  named,
  nest,
  pointer,
  struct,
  u16,
  u32,
  u64,
  union,
  zeros,
} from '../describe/types.ts';
import type { Interfaces } from '../tree/interfaces.ts';
import { LINK_SET_UP } from './base.ts';

export const TC_HEADERS = ['linux/rtnetlink.h', 'linux/pkt_sched.h', 'linux/pkt_cls.h'];
/** The follow-ups that put packets through what a call has made. */
export const TRAFFIC = ['tc burst?0.7', 'receive?0.3', 'sleep?0.15'];
export const MS = 1_000_000;
export const CLOCKS = [named('monotonic', 1), named('tai', 11)];
/** In bytes per second. At the first two, a burst has to queue. */
export const RATES = [10_000, 125_000, 125_000_000];
/** These are 1 ms and 128 ms, in the scheduler's ticks of 64 ns. */
export const TICKS = [15_625, 2_000_000];

export const QUANTA = [256, 1514, 9000];
export const MICROSECONDS = [1000, 5000, 100_000];
export const ROOT = named('root', 0xffff_ffff);
export const MINORS = [1, 1, 2, 3];

export const handleOf = ({ id }: Pick<Made, 'id'>, minor = 0): Named =>
  named(`${id.toString(16)}:${minor || ''}`, id * 0x1_0000 + minor);
export const classOf =
  (resource: string) =>
  (c: Context): Named[] =>
    MINORS.map((minor) => handleOf(c.use(resource), minor));

/** What the families of traffic control describe their requests with. */
export interface Tools {
  /** A struct in which all that is not named is zero. */
  filled(name: string, fields: Fields): Type;
  /** A request about a qdisc, a class, a filter or a chain of the call's link. */
  tc(name: string, type: string, fields: Fields, traits: Traits & { flags?: Flags }): Call;
  options(of: Setting): Type;
  rate(rates?: Setting): Type;
  readonly estimator: Type;
}
type Flags = Named | readonly Named[];

export function toolsOf({ constant, layout, policy, join, netlink }: Interfaces): Tools {
  const filled: Tools['filled'] = (name, fields) => layout(name, { '*': false, ...fields });
  const header = struct({
    _family: zeros(4),
    dev: u32(),
    handle: u32(),
    parent: u32(),
    info: u32(),
  });
  const body = join(header, policy('net/sched/sch_api.c', 'rtm_tca_policy'));
  return {
    filled,
    tc: (name, type, fields, traits) =>
      netlink(
        name,
        { type: constant(type), body },
        { fields: { '*': false, dev: net.linkIndex, ...fields }, ...traits },
      ),
    options: (of) => nest(constant('TCA_OPTIONS'), of),
    rate: (rates = RATES) =>
      filled('tc_ratespec', {
        cell_log: 3,
        linklayer: [1, 1, 1, 2, 0],
        'overhead?0.1': 24,
        'mpu?0.1': 64,
        rate: rates,
      }),
    estimator: filled('tc_estimator', { interval: [-2, -1, 0], ewma_log: [1, 3] }),
  };
}

export const placeOf = (resource: string): Fields => ({
  handle: (c) => c.use(resource).field('handle'),
  parent: (c) => c.use(resource).field('parent'),
});

/** By the kind of their qdisc, the options of the classes that a user makes or changes. */
function classOptions(tree: Interfaces): Record<string, Type> {
  const { filled, rate } = toolsOf(tree);
  const own = (kind: string, fields: Fields, name = `${kind}_policy`): Type =>
    tree.policy(`net/sched/sch_${kind}.c`, name, fields);
  const curve = filled('tc_service_curve', { 'm1?': RATES, 'd?': MICROSECONDS, m2: RATES });
  return {
    htb: own('htb', {
      '*': false,
      parms: filled('tc_htb_opt', {
        rate: rate(),
        ceil: rate(),
        buffer: TICKS,
        cbuffer: TICKS,
        'quantum?': QUANTA,
        'prio?': [1, 7],
      }),
      'rtab?0.2': zeros(1024),
      'ctab?0.2': zeros(1024),
      'rate64?0.05': 2 ** 33,
      'ceil64?0.05': 2 ** 33,
    }),
    hfsc: own('hfsc', { 'rsc?0.5': curve, 'fsc?0.9': curve, 'usc?0.3': curve }),
    drr: own('drr', { 'quantum?0.7': QUANTA }),
    qfq: own('qfq', { 'weight?0.7': [1, 2, 100], 'lmax?0.7': [512, 1514, 2048, 65_536] }),
    ets: own('ets', { 'band?0.8': QUANTA }, 'ets_class_policy'),
  };
}

function treeCalls(tree: Interfaces): Call[] {
  const { tc, options, estimator } = toolsOf(tree);
  const classCalls = Object.entries(classOptions(tree)).map(([kind, own]) =>
    tc(
      `tc class add ${kind}`,
      'RTM_NEWTCLASS',
      {
        handle: classOf(`${kind} qdisc`),
        parent: (c) => {
          const qdisc = c.use(`${kind} qdisc`);
          const inner = /htb|hfsc/.test(kind) ? [handleOf(qdisc, 2), handleOf(qdisc, 3)] : [];
          return [...Array<Named>(6).fill(handleOf(qdisc)), ...inner];
        },
        options: options(own),
        'rate?0.15': estimator,
      },
      { flags: NLM.create, needs: [`${kind} qdisc`], makes: ['class'], weight: 0.6 },
    ),
  );
  const hook = (name: string, fields: Fields, weight: number): Call =>
    tc(
      `tc qdisc add ${name}`,
      'RTM_NEWQDISC',
      { handle: named('ffff:', 0xffff_0000), parent: named('ingress', 0xffff_fff1), ...fields },
      { flags: NLM.create, needs: ['tap'], makes: ['qdisc', 'classifier', 'hook'], weight },
    );
  const shared = { 'ingress-block': [1, 1, 2], 'egress-block': [3, 3, 4] };
  const onClass = { handle: (c: Context) => c.use('class').field('handle') };
  const onQdisc = { needs: ['qdisc'], weight: 0.5 };
  const invisible = { 'dump-invisible?': true };

  return [
    ...classCalls,
    hook('clsact', { kind: 'clsact' }, 2),
    hook('ingress', { kind: 'ingress', 'ingress-block?0.2': [1, 2] }, 0.6),
    hook('clsact shared', { kind: 'clsact', ...shared }, 0.6),
    tc('tc qdisc del', 'RTM_DELQDISC', placeOf('qdisc'), { ...onQdisc, ends: true }),
    tc('tc qdisc get', 'RTM_GETQDISC', placeOf('qdisc'), {
      ...onQdisc,
      flags: named('echo', 8),
      weight: 0.2,
    }),
    tc('tc qdisc show', 'RTM_GETQDISC', invisible, {
      ...onQdisc,
      flags: NLM.dump,
      shows: ['qdisc'],
    }),
    tc('tc class del', 'RTM_DELTCLASS', onClass, {
      needs: ['class'],
      ends: true,
      then: ['tc burst?0.4'],
    }),
    tc('tc class get', 'RTM_GETTCLASS', { handle: classOf('qdisc') }, { ...onQdisc, weight: 0.3 }),
    tc(
      'tc class show',
      'RTM_GETTCLASS',
      { 'parent?0.2': (c) => handleOf(c.use('qdisc')) },
      { ...onQdisc, flags: NLM.dump, shows: ['qdisc'] },
    ),
  ];
}

/** Answers are read by the first call of their type, and only the specification knows every kind. */
function describingCalls({ netlink, request }: Interfaces): Call[] {
  const about = (resource: string): Fields => ({
    '*': false,
    ifindex: net.linkIndex,
    handle: (c) => c.use(resource).field('handle'),
  });
  return [
    netlink('tc qdisc link', request('tc', 'newqdisc'), {
      flags: NLM.change,
      fields: { ...about('qdisc'), parent: [ROOT, classOf('qdisc')] },
      needs: ['qdisc'],
      weight: 0.15,
    }),
    netlink('tc class change', request('tc', 'newtclass'), {
      fields: about('class'),
      needs: ['class'],
      weight: 0.05,
    }),
  ];
}

function burstCalls({ constant, netlink, request }: Interfaces): Call[] {
  const SOL_SOCKET = 1;
  // With a role of its own, one socket serves every qdisc.
  const sender = fd('sender', 'from');
  const control = (level: number, type: number | Named, value: Type): Type =>
    struct(
      { _head: struct({ _size: length(u64()), _level: u32(level), _type: u32(type), '': value }) },
      8,
    );
  const tos = u32([1, 2, 3, 0x10, 0xb8]);
  const controls = union({
    'tos?4': (c) => (c.version === 4 ? control(0, 1, tos) : control(41, 67, tos)),
    'mark?2': control(SOL_SOCKET, constant('SO_MARK'), u32(net.MARKS)),
    segment: control(17, 103, u16([200, 1000])),
  });
  const txtime = struct({
    txtime: control(SOL_SOCKET, constant('SO_TXTIME'), u64([1, 1e11, 2 ** 62])),
  });
  const messageWith = (ancillary: Setting): Type =>
    struct(
      {
        ...buffer('to', socketAddress(net.neighbour)),
        _vector: pointer(struct(buffer('data', bytes(20, 1000, 1400, 1400, 9000)), 8)),
        _count: u64(1),
        ...buffer('_control', ancillary),
        _rest: zeros(16),
      },
      8,
    );
  const burst = (name: string, ancillary: Setting, traits: Traits): Call =>
    systemCall(
      name,
      'sendmmsg',
      {
        '': sender,
        _messages: pointer(array(messageWith(ancillary), [2, 4, 8, 12])),
        _count: count(u32(), '_messages'),
      },
      { needs: ['qdisc'], ...traits },
    );
  const onSender = { needs: ['sender'], weight: 0.3 };
  const link = (name: string, fields: Fields, traits: Traits & { flags?: Named }): Call =>
    netlink(name, request('rt-link', 'newlink'), { fields: { '*': false, ...fields }, ...traits });
  return [
    socket('tc socket udp', [net.addressFamily, SOCK.dgram, 0], {
      makes: ['sender'],
      weight: 0.05,
      then: ['tc setsockopt txtime?0.7'],
    }),
    setOption(
      'tc setsockopt priority',
      sender,
      [SOL_SOCKET, constant('SO_PRIORITY')],
      u32([u32([1, 2, 6]), (c) => u32(classOf('qdisc')(c))]),
      {
        needs: ['qdisc'],
        then: ['tc burst'],
      },
    ),
    setOption(
      'tc setsockopt txtime',
      fd('sender'),
      [SOL_SOCKET, constant('SO_TXTIME')],
      struct({ clock: u32(CLOCKS), flags: u32([0, 0, 2, 3]) }),
      onSender,
    ),
    burst('tc burst', array(controls, [0, 0, 1]), { weight: 3 }),
    burst('tc burst timed', txtime, { weight: 0.4 }),
    link(
      'tc link add multiqueue',
      {
        'ifi-index': (c) => net.indexOf(c),
        ifname: (c) => net.nameOf(c),
        'num-tx-queues': [4, 4, 8],
        linkinfo: true,
        'linkinfo.*': false,
        'linkinfo.kind': 'dummy',
      },
      { flags: NLM.add, makes: ['link', 'multiqueue'], then: LINK_SET_UP, weight: 0.2 },
    ),
    link(
      'tc link set',
      { 'ifi-index': net.linkIndex, 'txqlen?': [0, 1, 5, 2000], 'mtu?': [1280, 9000] },
      { needs: ['qdisc'], weight: 0.3 },
    ),
    link(
      'tc link set down',
      { 'ifi-index': net.linkIndex, 'ifi-change': named('up', 1) },
      { needs: ['qdisc'], weight: 0.3, then: ['ip link set up?0.7'] },
    ),
  ];
}

export default defineFamily({
  name: 'tc',
  code: /^(net\/(sched\/sch_\w+|core\/gen_\w+)\.c|include\/net\/(sch_generic|pkt_sched|gen_stats|codel\w*|red|fq\w*|pie)\.h|include\/uapi\/linux\/pkt_sched\.h)$/,
  options: ['NET_SCH_INGRESS'],
  with: ['traffic', 'tc-qdiscs', 'tc-filters'],
  headers: [...TC_HEADERS, 'asm-generic/socket.h'],
  calls: (tree) => [...describingCalls(tree), ...treeCalls(tree), ...burstCalls(tree)],
});
