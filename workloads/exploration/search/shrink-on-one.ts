// Shrinks a trace that shows something on one kernel by itself: a crash, or a line that runs.
import { type Attempt, shrinkAlone, shrinkInBatches } from '../../../checker/judge/shrink.ts';
import { freeEdits } from '../../../checker/judge/trace-edits.ts';
import type { ModelEvent } from '../../../checker/define/model.ts';
import type { Trace } from '../../../checker/subject.ts';
import type { Outcome } from '../../../kernel/guest/console-log.ts';
import type { Guest } from '../../../kernel/guest/guest.ts';
import type { Language } from './grow.ts';
import { REPEATABLE } from './runner.ts';

/** Undefined if the trace does not show it in a boot of its own. */
export async function shrinkOnOne<Item extends ModelEvent>(
  guest: Guest,
  language: Pick<Language<Item>, 'drive' | 'simpler'>,
  trace: Trace,
  shows: (outcome: Outcome) => boolean,
): Promise<Trace | undefined> {
  let hasHung = false;
  const attempt: Attempt = async (traces) => {
    const scripts = traces.map(({ events }) => language.drive(events as Item[]).script);
    const outcomes = await guest.with(REPEATABLE).run(scripts);
    hasHung ||= outcomes.some(({ crashes }) => crashes.some(({ kind }) => kind === 'hang'));
    return outcomes.map((outcome, at) =>
      shows(outcome) ? { trace: traces[at]!, isClean: true } : undefined,
    );
  };
  const edits = freeEdits((event) => language.simpler(event as Item));
  const [whole] = await attempt([trace]);
  // Each candidate that hangs takes seconds, so a hang gets only a few tries.
  const short = whole && !hasHung ? await shrinkInBatches(whole, edits, attempt, true) : undefined;
  // In a batch, an earlier candidate may have caused it.
  const [alone] = short ? await attempt([short.trace]) : [];
  return (alone ?? (whole && (await shrinkAlone(whole, edits, attempt))))?.trace;
}
