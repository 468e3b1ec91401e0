// Writes moves as the agent's operations.
import type { Reply } from '../../../kernel/script/reply.ts';
import type { Script } from '../../../kernel/script/script.ts';
import type { Abi } from '../tree/abi.ts';
import { result, table, valueResult, wakeups } from '../watch/answers.ts';
import { seen } from '../watch/seen.ts';
import { LINK, NOTHING, type Reading, Watcher } from '../watch/watcher.ts';
import { addressText, bytesOf, encodeAddress, encodePieces, padded, pointerIn } from './bytes.ts';
import {
  type Address,
  HOST,
  KINDS,
  type Kind,
  type Move,
  type MoveOf,
  SOCKET_NAMES,
  USUAL_LENGTH,
  numberOf,
} from './move.ts';
import { Peer, datagram, icmp } from './peer.ts';

/** Whole seconds, and the timer wheel's slots for waits of up to five minutes, all start anew. */
const TIMER_CYCLE_MS = 128_000;
const [FIRST_SPARE, SPARES, CALLS] = [8, 24, 4];
const SO_LINGER = 13;

const bits = (flags: readonly string[] = []): number =>
  flags.reduce((all, flag) => all | numberOf(flag), 0);

/** One host, with a link to the peer if the trace needs one. */
export class Player {
  private readonly script: Script;
  private readonly watcher: Watcher;
  private readonly peer = new Peer();
  private readonly played: Move[] = [];
  private readonly kinds: (Kind | undefined)[] = [];
  /** The agent's number for each named socket. A repeat moves it on. */
  private readonly numbers = [...SOCKET_NAMES.keys()];
  private readonly callers = new Map<number, string>();
  private spares = 0;
  private lingers = false;

  constructor(script: Script, abi: Abi, moves: readonly Move[]) {
    this.script = script;
    const text = JSON.stringify(moves);
    const hasLink =
      /"ip":|10\.0\.0\.|fd00|eth0|"2[2-5]\d\.|:2[23]\d\.|ff0\d|fe80|"(packet|netlinkRoute)/.test(
        text,
      );
    this.watcher = new Watcher(script, abi, { hasLink, kinds: this.kinds, numbers: this.numbers });
    script.sleepToPhase(TIMER_CYCLE_MS, 500);
    script.host(0);
    const ipv6 = /6"|"ip":6|::/.test(text);
    // Without a link-local address it solicits no routers, at times of its own choosing.
    if (hasLink) script.sysctl('ipv6/conf/default/addr_gen_mode', 1);
    if (hasLink) script.link(LINK, 'eth0', HOST[4], ipv6 ? HOST[6] : '');
    // A work item makes ::1 usable.
    else if (ipv6) script.sleep(20);
    if (text.includes('"ping')) script.writeSysctl('ipv4/ping_group_range', [0, 0]);
  }

  step(move: Move): Reading {
    const { script } = this;
    const own = this.make(move);
    this.played.push(move);
    if (move.type === 'inspect') return own;
    const sent = this.watcher.readWire();
    const blocked = [...this.callers].map(([call, name]) => ({
      name,
      reply: script.callResult(call),
    }));
    const woken = script.wakeups();
    const quietMove = ['socket', 'bind', 'sysctl', 'table', 'name'].includes(move.type);
    const infos = [...SOCKET_NAMES.keys()]
      .filter((socket) => !quietMove && this.kinds[socket]?.startsWith('tcp'))
      .map((socket) => this.watcher.readInfo(socket));
    return () => [
      ...own(),
      ...sent(),
      ...blocked.flatMap(({ name, reply }) =>
        seen(name, { _result: reply.detail !== '' && `= ${reply.error ?? reply.value}` }),
      ),
      ...wakeups(woken),
      ...infos.flatMap((info) => info()),
    ];
  }

