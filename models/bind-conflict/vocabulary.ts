export const NAMES = ['A', 'B', 'C'] as const;
export type Name = (typeof NAMES)[number];

export const PORT = 80;

export const ADDRESSES = [
  '0.0.0.0',
  '127.0.0.1',
  '::',
  ':: v6-only',
  '::1',
  '::ffff:0.0.0.0',
  '::ffff:127.0.0.1',
] as const;
export type Address = (typeof ADDRESSES)[number];

export interface Binding {
  readonly address: Address;
  readonly reuseAddress: boolean;
  readonly reusePort: boolean;
}

export type Event =
  /** A new socket. If it is refused, its name is free again. */
  | ({ type: 'bind'; socket: Name } & Binding)
  | { type: 'listen'; socket: Name }
  | { type: 'close'; socket: Name };

export type Observation = { type: 'returns'; error: string | null };

export const isIpv6 = (address: Address): boolean => address.includes(':');

export function describeEvent(event: Event): string {
  if (event.type !== 'bind') return `${event.socket}  ${event.type}()`;
  const [host, only] = event.address.split(' ');
  const options = [
    only && 'IPV6_V6ONLY',
    event.reuseAddress && 'SO_REUSEADDR',
    event.reusePort && 'SO_REUSEPORT',
  ];
  return `${event.socket}  bind(${isIpv6(event.address) ? `[${host}]` : host}:${PORT})  ${options.filter(Boolean).join(', ')}`.trimEnd();
}
