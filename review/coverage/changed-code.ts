// Where a change lies in the two kernels, and what the cases made of its lines.
import type { BuiltKernel } from '../../kernel/build/build.ts';
import type { CounterMap } from '../../kernel/coverage/counter-map.ts';
import { linesSwitchedOff } from '../../kernel/options/directives.ts';
import type { Both, Covered, PausedAt, Side } from '../../workloads/workload.ts';
import { type ChangedFile, type FileChange, isCompiledInto } from './changed-files.ts';
import type { CoveredLine } from './coverage.ts';
import { countLines } from './count-lines.ts';
import { lockingLines, withPause } from './locking.ts';
import { stubGaps } from './stub-gaps.ts';
import { changedFunctions } from './touched.ts';

/** A call into a module that is not there does as little as one whose option is off. */
const asLoaded = (kernel: BuiltKernel): BuiltKernel => ({ ...kernel, options: kernel.present });

export class ChangedCode {
  /** The changed functions of each kernel. */
  readonly maps: Both<CounterMap>;
  readonly files: readonly ChangedFile[];
  private readonly stubGaps: ReadonlyMap<ChangedFile, ReadonlyMap<number, string>>;
  private readonly locking: ReturnType<typeof lockingLines>;

  /** `changes` is undefined if there are too many to follow. `before` is the old kernel's map. */
  constructor(
    kernels: Both<BuiltKernel>,
    changes: readonly FileChange[] | undefined,
    before: CounterMap,
  ) {
    this.files = (changes ?? []).map((change) => ({
      ...change,
      built: isCompiledInto(kernels[change.side], change.path),
      switchedOff: linesSwitchedOff(
        change.source,
        kernels[change.side].options,
        kernels[change.side].modular,
      ),
    }));
    const built = this.files.filter((file) => file.built);
    this.maps = { before, after: changedFunctions(kernels.after, 'after', built) };
    this.locking = lockingLines(built, kernels.before.code === kernels.after.code);
    this.stubGaps = stubGaps(built, {
      before: asLoaded(kernels.before),
      after: asLoaded(kernels.after),
    });
  }

  get touchesLocking(): boolean {
    return [...this.locking.values()].some(({ size }) => size > 0);
  }

  /** What these cases of each workload made of the changed lines. */
  linesUnder(
    cases: ReadonlyMap<string, readonly Covered[]>,
    pausedAt: ReadonlySet<PausedAt> = new Set(),
  ): CoveredLine[] {
    const countsOf = (side: Side): Parameters<typeof countLines>[1] => {
      const map = this.maps[side];
      const taken = [...cases].map(
        ([name, runs]) => [name, map.taken(runs.map((run) => run[side].counts ?? ''))] as const,
      );
      const all = new Uint8Array(map.arcs).map((_, arc) =>
        Number(taken.some(([, own]) => own[arc])),
      );
      return {
        all: map.lineCounts(all),
        byWorkload: new Map(taken.map(([name, own]) => [name, map.lineCounts(own)])),
      };
    };
    const counts = { before: countsOf('before'), after: countsOf('after') };
    return this.files.flatMap((file) =>
      countLines(file, counts[file.side], this.stubGaps.get(file)).map((line) =>
        withPause(line, this.locking.get(file)?.get(line.line), pausedAt),
      ),
    );
  }
}
