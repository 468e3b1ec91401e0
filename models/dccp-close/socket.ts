import { type End, type PacketName, isClosing, isReset } from './vocabulary.ts';

export type State =
  | 'REQUESTING'
  | 'PARTOPEN'
  | 'OPEN'
  | 'ACTIVE_CLOSEREQ'
  | 'PASSIVE_CLOSE'
  | 'PASSIVE_CLOSEREQ'
  | 'CLOSING'
  | 'CLOSED';

/** Only the order of sequence numbers matters here, so they count from the handshake. */
export interface Packet {
  readonly name: PacketName;
  readonly seq: number;
  readonly ack: number | null;
}

export interface Socket {
  readonly state: State;
  readonly application: 'connecting' | 'open' | 'finished reading' | 'closed';
  /** sk_receive_queue. A Close, a CloseReq or a Reset in it is the end mark. */
  readonly queue: readonly PacketName[];
  /** SOCK_DONE or RCV_SHUTDOWN: an empty queue reads as the end. */
  readonly done: boolean;
  readonly error: string | null;
  /** The greatest sequence number sent and received, and acknowledgement received. */
  readonly gss: number;
  readonly gsr: number;
  readonly gar: number;
  /** sk_send_head, with its timer. */
  readonly repeating: {
    readonly name: PacketName;
    readonly repeats: number;
    readonly dueIn: number;
  } | null;
  readonly timewait: boolean;
}

export const FIRST_TIMEOUT = 3;
export const MAX_TIMEOUT = 64;

export function newSocket(end: End): Socket {
  const [state, application] =
    end === 'client' ? (['PARTOPEN', 'connecting'] as const) : (['OPEN', 'open'] as const);
  return {
    state,
    application,
    queue: [],
    done: false,
    error: null,
    gss: 0,
    gsr: 0,
    gar: 0,
    repeating: null,
    timewait: false,
  };
}

export const isEstablished = ({ state }: Socket): boolean =>
  state === 'OPEN' || state === 'PARTOPEN';

/** dccp_check_seqno(). A packet that ends the connection must be newer than all before it. */
export function isSequenceValid({ gsr, gar }: Socket, { name, seq, ack }: Packet): boolean {
  return !(isClosing(name) || isReset(name)) || (seq > gsr && ack! >= gar);
}

/** dccp_ctl_make_reset(). A packet with no acknowledgement gets sequence number 0, which is stale. */
export function noConnection({ seq, ack }: Packet): Packet {
  return { name: 'Reset (No Connection)', seq: ack === null ? -1 : ack + 1, ack: seq };
}
