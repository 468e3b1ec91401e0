// The tree's packetdrill scripts as a workload.
import { z } from 'zod';
import type { Property } from '../../checker/define/property.ts';
import { UsageError } from '../../checker/errors.ts';
import type { Trace } from '../../checker/subject.ts';
import { REPEATABLE } from '../exploration/search/runner.ts';
import { type Seen, seen } from '../exploration/watch/seen.ts';
import type { DrivenWorkload } from '../workload.ts';
import { type Case, VERSION_NUMBERS, playCase, traceOf } from './cases.ts';
import { IP_VERSIONS } from './play/versions.ts';
import { parseScript } from './read/parse.ts';
import { VOCABULARY, mismatchText } from './runs.ts';
import { prepare } from './supply.ts';

const BUDGET_SECONDS = 200;
const MISMATCH = 'mismatch';
const EVENTS = z.array(
  z.union([
    z.object({
      type: z.literal('line'),
      line: z
        .int()
        .min(1)
        .max(2 ** 20),
      text: z.string(),
    }),
    z.object({ type: z.literal('end') }),
  ]),
);

/** What judges a saved trace. In a review, each script is a property of its own. */
const PASSES: Property = {
  kind: 'always',
  name: 'script-passes',
  statement: 'Every line goes as the script expects.',
  memory: { initial: null, update: () => null },
  judge: ({ observations }) =>
    (observations as Seen[]).find(({ label }) => label === MISMATCH)?.fields._text,
};

/** The script that a trace stands for, with each statement on its old line. */
export function caseOf({ parameters, events }: Trace): Case {
  const version = IP_VERSIONS.find((each) => VERSION_NUMBERS[each] === parameters.ip);
  const { data: lines } = EVENTS.safeParse(events);
  if (!version || !lines)
    throw new UsageError(
      `A trace of ${VOCABULARY.name} must hold the lines of a script, and the parameter ip=4, 6 or 46.`,
    );
  let [text, last] = ['', 1];
  for (const each of lines.filter((event) => event.type === 'line')) {
    text += ('\n'.repeat(Math.max(each.line - last, 0)) || ' ') + each.text;
    last = Math.max(each.line, last) + each.text.split('\n').length - 1;
  }
  return { name: '', text, statements: parseScript(text), version };
}

export const packetdrill: DrivenWorkload = {
  name: VOCABULARY.name,
  // Under QEMU instructions take time, so that any patch at all changes round-trip times.
  needs: ['UML', 'IPV6', 'TIMERFD', 'EVENTFD'],
  boot: REPEATABLE,
  vocabulary: VOCABULARY,
  properties: [PASSES],
  comesWithSeries: true,
  traceOf: (saved) => traceOf(caseOf(saved)),
  drive(trace, kernel) {
    const play = playCase(caseOf(trace), kernel);
    return {
      script: play.script,
      stepStarts: play.stepStarts,
      read(outcome) {
        const { steps, mismatch, crashes, counts } = play.read(outcome);
        const told = steps.map((own, step) => [
          ...own,
          ...seen(MISMATCH, { _text: step === mismatch?.step && mismatchText(mismatch) }),
        ]);
        return { steps: told, crashes, counts };
      },
    };
  },
  budget: () => BUDGET_SECONDS,
  prepare,
};
