import { CONSTANTS, type Constant } from './constants.ts';
import { Reply } from './reply.ts';

/** A number, a text, or named constants joined by `|`. */
export type Argument = number | string | readonly Constant[];

/** A call of the function of this name in agent/agent.h. */
export interface Operation {
  readonly name: string;
  readonly args: readonly Argument[];
}

const MAX = { socket: 32, host: 4, link: 4, call: 4 };

/**
 * The operations of one trace. Virtual time runs on while a guest waits for its host, so a script
 * is written whole and then run, and cannot branch on a result.
 */
export class Operations {
  readonly operations: Operation[] = [];
  results: readonly string[] = [];
  /** The operations whose replies have been looked at. */
  readonly read = new Set<number>();
  /** Whether the reader has dealt with an operation's error, if it asked for that at all. */
  readonly handled = new Map<number, boolean>();

  /** As the agent reads it. */
  toString(): string {
    const lines = this.operations.map(({ name, args }) => [name, ...args.map(encode)].join(' '));
    return [...lines, 'end\n'].join('\n');
  }

  protected on(socket: number, name: string, ...args: Argument[]): Reply {
    return this.add(name, numbered('socket', socket), ...args);
  }

  protected add(name: string, ...args: Argument[]): Reply {
    const index = this.operations.push({ name, args }) - 1;
    return new Reply(() => (this.read.add(index), this.results), index, this.handled);
  }
}

/** As C. */
export function callText({ name, args }: Operation): string {
  return `${name}(${args.map((each) => (typeof each === 'object' ? each.join(' | ') : JSON.stringify(each))).join(', ')})`;
}

export function numbered(kind: keyof typeof MAX, number: number): number {
  if (Number.isInteger(number) && number >= 0 && number < MAX[kind]) return number;
  throw new Error(`A ${kind} is numbered from 0 to ${MAX[kind] - 1}, not ${number}.`);
}

function encode(argument: Argument): string {
  if (typeof argument === 'number') {
    if (!Number.isInteger(argument)) throw new Error(`${argument} is not a whole number.`);
    return String(argument);
  }
  if (typeof argument === 'string') {
    if (!/^[\w./:,-]{0,16000}$/.test(argument))
      throw new Error(`"${argument}" is no name or address.`);
    return `'${argument}`;
  }
  const unknown = argument.find((name) => !Object.hasOwn(CONSTANTS, name));
  if (unknown) throw new Error(`The constant ${unknown} is not known. Pass its number.`);
  return String(argument.reduce((bits, name) => bits | CONSTANTS[name], 0));
}
