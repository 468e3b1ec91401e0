// What sockets offer in the tree under review, so that an option which a patch adds is known at once.
import { KINDS, type Kind, nameOf, numberOf } from '../moves/move.ts';
import { type Read, codeOf, constantsIn } from './constants.ts';

export interface Level {
  /** As "SOL_TCP=6". */
  readonly name: string;
  readonly level: number;
  /** Named likewise. */
  readonly options: readonly string[];
  /** The highest number that is worth reading. */
  readonly last: number;
}

const uapi = (...names: string[]): string[] =>
  names.map((name) => `include/uapi/${name.includes('/') ? '' : 'linux/'}${name}.h`);

/** An option is a constant of these headers that is a case in these files. */
const LEVELS = [
  {
    name: 'SOL_SOCKET=1',
    prefix: /^SO_/,
    headers: uapi('asm-generic/socket'),
    files: ['net/core/sock.c', 'net/unix/af_unix.c'],
    kinds: /./,
  },
  {
    name: 'SOL_TCP=6',
    prefix: /^TCP_/,
    headers: uapi('tcp'),
    files: ['net/ipv4/tcp.c'],
    kinds: /^tcp/,
  },
  {
    name: 'SOL_UDP=17',
    prefix: /^UDP(LITE)?_(?!ENCAP_)/,
    headers: [...uapi('udp'), 'include/net/udplite.h'],
    files: ['net/ipv4/udp.c'],
    kinds: /^udp/,
  },
  {
    name: 'SOL_DCCP=269',
    prefix: /^DCCP_SOCKOPT/,
    headers: uapi('dccp'),
    files: ['net/dccp/proto.c'],
    kinds: /^dccp/,
  },
  {
    name: 'SOL_IP=0',
    prefix: /^(IP|MCAST)_/,
    headers: uapi('in'),
    files: ['net/ipv4/ip_sockglue.c'],
    kinds: /4$|^(tcp|udp)/,
  },
  {
    name: 'SOL_IPV6=41',
    prefix: /^(IPV6|MCAST)_/,
    headers: uapi('in6', 'in'),
    files: ['net/ipv6/ipv6_sockglue.c', 'net/ipv6/raw.c', 'net/ipv6/datagram.c'],
    kinds: /6$/,
  },
  {
    name: 'SOL_RAW=255',
    prefix: /^(ICMP_FILTER|IPV6_CHECKSUM|IPV6_HDRINCL)/,
    headers: uapi('icmp', 'in6'),
    files: ['net/ipv4/raw.c', 'net/ipv6/raw.c'],
    kinds: /^raw/,
  },
  {
    name: 'SOL_ICMPV6=58',
    prefix: /^ICMPV6_FILTER$/,
    headers: uapi('icmpv6'),
    files: ['net/ipv6/raw.c'],
    kinds: /^rawIcmp6/,
  },
  {
    name: 'SOL_PACKET=263',
    prefix: /^PACKET_(?!FANOUT_(?!DATA))/,
    headers: uapi('if_packet'),
    files: ['net/packet/af_packet.c'],
    kinds: /^packet/,
  },
  {
    name: 'SOL_NETLINK=270',
    prefix: /^NETLINK_/,
    headers: uapi('netlink'),
    files: ['net/netlink/af_netlink.c'],
    kinds: /^netlink/,
  },
];
const OTHER_HEADERS = [
  ...uapi('sockios', 'asm-generic/sockios', 'net_tstamp', 'rtnetlink'),
  'include/linux/socket.h',
  'include/linux/udp.h',
  'include/net/tcp.h',
];
/** A case and its body, up to the next case that follows a statement. */
const CASE = /(?:\bcase|optname [=!]=) (\w+)(?=([^]{0,1200}?(?:[;}]\s*(?=case |default:)|\n\})|))/g;
const SIZES: Record<string, number> = { __u8: 1, __u16: 2, __u32: 4, __u64: 8 };

interface Member {
  name: string;
  readonly offset: number;
  readonly size: number;
}

