// Turns scripts into traces that exploration can mutate. Lines with no matching move are dropped.
import { DrillScript } from '../../kernel/script/drill-script.ts';
import {
  HOST,
  MOVE,
  type Move,
  type MoveOf,
  PEER,
  PEER_PORT,
  SOCKET_NAMES,
} from '../exploration/moves/move.ts';
import { Values } from './calls/values.ts';
import { type Case, type Tree, casesOf, orWhyNot, scriptsIn, surroundingsOf } from './cases.ts';
import type { Surroundings } from './play/play.ts';
import { settingsOf } from './play/settings.ts';
import { type Call, ECN_NAMES, type Packet, type Segment, type Value } from './read/syntax.ts';
import { Shell } from './shell/shell.ts';
import { cookieNames } from './wire/cookie.ts';
import { icmpNumbers } from './wire/icmp.ts';
import { flagBits, flagsText } from './wire/packet-text.ts';
import { optionBytes } from './wire/tcp-options.ts';

const LOCAL_PORT = 5000;
/** A file of defaults mostly repeats the kernel's own, and a trace should be short. */
const DEFAULTS_THAT_MATTER = /tcp_([rw]mem|ecn|fastopen|slow_start)/;

/** One for each script, over each IP version in turn. */
export function seedsOf(tree: Tree): Move[][] {
  return [...scriptsIn(tree)].flatMap(([name, text], at) => {
    const moves = orWhyNot(() => {
      const cases = casesOf(name, text);
      return movesOf(cases[at % cases.length]!, surroundingsOf(tree));
    });
    return typeof moves === 'string' ? [] : [moves];
  });
}

export function movesOf(own: Case, surroundings: Surroundings): Move[] {
  return new Seed(own, surroundings).moves.flatMap((move) => MOVE.safeParse(move).data ?? []);
}

/** What the peer has sent and acknowledged on one connection, as exploration counts it. */
interface Flow {
  readonly flow: number;
  readonly isPassive: boolean;
  next: number;
  acked: number;
  localFirst: number;
  readonly ahead: [number, number][];
  firstTimestamp?: number;
}

class Seed {
  readonly moves: Move[] = [];
  private readonly own: Case;
  private readonly surroundings: Surroundings;
  private readonly ip: 4 | 6;
  private readonly defines: Map<string, string>;
  private readonly values: Values;
  private readonly sockets = new Map<number, number>();
  private flow: Flow | undefined;
  private flows = 0;
  /** In milliseconds: the script's time, and how much of it has been waited for. */
  private time = 0;
  private waited = 0;
  /** A blocking call is delayed until what it waits for has arrived. */
  private blocked: Move[] = [];

  constructor(own: Case, surroundings: Surroundings) {
    const { ip, defines } = settingsOf(own.statements, own.version);
    this.own = own;
    this.surroundings = surroundings;
    this.ip = ip;
    this.defines = new Map([...defines, ...cookieNames(PEER[ip], HOST[ip])]);
    this.values = new Values(surroundings.symbols.constants, this.defines);
    for (const statement of own.statements) {
      if (statement.kind === 'option') continue;
      const { kind = 'relative', from = 0, to = from } = statement.time ?? {};
      // A timer is never early, and may be late by an eighth.
      const ms = (statement.kind === 'outbound' ? Math.max(to, (from * 9) / 8) : from) / 1000;
      this.time = kind === 'absolute' ? Math.max(from / 1000, this.time) : this.time + ms;
      if (statement.kind === 'shell') this.addSysctls(statement.code);
      else if (statement.kind === 'call') this.addCall(statement.call);
      else if (statement.kind === 'inbound') this.add(this.inbound(statement.packet));
      else if (statement.kind === 'outbound') this.noteOutbound(statement.packet);
    }
    this.add(this.blocked);
  }

  private add(moves: readonly Move[]): void {
    const ms = Math.round(this.time - this.waited);
    if (ms > 0) this.moves.push({ type: 'wait', ms });
    this.waited += ms;
    this.moves.push(...moves);
  }

