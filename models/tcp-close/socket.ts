// One end of the connection, and the way to write a kernel function that works on it.
import { setup } from 'xstate';
import type { Host, Segment, TcpState } from '../../index.ts';
import type { Event, Observation, Twist } from './vocabulary.ts';

export const NEW_SOCKET = {
  state: 'SYN-RECEIVED' as TcpState,
  application: 'open' as 'open' | 'lingering' | 'closed',
  sndUna: 0,
  sndNxt: 1,
  writeSeq: 1,
  rcvNxt: 1,
  currEstab: 0,
  rcvShutdown: false,
  sendShutdown: false,
  unread: false,
  ackDue: false,
  /** What keeps the write queue back: TCP_CORK, or the window of one that a timeout leaves. */
  held: null as 'cork' | 'cwnd' | null,
  /** Whether the peer's FIN has come in order, or ahead of its data. */
  fin: null as 'taken' | 'early' | null,
  error: null as string | null,
  /** These two last until the step is reported. */
  sent: [] as Segment[],
  result: null as Observation['result'],
  /** On their way to the peer, oldest first. */
  wire: [] as Segment[],
};
export type Socket = typeof NEW_SOCKET;
type Size = { senders: number; twists: number; hurry: number };
export type Context = Record<Host, Socket> & Size & { lost: boolean; waited: number };

export const base = setup({
  types: {} as { context: Context; events: Event; emitted: Observation; input: Size },
});

/** Both take effect, in order, once the function has returned: its `sk` stays as it found it. */
interface Effects {
  set(change: Partial<Socket>): void;
  call(action: string, argument?: unknown): void;
}
type Action = ReturnType<typeof base.enqueueActions>;

export function onSocket<T = Twist>(body: (sk: Socket, to: Effects, argument: T) => void): Action {
  return base.enqueueActions(({ context, enqueue }, params) => {
    const { end, argument } = params as unknown as { end: Host; argument: T };
    const set: Effects['set'] = (change) =>
      enqueue.assign(({ context }) => ({ [end]: { ...context[end], ...change } }));
    const call: Effects['call'] = (type, argument) =>
      enqueue({ type, params: { end, argument } } as never);
    body(context[end], { set, call }, argument);
  });
}
