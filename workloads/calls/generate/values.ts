// Draws the values of one call. To vary a call is to draw it again after its old values, but for one.
import { meaningOf } from '../describe/meanings.ts';
import {
  type BytesType,
  type Context,
  type Member,
  NLA_F_NESTED,
  type NumberType,
  type Struct,
  type Type,
  type Union,
  sizeOf,
  typeOf,
} from '../describe/types.ts';
import { isAttribute } from '../tree/specs.ts';
import { type Value, allIn, numberBytes } from '../values/value.ts';
import type { Aim } from './aim.ts';
import { isPlain, wrongly } from './damage.ts';
import type { Experience } from './experience.ts';

/** Thrown where a value needs what the tree or the trace cannot give. */
export const IMPOSSIBLE = new Error('No such value can be drawn.');

export interface Guidance {
  readonly aim: Aim;
  readonly experience: Experience;
  /** The old value that is to change. */
  readonly target?: Value;
  /** All the old arguments. */
  readonly old?: Value;
  /** The arguments of the call that made what this one is about. */
  readonly like?: Value;
}

const MOST_DEPTH = 14;
/** How many of a struct's optional fields are set, and of a set's attributes. */
const USUAL_FIELDS = { fixed: 4, attributes: 2.5 };
const AS_ITS_MAKER = 0.92;
/** How often flags that are to change keep all their bits but one. */
const ONE_BIT = 0.7;

export class ValueDrawer {
  /** For `Experience`. */
  readonly choices: string[] = [];
  /** By name, how the fields that have been drawn read. */
  readonly texts = new Map<string, string>();
  private readonly context: Context;
  private readonly guidance: Guidance;
  /** By its name, and by that with its parent's. */
  private readonly like = new Map<string, Value>();
  /** The old layers by name. One that a new layer displaces goes inside that, if it fits there. */
  private readonly layers = new Map<string, Value>();
  private readonly density: number;

  constructor(context: Context, guidance: Guidance) {
    this.context = context;
    this.guidance = guidance;
    this.density = context.dice.pick([0.3, 1, 1, 2.5]);
    for (const parent of guidance.like ? allIn(guidance.like) : [])
      for (const part of parent.parts ?? [])
        for (const key of [part.name, `${parent.name}/${part.name}`])
          if (!this.like.has(key) && /^[a-z]/i.test(part.name)) this.like.set(key, part);
    for (const value of guidance.old && guidance.target ? allIn(guidance.old) : [])
      if (value.parts && !this.layers.has(value.name)) this.layers.set(value.name, value);
  }

  /** `path` names the field, from the call's name down. */
  draw(type: Type, name: string, path: string, old?: Value): Value {
    const value = this.drawPlain(type, name, path, old);
    if (value.text !== undefined && name !== '') this.texts.set(name, value.text);
    return old?.cut && old !== this.guidance.target ? { ...value, cut: old.cut } : value;
  }

  private drawPlain(type: Type, name: string, path: string, old: Value | undefined): Value {
    const isKept = old !== undefined && old !== this.guidance.target;
    switch (type.kind) {
      case 'lacking':
        throw IMPOSSIBLE;
      case 'dependent':
        return this.draw(typeOf(type.on(this.context), type.base), name, path, old);
      case 'pointer':
        return { ...this.draw(type.of, name, path, old), pointer: true };
      case 'attribute':
        return this.drawAttribute(type, name, path, old);
      case 'struct':
        return this.drawStruct(type, name, path, old);
      case 'union':
        return this.drawUnion(type, name, path, old);
      case 'array':
        return this.drawArray(type, name, path, old);
      case 'given':
        if (isKept && old.wrong) return bare(old);
        // A value that follows from an earlier call has no other right value.
        return old && !isKept && isPlain(old) && old.hex === type.value.hex
          ? wrongly({ ...type.value, name }, this.context.dice)
          : { ...type.value, name };
      default:
        return this.drawLeaf(type, name, path, old);
    }
  }