/** Bit-fields that share a word are one member. */
export function membersOf(struct: string): Member[] {
  const members: Member[] = [];
  let [end, freeBits] = [0, 0];
  for (const [, type, declared] of struct.matchAll(/(\w+)\s+([^;]+);/g)) {
    for (const [, name, width] of declared!.matchAll(/(?:tcpi_)?(\w+)\s*(?::\s*(\d+))?/g)) {
      if (width && Number(width) <= freeBits) {
        members.at(-1)!.name += `+${name}`;
        freeBits -= Number(width);
        continue;
      }
      const size = SIZES[type!] ?? 4;
      const offset = Math.ceil(end / size) * size;
      members.push({ name: name!, offset, size });
      [end, freeBits] = [offset + size, width ? 8 * size - Number(width) : 0];
    }
  }
  return members;
}

/** Of one or two trees. Where they disagree, the first is right. */
export class Abi {
  readonly constants: ReadonlyMap<string, number>;
  readonly levels: readonly Level[];
  readonly messageFlags: readonly string[];
  readonly ioctls: readonly string[];
  readonly routeMetrics: readonly string[];
  readonly tcpInfo: readonly Member[];
  /** For each option, the fields and functions that its cases name. */
  readonly touches = new Map<string, Set<string>>();
  private readonly optionNames = new Map<string, string>();

  constructor(trees: readonly Read[]) {
    const texts = (paths: readonly string[]): string[] => [
      ...new Set(trees.flatMap((read) => paths.map((path) => read(path) ?? ''))),
    ];
    this.constants = constantsIn(
      texts([...new Set([...LEVELS.flatMap(({ headers }) => headers), ...OTHER_HEADERS])]),
    );
    const named = (names: Iterable<string>): string[] =>
      [...new Set(names)]
        .filter((name) => this.constants.has(name))
        .sort()
        .map((name) => `${name}=${this.constants.get(name)}`);
    this.levels = LEVELS.map(({ name, prefix, headers, files }) => {
      const declared = constantsIn(texts(headers));
      const cases = texts(files).flatMap((source) => [...codeOf(source).matchAll(CASE)]);
      const own = cases.filter(([, option]) => prefix.test(option!) && declared.has(option!));
      for (const [, option, body] of own)
        this.touches.set(
          option!,
          new Set([
            ...(this.touches.get(option!) ?? []),
            ...(body!.match(/(?<=->|\.)\w+|\w+(?=\()|\b[A-Z_]{5,}\b/g) ?? []),
          ]),
        );
      const options = named(own.map(([, option]) => option!));
      return {
        name,
        level: numberOf(name),
        options,
        last: Math.min(Math.max(0, ...options.map(numberOf).filter((number) => number < 128)), 127),
      };
    });
    for (const { level, options } of this.levels)
      for (const option of options.toReversed())
        this.optionNames.set(`${level}/${numberOf(option)}`, nameOf(option));
    const names = [...this.constants.keys()];
    this.messageFlags = named(names.filter((name) => /^MSG_(?!INTERNAL|CMSG_COMPAT)/.test(name)));
    this.routeMetrics = named(
      names.filter((name) => /^RTAX_(?!UNSPEC|MAX|FEATURE_|CC_)/.test(name)),
    );
    this.ioctls = [
      'SIOCINQ=21531',
      'SIOCOUTQ=21521',
      ...named(names.filter((name) => /^(SIOC|FIO)/.test(name))),
    ];

    this.tcpInfo = membersOf(
      /struct tcp_info \{([^}]*)/.exec(codeOf(texts(uapi('tcp'))[0]!))?.[1] ?? '',
    );
  }

  levelsOf(kind: Kind): Level[] {
    return this.levels.filter(
      ({ options }, at) => LEVELS[at]!.kinds.test(kind) && options.length > 0,
    );
  }

  /** The kinds of socket that have this option. */
  kindsWith(option: string): Kind[] {
    return (Object.keys(KINDS) as Kind[]).filter((kind) =>
      this.levelsOf(kind).some(({ options }) => options.includes(option)),
    );
  }

  optionName(level: number, number: number): string {
    const key = `${level}/${number}`;
    return this.optionNames.get(key) ?? key;
  }

  controlName(level: number, type: number): string {
    const own = [...this.constants].find(
      ([name, number]) => level === 1 && number === type && name.startsWith('SCM_'),
    );
    return own?.[0] ?? this.optionName(level, type);
  }

  flagsText(flags: number): string {
    return (
      this.messageFlags
        .filter((flag) => flags & numberOf(flag))
        .map(nameOf)
        .join('|') || String(flags)
    );
  }
}
