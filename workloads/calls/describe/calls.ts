// A call's description, and the kinds of call that families are made of.
import { SYSCALLS } from '../../../kernel/script/syscalls.ts';
import { COMPOUND, type Fix, descriptorOf } from '../values/value.ts';
import { fdOf } from './network.ts';
import {
  type Context,
  type Fields,
  type Named,
  type Setting,
  type Type,
  array,
  bytes,
  chars,
  fixed,
  length,
  named,
  pointer,
  room,
  struct,
  u8,
  u16,
  u32,
  zeros,
} from './types.ts';

/** How a call stands to others. Each text but those of `then` names a kind of resource. */
export interface Traits {
  /** How often it is chosen. The usual is 1, and with 0 it comes only as part of a set-up. */
  readonly weight?: number;
  readonly makes?: readonly string[];
  /** The calls that go on with the set-up, each as a key of `Fields`. */
  readonly then?: readonly string[];
  /** It works on one of these, and takes most of its values from the fields of that name in its maker. */
  readonly about?: string;
  /** As `about`, but it takes no values from them. */
  readonly needs?: readonly string[];
  /** It ends the resource that it is about, or else the first that it needs. */
  readonly ends?: boolean;
  /** It is made at the end of any trace that has made one of these. */
  readonly shows?: readonly string[];
  readonly version?: Context['version'];
  /** The network namespace that it is made in, if not the trace's own. */
  in?(context: Context): Named | undefined;
}

export interface Call extends Traits {
  readonly name: string;
  readonly number: number;
  readonly args: Type;
  /** Of a netlink request. */
  readonly request?: Request;
}

const NUMBERS = { ...SYSCALLS, newNamespace: COMPOUND.newNamespace, wait: COMPOUND.wait };

/** `args` are in the order in which the system call takes them. */
export function systemCall(
  name: string,
  call: keyof typeof NUMBERS,
  args: Fields,
  traits: Traits = {},
): Call {
  return { name, number: NUMBERS[call], args: struct(args, 8), ...traits };
}

/** Goes after the arguments of a call that returns a descriptor. `fdOf` then gives its number. */
export const opens = (c: Context): Type =>
  fixed({ kind: 'opens', value: descriptorOf(c.id) }, 0, `as ${fdOf(c).text}`);

/** Goes after the arguments. From then on, all that can be read from the descriptor is compared. */
export const watches = (descriptor: Named, as: Fix['as']): Type =>
  fixed({ kind: 'watches', value: descriptor.number, as });

export const fd =
  (resource: string, role?: string) =>
  (c: Context): Named =>
    fdOf(c.use(resource, role));

/** The value must be of a type with a size, such as `u32()`. */
export const setOption = (
  name: string,
  socket: Setting,
  [level, option]: readonly [Setting, Setting],
  value: Setting,
  traits?: Traits,
): Call =>
  systemCall(
    name,
    'setsockopt',
    {
      '': socket,
      _level: level,
      option,
      value: pointer(value),
      _size: length(u32(), { of: 'value' }),
    },
    traits,
  );

export const getOption = (
  name: string,
  socket: Setting,
  [level, option]: readonly [Setting, Setting],
  { value = room(256), size = 256, ...traits }: Traits & { value?: Setting; size?: Setting } = {},
): Call =>
  systemCall(
    name,
    'getsockopt',
    { '': socket, _level: level, option, value: pointer(value), _size: pointer(u32(size)) },
    traits,
  );

export const ioctl = (
  name: string,
  descriptor: Setting,
  request: Setting,
  argument: Setting,
  traits?: Traits,
): Call => systemCall(name, 'ioctl', { '': descriptor, request, value: argument }, traits);

const SMALL_NUMBERS = ['0', '1', '1', '2', '3', '8', '100', '1000', '65536', '-1', '2147483647'];

/** For a sysctl, or an attribute in sysfs. */
export const writeFile = (
  name: string,
  path: Setting,
  text: Setting = chars(...SMALL_NUMBERS),
  traits: Traits = {},
): Call => ({
  name,
  number: COMPOUND.writeFile,
  args: struct({ '': pointer(path), '=': pointer(text), _size: length(u32(), { of: '=' }) }, 8),
  ...traits,
});

export const readFile = (name: string, path: Setting, traits: Traits = {}): Call => ({
  name,
  number: COMPOUND.readFile,
  args: struct({ '': pointer(path), _text: pointer(room(2048)), _size: 2048 }, 8),
  ...traits,
});

/** A kind of netlink message. */
export interface Request {
  /** NETLINK_ROUTE, unless it is given or there is a family. */
  readonly protocol?: number;
  /** Of generic netlink. */
  readonly family?: string;
  readonly version?: number;
  /** The message's type, or with a family its command. */
  readonly type: number | Named;
  /** The fixed header and the attributes, as one struct. Answers are read by it too. */
  readonly body: Type;
  /** The subsystem of nfnetlink in whose batch it has to stand. */
  readonly batch?: number;
}

const [NETLINK_GENERIC, REQUEST_AND_ACK] = [16, 5];
export const NLM = {
  none: named('none', 0),
  add: named('create,excl', 0x600),
  create: named('create', 0x400),
  replace: named('create,replace', 0x500),
  change: named('replace', 0x100),
  append: named('create,append', 0xc00),
  echo: named('create,echo', 0x408),
  dump: named('dump', 0x300),
};

export const protocolOf = ({ protocol = 0, family }: Request): number =>
  family ? NETLINK_GENERIC : protocol;

export function netlinkMessage(request: Request, flags: Named | readonly Named[] = NLM.none): Type {
  const { family, version = 1, type, body, batch } = request;
  const choices = [flags].flat().map(({ text, number }) => named(text, number | REQUEST_AND_ACK));
  const message = struct({
    _length: length(u32()),
    _type: family ? fixed({ kind: 'family', value: family }, 2) : u16(type),
    [choices.length > 1 ? 'nlm' : '_nlm']: u16(choices),
    _sequence: u32(1),
    _port: zeros(4),
    ...(family && { _command: u8(type), _version: u8(version), _reserved: zeros(2) }),
    _body: body,
  });
  if (batch === undefined) return message;
  const mark = (kind: number): Type =>
    struct({
      _length: u32(20),
      _kind: u16(kind),
      _flags: u16(1),
      _rest: zeros(11),
      _of: u8(batch),
    });
  // A batch that lacks its end is rolled back.
  return struct({
    _begin: mark(16),
    _message: message,
    _end: array(mark(17), [1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 0]),
  });
}

export function netlinkCall(
  name: string,
  request: Request,
  { flags, ...traits }: Traits & { flags?: Named | readonly Named[] } = {},
): Call {
  const args = {
    _protocol: protocolOf(request),
    _message: pointer(netlinkMessage(request, flags)),
    _size: length(u32(), { of: '_message' }),
  };
  return { name, number: COMPOUND.netlink, args: struct(args, 8), request, ...traits };
}

/** What a packet or a message carries. */
export const payload: Type = bytes(0, 1, 8, 20, 100, 100, 600, 1400, 3000);
