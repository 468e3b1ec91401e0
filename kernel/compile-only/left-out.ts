// Equal machine code answers for a change only if the compiler saw that change.
import { diffArrays } from 'diff';
import { type Span, contains, outline } from '../tree/c-source.ts';

const COMMENT_OR_LITERAL = /\/\*[^]*?\*\/|\/\/.*|"(?:\\[^]|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'/g;

const withoutComments = (source: string): string =>
  source.replace(COMMENT_OR_LITERAL, (text) =>
    text.startsWith('/') ? ` ${text.replace(/[^\n]/g, '')}` : text,
  );

/** The lines of each version, from 1, that differ in more than comments and indentation. */
export function changedCode(before: string, after: string): [number[], number[]] {
  const [old, now] = [before, after].map((source) =>
    withoutComments(source)
      .split('\n')
      .map((text, at) => ({ text: text.trim(), number: at + 1 }))
      .filter(({ text }) => text !== ''),
  );
  const parts = diffArrays(old!, now!, { comparator: (a, b) => a.text === b.text });
  const numbers = (side: 'removed' | 'added'): number[] =>
    parts.flatMap((part) => (part[side] ? part.value.map(({ number }) => number) : []));
  return [numbers('removed'), numbers('added')];
}

/** If the text of the strings changes and the object does not, a macro has dropped them. */
export function differInStrings(before: string, after: string): boolean {
  const textOf = (source: string): string =>
    (source.replace(/^\s*#\s*include.*/gm, '').match(COMMENT_OR_LITERAL) ?? [])
      .flatMap((text) => (text.startsWith('"') ? text.slice(1, -1) : []))
      .join('');
  return textOf(before) !== textOf(after);
}

/** Whether another configuration could make other code of these lines. `kept` passed the preprocessor. */
export function mayBeLeftOut(
  source: string,
  changed: readonly number[],
  kept: ReadonlySet<number>,
): boolean {
  const { code, items, branches } = outline(source);
  const linesOf = ({ first, last }: Span): string[] => code.slice(first - 1, last);
  const isDirective = (line: string): boolean => /^\s*#\s*(if|el|endif)/.test(line);
  const doubtful: Span[] = [
    ...branches.filter((branch) => ![...kept].some((line) => contains(branch, line))),
    // As with IS_ENABLED(), which leaves the dropping of code to the optimiser.
    ...items.filter((item) =>
      linesOf(item).some((line) => /\bCONFIG_/.test(line) && !isDirective(line)),
    ),
  ];
  const usedThere = new Set(doubtful.flatMap(linesOf).join('\n').match(/\w+/g));
  return changed.some((line) => {
    const text = code[line - 1]!;
    const item = items.find((each) => contains(each, line));
    const constants = item?.kind === 'function' ? [] : (text.match(/\b[A-Z]\w+/g) ?? []);
    return (
      isDirective(text) ||
      doubtful.some((span) => contains(span, line)) ||
      [item?.name ?? '', ...constants].some((name) => usedThere.has(name))
    );
  });
}
