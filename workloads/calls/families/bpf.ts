// Small eBPF programs of each networking type. A program is a few statements, each of which
// passes the verifier by itself. Which helpers a type may call, and with what, is read from the tree.
import { type Call, type Traits, fd, opens, systemCall } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import * as net from '../describe/network.ts';
import { buffer } from '../describe/sockets.ts';
import {
  type Context,
  type Fields,
  LACKING,
  type Named,
  type Setting,
  type Type,
  array,
  hex,
  length,
  named,
  pointer,
  sizeOf,
  struct,
  u8,
  u16,
  u32,
  union,
  zeros,
} from '../describe/types.ts';
import type { Interfaces } from '../tree/interfaces.ts';

/** `fields` are those of the command's part of `union bpf_attr`. */
export const bpf = (name: string, command: Named, fields: Fields, traits: Traits = {}): Call =>
  systemCall(
    name,
    'bpf',
    { _command: command, ...buffer('_attr', struct(fields)), ...(traits.makes && { '': opens }) },
    traits,
  );

const OP = {
  move: 0xbf,
  set: 0xb7,
  add: 0x07,
  load: 0x61,
  load64: 0x79,
  store: 0x62,
  wide: 0x18,
  ifZero: 0x15,
  ifAbove: 0x2d,
  call: 0x85,
  exit: 0x95,
};
/** The registers that keep the latest result, the context and a socket, and the frame pointer. */
const [RESULT, CONTEXT, SOCKET, FRAME] = [7, 6, 8, 10];
/** Where a key and a buffer of 64 bytes lie on the stack. */
const [KEY, BUFFER] = [-72, -64];
export const KEYS = [0, 0, 0, 1];

interface Operands {
  readonly from?: number;
  readonly offset?: Setting;
  readonly value?: Setting;
  /** What the offset and the value are printed as. */
  readonly names?: readonly [string, string];
}

const instruction = (
  code: Setting,
  to: number,
  { from = 0, offset = 0, value = 0, names = ['_offset', '_value'] }: Operands = {},
): Type =>
  struct({
    _code: u8(code),
    _registers: u8(from * 16 + to),
    [names[0]]: u16(offset),
    [names[1]]: u32(value),
  });
const sequence = (...all: Type[]): Type =>
  struct(Object.fromEntries(all.map((each, at) => [`_${at}`, each])));
const move = (to: number, from: number): Type => instruction(OP.move, to, { from });
const set = (to: number, value: Setting, name = '_value'): Type =>
  instruction(OP.set, to, { value, names: ['_offset', name] });
const onStack = (to: number, value: number): Type =>
  sequence(move(to, FRAME), instruction(OP.add, to, { value }));
const mapIn = (to: number, resource: string): Type =>
  sequence(
    instruction(OP.wide, to, { from: 1, value: fd(resource), names: ['_offset', 'map'] }),
    zeros(8),
  );
const skipping = (code: number, registers: number, body: Type): Type =>
  struct({
    _code: u8(code),
    _registers: u8(registers),
    _offset: length(u16(), { of: '_body', unit: 8 }),
    _value: zeros(4),
    _body: body,
  });
const unlessNull = (register: number, body: Type): Type => skipping(OP.ifZero, register, body);

/** Fills the buffer with these words, and the rest with zeros. */
const words = (...first: Setting[]): Type =>
  sequence(
    ...Array.from({ length: 16 }, (_, at) =>
      instruction(OP.store, FRAME, { offset: BUFFER + 4 * at, value: first[at] ?? 0 }),
    ),
  );
const host =
  (number: number) =>
  (c: Context): Type =>
    net.addressOf(c.use('link'), 4, number);
const linkIndex = (c: Context): Type => u32(net.linkIndex(c));
const BUFFERS = union({
  zeros: words(),
  ones: words(1, 1, 1, 1),
  'socket-tuple': words(host(2), host(1), hex('0fa00fa0')),
  'fib-query': words(hex('02110fa0'), hex('0fa00000'), linkIndex, 0, host(1), 0, 0, 0, host(2)),
  'fib-query6': words(
    hex('0a110fa0'),
    hex('0fa00000'),
    linkIndex,
    0,
    0,
    0,
    0,
    0,
    hex('fd000000'),
    (c) => hex(c.use('link').id.toString(16).padStart(8, '0')),
    0,
    hex('00000002'),
  ),
  'ip-header': words(hex('45000078'), 0, hex('40040000'), host(1), host(2)),
  'routing-header': words(hex('00020400'), 0, hex('fd000000')),
});

