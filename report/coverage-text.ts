import type { Coverage, CoveredLine } from '../review/changed-lines.ts';
import { count } from './plain.ts';

/** A line for each changed function, in words that every format shares. */
export function coveragePhrases({ lines }: Coverage): string[] {
  const groups = new Map<string, CoveredLine[]>();
  for (const line of lines.filter(({ status }) => status !== 'no-code')) {
    const place = line.function ? `${line.function}() in ${line.path}` : line.path;
    if (!groups.has(place)) groups.set(place, []);
    groups.get(place)!.push(line);
  }
  if (groups.size === 0) return lines.length > 0 ? ['no changed line has code of its own'] : [];
  return [...groups].map(([place, own]) => {
    const ran = own.filter(({ status }) => status === 'ran');
    const models = [...new Set(ran.flatMap((line) => line.models))].sort();
    const list = (status: CoveredLine['status'], words: string): string => {
      const numbers = ranges(own.filter((line) => line.status === status));
      return numbers && `; ${words}: ${numbers}`;
    };
    const under = models.length > 0 ? `, under ${models.join(', ')}` : '';
    return `${place}: ${ran.length} of ${count(own.length, 'line')} ran${under}${list('not-run', 'not run')}${list('not-compiled', 'not compiled')}`;
  });
}

/** Such as "-12 +12..14": removed lines by their old numbers, and added ones by their new. */
function ranges(lines: readonly CoveredLine[]): string {
  const follows = (line: CoveredLine | undefined, previous: CoveredLine | undefined): boolean =>
    !!line && line.side === previous?.side && line.line === previous.line + 1;
  return lines
    .map((line, at) => {
      if (!follows(line, lines[at - 1])) return ` ${line.side === 'added' ? '+' : '-'}${line.line}`;
      return follows(lines[at + 1], line) ? '' : `..${line.line}`;
    })
    .join('')
    .trim();
}
