// The data that the agent sends, and the little that it reports of data. See agent/basics.c.

/** The pattern counts from 0 to 250, over and over. */
export const PERIOD = 251;
const MOST_DATA = 2 ** 18;
const PATTERN = Buffer.alloc(MOST_DATA + PERIOD, Uint8Array.from(Array(PERIOD).keys()));

/** It shares its memory, so do not write to it. */
export const pattern = (first: number, length: number): Buffer =>
  PATTERN.subarray(first % PERIOD, (first % PERIOD) + length);

/** How many bytes the agent moves for a length, with `parts` messages in one call. */
export const sizeFor = (length: number, parts = 1): number =>
  Math.min(Math.abs(length), Math.floor(MOST_DATA / parts));

/** The Internet's ones' complement sum. */
export function sumOf(bytes: Buffer, start = 0): number {
  let sum = start;
  for (let at = 0; at < bytes.length; at++) sum += bytes[at]! << (at & 1 ? 0 : 8);
  return sum === 0 ? 0 : sum % 0xffff || 0xffff;
}

/** Some bytes, of which only the first and the sum of all are known. */
export interface Sample {
  readonly head: Buffer;
  readonly length: number;
  readonly sum: number;
}

/** What is left of a sample after an even number of the bytes of its head. */
export function sampleFrom({ head, length, sum }: Sample, at: number): Sample {
  const rest = (sum + 0xffff - sumOf(head.subarray(0, at))) % 0xffff;
  return { head: head.subarray(at), length: length - at, sum: rest };
}

/** Whether it may be a sample of these bytes. 0 and 0xffff are the same sum. */
export const isSampleOf = ({ head, length, sum }: Sample, bytes: Buffer): boolean =>
  length === bytes.length &&
  head.equals(bytes.subarray(0, head.length)) &&
  (sum - sumOf(bytes)) % 0xffff === 0;
