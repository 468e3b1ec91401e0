// Plays the lines that are packets.
import { type Reply, errorName } from '../../../kernel/script/reply.ts';
import { type Seen, seen } from '../../exploration/watch/seen.ts';
import { FOR_EVER } from '../calls/memory.ts';
import { Unsupported } from '../read/problems.ts';
import type { Datagram, Packet, Segment, TcpOption, Time } from '../read/syntax.ts';
import type { Connection } from '../wire/connection.ts';
import { type Departure, departureIn } from '../wire/decode.ts';
import { arrivalOf } from '../wire/encode.ts';
import { differenceOf, joined, shown } from '../wire/match.ts';
import { packetText, secondsText } from '../wire/packet-text.ts';
import { optionText, optionsBytes, timestampIn } from '../wire/tcp-options.ts';
import type { Miss, Note, Reading, Stage, Timing } from './stage.ts';

/** Wait this much longer for a late packet, so that the report can say when it came. */
const GRACE = 2e6;
/** A packet that leaves later than this after the line before was sent by a timer. */
const AT_ONCE = 100;

export const lateStart = (time: number, { due, tolerance }: Timing): Miss | undefined =>
  time - due > tolerance
    ? { came: `its turn only at ${secondsText(time)} s, and not at ${secondsText(due)} s` }
    : undefined;

function withDefines<Given extends Packet>(packet: Given, { settings }: Stage): Given {
  if (packet.protocol !== 'tcp') return packet;
  const defined = (option: TcpOption): TcpOption =>
    'hex' in option ? { ...option, hex: settings.defines.get(option.hex) ?? option.hex } : option;
  return { ...packet, options: packet.options?.map(defined) };
}

export function playInbound(given: Packet, stage: Stage): Reading {
  const packet = withDefines(given, stage);
  const connection = stage.sockets.connectionFor(packet, true);
  const isSynAck = packet.protocol === 'tcp' && /S.*\.|\..*S/.test(packet.flags);
  if (isSynAck && !connection.isPassive && connection.state === 'answered')
    [connection.state, connection.remoteFirst] = ['open', packet.seq];
  const { head, length, checksumAt, fixes } = arrivalOf(packet, connection, stage.settings);
  const reply = stage.script.givePacket(head, length, checksumAt, fixes);
  return (timing) => ({
    seen: seen('=', { _result: reply.error }),
    miss: reply.error
      ? { came: `${reply.error}: the link did not take it` }
      : lateStart(reply.value, timing),
  });
}

export function playOutbound(given: Packet, time: Time, take: number, stage: Stage): Reading {
  if (given.protocol === 'icmp') throw new Unsupported('an outbound ICMP packet');
  const { script, settings } = stage;
  const packet = withDefines(given, stage);
  const connection = stage.sockets.connectionFor(packet, false);
  const { remoteFirst, live } = connection;
  const segment = packet.protocol === 'tcp' ? packet : undefined;
  if (segment?.options) optionsBytes(segment.options);
  const opens =
    connection.state === 'opening' &&
    (!segment ||
      (segment.flags.includes('S') && segment.flags.includes('.') === connection.isPassive));
  const [from, to] = packet.ports ?? [];
  const wanted = {
    remotePort: to || connection.remotePort,
    localPort: from || connection.localPort,
    opens: opens && !!segment && !connection.isPassive,
    payload: settings.strictSegments ? 0 : packet.length,
  };
  const patience =
    time.kind === 'any' ? FOR_EVER : (time.to ?? time.from) + settings.tolerance + GRACE;
  const reply = script.takePackets(take, wanted, patience);
  if (opens)
    Object.assign(connection, {
      state: 'answered',
      localPort: { take },
      ...(segment && { firstTake: take, localFirst: segment.seq }),
    });
  const timestamp = timestampIn(segment?.options);
  const isFirstTimestamp = timestamp && !connection.firstTimestamp;
  if (isFirstTimestamp) connection.firstTimestamp = { val: timestamp.val, take };
  if (timestamp) connection.timestampTakes.set(timestamp.val, take);

  return (timing) => {
    const all = departuresIn(reply);
    if (!all) return { seen: [], miss: { came: 'more packets than we can follow', lacking: true } };
    const taken = all.filter(({ isWanted }) => isWanted);
    const first = taken[0]?.packet;
    if (first && opens) live.port = first.ports![0];
    if (first?.protocol === 'tcp') {
      const own = timestampIn(first.options);
      if (opens) live.first = first.seq;
      if (isFirstTimestamp && own) live.timestampShift = timestamp.val - own.val;
    }
    const mapped = all.map((each) =>
      each.isWanted
        ? { ...each, packet: each.packet && connection.inScriptTerms(each.packet, remoteFirst) }
        : strayIn(each, stage),
    );
    const own = mapped.filter(({ isWanted }) => isWanted);
    return {
      seen: mapped.flatMap(seenOf),
      notes: echoNotes(packet, own.at(-1)?.packet),
      miss:
        packetMiss(packet, own, connection, timing, stage) ??
        timeMiss(own[0]!, time, timing, stage),
    };
  };
}

