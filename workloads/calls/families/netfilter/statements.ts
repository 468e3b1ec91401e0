// The statements of an nftables rule. Each loads the registers that it reads.
import * as net from '../../describe/network.ts';
import {
  type Context,
  type Fields,
  type Made,
  type Setting,
  type Type,
  array,
  be16,
  be32,
  bytes,
  flags,
  hex,
  named,
  range,
  struct,
  u32,
  union,
} from '../../describe/types.ts';
import { type Nft, constantData, item } from './nft.ts';

const [VERDICT, FIRST, SECOND] = [0, 1, 2];
/** The 32-bit register that the first 128-bit one begins with. */
const FIRST_WORD = 8;
const [LINK, NETWORK, TRANSPORT, INNER] = [
  named('ll', 0),
  named('nh', 1),
  named('th', 2),
  named('ih', 3),
];
const BASES = [LINK, NETWORK, NETWORK, TRANSPORT, TRANSPORT, INNER];

export const nameFor =
  (letter: string, resource?: string, role?: string) =>
  (c: Context): string =>
    `${letter}${(resource ? c.use(resource, role) : c).id}`;
export const addressSize = ({ version }: Pick<Made, 'version'>): number => (version === 4 ? 4 : 16);

/** The attributes of what can be an expression, an object, or a part of an element. */
export const STATEFUL: Readonly<Record<string, Fields>> = {
  counter: { '*?0.2': true },
  limit: {
    rate: [1, 10, 100_000],
    unit: [1, 60],
    'burst?': [0, 1, 5],
    'type?': [0, 1],
    'flags?': [0, 1],
  },
  quota: { bytes: [0, 100, 100_000], 'flags?': [0, 1], 'consumed?': [0, 100] },
  connlimit: { count: [0, 1, 5], 'flags?': [0, 1] },
  last: { 'set?': [0, 1], 'msecs?0.3': [0, 10] },
};
export const SYNPROXY: Fields = {
  'mss?0.8': [536, 1460],
  'wscale?0.8': [0, 7],
  'flags?0.8': flags([1, 2, 4, 8]),
};

export const stateful = (nft: Nft): Type =>
  union(
    Object.fromEntries(
      Object.entries(STATEFUL).map(([name, fields]) => [`_${name}`, nft.bare(name, fields)]),
    ),
  );

export function verdict(nft: Nft, jump?: Fields): Type {
  const { constant } = nft.tree;
  const plain = [
    'NF_ACCEPT',
    'NF_ACCEPT',
    'NF_DROP',
    'NF_QUEUE',
    'NFT_CONTINUE',
    'NFT_BREAK',
    'NFT_RETURN',
  ].map(constant);
  const away = (target: Fields): Type =>
    nft.api('verdict', { code: ['NFT_JUMP', 'NFT_GOTO'].map(constant), ...target });
  const next = (c: Context): string =>
    nameFor('c', 'nft regular chain', c.dice.chance(0.8) ? undefined : 'next')(c);
  return nft.api('data', {
    verdict: jump ? away(jump) : [nft.api('verdict', { code: plain }), away({ chain: next })],
  });
}

