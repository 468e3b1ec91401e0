import { POLL } from '../../kernel/script/constants.ts';
import type { Reply } from '../../kernel/script/reply.ts';
import { PacketNarrator } from './packet-text.ts';
import { SocketNarrator } from './socket-text.ts';
import { SOCKETS, type Network } from './network.ts';

export interface Observed {
  readonly type: 'returns' | 'packet' | 'wakes' | 'socket';
  readonly text: string;
}

const TICK_MS = 10;
/** Whole seconds, and the timer wheel's slots for waits of up to five minutes, all start anew. */
const TIMER_CYCLE_MS = 128_000;
const FIRST_PHASE_US = 500;
/** Keeps the time between two steps off a whole number of ticks, where rounding could go either way. */
const PHASE_STEP_US = 47;

const CONSTANT_COUNTERS = /^(Rto|MaxConn)/;
const SIGNAL_CODES = ['', 'POLL_IN', 'POLL_OUT', 'POLL_MSG', 'POLL_ERR', 'POLL_PRI', 'POLL_HUP'];

/** Looks at everything after each step, and times the steps so that every run sees the same. */
export class Watcher {
  private readonly network: Network;
  private readonly packets: PacketNarrator;
  private readonly sockets: SocketNarrator;
  private readonly start: Reply;
  private steps = 0;

  constructor(network: Network) {
    this.network = network;
    this.packets = new PacketNarrator(network.protocol);
    this.sockets = new SocketNarrator(network.protocol);
    this.start = network.script.sleepToPhase(TIMER_CYCLE_MS, FIRST_PHASE_US);
  }

  after(calls: Reply | readonly Reply[]): () => Observed[] {
    const { network } = this;
    const { script } = network;
    const time = script.sleepToPhase(TICK_MS, FIRST_PHASE_US + PHASE_STEP_US * ++this.steps);
    const sniffed = script.sniff();
    const blocked = [...network.callers].map((name) => ({
      name,
      call: script.callResult(SOCKETS[name]),
    }));
    const woken = script.wakeups();
    const listed = [network.listSockets('client'), network.listSockets('server')];
    const observed = (type: Observed['type'], texts: readonly string[]): Observed[] =>
      texts.map((text) => ({ type, text }));
    return () => [
      ...observed('returns', [calls].flat().flatMap(resultText)),
      ...observed(
        'packet',
        sniffed.packets.map((packet) => this.packets.tell(packet)),
      ),
      ...observed(
        'returns',
        blocked
          .filter(({ call }) => call.detail)
          .map(({ name, call }) => `${name}'s blocked call = ${call.error ?? call.value}`),
      ),
      ...observed('wakes', wakeupTexts(woken)),
      ...observed('socket', this.sockets.changes(listed, time.value - this.start.value)),
    ];
  }
}

function resultText(reply: Reply): string[] {
  const { value, detail } = reply;
  if (detail.includes('=')) {
    const counters = detail.split(',').filter((each) => each && !CONSTANT_COUNTERS.test(each));
    return [counters.join(' ') || '(all 0)'];
  }
  return value === 0
    ? []
    : [`= ${reply.error ?? value}${detail && ` (flags/first byte ${detail})`}`];
}

/** How often a socket is woken within one step is nobody's promise, so repeats are left out. */
function wakeupTexts({ rows }: Reply): string[] {
  const texts = rows.map((row) => {
    const [socket = 0, isSignal, code = 0] = row.map(Number);
    const events = Object.entries(POLL).flatMap(([name, bit]) => (code & bit ? [name] : []));
    const how = isSignal ? `SIGIO ${SIGNAL_CODES[code]}` : `epoll ${events.join('|')}`;
    return `${Object.keys(SOCKETS)[socket]} gets ${how}`;
  });
  return [...new Set(texts)].sort();
}
