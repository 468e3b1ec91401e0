import { MailError, type InputPlace } from './errors.ts';
import { LimitError, LIMITS } from './limits.ts';

export interface NumberedLine {
  text: string;
  number: number;
}

/** A reading position in a text that may hold a diff. */
export class Cursor {
  position = 0;
  /** The lines were quoted in a reply, so they may be trimmed and have lost their indentation. */
  readonly quoted: boolean;
  readonly #lines: NumberedLine[];
  readonly #place: InputPlace;

  constructor(lines: NumberedLine[], place: InputPlace, quoted: boolean) {
    this.#lines = lines;
    this.#place = place;
    this.quoted = quoted;
  }

  get atEnd(): boolean {
    return this.position >= this.#lines.length;
  }

  get left(): number {
    return this.#lines.length - this.position;
  }

  /** Past the end, every line is empty. */
  peek(ahead = 0): string {
    return this.#lines[this.position + ahead]?.text ?? '';
  }

  /** Prose may be of any length, and is skipped instead. */
  take(): string {
    if (this.peek().length > LIMITS.lineLength)
      throw new LimitError(this.place, `${LIMITS.lineLength / 2 ** 20} MiB for a line of a diff`);
    return this.#lines[this.position++]?.text ?? '';
  }

  get place(): InputPlace {
    return { ...this.#place, line: (this.#lines[this.position] ?? this.#lines.at(-1))?.number };
  }

  error(problem: string): MailError {
    return new MailError(this.place, problem);
  }
}
