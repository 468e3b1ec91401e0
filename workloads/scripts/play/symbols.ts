// The names that a script may use, as the tree's own headers define them.
import { constants } from 'node:os';
import { type Read, codeOf, constantsIn } from '../../exploration/tree/constants.ts';

const HEADERS = [
  ...['socket', 'fcntl', 'poll', 'ioctls', 'sockios'].map((name) => `uapi/asm-generic/${name}`),
  ...['in', 'in6', 'tcp', 'udp', 'sockios', 'eventpoll', 'errqueue', 'net_tstamp'].map(
    (name) => `uapi/linux/${name}`,
  ),
  ...['errno-base', 'errno'].map((name) => `uapi/asm-generic/${name}`),
  'linux/socket',
  'linux/net',
  'linux/splice',
  'net/tcp_states',
].map((name) => `include/${name}.h`);

/** Those that the headers define in ways that we do not follow, and those that only packetdrill has. */
const BUILT_IN = {
  ...constants.errno,
  NULL: 0,
  SOCK_NONBLOCK: 0o4000,
  SOCK_CLOEXEC: 0o2000000,
  SEEK_SET: 0,
  SEEK_CUR: 1,
  SEEK_END: 2,
  F_SETLEASE: 1024,
  F_GETLEASE: 1025,
  F_NOTIFY: 1026,
  F_DUPFD_CLOEXEC: 1030,
  MSG_PROXY: 0x10,
  TCP_COOKIE_TRANSACTIONS: 15,
  TCP_INFINITE_SSTHRESH: 0x7fffffff,
  TCP_CA_OPEN: 0,
  TCP_CA_DISORDER: 1,
  TCP_CA_RECOVERY: 3,
  TCP_CA_LOSS: 4,
};

export interface Field {
  readonly name: string;
  /** In bits. */
  readonly offset: number;
  readonly width: number;
}

export interface Symbols {
  readonly constants: ReadonlyMap<string, number>;
  readonly tcpInfo: readonly Field[];
}

export function symbolsOf(read: Read): Symbols {
  const texts = HEADERS.map((path) => read(path)?.replace(/\(__force \w+\)/g, '') ?? '');
  const struct = /struct tcp_info \{([^}]*)/.exec(codeOf(read('include/uapi/linux/tcp.h') ?? ''));
  return {
    constants: new Map([...constantsIn(texts), ...Object.entries(BUILT_IN)]),
    tcpInfo: fieldsOf(struct?.[1] ?? ''),
  };
}

/** Of a struct of __u8 to __u64, with each bit-field apart. */
export function fieldsOf(struct: string): Field[] {
  const fields: Field[] = [];
  let end = 0;
  for (const [, size, declared] of struct.matchAll(/__[us](\d+)\s+([^;]+);/g)) {
    for (const [, name, bits] of declared!.matchAll(/(\w+)\s*(?::\s*(\d+))?/g)) {
      const [unit, width] = [Number(size), Number(bits ?? size)];
      const offset = (end % unit) + width > unit ? Math.ceil(end / unit) * unit : end;
      fields.push({ name: name!, offset, width });
      end = offset + width;
    }
  }
  return fields;
}

/** Those that the bytes are long enough for. */
export function valuesIn(bytes: Buffer, fields: readonly Field[]): [string, bigint][] {
  const all = BigInt(`0x0${Buffer.from(bytes).reverse().toString('hex')}`);
  return fields
    .filter(({ offset, width }) => offset + width <= 8 * bytes.length)
    .map(({ name, offset, width }) => [name, BigInt.asUintN(width, all >> BigInt(offset))]);
}
