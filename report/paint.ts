import picocolors from 'picocolors';

/** Colours the word at the start of a line by what it means. */
export type Paint = (line: string) => string;

export const noPaint: Paint = (line) => line;

export function painter(enabled: boolean): Paint {
  const { red, green, yellow, bold } = picocolors.createColors(enabled);
  const colours = [
    [/^\s*(regression|broken|violated|missed|missing|mismatch|FAILED)\b/, red],
    [/^\s*(fix|fixed|holds|met|conforms|unchanged|ok)\b/, green],
    [
      /^\s*(changed|still-violated|unknown|incomplete|not-covered|not-applied|build-failed)\b/,
      yellow,
    ],
  ] as const;
  return (line) => {
    const [word, colour] = colours.find(([pattern]) => pattern.test(line)) ?? [];
    return word && colour ? line.replace(word, (text) => bold(colour(text))) : line;
  };
}

/** A labelled paragraph whose label is painted. */
export function painted(paint: Paint, [first = '', ...rest]: readonly string[]): string[] {
  return [paint(first), ...rest];
}
