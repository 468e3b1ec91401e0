import { type Item, type Outline, contains, outline } from '../kernel/c-source.ts';
import type { LineCounts } from '../kernel/line-counts.ts';

export type Side = 'removed' | 'added';

/** One version of a changed file: the old with its removed lines, or the new with its added ones. */
export interface ChangedFile {
  readonly side: Side;
  readonly path: string;
  readonly source: string;
  readonly lines: readonly number[];
  /** The other version, or nothing for a file that is new or gone. */
  readonly counterpart: string;
  /** Whether the build reads it at all. */
  readonly built: boolean;
}

export interface CoveredLine {
  readonly side: Side;
  readonly path: string;
  readonly line: number;
  readonly text: string;
  readonly function?: string;
  /** `no-code` is a comment, a declaration, or a line whose code the compiler counts elsewhere. */
  readonly status: 'ran' | 'not-run' | 'no-code' | 'not-compiled';
  readonly models: readonly string[];
}

export interface Coverage {
  readonly lines: readonly CoveredLine[];
  /** What was changed and never ran. Any of these stands in the way of `unchanged`. */
  readonly gaps: readonly string[];
}

/** The counts of one side's kernel, by model. */
export type CountsByModel = ReadonlyMap<string, LineCounts>;

const NEVER_RAN = 'never ran';

/** A guest that dies takes its counts with it, so what ran is known and what did not is not. */
export function withLostCounts({ lines, gaps }: Coverage): Coverage {
  return { lines, gaps: gaps.map((gap) => gap.replace(NEVER_RAN, 'was not seen to run')) };
}

export function coverageOf(
  files: readonly ChangedFile[],
  counts: Readonly<Record<Side, CountsByModel>>,
): Coverage {
  const parts = files.map((file) => new FileCoverage(file, counts[file.side]).assess());
  return {
    lines: parts.flatMap(({ lines }) => lines),
    gaps: [...new Set(parts.flatMap(({ gaps }) => gaps))],
  };
}

/**
 * The models whose traces enter a changed function of the old kernel. Undefined if the patch has a
 * change whose reach cannot be told in that way.
 */
export function modelsReaching(
  files: readonly ChangedFile[],
  before: CountsByModel,
): Set<string> | undefined {
  const models = new Set<string>();
  for (const file of files.filter(({ built }) => built)) {
    if (!file.path.endsWith('.c')) return undefined;
    const { items, code } = outline(file.source);
    const old = new FileCoverage(
      { ...file, source: file.side === 'removed' ? file.source : file.counterpart },
      before,
    );
    for (const line of file.lines) {
      const item = items.find((each) => contains(each, line));
      if (item?.kind !== 'function' && !code[line - 1]?.trim()) continue;
      const namesakes = old.outline.items.filter(
        ({ name, kind }) => kind === 'function' && name === item?.name,
      );
      if (item?.kind !== 'function' || !namesakes.some((each) => old.hasCode(each)))
        return undefined;
      namesakes.flatMap((each) => old.modelsIn(each)).forEach((model) => models.add(model));
    }
  }
  return models;
}

/** What stands in the way of `unchanged`, when no difference was seen. */
export function whyNotCovered(coverage: Coverage | undefined, models: number): string | undefined {
  if (models === 0) return 'No model can run on this kernel.';
  if (!coverage)
    return 'No difference was seen, but the trees differ in too many files to tell what ran.';
  if (coverage.gaps.length > 0)
    return 'No difference was seen, but some of the changed code never ran.';
  const reachesKernel = coverage.lines.some(
    ({ path, status }) => /\.[ch]$/.test(path) && status !== 'not-compiled',
  );
  return coverage.lines.length > 0 && !reachesKernel
    ? 'Nothing that the patch changes goes into the kernel.'
    : undefined;
}

class FileCoverage {
  readonly outline: Outline;
  private readonly file: ChangedFile;
  /** For each line that has code, the models under which it ran. */
  private readonly runs = new Map<number, string[]>();

  constructor(file: ChangedFile, counts: CountsByModel) {
    this.file = file;
    this.outline = outline(file.source);
    for (const [model, byPath] of counts) {
      for (const [line, ran] of byPath.get(file.path) ?? []) {
        this.runs.set(line, [...(this.runs.get(line) ?? []), ...(ran ? [model] : [])]);
      }
    }
  }

