// Which files use a name, by themselves or through macros and inline functions. It errs toward more.
import { codeLines } from '../tree/c-source.ts';
import { type Definition, definitionsIn } from './definitions.ts';

/** By path: every source and header that a kernel is compiled from. */
export type Inputs = ReadonlyMap<string, string>;

/** Past this, nearly everything uses one of them. */
const MOST_NAMES = 400;
const MACRO = /^[ \t]*#[ \t]*define[ \t]+\w+\(([^)]*)\)((?:.*\\\n)*.*)/gm;
const PASTING = /\w+(?:[\s\\]*##[\s\\]*\w+)+/g;

/**
 * The files whose own code can differ once these names have another meaning, or undefined if they
 * are too many to tell. A header is among them only if including it is enough.
 */
export function usersOf(names: readonly string[], inputs: Inputs): Set<string> | undefined {
  const users = new Set<string>();
  const known = new Set(names);
  const pastings = pastingsIn(inputs);
  const outlines = new Map<string, Definition[]>();
  for (let fresh = [...known]; fresh.length > 0;) {
    if (known.size > MOST_NAMES) return undefined;
    const mention = mentionOf(fresh, pastings);
    fresh = [];
    for (const [path, text] of inputs) {
      if (users.has(path) || !mention.test(text)) continue;
      if (!path.endsWith('.h')) {
        if (mention.test(codeLines(text).join('\n'))) users.add(path);
        continue;
      }
      const definitions = outlines.get(path) ?? outlines.set(path, definitionsIn(text)).get(path)!;
      const using = definitions.filter(({ code }) => mention.test(code));
      if (using.some((each) => !each.actsByName) || mention.test(conditionsIn(text)))
        users.add(path);
      for (const { name, actsByName } of using)
        if (actsByName && !known.has(name)) fresh.push(name);
      for (const name of fresh) known.add(name);
    }
  }
  return users;
}

const conditionsIn = (text: string): string =>
  text.match(/^[ \t]*#[ \t]*(if|elif)(.*\\\n)*.*/gm)?.join('\n') ?? '';

/** The name itself, or an argument that a macro could paste into it. */
function mentionOf(names: readonly string[], pastings: readonly RegExp[]): RegExp {
  const pieces = names.flatMap((name) => [
    ...pastings.flatMap((pasting) => longest(pasting.exec(name)?.slice(1) ?? []) ?? []),
    // Two arguments that are joined as they are.
    ...Array.from(name.matchAll(/(?<=[^_])_(?=[^_])/g), ({ index }) => [
      name.slice(0, index + 1),
      name.slice(index),
    ]).flat(),
    ...(/^(\w*\D)\d+$/.exec(name)?.slice(1) ?? []),
  ]);
  const any = (words: readonly string[]): string => [...new Set(words)].join('|') || '(?!)';
  return new RegExp(String.raw`\b(?:${any(names)})\b|[(,]\s*(?:${any(pieces)})\s*[,)]`);
}

const longest = (texts: readonly string[]): string | undefined =>
  texts.toSorted((a, b) => b.length - a.length)[0];

/** For each way in which a macro makes a name from its arguments and some text: the names that it can make. */
function pastingsIn(inputs: Inputs): RegExp[] {
  const patterns = new Set<string>();
  for (const text of inputs.values()) {
    if (!text.includes('##')) continue;
    for (const [, list, body] of text.matchAll(MACRO)) {
      if (!body!.includes('##')) continue;
      const parameters = new Set([...(list!.match(/\w+/g) ?? []), '__VA_ARGS__']);
      for (const [chain] of body!.matchAll(PASTING)) {
        const parts = chain.match(/\w+/g)!;
        if (parts.every((part) => parameters.has(part))) continue;
        patterns.add(parts.map((part) => (parameters.has(part) ? '(\\w+)' : part)).join(''));
      }
    }
  }
  return [...patterns].map((pattern) => new RegExp(`^${pattern}$`));
}
