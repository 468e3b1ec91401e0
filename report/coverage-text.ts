import { type Coverage, type CoveredLine, lineNumbers } from '../review/coverage/coverage.ts';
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
      const numbers = lineNumbers(own.filter((line) => line.status === status));
      return numbers && `; ${words}: ${numbers}`;
    };
    const under = models.length > 0 ? `, under ${models.join(', ')}` : '';
    return `${place}: ${ran.length} of ${count(own.length, 'line')} ran${under}${list('not-run', 'not run')}${list('not-compiled', 'not compiled')}`;
  });
}
