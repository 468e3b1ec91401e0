// TCP whose segments follow from the calls and the arrivals alone, so that a model can name each.
import type { Script } from '../kernel/script/script.ts';
import type { TcpState } from './host-state.ts';
import { type Segment, quickAcks } from './tcp-connection.ts';
import { ENDS, HOSTS, twoHosts } from './two-hosts.ts';

/** With SACK come loss probes and RACK, and with timestamps PAWS. All of them read the clock. */
const TURNED_OFF = ['tcp_sack', 'tcp_timestamps', 'tcp_invalid_ratelimit'];
const LONGEST_TIMER_MS = 2000;
/** Timers that were set together fire within this time, and none of them fires twice. */
const TIMER_SLACK_MS = 100;

/** As `twoHosts`, without delayed ACKs, SACK, timestamps and the limit on duplicate ACKs. */
export function steadyTcpHosts(script: Script): void {
  twoHosts(script);
  for (const host of ENDS) {
    script.host(HOSTS[host]);
    quickAcks(script, host);
    for (const name of TURNED_OFF) script.sysctl(`ipv4/${name}`, 0);
  }
}

/** Lets each retransmission timer fire once, provided that none has backed off. */
export function awaitTcpTimers(script: Script): void {
  script.awaitPacket(LONGEST_TIMER_MS);
  script.sleep(TIMER_SLACK_MS);
}

export const hasData = ({ name }: Segment): boolean => name.startsWith('data');
export const hasFin = ({ name }: Segment): boolean => name.endsWith('FIN');

export const segmentWords = ({ name, seq, ack }: Segment): string =>
  `${name} seq ${seq}${ack ? ` ack ${ack}` : ''}`;

/** The states in which an end may send, and which CurrEstab counts. */
export const isOpen = (state: TcpState): boolean => ['ESTABLISHED', 'CLOSE-WAIT'].includes(state);
/** The states in which an end's FIN has yet to be acknowledged. */
export const isClosing = (state: TcpState): boolean =>
  ['FIN-WAIT-1', 'CLOSING', 'LAST-ACK'].includes(state);
export const isOver = (state: TcpState): boolean => ['TIME-WAIT', 'CLOSED'].includes(state);
