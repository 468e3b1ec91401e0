import type { Case } from '../report/cases.ts';
import { json } from '../report/json.ts';
import { junit } from '../report/junit.ts';
import { ktap } from '../report/ktap.ts';
import { type Paint, painter } from '../report/paint.ts';
import { writeText } from './files.ts';
import type { Flags } from './flags.ts';
import { clearProgress } from './progress.ts';

export function paintFor({ output }: Flags): Paint {
  const { NO_COLOR, TERM } = process.env;
  return painter(!output && process.stdout.isTTY === true && !NO_COLOR && TERM !== 'dumb');
}

let written = false;

export const hasWritten = (): boolean => written;

export function write(text: string, { output }: Pick<Flags, 'output'>): void {
  clearProgress();
  written = true;
  if (!output || output === '-') return void process.stdout.write(text);
  try {
    writeText(output, text);
  } catch (error) {
    // The result may have taken minutes to compute, so do not lose it.
    process.stdout.write(text);
    throw error;
  }
}

/** Undefined, unless the format is one of a test runner. */
export function casesIn(
  format: string,
  suite: string,
  cases: () => readonly Case[],
): string | undefined {
  if (format === 'ktap') return ktap(cases());
  return format === 'junit' ? junit(suite, cases()) : undefined;
}

export function writeReport<T extends object>(
  report: T,
  asText: (report: T, paint: Paint) => string,
  flags: Flags,
  asCases: (report: T) => readonly Case[] = () => [],
): void {
  if (flags.format === 'json') write(json(report), flags);
  else
    write(
      casesIn(flags.format, 'patchwitness', () => asCases(report)) ??
        asText(report, paintFor(flags)),
      flags,
    );
}
