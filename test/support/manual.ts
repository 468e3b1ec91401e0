// Reads the manual's commands from its pages, so that tests run what users read.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './paths.ts';

/** Each `##` heading of a page with its text. What comes before the first has the heading ''. */
export function sectionsOf(page: string): Map<string, string> {
  const [top, ...rest] = readFileSync(join(ROOT, page), 'utf8').split(/^## /m);
  const headed = rest.map((text) => [text.slice(0, text.indexOf('\n')), text] as const);
  return new Map([['', top!], ...headed]);
}

export const blocksIn = (text: string, language: string): string[] =>
  Array.from(text.matchAll(/^```(\w*).*\n([^]*?)^```/gm)).flatMap(([, own, body]) =>
    own === language ? body! : [],
  );

/**
 * The shell commands under a heading. Call it with two string literals:
 * test/docs/commands.test.ts finds the calls, to tell which sections are tested.
 */
export function commandsUnder(page: string, heading: string): string[] {
  const script = blocksIn(sectionsOf(page).get(heading) ?? '', 'sh').join('');
  if (!script) throw new Error(`${page} has no commands under "${heading}".`);
  return script.trimEnd().split(/(?<![|&\\])\n/);
}
