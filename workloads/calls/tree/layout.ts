// Lays out the structs of a tree's headers as gcc does on x86-64.
import { type Member, type Type, sizeOf, zeros } from '../describe/types.ts';
import { rounded } from '../values/encode.ts';
import { type Headers, closingOf, splitOutside } from './headers.ts';

export interface Layout {
  readonly type: Type;
  readonly size: number;
  readonly align: number;
}

const SCALARS: readonly [names: RegExp, size: number][] = [
  [/^(_*(aligned_)?(u|s|be|le)64|u?_?int64_t|.*\blong\b.*|(__kernel_)?(size|u?long|time64)_t)$/, 8],
  [/^(_*(u|s|be|le|sum)16|u?_?int16_t|.*\bshort\b.*|(__kernel_)?sa_family_t)$/, 2],
  [/^(_*(u|s)8|u?_?int8_t|.*\bchar|bool)$/, 1],
  [/^(_*(u|s|be|le)32|u?_?int32_t|(un)?signed( int)?|int|enum .*|__kernel_([ug]id32|pid)_t)$/, 4],
];
/** These are better drawn whole than field by field. */
const WHOLE: Readonly<Record<string, Layout>> = {
  'struct in_addr': { type: { kind: 'bytes', size: 4, holds: 'ipv4' }, size: 4, align: 4 },
  'struct in6_addr': { type: { kind: 'bytes', size: 16, holds: 'ipv6' }, size: 16, align: 4 },
  'union nf_inet_addr': { type: { kind: 'bytes', size: 16, holds: 'ip' }, size: 16, align: 4 },
  xfrm_address_t: { type: { kind: 'bytes', size: 16, holds: 'ip' }, size: 16, align: 4 },
  'struct sockaddr': { type: { kind: 'bytes', size: 16 }, size: 16, align: 2 },
  'struct sockaddr_storage': { type: { kind: 'bytes', size: 128 }, size: 128, align: 8 },
  'struct __kernel_sockaddr_storage': { type: { kind: 'bytes', size: 128 }, size: 128, align: 8 },
};
const ATTRIBUTES = /__attribute__\s*\(\(.*\)\)|__packed\b|__counted_by\w*\(\w+\)/g;
const POINTER: Layout = { type: zeros(8), size: 8, align: 8 };

/** Undefined for a type that the headers lack, or that is beyond this reader. */
export function layoutOf(written: string, headers: Headers): Layout | undefined {
  const name = written.replace(/\b(const|volatile|__user)\b/g, '').trim();
  if (name.includes('{')) return aggregate(name, headers);
  const plain = name.replace(/\s+/g, ' ');
  const size = SCALARS.find(([names]) => names.test(plain))?.[1];
  if (size)
    return { type: { kind: 'number', size, bigEndian: /be\d/.test(plain) }, size, align: size };
  const definition = headers.types.get(plain);
  return WHOLE[plain] ?? (definition ? layoutOf(definition, headers) : undefined);
}

const alignedIn = (text: string): number => Number(/aligned_*\s*\((\d+)\)/.exec(text)?.[1] ?? 1);

function aggregate(text: string, headers: Headers): Layout | undefined {
  const start = text.indexOf('{');
  const end = closingOf(text, start);
  const isPacked = /packed/.test(text.slice(end));
  const fields = splitOutside(text.slice(start + 1, end), ';').flatMap((each) =>
    fieldsIn(each, headers),
  );
  if (fields.includes(undefined)) return undefined;
  const all = fields as Field[];
  const alignOf = (field: Field): number => Math.max(isPacked ? 1 : field.align, field.least);
  const align = Math.max(alignedIn(text.slice(end)), ...all.map(alignOf));
  const members: Member[] = [];
  let [size, bitsLeft] = [0, 0];
  const padTo = (multiple: number): void => {
    const gap = rounded(size, multiple) - size;
    if (gap > 0) members.push({ name: `_pad${size}`, type: zeros(gap), chance: 1 });
    size += gap;
  };
  // Of a union, the largest member stands for all.
  const largest = all.toSorted((a, b) => b.size - a.size).slice(0, 1);
  for (const field of text.startsWith('union') ? largest : all) {
    // Bit fields that share a word are one number.
    if (field.bits && field.bits <= bitsLeft) bitsLeft -= field.bits;
    else {
      padTo(alignOf(field));
      members.push(...membersOf(field, size));
      size += field.size;
      bitsLeft = field.bits ? 8 * field.size - field.bits : 0;
    }
  }
  padTo(align);
  return { type: { kind: 'struct', members }, size, align };
}

interface Field extends Layout {
  readonly name: string;
  readonly bits?: number;
  /** The alignment that it asks for itself. */
  readonly least: number;
}

function membersOf({ name, type, size }: Field, offset: number): Member[] {
  if (name === '' && type.kind === 'struct')
    return type.members.map((each) =>
      each.name.startsWith('_pad') ? { ...each, name: `${each.name}_${offset}` } : each,
    );
  if (/pad|reserved|unused/.test(name)) return [{ name: `_${name}`, type: zeros(size), chance: 1 }];
  return [{ name: name.replace(/^_+/, ''), type, chance: type.kind === 'struct' ? 1 : undefined }];
}

function fieldsIn(declaration: string, headers: Headers): (Field | undefined)[] {
  const group = /^__struct_group\s*\(([^]*)\)$/.exec(declaration)?.[1];
  if (group) return fieldsIn(`struct { ${group.split(',').slice(3).join()} }`, headers);
  if (declaration.startsWith('__DECLARE_FLEX_ARRAY')) return [];
  const expanded = headers.expanded(declaration);
  if (expanded && expanded.trim() !== declaration)
    return splitOutside(expanded, ';').flatMap((each) => fieldsIn(each, headers));
  const braces = declaration.includes('{')
    ? closingOf(declaration, declaration.indexOf('{')) + 1
    : 0;
  const tail = declaration.slice(braces);
  const [, simple = '', declarators = ''] = braces
    ? ['', '', tail.replace(ATTRIBUTES, '')]
    : (/^([\w\s]*?\w)\b\s*((?:\*[^]*|\w+\s*(?:[[:,][^]*)?|:[^]*))$/.exec(
        tail.replace(ATTRIBUTES, '').trim(),
      ) ?? []);
  const base = layoutOf(
    braces ? `${declaration.slice(0, braces)} ${tail.match(ATTRIBUTES) ?? ''}` : simple,
    headers,
  );
  return declarators.split(',').map((declarator) => {
    const own = declarator.includes('*') && !declarator.includes('[') ? POINTER : base;
    const name = /^[\s*]*(?:__user\W+)?([a-z_]\w*)/i.exec(declarator)?.[1] ?? '';
    const bits = Number(/:\s*(\d+)/.exec(declarator)?.[1] ?? 0);
    const counts = Array.from(declarator.matchAll(/\[(.*?)\]/g), ([, count]) =>
      count!.trim() ? headers.evaluate(count!) : 0,
    );
    const count = counts.reduce((a, b) => a * b, 1);
    if (!own || Number.isNaN(count)) return undefined;
    const type = counts.length > 0 ? arrayOf(own.type, count, simple) : own.type;
    return { type, size: own.size * count, align: own.align, name, bits, least: alignedIn(tail) };
  });
}

function arrayOf(of: Type, count: number, written: string): Type {
  if (sizeOf(of) !== 1) return { kind: 'array', of, counts: [count] };
  return { kind: 'bytes', size: count, holds: written === 'char' ? 'string' : undefined };
}
