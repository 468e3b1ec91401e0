// EAGAIN says that a call would have slept. What it does then cannot be left to a lucky mutation.
import { constants } from 'node:os';
import { blockingCalls } from '../generate/blocking.ts';
import type { Move } from '../moves/move.ts';
import type { Visit } from './queue.ts';

type Moves = readonly Move[];

export class WouldBlock {
  /** By the way through the change, and the call: its shortest trace, until that has been tried. */
  private readonly waiting = new Map<string, Moves>();
  private readonly tried = new Set<string>();

  /** `resultOf` gives what a move's call returned. */
  note(moves: Moves, { arcs }: Visit, resultOf: (at: number) => number): void {
    const way = arcs.flatMap(({ kind, arc }) => (kind === 'change' ? arc : []));
    if (way.length === 0) return;
    for (const [at, call] of blockingCalls(moves)) {
      if (resultOf(at) !== -constants.errno.EAGAIN) continue;
      const key = [way, call.call, call.flags].join(' ');
      if (!this.tried.has(key) && moves.length < (this.waiting.get(key)?.length ?? Infinity))
        this.waiting.set(key, moves.with(at, call));
    }
  }

  /** The traces for the next round, the shortest first. */
  next(most: number): Moves[] {
    const chosen = [...this.waiting].sort(([, a], [, b]) => a.length - b.length).slice(0, most);
    for (const [key] of chosen) {
      this.waiting.delete(key);
      this.tried.add(key);
    }
    return chosen.map(([, moves]) => moves);
  }
}
