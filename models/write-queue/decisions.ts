import { assign, enqueueActions, setup } from 'xstate';
import { type Actions, type Types, blocked, delayOf } from './context.ts';
import { GAP_MS, QUEUE_LIMIT } from './vocabulary.ts';

export const decisions = setup({
  types: {} as Types,
  guards: {
    queueIsFull: ({ context }) => context.queue.length >= QUEUE_LIMIT,

    /** Whether close() goes on with the queue, given the CCID's answer. */
    keepsDraining: ({ context }, delayMs: number | null) => {
      const { budgetMs } = blocked(context)!;
      return budgetMs > 0 && delayMs !== null && delayMs <= budgetMs;
    },

    warnsIfAlreadyClosed: () => true,
  },
}).extend<Actions>({
  actions: {
    push: enqueueActions(({ context, enqueue, check }, count) => {
      if (count === 0 || check('queueIsFull')) return;
      const number = context.taken + 1;
      enqueue.assign({ taken: number, queue: [...context.queue, number] });
      enqueue('transmit');
      enqueue({ type: 'push', params: count - 1 });
    }),

    transmit: enqueueActions(({ context, enqueue }) => {
      const [number, ...queue] = context.queue;
      if (number === undefined || delayOf(context) !== 0) return;
      enqueue.assign({ queue, sent: [...context.sent, number] });
      enqueue.emit({ type: 'data', number });
      enqueue('transmit');
    }),

    purge: assign(({ context }) => ({ queue: [], freed: [...context.freed, ...context.queue] })),

    close: enqueueActions(({ context, enqueue }, linger) => {
      enqueue.assign({ close: { phase: 'draining', linger, budgetMs: (linger ?? 0) * 1000 } });
      if (context.state !== 'CLOSED' && !context.unread && linger !== 0) {
        enqueue('flush');
        return;
      }
      if (context.state !== 'CLOSED') enqueue.emit({ type: 'ends', packet: 'Reset (Aborted)' });
      enqueue.assign({ state: 'CLOSED' });
      enqueue('purge');
      enqueue('returnFromClose');
    }),

    flush: enqueueActions(({ context, enqueue, check }) => {
      const delay = delayOf(context);
      if (context.queue.length === 0 || !check({ type: 'keepsDraining', params: delay })) {
        enqueue('terminate');
      } else if (delay === 0) {
        enqueue('transmit');
        enqueue('flush');
      }
    }),

    terminate: enqueueActions(({ context, enqueue, check }) => {
      const closing = blocked(context)!;
      const sendsClose = context.state === 'OPEN' || context.state === 'PASSIVE_CLOSEREQ';
      if (sendsClose) enqueue.emit({ type: 'ends', packet: 'Close' });
      if (context.state === 'PASSIVE_CLOSE')
        enqueue.emit({ type: 'ends', packet: 'Reset (Closed)' });
      // A Reset came while close() slept, and dccp_set_state() is asked for the state it has.
      if (context.state === 'CLOSED' && check('warnsIfAlreadyClosed'))
        enqueue.emit({ type: 'warns' });
      enqueue.assign({ state: sendsClose ? 'CLOSING' : 'CLOSED' });
      enqueue('purge');
      if (sendsClose && closing.budgetMs > 0)
        enqueue.assign({ close: { ...closing, phase: 'awaiting Reset' } });
      else enqueue('returnFromClose');
    }),

    returnFromClose: enqueueActions(({ context, enqueue }) => {
      const closing = blocked(context);
      if (!closing) return;
      enqueue.emit({ type: 'closeReturns', late: closing.budgetMs < 0 });
      enqueue.assign({ close: 'returned' });
    }),

    passTime: enqueueActions(({ context, enqueue }, ms) => {
      const closing = blocked(context);
      if (context.ccid === 3 && context.queue.length > 0 && ms >= GAP_MS) {
        enqueue.assign({ allowance: context.allowance + 1 });
        if (closing) enqueue.assign({ close: { ...closing, budgetMs: closing.budgetMs - GAP_MS } });
        enqueue('transmit');
        if (closing) enqueue('flush');
        enqueue({ type: 'passTime', params: ms - GAP_MS });
      } else if (closing?.phase === 'awaiting Reset' && ms >= closing.budgetMs) {
        enqueue('returnFromClose');
      } else if (closing?.phase === 'draining' && ms >= GAP_MS) {
        enqueue.assign({ close: { ...closing, budgetMs: Math.max(closing.budgetMs - ms, -1) } });
      }
    }),
  },
});
