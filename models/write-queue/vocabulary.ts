/** net.dccp.default.tx_qlen */
export const QUEUE_LIMIT = 5;

/** CCID2's first window, for an MTU of 1500 (RFC 3390). */
export const WINDOW = 3;

/** CCID3 starts at four packets a round trip. Just under 2 s, so that no linger time ends on one. */
export const ROUND_TRIP_MS = 1900;
export const GAP_MS = ROUND_TRIP_MS / 4;

/** Longer than any linger time. */
export const LONG_WAIT_MS = 35_000;

/** In seconds. Null is a plain close. */
export const LINGERS = [null, 0, 1, 2, 30] as const;

/** The peer hears nothing, and so is dead, unless an event says otherwise. */
export type Event =
  | { type: 'open'; ccid: 2 | 3; serverTimewait: boolean }
  /** So many packets of 1000 bytes, numbered from 1. */
  | { type: 'send'; count: number }
  /** recv(), of the peer's Close or CloseReq. */
  | { type: 'readEnd' }
  | { type: 'close'; linger: number | null }
  | { type: 'signal' }
  /** The time between two of CCID3's packets passes. */
  | { type: 'tick' }
  | { type: 'longWait' }
  /** For a moment, the wire works. */
  | { type: 'peerAcks' }
  | { type: 'peer'; does: 'send' | 'close' | 'abort' };

export type Observation =
  | { type: 'taken'; count: number; error: string | null }
  | { type: 'data'; number: number }
  /** Close or Reset. Repeats of a Close are left out. */
  | { type: 'ends'; packet: string }
  | { type: 'closeReturns'; late: boolean }
  | { type: 'failed'; error: string }
  | { type: 'warns' };

export function describeEvent(event: Event): string {
  switch (event.type) {
    case 'open':
      return `connect() with CCID${event.ccid}${event.serverTimewait ? ', to a server that holds TIMEWAIT' : ''}`;
    case 'send':
      return `send(1000 bytes)${event.count > 1 ? `, ${event.count} times` : ''}`;
    case 'readEnd':
      return 'recv()';
    case 'close':
      return `close()${event.linger === null ? '' : `  SO_LINGER ${event.linger}`}`;
    case 'signal':
      return 'a signal interrupts close()';
    case 'tick':
      return `+${GAP_MS / 1000} s`;
    case 'longWait':
      return `+${LONG_WAIT_MS / 1000} s`;
    case 'peerAcks':
      return 'the peer receives and acknowledges';
    case 'peer':
      return `the peer ${event.does}s, and its packet arrives`;
  }
}

export function describeObservation(observation: Observation): string {
  switch (observation.type) {
    case 'taken':
      return `${observation.count} taken${observation.error ? `, then ${observation.error}` : ''}`;
    case 'data':
      return `client > server: Data ${observation.number}`;
    case 'ends':
      return `client > server: ${observation.packet}`;
    case 'closeReturns':
      return `close() returns${observation.late ? ', later than the linger time' : ''}`;
    case 'failed':
      return `= ${observation.error}`;
    case 'warns':
      return 'WARNING';
  }
}
