// The last moves of a trace. A wrong state shows only once its sockets are used again, or shut.
import { type Move, kindsAfter } from '../moves/move.ts';
import type { Dice } from './dice.ts';
import { flowAfter, segment } from './peer-moves.ts';

export function ending(moves: readonly Move[], dice: Dice): Move[] {
  const kinds = kindsAfter(moves);
  const open = [...kinds.keys()].filter((socket) => kinds[socket]).slice(-3);
  const hasPeer = moves.some(({ type }) => type === 'segment');
  const fromPeer = (fields: Parameters<typeof segment>[1]): Move[] =>
    hasPeer ? [segment(flowAfter(moves, 4), fields)] : [];
  const send = open.map((socket): Move => ({ type: 'send', socket, length: 100 }));
  const use = [...send, ...fromPeer({ flags: 'P.', length: 100 })];
  const shut = hasPeer
    ? fromPeer({ flags: 'F.' })
    : open.map((socket): Move => ({ type: 'shutdown', socket, how: 1 }));
  const close = open.slice(dice.pick([0, -1])).map((socket): Move => ({ type: 'close', socket }));
  const wait: Move = { type: 'wait', ms: dice.pick([300, 3000, 70_000]) };
  return dice.pick([
    use,
    use,
    [...send, wait],
    [...use, ...shut],
    [...send, ...close],
    [...close, wait],
    [wait],
  ]);
}
