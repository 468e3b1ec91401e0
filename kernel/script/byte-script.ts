// The operations that serve any family. agent/system_calls.c, bytes.c, peer.c and survey.c say what each reports.
import { Operations, numbered } from './operations.ts';
import type { Reply } from './reply.ts';

const hex = (bytes: Buffer | undefined): string => bytes?.toString('hex') ?? '';

export interface Messages {
  /** 0 for sendmsg() or recvmsg(), -1 for write() or read(), and more for their mmsg forms. */
  readonly count?: number;
  readonly flags?: number;
  /** A negative one stands for that many bytes at a bad address. */
  readonly length: number;
}

export interface Injection {
  /** The packet's first bytes. The rest is a pattern, which begins at `first`. */
  readonly head: Buffer;
  readonly length: number;
  readonly first: number;
  readonly checksumAt: number;
  readonly flow: number;
  /** Where to add what only the guest knows, such as its sequence numbers. */
  readonly fixes: string;
}

/** A system call as agent/system_calls.c takes it. */
export interface CallBytes {
  readonly number: number;
  readonly size: number;
  readonly memory: string;
  readonly fixes: string;
  /** The descriptor of the network namespace to make it in, or 0. */
  readonly namespace: number;
}

export class ByteScript extends Operations {
  systemCall({ number, size, memory, fixes, namespace }: CallBytes): Reply {
    return this.add('system_call', number, size, memory, fixes, namespace);
  }

  /** In a second thread. `finishSystemCall` has its result. */
  startSystemCall({ number, size, memory, fixes, namespace }: CallBytes): Reply {
    return this.add('start_system_call', number, size, memory, fixes, namespace);
  }

  finishSystemCall(): Reply {
    return this.add('finish_system_call');
  }

  /** Unlike `sleep`, no signal ends it. */
  waitMs(ms: number): Reply {
    return this.add('wait_ms', ms);
  }

  readWatched(): Reply {
    return this.add('read_watched');
  }

  /** Points are numbered from 1. With 0 they are only counted. A dry run names an allocation, and lets it succeed. */
  armNextCall(
    functions: readonly string[],
    kind: 'pause' | 'failure' | 'dry-run',
    point: number,
  ): Reply {
    return this.add('arm_next_call', `,${functions.join()},`, `${kind[0]}${point}`);
  }

  readPoints(): Reply {
    return this.add('read_points');
  }

  readCounts(): Reply {
    return this.add('read_counts');
  }

  makeSocket(socket: number, family: number, type: number, protocol: number): Reply {
    return this.on(socket, 'make_socket', family, type, protocol);
  }

  makePair(socket: number, other: number, family: number, type: number): Reply {
    return this.on(socket, 'make_pair', numbered('socket', other), family, type);
  }

  bindBytes(socket: number, address: Buffer, length = address.length): Reply {
    return this.on(socket, 'bind_bytes', hex(address), length);
  }

  connectBytes(socket: number, address: Buffer, length = address.length): Reply {
    return this.on(socket, 'connect_bytes', hex(address), length);
  }

  acceptBytes(socket: number, into: number, room = 128): Reply {
    return this.on(socket, 'accept_bytes', numbered('socket', into), room);
  }

  readName(socket: number, ofPeer: boolean, room = 128): Reply {
    return this.on(socket, 'read_name', Number(ofPeer), room);
  }

  /** The word at `pointerAt` is an offset in the value, and becomes its address. */
  setBytes(
    socket: number,
    level: number,
    name: number,
    value: Buffer,
    length = value.length,
    pointerAt = -1,
  ): Reply {
    return this.on(socket, 'set_bytes', level, name, hex(value), length, pointerAt);
  }

  getBytes(socket: number, level: number, name: number, length: number, value?: Buffer): Reply {
    return this.on(socket, 'get_bytes', level, name, hex(value), length);
  }

  ioctl(socket: number, request: number, value: Buffer): Reply {
    return this.on(socket, 'ioctl_bytes', request, hex(value));
  }

  /** With a `family`, the data is a generic netlink message, and gets that family's number. */
  sendMessages(
    socket: number,
    sent: Messages & { to?: Buffer; control?: Buffer; data?: Buffer; family?: string },
  ): Reply {
    const { count = 0, flags = 0, to, control, data, length, family = '' } = sent;
    return this.on(
      socket,
      'send_messages',
      count,
      flags,
      hex(to),
      hex(control),
      hex(data),
      length,
      family,
    );
  }

  /** `shown` is how many bytes of each message are reported. */
  receiveMessages(
    socket: number,
    wanted: Messages & { controlRoom?: number; shown?: number },
  ): Reply {
    const { count = 0, flags = 0, length, controlRoom = 512, shown = 16 } = wanted;
    return this.on(socket, 'receive_messages', count, flags, length, controlRoom, shown);
  }

  splice(socket: number, sends: boolean, length: number): Reply {
    return this.on(socket, 'splice_bytes', Number(sends), length);
  }

  netlinkFamily(name: string): Reply {
    return this.add('netlink_family', name);
  }

  /** Takes every packet off a link whose far end the trace plays itself. */
  readWire(link: number): Reply {
    return this.add('read_wire', numbered('link', link));
  }

  inject(link: number, { head, length, first, checksumAt, flow, fixes }: Injection): Reply {
    return this.add(
      'inject',
      numbered('link', link),
      hex(head),
      length,
      first,
      checksumAt,
      flow,
      fixes,
    );
  }

  readOptions(socket: number, level: number, last: number): Reply {
    return this.on(socket, 'read_options', level, last);
  }

  readStatistics(): Reply {
    return this.add('read_statistics');
  }

  /** A file of /proc/net. */
  readTable(name: string): Reply {
    return this.add('read_table', name);
  }

  writeSysctl(name: string, values: readonly (number | string)[]): Reply {
    return this.add('write_sysctl', name, values.join());
  }

  listSysctls(): Reply {
    return this.add('list_sysctls');
  }
}
