// The messages of nfnetlink, which all the netfilter families send.
import { posix } from 'node:path';
import { type Call, type Request, type Traits, netlinkCall } from '../../describe/calls.ts';
import * as net from '../../describe/network.ts';
import {
  type Context,
  type Fields,
  LACKING,
  NOTHING,
  type Setting,
  type Type,
  array,
  be16,
  length,
  named,
  pointer,
  struct,
  u8,
  u16,
  u32,
  zeros,
} from '../../describe/types.ts';
import type { Interfaces } from '../../tree/interfaces.ts';

export const NETLINK_NETFILTER = 12;
const [BATCH_BEGIN, BATCH_END, NFTABLES] = [16, 17, 10];

/** Its policies say NLA_U32 for big-endian numbers. Its lists are left for the family to fill. */
function asNetfilterReads(type: Type): Type {
  if (type.kind === 'number') return { ...type, bigEndian: true };
  if (type.kind === 'array' && type.of.kind === 'attribute') return NOTHING;
  if (type.kind === 'attribute') return { ...type, of: asNetfilterReads(type.of) };
  if (type.kind !== 'struct') return type;
  return {
    ...type,
    members: type.members.map((each) => ({ ...each, type: asNetfilterReads(each.type) })),
  };
}

/** `file` is in net/netfilter, and has no extension. */
export const policyOf = (tree: Interfaces, file: string, name: string, fields: Fields = {}): Type =>
  tree.tune(asNetfilterReads(tree.policy(posix.join('net/netfilter', `${file}.c`), name)), fields);

export interface Header {
  readonly family?: Setting;
  /** The number of a queue or of a log group. */
  readonly group?: Setting;
}

export function nfRequest(
  tree: Interfaces,
  subsystem: string,
  message: string,
  attributes: Type,
  { family = net.addressFamily, group }: Header = {},
): Request {
  const type =
    tree.constant(`NFNL_SUBSYS_${subsystem}`).number * 256 + tree.constant(message).number;
  const header = struct({
    family: u8(family),
    _version: zeros(1),
    [group === undefined ? '_group' : 'group']: be16(group ?? 0),
  });
  return {
    protocol: NETLINK_NETFILTER,
    type: named(message, type),
    body: tree.join(header, attributes),
  };
}

/** Several messages of nftables as one transaction. Without its end, the kernel rolls it back. */
export function transaction(
  name: string,
  messages: Fields,
  { aborts = false, ...traits }: Traits & { aborts?: boolean } = {},
): Call {
  const mark = (kind: number): Type =>
    struct({
      _length: u32(20),
      _kind: u16(kind),
      _flags: u16(1),
      _rest: zeros(11),
      _of: u8(NFTABLES),
    });
  const whole = struct({
    _begin: mark(BATCH_BEGIN),
    ...messages,
    _end: array(mark(BATCH_END), aborts ? [1, 1, 1, 0] : [1]),
  });
  const args = {
    _protocol: NETLINK_NETFILTER,
    _message: pointer(whole),
    _size: length(u32(), { of: '_message' }),
  };
  const request = { protocol: NETLINK_NETFILTER, type: BATCH_BEGIN, body: struct({}) };
  return { ...netlinkCall(name, request, traits), args: struct(args, 8) };
}

/** For an optional field that the kernel takes only in some calls. */
export const onlyIf =
  (holds: (c: Context) => boolean | undefined, setting: Setting) =>
  (c: Context): Setting =>
    holds(c) ? setting : LACKING;

/** The follow-ups of a call that makes something which packets are to meet. */
export const PACKETS = [
  'receive?0.7',
  'receive?0.4',
  'sendto udp?0.3',
  'conntrack tcp syn?0.12',
  'conntrack udp request?0.12',
];
