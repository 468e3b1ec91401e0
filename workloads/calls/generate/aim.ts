// How much a name has to do with the code that a search is aimed at.
import { basename } from 'node:path';
import type { Excerpt } from '../../exploration/tree/hints.ts';

/** A file is named after the kind of qdisc, link or expression that it holds. */
const OF_A_FILE = 40;
const MOST_WORDS = 4;

export class Aim {
  /** The numbers in that code. */
  readonly numbers: number[] = [];
  private readonly phrases = new Map<string, number>();
  private readonly known = new Map<string, number>();

  constructor(excerpts: readonly Excerpt[] = [], paths: readonly string[] = []) {
    for (const path of paths) this.add(basename(path).replace(/\.\w+$/, ''), OF_A_FILE, true);
    for (const { code, weight } of excerpts)
      for (const [word, isCalled] of code.matchAll(/\w+(\()?/g)) {
        const number = Number(word.replace(/[ul]+$/i, ''));
        if (Number.isNaN(number)) this.add(word.replace('(', ''), weight, !!isCalled);
        else if (number > 1 && number < 2 ** 32 && weight > 1) this.numbers.push(number);
      }
  }

  /** It is 0 for a name that the code does not mention. */
  of(name: string): number {
    if (!this.known.has(name)) {
      const phrase = name.toLowerCase().replace(/\W/g, '_').replace(/^_+/, '');
      this.known.set(name, this.phrases.get(phrase) ?? 0);
    }
    return this.known.get(name)!;
  }

  /** A constant ends in the name of its attribute. A function may have a name anywhere in its own. */
  private add(identifier: string, weight: number, anywhere: boolean): void {
    const words = identifier.toLowerCase().split('_').filter(Boolean);
    const note = (phrase: string): unknown =>
      this.phrases.set(phrase, Math.max(this.phrases.get(phrase) ?? 0, weight));
    note(words.join('_'));
    for (let end = anywhere ? 1 : words.length; end <= words.length; end++)
      for (let start = Math.max(end - MOST_WORDS, 0); start < end; start++)
        note(words.slice(start, end).join('_'));
  }
}
