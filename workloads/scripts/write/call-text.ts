// The agent's socket calls as a script writes them, with only the names that packetdrill knows.
import type { Reply } from '../../../kernel/script/reply.ts';
import { Unsupported } from '../read/problems.ts';

export interface CallInput {
  /** With WRITTEN where the call gives a value that the script is to expect. */
  readonly text: string;
  /** The descriptor that it gives, if it succeeds, or the one that it closes. */
  readonly makes?: number;
  readonly closes?: number;
}

export const WRITTEN = '[0]';

const namesOf = (list: string): Map<number, string> =>
  new Map(list.split(' ').map((each) => [Number(each.split('=')[1]), each.split('=')[0]!]));

const LEVELS = namesOf('SOL_IP=0 SOL_SOCKET=1 SOL_TCP=6 SOL_UDP=17 SOL_IPV6=41');
const OPTIONS: Record<number, Map<number, string>> = {
  0: namesOf('IP_TOS=1 IP_TTL=2 IP_MTU_DISCOVER=10'),
  1: namesOf(
    'SO_REUSEADDR=2 SO_ERROR=4 SO_SNDBUF=7 SO_RCVBUF=8 SO_KEEPALIVE=9 SO_OOBINLINE=10 ' +
      'SO_LINGER=13 SO_REUSEPORT=15 SO_RCVLOWAT=18 SO_MARK=36 SO_ZEROCOPY=60',
  ),
  6: namesOf(
    'TCP_NODELAY=1 TCP_MAXSEG=2 TCP_CORK=3 TCP_KEEPIDLE=4 TCP_KEEPINTVL=5 TCP_KEEPCNT=6 ' +
      'TCP_SYNCNT=7 TCP_LINGER2=8 TCP_DEFER_ACCEPT=9 TCP_QUICKACK=12 TCP_CONGESTION=13 ' +
      'TCP_USER_TIMEOUT=18 TCP_FASTOPEN=23 TCP_NOTSENT_LOWAT=25 TCP_FASTOPEN_CONNECT=30 TCP_INQ=36',
  ),
};
const FLAGS = namesOf(
  'MSG_OOB=1 MSG_PEEK=2 MSG_TRUNC=32 MSG_DONTWAIT=64 MSG_EOR=128 MSG_WAITALL=256 ' +
    'MSG_ERRQUEUE=8192 MSG_MORE=32768 MSG_ZEROCOPY=67108864 MSG_FASTOPEN=536870912',
);
const SHUTDOWNS = namesOf('SHUT_RD=0 SHUT_WR=1 SHUT_RDWR=2');
/**
 * packetdrill passes an ioctl an int that it has not set, so it can make only those that fill one in.
 * It has no names for SIOCOUTQ, SIOCOUTQNSD and SIOCATMARK.
 */
const IOCTLS = namesOf('SIOCINQ=0x541b 0x5411=0x5411 0x894b=0x894b 0x8905=0x8905');
const TCP_INFO = '6/11';

function flagsText(flags: number): string {
  const known = [...FLAGS].filter(([bit]) => flags & bit);
  const rest = known.reduce((left, [bit]) => left & ~bit, flags);
  return [...known.map(([, name]) => name), ...(rest || !flags ? [rest] : [])].join('|');
}

const optionText = (level: number, name: number): string =>
  `${LEVELS.get(level) ?? level}, ${OPTIONS[level]?.get(name) ?? name}`;

function valueText(bytes: Buffer): string {
  if (bytes.length === 4) return `[${bytes.readInt32LE()}]`;
  const text = bytes.toString('latin1');
  return `"${/^\w*$/.test(text) ? text : bytes.toString('hex').replace(/../g, '\\x$&')}"`;
}

const bufferText = (length: number): string =>
  `${length < 0 ? 'NULL' : '...'}, ${Math.abs(length)}`;

/** Every socket is non-blocking, as the agent's are. A call that blocked is made without waiting. */
export class CallWriter {
  family: number | undefined;
  isMapped = false;
  /** The script's descriptor for each of this host's sockets. */
  private readonly descriptors = new Map<number, number>();

