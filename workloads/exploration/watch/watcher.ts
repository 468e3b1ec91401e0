// Looks at the wire and at the sockets while a trace is played.
import type { Reply } from '../../../kernel/script/reply.ts';
import type { Script } from '../../../kernel/script/script.ts';
import { addressText } from '../moves/bytes.ts';
import { type Kind, SOCKET_NAMES } from '../moves/move.ts';
import type { Abi } from '../tree/abi.ts';
import { options, received, tcpInfo } from './answers.ts';
import { PacketReader } from './packets.ts';
import { type Seen, seen } from './seen.ts';

/** Called once the script has run. */
export type Reading = () => Seen[];
export const NOTHING: Reading = () => [];

export const LINK = 0;
const [SOL_TCP, TCP_INFO, MSG_ERRQUEUE] = [6, 11, 0x2000];
const QUEUES = { SIOCINQ: 0x541b, SIOCOUTQ: 0x5411, SIOCOUTQNSD: 0x894b, SIOCATMARK: 0x8905 };

/** As the player keeps it: what each named socket is, and the agent's number for it. */
interface World {
  readonly hasLink: boolean;
  readonly kinds: readonly (Kind | undefined)[];
  readonly numbers: readonly number[];
}

export class Watcher {
  private readonly script: Script;
  private readonly abi: Abi;
  private readonly world: World;
  private readonly packets = new PacketReader();
  private readonly lastInfo: Record<string, number>[] = [];

  constructor(script: Script, abi: Abi, world: World) {
    this.script = script;
    this.abi = abi;
    this.world = world;
  }

  receive(
    label: string,
    socket: number,
    wanted: Parameters<Script['receiveMessages']>[1],
  ): Reading {
    const isNetlink = this.world.kinds[socket]?.startsWith('netlink') ?? false;
    const reply = this.script.receiveMessages(this.world.numbers[socket]!, {
      ...wanted,
      shown: isNetlink ? 1024 : 16,
    });
    return () => received(label, reply, this.abi, isNetlink, label !== '');
  }

  readWire(): Reading {
    if (!this.world.hasLink) return NOTHING;
    const wire = this.script.readWire(LINK);
    return () => [
      ...wire.rows.flatMap((row) => this.packets.read(row)),
      ...seen('packets', { 'in all': wire.value > wire.rows.length && wire.value }),
    ];
  }

  /** Only what has changed since the last look. */
  readInfo(socket: number): Reading {
    const reply = this.script.getBytes(this.world.numbers[socket]!, SOL_TCP, TCP_INFO, 512);
    return () => {
      const [earlier = {}, now] = [this.lastInfo[socket], tcpInfo(reply, this.abi)];
      this.lastInfo[socket] = now;
      const changed = Object.entries(now).filter(([name, value]) => value !== (earlier[name] ?? 0));
      return seen(
        `${SOCKET_NAMES[socket]} TCP_INFO`,
        Object.fromEntries(
          changed.map(([name, value]) => [name, `${earlier[name] ?? 0} -> ${value}`]),
        ),
        true,
      );
    };
  }

  inspect(named: number | undefined): Reading {
    const { script, abi } = this;
    if (named === undefined) {
      const counters = script.readStatistics();
      return () => seen('nstat', Object.fromEntries(counters.rows), true);
    }
    const [name, socket, kind] = [
      SOCKET_NAMES[named]!,
      this.world.numbers[named]!,
      this.world.kinds[named],
    ];
    const info = kind?.startsWith('tcp') ? this.readInfo(named) : NOTHING;
    const levels = (kind ? abi.levelsOf(kind) : []).map(({ level, last }) => ({
      level,
      reply: script.readOptions(socket, level, last),
    }));
    const names = {
      getsockname: script.readName(socket, false),
      getpeername: script.readName(socket, true),
    };
    const queues = Object.entries(QUEUES)
      .slice(0, kind?.startsWith('tcp') ? 4 : 2)
      .map(([label, request]) => [label, script.ioctl(socket, request, Buffer.alloc(4))] as const);
    const polled = script.poll(socket);
    const errors = this.receive(`${name} error queue's `, named, {
      length: 2000,
      count: 3,
      flags: MSG_ERRQUEUE,
    });
    const data = this.receive(`${name} `, named, { length: 30_000, count: 4 });
    const shown = (reply: Reply, text: (bytes: Buffer) => string): string =>
      reply.error ?? text(Buffer.from(reply.rows[0]![1]!, 'hex'));
    return () => [
      ...info(),
      ...levels.flatMap(({ level, reply }) => options(name, level, reply, abi)),
      ...Object.entries(names).flatMap(([call, reply]) =>
        seen(`${name} ${call}`, { _name: shown(reply, addressText) }, true),
      ),
      ...seen(
        `${name} ioctl`,
        Object.fromEntries(
          queues.map(([label, reply]) => [
            label,
            shown(reply, (bytes) => String(bytes.readInt32LE())),
          ]),
        ),
        true,
      ),
      ...seen(`${name} poll`, { events: polled.error ?? `0x${polled.value.toString(16)}` }, true),
      ...errors(),
      ...data(),
    ];
  }
}
