import { z } from 'zod';
import type { Finding } from '../../checker/comparison.ts';
import { signatureOf } from '../../checker/subject.ts';
import { hasTitle } from '../../kernel/guest/crashes.ts';
import type { Result } from '../result.ts';
import { parseSavedJson, validated } from './saved-trace.ts';

// Loose, so that fields which a user has added are written back.
const baseline = z.looseObject({
  accepted: z.array(
    z.looseObject({
      model: z.string(),
      property: z.string(),
      /** Without it, any way of breaking the property is accepted. */
      complaint: z.string().optional(),
      reason: z
        .string('each accepted finding needs a reason')
        .regex(/\S/, 'each accepted finding needs a reason'),
    }),
  ),
});

export type Baseline = z.infer<typeof baseline>;

export function parseBaseline(text: string, name: string): Baseline {
  return validated(baseline, parseSavedJson(text, name), name, 'a baseline');
}

function reasonFor(finding: Finding, { accepted }: Baseline): string | undefined {
  if (finding.change !== 'broken') return undefined;
  const fits = (complaint?: string): boolean =>
    complaint === undefined ||
    complaint === finding.complaint ||
    (finding.crash !== undefined && hasTitle(finding.crash, complaint));
  return accepted.find(
    ({ model, property, complaint }) =>
      model === finding.model && property === finding.property && fits(complaint),
  )?.reason;
}

const allFindings = ({ findings, series = [] }: Result): Finding[] => [
  ...findings,
  ...series.flatMap((step) => step.findings),
];

/** The baseline, with every broken finding of the result in it. */
export function accepting(result: Result, known: Baseline, reason: string): Baseline {
  return allFindings(result).reduce((grown, finding) => {
    if (finding.change !== 'broken' || reasonFor(finding, grown)) return grown;
    const { model, property, complaint } = finding;
    return { ...grown, accepted: [...grown.accepted, { model, property, complaint, reason }] };
  }, known);
}

/** Marks the accepted findings. The verdict stays what it is: only the exit code forgives them. */
export function withBaseline(result: Result, known: Baseline): Result {
  const signatureIn = ({ change, crash }: Finding): string | undefined =>
    change === 'broken' && crash ? signatureOf(crash) : undefined;
  // A crash that is accepted in one workload is accepted in every other that meets it.
  const reasonOf = (finding: Finding, all: readonly Finding[]): string | undefined =>
    [
      finding,
      ...all.filter((each) => signatureIn(each) && signatureIn(each) === signatureIn(finding)),
    ]
      .map((each) => reasonFor(each, known))
      .find(Boolean);
  const marked = (findings: Result['findings']): Result['findings'] =>
    findings.map((finding) => ({ ...finding, accepted: reasonOf(finding, findings) }));
  const series = result.series?.map((step) => ({ ...step, findings: marked(step.findings) }));
  return { ...result, findings: marked(result.findings), series };
}
