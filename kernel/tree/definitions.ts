// What a C file or a header defines.
import { type Item, outline } from './c-source.ts';

export interface Definition extends Item {
  /** Whether it matters only where its name is used, as a macro, an inline function or a prototype. */
  readonly actsByName: boolean;
}

export function definitionsIn(source: string): Definition[] {
  const { items, code } = outline(source);
  return items.map((item) => ({
    ...item,
    actsByName: actsByName(item, code.slice(item.first - 1, item.last).join('\n')),
  }));
}

function actsByName({ kind, name }: Item, code: string): boolean {
  // A directive inside it acts on all that follows.
  if (kind !== 'macro' && /^\s*#\s*(define|undef|include|pragma)/m.test(code)) return false;
  if (kind === 'function') return /^[^{]*\bstatic\b[^{]*inline/.test(code) && code.includes(name);
  return kind === 'macro' || (kind === 'declaration' && !name.startsWith('EXPORT_'));
}
