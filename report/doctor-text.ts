import type { Examination } from '../kernel/doctor.ts';
import type { Remedy } from '../kernel/host/packages.ts';
import { type Paint, painted } from './paint.ts';
import { hanging, paragraphs } from './plain.ts';

export interface DoctorReport {
  /** Whether at least one runner is ready. */
  readonly ok: boolean;
  readonly runners: Readonly<Record<string, boolean>>;
  readonly checks: readonly Examination[];
  /** The first of the remedies. */
  readonly install?: string;
  /** For each distribution, this host's first. */
  readonly remedies: readonly Remedy[];
}

export function doctorText({ runners, checks, remedies }: DoctorReport, paint: Paint): string {
  const row = (ok: boolean, text: string): string[] =>
    painted(paint, hanging((ok ? 'ok' : 'missing').padEnd(9), text));
  return paragraphs([
    checks.flatMap(({ name, ok, problem, note, neededBy }) =>
      row(
        ok,
        ok
          ? name + (note ? `, but ${note}` : '')
          : `${name}: ${problem} (needed by ${neededBy.join(', ')})`,
      ),
    ),
    Object.entries(runners).map(
      ([name, ready]) =>
        `--runner ${name} (${name === 'uml' ? 'User-Mode Linux' : 'QEMU'}) is ${ready ? '' : 'not '}ready`,
    ),
    remedies.flatMap(({ distribution, command }) => [`On ${distribution}:`, `  ${command}`]),
  ]);
}
