// Every command in the README and the task pages must be run by some test.
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { blocksIn, sectionsOf } from '../support/manual.ts';
import { ROOT } from '../support/paths.ts';

const read = (path: string): string => readFileSync(join(ROOT, path), 'utf8');

const taskTable = /^\| Task .*?\n\n/ms.exec(read('README.md'))![0];
const PAGES = ['README.md', ...taskTable.match(/docs\/[\w-]+\.md/g)!];

const TESTS = readdirSync(join(ROOT, 'test'), { recursive: true, encoding: 'utf8' })
  .filter((name) => name.endsWith('.test.ts'))
  .map((name) => read(`test/${name}`))
  .join('\n');
const TESTED = new Set(
  Array.from(
    TESTS.matchAll(/commandsUnder\(\s*'([^']+)',\s*'([^']*)'/g),
    ([, page, heading]) => `${page}: ${heading}`,
  ),
);
/** test/authoring/manual.test.ts runs every `console` transcript of this page. */
const WITH_TRANSCRIPTS = 'docs/writing-a-model.md';

test("the README's table names the task pages", () => {
  expect(PAGES).toEqual(expect.arrayContaining(['docs/check-my-fix.md', WITH_TRANSCRIPTS]));
});

test.each(PAGES)('a test runs each shell block of %s', (page) => {
  const withCommands = [...sectionsOf(page)]
    .filter(([, text]) => blocksIn(text, 'sh').length > 0)
    .map(([heading]) => `${page}: ${heading}`);
  expect(withCommands.filter((section) => !TESTED.has(section))).toEqual([]);
});

test.each(PAGES)('%s has no command outside the blocks that tests run', (page) => {
  const run = page === WITH_TRANSCRIPTS ? 'sh|console' : 'sh';
  const rest = read(page).replace(new RegExp(`^\`\`\`(${run})\n[^]*?^\`\`\``, 'gm'), '');
  const inProse = /`(?:patchwitness|npm|npx|git|b4 am) [^`]*`/g;
  const inOtherBlocks = /^```(?:bash|shell|console)?\n(?:\$ |patchwitness |npm |npx |git ).*/gm;
  expect([...(rest.match(inProse) ?? []), ...(rest.match(inOtherBlocks) ?? [])]).toEqual([]);
});
