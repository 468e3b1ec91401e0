import {
  type Address,
  type Binding,
  DESTINATIONS,
  type Destination,
  type Name,
  type Observation,
  covers,
  isIpv6,
  isWildcard,
  unmapped,
} from './vocabulary.ts';

export interface Listener extends Binding {
  readonly name: Name;
  /** sk_incoming_cpu */
  readonly cpu: -1 | 0;
  /** sk_reuseport_cb, named after its first member. */
  readonly group: Name | null;
}

/** The buckets of lhash2, by address, each from head to tail. */
export type Chains = Readonly<Record<string, readonly Name[]>>;

export const WILDCARD_CHAIN = 'any';

export function chainOf(address: Address): string {
  return isWildcard(address) ? WILDCARD_CHAIN : unmapped(address);
}

export function listenerNamed(listeners: readonly Listener[], name: Name): Listener | undefined {
  return listeners.find((listener) => listener.name === name);
}

/** compute_score(), for IPv4 and for IPv6. */
export function score(listener: Listener, to: Destination): number {
  if (!covers(listener.address, to)) return -1;
  if (listener.device !== null && listener.device !== DESTINATIONS[to]) return -1;
  const device = listener.device === null ? 0 : 1;
  const family = isIpv6(listener.address) ? 0 : 1;
  const cpu = listener.cpu === 0 ? 1 : 0;
  return 1 + device + family + cpu;
}

/** reuseport_select_sock(), over every hash. Members on the packet's CPU take them all. */
export function selectable(listeners: readonly Listener[], found: Listener): Listener[] {
  if (found.group === null) return [found];
  const members = listeners.filter(({ group }) => group === found.group);
  const onThisCpu = members.filter(({ cpu }) => cpu === 0);
  return onThisCpu.length > 0 ? onThisCpu : members;
}

/** A member that is bound to another device than its group is selected, but cannot finish. */
export function handshakes(selected: readonly Listener[], to: Destination): Observation[] {
  if (selected.length === 0) return [{ type: 'refused', error: 'ECONNREFUSED' }];
  const able = selected.filter(({ device }) => device === null || device === DESTINATIONS[to]);
  const seen: Observation[] = [];
  if (able.length > 0) seen.push({ type: 'accepted', by: able.map(({ name }) => name) });
  if (able.length < selected.length) seen.push({ type: 'refused', error: 'ETIMEDOUT' });
  return seen;
}

/** Whether bind() would refuse one because of the other. */
export function conflicts(one: Binding, other: Binding): boolean {
  if (one.reuseport && other.reuseport) return false;
  if (one.device !== null && other.device !== null && one.device !== other.device) return false;
  return (['10.0.0.1', 'fd00::1'] as const).some(
    (to) => covers(one.address, to) && covers(other.address, to),
  );
}
