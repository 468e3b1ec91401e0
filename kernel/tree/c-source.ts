// Finds the functions, macros and #if branches of a C file.
/** Lines count from 1, and both ends are included. */
export interface Span {
  readonly first: number;
  readonly last: number;
}

/** One top-level thing in a C file. */
export interface Item extends Span {
  /** A `declaration` makes no code or data: a prototype, an #include, an export. */
  readonly kind: 'function' | 'macro' | 'static' | 'declaration' | 'other';
  readonly name: string;
}

export interface Outline {
  /** The file's lines, without comments and the contents of literals. */
  readonly code: readonly string[];
  readonly items: readonly Item[];
  /** The branches of #if, #ifdef and #ifndef. */
  readonly branches: readonly Span[];
}

const COMMENT_OR_LITERAL = /\/\*[^]*?\*\/|\/\/.*|"(?:\\[^]|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'/g;
const PARENTHESES = Array.from({ length: 6 }).reduce<string>(
  (inner) => `\\((?:[^()]|${inner})*\\)`,
  '\\([^()]*\\)',
);
/** These may stand before the name. */
const ATTRIBUTE = new RegExp(
  `\\b__(?:printf|scanf|aligned|section|(?:re)?alloc_size|(?:cond_)?(?:acquires|releases)|must_hold|attribute__)\\s*${PARENTHESES}`,
  'g',
);
/** After the parameters, anything with two underscores is one. Each release adds more of them. */
const TRAILING_ATTRIBUTES = new RegExp(
  `^([^()]*${PARENTHESES})(?:\\s*\\b__\\w+\\b(?:\\s*${PARENTHESES})?)+\\s*(;?)$`,
);
/** Such as IPSET_TOKEN(HTYPE, _create)(...). */
const PASTED_NAME = /\b[A-Z][A-Z\d_]*\((\w+),\s*(\w+)\)\(/;
const CALLED = new RegExp(`(\\w+)\\s*(?!\\(\\s*\\*)${PARENTHESES}\\)?\\s*;?$`);

const LONE_MACRO = new RegExp(`^\\s*[A-Z][A-Z\\d_]*\\s*${PARENTHESES}\\s*$`);

/** The lines, without comments and the contents of literals. */
export function codeLines(source: string): string[] {
  // A macro goes on after a comment that spans lines, so their backslashes stay.
  const blank = (text: string): string =>
    text.replace(/(?:[^\n\\]|\\(?!\r?\n))+/g, (run) => ' '.repeat(run.length));
  return source
    .replace(COMMENT_OR_LITERAL, (text) => (text[0] === '/' ? '' : '0') + blank(text))
    .split('\n');
}

const MOST_REMEMBERED = 64;

/** Many parts of a review look into the same few files. */
function remembering<Value>(read: (source: string) => Value): (source: string) => Value {
  const known = new Map<string, Value>();
  return (source) => {
    if (known.has(source)) return known.get(source)!;
    if (known.size >= MOST_REMEMBERED) known.delete(known.keys().next().value!);
    return known.set(source, read(source)).get(source)!;
  };
}

export const rememberedCode: (source: string) => readonly string[] = remembering(codeLines);

export const outline: (source: string) => Outline = remembering(readOutline);

/** Goes by braces, not by indentation, which a quoted patch has lost. */
function readOutline(source: string): Outline {
  const code = rememberedCode(source);
  const items: Item[] = [];
  const branches: Span[] = [];
  const open: { first: number; depth: number; depthAfter?: number }[] = [];
  let depth = 0;
  let current: { first: number; head: string; hasBody: boolean } | undefined;
  let lastHead = '';
  const finish = (last: number): void => {
    if (current)
      items.push({ first: current.first, last, ...classify(current.head, current.hasBody) });
    lastHead = current?.head ?? '';
    current = undefined;
  };

  for (let number = 1; number <= code.length; number++) {
    const line = code[number - 1]!;
    const [, directive, name = ''] = /^\s*#\s*(\w+)\s*(\w*)/.exec(line) ?? [];
    if (directive) {
      const first = number;
      while (code[number - 1]?.trimEnd().endsWith('\\')) number++;
      const ended = /^(else|elif|endif)/.test(directive) ? open.pop() : undefined;
      if (ended) branches.push({ first: ended.first, last: first });
      // Each branch starts at the same depth, and the first says at which depth they end.
      const depthAfter = ended && (ended.depthAfter ?? depth);
      if (ended) depth = directive === 'endif' ? depthAfter! : ended.depth;
      if (/^(if|else|elif)/.test(directive)) open.push({ first, depth, depthAfter });
      const kind =
        directive === 'define' ? 'macro' : directive === 'include' ? 'declaration' : 'other';
      if (!current)
        items.push({ first, last: number, kind, name: kind === 'macro' ? name : `#${directive}` });
      continue;
    }
    if (current?.hasBody && depth > 0 && !/[{}]/.test(line)) continue;
    for (const character of line) {
      if (!current && character.trim() === '') continue;
      // A body with no head is the #else of the body before it.
      current ??= { first: number, head: character === '{' ? lastHead : '', hasBody: false };
      if (character === '{') current.hasBody = ++depth > 0;
      else if (character === '}') depth = Math.max(depth - 1, 0);
      else if (!current.hasBody) current.head += character;
      if (depth > 0) continue;
      const endsFunction = character === '}' && classify(current.head, true).kind === 'function';
      if (character === ';' || endsFunction) finish(number);
    }
    if (!current || current.hasBody) continue;
    current.head += ' ';
    // Such as BTF_ID(...), which has no semicolon and is no part of what follows it.
    const goesOn = /^\s*([{;=]|__\w+\s*([(;=]|$))/;
    const next = (): string => code.slice(number).find((text) => text.trim()) ?? '';
    if (LONE_MACRO.test(current.head) && !goesOn.test(next())) finish(number);
  }
  finish(code.length);
  return { code, items, branches };
}

function classify(fullHead: string, hasBody: boolean): Pick<Item, 'kind' | 'name'> {
  const head = fullHead
    .replace(ATTRIBUTE, '')
    .replace(PASTED_NAME, '$1$2(')
    .trim()
    .replace(TRAILING_ATTRIBUTES, '$1$2');
  const called = CALLED.exec(head)?.[1];
  if (called && !head.includes('=')) {
    if (hasBody) return { kind: 'function', name: nameGivenByMacro(head) ?? called };
    // Capitals mean a macro, which may well define something.
    const declares =
      called.startsWith('EXPORT_') || (called !== called.toUpperCase() && !head.startsWith(called));
    if (declares) return { kind: 'declaration', name: called };
  }
  const name =
    /(\w+)\s*(?:\[[^\]]*\]\s*)*(?:__\w+\s*)*(?:=|;|$)/.exec(head.replace(/\s__\w+/g, ''))?.[1] ??
    '';
  return { kind: /^static\b/.test(head) && !called ? 'static' : 'other', name };
}

/** Such as SYSCALL_DEFINE2(listen, ...) or BPF_CALL_1(bpf_sk_release, ...). */
function nameGivenByMacro(head: string): string | undefined {
  const [, macro = '', name] = /^([A-Z][A-Z\d_]*)\s*\(\s*(\w+)/.exec(head) ?? [];
  if (!name || !LONE_MACRO.test(head)) return undefined;
  if (!macro.includes('SYSCALL_DEFINE')) return name;
  return `${macro.startsWith('COMPAT_') ? 'compat_' : ''}sys_${name}`;
}

export function contains({ first, last }: Span, line: number): boolean {
  return first <= line && line <= last;
}

export function functionsOf(source: string): Item[] {
  return outline(source).items.filter(({ kind }) => kind === 'function');
}
