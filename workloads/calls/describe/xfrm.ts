// What the IPsec families share. A state protects what a link sends to its neighbour.
import type { Interfaces } from '../tree/interfaces.ts';
import { type Call, type Traits } from './calls.ts';
import * as net from './network.ts';
import {
  type Context,
  type Fields,
  type Made,
  type Named,
  type Setting,
  type Type,
  bytes,
  named,
  struct,
  typeOf,
  u32,
} from './types.ts';

export const NETLINK_XFRM = 6;
export const [ESP, AH, COMP] = [named('esp', 50), named('ah', 51), named('comp', 108)];
export const [NEVER, ALL] = [named('inf', -1), named('all', -1)];
export const keyOf = (size: number): Buffer => Buffer.alloc(size, 0x11);
export const spiOf = ({ id }: Pick<Made, 'id'>): number => 0x100 + id;

export const state = (c: Context): Made => c.use('state');
export const ofState =
  (name: string) =>
  (c: Context): Type =>
    state(c).field(name);
/** The optional fields of an earlier call, where it has them. */
export const copies = (from: typeof ofState, ...names: string[]): Fields =>
  Object.fromEntries(names.map((name) => [`${name}?0.99`, from(name)]));

/** The parts of a request that states and policies both have. */
export interface XfrmParts {
  /** Those that `fields` does not name are seldom there. */
  attributes(fields?: Fields): Type;
  xfrm(name: string, type: string, parts: Type[], traits?: Traits & { flags?: Named }): Call;
  /** A struct in which all other fields are zero. */
  only(name: string, fields: Fields): Type;
  selector(fields: Fields): Type;
  moved(c: Context): Type;
  readonly lft: Type;
  readonly encap: Type;
  readonly hard: Type;
  readonly word: Type;
  /** The fields that name the state in use. */
  readonly same: Readonly<Record<'spi' | 'proto', Setting>>;
}

export function xfrmParts({ constant, layout, policy, join, netlink }: Interfaces): XfrmParts {
  const attributes = (fields: Fields = {}): Type =>
    policy('net/xfrm/xfrm_user.c', 'xfrma_policy', { '*?0.002': true, ...fields });
  const xfrm = (
    name: string,
    type: string,
    parts: Type[],
    traits: Traits & { flags?: Named } = {},
  ): Call =>
    netlink(
      `ip xfrm ${name}`,
      { protocol: NETLINK_XFRM, type: constant(`XFRM_MSG_${type}`), body: join(...parts) },
      traits,
    );
  const only = (name: string, fields: Fields): Type => layout(name, { '*': false, ...fields });

  const lft = only('xfrm_lifetime_cfg', {
    soft_byte_limit: [...Array(15).fill(NEVER), 200],
    hard_byte_limit: [...Array(25).fill(NEVER), 2000],
    soft_packet_limit: [...Array(15).fill(NEVER), 1],
    hard_packet_limit: [...Array(25).fill(NEVER), 2],
    'soft_add_expires_seconds?0.12': [1, 3],
    'hard_add_expires_seconds?0.1': [1, 4, 30],
    'soft_use_expires_seconds?0.08': [1, 3],
    'hard_use_expires_seconds?0.08': [1, 4, 30],
  });
  const selector = (fields: Fields): Type =>
    only('xfrm_selector', { family: net.addressFamily, ...fields });
  const encap = only('xfrm_encap_tmpl', {
    encap_type: [named('espinudp', 2), named('espinudp', 2), named('espintcp', 7)],
    encap_sport: [4500, 4500, 4000],
    encap_dport: 4500,
  });
  const same = { spi: ofState('spi'), proto: ofState('id.proto') };
  const hard = struct({ hard: typeOf([0, 1], bytes(8)) });
  const moved = (c: Context): Type => net.addressOf(c.use('link'), c.version, 3);
  const word = struct({ _flags: u32(0) });
  return { attributes, xfrm, only, lft, selector, encap, same, hard, moved, word };
}