/** By the name of a helper's parameter, the numbers that make sense. */
const NUMBERS: readonly (readonly [RegExp, Setting])[] = [
  [/ifindex/, net.otherLinkIndex],
  [/netns/, -1],
  [/flags/, [0, 0, 0, 0, 0, 0, 1, 1, 2, 4, 8, 16, 18, 32, 0x80]],
  [/vlan_proto/, [0x0081, 0xa888]],
  [/proto/, [named('ip', 0x0008), named('ipv6', 0xdd86)]],
  [/offset|^off|start|end/, [0, 0, 1, 14, 24, 40, 64, 2000, -8, -14]],
  [/diff|delta/, [-20, -8, 8, 20, 40]],
  [/len|room|bytes/, [0, 1, 14, 60, 200, 3000]],
  [/level/, [0, 1, 1, 6, 41]],
  [/optname/, [1, 2, 7, 8, 9, 12, 13, 36, 67]],
  [/key|index/, KEYS],
  [/./, [0, 0, 1, 2, 3]],
];
const SIZES = [4, 4, 8, 12, 12, 20, 24, 28, 36, 44, 64, 64];
/** By the name of a helper, the map that it takes. */
const MAPS: readonly (readonly [RegExp, string])[] = [
  [/sk_storage/, 'sk_storage'],
  [/^redirect_map/, 'devmap'],
  [/reuseport/, 'reuseport_sockarray'],
  [/hash/, 'sockhash'],
  [/redirect_map|sock_map/, 'sockmap'],
  [/tail_call/, 'prog_array'],
  [/^map_/, 'hash'],
];
/** Their results differ from run to run. */
const IS_UNSTEADY = /cookie|random|time|current|cgroup|recalc/;

interface Helper {
  readonly name: string;
  readonly number: number;
  readonly result: string;
  readonly parameters: readonly { name: string; type: string }[];
}

