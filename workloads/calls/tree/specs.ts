// Turns a netlink specification into types, which encode as tools/net/ynl does.
import {
  type Field,
  type Mode,
  type Parts,
  type SpecFile,
  attributesOf,
  readSpec,
  requestsOf,
} from '../../exploration/tree/spec-file.ts';
import type { Request } from '../describe/calls.ts';
import {
  type BytesType,
  type Member,
  NLA_F_NESTED,
  NOTHING,
  type Named,
  type Struct,
  type Type,
  array,
  named,
  typeOf,
  zeros,
} from '../describe/types.ts';
import { BITFIELD } from './policies.ts';

export interface SpecRequest extends Request {
  readonly name: string;
  readonly modes: readonly Mode[];
}

const HINTS: Readonly<Record<string, BytesType['holds']>> = {
  ipv4: 'ipv4',
  ipv6: 'ipv6',
  'ipv4-or-v6': 'ip',
  mac: 'mac',
};
/** The chance of an attribute that the specification does not list for a request, though it may be taken. */
const UNLISTED = 0.01;

export class Spec {
  readonly requests: readonly SpecRequest[];
  private readonly document: SpecFile;
  private readonly sets = new Map<string, Struct>();

  constructor(text: string) {
    this.document = readSpec(text);
    this.requests = requestsOf(this.document).map((each) => this.requestOf(each));
  }

  /** An attribute set, by its name. */
  set(name: string): Struct | undefined {
    const members = (): Member[] | undefined =>
      attributesOf(this.document, name)?.flatMap(
        (field, _, all) => this.attributeOf(field, all) ?? [],
      );
    const own = this.sets.get(name)?.members ?? members();
    return own && this.sets.set(name, { kind: 'struct', members: own }).get(name);
  }

  private requestOf(operation: ReturnType<typeof requestsOf>[number]): SpecRequest {
    const { name, protocol, protonum } = this.document;
    const { number: type, modes, listed } = operation;
    const { members } = this.bodyOf(operation);
    const isUnlisted = (member: Member): boolean =>
      listed.length > 0 && !listed.includes(member.name) && isAttribute(member.type);
    return {
      name: operation.name,
      modes,
      type,
      ...(protocol === 'netlink-raw' ? { protocol: protonum } : { family: name }),
      body: {
        kind: 'struct',
        members: members.map((each) => (isUnlisted(each) ? { ...each, chance: UNLISTED } : each)),
      },
    };
  }

  private bodyOf({ 'fixed-header': header, 'attribute-set': set }: Parts): Struct {
    const parts = [header && this.structOf(header), set && this.set(set)];
    return { kind: 'struct', members: parts.flatMap((part) => (part ? part.members : [])) };
  }

  private attributeOf(field: Field & { value: number }, all: readonly Field[]): Member | undefined {
    const { name, type = '', value } = field;
    if (['pad', 'unused', 'nest-type-value'].includes(type)) return undefined;
    const selected = all.find(({ selector }) => selector === name);
    const payload = (): Type =>
      selected && type === 'string'
        ? typeOf(this.formatsOf(selected).map((format) => format.value))
        : this.payloadOf(field);
    let of: Type | undefined;
    const isNested = type === 'nest' || (type === 'indexed-array' && field['sub-type'] === 'nest');
    const one: Type = {
      kind: 'attribute',
      number: value + (isNested ? NLA_F_NESTED : 0),
      // Sets may hold each other.
      get of() {
        return (of ??= payload());
      },
    };
    return { name, type: field['multi-attr'] ? array(one) : one };
  }

  private formatsOf(field: Field): (Parts & { value: string })[] {
    const own = this.document['sub-messages']?.find(({ name }) => name === field['sub-message']);
    return own?.formats ?? [];
  }

  private payloadOf(field: Field): Type {
    const { type, selector, 'sub-type': inner, 'nested-attributes': set = '' } = field;
    if (type === 'nest') return this.set(set) ?? NOTHING;
    if (type === 'flag') return NOTHING;
    if (type === 'bitfield32') return BITFIELD;
    if (type === 'sub-message') {
      const members = this.formatsOf(field).map((each) => ({
        name: each.value,
        type: this.bodyOf(each),
      }));
      return { kind: 'union', members, selector };
    }
    if (type !== 'indexed-array') return this.leafOf(field);
    const number = 1 + (inner === 'nest' ? NLA_F_NESTED : 0);
    const of = this.payloadOf({ ...field, type: inner });
    return array({ kind: 'attribute', number, isIndexed: true, of });
  }

  private leafOf(field: Field): Type {
    const { type = '', checks = {}, 'sub-type': inner } = field;
    const [, bits] = /^[us](\d+|int)$/.exec(type) ?? [];
    const holds = type === 'string' ? type : HINTS[field['display-hint'] ?? ''];
    if (bits) {
      const size = bits === 'int' ? 4 : Number(bits) / 8;
      if (holds === 'ipv4' && size === 4) return { kind: 'bytes', size, holds };
      const [least = 0, most = NaN] = [checks.min, checks.max].map((each) =>
        each === undefined ? each : Number(each),
      );
      return {
        kind: 'number',
        size,
        bigEndian: field['byte-order'] === 'big-endian',
        ...(most >= least && { range: [least, most] as const }),
        ...this.choicesOf(field),
      };
    }
    if (field.struct) return this.structOf(field.struct);
    if (/^[us]\d/.test(inner ?? ''))
      return array(this.leafOf({ name: '', type: inner }), [1, 2, 4, 16]);
    const size = Number(field.len ?? checks['exact-len']) || undefined;
    return { kind: 'bytes', holds, size };
  }

  private choicesOf(field: Field): { choices?: Named[]; isFlags?: boolean } {
    const own = this.document.definitions?.find(({ name }) => name === field.enum);
    if (!own?.entries) return {};
    const isFlags = own.type === 'flags' || field['enum-as-flags'];
    let last = (own['value-start'] ?? 0) - 1;
    const choices = own.entries.map((entry) => {
      const { name, value } =
        typeof entry === 'object' ? entry : { name: String(entry), value: undefined };
      last = value ?? last + 1;
      return named(name, isFlags ? 2 ** last : last);
    });
    return { choices: choices.filter(({ number }) => Number.isSafeInteger(number)), isFlags };
  }

  private structOf(name: string): Struct {
    const own = this.document.definitions?.find((each) => each.name === name);
    const members = (own?.members ?? []).map((field): Member => {
      if (field.type === 'pad')
        return { name: `_${field.name}`, type: zeros(Number(field.len) || 0), chance: 1 };
      return { name: field.name, type: this.leafOf(field), chance: field.struct ? 1 : undefined };
    });
    return { kind: 'struct', members };
  }
}

export const isAttribute = (type: Type): boolean =>
  type.kind === 'attribute' || (type.kind === 'array' && type.of.kind === 'attribute');
