// A call in words: its name, and then its values by their names, as ip(8) takes them.
import type { Step, Value } from './value.ts';

export function stepText({ name, args, namespace, sweep }: Step): string {
  const place = namespace ? `in netns fd${namespace}: ` : '';
  const second = sweep?.kind === 'pause' ? ' &' : '';
  return `${place}${[name, ...wordsOf({ ...args, name: '_' })].join(' ')}${second}`;
}

/** Without its name. Undefined if nothing in it is set. */
export const valueText = (value: Value): string | undefined =>
  wordsOf({ ...value, name: 'x', attribute: undefined })[0]?.slice('x '.length);

function wordsOf(value: Value): string[] {
  const { name, text, parts, cut, wrong, attribute } = value;
  const isNamed = name !== '' && !name.startsWith('_');
  if (!parts) {
    if (wrong) return [`${name.replace(/^_/, '')} ${text} (wrong)`.trim()];
    if (text === undefined) return isNamed && attribute !== undefined ? [name] : [];
    return name.startsWith('_') ? [] : [`${name} ${text}`.trim()];
  }
  // A union whose option has no name of its own.
  if (text && !parts[0]?.wrong) return wordsOf({ name, text });
  if (text) return wordsOf({ ...parts[0]!, name });
  const inner = [...parts.flatMap(wordsOf), ...(cut ? [`(${cut} bytes short)`] : [])];
  if (!isNamed) return inner;
  if (inner.length === 0) return attribute !== undefined || value.text !== undefined ? [name] : [];
  return [inner.length === 1 ? `${name} ${inner[0]}` : `${name} { ${inner.join(' ')} }`];
}
