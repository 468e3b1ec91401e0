// Finds what a function or macro is in one kernel: its definitions that #if does not leave out.
import { posix } from 'node:path';
import { type Condition, not } from '../condition.ts';
import { absentIn, lineConditions, mayHold } from '../directives.ts';
import { type Item, outline } from '../../tree/c-source.ts';

/** The part of a built kernel that says what its compiler saw. */
export interface Compiled {
  readonly headers: readonly string[];
  /** Those that are y or m. */
  readonly options: ReadonlySet<string>;
  /** Those that are m. */
  readonly modular?: ReadonlySet<string>;
  read(path: string): string | undefined;
  filesIn(folder: string): string[];
}

export interface SourceFile {
  readonly path: string;
  readonly source: string;
}

export interface Definition {
  readonly isMacro: boolean;
  /** Undefined for a macro that takes none. */
  readonly parameters: readonly string[] | undefined;
  /** Without what #if leaves out. Undefined for a prototype. */
  readonly body: string | undefined;
  /** The options whose being off chose this definition, or left out part of its body. */
  readonly without: readonly string[];
}

const MACRO = /^\s*#\s*define\s+\w+(?:\(([^)]*)\))?([^]*)/;

export class Definitions {
  readonly kernel: Compiled;
  private readonly headersWith: (name: string) => readonly string[];
  private readonly parsed = new Map<string, ParsedFile>();

  constructor(kernel: Compiled, headersWith: (name: string) => readonly string[]) {
    this.kernel = kernel;
    this.headersWith = headersWith;
  }

  /** There may be several, since an #if need not be about options. */
  of(name: string, user: SourceFile): Definition[] {
    const own = this.inFile(name, user.path, user.source);
    if (own.length > 0) return own;
    return this.headersWith(name)
      .filter((path) => maySee(user, path) && this.kernel.headers.includes(path))
      .flatMap((path) => this.inFile(name, path));
  }

  private inFile(name: string, path: string, given?: string): Definition[] {
    const { options, modular } = this.kernel;
    if (!this.parsed.has(path)) {
      const source = given ?? this.kernel.read(path) ?? '';
      this.parsed.set(path, { ...outline(source), conditions: lineConditions(source, modular) });
    }
    const file = this.parsed.get(path)!;
    return file.items
      .filter((item) => item.name === name && mayHold(file.conditions[item.first - 1]!, options))
      .flatMap((item) => definitionOf(item, file, options) ?? []);
  }
}

interface ParsedFile {
  readonly code: readonly string[];
  readonly items: readonly Item[];
  readonly conditions: readonly (Condition | undefined)[];
}

/** A subsystem's private header means nothing to the files of another. */
function maySee({ path, source }: SourceFile, header: string): boolean {
  return (
    /^(include|arch)\//.test(header) ||
    path.startsWith(`${posix.dirname(header)}/`) ||
    source.includes(`${posix.basename(header)}"`)
  );
}

function definitionOf(
  { kind, name, first, last }: Item,
  { code, conditions }: ParsedFile,
  options: ReadonlySet<string>,
): Definition | undefined {
  const without = absentIn(conditions[first - 1]!, options);
  const lines = code.slice(first - 1, last);
  if (kind === 'macro') {
    const [, list, body = ''] = MACRO.exec(lines.join('\n').replace(/\\\s*$/gm, '')) ?? [];
    // `#define f f` only tells other headers that there is an f().
    if (body.trim() === name) return undefined;
    return { isMacro: true, parameters: list === undefined ? list : namesIn(list), body, without };
  }
  let inDirective = false;
  const kept = lines.filter((line, at) => {
    const isDirective = inDirective || /^\s*#/.test(line);
    inDirective = isDirective && line.trimEnd().endsWith('\\');
    const condition = conditions[first - 1 + at] ?? true;
    if (isDirective || mayHold(condition, options)) return !isDirective;
    without.push(...absentIn(not(condition), options));
    return false;
  });
  const [, head = '', body] = /^([^{]*)(\{[^]*)?/.exec(kept.join('\n'))!;
  // The body of a static function follows in the same file.
  if (kind !== 'function' && (kind !== 'declaration' || /\bstatic\b/.test(head))) return undefined;
  return { isMacro: false, parameters: namesIn(head.slice(head.indexOf(name))), body, without };
}

const namesIn = (parameters: string): string[] => `${parameters})`.match(/\w+(?=\s*[,)])/g) ?? [];