  private drawAttribute(
    type: Type & { kind: 'attribute' },
    name: string,
    path: string,
    old?: Value,
  ): Value {
    if (Number.isNaN(type.number)) throw IMPOSSIBLE;
    // A sub-message is a nest if the format that its selector names has attributes.
    const format =
      type.of.kind === 'union' && type.of.selector ? this.optionOf(type.of) : undefined;
    const isNest =
      format?.type.kind === 'struct' && format.type.members.some((each) => isAttribute(each.type));
    const inner = this.draw(type.of, name, path, old);
    const value = inner.attribute === undefined ? inner : { name, parts: [{ ...inner, name: '' }] };
    return { ...value, attribute: type.number | (isNest ? NLA_F_NESTED : 0) };
  }

  private drawStruct({ members, align }: Struct, name: string, path: string, old?: Value): Value {
    const { dice } = this.context;
    const { aim, experience, target } = this.guidance;
    const optional = members.filter(({ chance }) => chance !== 1 && chance !== 0);
    const isDeep = path.split('/').length > MOST_DEPTH;
    const flipped =
      old && old === target && optional.length > 0
        ? dice.weighted(
            optional.map((each) => [
              (1 + aim.of(each.name)) * Math.min(each.chance ?? 0.3, 0.3),
              each,
            ]),
          )
        : undefined;
    const isChosen = (member: Member, former: Value | undefined): boolean => {
      if (member.chance === 1 || member.chance === 0) return member.chance === 1;
      if (old?.parts) return (former?.spare !== undefined) !== (member === flipped);
      if (isDeep) return false;
      const usual = USUAL_FIELDS[isAttribute(member.type) ? 'attributes' : 'fixed'];
      const chance = member.chance ?? Math.min((usual * this.density) / optional.length, 0.5);
      const odds =
        (chance / (1 - chance)) *
        (1 + aim.of(member.name) / 2) *
        experience.oddsOf(`${path}/${member.name}`, path) *
        this.likeness(member, name);
      return dice.chance(odds / (1 + odds));
    };
    if (optional.length > 0) this.choices.push(path);
    const parts = members.flatMap((member): Value | [] => {
      const former = old?.parts?.find((part) => part.name === member.name);
      const size = isAttribute(member.type) ? undefined : sizeOf(member.type);
      const unset: Value | [] =
        size === undefined ? [] : { name: member.name, hex: '00'.repeat(size) };
      if (!isChosen(member, former)) return unset;
      const own = `${path}/${member.name}`;
      const isWhole = member.chance === 1;
      try {
        const value = this.draw(
          member.type,
          member.name,
          own,
          isWhole || former?.spare ? former : undefined,
        );
        if (isWhole) return value;
        this.choices.push(own);
        return { ...value, spare: size === undefined ? 'drop' : 'zero' };
      } catch (error) {
        if (error !== IMPOSSIBLE || isWhole) throw error;
        return unset;
      }
    });
    return { name, parts, ...(align && { align }) };
  }

  /** A call about an object names it by the fields that it was made with, and seldom by others. */
  private likeness({ name }: Member, parent: string): number {
    if (this.like.size === 0) return 1;
    const own = this.like.get(`${parent}/${name}`) ?? this.like.get(name);
    if (!own) return 0.5;
    return own.text === undefined && !own.parts ? 0.1 : 8;
  }

  private optionOf({ members, selector }: Union): Member | undefined {
    return members.find(({ name }) => name === this.texts.get(selector!));
  }

