// Turns a lead into a shorter one that shows the same suspect.
import type { Trace } from '../subject.ts';
import type { Share } from './budget.ts';
import { Lead } from './lead.ts';
import { type Attempt, type Hit, shrinkAlone, shrinkInBatches } from './shrink.ts';
import { isClean, isSighted, keyOf, signsIn } from './signs.ts';
import { FIRST_SEED, type Sign, type Source, type Trial } from './source.ts';

/** Where the unpatched kernel is known to vary, a candidate must show the sign with so many seeds. */
const SEEDS_IF_NOISY = 3;

/** The new lead has not been repeated. Undefined if there is no shorter one. */
export async function shorten<Case extends Trace, Run>(
  lead: Lead<Case, Run>,
  source: Source<Case, Run>,
  share: Share,
  isNoisy: boolean,
): Promise<Lead<Case, Run> | undefined> {
  const { edits } = source;
  if (!edits || lead.isSlow) return undefined;
  const { trial: start, sign: wanted } = lead.proof();
  const found = new Map<Hit, { trial: Trial<Case, Run>; sign: Sign }>();
  const hitIn = ([trial, ...others]: Trial<Case, Run>[]): Hit | undefined => {
    const sign = signsIn(trial!, source).find(
      (each) => keyOf(each) === keyOf(wanted) && others.every((other) => isSighted(other, each)),
    );
    if (!sign) return undefined;
    const trace = source.cut?.(trial!, [sign]) ?? trial!.case;
    const hit = { trace, isClean: isClean(trial!, sign) };
    found.set(hit, { trial: trial!, sign });
    return hit;
  };
  const attempt: Attempt = async (traces) => {
    if (traces.length === 0 || !share.allows('shrinking')) return traces.map(() => undefined);
    const cases = traces.map(({ events }) => ({ ...lead.case, events }));
    const runs = await Promise.all(
      Array.from({ length: isNoisy ? SEEDS_IF_NOISY : 1 }, (_, at) =>
        source.run(cases, FIRST_SEED + at),
      ),
    );
    return cases.map((_, at) => hitIn(runs.map((run) => run[at]!)));
  };

  const whole = { trace: source.cut?.(start, [wanted]) ?? start.case, isClean: lead.isClean };
  found.set(whole, { trial: start, sign: wanted });
  const isCrash = wanted.kind === 'crash';
  // Each candidate that hangs takes seconds, so a hang gets only the few tries of the first stage.
  const hangs = [start.before, start.after].some(({ crashes }) =>
    crashes.some(({ kind }) => kind === 'hang'),
  );
  const rough = isCrash || hangs ? await shrinkAlone(whole, edits, attempt) : whole;
  const fine = hangs ? rough : await shrinkInBatches(rough, edits, attempt, isCrash);
  // In a batch, an earlier candidate may have caused the crash.
  const best = isCrash && fine !== rough ? ((await attempt([fine.trace]))[0] ?? rough) : fine;
  if (JSON.stringify(best.trace.events) === JSON.stringify(lead.case.events)) return undefined;
  const { trial, sign } = found.get(best)!;
  const alike = signsIn(trial, source).filter(
    (each) => each.kind === 'difference' && each.step === sign.step,
  );
  return new Lead(source, trial, sign.kind === 'difference' ? alike : [sign]);
}
