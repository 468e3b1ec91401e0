// A call that may not block never comes to the code that sleeps, wakes up and goes on.
import type { Move, MoveOf } from '../moves/move.ts';

/** For each send and receive, by its place: the same call with leave to block. */
export function blockingCalls(moves: readonly Move[]): [at: number, call: MoveOf<'block'>][] {
  return moves.flatMap((move, at): [number, MoveOf<'block'>][] => {
    // A netlink request is nothing without its bytes.
    if ((move.type !== 'send' && move.type !== 'recv') || 'says' in move) return [];
    const { type: call, socket, length, flags } = move;
    return [
      [at, { type: 'block', socket, call, length: Math.abs(length), ...(flags && { flags }) }],
    ];
  });
}
