import type { Packet, Socket, State } from './socket.ts';
import type { End, Event, Observation, PacketName } from './vocabulary.ts';

export interface Size extends Budget {
  readonly retries: number;
}

export interface Context {
  readonly size: Size;
  readonly serverTimewait: boolean;
  readonly client: Socket;
  readonly server: Socket;
  /** Oldest first. */
  readonly toClient: readonly Packet[];
  readonly toServer: readonly Packet[];
  /** DCCP_MIB_CURRESTAB */
  readonly established: number;
  /** What is left of the size's budgets. */
  readonly left: Budget;
}

export interface Budget {
  readonly messages: number;
  readonly faults: number;
  readonly together: number;
}

/** Budgets that allow the same steps come out equal. */
export function tight({ messages, faults, together }: Budget): Budget {
  return {
    messages: Math.min(messages, together),
    faults: Math.min(faults, together),
    together: Math.min(together, messages + faults),
  };
}

export type Types = { context: Context; events: Event; emitted: Observation; input: Size };

export const WIRE_TO = { client: 'toClient', server: 'toServer' } as const;

/** Each action's parameter. */
export type Actions = {
  update: { end: End } & Partial<Socket>;
  setState: { end: End; state: State };
  transmit: { end: End; name: PacketName; ack?: number };
  sendClose: { end: End; repeat: boolean };
  done: End;
  finishPassiveClose: End;
  receive: { end: End; packet: Packet };
  receiveClose: End;
  receiveCloseReq: End;
  receiveReset: { end: End; name: PacketName };
  returnFromConnect: undefined;
  send: End;
  read: { end: End; peek: boolean };
  close: { end: End; lingerZero: boolean };
  retransmit: End;
};
