// The Fast Open cookie that Linux gives a client: SipHash-2-4 of the two addresses.
import { ipBytes } from '../../exploration/moves/bytes.ts';

const u64 = (number: bigint): bigint => BigInt.asUintN(64, number);

export function sipHash(key: Buffer, message: Buffer): Buffer {
  const start = Buffer.from('somepseudorandomlygeneratedbytes');
  const v = [0, 1, 2, 3].map(
    (at) => start.readBigUInt64BE(8 * at) ^ key.readBigUInt64LE(8 * (at % 2)),
  ) as [bigint, bigint, bigint, bigint];
  const rotated = (word: bigint, bits: bigint): bigint =>
    u64(word << bits) | (word >> (64n - bits));
  const mix = (a: 0 | 2, b: 1 | 3, bits: bigint, swaps: boolean): void => {
    v[a] = u64(v[a] + v[b]);
    v[b] = rotated(v[b], bits) ^ v[a];
    if (swaps) v[a] = rotated(v[a], 32n);
  };
  const rounds = (count: number): void => {
    for (; count > 0; count--) {
      mix(0, 1, 13n, true);
      mix(2, 3, 16n, false);
      mix(0, 3, 21n, false);
      mix(2, 1, 17n, true);
    }
  };
  const words = Buffer.concat([message], (message.length & ~7) + 8);
  words[words.length - 1] = message.length;
  for (let at = 0; at < words.length; at += 8) {
    v[3] ^= words.readBigUInt64LE(at);
    rounds(2);
    v[0] ^= words.readBigUInt64LE(at);
  }
  v[2] ^= 0xffn;
  rounds(4);
  const hash = Buffer.alloc(8);
  hash.writeBigUInt64LE(v[0] ^ v[1] ^ v[2] ^ v[3]);
  return hash;
}

/** The names that scripts use for the cookies of the usual key, and of a key of zeros. */
export function cookieNames(client: string, server: string): [string, string][] {
  const addresses = Buffer.concat([ipBytes(client), ipBytes(server)]);
  const usual = Buffer.from([0xa1, 0xb2, 0xc3, 0xd4].flatMap((byte) => [byte, byte, byte, byte]));
  return [
    ['TFO_COOKIE', sipHash(usual, addresses).toString('hex')],
    ['TFO_COOKIE_ZERO', sipHash(Buffer.alloc(16), addresses).toString('hex')],
  ];
}