  private addSysctls(code: string): void {
    const { options, helpers } = this.surroundings;
    const script = new DrillScript();
    const shell = new Shell({ script, options }, helpers);
    shell.end();
    // Queues have no moves, and the sysctls before one that this kernel lacks are still of use.
    orWhyNot(() => shell.run(code));
    const usesFastOpen = /FASTOPEN|FO\b/.test(this.own.text);
    const written = script.operations.flatMap(({ name, args }) =>
      name === 'write_sysctl' ? [args as [string, string]] : [],
    );
    for (const [name, text] of new Map(written)) {
      const isUseful = DEFAULTS_THAT_MATTER.test(name) && (usesFastOpen || !/fastopen/.test(name));
      if (!isUseful && !code.includes(name.split('/').at(-1)!)) continue;
      const values = text.split(',').map((each) => (Number.isInteger(+each) ? +each : each));
      this.moves.push({ type: 'sysctl', name, values });
    }
  }

  private addCall(call: Call): void {
    this.moves.push(...this.blocked.splice(0));
    const moves = this.callMoves(call);
    const waits = call.until !== undefined && /^(accept|read|recv)/.test(call.name);
    if (waits) this.blocked = moves;
    else this.add(moves);
  }

  private callMoves({ name, args, result }: Call): Move[] {
    const { values, sockets, ip } = this;
    const given = (at: number): Value => args[at] ?? { kind: 'number', number: 0 };
    const number = (at: number): number => values.number(given(at));
    const named = (value: Value): string =>
      `${value.kind === 'word' ? value.word : 'N'}=${values.number(value)}`;
    const flags = (at: number): string[] => {
      const value = given(at);
      return (value.kind === 'or' ? value.items : number(at) ? [value] : []).map(named);
    };
    const made = (): number => {
      const free = [...SOCKET_NAMES.keys()].find((each) => ![...sockets.values()].includes(each));
      if (values.number(result) >= 0) sockets.set(values.number(result), free ?? 0);
      return free ?? 0;
    };
    if (name === 'socket') {
      const [kind, family] = [number(1) & 1 ? 'tcp' : 'udp', this.own.version === 'ipv4' ? 4 : 6];
      this.flow = undefined;
      return [
        { type: 'socket', socket: made(), kind: `${kind as 'tcp' | 'udp'}${family as 4 | 6}` },
      ];
    }
    const socket = given(0).kind === 'number' ? sockets.get(number(0)) : undefined;
    if (socket === undefined) return [];
    const prefix = this.own.version === 'ipv4-mapped-ipv6' ? '::ffff:' : '';
    const peer = (at: number): MoveOf<'connect'>['address'] =>
      given(at).kind === 'word'
        ? { host: 'unspec', port: 0 }
        : { host: prefix + PEER[ip], port: PEER_PORT + (this.flow ??= this.newFlow(false)).flow };
    const total = (vector: Value): number =>
      values
        .list(vector)
        .reduce((sum, each) => sum + ('items' in each ? values.number(each.items[1]!) : 0), 0);
    const length = (): number => number(2) * (given(1).kind === 'any' ? 1 : -1);
    const type = /^(write|send)/.test(name) ? 'send' : 'recv';
    switch (name) {
      case 'bind':
        return [{ type: name, socket, address: { host: prefix + HOST[ip], port: LOCAL_PORT } }];
      case 'connect':
        if (given(1).kind === 'word') this.flow = undefined;
        return [{ type: name, socket, address: peer(1) }];
      case 'listen':
        return [{ type: name, socket, backlog: number(1) }];
      case 'accept':
        return [{ type: name, socket, into: made() }];
      case 'shutdown':
        return [{ type: name, socket, how: number(1) }];
      case 'close':
        sockets.delete(number(0));
        return [{ type: name, socket }];
      case 'read':
      case 'write':
        return [{ type, socket, length: length(), count: -1 }];
      case 'readv':
      case 'writev':
        return [{ type, socket, length: total(given(1)) }];
      case 'recv':
      case 'recvfrom':
      case 'send':
        return [{ type, socket, length: length(), flags: flags(3) }];
      case 'sendto':
        return [{ type: 'send', socket, length: length(), flags: flags(3), to: peer(4) }];
      case 'recvmsg':
      case 'sendmsg': {
        const optional = ['msg_name', 'msg_flags', 'msg_control'];
        const { msg_iov: vector } = values.fields(given(1), ['msg_iov'], optional);
        const to = type === 'send' && !this.flow ? { to: peer(-1) } : {};
        return [{ type, socket, length: total(vector), flags: flags(2), ...to }];
      }
      case 'sendfile':
        return [{ type: 'splice', socket, sends: true, length: number(3) }];
      case 'splice':
        return [{ type: name, socket, sends: false, length: number(4) }];
      case 'ioctl':
        return [{ type: name, socket, name: named(given(1)), value: [0] }];
      case 'getsockopt':
      case 'setsockopt': {
        const option = { socket, level: named(given(1)), name: named(given(2)) };
        if (name === 'getsockopt')
          return [{ type: name, ...option, length: values.bracketed(given(4)) }];
        const bytes = values.optionValue(given(3));
        const isText = given(3).kind === 'string' && /^\w+$/.test(bytes.toString('latin1'));
        const words = Buffer.concat([bytes], (bytes.length + 3) & ~3);
        const value = isText
          ? [`name:${bytes.toString()}`]
          : Array.from({ length: words.length / 4 }, (_, at) => words.readInt32LE(4 * at));
        return [{ type: name, ...option, value, length: number(4) }];
      }
      default:
        return [];
    }
  }

