// Gives each changed line the counters that speak for it.
import {
  type Item,
  type Outline,
  type Span,
  contains,
  outline,
} from '../../kernel/tree/c-source.ts';
import type { LineCount, LineCounts } from '../../kernel/coverage/counter-map.ts';
import {
  type Statement,
  hasCondition,
  runTogether,
  statementsOf,
} from '../../kernel/tree/statements.ts';
import type { ChangedFile } from './changed-files.ts';
import { type CoveredLine, LINES_OF } from './coverage.ts';

/** The counts of one kernel. */
export interface SideCounts {
  /** Under all the workloads together. It has every line that has code, even if nothing ran. */
  readonly all: LineCounts;
  readonly byWorkload: ReadonlyMap<string, LineCounts>;
}

type Count = Pick<CoveredLine, 'status'> &
  Partial<Pick<CoveredLine, 'models' | 'conditions' | 'inferred' | 'gap'>>;

/** The compiler may drop what such a test guards. */
const BY_OPTIONS = /IS_ENABLED|IS_BUILTIN|\bif ?\(0\b/;

const numbersIn = ({ first, last }: Span): number[] =>
  Array.from({ length: last - first + 1 }, (_, at) => first + at);

/** `stubGaps` are by line. */
export function countLines(
  file: ChangedFile,
  counts: SideCounts,
  stubGaps?: ReadonlyMap<number, string>,
): CoveredLine[] {
  const { side, path, source } = file;
  const counter = new LineCounter(file, counts);
  const texts = source.split('\n');
  return file.lines.map((line) => {
    const item = counter.outline.items.find((each) => contains(each, line));
    const text = Buffer.from(texts[line - 1] ?? '', 'latin1').toString();
    const name = item?.kind === 'function' ? item.name : undefined;
    const count = counter.count(line, item);
    const isLeftOut = count.status === 'not-compiled' || !file.built;
    // An #if or #endif is left out with the code beside it.
    const places = /^\s*#/.test(text) ? [line, line + 1, line - 1] : [line];
    const reason =
      isLeftOut && count.gap && places.map((each) => file.leftOut?.get(each)).find(Boolean);
    const stubGap = !isLeftOut && stubGaps?.get(line);
    return {
      side: LINES_OF[side],
      path,
      line,
      text,
      function: name,
      models: [],
      ...count,
      ...(reason && { gap: `${count.gap}: ${reason}` }),
      ...(stubGap && { gap: stubGap, callsStub: true }),
    };
  });
}

class LineCounter {
  readonly outline: Outline;
  private readonly file: ChangedFile;
  private readonly counts: SideCounts;
  private readonly own: ReadonlyMap<number, LineCount>;
  private readonly statements = new Map<Item, Statement[]>();

  constructor(file: ChangedFile, counts: SideCounts) {
    this.file = file;
    this.counts = counts;
    this.outline = outline(file.source);
    this.own = counts.all.get(file.path) ?? new Map();
  }

  count(line: number, item: Item | undefined): Count {
    const { path, built, switchedOff } = this.file;
    if (!/\.[ch]$/.test(path) && (built || !/\.(S|rs)$/.test(path)))
      return {
        status: 'no-code',
        gap: built ? 'it is not C, so what it does is not counted' : undefined,
      };
    const isBlank = !this.outline.code[line - 1]?.trim();
    if (!built && path.startsWith('tools/')) return { status: 'no-code' };
    if (!built)
      return { status: isBlank ? 'no-code' : 'not-compiled', gap: 'it is not compiled in' };
    // In a function, the counters tell.
    if (item?.kind !== 'function' && switchedOff?.has(line))
      return { status: 'not-compiled', gap: 'an #if leaves out LINES' };
    if (isBlank || !item || item.kind === 'declaration') return { status: 'no-code' };
    if (item.kind !== 'function') return { status: 'no-code', gap: this.gapOutsideFunctions(item) };
    if (!this.hasCode(item)) {
      const body = this.outline.code.slice(item.first - 1, item.last).join('\n');
      return /^(drivers\/)?net\/|\.h$/.test(path) ||
        BY_OPTIONS.test(body) ||
        this.outline.branches.some((each) => contains(each, line))
        ? { status: 'not-compiled', gap: `${item.name}() is not compiled into networking code` }
        : {
            status: 'not-run',
            gap: `${item.name}() has no counters, which only networking code gets`,
          };
    }
    const leftOut = this.outline.branches.some(
      (each) => contains(each, line) && contains(item, each.first) && !this.hasCode(each),
    );
    return (
      (!leftOut && this.countInFunction(line, item)) || {
        status: 'not-compiled',
        gap: `part of ${item.name}() is not compiled in`,
      }
    );
  }

  /** Undefined if the compiler knew that the line cannot run, as it does under IS_ENABLED(). */
  private countInFunction(line: number, item: Item): Count | undefined {
    const all =
      this.statements.get(item) ??
      this.statements.set(item, statementsOf(this.outline.code, item)).get(item)!;
    const on = [...all.keys()].filter((at) => contains(all[at]!, line));
    // Of `} else if (x) {`, the condition counts. A directive goes with the statement after it.
    const chief =
      on.findLast((at) => /^(?!else$)\w/.test(all[at]!.text)) ??
      on.at(-1) ??
      all.findIndex(({ first }) => first > line);
    if (chief < 0) return undefined;
    const tested = on.map((at) => all[at]!).filter(hasCondition);
    const conditions = this.conditionsOf(tested);
    const sharesItsWay = on.some(
      (at) =>
        /^case\b/.test(all[at]!.text) &&
        [all[at - 1], all[at + 1]].some((each) => each?.kind === 'label'),
    );
    const gap =
      (tested.length > 0 &&
        conditions.length === 0 &&
        `in ${item.name}(), the condition at LINES has no counter`) ||
      (sharesItsWay && `in ${item.name}(), the case at LINES shares its counter with another`) ||
      undefined;

    const block = this.basicBlock(all, chief);
    // A brace may share its line with a condition, whose counter is not the block's.
    const countedIn = (at: number): number[] =>
      /^([{}]|else)$/.test(all[at]!.text)
        ? []
        : numbersIn(all[at]!).filter((each) => this.own.has(each));
    const counted = this.own.has(line)
      ? [line]
      : (block.map(countedIn).find((lines) => lines.length > 0) ?? []);
    if (counted.length > 0) {
      const ran = (lines: ReadonlyMap<number, LineCount> | undefined): boolean =>
        counted.some((each) => lines?.get(each)?.ran);
      const models = [...this.counts.byWorkload]
        .filter(([, files]) => ran(files.get(this.file.path)))
        .map(([name]) => name);
      return {
        status: ran(this.own) ? 'ran' : 'not-run',
        models,
        gap,
        ...(conditions.length > 0 && { conditions }),
      };
    }
    // A branch such as `if (x) break;` has no block of its own. It ran if its condition went every way.
    const start = Math.min(...block);
    const guard = all[start - 1];
    const ways = guard?.text.startsWith('if(') ? this.conditionsOf([guard]) : [];
    if (ways.length > 0) return { status: 'not-run', conditions: ways, inferred: true, gap };
    const dependsOnOptions = all.slice(0, chief + 1).some(({ text }) => BY_OPTIONS.test(text));
    return dependsOnOptions
      ? undefined
      : { status: 'not-run', gap: `in ${item.name}(), nothing counts LINES` };
  }

  /** The statements that run exactly when this one does: itself, those before it, and those after. */
  private basicBlock(all: readonly Statement[], own: number): number[] {
    // A brace after a jump is never reached, and the jump speaks for it.
    const chief =
      all[own]!.kind === 'close' && all[own - 1]?.kind !== 'plain' && own > 0 ? own - 1 : own;
    if (chief !== own) return this.basicBlock(all, chief);
    const block = [chief];
    for (let at = chief; runTogether(all, at) || (at === own && all[at]!.kind === 'close'); at--)
      block.push(at - 1);
    for (let at = chief + 1; runTogether(all, at); at++) block.push(at);
    return block;
  }

  /** gcc may put a condition on any line of its statement. */
  private conditionsOf(statements: readonly Statement[]): boolean[][] {
    return [...new Set(statements.flatMap(numbersIn))].flatMap((line) => [
      ...(this.own.get(line)?.conditions.values() ?? []),
    ]);
  }

  private hasCode(span: Span): boolean {
    return numbersIn(span).some((line) => this.own.has(line));
  }

  /** What only one side defines can be used only by changed lines, which then answer for it. */
  private gapOutsideFunctions(item: Item): string | undefined {
    const { kind, name, first, last } = item;
    const text = this.outline.code.slice(first - 1, last).join(' ');
    const isPlain =
      (kind === 'macro' || kind === 'static') && !/\?|&&|\|\||\b(if|for|while)\b/.test(text);
    const mentions = (source: string): number =>
      source.split(new RegExp(`\\b${name.replace(/\W/g, '')}\\b`)).length - 1;
    if (isPlain && mentions(this.file.counterpart) === 0 && mentions(this.file.source) > 1)
      return undefined;
    return `${name || 'a definition'} is outside any function, so no counter speaks for it`;
  }
}
