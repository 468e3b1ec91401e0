// Reads gcc's coverage notes (.gcno): the flow graph of each function, and the lines of its blocks.
import { posix } from 'node:path';
import { KernelSetupError } from '../errors.ts';

export interface Arc {
  readonly from: number;
  readonly to: number;
  /** Otherwise its count follows from those of the others. */
  readonly hasCounter: boolean;
  /** It stands for a call that has not returned. */
  readonly fake: boolean;
}

export interface SourceLine {
  readonly path: string;
  readonly line: number;
}

export interface FunctionNotes {
  readonly ident: number;
  readonly name: string;
  readonly arcs: Arc[];
  /** By block. */
  readonly lines: SourceLine[][];
}

const MAGIC = 0x67636e6f;
const TAGS = { function: 0x01000000, arcs: 0x01430000, lines: 0x01450000 };
const [ON_TREE, FAKE] = [1, 2];
const OLDEST_GCC = 9;

/** Each compilation has a stamp of its own, which it puts in its notes and in its object. */
export const stampOf = (notes: Buffer): number => notes.readUInt32LE(8);

export function parseNotes(notes: Buffer): FunctionNotes[] {
  // "B22*" is gcc 12.2.
  const gcc = (notes[7]! - 65) * 10 + notes[6]! - 48;
  if (notes.readUInt32LE(0) !== MAGIC || gcc < OLDEST_GCC)
    throw new KernelSetupError(`Coverage needs the notes of gcc ${OLDEST_GCC} or later.`);
  // gcc 12 added a checksum to the header, and counts lengths in bytes.
  const unit = gcc >= 12 ? 1 : 4;
  let at = gcc >= 12 ? 16 : 12;
  const word = (): number => notes.readUInt32LE((at += 4) - 4);
  const text = (): string => {
    const length = word() * unit;
    at += length;
    return length === 0 ? '' : notes.toString('latin1', at - length, notes.indexOf(0, at - length));
  };
  // The compiler ran one folder below the sources.
  const paths = new Map<string, string>();
  const fromTop = (file: string): string =>
    paths.get(file) ?? paths.set(file, posix.join('.build', file)).get(file)!;

  text();
  word();
  const functions: FunctionNotes[] = [];
  let path = '';
  while (at + 8 <= notes.length) {
    const tag = word();
    const end = word() * unit + at;
    if (tag === TAGS.function) {
      const ident = word();
      at += 8;
      functions.push({ ident, name: text(), arcs: [], lines: [] });
    } else if (tag === TAGS.arcs) {
      for (const from = word(); at < end;) {
        const [to, flags] = [word(), word()];
        functions
          .at(-1)!
          .arcs.push({ from, to, hasCounter: !(flags & ON_TREE), fake: !!(flags & FAKE) });
      }
    } else if (tag === TAGS.lines) {
      const lines = (functions.at(-1)!.lines[word()] ??= []);
      while (at < end) {
        const line = word();
        const file = line === 0 && text();
        if (file) path = fromTop(file);
        if (line > 0) lines.push({ path, line });
      }
    }
    at = end;
  }
  return functions;
}
