// Two TCP ends and their applications, over a wire that loses, repeats and reorders.
import { ENDS, HOSTS, type Host, type Segment, defineModel, otherHost } from '../../index.ts';
import { hasData, isClosing, isOpen, isOver } from '../../index.ts';
import { decisions, hasTimer } from './decisions.ts';
import { type Context, NEW_SOCKET } from './socket.ts';
import { type Event, TWISTS, WAITS, namesOf } from './vocabulary.ts';
import { describeEvent, describeObservation } from './vocabulary.ts';

function canHappen({ context, event }: { context: Context; event: Event }): boolean {
  if (event.twist && context.twists === 0) return false;
  const both = [context.client, context.server];
  const quiet = both.every(({ wire }) => wire.length === 0);
  if (event.type === 'wait')
    return quiet && event.until === Object.values(WAITS).find((each) => each > context.waited);
  if (!('end' in event)) return event.type === 'open' || (quiet && both.some(hasTimer));
  const [sk, { wire }] = [context[event.end], context[otherHost(event.end)]];
  // With one loss, and that after the handshake, no timer has backed off.
  if (event.twist === 'drop' && (context.lost || both.some(({ sndUna }) => !sndUna))) return false;
  if (event.type === 'deliver') return wire.length > Number(event.twist === 'reorder');
  const isCalm = sk.wire.length + wire.length < 2 && sk.wire.every(hasData);
  if (sk.application !== 'open' || !(isCalm || context.hurry)) return false;
  if (isOver(sk.state)) return quiet && !event.twist;
  if (event.type !== 'send' || !isOpen(sk.state)) return true;
  return sk.writeSeq === 1 && HOSTS[event.end] < context.senders;
}

const happen = decisions.enqueueActions(({ context, event, enqueue }) => {
  const { type, twist } = event;
  if (twist) enqueue.assign({ twists: context.twists - 1, lost: context.lost || twist === 'drop' });
  if (type === 'wait') enqueue.assign({ waited: event.until, twists: 0 });
  for (const end of 'end' in event ? [event.end] : ENDS) {
    const peer = context[otherHost(end)];
    const at = type === 'deliver' ? Number(twist === 'reorder') : -1;
    const got = peer.wire[at] ?? null;
    if (got && twist !== 'duplicate')
      enqueue.assign({ [otherHost(end)]: { ...peer, wire: peer.wire.toSpliced(at, 1) } });
    if (twist === 'drop') return;
    const argument = type === 'wait' ? event.until : (got ?? twist);
    enqueue({ type: got ? 'receive' : type, params: { end, argument } } as never);
    enqueue(report(end, got));
  }
});

const report = (end: Host, got: Segment | null): typeof happen =>
  decisions.enqueueActions(({ context: { [end]: sk, waited }, enqueue }) => {
    const { sent, result, state, currEstab, application, rcvShutdown: RDHUP } = sk;
    const [IN, OUT, HUP] = [RDHUP || sk.unread, state !== 'SYN-RECEIVED', RDHUP && sk.sendShutdown];
    const poll = application === 'open' ? namesOf({ IN, OUT, ERR: sk.error, HUP, RDHUP }) : [];
    const lingers = application === 'lingering' && isClosing(state);
    const port = !waited || application === 'open' ? null : state === 'CLOSED' ? 'free' : 'in use';
    enqueue.emit({ type: 'end', end, got, sent, result, state, currEstab, poll, lingers, port });
    enqueue.assign({ [end]: { ...sk, wire: [...sk.wire, ...sent], sent: [], result: null } });
  });

const step = { guard: canHappen, actions: happen };
const calls = { recv: step, send: step, shutdown: step, close: step };
const START = { client: NEW_SOCKET, server: NEW_SOCKET, lost: false, waited: 0 };
const machine = decisions.createMachine({
  context: ({ input }) => ({ ...input, ...START }),
  initial: 'unconnected',
  states: {
    unconnected: { on: { open: { ...step, target: 'connected' } } },
    connected: { on: { ...calls, deliver: step, timeout: step, wait: { ...step, target: 'cut' } } },
    cut: { on: { wait: step } },
  },
});

const EVENTS = [
  ...[{ type: 'open' }, { type: 'open', twist: 'simultaneous' }, { type: 'timeout' }],
  ...Object.entries(TWISTS).flatMap(([type, twists]) =>
    ENDS.flatMap((end) => [{ type, end }, ...twists.map((twist) => ({ type, end, twist }))]),
  ),
  ...Object.values(WAITS).map((until) => ({ type: 'wait', until })),
] as Event[];

export default defineModel({
  name: 'tcp-close',
  summary: 'How two TCP ends and their applications close a connection',
  machine,
  events: () => EVENTS,
  parameters: {
    senders: { summary: 'ends that send a byte', default: 1, walks: 2, max: 2 },
    twists: { summary: 'faults of the wire and rarer calls', default: 2, conformance: 1, walks: 6 },
    hurry: { summary: '1 lets calls come however busy the wire is', default: 0, walks: 1, max: 1 },
  },
  kernel: {
    setState: ['net/ipv4/tcp.c:tcp_set_state'],
    shutdown: ['net/ipv4/af_inet.c:inet_shutdown', 'net/ipv4/tcp.c:tcp_shutdown'],
    close: ['net/ipv4/tcp.c:__tcp_close', 'net/ipv4/tcp.c:tcp_disconnect'],
    sendFin: ['net/ipv4/tcp.c:tcp_close_state', 'net/ipv4/tcp_output.c:tcp_send_fin'],
    receive: ['net/ipv4/tcp_minisocks.c:tcp_timewait_state_process'],
    receiveReset: ['net/ipv4/tcp_input.c:tcp_reset'],
    receiveSynAck: ['net/ipv4/tcp_input.c:tcp_validate_incoming'],
    receiveAck: ['net/ipv4/tcp_input.c:tcp_rcv_state_process'],
    receiveFin: ['net/ipv4/tcp_input.c:tcp_fin'],
    wait: ['net/ipv4/tcp_minisocks.c:tcp_time_wait'],
  },
  knownViolations: ['an-orphan-checks-resets-too'],
  describeEvent,
  describeObservation,
});
