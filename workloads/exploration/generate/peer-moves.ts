// What the peer sends: mostly what a real one would, and often what it rarely does.
import { type Move, type MoveOf, PEER, PEER_PORT } from '../moves/move.ts';
import { PROTOCOLS } from '../moves/peer.ts';
import type { Dice } from './dice.ts';
import { PORT } from './values.ts';

type Segment = MoveOf<'segment'>;

/** The host's segments hold this much, with or without timestamps. */
const MSS = 1000;
const WINDOW = 30_000;

export interface Flow extends Pick<Segment, 'ip' | 'flow' | 'port' | 'timestamp'> {
  /** Whether the trace has spoken to the peer at all. */
  readonly known: boolean;
}

/** The flow that these moves last used. */
export function flowAfter(moves: readonly Move[], ip: 4 | 6): Flow {
  for (const move of moves.toReversed()) {
    if (move.type === 'segment' || move.type === 'datagram')
      return {
        known: true,
        ip: move.ip,
        flow: move.flow,
        port: move.port,
        timestamp: 'timestamp' in move && move.timestamp !== undefined ? 0 : undefined,
      };
    const host =
      move.type === 'connect'
        ? move.address.host
        : move.type === 'send'
          ? move.to?.host
          : undefined;
    if (host?.endsWith(PEER[4]) || host === PEER[6])
      return { known: true, ip: host === PEER[6] ? 6 : 4, flow: 0 };
  }
  return { known: false, ip, flow: 0, port: PORT };
}

export const peerAddress = (ip: 4 | 6): { host: string; port: number } => ({
  host: PEER[ip],
  port: PEER_PORT,
});

export function segment(
  { ip, flow, port, timestamp }: Flow,
  fields: Partial<Segment> = {},
): Segment {
  return {
    type: 'segment',
    ip,
    flow,
    port,
    timestamp,
    flags: '.',
    seq: 0,
    ack: 0,
    window: WINDOW,
    length: 0,
    ...fields,
  };
}

/** Routes, timestamps and router alerts; or padding in hop-by-hop, destination and routing headers. */
function ipOption(dice: Dice, ip: 4 | 6): [number, number, number] {
  if (ip === 6)
    return [dice.pick([0, 60, 43]), dice.pick([4, 4, 0, 2]), dice.pick([1, 1, 4, 5, 128])];
  const length = dice.pick([4, 7, 7, 8, 11, 12]);
  return [
    dice.pick([7, 68, 131, 137, 148, dice.int(0, 255)]),
    length,
    dice.pick([4, 5, length + 1]),
  ];
}

export function syn(dice: Dice, flow: Flow, flags: 'S' | 'S.'): Segment {
  const timestamp = dice.maybe(0.5, () => 0);
  return segment(flow, {
    flags: flags + (dice.chance(0.3) ? { S: 'EW', 'S.': 'E' }[flags] : ''),
    timestamp,
    mss: dice.chance(0.9)
      ? MSS + (timestamp === undefined ? 0 : 12)
      : dice.maybe(0.8, () => dice.edge()),
    sackOk: dice.maybe(0.8, () => true),
    wscale: dice.maybe(0.6, () => dice.pick([0, 7, 7, 14, 15])),
    // Fast Open's option, as a request or with a cookie.
    other: dice.maybe(0.15, (): [number, number] => [34, dice.pick([0, 8, 8])]),
    length: dice.chance(0.1) ? 100 : 0,
  });
}