  assess(): Coverage {
    const { side, path, source, lines } = this.file;
    const texts = source.split('\n');
    const gaps: string[] = [];
    const covered = lines.map((line): CoveredLine => {
      const item = this.outline.items.find((each) => contains(each, line));
      const { status, gap } = this.judge(line, item);
      if (gap) gaps.push(`${path}: ${gap}`);
      const text = Buffer.from(texts[line - 1] ?? '', 'latin1').toString();
      const name = item?.kind === 'function' ? item.name : undefined;
      return { side, path, line, text, function: name, status, models: this.runs.get(line) ?? [] };
    });
    return { lines: covered, gaps };
  }

  hasCode(span: Pick<Item, 'first' | 'last'>): boolean {
    return [...this.runs.keys()].some((line) => contains(span, line));
  }

  modelsIn(span: Item): string[] {
    return [...this.runs].flatMap(([line, models]) => (contains(span, line) ? models : []));
  }

  private judge(
    line: number,
    item: Item | undefined,
  ): { status: CoveredLine['status']; gap?: string } {
    const { path, built } = this.file;
    if (!/\.[ch]$/.test(path))
      return {
        status: 'no-code',
        gap: built ? 'it is not C, so what it does is not counted' : undefined,
      };
    if (!built)
      return {
        status: 'not-compiled',
        gap: path.startsWith('tools/') ? undefined : 'it is not compiled in',
      };
    if (!item || item.kind === 'declaration') return { status: 'no-code' };
    if (item.kind !== 'function')
      return {
        status: 'no-code',
        gap: this.outline.code[line - 1]?.trim() ? this.gapOutsideFunctions(item) : undefined,
      };
    if (!this.hasCode(item)) {
      const counted = /^(drivers\/)?net\/|\.h$/.test(path);
      return {
        status: counted ? 'not-compiled' : 'not-run',
        gap: `${item.name}() ${counted ? 'is not compiled in' : 'has no counters, which only networking code gets'}`,
      };
    }
    if (this.isLeftOut(line, item))
      return { status: 'not-compiled', gap: `part of ${item.name}() is not compiled in` };
    const models = this.runs.get(line);
    const status = !models ? 'no-code' : models.length > 0 ? 'ran' : 'not-run';
    return {
      status,
      gap: this.modelsIn(item).length > 0 ? undefined : `${item.name}() ${NEVER_RAN}`,
    };
  }

  /** By #if, or by a condition that the compiler knows to be false, such as IS_ENABLED(). */
  private isLeftOut(line: number, item: Item): boolean {
    const { code, branches } = this.outline;
    if (this.runs.has(line) || !code[line - 1]?.trim()) return false;
    if (
      branches.some(
        (branch) => contains(branch, line) && contains(item, branch.first) && !this.hasCode(branch),
      )
    )
      return true;
    if (/^[\s{}]*(else)?[\s{}]*$/.test(code[line - 1]!)) return false;
    const ends = (at: number): boolean => /[;{}:]\s*$/.test(code[at - 1] ?? ';');
    let [first, last] = [line, line];
    while (!ends(first - 1)) first--;
    while (!ends(last)) last++;
    const statement = code.slice(first - 1, last).join(' ');
    // A call may be to an empty stub, and a plain assignment may be merged away. Neither is sure,
    // so only a statement under a condition on the configuration counts.
    const guarded = code
      .slice(item.first - 1, last)
      .some((text) => /IS_ENABLED|IS_BUILTIN|\bif \(0\b/.test(text));
    return guarded && /[(=]|\+\+|--|\breturn\b/.test(statement) && !this.hasCode({ first, last });
  }

  /** A macro or a static is covered if every function that names it ran. */
  private gapOutsideFunctions({ kind, name }: Item): string | undefined {
    const mention = new RegExp(`\\b${name.replace(/\W/g, '')}\\b`);
    const { path, counterpart } = this.file;
    const isLocal = path.endsWith('.c') || !mention.test(counterpart);
    const { items, code } = this.outline;
    const users = items.filter(
      (each) =>
        each.name !== name && mention.test(code.slice(each.first - 1, each.last).join('\n')),
    );
    const known = (kind === 'macro' || kind === 'static') && isLocal && users.length > 0;
    if (known && users.every((user) => user.kind === 'function' && this.modelsIn(user).length > 0))
      return undefined;
    return `${name || 'a definition'} is outside any function, and not all that uses it is known to have run`;
  }
}
