// Finds whole C programs in a message. Quoted kernel code has no main().
import { type Span, isElision } from './span.ts';

const START = /^\s*(#\s*(include\s*<|define\s+\w)|(static\s+)?(int|void)\s+main\s*\()/;
const MAIN = /^\s*((static\s+)?(int|void)\s+)?main\s*\(/;
const COMMENT_OR_LITERAL = /\/\*[^]*?(\*\/|$)|\/\/.*|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])'/g;
/** What C has outside braces: a directive, the end of a declaration, or the type above a function. */
const TOP_LEVEL =
  /^\s*(#\s*(include|define|undef|if|el|endif|pragma).*|.*[;{}(),=\\]|(static|struct|unsigned|int|void|char|long)\b[\w\s*]*)?\s*$/;

export function findPrograms(lines: readonly string[]): Span[] {
  const spans: Span[] = [];
  for (let start = 0; start < lines.length; start++) {
    if (!START.test(lines[start]!)) continue;
    const { length, hasMain } = readCode(lines.slice(start));
    const end = start + length;
    if (hasMain && !lines.slice(start, end).some(isElision)) spans.push({ start, end });
    start = Math.max(start, end - 1);
  }
  return spans;
}

/** How many of the first lines are C, up to the last brace that closes. */
function readCode(lines: readonly string[]): { length: number; hasMain: boolean } {
  const code = lines
    .join('\n')
    .replace(COMMENT_OR_LITERAL, (text) => text.replace(/[^\n]/g, ''))
    .split('\n');
  let [depth, length, main] = [0, 0, Infinity];
  for (const [at, line] of code.entries()) {
    const isContinued = code[at - 1]?.endsWith('\\');
    if (depth === 0 && !isContinued && !TOP_LEVEL.test(line)) break;
    if (depth === 0 && MAIN.test(line)) {
      // A second main() is that of the next program.
      if (main < length) break;
      main = at;
    }
    depth += line.split('{').length - line.split('}').length;
    if (depth === 0 && line.includes('}')) length = at + 1;
  }
  return { length, hasMain: main < length };
}
