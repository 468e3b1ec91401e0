// What exploration observes: lines of named fields, which are compared one by one.
import type { Run } from '../../../checker/subject.ts';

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

/** A field of a run. It begins with its step and the line's count among those of its label. */
export type Key = string;

export const stepOf = (key: Key): number => parseInt(key, 10);
/** The same for that field in any step, and of any socket. */
export const topicOf = (key: Key): string => key.replace(/^\d+ \d+ ([A-F] )?/, '');

/** Rewrites each field of a run. A field is dropped if `change` gives nothing. */
export function mapFields(
  { steps }: Run,
  change: (key: Key, value: string, line: Seen) => string | undefined,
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

const knownFields = new WeakMap<Run, ReadonlyMap<Key, string>>();

export function fieldsOf(run: Run): ReadonlyMap<Key, string> {
  if (knownFields.has(run)) return knownFields.get(run)!;
  const fields = new Map<Key, string>();
  mapFields(run, (key, value) => void fields.set(key, value));
  knownFields.set(run, fields);
  return fields;
}

/** In the steps that both kernels lived to see, the earliest first. */
export function differingKeys(one: Run, other: Run): Key[] {
  if (one.steps === other.steps) return [];
  const [mine, theirs] = [fieldsOf(one), fieldsOf(other)];
  const steps = Math.min(one.steps.length, other.steps.length);
  return [
    ...[...mine.keys()].filter((key) => mine.get(key) !== theirs.get(key)),
    ...[...theirs.keys()].filter((key) => !mine.has(key)),
  ]
    .filter((key) => stepOf(key) < steps)
    .sort((a, b) => stepOf(a) - stepOf(b));
}
