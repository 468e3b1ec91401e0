// TCP's options as bytes and as a script writes them.
import { bytesOf } from '../../exploration/moves/bytes.ts';
import { Malformed, Unsupported, excerpt } from '../read/problems.ts';
import type { TcpOption } from '../read/syntax.ts';

const KINDS = { eol: 0, nop: 1, mss: 2, wscale: 3, sackOK: 4, sack: 5, TS: 8, md5: 19, FO: 34 };
const [EXPERIMENTAL, FAST_OPEN_MAGIC] = [254, 'f989'];
/** AccECN has a kind for each order of its counters. */
const COUNTER_ORDERS = new Map([
  [172, ['e0b', 'ceb', 'e1b']],
  [174, ['e1b', 'ceb', 'e0b']],
]);

export function optionBytes(option: TcpOption): Buffer {
  const of = (kind: number, ...parts: Buffer[]): Buffer => {
    const value = Buffer.concat(parts);
    return Buffer.concat([Buffer.from([kind, value.length + 2]), value]);
  };
  const word = (number: number): Buffer => bytesOf(number, -4);
  switch (option.name) {
    case 'eol':
    case 'nop':
      return Buffer.from([KINDS[option.name]]);
    case 'sackOK':
      return of(KINDS.sackOK);
    case 'mss':
    case 'wscale':
      return of(KINDS[option.name], bytesOf(option.value, option.name === 'mss' ? -2 : 1));
    case 'sack':
      return of(KINDS.sack, Buffer.concat(option.blocks.flat().map(word)));
    case 'TS':
      return of(KINDS.TS, word(option.val), word(option.ecr));
    case 'FO':
    case 'FOEXP':
    case 'md5':
      if (!/^[\da-f]*$/i.test(option.hex) || option.hex.length % 2 !== 0)
        throw new Malformed(`${excerpt(option.hex)} is neither bytes in hexadecimal nor defined`);
      return option.name === 'FOEXP'
        ? of(EXPERIMENTAL, Buffer.from(FAST_OPEN_MAGIC + option.hex, 'hex'))
        : of(KINDS[option.name], Buffer.from(option.hex, 'hex'));
    case 'ECN': {
      const fitting = [...COUNTER_ORDERS].find(([, order]) =>
        option.counters.every(([name], at) => name === order[at]),
      );
      if (!fitting) throw new Malformed("ECN's counters are e0b ceb e1b, or e1b ceb e0b");
      return of(fitting[0], ...option.counters.map(([, count]) => bytesOf(count, -3)));
    }
    case 'unknown':
      throw new Unsupported(`the TCP option "${excerpt(option.text)}"`);
  }
}

/** Of an option that was on the wire, where an unknown one is its bytes in hexadecimal. */
export const optionSize = (option: TcpOption): number =>
  option.name === 'unknown' ? option.text.length / 2 - 1 : optionBytes(option).length;

export function optionsBytes(options: readonly TcpOption[]): Buffer {
  const bytes = Buffer.concat(options.map(optionBytes));
  if (bytes.length % 4 === 0 && bytes.length <= 40) return bytes;
  throw new Malformed(`the options have ${bytes.length} bytes, not a multiple of 4 up to 40`);
}

export function optionsIn(bytes: Buffer): TcpOption[] {
  const options: TcpOption[] = [];
  for (let at = 0; at < bytes.length;) {
    const size = bytes[at]! <= KINDS.nop ? 1 : Math.max(bytes[at + 1] ?? 0, 2);
    const own = bytes.subarray(at, (at += size));
    const option = optionIn(own[0]!, Buffer.concat([own.subarray(2)], Math.max(size - 2, 0)));
    // One of a wrong length must not pass for a right one.
    const isSound = option && optionBytes(option).equals(own);
    options.push(isSound ? option : { name: 'unknown', text: `0x${own.toString('hex')}` });
  }
  return options;
}

function optionIn(kind: number, value: Buffer): TcpOption | undefined {
  const numbers = (size: number): number[] =>
    Array.from({ length: Math.floor(value.length / size) }, (_, at) =>
      value.readUIntBE(at * size, size),
    );
  const [hex, words] = [value.toString('hex'), numbers(4)];
  const order = COUNTER_ORDERS.get(kind);
  if (order)
    return {
      name: 'ECN',
      counters: numbers(3)
        .slice(0, 3)
        .map((count, at) => [order[at]!, count]),
    };
  if (kind === EXPERIMENTAL) return { name: 'FOEXP', hex: hex.slice(FAST_OPEN_MAGIC.length) };
  const name = (Object.keys(KINDS) as (keyof typeof KINDS)[]).find((each) => KINDS[each] === kind);
  if (name === 'mss' || name === 'wscale') return { name, value: parseInt(hex, 16) };
  if (name === 'TS') return { name, val: words[0] ?? 0, ecr: words[1] ?? 0 };
  if (name === 'FO' || name === 'md5') return { name, hex };
  if (name !== 'sack') return name && { name };
  return { name, blocks: words.flatMap((end, at) => (at % 2 ? [[words[at - 1]!, end]] : [])) };
}

export function optionText(option: TcpOption): string {
  if (option.name === 'unknown') return option.text;
  const words =
    'value' in option
      ? [option.value]
      : 'blocks' in option
        ? option.blocks.map((block) => block.join(':'))
        : 'val' in option
          ? ['val', option.val, 'ecr', option.ecr]
          : 'counters' in option
            ? option.counters.flat()
            : 'hex' in option
              ? [option.hex.toLowerCase()]
              : [];
  return [option.name, ...words].join(' ').trim();
}

export const timestampIn = (
  options: readonly TcpOption[] | undefined,
): Extract<TcpOption, { name: 'TS' }> | undefined =>
  options?.find((option) => option.name === 'TS');
