import type { Examination } from '../kernel/doctor.ts';
import { type Paint, painted } from './paint.ts';
import { hanging, paragraphs } from './plain.ts';

export interface DoctorReport {
  /** Whether at least one runner is ready. */
  readonly ok: boolean;
  readonly runners: Readonly<Record<string, boolean>>;
  readonly checks: readonly Examination[];
  readonly install?: string;
}

export function doctorText({ runners, checks, install }: DoctorReport, paint: Paint): string {
  const row = (ok: boolean, text: string): string[] =>
    painted(paint, hanging((ok ? 'ok' : 'missing').padEnd(9), text));
  return paragraphs([
    checks.flatMap(({ name, ok, problem, neededBy }) =>
      row(ok, ok ? name : `${name}: ${problem} (needed by ${neededBy.join(', ')})`),
    ),
    Object.entries(runners).map(
      ([name, ready]) =>
        `--runner ${name} (${name === 'uml' ? 'User-Mode Linux' : 'QEMU'}) is ${ready ? '' : 'not '}ready`,
    ),
    install ? ['On Debian or Ubuntu:', `  ${install}`] : [],
  ]);
}
