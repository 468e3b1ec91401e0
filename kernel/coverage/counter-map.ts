// Turns the counts that a guest reports into arcs, lines and conditions.
import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { digest } from '../cache/digest.ts';
import { type CounterRange, type Counts, forEachCount } from './counts.ts';
import { flowSolver } from './flow.ts';
import type { ImageContents } from './image.ts';
import { type FunctionNotes, type SourceLine, parseNotes } from './notes.ts';

export interface LineCount {
  ran: boolean;
  /** For each condition on the line, whether it went each of its ways. */
  readonly conditions: Map<string, boolean[]>;
}

/** By file and number, each line that has code of its own. */
export type LineCounts = ReadonlyMap<string, ReadonlyMap<number, LineCount>>;

export interface CountedFunction extends FunctionNotes {
  readonly range: CounterRange;
  /** Arcs are numbered through all the functions of a map. */
  readonly firstArc: number;
}

const MOST_REMEMBERED = 64;
const remembered = new Map<string, FunctionNotes[]>();

/** The two kernels of a review share all but a few of their objects. */
function parsed(notes: Buffer): FunctionNotes[] {
  const key = digest(notes);
  if (!remembered.has(key) && remembered.size >= MOST_REMEMBERED) return parseNotes(notes);
  return remembered.get(key) ?? remembered.set(key, parseNotes(notes)).get(key)!;
}

/** Some functions of one kernel. An inline function is there once for each object that has it. */
export class CounterMap {
  readonly functions: CountedFunction[] = [];
  readonly arcs: number = 0;
  private readonly solvers: ReturnType<typeof flowSolver>[] = [];

  /** Takes each function with code on a wanted line of these files. */
  constructor(
    kernel: { notes: string; counted: ImageContents['objects'] },
    paths: readonly string[],
    isWanted: (line: SourceLine) => boolean = () => true,
  ) {
    const [files, names] = [new Set(paths), new Set(paths.map((path) => basename(path)))];
    // A C file that is no object of its own may be included anywhere, as a header is.
    const anywhere = paths.some((path) => !kernel.counted[path.replace(/\.c$/, '')]);
    const found: Omit<CountedFunction, 'firstArc'>[] = [];
    for (const [object, { counters }] of Object.entries(kernel.counted)) {
      if (!anywhere && !files.has(`${object}.c`)) continue;
      const notes = readFileSync(join(kernel.notes, `${object}.gcno`));
      if (names.size < 20 && ![...names].some((name) => notes.includes(`${name}\0`))) continue;
      for (const each of parsed(notes)) {
        const range = counters[each.ident];
        const wanted = each.lines.some((block) =>
          block.some((line) => files.has(line.path) && isWanted(line)),
        );
        if (range && wanted) found.push({ ...each, range });
      }
    }
    for (const each of found.sort((a, b) => a.range[0] - b.range[0])) {
      this.functions.push({ ...each, firstArc: this.arcs });
      this.arcs += each.arcs.length;
    }
  }

  get ranges(): CounterRange[] {
    return this.functions.map(({ range }) => range);
  }

  /** Visits each arc that a trace took. The counts may be of more functions than the map has. */
  forEachArc(counts: Counts, visit: (arc: number, count: number) => void): void {
    const { functions } = this;
    const endOf = (index: number): number =>
      functions[index]!.range[0] + functions[index]!.range[1];
    let index = 0;
    let counters: Float64Array | undefined;
    const finish = (): void => {
      if (!counters) return;
      const { arcs, firstArc } = functions[index]!;
      const solved = (this.solvers[index] ??= flowSolver(arcs))(counters);
      for (let arc = 0; arc < solved.length; arc++)
        if (solved[arc]! > 0) visit(firstArc + arc, solved[arc]!);
      counters = undefined;
    };
    if (functions.length === 0) return;
    forEachCount(counts, endOf(functions.length - 1), (counter, count) => {
      for (; counter >= endOf(index); index++) finish();
      const [first, length] = functions[index]!.range;
      if (counter >= first) (counters ??= new Float64Array(length))[counter - first] = count;
    });
    finish();
  }

  /** For each arc, whether any of the traces took it. */
  taken(traces: readonly Counts[]): Uint8Array {
    const taken = new Uint8Array(this.arcs);
    for (const counts of traces) this.forEachArc(counts, (arc) => (taken[arc] = 1));
    return taken;
  }

  lineCounts(taken: Uint8Array): LineCounts {
    const files = new Map<string, Map<number, LineCount>>();
    const countOf = ({ path, line }: SourceLine): LineCount => {
      const lines = files.get(path) ?? files.set(path, new Map()).get(path)!;
      return lines.get(line) ?? lines.set(line, { ran: false, conditions: new Map() }).get(line)!;
    };
    for (const { name, arcs, lines, firstArc } of this.functions) {
      const ran = new Set(arcs.flatMap(({ to }, arc) => (taken[firstArc + arc] ? [to] : [])));
      const ways: boolean[][] = [];
      arcs.forEach(
        ({ from, fake }, arc) => fake || (ways[from] ??= []).push(!!taken[firstArc + arc]),
      );
      lines.forEach((own, block) => {
        for (const line of own) countOf(line).ran ||= ran.has(block);
        if ((ways[block]?.length ?? 0) < 2) return;
        for (const { conditions } of branchLines(own).map(countOf)) {
          // The copies of an inline function have the same blocks, and count as one.
          const known = conditions.get(`${name} ${block}`) ?? [];
          conditions.set(
            `${name} ${block}`,
            ways[block]!.map((went, way) => went || !!known[way]),
          );
        }
      });
    }
    return files;
  }
}

/** A block's branch is on its last line. With code inlined into it, that may be any file's last. */
export function branchLines(block: readonly SourceLine[]): SourceLine[] {
  return [...new Map(block.map((line) => [line.path, line])).values()];
}
