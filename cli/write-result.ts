import { join } from 'node:path';
import type { Finding } from '../checker/comparison.ts';
import { json } from '../report/json.ts';
import { resultText } from '../report/result-text.ts';
import { type Result, exitCodeOf } from '../review/result.ts';
import { shellWord, writeText } from './files.ts';
import type { Flags } from './flags.ts';
import { writeReport } from './output.ts';

/** `replayFlags` make `replay` run on the same subjects. Returns the exit code. */
export function writeResult(
  result: Result,
  flags: Flags,
  replayFlags: readonly string[] = [],
): number {
  const traces = new Map<Finding, string>();
  for (const finding of flags.saveTraces ? result.findings : []) {
    const { model, property, change } = finding;
    traces.set(finding, join(flags.saveTraces!, `${model}.${property}.${change}.trace.json`));
  }
  const command = (path: string): string =>
    ['patchwitness', 'replay', path, ...replayFlags].map(shellWord).join(' ');
  const replays = new Map([...traces].map(([finding, path]) => [finding, command(path)]));
  const findings = result.findings.map((finding) => ({ ...finding, reproducer: undefined }));
  writeReport({ ...result, findings }, (_, paint) => resultText(result, paint, replays), flags);
  for (const [{ model, property, parameters, trace, loop, rounds }, path] of traces) {
    writeText(
      path,
      json({ model, property, variants: result.variants, parameters, trace, loop, rounds }),
    );
  }
  for (const { model, property, change, reproducer } of result.findings) {
    if (reproducer)
      writeText(join(flags.reproducers!, `${model}.${property}.${change}.c`), reproducer);
  }
  return exitCodeOf(result.verdict);
}
