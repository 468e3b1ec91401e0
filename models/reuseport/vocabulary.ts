export const NAMES = ['A', 'B', 'C', 'D', 'E', 'F'] as const;
export type Name = (typeof NAMES)[number];

export const PORT = 80;

/** eth0 has 10.0.0.1 and fd00::1. An AF_INET6 socket is never v6-only here. */
export const ADDRESSES = ['0.0.0.0', '::', '10.0.0.1', '::ffff:10.0.0.1', 'fd00::1'] as const;
export type Address = (typeof ADDRESSES)[number];

export const DEVICES = ['eth0', 'lo'] as const;
export type Device = (typeof DEVICES)[number];

/** Where clients connect to, and the device that their packets come in by. */
export const DESTINATIONS = {
  '10.0.0.1': 'eth0',
  'fd00::1': 'eth0',
  '127.0.0.1': 'lo',
  '::1': 'lo',
} as const;
export type Destination = keyof typeof DESTINATIONS;

export interface Binding {
  readonly address: Address;
  readonly reuseport: boolean;
  readonly device: Device | null;
}

export type Event =
  | ({ type: 'listen'; listener: Name } & Binding)
  | { type: 'bindToDevice'; listener: Name; device: Device | null }
  /** To CPU 0, which takes every packet. */
  | { type: 'setIncomingCpu'; listener: Name }
  | { type: 'close'; listener: Name }
  /** From so many ports that every listener that can get a connection gets one. */
  | { type: 'connect'; to: Destination };

export type Observation =
  | { type: 'accepted'; by: readonly Name[] }
  | { type: 'refused'; error: string }
  /** The handshake finished, but no open listener has the connection. */
  | { type: 'unclaimed' }
  | { type: 'failed'; error: string }
  | { type: 'walked'; nodes: number };

export const isIpv6 = (address: string): boolean => address.includes(':');

export const isWildcard = (address: Address): boolean => address === '0.0.0.0' || address === '::';

/** A v4-mapped address is its IPv4 address. */
export const unmapped = (address: Address): string => address.replace('::ffff:', '');

export function covers(address: Address, destination: Destination): boolean {
  if (address === '0.0.0.0') return !isIpv6(destination);
  return address === '::' || unmapped(address) === destination;
}

const endpoint = (address: string): string =>
  `${isIpv6(address) ? `[${address}]` : address}:${PORT}`;

export function describeEvent(event: Event): string {
  switch (event.type) {
    case 'listen': {
      const options = [
        event.reuseport && 'SO_REUSEPORT',
        event.device && `bound to ${event.device}`,
      ];
      const shown = options.filter(Boolean).join(', ');
      return `${event.listener}  listen(${endpoint(event.address)})  ${shown}`.trimEnd();
    }
    case 'bindToDevice':
      return `${event.listener}  setsockopt(SO_BINDTODEVICE, "${event.device ?? ''}")`;
    case 'setIncomingCpu':
      return `${event.listener}  setsockopt(SO_INCOMING_CPU, 0)`;
    case 'close':
      return `${event.listener}  close()`;
    case 'connect':
      return `   connect(${endpoint(event.to)}) from ${DESTINATIONS[event.to]}`;
  }
}

export function describeObservation(observation: Observation): string {
  switch (observation.type) {
    case 'accepted':
      return `${observation.by.join(' and ')} ${observation.by.length > 1 ? 'accept' : 'accepts'}`;
    case 'refused':
      return `connect() = ${observation.error}`;
    case 'unclaimed':
      return 'connected, but to no open listener';
    case 'failed':
      return `= ${observation.error}`;
    case 'walked':
      return `${observation.nodes} nodes visited`;
  }
}
