// The properties that hold for every trace.
import type { Violation } from '../../checker/subject.ts';
import type { History } from '../../kernel/script/history.ts';
import { datagramsArriveWhole } from './datagrams.ts';
import { noUninitialisedBytes } from './fill.ts';
import { checksumsAreRight, lengthsAreRight } from './packets.ts';
import { streamsKeepTheirBytes } from './streams.ts';

export const GENERAL_PROPERTIES = [
  lengthsAreRight,
  checksumsAreRight,
  streamsKeepTheirBytes,
  datagramsArriveWhole,
  noUninitialisedBytes,
];

/** The first of each property. */
export function violationsIn(history: History): Violation[] {
  return GENERAL_PROPERTIES.flatMap(({ name, statement, check }) => {
    const breach = check(history);
    return breach ? { property: name, statement, ...breach } : [];
  });
}
