// The operations that play a packetdrill script. agent/drill.c says what each reports.
import { numbered } from './operations.ts';
import type { Reply } from './reply.ts';
import { Script } from './script.ts';

/** The agent's memory for the arguments of calls. */
export const ARENA = { address: 2 ** 36, size: 160 * 2 ** 20 } as const;
export const LINK_INDEX = 100;
export const descriptorOf = (socket: number): number => 32 + numbered('socket', socket);

const TIME_BASES = ['start', 'now', 'last line'] as const;
export type TimeBase = (typeof TIME_BASES)[number];
/** A call that the script expects to block has a thread apart from the others'. */
export type Caller = 0 | 1;
const BYTES_PER_LINE = 2000;

/** Adds to a packet's field what the host sent in an earlier take. */
export interface Fix {
  readonly what: 'port' | 'seq' | 'timestamp';
  readonly at: number;
  readonly take: number;
}

export interface Wanted {
  readonly remotePort: number;
  /** Any, unless it is given. */
  readonly localPort?: number | { readonly take: number };
  /** Whether a SYN from a new port will do. */
  readonly opens: boolean;
  readonly payload: number;
}

/** Times are in microseconds. */
export class DrillScript extends Script {
  /** How many bytes have been put in the agent's memory. */
  laidOut = 0;

  openDrill(): Reply {
    return this.add('open_drill');
  }

  /** Gives the length of a jiffy. The detail is the time of day. */
  startDrill(): Reply {
    return this.add('start_drill');
  }

  /** Gives the time at which the line is due. */
  beginLine(base: TimeBase, offset: number): Reply {
    return this.add('begin_line', TIME_BASES.indexOf(base), offset);
  }

  awaitLine(): Reply {
    return this.add('await_line');
  }

  putBytes(offset: number, bytes: Buffer): void {
    this.laidOut += bytes.length;
    for (let at = 0; at < bytes.length; at += BYTES_PER_LINE)
      this.add('put_bytes', offset + at, bytes.toString('hex', at, at + BYTES_PER_LINE));
  }

  /** Gives the time at which it began. The descriptors that it makes become the `sockets`. */
  startCall(
    caller: Caller,
    number: number,
    args: readonly number[],
    sockets: readonly number[] = [],
  ): Reply {
    const [socket = -1, other = -1] = sockets;
    return this.add('start_drill_call', caller, number, args.join(), socket, other);
  }

  /** Gives 0 if the call still blocks. */
  awaitCall(caller: Caller, patience: number, offset: number, shown: number): Reply {
    return this.add('await_drill_call', caller, patience, offset, shown);
  }

  /** Gives the time at which it was delivered. */
  givePacket(head: Buffer, length: number, checksumAt: number, fixes: readonly Fix[]): Reply {
    const text = fixes.map(({ what, at, take }) => `${what[0]}${at}.${take}`).join('');
    return this.add('give_packet', head.toString('hex'), length, checksumAt, text);
  }

  takePackets(take: number, wanted: Wanted, patience: number): Reply {
    const { remotePort, localPort = 0, opens, payload } = wanted;
    const port = typeof localPort === 'number' ? localPort : -1 - localPort.take;
    return this.add('take_packets', take, remotePort, port, Number(opens), payload, patience);
  }

  leftOverPackets(): Reply {
    return this.add('left_over_packets');
  }

  readFile(path: string): Reply {
    return this.add('read_whole_file', path);
  }
}