/** packetdrill never compares an outbound ecr, so a wrong one is only worth a note. */
function echoNotes(...packets: (Packet | undefined)[]): Note[] {
  const [expected, came] = packets.map((each) =>
    each?.protocol === 'tcp' ? timestampIn(each.options)?.ecr : undefined,
  );
  if (expected === undefined || came === undefined || expected === came) return [];
  const text = `the kernel sent ecr ${came}, not ${expected}; packetdrill does not compare it`;
  return [{ line: 1, text }];
}

function departuresIn({ rows, value }: Reply): Departure[] | undefined {
  const isWhole = rows.length === value && (value === 0 || rows.at(-1)!.length === 5);
  return isWhole ? rows.map(departureIn) : undefined;
}

function packetMiss(
  expected: Segment | Datagram,
  came: readonly Departure[],
  connection: Connection,
  { due, tolerance }: Timing,
  stage: Stage,
): Miss | undefined {
  if (came.length === 0) return { came: 'no packet' };
  const parts = came.map(({ packet }) => packet!);
  const whole = joined(parts);
  const text = (packet: Segment | Datagram): string =>
    `> ${packetText(shown(packet, expected.ip))}`;
  if (!whole) return { came: parts.slice(0, 2).map(text).join(', and then ') };
  const { timestampTick: tick, tolerancePercent } = stage.settings;
  // Timestamps count from the first, so what each line was allowed has added up.
  const allowed = Math.max(tolerance, (due * tolerancePercent) / 100) + stage.clock().coarseJiffy;
  const difference = differenceOf(expected, whole, connection, tick ? allowed / tick : Infinity);
  const [oddity] = came.flatMap(({ oddities }) => oddities);
  if (difference) return { came: `${text(whole)}, which differs in ${difference}` };
  return oddity ? { came: `${text(whole)}, with ${oddity}` } : undefined;
}

function timeMiss(came: Departure, time: Time, timing: Timing, stage: Stage): Miss | undefined {
  const { due, reached } = timing;
  const end = due + (time.to ?? time.from) - time.from;
  const tolerance =
    timing.tolerance + (came.time > reached + AT_ONCE ? stage.clock().coarseJiffy : 0);
  if (time.kind === 'any' || (came.time >= due - tolerance && came.time <= end + tolerance))
    return undefined;
  const range = end > due ? `${secondsText(due)} to ${secondsText(end)}` : secondsText(due);
  return {
    came: `this packet at ${secondsText(came.time)} s, and not at ${range} s within ${secondsText(tolerance)} s`,
  };
}

/** A packet that no line asked for, in the terms of its connection if it has one. */
function strayIn(departure: Departure, { sockets }: Stage): Departure {
  const { packet } = departure;
  if (!packet) return departure;
  const [from, to] = packet.ports!;
  const connection = sockets.connections.findLast(
    ({ remotePort, live }) => remotePort === to && (live.port ?? from) === from,
  );
  if (!connection) return departure;
  const { live } = connection;
  if (packet.protocol === 'tcp' && packet.flags.includes('S')) live.first ??= packet.seq;
  return {
    ...departure,
    isWanted: false,
    isOfTested: connection === sockets.tested?.connection,
    packet: connection.inScriptTerms(packet, connection.remoteFirst),
  };
}

/** As in packetdrill, these packets do not fail a script. They are still compared between kernels. */
export function playLeftOver(stage: Stage): () => { seen: Seen[]; packets: Departure[] } {
  const reply = stage.script.leftOverPackets();
  return () => {
    const packets = reply.rows.map((row) => strayIn(departureIn(row), stage));
    const count = reply.value < 0 ? errorName(-reply.value) : reply.value;
    const more = seen('packets', { 'in all': reply.value !== packets.length && count });
    return { packets, seen: [...packets.flatMap(seenOf), ...more] };
  };
}

function seenOf({ packet, time, summary, oddities }: Departure): Seen[] {
  const at = secondsText(time);
  if (!packet) return seen('packet', { _summary: summary, at });
  const { ecn, tos, ttl } = shown(packet).ip;
  const common = { _ecn: ecn, tos, ttl, _oddities: oddities.join(', ') || undefined, at };
  if (packet.protocol === 'udp')
    return seen('packet', { _udp: `udp (${packet.length})`, ...common });
  const { flags, seq, length, ack, win, urg, options = [] } = packet;
  const _options = options.length > 0 && `<${options.map(optionText).join()}>`;
  return seen('packet', {
    _flags: `Flags [${flags}]`,
    seq,
    length,
    ack,
    win,
    urg,
    _options,
    ...common,
  });
}