/** Gives the helpers that a function such as `xdp_func_proto` allows. */
function helperReader({ matches }: Interfaces): (chooser: string) => Helper[] {
  const files = [
    'net/core/filter.c',
    'net/core/sock_map.c',
    'net/core/bpf_sk_storage.c',
    'kernel/bpf/cgroup.c',
    'kernel/bpf/helpers.c',
  ];
  const byName = (paths: string[], pattern: RegExp): Map<string, string> =>
    new Map(
      paths.flatMap((path) => matches(path, pattern)).map((text) => [/\w+/.exec(text)![0], text]),
    );
  const numbers = matches('include/uapi/linux/bpf.h', /\bFN\((\w+)[,)]/);
  const prototypes = byName(files, /struct bpf_func_proto (\w+\s[^;{(]*\{[^}]*)/);
  const signatures = byName(files, /BPF_CALL_\d\(([^)]*)/);
  const choosers = byName(
    [files[0]!, ...files.slice(3)],
    /[\n*](\w+_func_proto\(enum[^;{]*\{[^]*?\n\})/,
  );
  const helperOf = (name: string, prototype = ''): Helper => {
    const signature = signatures.get(/\.func\s*=\s*(\w+)/.exec(prototype)?.[1] ?? '') ?? '';
    const names = signature.split(',').map((each) => each.trim());
    const parameters = Array.from(
      prototype.matchAll(/\.arg(\d)_type\s*=\s*([^,\n]*)/g),
      ([, at, type]) => ({
        name: names[2 * Number(at)] ?? `arg${at}`,
        type: type!,
      }),
    );
    return {
      name,
      number: numbers.indexOf(name),
      result: /\.ret_type\s*=\s*(\w+)/.exec(prototype)?.[1] ?? '',
      parameters,
    };
  };
  const read = (chooser: string): Helper[] => {
    const code = choosers.get(chooser) ?? '';
    const own = Array.from(
      code.matchAll(/case BPF_FUNC_(\w+):(?=[^&]*&(\w+))/g),
      ([, name, prototype]) => helperOf(name!, prototypes.get(prototype!)),
    );
    const inherited = Array.from(code.matchAll(/(?:return|=) (\w+_func_proto)\(/g), ([, name]) =>
      read(name!),
    );
    // The helpers that every type has are no networking code, but for maps.
    const isOfUse = ({ name, result }: Helper): boolean =>
      /^RET_(?!.*BTF)/.test(result) &&
      (chooser !== 'bpf_base_func_proto' || /^map_(lookup|update|delete)_elem/.test(name));
    return [...own.filter(isOfUse), ...inherited.flat()];
  };
  return read;
}

/** Undefined if it takes something that these programs do not have. */
function callOf(
  { name, number, result, parameters }: Helper,
  map = MAPS.find(([names]) => names.test(name))?.[1],
): Type | undefined {
  const args = parameters.map(({ name: own, type }, at): Type | undefined => {
    const register = at + 1;
    if (/PTR_TO_CTX/.test(type)) return move(register, CONTEXT);
    if (/SOCK/.test(type)) return move(register, SOCKET);
    if (/MAP_PTR/.test(type)) return map ? mapIn(register, `${map} map`) : undefined;
    if (/MAP_KEY/.test(type)) return onStack(register, KEY);
    if (/PTR_TO_\w*(MEM|MAP_VALUE|INT|LONG)/.test(type)) return onStack(register, BUFFER);
    if (/SIZE/.test(type)) return set(register, /ZERO/.test(type) ? [0, 0, ...SIZES] : SIZES, own);
    return /ANYTHING/.test(type)
      ? set(register, NUMBERS.find(([names]) => names.test(own))![1], own)
      : undefined;
  });
  if (args.includes(undefined)) return undefined;
  const isKept = result === 'RET_INTEGER' && !IS_UNSTEADY.test(name) && name !== 'tail_call';
  return sequence(
    ...(args as Type[]),
    instruction(OP.call, 0, { value: number }),
    ...(isKept ? [move(RESULT, 0)] : []),
  );
}

function offsetsOf(type: Type): Named[] {
  let offset = 0;
  return (type.kind === 'struct' ? type.members : []).flatMap(({ name, type: own }) => {
    const field = named(name, offset);
    offset += sizeOf(own) ?? 0;
    return /^[a-z]/.test(name) ? field : [];
  });
}

const unionOf = (all: readonly (readonly [string, Type | undefined])[]): Type => {
  const members = all.filter(
    (each): each is [string, Type] => ![undefined, LACKING].includes(each[1]),
  );
  return members.length > 0 ? union(Object.fromEntries(members)) : LACKING;
};

function statementOf(
  helpers: readonly Helper[],
  fields: readonly Named[],
  socketFields: readonly Named[],
): Type {
  const field = (name: string): Named | undefined => fields.find(({ text }) => text === name);
  const plain = fields.filter(
    ({ text }) => !/^(data|optval|cookie|napi)|sk$|flow_keys|skb_data|tstamp$/.test(text),
  );
  const writable = plain.filter(({ text }) =>
    /mark|priority|^cb|queue_m|tc_|user_|reply|args|bound|level|optlen|retval|pos/.test(text),
  );
  const [sk, data, end] = [field('sk'), field('data'), field('data_end')];
  const helper = (name: string): Helper | undefined => helpers.find((each) => each.name === name);
  const isLookup = ({ name }: Helper): boolean => /^skc?_lookup_/.test(name);
  const release = helper('sk_release') && callOf(helper('sk_release')!);
  const holding = (lookup: Type | undefined, ...body: Type[]): Type | undefined =>
    lookup &&
    release &&
    sequence(lookup, move(SOCKET, 0), unlessNull(SOCKET, sequence(...body, release)));
  const lookups = helpers.filter(isLookup).map((each) => [each.name, callOf(each)] as const);
  const lookup =
    lookups.length > 0
      ? unionOf(lookups)
      : helper('map_lookup_elem') && callOf(helper('map_lookup_elem')!, 'sockmap');
  const withSocket = (body: Type): Type =>
    unionOf([
      [
        'of-context',
        sk &&
          sequence(
            instruction(OP.load64, SOCKET, { from: CONTEXT, offset: sk }),
            unlessNull(SOCKET, body),
          ),
      ],
      ['looked-up', holding(lookup, body)],
    ]);
  const calls = helpers.map((each): [string, Type | undefined] => {
    const call = each.name === 'sk_release' ? undefined : callOf(each);
    if (isLookup(each)) return [each.name, holding(call)];
    return [
      each.name,
      call && each.parameters.some(({ type }) => /SOCK/.test(type)) ? withSocket(call) : call,
    ];
  });
  const read = (from: number, offset: Setting): Type =>
    instruction([OP.load, OP.load, OP.load, 0x69, 0x71], RESULT, {
      from,
      offset,
      names: ['', '_value'],
    });
  const write = (to: number, offset: Setting): Type =>
    sequence(
      set(2, [0, 1, 2, 0x1_0001], 'value'),
      instruction(0x63, to, { from: 2, offset, names: ['at', '_value'] }),
    );
  // Only the first contexts have pointers of 32 bits.
  const loadPointer = end && data && end.number - data.number === 4 ? OP.load : OP.load64;
  const inPacket = (body: Type): Type | undefined =>
    data &&
    end &&
    sequence(
      instruction(loadPointer, 3, { from: CONTEXT, offset: data }),
      instruction(loadPointer, 4, { from: CONTEXT, offset: end }),
      move(5, 3),
      instruction(OP.add, 5, { value: 32 }),
      skipping(OP.ifAbove, 4 * 16 + 5, body),
    );
  return unionOf([
    [`call?${Math.min(helpers.length / 4, 10)}`, unionOf(calls)],
    ['read?2', plain.length > 0 ? read(CONTEXT, plain) : undefined],
    ['write?0.5', writable.length > 0 ? write(CONTEXT, writable) : undefined],
    ['read-socket?0.5', withSocket(read(SOCKET, socketFields))],
    ['read-packet?0.5', inPacket(read(3, [0, 12, 28]))],
    ['write-packet?0.5', inPacket(write(3, [0, 16, 28]))],
  ]);
}

const RETURNS_RESULT = named('the result', 0);
/** By type: the function that lists its helpers, its context, what it returns, and where it expects to be attached. */
const TYPES: Record<
  string,
  readonly [chooser: string, context: string, verdicts: readonly (number | Named)[], hooks?: RegExp]
> = {
  socket_filter: ['sk_filter', '__sk_buff', [0, 1, 20, 0xffff, 0xffff, RETURNS_RESULT]],
  sched_cls: ['tc_cls_act', '__sk_buff', [0, 0, -1, 2, 7, RETURNS_RESULT, RETURNS_RESULT]],
  sched_act: ['tc_cls_act', '__sk_buff', [0, 3, 3, 2, RETURNS_RESULT]],
  xdp: ['xdp', 'xdp_md', [2, 2, 1, 3, RETURNS_RESULT, RETURNS_RESULT], /^BPF_XDP$/],
  lwt_in: ['lwt_in', '__sk_buff', [0, 0, 2, 128]],
  lwt_out: ['lwt_out', '__sk_buff', [0, 0, 2]],
  lwt_xmit: ['lwt_xmit', '__sk_buff', [0, 0, 2, 128, RETURNS_RESULT]],
  lwt_seg6local: ['lwt_seg6local', '__sk_buff', [0, 0, 2, 7]],
  flow_dissector: ['flow_dissector', '__sk_buff', [0, 2, 129]],
  sk_reuseport: ['sk_reuseport', 'sk_reuseport_md', [1, 1, 0], /^BPF_SK_REUSEPORT_/],
  sk_lookup: ['sk_lookup', 'bpf_sk_lookup', [1, 1, 0], /^BPF_SK_LOOKUP$/],
  sk_skb: ['sk_skb', '__sk_buff', [1, 1, 0, 100, RETURNS_RESULT, RETURNS_RESULT]],
  sk_msg: ['sk_msg', 'sk_msg_md', [1, 1, 0, RETURNS_RESULT]],
  cgroup_skb: ['cg_skb', '__sk_buff', [1, 0], /^BPF_CGROUP_INET_(IN|E)GRESS$/],
  cgroup_sock: ['sock_filter', 'bpf_sock', [1], /^BPF_CGROUP_INET.*(SOCK_|POST_BIND)/],
  cgroup_sock_addr: [
    'sock_addr',
    'bpf_sock_addr',
    [1],
    /^BPF_CGROUP_(INET\d_(BIND|CONNECT|GET)|UDP)/,
  ],
  cgroup_sockopt: ['cg_sockopt', 'bpf_sockopt', [1], /^BPF_CGROUP_.ETSOCKOPT$/],
  sock_ops: ['sock_ops', 'bpf_sock_ops', [1]],
};
/** The types that share `__sk_buff` each see only a part of it. */
const HIDDEN: Record<string, RegExp> = {
  sk_filter: /^(data|family|remote|local|tc_class|wire)/,
  tc_cls_act: /^(family|remote|local)/,
  flow_dissector: /^(?!data)/,
};
const IS_TESTABLE = /^(socket_filter|sched|xdp|lwt_(in|out|xmit)|flow|cgroup_skb)/;
const WEIGHTS: Record<string, number> = {
  sched_cls: 4,
  xdp: 2,
  sk_skb: 1,
  sk_msg: 1,
  lwt_xmit: 1,
  sock_ops: 1,
};

function programCalls(tree: Interfaces): Call[] {
  const { constant, constants, layout } = tree;
  const helpersOf = helperReader(tree);
  const socketFields = offsetsOf(layout('bpf_sock'));
  return Object.entries(TYPES).map(([type, [chooser, context, verdicts, hooks]]) => {
    const statement = statementOf(
      helpersOf(`${chooser}_func_proto`),
      offsetsOf(layout(context)).filter(({ text }) => !HIDDEN[chooser]?.test(text)),
      socketFields,
    );
    const program = struct({
      _begin: sequence(
        move(CONTEXT, 1),
        set(RESULT, 0),
        instruction(OP.store, FRAME, { offset: KEY, value: KEYS, names: ['_offset', 'key'] }),
      ),
      buffer: BUFFERS,
      _statements: array(statement, [1, 1, 1, 2, 3]),
      _return: verdicts.map((each) =>
        typeof each === 'object'
          ? struct({ _: move(0, RESULT), return: hex('', each.text) })
          : set(0, each, 'return'),
      ),
      _exit: instruction(OP.exit, 0),
    });
    return bpf(
      `bpf prog load ${type}`,
      constant('BPF_PROG_LOAD'),
      {
        _type: u32(constant(`BPF_PROG_TYPE_${type.toUpperCase()}`)),
        _count: length(u32(), { of: '_program', unit: 8 }),
        _program: pointer(program),
        _license: pointer('GPL'),
        _log: zeros(20),
        ...(type === 'xdp'
          ? { 'flags?0.2': u32(constant('BPF_F_XDP_HAS_FRAGS')) }
          : { _flags: zeros(4) }),
        _name: zeros(20),
        hook: hooks ? u32(constants(hooks)) : zeros(4),
      },
      {
        needs: ['link'],
        makes: [
          `${type} program`,
          'bpf object',
          ...(IS_TESTABLE.test(type) ? ['testable program'] : []),
        ],
        then: [...(IS_TESTABLE.test(type) ? ['bpf prog run?0.7'] : []), `bpf attach ${type}?0.7`],
        weight: WEIGHTS[type] ?? 0.4,
      },
    );
  });
}

export default defineFamily({
  name: 'bpf',
  code: /^(net\/(core\/(filter|bpf_sk_storage)|bpf\/\w+)\.c|kernel\/bpf\/cgroup\.c|include\/linux\/filter\.h)$/,
  with: ['traffic', 'bpf-objects', 'bpf-hooks'],
  headers: ['linux/bpf.h'],
  calls: programCalls,
});
