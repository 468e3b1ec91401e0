import { json } from '../report/json.ts';
import { type Paint, painter } from '../report/paint.ts';
import { writeText } from './files.ts';
import type { Flags } from './flags.ts';
import { clearProgress } from './progress.ts';

export function paintFor({ output }: Flags): Paint {
  const { NO_COLOR, TERM } = process.env;
  return painter(!output && process.stdout.isTTY === true && !NO_COLOR && TERM !== 'dumb');
}

export function write(text: string, { output }: Flags): void {
  clearProgress();
  if (!output || output === '-') return void process.stdout.write(text);
  try {
    writeText(output, text);
  } catch (error) {
    // It may have taken minutes to get.
    process.stdout.write(text);
    throw error;
  }
}

export function writeReport<T extends object>(
  report: T,
  asText: (report: T, paint: Paint) => string,
  flags: Flags,
): void {
  write(flags.format === 'json' ? json(report) : asText(report, paintFor(flags)), flags);
}
