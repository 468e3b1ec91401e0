/** Where in the user's input something is. */
export interface InputPlace {
  input: string;
  /** Counted from 1. Absent when the input is a bare diff. */
  message?: number;
  /** Counted from 1: in the input, or in `part` when that is given. */
  line?: number;
  /** A MIME part that had to be decoded, so that its lines are not the input's lines. */
  part?: string;
}

/** Input that cannot be read. The text is complete and meant for the user. */
export class MailError extends Error {
  override readonly name = 'MailError';
  readonly place: InputPlace;
  readonly problem: string;

  constructor(place: InputPlace, problem: string) {
    super(`${describePlace(place)}: ${problem}`);
    this.place = place;
    this.problem = problem;
  }
}

/** A diff that is not damaged, but of a kind that cannot be applied. */
export class UnsupportedDiff extends MailError {}

export function describePlace({ input, message, line, part }: InputPlace): string {
  const words = [input];
  if (message !== undefined) words.push(`message ${message}`);
  if (line !== undefined) words.push(part ? `line ${line} of ${part}` : `line ${line}`);
  return words.join(', ');
}
