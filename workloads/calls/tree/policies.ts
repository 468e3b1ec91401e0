// Reads an nla_policy table as a set of attributes, for the families that have no specification.
import {
  type Member,
  NLA_F_NESTED,
  NOTHING,
  type Struct,
  type Type,
  array,
  attribute,
} from '../describe/types.ts';
import { type Headers, closingOf, splitOutside } from './headers.ts';
import { layoutOf } from './layout.ts';

/** `code` is the file that has the table. Undefined if it has none of that name. */
export function policyIn(code: string, name: string, headers: Headers): Struct | undefined {
  const found = new RegExp(String.raw`\bnla_policy\s+${name}\s*\[[^\]]*\]\s*=\s*\{`).exec(code);
  if (!found) return undefined;
  const start = found.index + found[0].length - 1;
  const table = code.slice(start + 1, closingOf(code, start)).replace(/^\s*#.*/gm, '');
  const entries = splitOutside(table, ',').flatMap((entry) => {
    const [, constant, rule] = /^\[\s*(\w+)\s*\]\s*=\s*([^]*)/.exec(entry) ?? [];
    const isOfUse = constant && !/NLA_REJECT|strict_start_type/.test(rule!);
    return isOfUse && headers.number(constant) >= 0 ? { constant, rule: rule! } : [];
  });
  const prefix = commonPrefix(entries.map(({ constant }) => constant));
  const members = entries.map(({ constant, rule }): Member => {
    const isNest = /NESTED/.test(rule);
    const inner = /POLICY_NESTED\w*\(\s*(\w+)/.exec(rule)?.[1];
    const nested = (): Type =>
      (inner && inner !== name && policyIn(code, inner, headers)) || NOTHING;
    const items = (): Type =>
      array({ kind: 'attribute', number: 1 + NLA_F_NESTED, isIndexed: true, of: nested() });
    const of = !isNest ? leafOf(rule, headers) : /NESTED_ARRAY/.test(rule) ? items() : nested();
    return {
      name: constant.slice(prefix.length).toLowerCase().replaceAll('_', '-'),
      type: attribute(headers.number(constant) + (isNest ? NLA_F_NESTED : 0), of),
    };
  });
  return { kind: 'struct', members };
}

function commonPrefix([first = '', ...others]: readonly string[]): string {
  let prefix = first.replace(/[^_]*$/, '');
  while (!others.every((each) => each.startsWith(prefix))) prefix = prefix.replace(/[^_]*_$/, '');
  return prefix;
}

function leafOf(rule: string, headers: Headers): Type {
  const [, macro = '', list = ''] = /^NLA_POLICY_(\w+)\s*\(([^]*)\)/.exec(rule) ?? [];
  const args = splitOutside(list, ',');
  const [, first = NaN, second = NaN] = args.map((each) => headers.evaluate(each));
  const [, sign, bits] =
    /NLA_(U|S|BE)(\d+)/.exec(rule) ?? /NLA_()(?:[US]INT|MSECS)()/.exec(rule) ?? [];
  if (sign !== undefined) {
    const number = {
      kind: 'number',
      size: Number(bits || (/MSECS/.test(rule) ? 64 : 32)) / 8,
      bigEndian: sign === 'BE',
    } as const;
    if (macro === 'MASK' && first > 0) return { ...number, isFlags: true, choices: bitsOf(first) };
    const range = { RANGE: [first, second], MAX: [0, first], MIN: [first, first + 1000] }[macro];
    return range?.every(Number.isFinite) ? { ...number, range: range as [number, number] } : number;
  }
  if (/NLA_FLAG/.test(rule)) return NOTHING;
  if (/STRING/.test(rule)) return { kind: 'bytes', holds: 'string' };
  if (/BITFIELD32/.test(rule)) return BITFIELD;
  if (macro.startsWith('ETH_ADDR') || /ETH_ADDR/.test(rule))
    return { kind: 'bytes', size: 6, holds: 'mac' };
  const length = macro.endsWith('LEN') ? args[0] : /\.len\s*=\s*([^]*?)\s*(,|\}$)/.exec(rule)?.[1];
  const layout = layoutOf(/^sizeof\s*\(([^()]+)\)$/.exec(length ?? '')?.[1] ?? '', headers);
  if (layout) return layout.type;
  if (/iphdr/.test(length ?? '')) return { kind: 'bytes', size: 4, holds: 'ipv4' };
  const size = headers.evaluate(length ?? '');
  // For NLA_BINARY the length is only the most.
  if (!(size > 0) || size > 256) return { kind: 'bytes' };
  return /NLA_BINARY|MAX_LEN/.test(rule) && size > 16 ? { kind: 'bytes' } : { kind: 'bytes', size };
}

const bitsOf = (mask: number): { text: string; number: number }[] =>
  Array.from({ length: 32 }, (_, bit) => 2 ** bit)
    .filter((number) => mask & number)
    .map((number) => ({ text: `0x${number.toString(16)}`, number }));

export const BITFIELD: Struct = {
  kind: 'struct',
  members: ['value', 'selector'].map((name) => ({
    name,
    chance: 1,
    type: { kind: 'number', size: 4, isFlags: true, choices: bitsOf(3) },
  })),
};
