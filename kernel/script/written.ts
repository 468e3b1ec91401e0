// A script as a guest needs it. One that comes from the cache is no more than this.
import { STRICT } from './script.ts';

export interface Written {
  readonly operations: { readonly length: number };
  readonly isStrict: boolean;
  toString(): string;
}

export function written(text: string): Written {
  // The last line is no operation.
  let length = -1;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) length++;
  return { operations: { length }, isStrict: text.startsWith(STRICT), toString: () => text };
}
