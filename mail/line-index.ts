/** Finds runs of lines in a file without reading the whole file for each run. */
export class LineIndex {
  readonly #keyOf: (line: string) => string;
  readonly #keys: string[];
  readonly #positions = new Map<string, number[]>();

  /** Two lines count as equal when `keyOf` gives the same for both. */
  constructor(lines: string[], keyOf: (line: string) => string) {
    this.#keyOf = keyOf;
    this.#keys = lines.map(keyOf);
    this.#keys.forEach((key, position) => {
      const positions = this.#positions.get(key);
      if (positions) positions.push(position);
      else this.#positions.set(key, [position]);
    });
  }

  /** Every position, from 0, at which the run starts. An empty run is found nowhere. */
  find(run: string[]): number[] {
    const keys = run.map(this.#keyOf);
    let rarest: { at: number; positions: number[] } | undefined;
    for (const [at, key] of keys.entries()) {
      const positions = this.#positions.get(key) ?? [];
      if (!rarest || positions.length < rarest.positions.length) rarest = { at, positions };
    }
    if (!rarest) return [];
    const { at, positions } = rarest;
    return positions
      .map((position) => position - at)
      .filter((start) => keys.every((key, i) => this.#keys[start + i] === key));
  }
}