  private newFlow(isPassive: boolean): Flow {
    return { flow: this.flows++ % 4, isPassive, next: 1, acked: 0, localFirst: 0, ahead: [] };
  }

  private noteOutbound(packet: Packet): void {
    if (this.flow && packet.protocol === 'tcp' && packet.flags.includes('S'))
      this.flow.localFirst = packet.seq;
  }

  private inbound(packet: Packet): Move[] {
    const flow = (this.flow ??= this.newFlow(true));
    const { ecn = 'noecn', tos = ECN_NAMES.indexOf(ecn as 'noecn') } = packet.ip;
    const common = { ip: this.ip, flow: flow.flow, ...(tos > 0 && { tos }) };
    if (packet.protocol === 'icmp') {
      const [icmpType = 0, code = 0] = icmpNumbers(packet, this.ip) ?? [];
      return [{ type: 'icmp', ...common, icmpType, code, info: packet.mtu ?? 0, length: 64 }];
    }
    const transport = {
      ...common,
      length: packet.length,
      ...(flow.isPassive && { port: LOCAL_PORT }),
    };
    if (packet.protocol === 'udp') return [{ type: 'datagram', ...transport, protocol: 17 }];
    const options = this.optionsOf(packet, flow);
    return [{ type: 'segment', ...transport, ...options, ...numbersOf(packet, flow) }];
  }

  private optionsOf({ options = [] }: Segment, flow: Flow): Partial<MoveOf<'segment'>> {
    const fields: Partial<MoveOf<'segment'>> = {};
    for (const option of options) {
      if (option.name === 'mss' || option.name === 'wscale') fields[option.name] = option.value;
      else if (option.name === 'sackOK') fields.sackOk = true;
      else if (option.name === 'sack')
        fields.sack = option.blocks.map(([from, to]) => [(from - flow.acked) | 0, (to - from) | 0]);
      else if (option.name === 'TS') {
        const now = Math.round(this.time);
        fields.timestamp = (option.val - (flow.firstTimestamp ??= option.val - now) - now) | 0;
      } else if (option.name !== 'nop' && option.name !== 'eol') {
        const hex = 'hex' in option && { hex: this.defines.get(option.hex) ?? option.hex };
        const bytes = optionBytes({ ...option, ...hex });
        fields.other = [bytes[0]!, bytes.length - 2];
        fields.otherBytes = [...bytes.subarray(2)];
      }
    }
    return fields;
  }
}

/** A move counts from the peer's next byte, and from what it last acknowledged. */
function numbersOf(
  { flags, seq, length, ack = 0, win = 0, urg }: Segment,
  flow: Flow,
): Pick<MoveOf<'segment'>, 'flags' | 'seq' | 'ack' | 'fromAcked' | 'window' | 'urgent'> {
  const opens = flags.includes('S');
  const [start, from] = opens ? [0, 0] : [seq | 0, flow.next];
  const end = start + length + Number(opens) + Number(flags.includes('F'));
  if (opens) [flow.next, flow.ahead.length] = [end, 0];
  else flow.ahead.push([start, end]);
  for (const [first, last] of flow.ahead.sort(([a], [b]) => a - b))
    if (first <= flow.next) flow.next = Math.max(flow.next, last);
  const more = flags.includes('.') ? (ack - (opens ? flow.localFirst : 0) - flow.acked) | 0 : 0;
  flow.acked += Math.max(more, 0);
  return {
    flags: flagsText(flagBits(flags)),
    seq: start - from,
    ack: more,
    fromAcked: true,
    window: win,
    ...(urg !== undefined && { urgent: urg }),
  };
}
