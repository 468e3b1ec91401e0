// A datagram arrives whole, or is marked as cut. It may be any that was sent, since UDP may lose,
// repeat and reorder them.
import { isSampleOf, pattern } from '../../kernel/script/data.ts';
import type { Fact, Receive } from '../../kernel/script/history.ts';
import { UDP } from './ip.ts';
import { arrivalOf } from './peer.ts';
import type { GeneralProperty } from './property.ts';
import { MSG, SOL_IPV6, altersData, isFromErrorQueue, kindOf } from './sockets.ts';

const IPV6_RECVPATHMTU = 60;

export const datagramsArriveWhole: GeneralProperty = {
  name: 'datagrams-arrive-whole',
  statement:
    'A UDP or AF_UNIX datagram arrives as it was sent, or is cut to the buffer and marked with MSG_TRUNC (RFC 768, recvmsg(2)).',
  check({ facts }) {
    const sent = new Map<string, Buffer[]>([
      ['udp', []],
      ['unix datagram', []],
    ]);
    for (const fact of facts) {
      if (altersData(fact)) return undefined;
      if (movesUdpBoundaries(fact)) sent.delete('udp');
      if (fact.type === 'inject') sent.get('udp')?.push(...datagramsIn(fact));
      if (fact.type === 'send') sent.get(kindOf(fact.socket))?.push(fact.data);
      if (fact.type !== 'receive') continue;
      const candidates = sent.get(kindOf(fact.socket));
      const complaint = candidates && complaintOf(fact, candidates);
      if (complaint) return { step: fact.step, complaint };
    }
    return undefined;
  },
};

/** Corking and GRO join datagrams, and UDP_SEGMENT splits them. A path's MTU comes as a message. */
function movesUdpBoundaries(fact: Fact): boolean {
  if (fact.type === 'set-option')
    return fact.level === UDP || (fact.level === SOL_IPV6 && fact.name === IPV6_RECVPATHMTU);
  if (fact.type === 'inject') return arrivalOf(fact).kind === 'odd';
  if (fact.type !== 'send' || kindOf(fact.socket) !== 'udp') return false;
  return fact.hasControl || fact.call === 'splice' || !!(fact.flags & (MSG.MORE | MSG.ZEROCOPY));
}

/** The UDP header says how long a datagram is. */
function datagramsIn(fact: Extract<Fact, { type: 'inject' }>): Buffer[] {
  const arrival = arrivalOf(fact);
  if (arrival.kind !== 'udp') return [];
  const length = arrival.header.readUInt16BE(4);
  return length >= 8 ? [pattern(0, length - 8)] : [];
}

function complaintOf(got: Receive, sent: readonly Buffer[]): string | undefined {
  const { call, flags, room, result, resultFlags, data } = got;
  const isMarked = (resultFlags & MSG.TRUNC) !== 0;
  // A socket that is shut down gives 0 too.
  if (call === 'splice' || isFromErrorQueue(got) || (result === 0 && !isMarked)) return undefined;
  const alike = sent.filter((each) => isSampleOf(data, each.subarray(0, room)));
  if (alike.length === 0)
    return `a program received a datagram of length ${data.length}, and nobody sent one with those bytes and that length`;
  // read() has no flags to mark it with.
  const marked = alike.filter(({ length }) => call === 'read' || isMarked === length > room);
  if (marked.length === 0)
    return isMarked
      ? 'a datagram that fits its buffer is marked with MSG_TRUNC'
      : `a datagram was cut to length ${room}, and is not marked with MSG_TRUNC`;
  const lengths = marked.map(({ length }) => (flags & MSG.TRUNC ? length : data.length));
  return lengths.includes(result) ? undefined : `the call gave ${result}, and not ${lengths[0]}`;
}
