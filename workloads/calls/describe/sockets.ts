// What the families with sockets share.
import { type Call, type Traits, fd, opens, payload, systemCall } from './calls.ts';
import * as net from './network.ts';
import {
  type Context,
  type Fields,
  type Named,
  type Setting,
  type Type,
  be16,
  bytes,
  length,
  pointer,
  struct,
  typeOf,
  u16,
  u32,
  zeros,
} from './types.ts';

const SOCK_NONBLOCK = 0x800;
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
    ...traits
  }: Traits & { data?: Setting; to?: Setting; flags?: Setting } = {},
): Call =>
  systemCall(
    name,
    'sendto',
    {
      '': fd(resource),
      ...buffer('data', data),
      'flags?0.2': flags,
      ...(to !== undefined && buffer('to', to)),
    },
    { needs: [resource], ...traits },
  );
