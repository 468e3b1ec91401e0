import wrapAnsi from 'wrap-ansi';

export const COLUMNS = 80;

/** Text from a mail or a guest must not move the cursor, change colours or reorder a line. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n\t]|[\p{Cs}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu, '\ufffd');
}

export function oneLine(text: string): string {
  return printable(text.replace(/[\t\r\n]+/g, ' '));
}

/** Wraps `text` beside `label`, with later lines standing under the first. */
export function hanging(label: string, text: string, columns = COLUMNS): string[] {
  const width = columns - label.length;
  const clean = printable(text).replaceAll('\t', '    ');
  const lines = clean.split('\n').flatMap((line) => {
    if (line.length <= width && /^[ -~]*$/.test(line)) return [line];
    const indent = ' '.repeat(Math.min(line.length - line.trimStart().length, width >> 1));
    return wrapAnsi(line, width - indent.length, { hard: true })
      .split('\n')
      .map((part) => indent + part);
  });
  return lines.map((line, index) =>
    ((index === 0 ? label : ' '.repeat(label.length)) + line).trimEnd(),
  );
}

/** Joins groups of lines, with an empty line between them. */
export function paragraphs(groups: readonly (readonly string[])[]): string {
  return `${groups
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.join('\n'))
    .join('\n\n')}\n`;
}

export function count(number: number, noun: string): string {
  return `${number.toLocaleString('en-US')} ${noun}${number === 1 ? '' : 's'}`;
}

/** Such as "a, b and c". */
export function listed(items: readonly string[]): string {
  return [items.slice(0, -1).join(', '), items.at(-1)].filter(Boolean).join(' and ');
}

/** Ends the text with a full stop, unless it has one. */
export function sentence(text: string): string {
  return /[.!?]$/.test(text) ? text : `${text}.`;
}

/** A list whole if it is short, and otherwise its start and a count. */
export function firstFew(items: readonly string[]): readonly string[] {
  if (items.length <= 20) return items;
  const rest = (items.length - 8).toLocaleString('en-US');
  return [...items.slice(0, 8), `and ${rest} more, which --verbose shows`];
}
