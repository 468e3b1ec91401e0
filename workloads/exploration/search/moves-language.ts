// Exploration's moves, as the corpus grower takes them.
import { newTraces, simplerMoves } from '../generate/traces.ts';
import type { Move } from '../moves/move.ts';
import { NO_HINTS, hintsFrom } from '../tree/hints.ts';
import type { Offer } from '../tree/survey.ts';
import type { Language } from './grow.ts';
import { driveMoves, traceOf } from './runner.ts';

/** Moves are made for sockets, so the code nearest to them repays the effort best. */
const NEAR_SOCKETS =
  /tcp|udp|inet6?_|sock|unix|datagram|stream|scm|raw|ping|packet|netlink|syncookies/;

export const movesLanguage = (offer: Offer): Language<Move> => ({
  traceOf,
  simpler: simplerMoves,
  nearnessTo: (path) => (NEAR_SOCKETS.test(path) ? 1 : 0.15),
  drive: (moves) => driveMoves(traceOf(moves), offer.abi),
  newTraces: ({ excerpt, ...stock }, seed, count) =>
    newTraces(
      { offer, hints: excerpt ? hintsFrom([excerpt], [], offer) : NO_HINTS, ...stock },
      seed,
      count,
    ),
});
