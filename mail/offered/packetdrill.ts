// Finds packetdrill scripts in a message. One that opens no socket is only an excerpt.
import { type Span, indentOf, isElision } from './span.ts';

const TIMED = /^\s*(\*|\+?[\d.]*\d([~.+\d]*\d)?)\s+(\w+\(|[<>][\s[]|`|%\{)/;
const UNTIMED = /^\s*(`[^`]*`?$|--[a-z_]+(=|$))/;
const COMMENT = /^\s*(\/\/|\/\*.*\*\/$)/;
const OPENS_SOCKET = /^\s*\S+\s+socket\(/;

export function findPacketdrill(lines: readonly string[]): Span[] {
  const spans: Span[] = [];
  for (let start = 0; start < lines.length; start++) {
    if (![TIMED, UNTIMED, COMMENT].some((pattern) => pattern.test(lines[start]!))) continue;
    const end = endOfScript(lines, start);
    const own = lines.slice(start, end);
    const first = own.find((line) => TIMED.test(line) && !line.includes('`'));
    if (first && OPENS_SOCKET.test(first) && !own.some(isElision)) spans.push({ start, end });
    start = Math.max(start, end - 1);
  }
  return spans;
}

function endOfScript(lines: readonly string[], start: number): number {
  let end = start;
  /** The statement so far. */
  let statement = '';
  for (let at = start; at < lines.length; at++) {
    const line = lines[at]!;
    const isWrapped = at === end && statement !== '' && indentOf(line) > indentOf(statement) + 3;
    if (TIMED.test(line) || (UNTIMED.test(line) && !isOpen(statement))) statement = line;
    else if (isOpen(statement) || isWrapped || isElision(line)) statement += `\n${line}`;
    else if (line === '' || COMMENT.test(line)) continue;
    else break;
    end = at + 1;
  }
  return end;
}

/** Whether a shell command, Python code or a list of arguments goes on in the next line. */
function isOpen(statement: string): boolean {
  const code = statement.replace(/\/\/.*/g, '');
  const times = (text: string): number => code.split(text).length - 1;
  return times('`') % 2 === 1 || times('%{') > times('}%') || times('(') > times(')');
}
