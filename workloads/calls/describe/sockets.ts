// What the families with sockets share.
import type { Interfaces } from '../tree/interfaces.ts';
import {
  type Call,
  type Traits,
  fd,
  getOption,
  ioctl,
  opens,
  payload,
  setOption,
  systemCall,
} from './calls.ts';
import * as net from './network.ts';
import {
  type Context,
  type Fields,
  type Named,
  type Setting,
  type Type,
  NOTHING,
  array,
  be16,
  bytes,
  count,
  fixed,
  flags as anyOf,
  length,
  named,
  pointer,
  room,
  struct,
  typeOf,
  u16,
  u32,
  u64,
  zeros,
} from './types.ts';

export const SOCK_NONBLOCK = 0x800;
export const SOCK = { stream: 1, dgram: 2, raw: 3, seqpacket: 5 };

/** Half of the sockets are in the far end's namespace, where the trace has one. */
export const onEitherHost = (c: Context): Named | undefined =>
  c.dice.chance(0.5) && c.some('remote') ? net.fdOf(c.use('host')) : undefined;

/** It never blocks, and is a resource of the kind `socket` besides what it `makes`. */
export const socket = (
  name: string,
  [family, type, protocol]: readonly [Setting, number, Setting],
  traits: Traits & Pick<Required<Traits>, 'makes'>,
): Call =>
  systemCall(
    name,
    'socket',
    {
      family,
      _type: type | SOCK_NONBLOCK,
      [protocol === 0 ? '_protocol' : 'protocol']: protocol,
      '': opens,
    },
    { ...traits, makes: [...traits.makes, 'socket'] },
  );

/** A sockaddr_in or a sockaddr_in6, by the call's version of IP. */
export const socketAddress =
  (address: Setting = net.anyAddress(), port: Setting = net.PORTS) =>
  ({ version }: Context): Type =>
    version === 4
      ? struct({
          _family: u16(2),
          port: be16(port),
          address: typeOf(address, bytes(4)),
          _zero: zeros(8),
        })
      : struct({
          _family: u16(10),
          port: be16(port),
          _flow: zeros(4),
          address: typeOf(address, bytes(16)),
          'scope?0.1': u32(net.linkIndex),
        });

/** A pointer and its length, as two arguments. */
export const buffer = (name: string, content: Setting): Fields => ({
  [name]: pointer(content),
  [`_${name}_size`]: length(u32(), { of: name }),
});

/** For `bind` and `connect`. */
export const withAddress = (
  name: string,
  call: 'bind' | 'connect',
  resource: string,
  address: Setting,
  traits: Traits = {},
): Call =>
  systemCall(
    name,
    call,
    { '': fd(resource), ...buffer('to', address) },
    { needs: [resource], ...traits },
  );

export const send = (
  name: string,
  resource: string,
  {
    data = payload,
    to,
    flags = 0,
    flagsChance = 0.2,
    ...traits
  }: Traits & { data?: Setting; to?: Setting; flags?: Setting; flagsChance?: number } = {},
): Call =>
  systemCall(
    name,
    'sendto',
    {
      '': fd(resource),
      ...buffer('data', data),
      [`flags?${flagsChance}`]: flags,
      ...(to !== undefined && buffer('to', to)),
    },
    { needs: [resource], ...traits },
  );

export const SOL_SOCKET = named('SOL_SOCKET', 1);
/** `everySocketCall` takes its constants from these. */
export const SOCKET_HEADERS = ['asm-generic/socket.h', 'asm-generic/ioctls.h', 'linux/sockios.h'];
/** For the options that take an int. */
export const OPTION_VALUE = u32([0, 0, 1, 1, 1, 1, 2, 3, 8, 100, 1000, 4096, 65_536, -1]);

/** The headers that programs see do not have these. */
const MSG = {
  OOB: 1,
  PEEK: 2,
  DONTROUTE: 4,
  TRUNC: 0x20,
  EOR: 0x80,
  WAITALL: 0x100,
  CONFIRM: 0x800,
  ERRQUEUE: 0x2000,
  MORE: 0x8000,
  ZEROCOPY: 0x400_0000,
  FASTOPEN: 0x2000_0000,
};
export const messageFlags = (...names: (keyof typeof MSG)[]): Type =>
  anyOf(names.map((name) => named(`MSG_${name}`, MSG[name])));

export const controlMessage = (level: Setting, type: Setting, value: Setting): Type =>
  struct(
    { _: struct({ _length: length(u64()), _level: u32(level), _type: u32(type), '': value }) },
    8,
  );

interface Message {
  readonly data?: Setting;
  readonly to?: Setting;
  /** Any of these control messages may go with it. */
  readonly control?: Setting;
  readonly flags?: Setting;
}

/** A struct msghdr. */
const messageHeader = (to: Setting, data: Type, control: Setting): Type =>
  pointer(
    struct(
      {
        ...buffer('to', to),
        data: pointer(data),
        _count: count(u32(), 'data'),
        ...buffer('control', control),
        _flags: zeros(4),
      },
      8,
    ),
  );

