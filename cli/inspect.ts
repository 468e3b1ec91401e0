import { UnsupportedDiff } from '../mail/errors.ts';
import { inspectText } from '../report/inspect-text.ts';
import { inspect } from '../review/input/inspection.ts';
import { EXIT } from '../review/result.ts';
import type { Flags } from './flags.ts';
import { writeReport } from './output.ts';
import { explainNoDiff, surveyPaths } from './read-patches.ts';

export async function run(paths: string[], flags: Flags): Promise<number> {
  const surveys = await surveyPaths(paths);
  let report = inspect(surveys);
  if (report.patches.length + report.problems.length === 0) {
    const refusal = report.series.refusal ?? (await explainNoDiff(paths, surveys));
    report = { ...report, series: { ...report.series, refusal } };
  }
  writeReport(report, inspectText, flags);
  const damaged = surveys.some(({ problems }) =>
    problems.some((problem) => !(problem instanceof UnsupportedDiff)),
  );
  return damaged ? EXIT.usage : EXIT.ok;
}
