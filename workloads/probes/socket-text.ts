import type { Reply } from '../../kernel/script/reply.ts';
import type { Protocol } from './network.ts';

/** By their numbers, from 1. DCCP's own two come after TCP's, wherever those end. */
const STATES: Readonly<Record<Protocol, readonly string[]>> = {
  TCP: 'ESTAB SYN-SENT SYN-RECV FIN-WAIT-1 FIN-WAIT-2 TIME-WAIT UNCONN CLOSE-WAIT LAST-ACK LISTEN CLOSING'.split(
    ' ',
  ),
  DCCP: 'OPEN REQUESTING RESPOND ACTIVE-CLOSEREQ 5 TIME-WAIT CLOSED PASSIVE-CLOSE 9 LISTEN CLOSING'.split(
    ' ',
  ),
};
const TIMERS = ['', 'retransmit', 'keepalive', 'time-wait', 'persist', 'delayed ACK'];
const ADDRESSES = ['*', 'client', 'server'];

/** Tells what changes in the hosts' lists of sockets, as ss would show them. */
export class SocketNarrator {
  private readonly protocol: Protocol;
  private known = new Map<string, string>();

  constructor(protocol: Protocol) {
    this.protocol = protocol;
  }

  /** `nowMs` counts from the trace's start. */
  changes(lists: readonly Reply[], nowMs: number): string[] {
    const byName = new Map<string, string[]>();
    for (const row of lists.flatMap(({ rows }) => rows)) {
      const [address = 0, port, peer = 0, peerPort, ...rest] = row.map(Number);
      const name = `${ADDRESSES[address]}:${port}${peerPort ? ` to ${ADDRESSES[peer]}:${peerPort}` : ''}`;
      byName.set(name, [...(byName.get(name) ?? []), this.describe(rest, nowMs)]);
    }
    const { known } = this;
    // The kernel lists them in the order of a hash.
    this.known = new Map([...byName].map(([name, all]) => [name, all.sort().join('; ')]));
    const changed = [...new Set([...known.keys(), ...this.known.keys()])]
      .filter((name) => known.get(name) !== this.known.get(name))
      .map((name) => `ss: ${name} ${this.known.get(name) ?? 'is gone'}`);
    return changed.sort();
  }

  private describe(fields: readonly number[], nowMs: number): string {
    const [
      state = 0,
      timer = 0,
      expiresMs = 0,
      retries,
      received,
      unsent,
      shutdown,
      backoff,
      rto,
      resent,
    ] = fields;
    const counts = {
      retries,
      'Recv-Q': received,
      'Send-Q': unsent,
      shutdown,
      backoff,
      rto,
      resent,
    };
    // A timer that is due stays at 0 until the wheel comes to it.
    const due = expiresMs > 0 ? `at ${((nowMs + expiresMs) / 1000).toFixed(2)} s` : 'due';
    return [
      STATES[this.protocol][state - 1] ?? `state ${state}`,
      ...(timer ? [`${TIMERS[timer] ?? timer} timer ${due}`] : []),
      ...Object.entries(counts).flatMap(([name, value]) => (value ? [`${name} ${value}`] : [])),
    ].join(', ');
  }
}
