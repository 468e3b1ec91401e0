// Compares the packets that the kernel sent with the packet that a line expects.
import {
  DEFAULT_TTL,
  type Datagram,
  ECN_NAMES,
  type IpFields,
  type Segment,
} from '../read/syntax.ts';
import type { Connection } from './connection.ts';
import { flagBits, flagsText } from './packet-text.ts';
import { optionSize, optionText } from './tcp-options.ts';

type Sent = Segment | Datagram;

/** The flags that only the first or the last part of a large segment has. */
const AT_THE_EDGES = flagBits('FPW');

/**
 * One line may stand for several segments of equal size that follow on. Undefined if they do not.
 * As in packetdrill, their TOS bytes and the content of their options may differ.
 */
export function joined(parts: readonly Sent[]): Sent | undefined {
  const [first, ...rest] = parts as [Sent, ...Sent[]];
  const length = parts.reduce((sum, each) => sum + each.length, 0);
  const shape = (packet: Sent): string =>
    JSON.stringify(
      packet.protocol === 'udp'
        ? packet.ip.ttl
        : [
            packet.ip.ttl,
            flagBits(packet.flags) & ~AT_THE_EDGES,
            packet.ack,
            packet.win,
            packet.urg,
            packet.options?.reduce((size, each) => size + optionSize(each), 0),
          ],
    );
  const followsOn = (packet: Sent, at: number): boolean =>
    shape(packet) === shape(first) &&
    (at === rest.length - 1 || packet.length === first.length) &&
    (packet.protocol === 'udp' ||
      packet.seq === ((first as Segment).seq + (at + 1) * first.length) >>> 0);
  if (!rest.every(followsOn)) return undefined;
  if (first.protocol === 'udp') return { ...first, length };
  // As in packetdrill, the header is the last part's, with the first's number and CWR.
  const last = parts.at(-1) as Segment;
  const CWR = flagBits('W');
  const flags = (flagBits(last.flags) & ~CWR) | (flagBits(first.flags) & CWR);
  return { ...last, seq: first.seq, length, flags: flagsText(flags) };
}

/** Names the first difference that packetdrill checks. A TS val may be off by `timestampSlack`. */
export function differenceOf(
  expected: Sent,
  came: Sent,
  connection: Connection,
  timestampSlack: number,
): string | undefined {
  if (expected.protocol !== came.protocol) return 'the protocol';
  const ofIp = ipDifference(expected.ip, came.ip, connection);
  if (expected.protocol === 'udp' || came.protocol === 'udp')
    return expected.length !== came.length ? 'the length' : ofIp;
  if (flagBits(expected.flags) !== flagBits(came.flags)) return 'the flags';
  if (expected.seq !== came.seq) return 'the sequence number';
  if (expected.length !== came.length) return 'the length';
  if ((expected.ack ?? 0) !== (came.ack ?? 0)) return 'ack';
  if ((expected.win ?? came.win) !== came.win) return 'win';
  if ((expected.urg ?? 0) !== (came.urg ?? 0)) return 'urg';
  if (!expected.options) return ofIp;
  if (expected.options.length !== came.options!.length) return 'the options';
  const wrong = expected.options.find((option, at) => {
    const other = came.options![at]!;
    return option.name === 'TS' && other.name === 'TS'
      ? Math.abs((option.val - other.val) | 0) > timestampSlack
      : optionText(option) !== optionText(other);
  });
  return wrong ? `the option ${wrong.name}` : ofIp;
}

function ipDifference(
  expected: IpFields,
  came: IpFields,
  { live }: Connection,
): string | undefined {
  const { ecn, tos = came.tos, ttl, flowlabel: written } = expected;
  const own = ECN_NAMES[came.tos! & 3]!;
  if (ecn && (ecn === 'ect01' ? !own.startsWith('ect') : ecn !== own)) return 'the ECN bits';
  if (tos !== came.tos) return 'tos';
  if (ttl && ttl !== DEFAULT_TTL && ttl !== came.ttl) return 'ttl';
  if (!written || came.flowlabel === undefined) return undefined;
  // The kernel picks its labels, so a script can only say when they change.
  const [last, sent] = [live.label, came.flowlabel];
  live.label = { written, sent };
  const isRight = sent !== 0 && (!last || (last.written === written) === (last.sent === sent));
  return isRight ? undefined : 'the flow label';
}

/** With only those fields of the IP header that are unusual, or that the line asks about. */
export function shown<Packet extends Sent>(came: Packet, asked: IpFields = {}): Packet {
  const { tos = 0, ttl, flowlabel } = came.ip;
  const hasTos = tos > 3 || asked.tos !== undefined;
  const ip = {
    ...(hasTos ? { tos } : (tos > 0 || asked.ecn) && { ecn: ECN_NAMES[tos] }),
    ...((ttl !== 64 || asked.ttl !== undefined) && { ttl }),
    ...(asked.flowlabel && { flowlabel }),
  };
  return { ...came, ip };
}
