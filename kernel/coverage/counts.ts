// How counters are asked of the agent, and how it answers. agent/coverage.c is the other side.

/** Of counters, in words of the guest's physical memory. */
export type CounterRange = readonly [first: number, count: number];

/** By how much each watched counter grew in one trace, still as the agent wrote it. */
export type Counts = string;

/** The file that tells the agent what to watch. */
export function encodeRanges(ranges: readonly CounterRange[]): Buffer {
  return Buffer.from(Uint32Array.from(ranges.toSorted(([a], [b]) => a - b).flat()).buffer);
}

/** Pairs of a distance from the last counter and a growth. A character holds five bits, and "more". */
export function forEachCount(
  counts: Counts,
  end: number,
  visit: (counter: number, count: number) => void,
): void {
  let at = 0;
  const number = (): number => {
    for (let value = 0, scale = 1; ; scale *= 32) {
      const digit = counts.charCodeAt(at++) - 48;
      value += (digit & 31) * scale;
      if (!(digit & 32)) return value;
    }
  };
  for (let counter = number(); at < counts.length && counter < end; counter += number())
    visit(counter, number());
}

/** Only the counts of these counters. */
export function countsWithin(counts: Counts, ranges: readonly CounterRange[]): Counts {
  const writer = new CountsWriter();
  forEachCount(counts, Infinity, (counter, count) => {
    if (ranges.some(([first, length]) => counter >= first && counter < first + length))
      writer.add(counter, count);
  });
  return String(writer);
}

/** Writes counts as the agent does. The counters must come in rising order. */
export class CountsWriter {
  private readonly codes: number[] = [];
  private last = 0;

  add(counter: number, count: number): void {
    this.number(counter - this.last);
    this.number(count);
    this.last = counter;
  }

  toString(): Counts {
    return Buffer.from(this.codes).toString('latin1');
  }

  private number(value: number): void {
    let rest = value;
    for (; rest >= 32; rest = Math.floor(rest / 32)) this.codes.push(48 + 32 + (rest % 32));
    this.codes.push(48 + rest);
  }
}
