// SCTP packets from a neighbour. It does not know the kernel's tags, so they start associations or belong to none.
import { defineFamily } from '../describe/family.ts';
import { ethernet, ip, receive, udp } from '../describe/layers.ts';
import * as net from '../describe/network.ts';
import { socketAddress, withAddress } from '../describe/sockets.ts';
import {
  type Fields,
  type Setting,
  type Type,
  array,
  be16,
  be32,
  bytes,
  crc32c,
  hex,
  length,
  struct,
  u8,
  union,
  zeros,
} from '../describe/types.ts';
import sctp, { SCTP, listening } from './sctp.ts';

/** Chunks and their parameters are padded to four bytes, which their lengths leave out. */
const padded = (fields: Fields): Type => struct({ _: struct(fields) }, 4);
const parameter = (type: Setting, value: Setting): Type =>
  padded({ _type: be16(type), _length: length(be16()), '': value });
const chunk = (type: Setting, fields: Fields = {}, flags: Setting = 0): Type =>
  padded({
    _type: u8(type),
    [flags === 0 ? '_flags' : 'flags']: u8(flags),
    _length: length(be16()),
    ...fields,
  });

const address = (version: 4 | 6): Type =>
  parameter(version === 4 ? 5 : 6, (c) =>
    [2, 3].map((host) => net.addressOf(c.use('link'), version, host)),
  );
const ADDRESS = [address(4), address(6)];
const CHUNK_TYPES = array(u8([0, 3, 15, 64, 128, 130, 192, 193, 194]), [1, 2, 5]);
const change = (type: Setting): Type => parameter(type, struct({ id: be32(1), address: ADDRESS }));

const PARAMETER = union({
  'address?3': ADDRESS,
  'cookie-preservative': parameter(9, be32(1000)),
  'host-name?0.3': parameter(11, 'host'),
  'address-types': parameter(12, array(be16([5, 6, 11]))),
  ecn: parameter(0x8000, zeros(0)),
  'forward-tsn': parameter(0xc000, zeros(0)),
  'extensions?2': parameter(0x8008, CHUNK_TYPES),
  'auth?2': struct({
    random: parameter(0x8002, bytes(32, 32, 32, 8)),
    chunks: parameter(0x8003, CHUNK_TYPES),
    hmacs: parameter(0x8004, array(be16([1, 1, 3, 2]))),
  }),
  adaptation: parameter(0xc006, be32(1)),
  'set-primary': change(0xc004),
  'cookie?0.5': parameter(7, bytes(8, 300)),
  unknown: parameter([0x30, 0x4030, 0x8030, 0xc030], bytes(0, 3, 8)),
});
const INIT: Fields = {
  tag: be32([1, 1, 1, 2, 0]),
  window: be32([65_535, 65_535, 1500, 0]),
  out: be16([10, 10, 1, 65_535, 0]),
  in: be16([10, 10, 1, 65_535, 0]),
  tsn: be32(1),
  parameters: array(PARAMETER, [0, 1, 2, 4, 6]),
};
const CAUSES = array(parameter([1, 3, 6, 12, 13], bytes(0, 4, 8)), [0, 1, 2]);
const OTHER = union({
  data: chunk(
    [0, 64],
    { tsn: be32([1, 2]), stream: be16([0, 1]), _: zeros(6), data: bytes(0, 8, 100) },
    [3, 2, 1, 7],
  ),
  'init-ack': chunk(2, INIT),
  sack: chunk(3, { tsn: be32([0, 1]), window: be32(65_535), _: zeros(4) }),
  heartbeat: chunk([4, 5], { info: parameter(1, bytes(4, 48)) }),
  'abort?2': chunk(6, { causes: CAUSES }, [0, 1]),
  shutdown: chunk(7, { tsn: be32(1) }),
  'shutdown-ack?2': chunk(8),
  error: chunk(9, { causes: CAUSES }),
  'cookie-echo?2': chunk(10, { cookie: bytes(4, 300, 400) }),
  'cookie-ack': chunk(11),
  'shutdown-complete': chunk(14, {}, [0, 1]),
  auth: chunk(15, { key: be16([0, 1]), hmac: be16([1, 3]), digest: bytes(20, 32) }),
  asconf: chunk(193, {
    serial: be32(1),
    address: ADDRESS,
    changes: array(change([0xc001, 0xc002, 0xc004])),
  }),
  unknown: chunk([0x30, 0x70, 0xb0, 0xf0], { _: hex('00000000') }),
});

export default defineFamily({
  name: 'sctp-packets',
  code: /^net\/sctp\/(input|inqueue|sm_\w+|associola|bind_addr|endpointola|auth|protocol|ipv6)\.c$/,
  with: [sctp.name],
  calls() {
    const packet = (tag: Setting, chunks: Setting): Type =>
      struct({
        sport: be16(4000),
        dport: be16([listening, listening, listening, 4000]),
        vtag: be32(tag),
        _sum: crc32c(),
        chunks,
      });
    const frame = (inner: Type): Type =>
      ethernet(
        ip(
          { 'sctp?9': [SCTP.number, inner], udp: [17, udp(inner, 9899)] },
          { src: net.neighbour, dst: net.ownAddress },
        ),
      );
    const on = { needs: ['sctp server'] };
    return [
      receive('receive sctp init', frame(packet(0, chunk(1, INIT))), { ...on, weight: 3 }),
      receive('receive sctp chunks', frame(packet([0, 1, 1], array(OTHER))), { ...on, weight: 2 }),
      // The neighbour never answers this, so the INITs that arrive collide with it.
      withAddress(
        'connect sctp neighbour',
        'connect',
        'sctp server',
        socketAddress(net.neighbour, 4000),
        {
          needs: ['sctp server', 'tap'],
          then: ['receive sctp init?0.7'],
        },
      ),
    ];
  },
});
