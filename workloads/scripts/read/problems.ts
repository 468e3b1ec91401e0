// What keeps a script from being run.
import { UsageError } from '../../../checker/errors.ts';

/** The first caller that knows the line number fills it in. */
abstract class Problem extends UsageError {
  line: number | undefined;

  constructor(message: string, line?: number) {
    super(message);
    this.line = line;
  }
}

/** packetdrill would refuse it too. */
export class Malformed extends Problem {}

/** It may be a good script, but it needs something that we or this kernel do not have. */
export class Unsupported extends Problem {}

/** This kernel was built without an option. A shell command that needs it fails, as it would under sh. */
export class NotBuilt extends Unsupported {}

/** A line that cannot be played, such as a call on a descriptor that is not open. The script fails. */
export class Unplayable extends Problem {}

export const isProblem = (error: unknown): error is Problem => error instanceof Problem;

export const problemText = ({ line, message }: Problem): string =>
  line === undefined ? message : `line ${line}: ${message}`;

/** A problem's own line counts from this one. */
export function fromLine<Result>(line: number, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    if (isProblem(error)) error.line = line + (error.line ?? 1) - 1;
    throw error;
  }
}

/** For quoting a script in a message. */
export function excerpt(text: string, most = 60): string {
  const line = text.trim().replace(/\s+/g, ' ');
  return line.length > most ? `${line.slice(0, most)}...` : line;
}
