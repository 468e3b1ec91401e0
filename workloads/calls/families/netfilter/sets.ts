// The sets and maps of nftables, and elements that fit them.
import * as net from '../../describe/network.ts';
import {
  type Context,
  type Fields,
  type Named,
  type Setting,
  type Type,
  array,
  be16,
  bytes,
  named,
  struct,
  u8,
  u32,
  union,
  zeros,
} from '../../describe/types.ts';
import { onlyIf } from './nfnetlink.ts';
import { type Nft, constantData, item } from './nft.ts';
import { addressSize, nameFor, stateful, verdict } from './statements.ts';

const SET_FLAGS: Record<string, number> = {
  none: 0,
  anonymous: 1,
  constant: 2,
  interval: 4,
  map: 8,
  timeout: 16,
  dynamic: 32,
  object: 64,
  concat: 128,
};
export const setFlags = (...all: string[]): Named[] =>
  all.map((text) =>
    named(
      text,
      text.split(',').reduce((bits, each) => bits | SET_FLAGS[each]!, 0),
    ),
  );
const KEYS = [
  named('inet_proto', 12),
  named('inet_service', 13),
  named('addr', 7),
  named('addr', 7),
];
export const userdata = { 'userdata?0.1': bytes(4, 20) };

export function setFields(nft: Nft, kinds: readonly Named[]): Fields {
  const has =
    (flag: string) =>
    (c: Context): boolean | undefined =>
      c.textOf('flags')?.includes(flag);
  const field = (len: Setting): Type => item(nft.api('concat', { len }));
  const concat = struct({ _address: field(addressSize), _port: field(2) });
  const size = [2, 8, 100, 100];
  return {
    table: nameFor('t', 'nft table'),
    name: nameFor('s'),
    id: (c) => c.id,
    flags: kinds,
    'key-type': (c) => (has('concat')(c) ? named('addr . inet_service', 461) : KEYS),
    'key-len': (c) =>
      ({ inet_proto: 1, inet_service: 2, addr: addressSize(c) })[c.textOf('key-type')!] ??
      addressSize(c) + 4,
    desc: (c) =>
      nft.api('set_desc', has('concat')(c) ? { concat, 'size?0.2': size } : { 'size?0.5': size }),
    'policy?0.3': [0, 1],
    'timeout?0.6': onlyIf(has('timeout'), [100, 2000, 60_000]),
    'gc-interval?0.4': onlyIf(has('timeout'), [500, 2000]),
    'expr?0.1': stateful(nft),
    ...userdata,
  };
}

export function elementsOf(nft: Nft, isNew: boolean): Setting {
  const port = be16([4000, 4000, 5000, 1, 4001, 65_535]);
  return (c) => {
    const own = c.use('nft set');
    const has = (flag: string): boolean => own.textOf('flags')?.includes(flag) ?? false;
    const host = (...hosts: number[]): Setting =>
      hosts.map((each) => net.addressOf(c.use('link'), own.version, each));
    const pair = (hosts: number[], ports: Setting): Type =>
      struct({ address: host(...hosts), port: ports, _pad: zeros(2) });
    const keys: Record<string, () => Setting> = {
      inet_proto: () => u8([1, 6, 17, 58, 59]),
      inet_service: () => port,
      addr: () => host(0, 1, 2, 2, 3, 9),
    };
    const key = constantData(keys[own.textOf('key-type')!]?.() ?? pair([0, 1, 2], be16([1, 4000])));
    const value: Fields = {
      ...(has('map') && {
        data: own.textOf('data-type') === 'verdict' ? verdict(nft) : constantData(u32([1, 2])),
      }),
      ...(has('object') && { objref: nameFor('o', 'nft object') }),
      ...(has('timeout') && { 'timeout?0.6': [0, 100, 2000], 'expiration?0.1': [50, 1000] }),
      'expr?0.1': stateful(nft),
      ...userdata,
    };
    const element = (fields: Fields): Type => item(nft.api('set_elem', fields));
    const end: Fields =
      has('concat') && has('interval')
        ? { 'key-end?0.9': constantData(pair([2, 3, 9], be16([4000, 5000]))) }
        : {};
    const start = element({ key, ...end, ...(isNew && value) });
    const interval = struct({ from: start, to: element({ key, flags: named('end', 1) }) });
    return array(
      union({
        '_one?8': start,
        ...(has('interval') && !has('concat') && { '_interval?16': interval }),
        '_catchall?1': element({ flags: named('catchall', 2), ...(isNew && value) }),
      }),
      isNew ? [1, 1, 2, 4] : [1],
    );
  };
}
