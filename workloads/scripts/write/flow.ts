// The packets that a trace delivered to one host, with their numbers as a script counts them.
import type { Packet as Sniffed } from '../../../kernel/script/reply.ts';
import { PROTOCOLS } from '../../exploration/moves/peer.ts';
import { Unsupported } from '../read/problems.ts';
import { ECN_NAMES, type Packet, type Segment, type TcpOption } from '../read/syntax.ts';
import { ipHeaderIn, segmentIn } from '../wire/decode.ts';
import { icmpNames, takesMtu } from '../wire/icmp.ts';
import { flagsText } from '../wire/packet-text.ts';
import { timestampIn } from '../wire/tcp-options.ts';

/** Far enough from 0 for an old timestamp not to wrap. */
const FIRST_TIMESTAMP = 100_000;

const endOf = ({ seq, length, flags }: Segment): number =>
  (seq + length + Number(flags.includes('S')) + Number(flags.includes('F'))) >>> 0;

/** An echo is left at 0, for the recorder to fill in. */
export class Flow {
  /** The version on the wire, where the trace has shown it. */
  ip: 4 | 6 | undefined;
  private readonly host: number;
  /** In the kernels' own numbers. */
  private readonly local = { first: 0, sent: 0, acked: 0 };
  private readonly remote: { first?: number; next: number; timestamp?: number; port?: number } = {
    next: 0,
  };
  private lastSent: Segment | { protocol: 'udp'; length: number } | undefined;

  constructor(host: number) {
    this.host = host;
  }

  /** A row of `readWire`. */
  noteRead([hex = '', total]: readonly string[]): void {
    const bytes = Buffer.concat([Buffer.from(hex, 'hex')], 256);
    const { protocol, size } = ipHeaderIn(bytes);
    const [header, length] = [bytes.subarray(size), Number(total) - size];
    if (protocol === PROTOCOLS.udp) this.lastSent = { protocol: 'udp', length: length - 8 };
    if (protocol === PROTOCOLS.tcp)
      this.noteSent(segmentIn(header, length - (header[12]! >> 4) * 4, {}));
  }

  noteSniffed({ link, header, payload }: Sniffed): void {
    if (header!.length < 20) return;
    const segment = segmentIn(header!, payload, {});
    if (link === this.host) this.noteSent(segment);
    else if (!segment.flags.includes('R')) this.remote.next = endOf(segment);
  }

  private noteSent(segment: Segment): void {
    const { local } = this;
    this.lastSent = segment;
    if (segment.flags.includes('R')) return;
    if (segment.flags.includes('S') && segment.seq !== local.first)
      local.first = local.sent = local.acked = segment.seq;
    if (((endOf(segment) - local.sent) | 0) > 0) local.sent = endOf(segment);
  }

  /** Of the wire between two hosts, whose links have no ECN marks to tell. */
  delivered({ header, payload, sourcePort }: Sniffed): Packet {
    this.requireOnePeer(sourcePort);
    if (header!.length < 20) return { protocol: 'udp', ip: {}, length: payload };
    return this.counted(segmentIn(header!, payload, {}));
  }

  /** The arguments of `forge`. */
  forged([, bits = 0, seqShift = 0, ackShift = 0, age]: readonly number[]): Packet {
    if (age) throw new Unsupported('it forges an old timestamp');
    const [seq, ack] = [this.remote.next + seqShift, this.local.sent + ackShift];
    const flags = flagsText(bits);
    return this.counted({
      protocol: 'tcp',
      ip: {},
      flags,
      seq,
      ack,
      length: 0,
      win: 1000,
      options: [],
    });
  }

  /** The arguments of `inject`. */
  injected([, head, total, , , flow, fixes]: readonly (number | string)[]): Packet {
    const { local } = this;
    const bytes = Buffer.from(head as string, 'hex');
    const { protocol, size, ip: fields } = ipHeaderIn(bytes);
    const [header, { tos = 0 }] = [bytes.subarray(size), fields];
    const isMark = tos <= 3 && protocol === PROTOCOLS.tcp;
    const ip = tos === 0 ? {} : isMark ? { ecn: ECN_NAMES[tos] } : { tos };
    const length = (total as number) - bytes.length;
    this.ip = fields.flowlabel === undefined ? 4 : 6;
    if (this.ip === 4 && (size > 20 || bytes.readUInt16BE(6) !== 0))
      throw new Unsupported('it has IP options or fragments');
    if (protocol === PROTOCOLS.icmp || protocol === PROTOCOLS.icmp6) return this.icmp(header);
    this.requireOnePeer(flow as number);
    if (protocol === PROTOCOLS.udp) return { protocol: 'udp', ip, length };
    if (protocol !== PROTOCOLS.tcp)
      throw new Unsupported(`it has a packet of protocol ${protocol}`);
    for (const [, fix, offset] of (fixes as string).matchAll(/([sak])(\d+)/g)) {
      const [at, own] = [Number(offset), bytes.readUInt32BE(Number(offset))];
      if (fix !== 'k')
        bytes.writeUInt32BE((own + (fix === 's' ? local.sent : local.acked)) >>> 0, at);
      else if ((own - local.acked) >>> 0 <= (local.sent - local.acked) >>> 0) local.acked = own;
    }
    return this.counted(segmentIn(header, length, ip));
  }

  private icmp(header: Buffer): Packet {
    const [{ lastSent: sent }, [type, code]] = [this, header];
    if (!sent) throw new Unsupported('it has an ICMP message that quotes no packet');
    const seq = sent.protocol === 'tcp' ? (sent.seq - this.local.first) >>> 0 : 0;
    const mtu = this.ip === 4 ? header.readUInt16BE(6) : header.readUInt32BE(4);
    return {
      protocol: 'icmp',
      ip: {},
      ...icmpNames(type!, code!, this.ip!),
      mtu: takesMtu(type!, code!, this.ip!) ? mtu : undefined,
      quoted: { protocol: sent.protocol, seq, length: sent.length },
    };
  }

  private requireOnePeer(port: number): void {
    if ((this.remote.port ??= port) !== port) throw new Unsupported('it has several connections');
  }

  private counted(segment: Segment): Segment {
    const { local, remote } = this;
    const first = (remote.first ??= segment.seq - Number(!segment.flags.includes('S')));
    const own = (number: number): number => (number - local.first) >>> 0;
    const { val = 0 } = timestampIn(segment.options) ?? {};
    const options = segment.options!.map((option): TcpOption => {
      if (option.name === 'unknown')
        throw new Unsupported('it has an option that packetdrill lacks');
      if (option.name === 'sack')
        return { ...option, blocks: option.blocks.map(([from, to]) => [own(from), own(to)]) };
      if (option.name !== 'TS') return option;
      return { ...option, val: (val - (remote.timestamp ??= val - FIRST_TIMESTAMP)) >>> 0, ecr: 0 };
    });
    return {
      ...segment,
      ports: undefined,
      seq: (segment.seq - first) >>> 0,
      ack: segment.flags.includes('.') ? own(segment.ack!) : undefined,
      options,
    };
  }
}
