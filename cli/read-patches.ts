import { statSync } from 'node:fs';
import { UsageError } from '../checker/errors.ts';
import { MailError } from '../mail/errors.ts';
import { filesOfFolder } from '../mail/folder.ts';
import { Budget, tooLarge } from '../mail/limits.ts';
import { marksAreLost, whyNoDiff } from '../mail/no-diff.ts';
import { pullRequestAdvice } from '../mail/pull-request.ts';
import { type InputFile, type MailPatch, type MailSurvey, surveyFiles } from '../mail/read.ts';
import { type Series, chooseSeries, shouldHaveDiff } from '../mail/series.ts';
import { STANDARD_INPUT, cannot, nameOf, readAtMost } from './files.ts';

/** How much of a text without a diff is searched for what it is about. */
const SEARCHED_CHARACTERS = 4 * 2 ** 20;

export class NoPatchError extends UsageError {}

/** What came through standard input or a pipe, by its path. No later command can read it there. */
export const pipedInputs = new Map<string, Buffer>();

/** One survey for each file, folder or `-`. */
export async function surveyPaths(paths: readonly string[]): Promise<MailSurvey[]> {
  const budget = new Budget();
  const surveys: MailSurvey[] = [];
  for (const path of paths) surveys.push(await surveyFiles(filesAt(path, budget), budget));
  return surveys;
}

/** Throws unless every patch of the series was read. The series may still lack parts. */
export async function readSeries(paths: readonly string[]): Promise<Series> {
  const surveys = await surveyPaths(paths);
  const series = chooseSeries(surveys);
  const unmarked =
    surveys.every(({ patches }) => patches.length === 0) && marksAreLost(textOf(surveys));
  if (series.problem && !unmarked) throw series.problem;
  // A pull request may be numbered as the cover letter of a series.
  const isPullRequest = series.patches.length === 0 && pullRequestAdvice(textOf(surveys));
  if (series.patches.length === 0 && (series.problem || !series.refusal || isPullRequest))
    throw new (series.problem ? UsageError : NoPatchError)(await explainNoDiff(paths, surveys));
  // Never ignore an argument silently: the user expects the verdict to cover it.
  const idle = surveys.findIndex(({ letters }) => letters.every(shouldHaveDiff));
  if (idle >= 0) throw new UsageError(await explainNoDiff([paths[idle]!], [surveys[idle]!]));
  const { patches, coverLetter } = series;
  return { ...series, patches: patches.map((patch) => ({ ...patch, coverLetter })) };
}

/** The patches of a series that can be judged, in order. */
export async function readPatches(paths: readonly string[]): Promise<MailPatch[]> {
  const { patches, refusal } = await readSeries(paths);
  if (refusal) throw new UsageError(refusal);
  return patches;
}

export async function explainNoDiff(
  paths: readonly string[],
  surveys: readonly MailSurvey[],
): Promise<string> {
  const text = textOf(surveys);
  const names = paths.map(nameOf).join(' or ');
  const advice = pullRequestAdvice(text);
  if (advice) return `There is no diff in ${names}. ${advice}`;
  // The models take a moment to load, which `inspect` otherwise does not need.
  const { loadCatalogue } = await import('../review/catalogue/load-catalogue.ts');
  const { describeConcerns } = await import('../review/input/concerns.ts');
  const why = whyNoDiff(text);
  return [
    `There is no diff in ${names}${why ? ` that can be used: ${why}` : ''}.`,
    'Give a diff, the output of git format-patch, or a mail that quotes a patch.',
    describeConcerns(text, await loadCatalogue()),
  ].join(' ');
}

function textOf(surveys: readonly MailSurvey[]): string {
  return surveys
    .flatMap(({ messages }) => messages.flatMap(({ subject, body }) => [subject, body]))
    .join('\n')
    .slice(0, SEARCHED_CHARACTERS);
}

async function* filesAt(path: string, budget: Budget): AsyncGenerator<InputFile> {
  let files = [path];
  let isPiped = path === STANDARD_INPUT || /^\/(dev|proc\/self)\/(stdin|fd\/\d+)$/.test(path);
  try {
    const status = isPiped ? undefined : statSync(path);
    if (status?.isDirectory()) files = filesOfFolder(path);
    isPiped ||= status!.isFIFO();
  } catch (error) {
    throw error instanceof MailError ? error : cannot('read', path, error);
  }
  for (const file of files) {
    const bytes = await readAtMost(file, budget.bytes);
    if (!bytes) throw tooLarge(nameOf(file));
    if (isPiped) pipedInputs.set(file, bytes);
    yield { name: nameOf(file), bytes };
  }
}
