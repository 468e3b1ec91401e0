// Lays out the arguments of a system call in the agent's memory, and has the agent make it.
import { ARENA, type Caller, type DrillScript } from '../../../kernel/script/drill-script.ts';
import type { Reply } from '../../../kernel/script/reply.ts';
import { SYSCALLS, type Syscall } from '../../../kernel/script/syscalls.ts';
import { Unsupported } from '../read/problems.ts';

const MIB = 2 ** 20;
const [MOST_LAID_OUT, MOST_IN_ALL] = [24_000, 4 * MIB];
const MOST_DATA = 64 * MIB;
/** What is sent is never written to, and so stays zeros. */
const BUFFERS = { sent: 16 * MIB, received: 16 * MIB + MOST_DATA };
/** A call that has not returned after so many microseconds is taken to block for ever. */
export const FOR_EVER = 1000e6;

export interface Returned {
  /** The return value, or a negative errno. */
  readonly result: number;
  readonly time: number;
  /** What lies at an address that `put` gave. */
  at(address: number, length: number): Buffer;
}

export class Memory {
  private readonly caller: Caller;
  private readonly parts: Buffer[] = [];
  private size = 0;
  /** How much of it the call may write to. */
  private shown = 0;
  private data = 0;

  constructor(caller: Caller = 0) {
    this.caller = caller;
  }

  private get offset(): number {
    return this.caller * MIB;
  }

  /** Copies the bytes into the agent's memory, and returns their address. */
  put(bytes: Buffer, room = bytes.length): number {
    const [start, size] = [this.size, Math.ceil(Math.max(room, bytes.length, 1) / 8) * 8];
    if ((this.size += size) > MOST_LAID_OUT)
      throw new Unsupported(`arguments of more than ${MOST_LAID_OUT} bytes`);
    this.parts.push(Buffer.concat([bytes], size));
    return ARENA.address + this.offset + start;
  }

  /** Like `put`, for memory that is read back after the call. */
  putOutput(bytes: Buffer, room?: number): number {
    const address = this.put(bytes, room);
    this.shown = this.size;
    return address;
  }

  putText(text: string): number {
    return this.put(Buffer.from(`${text}\0`, 'latin1'));
  }

  /** Leaves a gap between buffers, because the kernel would merge adjacent ones. */
  buffer(use: keyof typeof BUFFERS, length: number): number {
    const start = this.data;
    this.data += Math.ceil(Math.max(length, 0) / 16) * 16 + 16;
    if (this.data > MOST_DATA) throw new Unsupported(`buffers of more than ${MOST_DATA} bytes`);
    return ARENA.address + BUFFERS[use] + start;
  }

  start(script: DrillScript, name: Syscall, args: readonly number[], sockets?: number[]): Reply {
    script.putBytes(this.offset, Buffer.concat(this.parts));
    if (script.laidOut > MOST_IN_ALL)
      throw new Unsupported(`arguments of more than ${MOST_IN_ALL} bytes in all`);
    return script.startCall(this.caller, SYSCALLS[name], args, sockets);
  }

  /** The returned function gives undefined while the call is still blocked. */
  await(script: DrillScript, patience = FOR_EVER): () => Returned | undefined {
    const reply = script.awaitCall(this.caller, patience, this.offset, this.shown);
    return () => {
      if (reply.value !== 1) return undefined;
      const [result, time, hex] = reply.rows[0]!;
      const bytes = Buffer.from(hex!, 'hex');
      const at = (address: number, length: number): Buffer =>
        bytes.subarray(address - ARENA.address - this.offset).subarray(0, Math.max(length, 0));
      return { result: Number(result), time: Number(time), at };
    };
  }
}
