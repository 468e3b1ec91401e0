// Addresses and structs as bytes, and back.
import { isIPv4, isIPv6 } from 'node:net';
import type { Address, Piece } from './move.ts';

const [AF_UNIX, AF_INET, AF_INET6, AF_NETLINK, AF_PACKET] = [1, 2, 10, 16, 17];
const DEVICES = ['any', 'lo', 'eth0'];
const MOST_ZEROS = 400;

/** Little-endian, unless the size is negative. A number that does not fit is cut. */
export function bytesOf(value: number, size: number): Buffer {
  // Pooled, since each packet is made of a dozen.
  const bytes = Buffer.allocUnsafe(Math.abs(size));
  for (let at = 0, rest = Math.trunc(value); at < bytes.length; at++, rest = Math.floor(rest / 256))
    bytes[at] = rest & 255;
  return size < 0 ? bytes.reverse() : bytes;
}

export function ipBytes(text: string): Buffer {
  if (!text.includes(':')) return Buffer.from(text.split('.').map(Number));
  const [head = [], tail = []] = text
    .split('::')
    .map((half) =>
      half
        .split(':')
        .flatMap((group) =>
          !group ? [] : [...(isIPv4(group) ? ipBytes(group) : bytesOf(parseInt(group, 16), -2))],
        ),
    );
  return Buffer.from([
    ...head,
    ...Array<number>(Math.max(16 - head.length - tail.length, 0)).fill(0),
    ...tail,
  ]);
}

export function ipText(bytes: Buffer): string {
  if (bytes.length !== 16) return bytes.join('.');
  const groups = bytes.toString('hex').match(/..../g)!;
  return new URL(`http://[${groups.join(':')}]`).hostname.slice(1, -1);
}

/**
 * A host is an IP address, with %eth0 for a scope; "@name", "sock0", "sock1" or "@" for AF_UNIX; a
 * device for AF_PACKET, whose port is the protocol; "netlink" or "groups"; or else AF_UNSPEC.
 */
export function encodeAddress({ host, port, length }: Address): Buffer {
  const [ip = '', scope] = host.split('%');
  const parts = (): [number, ...Buffer[]] => {
    if (isIPv4(ip)) return [AF_INET, bytesOf(port, -2), ipBytes(ip), Buffer.alloc(8)];
    if (isIPv6(ip))
      return [
        AF_INET6,
        bytesOf(port, -2),
        Buffer.alloc(4),
        ipBytes(ip),
        bytesOf(scope ? DEVICES.indexOf(scope) : 0, 4),
      ];
    if (/^(@|sock[01]$)/.test(host))
      return [AF_UNIX, Buffer.from(host === '@' ? '' : host.replace('@', '\0'))];
    if (DEVICES.includes(host))
      return [AF_PACKET, bytesOf(port, -2), bytesOf(DEVICES.indexOf(host), 4), Buffer.alloc(12)];
    if (host === 'netlink' || host === 'groups')
      return [
        AF_NETLINK,
        Buffer.alloc(host === 'groups' ? 6 : 2),
        bytesOf(port, 4),
        Buffer.alloc(host === 'groups' ? 0 : 4),
      ];
    return [0, bytesOf(port, -2), Buffer.alloc(12)];
  };
  const [family, ...rest] = parts();
  const bytes = Buffer.concat([bytesOf(family, 2), ...rest]);
  return length === undefined || length < 0 || length > 128
    ? bytes
    : Buffer.concat([bytes], length);
}

/** A port that the kernel picked is random, and only that it did is told. */
export const portText = (port: number): string =>
  port >= 32768 && port <= 60999 ? 'ephemeral' : String(port);

export function addressText(bytes: Buffer): string {
  const family = bytes.length >= 2 ? bytes.readUInt16LE() : 0;
  const port = (): string => portText(bytes.readUInt16BE(2));
  if (family === AF_INET && bytes.length === 16) return `${ipText(bytes.subarray(4, 8))}:${port()}`;
  if (family === AF_UNIX) return `unix:${bytes.toString('latin1', 2).replace(/[^!-~]/g, '@')}`;
  if (family !== AF_INET6 || bytes.length !== 28) return bytes.toString('hex');
  const [flow, scope] = [bytes.readUInt32BE(4), bytes.readUInt32LE(24)];
  return `[${ipText(bytes.subarray(8, 24))}${scope ? `%${scope}` : ''}]:${port()}${flow ? ` flowinfo ${flow}` : ''}`;
}

const SIZES: Readonly<Record<string, number>> = {
  u8: 1,
  u16: 2,
  u64: 8,
  be16: -2,
  be32: -4,
  ptr: 8,
};

export const isNumeric = (piece: Piece): boolean =>
  typeof piece === 'number' || piece.split(':')[0]! in SIZES;

/**
 * A piece is an int, a number of another size, "ptr:" and an offset in the value, "ip:" and an
 * address, "sockaddr:" and one padded to 128 bytes, "name:" padded to 16, "text:", or "zero:" and a count.
 */
export function encodePieces(pieces: readonly Piece[]): Buffer {
  return Buffer.concat(
    pieces.map((piece) => {
      if (typeof piece === 'number') return bytesOf(piece, 4);
      const [type, value] = [
        piece.slice(0, piece.indexOf(':')),
        piece.slice(piece.indexOf(':') + 1),
      ];
      if (type in SIZES) return bytesOf(Number(value), SIZES[type]!);
      if (type === 'ip') return ipBytes(value);
      if (type === 'sockaddr') return Buffer.concat([encodeAddress({ host: value, port: 0 })], 128);
      if (type === 'zero') return Buffer.alloc(Math.min(Math.abs(Number(value) || 0), MOST_ZEROS));
      return type === 'name' ? Buffer.concat([Buffer.from(value)], 16) : Buffer.from(value);
    }),
  );
}

export function pointerIn(pieces: readonly Piece[]): number {
  const at = pieces.findIndex((piece) => String(piece).startsWith('ptr:'));
  return at < 0 ? -1 : encodePieces(pieces.slice(0, at)).length;
}

export const padded = (bytes: Buffer, unit: number): Buffer =>
  Buffer.concat([bytes], Math.ceil(bytes.length / unit) * unit);

/** A value as strace would show it without knowing its type. */
export function valueText(bytes: Buffer): string {
  if (bytes.length === 0) return '""';
  if (/^[a-z][\w-]+\0*$/.test(bytes.toString('latin1')))
    return `"${bytes.toString('latin1').replaceAll('\0', '')}"`;
  if (bytes.length % 4 !== 0) return `0x${bytes.toString('hex')}`;
  const words = Array.from({ length: bytes.length / 4 }, (_, at) => bytes.readInt32LE(4 * at));
  return words.length === 1 ? String(words[0]) : `{${words.join(', ')}}`;
}
