import { createReadStream, statSync } from 'node:fs';
import { UsageError } from '../checker/errors.ts';
import { MailError } from '../mail/errors.ts';
import { filesOfFolder } from '../mail/folder.ts';
import { Budget, tooLarge } from '../mail/limits.ts';
import { marksAreLost, whyNoDiff } from '../mail/no-diff.ts';
import { type InputFile, type MailPatch, type MailSurvey, surveyFiles } from '../mail/read.ts';
import { type Series, chooseSeries, shouldHaveDiff } from '../mail/series.ts';
import { STANDARD_INPUT, cannot, nameOf } from './files.ts';

/** How much of a text without a diff is searched for what it is about. */
const SEARCHED_CHARACTERS = 4 * 2 ** 20;

export class NoPatchError extends UsageError {}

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
  if (series.patches.length === 0 && (series.problem || !series.refusal))
    throw new (series.problem ? UsageError : NoPatchError)(await explainNoDiff(paths, surveys));
  // The user meant each argument to count, so none may drop out of the verdict unseen.
  const idle = surveys.findIndex(({ letters }) => letters.every(shouldHaveDiff));
  if (idle >= 0) throw new UsageError(await explainNoDiff([paths[idle]!], [surveys[idle]!]));
  return series;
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
  // The models take a moment to load, which `inspect` otherwise does not need.
  const { loadCatalogue } = await import('../review/catalogue/load-catalogue.ts');
  const { describeConcerns } = await import('../review/input/concerns.ts');
  const text = textOf(surveys);
  const names = paths.map(nameOf).join(' or ');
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
  let current = path;
  try {
    const isFolder = path !== STANDARD_INPUT && statSync(path).isDirectory();
    for (current of isFolder ? filesOfFolder(path) : [path])
      yield { name: nameOf(current), bytes: await readAtMost(current, budget.bytes) };
  } catch (error) {
    throw error instanceof MailError ? error : cannot('read', current, error);
  }
}

/** A pipe has no size to ask for, and may never end. */
async function readAtMost(path: string, limit: number): Promise<Buffer> {
  if (path !== STANDARD_INPUT && statSync(path).size > limit) throw tooLarge(path);
  const chunks: Buffer[] = [];
  let size = 0;
  const stream = path === STANDARD_INPUT ? process.stdin : createReadStream(path);
  for await (const chunk of stream as AsyncIterable<Buffer>) {
    if ((size += chunk.length) > limit) throw tooLarge(nameOf(path));
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