/** Each of these leaves at least one word in the first register. */
function loads(nft: Nft): Fields {
  const { constants } = nft.tree;
  const load = (name: string, fields: Fields, source?: [string, string]): Type =>
    nft.expression(name, { dreg: FIRST, ...fields }, source);
  const payload = {
    base: BASES,
    offset: [0, 1, 2, 4, 8, 9, 12, 14, 16, 200],
    len: [1, 2, 4, 4, 6, 16],
  };
  const modulus = { modulus: [1, 2, 10], 'offset?': [0, 1, 100] };
  const extension = (op: number, type: Setting): Type =>
    load('exthdr', { op, type, offset: [0, 1, 2], len: [1, 1, 2, 4], 'flags?0.3': 1 });
  const directed = /^NFT_CT_(SRC|DST|PROTO_|PKTS|BYTES|AVGPKT|ZONE)/;
  return {
    '_payload?4': load('payload', payload),
    '_meta?7': load('meta', { key: constants(/^NFT_META_/) }),
    '_ct?3': load('ct', { key: constants(/^NFT_CT_(?!SRC|DST|PROTO_)/) }),
    '_tuple?2': load('ct', { key: constants(directed), direction: [0, 1] }),
    _rt: load('rt', { key: constants(/^NFT_RT_/) }),
    _socket: load('socket', { key: constants(/^NFT_SOCKET_/), 'level?0.4': [0, 1] }),
    '_osf?0.4': load('osf', { 'ttl?': [0, 1, 2], 'flags?': 1 }),
    '_xfrm?0.5': load('xfrm', { key: constants(/^NFT_XFRM_KEY_/), dir: [0, 1], 'spnum?': [0, 1] }),
    '_fib?2': load('fib', { result: range(1, 3), flags: [1, 2, 5, 9, 10, 18, 33, 41] }),
    '_exthdr?3': [
      extension(0, [0, 43, 44, 60]),
      extension(1, [1, 2, 3, 4, 8]),
      extension(2, [7, 131, 148]),
      extension(3, [0, 1]),
      extension(4, 1),
    ],
    _numgen: load('numgen', { type: [0, 1], ...modulus }, ['numgen', 'ng']),
    '_symhash?0.5': load('hash', { type: 1, ...modulus }),
    '_tunnel?0.4': load('tunnel', { key: [0, 1], 'mode?': range(0, 2) }),
    '_inner?2': nft.expression('inner', {
      num: 0,
      type: [1, 2],
      hdrsize: [8, 8, 4],
      flags: [15, 15, 14, 13, 12, 1],
      expr: [
        nft.bare('payload', { dreg: FIRST, ...payload, base: [...BASES, named('tunnel', 4)] }),
        nft.bare('meta', {
          dreg: FIRST,
          key: ['NFT_META_PROTOCOL', 'NFT_META_L4PROTO'].map(nft.tree.constant),
        }),
      ],
    }),
    _immediate: nft.load(FIRST, u32([0, 1, 2])),
  };
}

/** What may stand before a rule's last statement. */
export function matches(nft: Nft): Type {
  const word = constantData([u32([0, 1, 6, 17, 0xffff_ffff]), be32([1, 0xffff])]);
  const inPlace = { sreg: FIRST, dreg: FIRST, len: 4 };
  const change = union({
    _mask: nft.expression('bitwise', { ...inPlace, mask: word, xor: word }),
    _shift: nft.expression('bitwise', {
      ...inPlace,
      op: [1, 2],
      data: constantData(u32([1, 8, 31])),
    }),
    _combine: nft.expression('bitwise', { ...inPlace, op: [3, 4, 5], sreg2: FIRST }),
    _swap: nft.expression('byteorder', { ...inPlace, op: [0, 1], size: [2, 4] }),
    _hash: nft.expression('hash', { ...inPlace, modulus: [1, 2, 10], seed: 1, 'offset?': 1 }),
  });
  const test = union({
    '_cmp?3': nft.expression('cmp', {
      sreg: FIRST,
      op: [1, 1, 1, 0, 2, 3, 4, 5],
      data: [word, constantData(bytes(1, 2))],
    }),
    _range: nft.expression('range', {
      sreg: FIRST,
      op: [0, 1],
      'from-data': word,
      'to-data': word,
    }),
    '_mark?2': nft.expression('meta', { sreg: FIRST, key: nft.tree.constant('NFT_META_MARK') }),
  });
  return union({
    '_test?4': struct({ _load: union(loads(nft)), _change: array(change, [0, 0, 1]), _test: test }),
    _stateful: item(stateful(nft)),
  });
}

