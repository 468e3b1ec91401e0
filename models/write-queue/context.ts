import { type Event, GAP_MS, type Observation, WINDOW } from './vocabulary.ts';

export interface Size {
  readonly bursts: number;
  readonly pauses: number;
}

/** A close() that has not returned. */
export interface Closing {
  readonly phase: 'draining' | 'awaiting Reset';
  readonly linger: number | null;
  /** What is left of the linger time. Below zero, it has been overrun. */
  readonly budgetMs: number;
}

export interface Context {
  readonly size: Size;
  readonly ccid: 2 | 3;
  readonly serverTimewait: boolean;
  readonly state: 'OPEN' | 'PASSIVE_CLOSE' | 'PASSIVE_CLOSEREQ' | 'CLOSING' | 'CLOSED';
  /** Packets by number: how many send() took, and where each has gone. */
  readonly taken: number;
  readonly queue: readonly number[];
  readonly sent: readonly number[];
  readonly freed: readonly number[];
  /** How many packets the CCID has allowed so far, in all. */
  readonly allowance: number;
  readonly unread: boolean;
  readonly close: 'not called' | Closing | 'returned';
  readonly peer: 'silent' | 'acknowledged' | 'done';
  readonly bursts: number;
  readonly pauses: number;
}

export type Types = { context: Context; events: Event; emitted: Observation; input: Size };

/** Each action's parameter. */
export type Actions = {
  push: number;
  transmit: undefined;
  purge: undefined;
  close: number | null;
  flush: undefined;
  terminate: undefined;
  returnFromClose: undefined;
  passTime: number;
};

export const firstAllowance = (ccid: 2 | 3): number => (ccid === 2 ? WINDOW : 1);

/** ccid_hc_tx_send_packet(): 0 to send now, a delay in ms, or null if the CCID cannot tell. */
export function delayOf({ ccid, sent, allowance }: Context): number | null {
  if (sent.length < allowance) return 0;
  return ccid === 3 ? GAP_MS : null;
}

export function blocked({ close }: Context): Closing | undefined {
  return typeof close === 'object' ? close : undefined;
}
