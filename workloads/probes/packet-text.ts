import { DCCP_TYPES, TCP_FLAGS } from '../../kernel/script/constants.ts';
import type { Packet } from '../../kernel/script/reply.ts';
import { packetName } from '../../models/dccp-connection.ts';
import { HOSTS } from '../../models/two-hosts.ts';
import { PORTS, type Protocol } from './network.ts';

/** A number further from the first belongs to another connection, and differs from run to run. */
const NEAR = 30_000;
/** A later connection's first number is further on than this, and a repeated Request's is not. */
const SAME_OPENING = 100;

const TCP_OPTIONS: Readonly<Record<number, string>> = {
  2: 'mss',
  3: 'wscale',
  4: 'sackOK',
  5: 'sack',
  8: 'TS',
  34: 'tfo',
};
/** Whether DCCP has any Elapsed Time to tell depends on microseconds. */
const ELAPSED_TIME = 43;

/** Tells a trace's packets as tcpdump does, without what is random or follows the clock. */
export class PacketNarrator {
  private readonly protocol: Protocol;
  private readonly firstNumbers = new Map<string, number>();

  constructor(protocol: Protocol) {
    this.protocol = protocol;
  }

  tell(packet: Packet): string {
    const fromClient = packet.link === HOSTS.client;
    const clientPort = fromClient ? packet.sourcePort : packet.destinationPort;
    const words = [
      ...(this.protocol === 'TCP' ? this.tcpWords(packet) : this.dccpWords(packet)),
      packet.payload > 0 && `length ${packet.payload}`,
      clientPort !== PORTS.client && `(port ${clientPort})`,
    ];
    return `${fromClient ? 'client > server' : 'server > client'}: ${words.filter(Boolean).join(' ')}`;
  }

  private tcpWords(packet: Packet): (string | false)[] {
    const { kind, header = Buffer.alloc(20) } = packet;
    const flags = Object.entries(TCP_FLAGS).flatMap(([name, bit]) => (kind & bit ? [name] : []));
    const options = optionsIn(header.subarray(20), 2).map(({ type, value }) => {
      const name = TCP_OPTIONS[type] ?? `option ${type}`;
      if (name === 'TS' && value.length === 8 && value.readUInt32BE(4) === 0)
        return 'TS without echo';
      return type <= 3 && value.length > 0 && value.length <= 2
        ? `${name} ${value.readUIntBE(0, value.length)}`
        : name;
    });
    const opens = (kind & TCP_FLAGS.SYN) !== 0;
    return [
      flags.join('-'),
      this.sequence(packet, header.readUInt32BE(4), opens),
      (kind & TCP_FLAGS.ACK) !== 0 && this.acknowledgement(packet, header.readUInt32BE(8)),
      `win ${header.readUInt16BE(14)}`,
      options.length > 0 && `<${options.join(',')}>`,
    ];
  }

  private dccpWords(packet: Packet): (string | false)[] {
    const header = Buffer.concat([packet.header ?? Buffer.alloc(0)], 28);
    const type = DCCP_TYPES[packet.kind];
    const acknowledges = type !== 'Request' && type !== 'Data';
    const opens = type === 'Request' || type === 'Response';
    const fixed = 16 + (acknowledges ? 8 : 0) + (opens || type === 'Reset' ? 4 : 0);
    const options = optionsIn(packet.header?.subarray(fixed) ?? Buffer.alloc(0), 32)
      .map((option) => option.type)
      .filter((option) => option !== ELAPSED_TIME);
    return [
      type === 'DataAck' ? type : packetName(packet),
      // The low 32 of 48 bits are enough to tell a small distance.
      this.sequence(packet, header.readUInt32BE(12), opens),
      acknowledges && this.acknowledgement(packet, header.readUInt32BE(20)),
      options.length > 0 && `<${options.join(',')}>`,
    ];
  }

  private sequence(
    { sourcePort, destinationPort }: Packet,
    number: number,
    opens: boolean,
  ): string {
    const flow = `${sourcePort}>${destinationPort}`;
    if (opens && !(Math.abs(this.distance(flow, number)) < SAME_OPENING))
      this.firstNumbers.set(flow, number);
    return `seq ${this.relative(flow, number)}`;
  }

  private acknowledgement({ sourcePort, destinationPort }: Packet, number: number): string {
    return `ack ${this.relative(`${destinationPort}>${sourcePort}`, number)}`;
  }

  private relative(flow: string, number: number): string {
    const distance = this.distance(flow, number);
    return Math.abs(distance) < NEAR ? String(distance) : '?';
  }

  private distance(flow: string, number: number): number {
    const first = this.firstNumbers.get(flow);
    return first === undefined ? NaN : (number - first) | 0;
  }
}

/** Types below `firstWithLength` are one byte long. Of those, 0 and 1 are left out as padding. */
function optionsIn(bytes: Buffer, firstWithLength: number): { type: number; value: Buffer }[] {
  const options = [];
  for (let at = 0; at < bytes.length;) {
    const type = bytes[at]!;
    const length = type < firstWithLength ? 1 : Math.max(bytes[at + 1] ?? 0, 2);
    if (type > 1) options.push({ type, value: bytes.subarray(at + 2, at + length) });
    at += length;
  }
  return options;
}
