// A packetdrill script, as it is read.

export type Value =
  | { readonly kind: 'any' }
  | { readonly kind: 'number'; readonly number: number }
  | { readonly kind: 'word'; readonly word: string }
  /** With its escapes as they were written. */
  | { readonly kind: 'string'; readonly text: string }
  /** a | b, [a, b] and {a, b}. */
  | { readonly kind: 'or' | 'list' | 'struct'; readonly items: readonly Value[] }
  /** name=value, or name(count)=value. */
  | { readonly kind: 'field'; readonly name: string; readonly count?: Value; readonly value: Value }
  /** As htons(80). */
  | { readonly kind: 'applied'; readonly name: string; readonly value: Value };

export type TcpOption =
  | { readonly name: 'nop' | 'eol' | 'sackOK' }
  | { readonly name: 'mss' | 'wscale'; readonly value: number }
  | { readonly name: 'sack'; readonly blocks: readonly (readonly [number, number])[] }
  | { readonly name: 'TS'; readonly val: number; readonly ecr: number }
  | { readonly name: 'FO' | 'FOEXP' | 'md5'; readonly hex: string }
  | { readonly name: 'ECN'; readonly counters: readonly (readonly [string, number])[] }
  | { readonly name: 'unknown'; readonly text: string };

export const ECN_NAMES = ['noecn', 'ect1', 'ect0', 'ce'] as const;

/** packetdrill takes this ttl, and 0, for none: it is then sent inbound, and not checked outbound. */
export const DEFAULT_TTL = 255;

export interface IpFields {
  readonly ecn?: (typeof ECN_NAMES)[number] | 'ect01';
  readonly tos?: number;
  readonly ttl?: number;
  readonly flowlabel?: number;
}

interface Transport {
  readonly ip: IpFields;
  /** Source and destination, if they are not the connection's. */
  readonly ports?: readonly [number, number];
  readonly length: number;
}

export interface Segment extends Transport {
  readonly protocol: 'tcp';
  /** As tcpdump writes them. A digit is AccECN's counter. */
  readonly flags: string;
  readonly seq: number;
  readonly ack?: number;
  readonly win?: number;
  readonly urg?: number;
  /** Undefined for <...>, which matches any. */
  readonly options?: readonly TcpOption[];
}

export interface Datagram extends Transport {
  readonly protocol: 'udp';
}

export interface Icmp {
  readonly protocol: 'icmp';
  readonly ip: IpFields;
  readonly type: string;
  readonly code?: string;
  readonly mtu?: number;
  readonly id?: number;
  readonly quoted: { readonly protocol: string; readonly seq: number; readonly length: number };
}

export type Packet = Segment | Datagram | Icmp;

/** In microseconds. */
export interface Time {
  readonly kind: 'absolute' | 'relative' | 'any';
  readonly from: number;
  /** The end of a range. */
  readonly to?: number;
}

export interface Call {
  readonly name: string;
  readonly args: readonly Value[];
  readonly result: Value;
  readonly errno?: string;
  /** When a call that blocks is to return. */
  readonly until?: number;
}

export type Action =
  | { readonly kind: 'inbound' | 'outbound'; readonly packet: Packet }
  | { readonly kind: 'call'; readonly call: Call }
  | { readonly kind: 'shell' | 'python'; readonly code: string };

export interface Located {
  readonly line: number;
  readonly text: string;
}

export interface HeadOption extends Located {
  readonly kind: 'option';
  readonly name: string;
  readonly value?: string;
}

/** The commands at a script's head and foot have no time. */
export type Event = Located & Action & { readonly time?: Time };

export type Statement = HeadOption | Event;