/** Loads a key for the set that the call uses. */
function keyOf(nft: Nft, set: Made): Type {
  const payload = (dreg: number, base: Setting, offset: Setting, len: number): Type =>
    nft.expression('payload', { dreg, base, offset, len });
  const port = (dreg: number): Type => payload(dreg, TRANSPORT, [0, 2], 2);
  const address = payload(FIRST, NETWORK, set.version === 4 ? [12, 16] : [8, 24], addressSize(set));
  switch (set.textOf('key-type')) {
    case 'inet_proto':
      return nft.expression('meta', { dreg: FIRST, key: nft.tree.constant('NFT_META_L4PROTO') });
    case 'inet_service':
      return port(FIRST);
    case 'addr':
      return address;
    default:
      return struct({ _address: address, _port: port(FIRST_WORD + addressSize(set) / 4) });
  }
}

export function setStatement(nft: Nft): Setting {
  const name = nameFor('s', 'nft set');
  const lookup = (fields: Fields): Type =>
    nft.expression('lookup', { set: name, sreg: FIRST, ...fields });
  const update = (fields: Fields): Type =>
    nft.expression('dynset', {
      'set-name': name,
      op: [0, 1, 1, 2],
      'sreg-key': FIRST,
      'flags?0.1': 1,
      ...fields,
    });
  return (c) => {
    const set = c.use('nft set');
    const has = (flag: string): boolean => set.textOf('flags')?.includes(flag) ?? false;
    const timeout: Fields = has('timeout') ? { 'timeout?': [100, 2000] } : {};
    const use = (): Setting => {
      if (has('object')) return nft.expression('objref', { 'set-sreg': FIRST, 'set-name': name });
      if (set.textOf('data-type') === 'verdict') return lookup({ dreg: VERDICT });
      if (has('map') && has('dynamic'))
        return struct({
          _data: nft.load(3, u32(1)),
          _update: update({ 'sreg-data': 3, ...timeout }),
        });
      if (has('map')) return lookup({ dreg: SECOND });
      if (!has('dynamic')) return lookup({ 'flags?0.3': 1 });
      const several = { flags: 2, expressions: array(item(stateful(nft)), [1, 2]) };
      return [
        update({ ...timeout, 'expr?0.5': stateful(nft) }),
        update({ ...timeout, ...several }),
        lookup({}),
      ];
    };
    return struct({ _key: keyOf(nft, set), _use: use() });
  };
}