  private drawUnion(type: Union, name: string, path: string, old?: Value): Value {
    const { aim, experience, target } = this.guidance;
    const labelOf = (member: Member): string => (type.selector ? `_${member.name}` : member.name);
    const model = old === target && old ? undefined : (old ?? this.likeAt(path));
    const kept = type.members.find((member) => labelOf(member) === model?.parts?.[0]?.name);
    if (type.selector && !this.optionOf(type)) return { name, parts: [] };
    const weightOf = ({ name: own, chance = 1 }: Member): number =>
      chance * (1 + aim.of(own)) * experience.weightOf(`${path}/${own}`);
    const option = type.selector
      ? this.optionOf(type)!
      : (kept ?? this.context.dice.weighted(type.members.map((each) => [weightOf(each), each])));
    const own = `${path}/${option.name}`;
    this.choices.push(own);
    const former =
      option === kept
        ? old?.parts?.[0]
        : type.selector
          ? this.layers.get(labelOf(option))
          : undefined;
    this.layers.delete(labelOf(option));
    const part = this.draw(option.type, labelOf(option), own, former);
    // An option without a name of its own reads as the field itself.
    const text = part.name.startsWith('_') ? part.text : undefined;
    const isLayer = !part.name.startsWith('_') && part.parts;
    return {
      name,
      parts: [isLayer ? { ...part, text: '' } : part],
      ...(text !== undefined && { text }),
    };
  }

  private drawArray(
    { of, counts }: Type & { kind: 'array' },
    name: string,
    path: string,
    old?: Value,
  ): Value {
    const { dice } = this.context;
    const isDeep = path.split('/').length > MOST_DEPTH;
    const isKept = old?.parts && old !== this.guidance.target;
    const least = Math.min(...counts);
    const count =
      isKept && counts.length > 1 ? old.parts.length : isDeep ? least : dice.pick(counts);
    const parts = Array.from({ length: count }, (_, at): Value => {
      const isIndexed = of.kind === 'attribute' && of.isIndexed;
      const type = isIndexed ? { ...of, number: of.number + at } : of;
      const item = this.draw(type, '', `${path}/`, old?.parts?.[at]);
      return counts.length > 1 && (at >= least || count > least)
        ? { ...item, spare: 'drop' }
        : item;
    });
    return { name, parts };
  }

  private likeAt(path: string): Value | undefined {
    if (this.like.size === 0) return undefined;
    const [parent, name] = path.split('/').slice(-2);
    const own = this.like.get(`${parent}/${name}`) ?? this.like.get(name!);
    return own && this.context.dice.chance(AS_ITS_MAKER) ? own : undefined;
  }

  private drawLeaf(type: NumberType | BytesType, name: string, path: string, old?: Value): Value {
    const isConstant = type.choices?.length === 1 && !(type as NumberType).isFlags;
    const isKept = old?.hex !== undefined && old !== this.guidance.target;
    if (isKept && (old.wrong || !isConstant)) return bare(old);
    if (old?.hex && type.kind === 'number' && type.isFlags && this.context.dice.chance(ONE_BIT))
      return { name, ...this.flipBit(type, old.hex) };
    if (old && !isKept && type.choices && !(type as NumberType).isFlags) {
      // The usual value has had its turn, so each of the others gets the same chance.
      const others = new Map<string, unknown>(type.choices.map((each) => [each.text, each]));
      if (others.size > 1 && others.delete(old.text!))
        return this.drawLeaf({ ...type, choices: [...others.values()] } as typeof type, name, path);
    }
    const isFree =
      !type.choices && !('range' in type && type.range) && !('lengths' in type && type.lengths);
    const meaning = isFree ? meaningOf(name, type) : undefined;
    const like = isConstant || old ? undefined : this.likeAt(path);
    if (like?.hex && like.hex.length === 2 * (type.size ?? like.hex.length / 2))
      return { name, hex: like.hex, text: like.text };
    if (meaning !== undefined && (old?.parts || like?.parts || this.context.dice.chance(0.92)))
      return this.draw(typeOf(meaning, type), name, path, old);
    return {
      name,
      ...(type.kind === 'number' ? this.drawNumber(type, path) : this.drawBytes(type, path)),
    };
  }

