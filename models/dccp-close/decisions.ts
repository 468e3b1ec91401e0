import { assign, enqueueActions, setup } from 'xstate';
import { type Actions, type Types, WIRE_TO } from './context.ts';
import {
  FIRST_TIMEOUT,
  MAX_TIMEOUT,
  isEstablished,
  isSequenceValid,
  noConnection,
} from './socket.ts';
import { type End, isClosing, isReset, peerOf } from './vocabulary.ts';

/** What net/dccp does, function by function. */
export const decisions = setup({
  types: {} as Types,
  guards: {
    /** When two Closes cross, someone has to answer. */
    breaksTie: (_, end: End) => end === 'client',

    skipsAbortWhenClosed: ({ context }, end: End) => context[end].state === 'CLOSED',
  },
}).extend<Actions>({
  actions: {
    update: assign(({ context }, { end, ...change }) => ({
      [end]: { ...context[end], ...change },
    })),

    setState: assign(({ context }, { end, state }) => {
      const change = Number(state === 'OPEN') - Number(context[end].state === 'OPEN');
      return {
        [end]: { ...context[end], state },
        ...(change && { established: context.established + change }),
      };
    }),

    transmit: enqueueActions(({ context, enqueue }, { end, name, ack = context[end].gsr }) => {
      const socket = context[end];
      const wire = WIRE_TO[peerOf(end)];
      const bare = name === 'Data' && socket.state === 'OPEN';
      const packet = { name, seq: socket.gss + 1, ack: bare ? null : ack };
      enqueue.assign({ [end]: { ...socket, gss: packet.seq }, [wire]: [...context[wire], packet] });
      enqueue.emit({ type: 'sent', by: end, packet: name });
    }),

    sendClose: enqueueActions(({ context, enqueue }, { end, repeat }) => {
      const name = end === 'server' && !context.serverTimewait ? 'CloseReq' : 'Close';
      // The option has done its work, and need not keep states apart.
      if (end === 'server') enqueue.assign({ serverTimewait: false });
      if (repeat)
        enqueue({
          type: 'update',
          params: { end, repeating: { name, repeats: 0, dueIn: FIRST_TIMEOUT } },
        });
      enqueue({ type: 'transmit', params: { end, name } });
      enqueue({
        type: 'setState',
        params: { end, state: name === 'Close' ? 'CLOSING' : 'ACTIVE_CLOSEREQ' },
      });
    }),

    done: enqueueActions(({ enqueue }, end) => {
      enqueue({ type: 'setState', params: { end, state: 'CLOSED' } });
      // What a closed socket never looks at again need not keep states apart.
      if (end === 'server') enqueue.assign({ serverTimewait: false });
      enqueue({
        type: 'update',
        params: { end, done: true, repeating: null, gss: 0, gsr: 0, gar: 0 },
      });
    }),

    finishPassiveClose: enqueueActions(({ context, enqueue }, end) => {
      if (context[end].state === 'PASSIVE_CLOSE') {
        enqueue({ type: 'transmit', params: { end, name: 'Reset (Closed)' } });
        enqueue({ type: 'done', params: end });
      } else if (context[end].state === 'PASSIVE_CLOSEREQ') {
        enqueue({ type: 'sendClose', params: { end, repeat: true } });
      }
    }),

    receive: enqueueActions(({ context, enqueue }, { end, packet }) => {
      const socket = context[end];
      const { name, seq, ack } = packet;
      if (socket.state === 'CLOSED') {
        if (isReset(name)) return;
        const wire = WIRE_TO[peerOf(end)];
        enqueue.assign({ [wire]: [...context[wire], noConnection(packet)] });
        enqueue.emit({ type: 'sent', by: end, packet: 'Reset (No Connection)' });
        return;
      }
      if (socket.state !== 'REQUESTING' && !isSequenceValid(socket, packet)) {
        enqueue({
          type: 'transmit',
          params: { end, name: 'Sync', ack: isReset(name) ? socket.gsr : seq },
        });
        return;
      }
      const gar = name === 'Sync' ? socket.gar : Math.max(socket.gar, ack ?? 0);
      enqueue({ type: 'update', params: { end, gsr: Math.max(socket.gsr, seq), gar } });
      if (isReset(name)) enqueue({ type: 'receiveReset', params: { end, name } });
      else if (name === 'Close') enqueue({ type: 'receiveClose', params: end });
      else if (name === 'CloseReq') enqueue({ type: 'receiveCloseReq', params: end });
      else if (name === 'Sync')
        enqueue({ type: 'transmit', params: { end, name: 'SyncAck', ack: seq } });
      else if (name === 'Data' && isEstablished(socket)) {
        enqueue({ type: 'setState', params: { end, state: 'OPEN' } });
        enqueue({ type: 'update', params: { end, queue: [...socket.queue, name] } });
      }
    }),

    receiveClose: enqueueActions(({ context, enqueue, check }, end) => {
      const socket = context[end];
      const { state } = socket;
      if (isEstablished(socket)) {
        enqueue({ type: 'update', params: { end, done: true, queue: [...socket.queue, 'Close'] } });
        enqueue({ type: 'setState', params: { end, state: 'PASSIVE_CLOSE' } });
      } else if (
        state === 'REQUESTING' ||
        state === 'ACTIVE_CLOSEREQ' ||
        (state === 'CLOSING' && check({ type: 'breaksTie', params: end }))
      ) {
        enqueue({ type: 'transmit', params: { end, name: 'Reset (Closed)' } });
        enqueue({ type: 'done', params: end });
      }
    }),

    receiveCloseReq: enqueueActions(({ context, enqueue }, end) => {
      const socket = context[end];
      if (isEstablished(socket)) {
        enqueue({
          type: 'update',
          params: { end, done: true, queue: [...socket.queue, 'CloseReq'] },
        });
        enqueue({ type: 'setState', params: { end, state: 'PASSIVE_CLOSEREQ' } });
      } else if (socket.state === 'REQUESTING') {
        enqueue({ type: 'sendClose', params: { end, repeat: false } });
      }
    }),

    receiveReset: enqueueActions(({ context, enqueue }, { end, name }) => {
      const { queue, application } = context[end];
      if (application !== 'closed') {
        const error =
          name === 'Reset (Closed)'
            ? null
            : name === 'Reset (Aborted)'
              ? 'ECONNRESET'
              : 'ECONNREFUSED';
        enqueue({ type: 'update', params: { end, error, queue: [...queue, name] } });
      }
      enqueue({ type: 'update', params: { end, timewait: true } });
      enqueue({ type: 'done', params: end });
    }),

    returnFromConnect: enqueueActions(({ context: { client }, enqueue }) => {
      if (client.state !== 'CLOSED') {
        enqueue({ type: 'update', params: { end: 'client', application: 'open' } });
        enqueue.emit({ type: 'returns', result: '0' });
        return;
      }
      // The failure disconnects the socket, and that empties the receive queue.
      enqueue({
        type: 'update',
        params: {
          end: 'client',
          application: 'finished reading',
          queue: [],
          done: false,
          error: null,
        },
      });
      enqueue.emit({ type: 'returns', result: client.error ?? 'ECONNABORTED' });
    }),

    send: enqueueActions(({ context, enqueue }, end) => {
      const socket = context[end];
      if (isEstablished(socket)) {
        enqueue({ type: 'transmit', params: { end, name: 'Data' } });
        return;
      }
      enqueue({ type: 'update', params: { end, error: null } });
      enqueue.emit({ type: 'returns', result: socket.error ?? 'EPIPE' });
    }),

    read: enqueueActions(({ context, enqueue }, { end, peek }) => {
      const [head, ...queue] = context[end].queue;
      enqueue.emit({ type: 'returns', result: head === 'Data' ? 'data' : 'EOF' });
      if (peek) return;
      enqueue({
        type: 'update',
        params: { end, queue, application: head === 'Data' ? 'open' : 'finished reading' },
      });
      if (head && isClosing(head)) enqueue({ type: 'finishPassiveClose', params: end });
    }),

    close: enqueueActions(({ context, enqueue, check }, { end, lingerZero }) => {
      const socket = context[end];
      const closed = socket.state === 'CLOSED';
      enqueue({
        type: 'update',
        params: { end, application: 'closed', queue: [], done: true, error: null },
      });
      if (check({ type: 'skipsAbortWhenClosed', params: end })) return;
      if (socket.queue.includes('Data') || (lingerZero && !closed)) {
        enqueue({ type: 'transmit', params: { end, name: 'Reset (Aborted)' } });
        if (closed) enqueue.emit({ type: 'warns' });
        enqueue({ type: 'done', params: end });
      } else if (isEstablished(socket)) {
        enqueue({ type: 'sendClose', params: { end, repeat: true } });
      } else if (socket.state === 'PASSIVE_CLOSE' || socket.state === 'PASSIVE_CLOSEREQ') {
        enqueue({ type: 'finishPassiveClose', params: end });
      } else {
        // Even in CLOSING, where the peer's Reset is still to come.
        enqueue({ type: 'done', params: end });
      }
    }),

    retransmit: enqueueActions(({ context, enqueue }, end) => {
      const { repeating, application } = context[end];
      const { name, repeats } = repeating!;
      if (repeats >= context.size.retries) {
        if (application !== 'closed')
          enqueue({ type: 'update', params: { end, error: 'ETIMEDOUT' } });
        enqueue({ type: 'transmit', params: { end, name: 'Reset (Aborted)' } });
        enqueue({ type: 'done', params: end });
        return;
      }
      const dueIn = Math.min(FIRST_TIMEOUT * 2 ** (repeats + 1), MAX_TIMEOUT);
      enqueue({
        type: 'update',
        params: { end, repeating: { name, repeats: repeats + 1, dueIn } },
      });
      enqueue({ type: 'transmit', params: { end, name } });
    }),
  },
});