export function sendMessage(
  name: string,
  resource: string,
  { data = payload, to = NOTHING, control, flags = 0, ...traits }: Traits & Message = {},
): Call {
  const pieces = array(struct(buffer('_piece', data), 8), [1, 1, 1, 2, 3]);
  const controls = control === undefined ? NOTHING : array(control, [0, 1, 1, 1, 2]);
  return systemCall(
    name,
    'sendmsg',
    { '': fd(resource), _message: messageHeader(to, pieces, controls), 'flags?0.3': flags },
    { needs: [resource], ...traits },
  );
}

/** Only the data is compared, since control messages hold times and ids. */
export function receiveMessage(
  name: string,
  resource: string,
  {
    control = [zeros(256), zeros(20)],
    data = room,
    ...traits
  }: Traits & { control?: Setting; data?: typeof room } = {},
): Call {
  const piece = struct(
    buffer(
      '_piece',
      [1, 100, 4096, 30_000].map((size) => data(size)),
    ),
    8,
  );
  return systemCall(
    name,
    'recvmsg',
    {
      '': fd(resource),
      _message: messageHeader(zeros(128), array(piece, [1, 1, 2]), control),
      'flags?0.3': messageFlags('PEEK', 'PEEK', 'TRUNC', 'WAITALL', 'OOB', 'ERRQUEUE'),
    },
    { needs: [resource], ...traits },
  );
}

const askName = (word: string, call: 'getsockname' | 'getpeername', traits: Traits): Call =>
  systemCall(
    `${call} ${word}`,
    call,
    { '': fd(word), _name: pointer(room(128)), _size: pointer(u32(128)) },
    traits,
  );

/** A classic BPF program of one instruction, which returns a number. */
export const filterReturning = (numbers: Setting): Type =>
  struct(
    {
      _count: u16(1),
      _program: pointer(struct({ _code: u32(6), returns: u32(numbers) })),
    },
    8,
  );

/** Options of SOL_SOCKET that spin, open a descriptor, reserve memory or count over the whole boot. */
const UNFIT = '.*(BUSY_POLL|PIDFD|COOKIE|RESERVE_MEM)';

function socketOptions(word: string, { constant, constants }: Interfaces, weight: number): Call[] {
  const set = (what: string, option: Setting, value: Setting, share: number): Call =>
    setOption(`setsockopt ${word} ${what}`, fd(word), [SOL_SOCKET, option], value, {
      needs: [word],
      weight: weight * share,
    });
  const all = constants(new RegExp(`^SO_(?!${UNFIT})`));
  const timeout = struct({ seconds: u64([0, 1]), microseconds: u64([0, 50_000]) });
  return [
    set('socket', all, OPTION_VALUE, 2),
    set('buffer', constants(/^SO_(SND|RCV)BUF$/), u32([0, 4096, 20_000, 200_000]), 0.5),
    set(
      'linger',
      constant('SO_LINGER'),
      struct({ on: u32([1, 1, 0]), seconds: u32([0, 0, 1]) }),
      0.3,
    ),
    set('timeout', constants(/^SO_(SND|RCV)TIMEO_/), timeout, 0.1),
    set(
      'filter',
      constants(/^SO_ATTACH_(FILTER|REUSEPORT_CBPF)$/),
      filterReturning([0, 1, 8, 0xffff, 0xffff]),
      0.3,
    ),
    set(
      'timestamping',
      constants(/^SO_TIMESTAMPING_/),
      u32(anyOf([0x1a, 0x92, 0x112, 0x212, 0x800, 0x1800])),
      0.2,
    ),
    set('device', constant('SO_BINDTOIFINDEX'), u32([0, named('lo', 1), net.linkIndex]), 0.15),
    getOption(`getsockopt ${word} socket`, fd(word), [SOL_SOCKET, all], {
      needs: [word],
      weight: weight * 0.7,
    }),
  ];
}

/** The calls that any socket takes. `word` is both their resource and a part of their names. */
export function everySocketCall(word: string, tree: Interfaces, weight = 1): Call[] {
  const on = (share: number): Traits => ({ needs: [word], weight: weight * share });
  const own = { '': fd(word) };
  const how = [named('SHUT_RD', 0), named('SHUT_WR', 1), named('SHUT_RDWR', 2)];
  const queries = tree.constants(/^(FIONREAD|TIOCOUTQ|SIOCOUTQNSD|SIOCATMARK)$/);
  return [
    ...socketOptions(word, tree, weight),
    askName(word, 'getsockname', on(0.3)),
    askName(word, 'getpeername', on(0.3)),
    ioctl(`ioctl ${word} queue`, fd(word), queries, pointer(room(4)), on(0.5)),
    ioctl(`ioctl ${word} blocking`, fd(word), tree.constant('FIONBIO'), pointer(u32(0)), on(0.4)),
    systemCall(`shutdown ${word}`, 'shutdown', { ...own, how }, on(1)),
    withAddress(
      `disconnect ${word}`,
      'connect',
      word,
      struct({ family: u16(named('AF_UNSPEC', 0)), _rest: zeros(26) }),
      on(1),
    ),
    systemCall(`listen ${word} again`, 'listen', { ...own, backlog: [0, 1, 8] }, on(0.5)),
    systemCall(`close ${word}`, 'close', own, { ...on(1), ends: true }),
  ];
}

