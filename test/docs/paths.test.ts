// The files, pages and headings that the manual names must exist.
import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../support/paths.ts';

const PAGES = readdirSync(join(ROOT, 'docs'))
  .filter((name) => name.endsWith('.md'))
  .map((name) => `docs/${name}`);
/** Folders of a kernel tree, of nipa, and of the user's own repository. */
const ELSEWHERE = /^(net|drivers|Documentation|tools|tests|\.github)\//;

const proseOf = (page: string): string =>
  readFileSync(join(ROOT, page), 'utf8').replace(/^```[^]*?^```/gm, '');

const anchorsOf = (page: string): string[] =>
  Array.from(proseOf(page).matchAll(/^#+ (.*)/gm), ([, heading]) =>
    heading!
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

test.each(['README.md', ...PAGES])('the paths in %s exist', (page) => {
  const paths = Array.from(
    proseOf(page).matchAll(/`(\.?\w[\w-]*\/[\w./-]*)`/g),
    ([, path]) => path!,
  );
  const own = paths.filter((path) => !ELSEWHERE.test(path) && !path.includes('NAME'));
  expect(own.filter((path) => !existsSync(join(ROOT, path)))).toEqual([]);
});

test.each(['README.md', ...PAGES])('the links in %s lead somewhere', (page) => {
  const links = proseOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g);
  const broken = [...links].filter(([, path, anchor]) => {
    const target = path ? join(dirname(page), path) : page;
    return !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(target).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

test('the README links to every page', () => {
  expect(PAGES.filter((page) => !proseOf('README.md').includes(`](${page})`))).toEqual([]);
});
