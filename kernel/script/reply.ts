import { constants } from 'node:os';
import { getSystemErrorName } from 'node:util';

/** A packet that a host sent. */
export interface Packet {
  readonly link: number;
  readonly sourcePort: number;
  readonly destinationPort: number;
  /** TCP's flags, or DCCP's type. */
  readonly kind: number;
  readonly payload: number;
  /** The payload's first byte, or a DCCP Reset's code. */
  readonly tag: number;
  /** With its options, after `captureHeaders`. */
  readonly header?: Buffer;
}

/** The result of one operation. It can be read once the script has run. */
export class Reply {
  private readonly results: () => readonly string[];
  private readonly index: number;
  private readonly handled: Map<number, boolean>;

  constructor(
    results: () => readonly string[],
    index: number,
    handled = new Map<number, boolean>(),
  ) {
    this.results = results;
    this.index = index;
    this.handled = handled;
  }

  /** What the call returned, or a negative errno. */
  get value(): number {
    return parseInt(this.text, 10);
  }

  /** Such as "EADDRINUSE", if the call failed. */
  get error(): string | undefined {
    this.handled.set(this.index, true);
    return this.value < 0 ? errorName(-this.value) : undefined;
  }

  /** As `error`, for a call that may fail only in these ways. Any other error spoils the trace. */
  errorAmong(...expected: string[]): string | undefined {
    const { error } = this;
    if (error && !expected.includes(error)) this.handled.set(this.index, false);
    return error;
  }

  get detail(): string {
    return this.text.split(':')[1] ?? '';
  }

  /** Of `readCounts`. They may have a colon among their digits. */
  get counts(): string {
    return this.text.replace(/^[^:]*:?/, '');
  }

  /** Of `sniff`, and of the operations that move packets. */
  get packets(): Packet[] {
    return this.rows.map((row) => {
      const [link, sourcePort, destinationPort, kind, payload, tag] = row.map(Number);
      const packet = { link, sourcePort, destinationPort, kind, payload, tag } as Packet;
      return row[6] === undefined ? packet : { ...packet, header: Buffer.from(row[6], 'hex') };
    });
  }

  /** The fields of each entry that the detail lists. */
  get rows(): string[][] {
    const listed = this.detail.split(',').filter((entry) => entry !== '');
    return listed.map((entry) => entry.split('/'));
  }

  /** Of `callResult`: how long the call blocked. */
  get ms(): number {
    return Number(this.detail.slice(1));
  }

  private get text(): string {
    const text = this.results()[this.index];
    if (text === undefined) {
      throw new Error('A reply was read too early. Read it in the function that the step returns.');
    }
    return text;
  }
}

// Node knows only the errors that libuv has a use for.
const OTHER_ERRORS = new Map(Object.entries(constants.errno).map(([name, errno]) => [errno, name]));

export function errorName(errno: number): string {
  // Node's name for it is ENOTSUP, which a reader would take for the kernel's ENOTSUPP.
  if (errno === constants.errno.EOPNOTSUPP) return 'EOPNOTSUPP';
  const name = getSystemErrorName(-errno);
  return name.startsWith('Unknown') ? (OTHER_ERRORS.get(errno) ?? `errno ${errno}`) : name;
}