  /** Undefined for a call on another host, or one that only looks at what the recorder reads anyway. */
  write(
    name: string,
    args: readonly (number | string)[],
    reply: Reply,
    isOnHost: boolean,
  ): CallInput | undefined {
    // A call on a thread has the thread's number first.
    const own = name.startsWith('start_') ? args.slice(1) : args;
    const [socket = 0, a = 0, b = 0, c = 0, d = 0] = own as number[];
    if (name === 'open_socket' || name === 'make_socket') {
      this.descriptors.delete(socket);
      return isOnHost ? this.socket(socket, a, b & 15, c) : undefined;
    }
    if (/^(connect_many|crowd_port|set_link|make_pair|interrupt_call)$/.test(name))
      throw new Unsupported(`its ${name}() cannot be written as a script line`);
    const fd = this.descriptors.get(socket);
    if (fd === undefined) return undefined;
    const call = (own: string, ...rest: (string | number)[]): CallInput => ({
      text: `${own}(${[fd, ...rest].join(', ')})`,
    });
    const set = (bytes: Buffer, length = bytes.length): CallInput =>
      call(
        'setsockopt',
        optionText(a, b),
        valueText(Buffer.concat([bytes], Math.max(length, bytes.length))),
        length,
      );
    const hex = (at: number): Buffer => Buffer.from(own[at] as string, 'hex');
    switch (name) {
      case 'bind_to':
      case 'bind_bytes':
        return call('bind', '...', '...');
      case 'listen_on':
        return call('listen', a);
      case 'connect_to':
      case 'start_connect':
        return call('connect', '...', '...');
      case 'connect_bytes':
        return call('connect', this.addressText(hex(1)), '...');
      case 'disconnect':
        return call('connect', 'AF_UNSPEC', '...');
      case 'accept_into':
      case 'accept_bytes': {
        const makes = this.nextDescriptor();
        if (!reply.error) this.descriptors.set(a, makes);
        return { ...call('accept', '...', '...'), makes };
      }
      case 'shut_down':
        return call('shutdown', SHUTDOWNS.get(a) ?? a);
      case 'close_socket':
      case 'start_close':
        this.descriptors.delete(socket);
        return { ...call('close'), closes: fd };
      case 'set_option':
        return call('setsockopt', optionText(a, b), `[${c}]`, 4);
      case 'set_byte_option':
        return call('setsockopt', optionText(a, b), `[${c}]`, 1);
      case 'set_text_option':
        return set(Buffer.from(own[3] as string));
      case 'set_bytes':
        return set(hex(3), Math.min(d, 1024));
      case 'set_linger':
        return call('setsockopt', 'SOL_SOCKET, SO_LINGER', `{onoff=${a}, linger=${b}}`, 8);
      case 'get_option':
      case 'get_bytes':
        // packetdrill can check an option that it has not set only if the value is an int.
        return `${a}/${b}` === TCP_INFO
          ? undefined
          : call('getsockopt', optionText(a, b), WRITTEN, '[4]');
      case 'ioctl_bytes':
        if (IOCTLS.has(a)) return call('ioctl', IOCTLS.get(a)!, WRITTEN);
        if (reply.error) return undefined;
        throw new Unsupported(`packetdrill cannot pass the argument of ioctl 0x${a.toString(16)}`);
      case 'ready':
        return { text: `poll([{fd=${fd}, events=POLLIN|POLLOUT|POLLRDHUP, revents=0}], 1, 0)` };
      case 'send_bytes':
      case 'send_message':
        return call('write', bufferText(a));
      case 'start_send':
        return b ? call('send', bufferText(a), flagsText(b)) : call('write', bufferText(a));
      case 'send_messages': {
        if (own[4] || a > 0) throw new Unsupported('it has sendmmsg() or control messages');
        const start = [bufferText(own[6] as number), flagsText(b)];
        if (own[3]) return call('sendto', ...start, this.addressText(hex(3)), '...');
        return call('send', ...start);
      }
      case 'receive':
        return call('recv', bufferText(4096), flagsText(a));
      case 'start_receive':
      case 'receive_message':
        return call('recv', bufferText(a), flagsText(b));
      case 'receive_messages':
        return call('recv', bufferText(c), flagsText(b));
    }
    throw new Unsupported(`its ${name}() cannot be written as a script line`);
  }

  private socket(socket: number, family: number, type: number, protocol: number): CallInput {
    const pair = `${type} ${protocol}`;
    const kind = /^1 [06]$/.test(pair) ? 'TCP' : /^2 (0|17)$/.test(pair) && 'UDP';
    if (!kind || ![2, 10].includes(family) || (this.family ??= family) !== family)
      throw new Unsupported('its sockets are not all TCP or UDP of one family');
    const makes = this.nextDescriptor();
    this.descriptors.set(socket, makes);
    const flags = `SOCK_${kind === 'TCP' ? 'STREAM' : 'DGRAM'}|SOCK_NONBLOCK`;
    return { text: `socket(..., ${flags}, IPPROTO_${kind})`, makes };
  }

  private addressText(address: Buffer): string {
    this.isMapped ||= address.toString('hex', 8, 20) === `${'0'.repeat(20)}ffff`;
    return address[0] === 0 ? 'AF_UNSPEC' : '...';
  }

  private nextDescriptor(): number {
    return Math.max(2, ...this.descriptors.values()) + 1;
  }
}
