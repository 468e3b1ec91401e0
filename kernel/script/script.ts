import { ByteScript } from './byte-script.ts';
import type { Constant } from './constants.ts';
import { type Argument, numbered } from './operations.ts';
import type { Reply } from './reply.ts';

/** Which packets an operation is about. What is left out matches anything. */
export interface PacketFilter {
  /** The link that the packet was sent from. */
  readonly link?: number;
  /** Its source or its destination. */
  readonly port?: number;
  /** TCP's flags, or DCCP's type. */
  readonly kind?: number;
  /** The bits of `kind` that count. All of them, unless given. */
  readonly mask?: number;
  /** Whether it carries data. */
  readonly payload?: boolean;
  /** Whether the latest sniff was the first to list it. */
  readonly fresh?: boolean;
}

export interface Forgery {
  /** TCP's flags, or DCCP's type. */
  readonly kind: number;
  /** How far its numbers lie from the next in turn. */
  readonly seqShift?: number;
  readonly ackShift?: number;
  /** How much older its TCP timestamp is than the link's last. */
  readonly ageMs?: number;
}

/** One empty UDP datagram from each of `count` ports. */
export interface Flows {
  readonly from: string;
  readonly firstPort: number;
  readonly to: string;
  readonly port: number;
  readonly count: number;
}

export const STRICT = 'be_strict';
const [HAS_PAYLOAD, IS_FRESH] = [0x100, 0x200];

/** A script with the operations that know the protocols' ways, besides those that move bytes. */
export class Script extends ByteScript {
  /** Later sockets and links belong to this network namespace, which is made on first use. */
  host(host: number): Reply {
    return this.add('enter_host', numbered('host', host));
  }

  /** A device with a /24 and perhaps a /64. Links 0 and 1 share a wire, as do 2 and 3. */
  link(link: number, name: string, ipv4: string, ipv6 = ''): Reply {
    return this.add('add_link', numbered('link', link), name, ipv4, ipv6);
  }

  /** `name` is a path below /proc/sys/net. */
  sysctl(name: string, value: number): Reply {
    return this.add('set_sysctl', name, value);
  }

  /** Adds a route to an IPv4 neighbour. `option` is the number of an RTAX_ metric. */
  setRouteOption(neighbour: string, option: number, value: number): Reply {
    return this.add('set_route_option', neighbour, option, value);
  }

  /** Its calls never block, unless `blocking` is set for `startConnect`. */
  socket(socket: number, family: Constant, type: Constant, blocking = false): Reply {
    const flags: Constant[] = blocking ? [type] : [type, 'SOCK_NONBLOCK'];
    return this.on(socket, 'open_socket', [family], flags, 0);
  }

  setOption(
    socket: number,
    level: Constant | number,
    name: Constant | number,
    value: number | string,
  ): Reply {
    const operation = typeof value === 'string' ? 'set_text_option' : 'set_option';
    return this.on(socket, operation, named(level), named(name), value);
  }

  setByteOption(
    socket: number,
    level: Constant | number,
    name: Constant | number,
    value: number,
  ): Reply {
    return this.on(socket, 'set_byte_option', named(level), named(name), value);
  }

  /** `null` turns lingering off. */
  setLinger(socket: number, seconds: number | null): Reply {
    return this.on(socket, 'set_linger', seconds === null ? 0 : 1, seconds ?? 0);
  }

  getOption(socket: number, level: Constant | number, name: Constant | number): Reply {
    return this.on(socket, 'get_option', named(level), named(name));
  }

  /** Gives the socket to another user. */
  setOwner(socket: number, user: number): Reply {
    return this.on(socket, 'set_owner', user);
  }

  bind(socket: number, address: string, port: number): Reply {
    return this.on(socket, 'bind_to', address, port);
  }

  listen(socket: number, backlog: number): Reply {
    return this.on(socket, 'listen_on', backlog);
  }

  connect(socket: number, address: string, port: number): Reply {
    return this.on(socket, 'connect_to', address, port);
  }

  /** Local TCP connections from many ports. Gives how many stood; the detail is a failure's errno. */
  connectMany(address: string, port: number, count: number): Reply {
    return this.add('connect_many', address, port, count);
  }

  /** How much a TCP listener's accept queue has grown since this was last asked. */
  newlyQueued(socket: number): Reply {
    return this.on(socket, 'newly_queued');
  }

  /** Gives the peer's port. */
  accept(listener: number, into: number): Reply {
    return this.on(listener, 'accept_into', numbered('socket', into));
  }

