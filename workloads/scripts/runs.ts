// Runs cases on a kernel, and says in words how each went.
import type { Vocabulary } from '../../checker/define/model.ts';
import type { Outcome } from '../../kernel/guest/console-log.ts';
import type { Guest } from '../../kernel/guest/guest.ts';
import { REPEATABLE } from '../exploration/search/runner.ts';
import { seenText } from '../exploration/watch/seen.ts';
import { type Case, orWhyNot, playCase } from './cases.ts';
import type { Mismatch, Play, Played } from './play/play.ts';
import { excerpt } from './read/problems.ts';

export const VOCABULARY: Vocabulary = {
  name: 'packetdrill',
  events: () => [],
  describeEvent: ({ type, text }) =>
    type === 'end' ? '(the end)' : excerpt(text.replace(/\s\/\/.*/g, ''), 400),
  describeObservation: seenText,
};

/** A script that this kernel cannot run has a reason in place of steps. */
export type ScriptRun = Played & { readonly whyNot?: string };

const notRun = (whyNot: string): ScriptRun => ({
  whyNot,
  steps: [],
  ended: false,
  times: [],
  leftOver: [],
  crashes: [],
  counts: '',
});

export const passes = ({ ended, mismatch }: Played): boolean => ended && !mismatch;

export const mismatchText = ({ line, expected, came }: Mismatch): string =>
  `line ${line} expected: ${expected}\nbut got: ${came}`;

/** Says why a run did not pass. */
export function failureText({ whyNot, mismatch, crashes }: ScriptRun): string {
  if (whyNot) return `it cannot run: ${whyNot}`;
  return mismatch ? mismatchText(mismatch) : (crashes?.[0]?.title ?? 'the kernel did not answer');
}

/** Cases that are written for one kernel. A string says why one cannot run on it. */
export class Plays {
  private readonly guest: Guest;
  readonly plays: readonly (Play | string)[];

  constructor(guest: Guest, cases: readonly Case[]) {
    this.guest = guest;
    this.plays = cases.map((each) => orWhyNot(() => playCase(each, guest.kernel)));
  }

  get scripts(): Play['script'][] {
    return this.plays.flatMap((play) => (typeof play === 'string' ? [] : play.script));
  }

  /** Undefined for those that cannot run. */
  async outcomes(randomSeed = 1): Promise<(Outcome | undefined)[]> {
    const all = await this.guest.with({ ...REPEATABLE, randomSeed }).run(this.scripts);
    let next = 0;
    return this.plays.map((play) => (typeof play === 'string' ? undefined : all[next++]));
  }

  read(at: number, outcome: Outcome | undefined): ScriptRun {
    const play = this.plays[at]!;
    return typeof play === 'string' ? notRun(play) : play.read(outcome!);
  }
}

export async function runCases(
  guest: Guest,
  cases: readonly Case[],
  randomSeed?: number,
): Promise<ScriptRun[]> {
  const batch = new Plays(guest, cases);
  return (await batch.outcomes(randomSeed)).map((each, at) => batch.read(at, each));
}
