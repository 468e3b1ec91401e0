import { MailError, type InputPlace } from './errors.ts';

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

  /** Past the end, every line is empty. */
  peek(ahead = 0): string {
    return this.#lines[this.position + ahead]?.text ?? '';
  }

  take(): string {
    return this.#lines[this.position++]?.text ?? '';
  }

  error(problem: string): MailError {
    const line = (this.#lines[this.position] ?? this.#lines.at(-1))?.number;
    return new MailError({ ...this.#place, line }, problem);
  }
}