  /** Every byte is `tag`, by which the packet can be told on the wire. */
  send(socket: number, length: number, tag = 1): Reply {
    return this.on(socket, 'send_bytes', length, tag);
  }

  receive(socket: number, flag?: Constant): Reply {
    return this.on(socket, 'receive', named(flag ?? 0));
  }

  /** Gives poll()'s events. */
  poll(socket: number): Reply {
    return this.on(socket, 'ready');
  }

  shutdown(socket: number, how: Constant | number): Reply {
    return this.on(socket, 'shut_down', named(how));
  }

  close(socket: number): Reply {
    return this.on(socket, 'close_socket');
  }

  /** Lists the packets sent since the last sniff. Only packets that were seen can be moved. */
  sniff(): Reply {
    return this.add('sniff');
  }

  /** Hands the oldest match to the other end. Gives 1 and lists it, or 0 if there is none. */
  deliver(filter: PacketFilter): Reply {
    return this.add('deliver', ...matching(filter));
  }

  /** As `deliver`, but the packet also stays on the wire. */
  deliverCopy(filter: PacketFilter): Reply {
    return this.add('deliver_copy', ...matching(filter));
  }

  /** Hands the link's next match to the other end, unseen, and loses what came before it. */
  forward(link: number, filter: PacketFilter = {}): Reply {
    return this.add('forward', ...matching({ ...filter, link: numbered('link', link) }));
  }

  /** Of the latest sniff's packets, loses and lists each that repeats an earlier one of them. */
  dropRepeats(): Reply {
    return this.add('drop_repeats');
  }

  /** If the latest `deliver` moved a packet of this kind, gives its receiver up to `ms` to answer. */
  awaitAnswer(ms: number, filter: Pick<PacketFilter, 'kind' | 'mask'> = {}): Reply {
    return this.add('await_answer', ms, ...matching(filter).slice(2));
  }

  drop(filter: PacketFilter): Reply {
    return this.add('drop', ...matching(filter));
  }

  dropAll(filter: PacketFilter = {}): Reply {
    return this.add('drop_all', ...matching(filter));
  }

  /** The link's second oldest packet overtakes the oldest. Gives 0 if there are not two. */
  reorder(link: number): Reply {
    return this.add('swap_oldest', numbered('link', link));
  }

  /** Lets time pass until a match is sent (1), or for `ms` (0). */
  awaitPacket(ms: number, filter: PacketFilter = {}): Reply {
    return this.add('await_packet', ms, ...matching(filter));
  }

  /** For `ms`, delivers every packet `latencyMs` after it was sent. */
  relay(ms: number, latencyMs = 0): Reply {
    return this.add('relay', ms, latencyMs);
  }

  sleep(ms: number): Reply {
    return this.add('sleep_ms', ms);
  }

  /** The guest's clock, in milliseconds. */
  now(): Reply {
    return this.add('now');
  }

  /** close() on a thread of its own. */
  startClose(call: number, socket: number): Reply {
    return this.onThread(call, socket, 'start_close');
  }

  startConnect(call: number, socket: number, address: string, port: number): Reply {
    return this.onThread(call, socket, 'start_connect', address, port);
  }

  /** The call's result, once. EALREADY while it blocks, and ESRCH if there is no call. */
  callResult(call: number): Reply {
    return this.add('call_result', numbered('call', call));
  }

  /** Sends a signal to the call's thread. */
  interrupt(call: number): Reply {
    return this.add('interrupt_call', numbered('call', call));
  }

  /** send() on a thread of its own. It blocks only if the socket does. */
  startSend(call: number, socket: number, length = 100, flags = 0): Reply {
    return this.onThread(call, socket, 'start_send', length, flags);
  }

  startReceive(call: number, socket: number, length = 100, flags = 0): Reply {
    return this.onThread(call, socket, 'start_receive', length, flags);
  }

  setBlocking(socket: number, blocking: boolean): Reply {
    return this.on(socket, 'set_blocking', Number(blocking));
  }

  /** connect() to AF_UNSPEC. */
  disconnect(socket: number, addressLength = 16): Reply {
    return this.on(socket, 'disconnect', addressLength);
  }

  /** A negative length stands for that many bytes at a bad address, here and in `receiveMessage`. */
  sendMessage(socket: number, length: number): Reply {
    return this.on(socket, 'send_message', length);
  }

  /** The detail is msg_flags/first byte. */
  receiveMessage(socket: number, length: number, flag?: Constant): Reply {
    return this.on(socket, 'receive_message', length, named(flag ?? 0));
  }

