// What a header defines, and how two versions of it differ in that.
import { diffArrays } from 'diff';
import { type Item, outline } from '../tree/c-source.ts';

export interface Definition extends Item {
  /** Its text, and the conditions that it stands under. */
  readonly content: string;
  /** Without comments and literals. */
  readonly code: string;
  /** What the compiler takes for the number of its first line. */
  readonly numbered: number;
  /** Whether it matters only where its name is used, as a macro, an inline function or a prototype. */
  readonly actsByName: boolean;
}

const CONDITIONAL = /^#(if|el|endif)/;

export function definitionsIn(source: string): Definition[] {
  const { items, code } = outline(source);
  const lines = source.split('\n');
  const conditions: string[] = [];
  let shift = 0;
  return items.flatMap((item) => {
    const text = lines.slice(item.first - 1, item.last).join('\n');
    if (item.name === '#line') {
      shift = parseInt(text.replace(/\D+/, ''), 10) - item.last - 1;
      return [];
    }
    if (CONDITIONAL.test(item.name)) {
      const earlier = item.name.startsWith('#if') ? '' : conditions.pop();
      if (item.name !== '#endif') conditions.push(earlier + text);
      return [];
    }
    const own = code.slice(item.first - 1, item.last).join('\n');
    return {
      ...item,
      content: [...conditions, text].join('\n'),
      code: own,
      numbered: item.first + shift,
      actsByName: actsByName(item, own),
    };
  });
}

function actsByName({ kind, name }: Item, code: string): boolean {
  // A directive inside it acts on all that follows.
  if (kind !== 'macro' && /^\s*#\s*(define|undef|include|pragma)/m.test(code)) return false;
  if (kind === 'function') return /^[^{]*\bstatic\b[^{]*inline/.test(code) && code.includes(name);
  return kind === 'macro' || (kind === 'declaration' && !name.startsWith('EXPORT_'));
}

export interface Alignment {
  readonly kept: readonly (readonly [old: Definition, now: Definition])[];
  /** Those that only one version has. */
  readonly changed: readonly Definition[];
}

export function align(old: readonly Definition[], now: readonly Definition[]): Alignment {
  const kept: [Definition, Definition][] = [];
  const changed: Definition[] = [];
  const contents = (all: readonly Definition[]): string[] => all.map(({ content }) => content);
  let [from, to] = [0, 0];
  for (const { added, removed, value } of diffArrays(contents(old), contents(now))) {
    for (let left = value.length; left > 0; left--) {
      if (added) changed.push(now[to++]!);
      else if (removed) changed.push(old[from++]!);
      else kept.push([old[from++]!, now[to++]!]);
    }
  }
  return { kept, changed };
}

/** The names whose meaning differs, if nothing else does. A line's number can be part of the code. */
export function changedNames(old: string, now: string): string[] | undefined {
  const { kept, changed } = align(definitionsIn(old), definitionsIn(now));
  const moved = kept.flatMap(([before, after]) =>
    before.numbered === after.numbered || after.name.startsWith('#') ? [] : after,
  );
  const all = [...changed, ...moved];
  return all.every((each) => each.actsByName) ? all.map(({ name }) => name) : undefined;
}
