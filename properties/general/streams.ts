// A stream delivers the bytes that were sent, in order. This does not work out who is connected to
// whom: what a socket reads is right as long as any one sender has sent all of it.
import { PERIOD, type Sample, sampleFrom } from '../../kernel/script/data.ts';
import type { Fact, Receive, Send, Socket } from '../../kernel/script/history.ts';
import { TCP, TCP_FLAG, ipIn, tcpHeaderSize } from './ip.ts';
import { arrivalOf } from './peer.ts';
import type { GeneralProperty } from './property.ts';
import { SentStream } from './sent-stream.ts';
import { MSG, altersData, isFromErrorQueue, kindOf } from './sockets.ts';

const [TCP_REPAIR, TCP_ULP] = [19, 31];

export const streamsKeepTheirBytes: GeneralProperty = {
  name: 'streams-keep-their-bytes',
  statement:
    'A TCP or AF_UNIX stream delivers the bytes that were sent, in order (RFC 9293 section 2.2, socket(2)).',
  check({ facts }) {
    const streams = new Streams();
    for (const fact of facts) {
      if (endsCertainty(fact)) return undefined;
      const complaint = streams.follow(fact);
      if (complaint) return { step: fact.step, complaint };
    }
    return undefined;
  },
};

function endsCertainty(fact: Fact): boolean {
  if (altersData(fact)) return true;
  if (fact.type === 'set-option')
    return fact.level === TCP && [TCP_REPAIR, TCP_ULP].includes(fact.name);
  // A SYN cookie cannot always tell that the first few bytes of a stream were lost.
  if (fact.type === 'sysctl') return fact.name.endsWith('syncookies');
  // MPTCP, for one, sends TCP segments too.
  if (fact.type === 'send') return kindOf(fact.socket) === 'other inet';
  return fact.type === 'inject' && arrivalOf(fact).kind === 'odd';
}

const isStream = (socket: Socket): boolean => ['tcp', 'unix stream'].includes(kindOf(socket));

class Streams {
  private readonly written = new Map<Socket, SentStream>();
  /** How far each socket has read, and the senders that agree with it so far. */
  private readonly readers = new Map<Socket, { at: number; senders: SentStream[] }>();
  /** The sockets of which it is not known how far they have read. */
  private readonly lost = new Set<Socket>();
  /** By the peer's port. `start` is the sequence number of the first byte. */
  private readonly ofPeer = new Map<number, { start: number; stream: SentStream }>();
  /** Likewise for each SYN of the host, by addresses and ports. Undefined once one may have been missed. */
  private starts: Map<string, number[]> | undefined = new Map();

  follow(fact: Fact): string | undefined {
    if (fact.type === 'packet') return this.onWire(fact.packet);
    if (fact.type === 'unseen-packets') this.starts = undefined;
    if (fact.type === 'inject') this.fromPeer(fact);
    if (!('socket' in fact) || !isStream(fact.socket)) return undefined;
    if (fact.type === 'receive') return this.receive(fact);
    if (fact.type === 'send') this.send(fact);
    if (fact.type === 'connect-or-listen') this.reopen(fact.socket);
    if (fact.type === 'unseen-receive') this.lost.add(fact.socket);
    return undefined;
  }

  /** A socket that has carried data may now begin a second stream. */
  private reopen(socket: Socket): void {
    const stream = this.written.get(socket);
    if (stream?.end) stream.isKnown = false;
    if (this.readers.has(socket)) this.lost.add(socket);
  }

  private send({ socket, flags, data, result }: Send): void {
    if (flags & MSG.FASTOPEN) this.reopen(socket);
    const stream = this.written.get(socket) ?? new SentStream();
    this.written.set(socket, stream);
    // Urgent data leaves the stream, and the agent reuses the memory of a zero-copy send.
    if (result === undefined || flags & (MSG.OOB | MSG.ZEROCOPY)) stream.isKnown = false;
    else if (result > 0) stream.add(data.subarray(0, result));
    // Its SYN may have carried data all the same.
    else if (flags & MSG.FASTOPEN) stream.isKnown = false;
  }

