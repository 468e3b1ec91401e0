// What happens to a connection, and what is seen of it. A message is one byte, numbered 1.
import type { Host, Segment, TcpState } from '../../index.ts';
import { hasData, hasFin, segmentWords } from '../../index.ts';

/** The rarer forms of each event. A plain shutdown is SHUT_WR. A duplicate stays on the wire. */
export const TWISTS = {
  recv: [],
  send: ['TCP_CORK'],
  shutdown: ['SHUT_RD', 'SHUT_RDWR'],
  close: ['SO_LINGER 0', 'SO_LINGER 60'],
  deliver: ['drop', 'duplicate', 'reorder'],
} as const;
export type Twist = (typeof TWISTS)[keyof typeof TWISTS][number] | 'simultaneous' | undefined;
/** Seconds: either side of the minute of TIME-WAIT and FIN-WAIT-2, and past an orphan's patience. */
export const WAITS = { short: 50, long: 70, last: 300 };

export type Event =
  | { type: keyof typeof TWISTS; end: Host; twist?: Twist }
  | { type: 'open' | 'timeout'; twist?: Twist }
  | { type: 'wait'; until: number; twist?: undefined };

/** One end's part in a step: the wire, the call's result, and then ss, nstat, poll() and bind(). */
export interface Observation {
  type: 'end';
  end: Host;
  got: Segment | null;
  sent: Segment[];
  result: number | string | null;
  state: TcpState;
  currEstab: number;
  poll: string[];
  lingers: boolean;
  /** Tried only in a wait, and after close(). */
  port: 'free' | 'in use' | null;
}

export const endOf = (each: Segment): number =>
  each.seq + Number(hasData(each)) + Number(hasFin(each) || each.name === 'SYN-ACK');
export const namesOf = (flags: Record<string, unknown>): string[] =>
  Object.keys(flags).filter((name) => flags[name]);

export function describeEvent(event: Event): string {
  const { type, twist } = event;
  if (type === 'wait') return `the wire is cut, for ${event.until} s in all`;
  if (type === 'open') return twist ? 'both connect(), and the SYNs cross' : 'connect(), accept()';
  if (!('end' in event)) return 'the timers fire';
  if (type === 'deliver') return `the wire to the ${event.end} ${twist ?? type}s`;
  return `${event.end}  ${type}(${twist ?? (type === 'shutdown' ? 'SHUT_WR' : '')})`;
}

export function describeObservation(seen: Observation): string {
  const { end, got, sent, result, state, currEstab, poll, lingers, port } = seen;
  const wire = [got && `gets ${segmentWords(got)}`, ...sent.map((s) => `sends ${segmentWords(s)}`)];
  const calls = [result !== null && `returns ${result}`, lingers && 'close() blocks'];
  const status = [state, `CurrEstab ${currEstab}`, poll.join('|'), port && `port ${port}`];
  return `${end}: ${[...wire, ...calls, ...status].filter(Boolean).join('; ')}`;
}
