// What exploration observes: lines of named fields, which are compared one by one.
import type { Failure, Field, Proof, Reading } from '../../../checker/judge/source.ts';
import type { Run, Trace } from '../../../checker/subject.ts';

export type Fields = Record<string, string | number | false | undefined>;

export interface Seen {
  readonly type: 'seen';
  /** Names it within its step, such as "packet" or "A TCP_INFO". */
  readonly label: string;
  readonly fields: Readonly<Record<string, string>>;
  /** It is looked at unasked, and so is shown only where the kernels differ. */
  readonly quiet?: boolean;
}

/** Fields without a value are left out, and so is a line without fields. */
export function seen(label: string, all: Fields, quiet = false): Seen[] {
  let fields: Record<string, string> | undefined;
  for (const name in all)
    if (all[name] !== undefined && all[name] !== false) (fields ??= {})[name] = String(all[name]);
  return fields ? [{ type: 'seen', label, fields, quiet }] : [];
}

/** A field whose name begins with an underscore speaks for itself. */
export function seenText({ label, fields }: Seen): string {
  const words = Object.entries(fields).map(([name, value]) =>
    name[0] === '_' ? value : `${name} ${value}`.trim(),
  );
  return `${label}${label === '=' ? '' : ':'} ${words.join(', ')}`;
}

/** A field's name begins with its step, and its line's count among those of that label. */
export const topicOf = (field: Field): string => field.replace(/^\d+ \d+ ([A-F] )?/, '');

/** Rewrites each field of a run. A field is dropped if `change` gives nothing. */
export function mapFields(
  { steps }: Run,
  change: (field: Field, value: string, line: Seen) => string | undefined,
): Seen[][] {
  return steps.map((lines, step) => {
    const counts = new Map<string, number>();
    return ((lines ?? []) as Seen[]).flatMap((line) => {
      // An aside, such as a failed set-up, is one field.
      const { label = 'note', fields = { _text: (line as { text?: string }).text ?? '' } } = line;
      const count = counts.get(label) ?? 0;
      counts.set(label, count + 1);
      const changed = Object.entries(fields).map(([name, value]) => [
        name,
        change(`${step} ${count} ${label} ${name}`, value, line),
      ]);
      return seen(label, Object.fromEntries(changed), line.quiet);
    });
  });
}

/** A run as the judge wants it. It expects only the general properties to hold. */
export function readingOf<Own extends Run>(run: Own, ended: boolean): Reading<Own> {
  let known: Map<Field, string> | undefined;
  const fields = (): Map<Field, string> => {
    if (known) return known;
    const all = (known = new Map<Field, string>());
    mapFields(run, (field, value) => void all.set(field, value));
    return all;
  };
  const { crashes = [], violations = [], steps } = run;
  const failures = violations.map(({ property, step, complaint, mayBeChance }) => ({
    expectation: property,
    step,
    complaint,
    mayBeChance,
  }));
  // A fault that the patch only moves to another step is neither new nor fixed.
  const checks = ({ expectation, step }: Failure): boolean =>
    !!steps[step] && !violations.some(({ property }) => property === expectation);
  return { run, ended, crashes, failures, checks, answered: steps.length, fields };
}

/** What a witness shows of each run: no field that is random, and a quiet one only where it differs. */
export function shownRuns({ trial, differing, isSteady }: Proof<Trace, Run>): [Run, Run] {
  const shown = ({ run }: Reading<Run>): Run => ({
    steps: mapFields(run, (field, value, { quiet }) =>
      (quiet ? differing.includes(field) : isSteady(field)) ? value : undefined,
    ),
  });
  return [shown(trial.before), shown(trial.after)];
}
