import { MailError, type InputPlace } from './errors.ts';

const MIB = 2 ** 20;

/** All far above real mail. docs/input.md states them. */
export const LIMITS = {
  /** Of everything that one command reads, after unpacking. */
  bytes: 128 * MIB,
  lines: 8_000_000,
  messages: 200_000,
  /** Of a text that holds a diff. */
  lineLength: MIB,
  /** Of one message. */
  headerBytes: 2 * MIB,
  mimeParts: 10_000,
  mimeDepth: 64,
  /** Mail attached to mail. */
  enclosureDepth: 8,
  quoteDepth: 100,
} as const;

/** Ends the reading of the whole input, where any other MailError spoils one message. */
export class LimitError extends MailError {
  constructor(place: InputPlace, limit: string) {
    super(place, `this is past the limit of ${limit}; pass only the patch or its thread`);
  }
}

export function tooLarge(input: string): LimitError {
  return new LimitError({ input }, `${LIMITS.bytes / MIB} MiB of input`);
}

/** What one command may still read. It is charged before the memory is taken. */
export class Budget {
  bytes: number = LIMITS.bytes;
  #lines: number = LIMITS.lines;
  #messages: number = LIMITS.messages;

  spendBytes(count: number, input: string): void {
    if ((this.bytes -= count) < 0) throw tooLarge(input);
  }

  spendLines(text: string, input: string): void {
    for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) {
      if (--this.#lines < 0) throw tooMany(input, 'lines');
    }
  }

  spendMessage(input: string): void {
    if (--this.#messages < 0) throw tooMany(input, 'messages');
  }
}

function tooMany(input: string, what: 'lines' | 'messages'): LimitError {
  return new LimitError({ input }, `${LIMITS[what].toLocaleString('en-US')} ${what}`);
}
