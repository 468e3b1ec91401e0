// Kernel TLS on both ends of a TCP connection: keys of every cipher, records, and new keys.
import { type Call, type Traits, fd, getOption, setOption } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import * as net from '../describe/network.ts';
import {
  SOCKET_HEADERS,
  connections,
  controlMessage,
  everySocketCall,
  messageFlags,
  portOf,
  receiveMessage,
  send,
  sendMessage,
} from '../describe/sockets.ts';
import {
  type Context,
  type Setting,
  type Type,
  be16,
  bytes,
  hex,
  length,
  named,
  struct,
  u8,
  u32,
  union,
} from '../describe/types.ts';
import type { Interfaces } from '../tree/interfaces.ts';
import { DIAG_HEADERS, inetDiag } from './diag.ts';

const [SOL_TCP, SOL_TLS] = [6, 282];
const VERSIONS = [named('1.2', 0x303), named('1.3', 0x304)];
const [ALERT, HANDSHAKE, DATA] = [named('alert', 21), named('handshake', 22), named('data', 23)];
const SIZES = bytes(0, 1, 100, 100, 3000, 16_384, 20_000, 40_000);

function anyKey({ constant, layout, matches }: Interfaces): Type {
  const ciphers = matches('include/uapi/linux/tls.h', /struct tls12_crypto_info_(\w+) \{/);
  const keyOf = (cipher: string): Type =>
    layout(`tls12_crypto_info_${cipher}`, {
      'info.version': VERSIONS,
      'info.cipher_type': constant(`TLS_CIPHER_${cipher.toUpperCase()}`),
      'rec_seq?0.1': [hex('ff'.repeat(8), 'last'), hex('00000000000000ff', '255')],
    });
  return ciphers.length > 0
    ? union(Object.fromEntries(ciphers.map((each) => [each, keyOf(each)])))
    : layout('tls_crypto_info');
}

function keyCalls(tree: Interfaces): Call[] {
  const { constant, constants } = tree;
  const [tx, rx] = [constant('TLS_TX'), constant('TLS_RX')];
  const sameKey = (c: Context): Type => c.use('tls key').field('value');
  const set = (
    name: string,
    resource: string,
    option: Setting,
    value: Setting,
    traits: Traits,
  ): Call =>
    setOption(`setsockopt tls ${name}`, fd(resource), [SOL_TLS, option], value, {
      needs: [resource],
      ...traits,
    });
  const ulp = (name: string, resource: string, weight: number): Call =>
    setOption(name, fd(resource), [SOL_TCP, constant('TCP_ULP')], 'tls', {
      needs: [resource],
      weight,
    });
  const again = (resource: string): Traits => ({ needs: ['tls key', resource], weight: 0.4 });
  return [
    ulp('setsockopt tls ulp', 'tls', 0.2),
    ulp('setsockopt tls client ulp', 'tls client', 0),
    set('client tx', 'tls client', tx, anyKey(tree), {
      makes: ['tls key'],
      weight: 0.2,
      then: [
        'setsockopt tls rx?0.9',
        'setsockopt tls tx?0.7',
        'setsockopt tls client rx?0.8',
        'send tls client?0.7',
      ],
    }),
    set('client rx', 'tls client', rx, sameKey, again('tls client')),
    set('tx', 'tls end', tx, sameKey, again('tls end')),
    set('rx', 'tls end', rx, sameKey, again('tls end')),
    set('other key', 'tls end', [tx, rx], anyKey(tree), { weight: 0.3 }),
    set('option', 'tls end', constants(/^TLS_[TR]X_/), u32([0, 1, 1, 1, 64, 1000, 16_384]), {
      weight: 1.5,
    }),
    getOption('getsockopt tls', fd('tls end'), [SOL_TLS, constants(/^TLS_[TR]X/)], {
      needs: ['tls end'],
      size: [2, 4, 4, 40, 56],
    }),
  ];
}

export default defineFamily({
  name: 'tls',
  code: /^(net\/tls\/|net\/ipv4\/tcp_ulp\.c$|include\/(net|uapi\/linux)\/tls(_prot)?\.h$)/,
  options: [
    'TLS',
    'CRYPTO_AES',
    'CRYPTO_GCM',
    'CRYPTO_CCM',
    'CRYPTO_CHACHA20POLY1305',
    'CRYPTO_SM4_GENERIC',
    'CRYPTO_ARIA',
  ],
  headers: [...SOCKET_HEADERS, ...DIAG_HEADERS, 'linux/tls.h', 'linux/tcp.h'],
  calls(tree) {
    const recordType = (types: Setting): Type =>
      controlMessage(SOL_TLS, tree.constant('TLS_SET_RECORD_TYPE'), u8(types));
    const flags = messageFlags('MORE', 'MORE', 'EOR');
    // An end without a key for sending passes this on as it is.
    const record = struct({
      type: u8([DATA, DATA, ALERT]),
      version: be16([0x303, 0x303, 0x301]),
      _length: length(be16(), { of: 'body' }),
      body: bytes(0, 8, 17, 40, 3000, 17_000),
    });
    return [
      ...connections('tls', {
        protocol: 0,
        first: ['setsockopt tls buffer?0.15'],
        accepted: [
          'setsockopt tls client ulp',
          'setsockopt tls ulp',
          'setsockopt tls client tx?0.95',
        ],
        weights: [1.5, 0.3],
      }),
      ...keyCalls(tree),
      send('send tls', 'tls end', { data: SIZES, flags, weight: 4 }),
      send('send tls client', 'tls client', { data: SIZES, flags, weight: 2 }),
      send('send tls record', 'tls end', { data: record }),
      sendMessage('sendmsg tls', 'tls end', {
        data: SIZES,
        control: recordType([ALERT, HANDSHAKE, DATA]),
        flags,
        weight: 4,
      }),
      sendMessage('sendmsg tls key update', 'tls end', {
        data: hex('1800000100', 'KeyUpdate'),
        control: recordType(HANDSHAKE),
        then: ['setsockopt tls tx?0.8'],
      }),
      receiveMessage('recvmsg tls', 'tls end', { weight: 9 }),
      ...everySocketCall('tls', tree, 0.6),
      ...inetDiag(tree, 'tls', {
        protocol: net.TCP.number,
        subject: 'tls',
        port: (c) => portOf(c.use('tls listener')),
        weight: 0.15,
      }),
    ];
  },
});