  private make(move: Move): Reading {
    const { script } = this;
    const socket = 'socket' in move ? this.numbers[move.socket ?? 0]! : 0;
    const returns =
      (reply: Reply): Reading =>
      () =>
        reply.value === 0 ? seen('=', { _result: 0 }, true) : result(reply);
    switch (move.type) {
      case 'socket':
      case 'socketpair': {
        const [family, type, protocol] = KINDS[move.kind];
        const made =
          move.type === 'socket'
            ? script.makeSocket(socket, family, type, move.protocol ?? protocol)
            : script.makePair(socket, this.numbers[move.other]!, family, type);
        for (const each of move.type === 'socket' ? [move.socket] : [move.socket, move.other])
          this.opened(each, move.kind);
        return returns(made);
      }
      case 'bind':
      case 'connect':
        return returns(
          script[`${move.type}Bytes`](socket, encodeAddress(move.address), move.address.length),
        );
      case 'listen':
        return returns(script.listen(socket, move.backlog));
      case 'accept': {
        const accepted = script.acceptBytes(socket, this.numbers[move.into]!, move.room);
        this.opened(move.into, this.kinds[move.into] ?? this.kinds[move.socket]);
        return () => valueResult(accepted, addressText);
      }
      case 'name': {
        const name = script.readName(socket, move.ofPeer, move.room);
        return () => valueResult(name, addressText);
      }
      case 'shutdown':
        return returns(script.shutdown(socket, move.how));
      case 'close':
        this.kinds[move.socket] = undefined;
        return returns(
          this.lingers
            ? script.startClose(this.caller(move.socket, 'close'), socket)
            : script.close(socket),
        );
      case 'setsockopt':
        this.lingers ||= numberOf(move.level) === 1 && numberOf(move.name) === SO_LINGER;
        return returns(
          script.setBytes(
            socket,
            numberOf(move.level),
            numberOf(move.name),
            encodePieces(move.value),
            move.length,
            pointerIn(move.value),
          ),
        );
      case 'getsockopt':
      case 'ioctl': {
        const value = encodePieces(move.value ?? []);
        const reply =
          move.type === 'ioctl'
            ? script.ioctl(socket, numberOf(move.name), value)
            : script.getBytes(
                socket,
                numberOf(move.level),
                numberOf(move.name),
                move.length,
                value,
              );
        return () => valueResult(reply);
      }
      case 'send':
        return this.send(socket, move);
      case 'recv':
        return this.watcher.receive('', move.socket, { ...move, flags: bits(move.flags) });
      case 'splice': {
        const reply = script.splice(socket, move.sends, move.length);
        return () => result(reply, { sum: reply.detail || undefined });
      }
      case 'block':
        return returns(this.block(socket, move));
      case 'sysctl': {
        const reply = script.writeSysctl(move.name, move.values);
        return () => [
          ...returns(reply)(),
          ...seen('it reads', { _values: reply.rows.flat().join(' ') }, true),
        ];
      }
      case 'table': {
        const reply = script.readTable(move.name);
        return () => table(reply);
      }
      case 'wait':
        this.peer.clock += move.ms;
        script.sleep(move.ms);
        return NOTHING;
      case 'segment':
      case 'datagram':
      case 'icmp': {
        const packets =
          move.type === 'segment'
            ? [this.peer.segment(move)]
            : move.type === 'icmp'
              ? [icmp(move)]
              : datagram(move);
        const replies = packets.map((packet) => returns(script.inject(LINK, packet)));
        return () => replies.flatMap((reply) => reply());
      }
      case 'repeat':
        return this.repeat(move);
      case 'inspect':
        return this.watcher.inspect(move.socket);
    }
  }

  private opened(socket: number, kind: Kind | undefined): void {
    this.kinds[socket] = kind;
    if (this.numbers[socket] === socket) this.script.watchSocket(socket);
  }

  private caller(socket: number, call: string): number {
    this.callers.set(socket % CALLS, `${SOCKET_NAMES[socket]}'s ${call}()`);
    return socket % CALLS;
  }

  private block(socket: number, move: MoveOf<'block'>): Reply {
    const { script } = this;
    if (move.call === 'signal') return script.interrupt(move.socket % CALLS);
    const call = this.caller(move.socket, move.call);
    // A call keeps the mode that the socket had when it began.
    script.setBlocking(socket, true);
    const start = move.call === 'send' ? 'startSend' : 'startReceive';
    const started = script[start](call, socket, move.length ?? USUAL_LENGTH, bits(move.flags));
    script.setBlocking(socket, false);
    return started;
  }

  private send(socket: number, move: MoveOf<'send'>): Reading {
    const control = (move.control ?? []).map(({ level, name, value }) => {
      const bytes = encodePieces(value);
      return padded(
        Buffer.concat([
          bytesOf(16 + bytes.length, 8),
          bytesOf(numberOf(level), 4),
          bytesOf(numberOf(name), 4),
          bytes,
        ]),
        8,
      );
    });
    const [to, data] = [
      move.to && encodeAddress(move.to),
      encodePieces(move.data ?? []).subarray(0, 2000),
    ];
    const reply = this.script.sendMessages(socket, {
      ...move,
      flags: bits(move.flags),
      to,
      data,
      control: Buffer.concat(control).subarray(0, 1000),
    });
    return () => result(reply);
  }

  private repeat({ moves, times, counting }: MoveOf<'repeat'>): Reading {
    const repeatable = this.played.filter(({ type }) => type !== 'repeat' && type !== 'inspect');
    const body = repeatable.slice(-moves);
    const numbers = [...this.numbers];
    const readings: Reading[] = [];
    for (let turn = 1; turn <= times; turn++) {
      for (const move of body) {
        const fresh =
          move.type === 'socket' ? move.socket : move.type === 'accept' ? move.into : undefined;
        if (fresh !== undefined) this.numbers[fresh] = FIRST_SPARE + (this.spares++ % SPARES);
        readings.push(this.make(counting ? counted(move, counting, turn) : move));
      }
      // The peer must keep up with what it is to acknowledge.
      if (body.some(({ type }) => type === 'segment' || type === 'wait'))
        readings.push(this.watcher.readWire());
    }
    this.numbers.splice(0, numbers.length, ...numbers);
    return () => readings.flatMap((reading) => reading()).map((line) => ({ ...line, quiet: true }));
  }
}

/** The move with its address or its flow counted on. */
function counted(move: Move, what: 'host' | 'port', turn: number): Move {
  const next = (address: Address): Address =>
    what === 'port'
      ? { ...address, port: address.port + turn }
      : {
          ...address,
          host: address.host.replace(/\d+$/, (last) => String((Number(last) + turn) % 255)),
        };
  if (move.type === 'bind' || move.type === 'connect')
    return { ...move, address: next(move.address) };
  if (move.type === 'send' && move.to) return { ...move, to: next(move.to) };
  if (move.type === 'segment')
    return what === 'port'
      ? { ...move, flow: move.flow + 4 * turn }
      : { ...move, seq: move.seq * (turn + 1) };
  return move;
}