  private fromPeer(fact: Extract<Fact, { type: 'inject' }>): void {
    const arrival = arrivalOf(fact);
    if (arrival.kind !== 'tcp') return;
    const { header } = arrival;
    const [port, flags, { payload }] = [header.readUInt16BE(0), header[13]!, fact];
    const seq = firstByteOf(header);
    if (flags & TCP_FLAG.SYN && !this.ofPeer.has(port))
      this.ofPeer.set(port, { start: seq, stream: new SentStream() });
    const flow = this.ofPeer.get(port);
    if (!flow) return;
    const at = (seq - flow.start) | 0;
    // Segments agree where they overlap as long as each carries its own part of the pattern.
    const agrees = payload.length === 0 || (at - payload[0]!) % PERIOD === 0;
    const startsElsewhere = flags & TCP_FLAG.SYN && at !== 0;
    if (!agrees || startsElsewhere || flags & TCP_FLAG.URG) flow.stream.isKnown = false;
    flow.stream.add(payload, at);
  }

  private receive(fact: Receive): string | undefined {
    const { socket, flags, data } = fact;
    const isAside = flags & MSG.OOB || isFromErrorQueue(fact);
    if (isAside || data.length === 0 || this.lost.has(socket)) return undefined;
    const { at, senders } = this.readers.get(socket) ?? { at: 0, senders: this.sendersTo(socket) };
    // With this flag TCP discards the bytes.
    const isCopied = !(flags & MSG.TRUNC);
    const agreeing = senders.filter((sender) => !isCopied || sender.mayHold(data, at));
    this.readers.set(socket, { at: flags & MSG.PEEK ? at : at + data.length, senders: agreeing });
    if (!isCopied || agreeing.length > 0) return undefined;
    return `a program read ${bytesText(data, at)}, and that is not what was sent there`;
  }

  private sendersTo(socket: Socket): SentStream[] {
    const local = [...this.written]
      .filter(([other]) => (socket.twin ? other === socket.twin : kindOf(other) === kindOf(socket)))
      .map(([, stream]) => stream);
    const remote = kindOf(socket) === 'tcp' ? [...this.ofPeer.values()] : [];
    return [...local, ...remote.map(({ stream }) => stream)];
  }

  private onWire(packet: Sample): string | undefined {
    const ip = ipIn(packet.head);
    if (!this.starts || ip?.protocol !== TCP) return undefined;
    const segment = sampleFrom(packet, ip.start);
    const { head } = segment;
    if (ip.fragment?.offset || head.length < 20) return undefined;
    // A segment from the peer's port is one that the host forwards.
    if (this.ofPeer.has(head.readUInt16BE(0))) return undefined;
    const flow = Buffer.concat([ip.source, ip.destination, head.subarray(0, 4)]).toString('hex');
    const [seq, size] = [firstByteOf(head), tcpHeaderSize(head)];
    const starts = [...(this.starts.get(flow) ?? []), ...(head[13]! & TCP_FLAG.SYN ? [seq] : [])];
    this.starts.set(flow, starts);
    if (ip.fragment || size > head.length || starts.length === 0) return undefined;
    const data = sampleFrom(segment, size);
    const places = starts.map((start) => (seq - start) | 0);
    const senders = [...this.written].filter(([socket]) => kindOf(socket) === 'tcp');
    const isSent = senders.some(([, stream]) => places.some((at) => stream.mayHold(data, at)));
    if (data.length === 0 || isSent) return undefined;
    return `a TCP segment carries ${bytesText(data, places.at(-1)!)}, and that is not what the program sent there`;
  }
}

/** A SYN takes a sequence number of its own. */
const firstByteOf = (header: Buffer): number =>
  header.readUInt32BE(4) + (header[13]! & TCP_FLAG.SYN ? 1 : 0);

const bytesText = ({ length }: Sample, at: number): string =>
  `${length === 1 ? '1 byte' : `${length} bytes`} at offset ${at} of a stream`;