/** `favoured` are the letters of the flags that the change names. */
export function anySegment(dice: Dice, flow: Flow, favoured: readonly string[]): Segment {
  const segments = (most: number): number =>
    MSS * dice.int(1, most) + (dice.chance(0.1) ? dice.pick([-500, -1, 1]) : 0);
  const data = (): number =>
    dice.pick([1, 100, 100, 500, MSS, MSS, 1400, Math.abs(dice.size()) % 30_000]);
  const blocks = (): [number, number][] => dice.some(1, 3, () => [segments(8), segments(3)]);
  const fields = dice.weighted<() => Partial<Segment>>([
    [3, () => ({})],
    [3, () => ({ fromAcked: true, ack: segments(4), sack: dice.maybe(0.3, blocks) })],
    [4, () => ({ fromAcked: true, sack: dice.maybe(0.7, blocks) })],
    [
      1.5,
      () => ({
        fromAcked: dice.chance(0.5),
        sack: [[dice.pick([0, -segments(3)]), MSS], ...blocks().slice(1)],
      }),
    ],
    [4, () => ({ flags: 'P.', length: data() })],
    [
      4,
      () => ({
        seq: dice.pick([100, 200, 300, 500, MSS, 2 * MSS, 3 * MSS, Math.abs(dice.size())]),
        length: data(),
      }),
    ],
    [1.5, () => ({ seq: -dice.pick([1, 50, 100, MSS]), length: dice.pick([0, data()]) })],
    [1.5, () => ({ window: dice.pick([0, 0, 1, 500, 2000, 65_535]), fromAcked: dice.chance(0.3) })],
    [
      2,
      () => ({
        flags: 'F.',
        length: dice.pick([0, 0, 100]),
        seq: dice.pick([0, 0, 0, 100]),
        fromAcked: dice.chance(0.3),
      }),
    ],
    [1, () => ({ flags: dice.pick(['R', 'R.']), seq: dice.pick([0, 0, 1, -1, 100_000]) })],
    [
      1,
      () => ({
        ...syn(dice, flow, dice.pick(['S', 'S.'])),
        seq: dice.pick([0, 0, 5000, -5000]),
        flow: dice.pick([flow.flow, dice.int(0, 3)]),
      }),
    ],
    [0.7, () => ({ flags: 'PU.', length: data(), urgent: dice.pick([1, 1, 50, 100, 2000]) })],
    [
      0.7,
      () => ({ flags: dice.pick(['', '.', 'F', 'SF', 'P']), seq: dice.edge(), ack: dice.edge() }),
    ],
  ])();
  const made = segment(flow, fields);
  const further = dice.prefer(0.3, favoured, [dice.maybe(0.15, () => dice.pick(['E', 'W'])) ?? '']);
  return {
    ...made,
    flags: made.flags + (made.flags.includes(further) ? '' : further),
    tos: dice.maybe(0.15, () => dice.pick([3, 3, 2, 1])),
    timestamp: dice.chance(0.05) ? dice.maybe(0.7, () => -dice.pick([1, 5000])) : made.timestamp,
    ipOption: dice.maybe(0.04, () => ipOption(dice, flow.ip)),
    badChecksum: dice.maybe(0.01, () => true),
    other:
      made.other ??
      dice.maybe(0.02, (): [number, number] => [
        dice.pick([19, 29, 30, 172, 174, 254, dice.int(0, 9)]),
        dice.int(0, 16),
      ]),
  };
}

export function datagram(
  dice: Dice,
  { ip, flow, port }: Flow,
  protocol: number = PROTOCOLS.udp,
): Move {
  const fragments = dice.maybe(0.12, () => ({
    size: dice.pick([512, 1000, 1280]),
    order: dice.pick([[0, 1, 2], [2, 1, 0], [1, 0], [0, 0, 1], [0], [1]]),
  }));
  return {
    type: 'datagram',
    ip: dice.chance(0.1) ? 4 : ip,
    flow: dice.chance(0.8) ? flow : dice.int(0, 3),
    port: dice.chance(0.85) ? port : dice.pick([PORT, 81]),
    protocol: dice.chance(0.95) ? protocol : dice.int(0, 255),
    length: fragments ? 2 * fragments.size + dice.pick([-100, 100]) : Math.abs(dice.size()) % 9000,
    fragments,
    to: dice.maybe(0.2, () =>
      dice.pick(
        ip === 4
          ? ['10.0.0.255', '255.255.255.255', '224.0.0.1', '239.1.1.1']
          : ['ff02::1', 'ff05::5'],
      ),
    ),
    tos: dice.maybe(0.1, () => dice.int(0, 255)),
    ttl: dice.maybe(0.1, () => dice.pick([0, 1, 255])),
    ipOption: dice.maybe(0.08, () => ipOption(dice, ip)),
    badChecksum: dice.maybe(0.08, () => true),
    noChecksum: dice.maybe(0.1, () => true),
    claims: dice.maybe(0.1, () => dice.pick([0, 4, 8, 20, 5000])),
  };
}

export function icmp(dice: Dice, { ip, flow }: Flow): Move {
  const usual =
    ip === 4
      ? [
          [3, 3],
          [3, 4],
          [3, 4],
          [3, 1],
          [3, 0],
          [11, 0],
          [12, 0],
          [5, 1],
          [4, 0],
          [8, 0],
          [0, 0],
          [13, 0],
        ]
      : [
          [1, 4],
          [2, 0],
          [2, 0],
          [1, 0],
          [1, 1],
          [3, 0],
          [4, 0],
          [128, 0],
          [129, 0],
        ];
  const [icmpType = 0, code = 0] = dice.pick(usual);
  const info = dice.pick([0, 576, 600, 1280, 1400, PORT * 2 ** 16 + 1]);
  return {
    type: 'icmp',
    ip,
    flow,
    icmpType,
    code: dice.chance(0.9) ? code : dice.int(0, 16),
    info,
    length: dice.pick([64, 64, 128, 28, 48, 8]),
  };
}
