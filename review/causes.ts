// Numbers the findings and differences by their likely cause, so that a report can show one of each.
import { signatureOf } from '../checker/subject.ts';
import type { Coverage } from './coverage/coverage.ts';
import type { KernelFinding, KernelWitness } from './result.ts';

type Shown = KernelWitness & Partial<KernelFinding>;

/**
 * Crashes have one cause if they have one signature. Any other witness joins the shortest one whose
 * changed functions it runs too. The witnesses keep their order.
 */
export function withCauses<Each extends Shown>(
  all: readonly Each[],
  coverage: Coverage | undefined,
  first = 1,
): Each[] {
  const functions = new Map(
    coverage?.lines.map((each) => [lineOf(each), `${each.path} ${each.function}`]),
  );
  const marks = new Map(
    all.map((each) => [
      each,
      new Set(
        each.crash
          ? [signatureOf(each.crash)]
          : each.lines?.map((line) => functions.get(lineOf(line))),
      ),
    ]),
  );
  const explains = (leader: Each, other: Each): boolean =>
    leader.change === other.change &&
    marks.get(leader)!.size > 0 &&
    [...marks.get(leader)!].every((mark) => marks.get(other)!.has(mark));
  const leaders: Each[] = [];
  const causes = new Map<Each, number>();
  for (const each of all.toSorted(byLength)) {
    if (each.change === 'still-violated') continue;
    const known = leaders.findIndex((leader) => explains(leader, each));
    causes.set(each, first + (known < 0 ? leaders.push(each) - 1 : known));
  }
  return all.map((each) => ({ ...each, cause: causes.get(each) }));
}

/** A whole test program is one step, and so is taken for a long witness. */
const lengthOf = ({ trace }: Shown): number =>
  trace[0]?.type === 'selftest' ? 1000 : trace.length;

export const byLength = (a: Shown, b: Shown): number => lengthOf(a) - lengthOf(b);

const lineOf = ({ side, path, line }: NonNullable<Shown['lines']>[number]): string =>
  `${side} ${path}:${line}`;