  /** Ten bytes, with a control message that holds one int. */
  sendControl(socket: number, level: Constant, type: number, value: number): Reply {
    return this.on(socket, 'send_control', [level], type, value);
  }

  /** Gives the socket's reuseport group a program that always picks the first member. */
  attachSelector(socket: number): Reply {
    return this.on(socket, 'attach_selector');
  }

  /** Takes a device of the present host up or down. */
  setLink(name: string, up: boolean): Reply {
    return this.add('set_link', name, Number(up));
  }

  /** So many more TCP sockets listen on the port with SO_REUSEPORT, and close. Gives how many did. */
  crowdPort(family: Constant, port: number, count: number): Reply {
    return this.add('crowd_port', [family], port, count);
  }

  /** So many more UDP sockets bind as this one has, with SO_REUSEPORT, and close. Gives how many did. */
  crowdSocket(socket: number, count: number): Reply {
    return this.on(socket, 'crowd_socket', count);
  }

  /** They come in by the link. Lists the sockets that got any; agent/datagrams.c says how. */
  sendFlows(link: number, { from, firstPort, to, port, count }: Flows): Reply {
    return this.add('send_flows', numbered('link', link), from, firstPort, to, port, count);
  }

  /** Makes host 0 and this link 0 anew if, by chance, an address has the wildcard's UDP hash chain. */
  avoidSharedChains(name: string, ipv4: string, ipv6: string): Reply {
    return this.add('avoid_shared_chains', name, ipv4, ipv6);
  }

  /** From here on, sniffed packets have their `header`, and `forge` has a flow to go by. */
  captureHeaders(): Reply {
    return this.add('capture_headers');
  }

  /** Delivers a packet as if the link had sent it next. Gives 0 if no packet has been seen. */
  forge(link: number, { kind, seqShift = 0, ackShift = 0, ageMs = 0 }: Forgery): Reply {
    return this.add('forge', numbered('link', link), kind, seqShift, ackShift, ageMs);
  }

  /** As ss does. The first call for a host must be made while in it. */
  listSockets(host: number, family: Constant, protocol: Constant): Reply {
    return this.add('list_sockets', numbered('host', host), [family], [protocol]);
  }

  /** The present host's counters, as name=value. */
  readCounters(): Reply {
    return this.add('read_nstat');
  }

  /** Just one of those of Tcp and TcpExt. */
  readCounter(name: string): Reply {
    return this.add('read_counter', name);
  }

  /** Makes `wakeups` tell of this socket. */
  watchSocket(socket: number): Reply {
    return this.on(socket, 'watch_socket');
  }

  /** Lists socket/0/events for each edge that epoll saw, and socket/1/code for each SIGIO. */
  wakeups(): Reply {
    return this.add('wakeups');
  }

  /** Sleeps until `phaseUs` past the clock's next multiple of the period, and gives that multiple. */
  sleepToPhase(periodMs: number, phaseUs: number): Reply {
    return this.add('sleep_to_phase', periodMs, phaseUs);
  }

  /** As the first operation, asks for a clock so slow that each step ends within its tick. Only QEMU needs it. */
  beStrict(): Reply {
    return this.add(STRICT);
  }

  /** Runs the guest's file /program, and gives its exit code. */
  runProgram(): Reply {
    return this.add('run_program');
  }

  get usesIpv6(): boolean {
    return this.operations.some(({ args }) =>
      args.some((each) =>
        typeof each === 'string'
          ? /:|ipv6/.test(each)
          : typeof each === 'object' && each.includes('AF_INET6'),
      ),
    );
  }

  get isStrict(): boolean {
    return this.operations[0]?.name === STRICT;
  }

  private onThread(call: number, socket: number, name: string, ...args: Argument[]): Reply {
    return this.add(name, numbered('call', call), numbered('socket', socket), ...args);
  }
}

function named(value: Constant | number): Argument {
  return typeof value === 'number' ? value : [value];
}

function matching({
  link = -1,
  port = 0,
  kind,
  mask = 0xff,
  payload,
  fresh,
}: PacketFilter): number[] {
  const bits = (has: (wanted: boolean | undefined) => boolean): number =>
    (has(payload) ? HAS_PAYLOAD : 0) | (has(fresh) ? IS_FRESH : 0);
  const tested = (kind === undefined ? 0 : mask) | bits((wanted) => wanted !== undefined);
  return [link, port, tested, (kind ?? 0) | bits((wanted) => wanted === true)];
}
