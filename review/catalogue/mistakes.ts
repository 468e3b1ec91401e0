// Finds the usual mistakes in a user's model.
import { readFileSync } from 'node:fs';
import { relative } from 'node:path';
import type { CheckResult } from '../../checker/exhaustive/check.ts';
import { type Model, citations, functionsIn } from '../../checker/define/model.ts';
import { parametersAt } from '../../checker/define/parameters.ts';
import { CURRENT } from '../../checker/define/variant.ts';
import { functionsOf } from '../../kernel/tree/c-source.ts';
import type { KernelTree } from '../../kernel/tree/tree.ts';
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

/** A model of a protocol that Linux has dropped is no mistake. This says why it cannot run. */
export function protocolGone(model: Model, tree: KernelTree): string | undefined {
  const isDccp = citations(model).some((citation) => citation.startsWith('net/dccp/'));
  return isDccp && tree.read('net/dccp/proto.c') === undefined
    ? `DCCP is gone from Linux ${tree.version}, so this model needs an older tree.`
    : undefined;
}

export function functionsLacking(entry: Entry, tree: KernelTree): Mistake[] {
  if (protocolGone(entry.model, tree)) return [];
  return citations(entry.model).flatMap((citation) => {
    const cited = functionsIn(citation);
    const { path } = cited[0]!;
    const defined = functionsOf(tree.read(path) ?? '').map(({ name }) => name);
    if (cited.some(({ name }) => defined.includes(name))) return [];
    const names = cited.map(({ name }) => `${name}()`).join(' or ');
    const message = `Linux ${tree.version} has no ${names} in ${path}.`;
    return [mistake(entry, message, new RegExp(escaped(citation)))];
  });
}
