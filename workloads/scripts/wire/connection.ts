// One connection's numbers, as the script has them and as the kernel does.
import type { Wanted } from '../../../kernel/script/drill-script.ts';
import type { Datagram, Segment, TcpOption } from '../read/syntax.ts';
import { timestampIn } from './tcp-options.ts';

/** Where no line gives the first timestamp a value. */
const FIRST_TIMESTAMP = 100;

/**
 * A script writes a SYN's numbers as they are, and all others from each end's first. The kernel
 * picks its own first number, port and timestamps, which the guest knows by the take that had them.
 */
export class Connection {
  readonly remotePort: number;
  localPort: Wanted['localPort'];
  /** `opening` until the line of the kernel's SYN or SYN-ACK. */
  state: 'opening' | 'answered' | 'open' = 'opening';
  readonly isPassive: boolean;
  remoteFirst = 0;
  /** The kernel's first number, as the script writes it. */
  localFirst = 0;
  firstTake: number | undefined;
  /** For each timestamp of the script, the latest take that had it. */
  readonly timestampTakes = new Map<number, number>();
  firstTimestamp: { val: number; take: number } | undefined;
  /** Known only once the script has run. */
  readonly live: {
    port?: number;
    first?: number;
    timestampShift?: number;
    label?: { written: number; sent: number };
  } = {};

  constructor(remotePort: number, localPort: number | undefined, isPassive = false) {
    this.remotePort = remotePort;
    this.localPort = this.live.port = localPort;
    this.isPassive = isPassive;
  }

  /** `remoteFirst` is as it was when the packet left. */
  inScriptTerms<Sent extends Segment | Datagram>(packet: Sent, remoteFirst: number): Sent {
    if (packet.protocol === 'udp') return { ...packet, ports: undefined };
    const { live } = this;
    const isSyn = packet.flags.includes('S');
    const timestamp = timestampIn(packet.options);
    if (timestamp) live.timestampShift ??= FIRST_TIMESTAMP - timestamp.val;
    const ofPeer = (number: number): number => (number - (isSyn ? 0 : remoteFirst)) >>> 0;
    const mapped = (option: TcpOption): TcpOption =>
      option.name === 'sack'
        ? { ...option, blocks: option.blocks.map(([from, to]) => [ofPeer(from), ofPeer(to)]) }
        : option.name === 'TS'
          ? { ...option, val: (option.val + live.timestampShift!) >>> 0 }
          : option;
    return {
      ...packet,
      ports: undefined,
      seq: (packet.seq - (live.first ?? 0) + (isSyn ? this.localFirst : 0)) >>> 0,
      ack: packet.flags.includes('.') ? ofPeer(packet.ack!) : packet.ack,
      options: packet.options?.map(mapped),
    };
  }
}