  private choose<Each extends { text: string }>(choices: readonly Each[], path: string): Each {
    const { aim, experience } = this.guidance;
    if (choices.length === 1) return choices[0]!;
    const weightOf = ({ text }: Each): number =>
      (1 + aim.of(text.slice(text.lastIndexOf('/') + 1))) * experience.weightOf(`${path}=${text}`);
    const chosen = this.context.dice.weighted(choices.map((each) => [weightOf(each), each]));
    this.choices.push(`${path}=${chosen.text}`);
    return chosen;
  }

  private drawNumber(type: NumberType, path: string): Pick<Value, 'hex' | 'text'> {
    const { dice } = this.context;
    const { size = 4, bigEndian, choices, isFlags, range } = type;
    const given = (number: number, text = String(number)): Pick<Value, 'hex' | 'text'> => ({
      hex: numberBytes(number, size, bigEndian).toString('hex'),
      text,
    });
    if (choices?.length) {
      const chosen = [
        ...new Set(
          dice.some(1, isFlags ? dice.pick([1, 1, 2, 4]) : 1, () => this.choose(choices, path)),
        ),
      ];
      const number = chosen.reduce((bits, each) => bits | BigInt(each.number), 0n);
      return given(Number(number), chosen.map(({ text }) => text).join('|'));
    }
    if (range)
      return given(
        dice.pick([
          range[0],
          range[1],
          dice.int(...range),
          dice.int(range[0], Math.min(range[0] + 4, range[1])),
        ]),
      );
    const number = size === 1 && dice.chance(0.6) ? dice.int(0, 2) : dice.edge();
    return given(size > 4 ? number : Number(BigInt.asUintN(8 * size, BigInt(number))));
  }

  /** A description may list only the usual flags, so the bits between and just above them count too. */
  private flipBit(
    { bigEndian, choices = [] }: NumberType,
    hex: string,
  ): Pick<Value, 'hex' | 'text'> {
    const bytes = Buffer.from(hex, 'hex');
    const flags = choices.map(({ text, number }) => ({
      text,
      bits: BigInt.asUintN(8 * bytes.length, BigInt(number)),
    }));
    const highest = Math.max(0, ...flags.map(({ bits }) => bits.toString(2).length));
    const bit = 1n << BigInt(this.context.dice.int(0, Math.min(highest + 1, 8 * bytes.length - 1)));
    const number = BigInt(`0x${(bigEndian ? bytes : bytes.reverse()).toString('hex')}`) ^ bit;
    const set = flags.filter(({ bits }) => bits !== 0n && (number & bits) === bits);
    const rest = set.reduce((left, { bits }) => left & ~bits, number);
    const names = [
      ...new Set(set.map(({ text }) => text)),
      ...(rest ? [`0x${rest.toString(16)}`] : []),
    ];
    return {
      hex: numberBytes(number, bytes.length, bigEndian).toString('hex'),
      text: names.join('|') || '0',
    };
  }

  private drawBytes(
    { choices, lengths, size }: BytesType,
    path: string,
  ): Pick<Value, 'hex' | 'text'> {
    const { dice } = this.context;
    const fit = (hex: string): string =>
      size === undefined ? hex : hex.padEnd(2 * size, '0').slice(0, 2 * size);
    if (choices) {
      const { hex, text } = this.choose(choices, path);
      return { hex: fit(hex), text };
    }
    const length = size ?? dice.pick(lengths ?? [0, 1, 2, 4, 4, 4, 8, 16, 32]);
    // 0xfe is left out, since it is what uninitialised memory is filled with.
    const start = dice.some(1, 8, () => dice.pick([0, 1, 1, 2, 0xff, dice.int(0, 0xfd)]));
    const hex = Buffer.from(start)
      .toString('hex')
      .padEnd(2 * length, '0')
      .slice(0, 2 * length);
    return { hex, text: length <= 8 ? `0x${hex}` : `(${length} bytes)` };
  }
}

/** Without what the types around it add. */
const bare = ({ name, hex, text, wrong, computed, fix }: Value): Value => ({
  name,
  hex,
  text,
  wrong,
  computed,
  fix,
});
