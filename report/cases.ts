import type { ConformReport } from '../review/on-kernels/conformance.ts';
import type { CheckReport } from '../review/on-models/expectations.ts';
import type { Result } from '../review/result.ts';
import { answer } from './answer.ts';
import { lead } from './lead.ts';
import { factLines, findingName, headline, shownDifferences, standing } from './summary.ts';
import { findingLines, traceLines } from './trace-text.ts';

/** A report as a test runner would put it, for KTAP and JUnit. */
export interface Case {
  readonly name: string;
  /** `known` is a failure that is not held against the patch. */
  readonly status: 'pass' | 'fail' | 'known' | 'skip';
  readonly message: string;
  readonly detail: readonly string[];
}

export function resultCases(result: Result, verbose = false): Case[] {
  const ofFindings = result.findings.map((finding): Case => {
    const { change, accepted, complaint } = finding;
    return {
      name: `${findingName(finding)} is ${change}`,
      status: change === 'fixed' ? 'pass' : change === 'broken' && !accepted ? 'fail' : 'known',
      message: accepted ? `accepted: ${accepted}` : complaint,
      detail: change === 'still-violated' ? [] : findingLines(finding, { verbose }),
    };
  });
  const verdict: Case = {
    name: 'verdict',
    status: ({ pass: 'pass', warn: 'skip', fail: 'fail' } as const)[standing(result)],
    message: headline(result),
    detail: [
      `patch: ${result.title}`,
      answer(result),
      ...lead(result),
      ...(result.log?.split('\n').map((line) => `log: ${line}`) ?? []),
      ...shownDifferences(result, verbose).flatMap((difference) => [
        `changed: ${difference.model}`,
        ...traceLines(difference, { verbose }),
      ]),
      ...factLines(result, verbose),
    ],
  };
  return [...ofFindings, verdict];
}

export function checkCases(report: CheckReport): Case[] {
  const mistakes = (report.mistakes ?? []).map(({ place, message }): Case => ({
    name: place,
    status: 'fail',
    message,
    detail: [],
  }));
  const gone = new Map(report.results.map(({ model, gone }) => [model, gone]));
  const skips = [...gone].flatMap(([model, message]): Case[] =>
    message ? [{ name: `${model}: cited functions`, status: 'skip', message, detail: [] }] : [],
  );
  return [...checkedCases(report), ...skips, ...mistakes];
}

function checkedCases({ results, expectations }: CheckReport): Case[] {
  if (expectations) {
    const statuses = { met: 'pass', missed: 'fail', unknown: 'skip' } as const;
    return expectations.map(({ id, status, problems }) => ({
      name: id,
      status: statuses[status],
      message: problems.join('; '),
      detail: [],
    }));
  }
  return results.flatMap(({ model, variant, properties, incomplete }) =>
    properties.map((property) => ({
      name: `${model}@${variant}: ${property.name}`,
      status: ({ holds: 'pass', violated: 'fail', unknown: 'skip' } as const)[property.status],
      message: property.complaint ?? incomplete ?? '',
      detail: traceLines(property, { verbose: true }),
    })),
  );
}

export function conformCases({ models, skipped }: ConformReport): Case[] {
  return [
    ...models.map(({ model, mismatches, incomplete, transitions, transitionsCovered }): Case => ({
      name: model,
      status:
        mismatches.length > 0
          ? 'fail'
          : incomplete.length > 0 || transitionsCovered < transitions
            ? 'skip'
            : 'pass',
      message: [`${transitionsCovered} of ${transitions} transitions covered`, ...incomplete].join(
        '; ',
      ),
      detail: mismatches.flatMap((mismatch) =>
        traceLines(mismatch, { sides: ['model', 'kernel'] }),
      ),
    })),
    ...skipped.map(({ model, reason }): Case => ({
      name: model,
      status: 'skip',
      message: reason,
      detail: [],
    })),
  ];
}
