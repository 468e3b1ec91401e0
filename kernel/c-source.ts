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
const ANNOTATION =
  /\b__(?:printf|scanf|aligned|section|alloc_size|acquires|releases|must_hold|attribute__)\s*\((?:[^()]|\([^()]*\))*\)/g;

/** Goes by braces, not by indentation, which a quoted patch has lost. */
export function outline(source: string): Outline {
  const blank = (text: string): string => text.replace(/[^\n]/g, ' ');
  const code = source
    .replace(COMMENT_OR_LITERAL, (text) => (text[0] === '/' ? '' : '0') + blank(text))
    .split('\n');
  const items: Item[] = [];
  const branches: Span[] = [];
  const open: { first: number; depth: number }[] = [];
  let depth = 0;
  let current: { first: number; head: string; hasBody: boolean } | undefined;
  const finish = (last: number): void => {
    if (current)
      items.push({ first: current.first, last, ...classify(current.head, current.hasBody) });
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
      if (ended && directive !== 'endif') depth = ended.depth;
      if (/^(if|else|elif)/.test(directive)) open.push({ first, depth });
      const kind =
        directive === 'define' ? 'macro' : directive === 'include' ? 'declaration' : 'other';
      if (!current)
        items.push({ first, last: number, kind, name: kind === 'macro' ? name : `#${directive}` });
      continue;
    }
    for (const character of line) {
      if (!current && character.trim() === '') continue;
      current ??= { first: number, head: '', hasBody: false };
      if (character === '{') current.hasBody = ++depth > 0;
      else if (character === '}') depth = Math.max(depth - 1, 0);
      else if (!current.hasBody) current.head += character;
      const endsFunction = character === '}' && classify(current.head, true).kind === 'function';
      if (depth === 0 && (character === ';' || endsFunction)) finish(number);
    }
    if (current && !current.hasBody) current.head += ' ';
  }
  finish(code.length);
  return { code, items, branches };
}

function classify(fullHead: string, hasBody: boolean): Pick<Item, 'kind' | 'name'> {
  const head = fullHead.replace(ANNOTATION, '').trim();
  const systemCall = /\bSYSCALL_DEFINE\d\(\s*(\w+)/.exec(head)?.[1];
  const called = /(\w+)\s*\((?!\s*\*)(?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)\)?\s*;?$/.exec(
    head,
  )?.[1];
  if (called && !head.includes('=')) {
    if (hasBody) return { kind: 'function', name: systemCall ? `sys_${systemCall}` : called };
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

export function contains({ first, last }: Span, line: number): boolean {
  return first <= line && line <= last;
}

export function functionsOf(source: string): Item[] {
  return outline(source).items.filter(({ kind }) => kind === 'function');
}
