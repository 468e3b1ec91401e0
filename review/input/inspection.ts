// What `inspect` says of its input.
import type { FileDiff } from '../../mail/diff.ts';
import type { InputPlace } from '../../mail/errors.ts';
import { fingerprint } from '../../mail/fingerprint.ts';
import type { MailPatch, MailSurvey } from '../../mail/read.ts';
import { chooseSeries } from '../../mail/series.ts';

export interface InspectedPatch extends Pick<
  MailPatch,
  'messageId' | 'subject' | 'version' | 'index' | 'total' | 'quoted'
> {
  readonly files: readonly Pick<FileDiff, 'path' | 'added' | 'removed'>[];
  /** Null if the patch has a problem, as its changed lines are then not all known. */
  readonly fingerprint: string | null;
  /** What it does besides changing lines, and what to know about how it was read. */
  readonly notes: readonly string[];
  readonly problem?: string;
}

/** What `inspect` answers. */
export interface Inspection {
  readonly messages: number;
  /** In input order. */
  readonly patches: readonly InspectedPatch[];
  /** What `review` would take. */
  readonly series: {
    /** Indexes into `patches`, from 0, in the order in which they apply. */
    readonly patches: readonly number[];
    readonly fingerprint: string | null;
    readonly missing: readonly string[];
    readonly baseCommit: string | null;
    /** Why `review` would not judge it. */
    readonly refusal?: string;
    readonly notes: readonly string[];
  };
  readonly problems: readonly (InputPlace & { readonly text: string })[];
}

export function inspect(surveys: MailSurvey[]): Inspection {
  const patches = surveys.flatMap((survey) => survey.patches);
  const positions = new Map(patches.map((patch, at) => [patch, at]));
  const series = chooseSeries(surveys);
  const sound = series.patches.length > 0 && !series.problem;
  return {
    messages: surveys.reduce((sum, { messages }) => sum + messages.length, 0),
    patches: patches.map(inspectPatch),
    series: {
      patches: series.patches.map((patch) => positions.get(patch)!),
      fingerprint: sound ? fingerprint(series.patches.flatMap(({ files }) => files)) : null,
      missing: series.missing,
      baseCommit: series.base?.commit ?? null,
      refusal: series.problem ? 'One of its messages cannot be read.' : series.refusal,
      notes: series.notes,
    },
    problems: surveys.flatMap(({ problems }) =>
      problems.map(({ place, message }) => ({ ...place, text: message })),
    ),
  };
}

function inspectPatch(patch: MailPatch): InspectedPatch {
  const { messageId, subject, version, index, total, quoted, files, warnings, problem } = patch;
  return {
    messageId,
    subject,
    version,
    index,
    total,
    files: files.map(({ path, added, removed }) => ({ path, added, removed })),
    fingerprint: problem ? null : fingerprint(files),
    quoted,
    notes: [...files.flatMap((file) => describeFile(file, quoted)), ...warnings],
    problem: problem?.message,
  };
}

function describeFile(file: FileDiff, quoted: boolean): string[] {
  const { path, oldPath, status, modes, hunks, incomplete } = file;
  const facts: string[] = [];
  if (status !== 'modified') facts.push(path === oldPath ? status : `${status} from ${oldPath}`);
  if (modes.old && modes.new && modes.old !== modes.new)
    facts.push(`mode ${modes.old} becomes ${modes.new}`);
  if (quoted && incomplete) facts.push(incomplete);
  if (hunks.some(({ trimmed }) => trimmed)) facts.push('a hunk was trimmed in the quote');
  return facts.map((fact) => `${path}: ${fact}.`);
}
