import { readFileSync } from 'node:fs';
import { relative } from 'node:path';
import type { CheckResult } from '../checker/check.ts';
import { citedFunctions } from '../checker/model.ts';
import { parametersAt } from '../checker/parameters.ts';
import { CURRENT } from '../checker/variant.ts';
import { functionsOf } from '../kernel/c-source.ts';
import type { KernelTree } from '../kernel/tree.ts';
import type { Entry } from './catalogue.ts';

/** Something that a model's author has to mend. */
export interface Mistake {
  readonly model: string;
  /** "file:line" */
  readonly place: string;
  readonly message: string;
}

const escaped = (text: string): string => text.replace(/[^\w\s]/g, '\\$&');

/** The first line, comments aside, that the first pattern to match anything matches. */
export function locate(files: readonly string[], ...patterns: RegExp[]): string | undefined {
  for (const pattern of patterns) {
    for (const file of files) {
      const line = readFileSync(file, 'utf8')
        .split('\n')
        .findIndex((text) => !/^\s*(\/[/*]|\*)/.test(text) && pattern.test(text));
      if (line >= 0) return `${relative('.', file)}:${line + 1}`;
    }
  }
  return undefined;
}

/** Where a message's unknown guard or action is named. */
export function locateUnknownName(message: string, files: readonly string[]): string | undefined {
  const name = /Unknown (?:guard|action|guard or action) "(.*?)"|Guard '(.*?)' is not implemented/
    .exec(message)
    ?.slice(1)
    .find(Boolean);
  return name === undefined
    ? undefined
    : locate(
        files,
        new RegExp(`['"]${escaped(name)}['"]`),
        new RegExp(`\\b${escaped(name)}\\s*[:(]`),
      );
}

function mistake({ model, sources }: Entry, message: string, ...patterns: RegExp[]): Mistake {
  return {
    model: model.name,
    place: locate(sources.model, ...patterns, /defineModel\(/) ?? model.name,
    message,
  };
}

/** What only a search can show. A variant or a smaller size may rightly leave an event out. */
export function mistakesInSearch(
  entry: Entry,
  { variant, parameters, neverEnabled, growing }: CheckResult,
): Mistake[] {
  const isAsWritten =
    variant === CURRENT &&
    JSON.stringify(parameters) === JSON.stringify(parametersAt(entry.model, 'default'));
  const idle = (isAsWritten ? (neverEnabled ?? []) : []).map((type) =>
    mistake(
      entry,
      `The event "${type}" is never enabled, so nothing about it is checked. Look at its guard, and at the states that take it.`,
      new RegExp(`^\\s*(on: \\{ )?['"]?${escaped(type)}['"]?: [[{'"]`),
      new RegExp(`['"]${escaped(type)}['"]`),
    ),
  );
  if (growing === undefined) return idle;
  const field = escaped(growing.split('.').findLast((part) => !/^\d+$/.test(part))!);
  const name = growing.startsWith('memory')
    ? `The observer's ${growing.replace(/^memory\.\d+/, 'memory')}`
    : growing;
  const message = `${name} grows without bound, so the search cannot end. Cap it, or guard the event that raises it. If its bound is just far away, pass --max-depth.`;
  const patterns = [
    new RegExp(`\\b${field}\\b.*([+-] ?\\w|\\.\\.\\.)`),
    new RegExp(`\\b${field}\\b`),
  ];
  const place = growing.startsWith('memory')
    ? locate(entry.sources.properties ?? [], ...patterns, /observe\(/)
    : undefined;
  return [...idle, { ...mistake(entry, message, ...patterns), ...(place && { place }) }];
}

export function functionsLacking(entry: Entry, tree: KernelTree): Mistake[] {
  return citedFunctions(entry.model)
    .filter(
      ({ path, name }) => !functionsOf(tree.read(path) ?? '').some((each) => each.name === name),
    )
    .map(({ path, name }) =>
      mistake(
        entry,
        `Linux ${tree.version} has no ${name}() in ${path}.`,
        new RegExp(escaped(`${path}:${name}`)),
      ),
    );
}
