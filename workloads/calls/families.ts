// The families, found by their folder, so that a new one edits no list.
import { readdirSync } from 'node:fs';
import type { Family } from './describe/family.ts';

const FOLDER = new URL('families/', import.meta.url);
/** It opens every trace. */
export const BASE = 'base';

export const FAMILIES: readonly Family[] = await Promise.all(
  readdirSync(FOLDER)
    .filter((file) => /^[\w-]+\.[jt]s$/.test(file))
    .sort()
    .map(
      async (file) => ((await import(new URL(file, FOLDER).href)) as { default: Family }).default,
    ),
);

/** Those whose calls lead into any of these files. */
export const familiesFor = (paths: readonly string[], all = FAMILIES): Family[] =>
  all.filter(({ code }) => paths.some((path) => code.test(path)));

/** With all that they need. */
export function withHelpers(chosen: readonly Family[], all = FAMILIES): Family[] {
  const names = new Set(chosen.length > 0 ? [BASE, ...chosen.map(({ name }) => name)] : []);
  for (const name of names)
    for (const other of all.find((each) => each.name === name)?.with ?? []) names.add(other);
  return all.filter(({ name }) => names.has(name));
}

/** Which of a tree's options they need. */
export function optionsFor(families: readonly Family[], known: Iterable<string>): string[] {
  const patterns = withHelpers(families).flatMap(({ options = [] }) => options);
  const wanted = new RegExp(`^(${patterns.join('|').replaceAll('*', '.*')})$`);
  return [...known].filter((name) => wanted.test(name)).sort();
}