export const anywhere = (c: Context): Type => net.special('any', c.version);
export const loopback = (c: Context): Type => net.special('loopback', c.version);
/** Each listener has a port of its own. */
export const portOf = ({ id }: { id: number }): number => 6000 + id;

/** The arguments of accept4. */
export const acceptedFrom = (listener: string): Fields => ({
  listener: fd(listener),
  _name: pointer(zeros(128)),
  _size: pointer(u32(128)),
  _flags: SOCK_NONBLOCK,
  '': opens,
});

interface Connections {
  readonly type?: number;
  readonly protocol: Setting;
  /** Resources that every one of the sockets is, besides `word`. */
  readonly makes?: readonly string[];
  /** Resources that a listener is besides, and that either end of a connection is. */
  readonly servers?: readonly string[];
  readonly peers?: readonly string[];
  /** As `then`: for any new socket, for a client before and after it connects, and for an accepted socket. */
  readonly first?: readonly string[];
  readonly beforeConnect?: readonly string[];
  readonly connected?: readonly string[];
  readonly accepted?: readonly string[];
  /** The weights of a client over lo and of one on a far host. */
  readonly weights?: readonly [near: number, far: number];
}

/**
 * Listeners, their clients and what they accept. Each is the resource `word`. A listener is also
 * `word listener`, a client is `word client`, and either end of a connection is `word end`.
 */
export function connections(word: string, described: Connections): Call[] {
  const { type = SOCK.stream, protocol, makes = [], servers = [], peers = [] } = described;
  const { first = [], beforeConnect = [], connected = [], accepted = [] } = described;
  const [near, far] = described.weights ?? [1, 0.5];
  const [listener, client, end] = [`${word} listener`, `${word} client`, `${word} end`];
  const kind = [net.addressFamily, type, protocol] as const;
  const at = (address: Setting): Setting => socketAddress(address, (c) => portOf(c.use(listener)));
  const accept = systemCall(`accept ${word}`, 'accept4', acceptedFrom(listener), {
    needs: [listener, client],
    makes: [word, end, 'socket', ...makes, ...peers],
    weight: 0.1,
    then: accepted,
  });
  const accepts = type === SOCK.stream ? [accept] : [];
  const clientFrom = (where: string, address: Setting, traits: Traits): Call[] => [
    socket(`socket ${word} ${where} client`, kind, {
      makes: [word, client, end, ...makes, ...peers],
      then: [
        ...first,
        ...beforeConnect,
        `connect ${word} ${where} client`,
        ...accepts.map(({ name }) => `${name}?0.9`),
        ...connected,
      ],
      ...traits,
    }),
    withAddress(`connect ${word} ${where} client`, 'connect', client, at(address), {
      weight: 0.05,
    }),
  ];
  return [
    socket(`socket ${word} server`, kind, {
      makes: [word, listener, ...makes, ...servers],
      weight: 0.2,
      then: [...first, `bind ${word} server`, `listen ${word} server`],
    }),
    withAddress(`bind ${word} server`, 'bind', listener, at(anywhere), { weight: 0 }),
    systemCall(
      `listen ${word} server`,
      'listen',
      { '': fd(listener), backlog: [8, 8, 1] },
      { needs: [listener], weight: 0 },
    ),
    ...clientFrom('local', loopback, { needs: [listener], weight: near }),
    ...clientFrom('far', net.ownAddress, {
      needs: ['remote', listener],
      weight: far,
      in: fd('host'),
    }),
    ...accepts,
  ];
}

/** The kernel chooses a number and writes it here. `keptBy` puts it into a later call. */
export const keepFor = ({ id }: { id: number }): Type => fixed({ kind: 'keeps', value: id }, 4);
/** It is 0 if no number has been kept. */
export const keptBy = ({ id }: { id: number }): Type =>
  fixed({ kind: 'kept', value: id }, 4, `(that of ${net.fdOf({ id }).text})`);
/** The kernel writes a new descriptor here, which then gets the number of that call's. */
export const descriptorFor = (made: { id: number }): Type =>
  fixed({ kind: 'descriptor', value: net.fdOf(made).number }, 4, net.fdOf(made).text);

/** A struct sockaddr_storage. */
export const storedAddress = (address: Setting, port: Setting = 0): Type =>
  typeOf((c) =>
    struct({ '': socketAddress(address, port), _rest: zeros(c.version === 4 ? 112 : 100) }),
  );