/** The statements that a chain of this family and type takes. */
export function actions(nft: Nft): (family?: string, type?: string) => Type {
  const { constant } = nft.tree;
  const e = nft.expression.bind(nft);
  const after = (value: Setting, last: Type): Type =>
    struct({ _value: nft.load(FIRST, value), _last: last });
  const toward = (address: Setting, other: Setting, last: Type): Type =>
    struct({ _first: nft.load(FIRST, address), _second: nft.load(SECOND, other), _last: last });
  const [port, address, link] = [
    be16(net.PORTS),
    net.anyAddress(),
    u32([net.linkIndex, net.otherLinkIndex]),
  ];
  const keys = (prefix: string, names: string): Setting =>
    names.split(' ').map((name) => constant(`NFT_${prefix}_${name}`));
  const empty = (name: string): Type => item(nft.api('expr', { name }));
  const natFlags = { 'flags?0.4': flags([4, 8, 16]) };
  const ports = { 'reg-proto-min?0.6': FIRST, 'reg-proto-max?0.3': FIRST, ...natFlags };
  const sum = { 'csum-type?': [0, 1, 1], 'csum-offset?': [6, 10, 16], 'csum-flags?0.3': 1 };

  const anywhere: Fields = {
    'verdict?4': e('immediate', { dreg: VERDICT, data: verdict(nft) }),
    'set?3': setStatement(nft),
    'object?2': e('objref', {
      'imm-name': nameFor('o', 'nft object'),
      'imm-type': (c) => c.use('nft object').field('type'),
    }),
    stateful: item(stateful(nft)),
    'meta?2': after(
      u32([0, 1, 1, 2]),
      e('meta', {
        sreg: FIRST,
        key: keys('META', 'MARK PRIORITY NFTRACE NFTRACE PKTTYPE SECMARK'),
      }),
    ),
    'mangle?2': after(
      bytes(8),
      e('payload', {
        sreg: FIRST,
        base: BASES,
        offset: [0, 1, 2, 4, 8, 12, 14],
        len: [1, 2, 2, 4],
        ...sum,
      }),
    ),
    'log?1': [
      e('log', { 'prefix?': true, 'level?': range(0, 7), 'flags?': [1, 15] }),
      e('log', { group: [0, 1], 'snaplen?': [0, 64], 'qthreshold?': [1, 4] }),
    ],
    'reject?2': e('reject', { type: [0, 1, 2], 'icmp-code': range(0, 3) }),
  };
  const tracked: Fields = {
    'ct?2': after(
      bytes(16),
      e('ct', { sreg: FIRST, key: keys('CT', 'MARK LABELS ZONE EVENTMASK SECMARK') }),
    ),
    'notrack?0.4': empty('notrack'),
    queue: [
      e('queue', { num: [0, 1], 'total?': [1, 2], 'flags?': [1, 2, 3] }),
      after(u32(1), e('queue', { 'sreg-qnum': FIRST, 'flags?': 1 })),
    ],
    'tcp-option': [
      after(
        be16([500, 1400]),
        e('exthdr', { sreg: FIRST, op: 1, type: [2, 8], offset: 2, len: 2 }),
      ),
      e('exthdr', { op: 1, type: [2, 3, 4, 8] }),
    ],
  };
  const routed: Fields = {
    ...tracked,
    synproxy: e('synproxy', SYNPROXY),
    tproxy: toward(
      address,
      port,
      e('tproxy', { family: net.addressFamily, 'reg-addr?': FIRST, 'reg-port': SECOND }),
    ),
    'flow?0.5': e('flow_offload', { name: nameFor('f', 'nft flowtable') }),
  };
  const dup = nft.policy('../ipv4/netfilter/nft_dup_ipv4', 'dup_ipv4', {
    addr: FIRST,
    'dev?': SECOND,
  });
  const oneVersion: Fields = {
    ...routed,
    dup: toward(address, link, item(nft.api('expr', { name: 'dup', data: dup }))),
  };
  const fwd = (fields: Fields): Type => e('fwd', fields, ['fwd_netdev', 'fwd_netdev']);
  const byFamily: Record<string, Fields> = {
    inet: routed,
    ip: oneVersion,
    ip6: oneVersion,
    bridge: {
      ...tracked,
      broute: after(hex('01'), e('meta', { sreg: FIRST, key: constant('NFT_META_BRI_BROUTE') })),
    },
    netdev: {
      'dup?2': after(link, e('dup', { dev: FIRST }, ['dup_netdev', 'dup_netdev'])),
      'fwd?3': [
        after(link, fwd({ 'sreg-dev': FIRST })),
        toward(
          address,
          link,
          fwd({ 'sreg-dev': SECOND, 'sreg-addr': FIRST, nfproto: net.addressFamily }),
        ),
      ],
    },
  };
  const nat: Fields = {
    'nat?20': toward(
      address,
      port,
      e('nat', {
        type: [named('snat', 0), named('dnat', 1)],
        family: net.addressFamily,
        'reg-addr-min?0.9': FIRST,
        'reg-addr-max?0.3': FIRST,
        'reg-proto-min?': SECOND,
        'reg-proto-max?0.2': SECOND,
        'flags?0.4': flags([4, 8, 16, 64]),
      }),
    ),
    'masquerade?8': after(port, e('masq', ports)),
    'redirect?8': after(port, e('redir', ports)),
  };
  return (family = '', type = '') =>
    union({ ...anywhere, ...byFamily[family], ...(type === 'nat' && nat) });
}
