// Reads netlink messages into named fields, by the types that requests are drawn from.
import { errorName } from '../../../kernel/script/reply.ts';
import { type Seen, seen } from '../../exploration/watch/seen.ts';
import { type Member, NLA_F_NESTED, type Type, sizeOf } from '../describe/types.ts';
import { isAttribute } from '../tree/specs.ts';

const [NLMSG_ERROR, NLMSG_DONE, HEADER] = [2, 3, 16];
const [EXTACK_MESSAGE, TYPE_MASK] = [1, 0x3fff];

function* messagesIn(bytes: Buffer): Generator<Buffer> {
  for (let at = 0; at + HEADER <= bytes.length;) {
    const length = Math.max(bytes.readUInt32LE(at), HEADER);
    yield bytes.subarray(at, at + length);
    at += Math.ceil(length / 4) * 4;
  }
}

function* attributesIn(bytes: Buffer): Generator<[type: number, payload: Buffer]> {
  for (let at = 0; at + 4 <= bytes.length;) {
    const length = Math.max(bytes.readUInt16LE(at), 4);
    yield [bytes.readUInt16LE(at + 2), bytes.subarray(at + 4, at + length)];
    at += Math.ceil(length / 4) * 4;
  }
}

const isEnd = (message: Buffer): boolean =>
  [NLMSG_ERROR, NLMSG_DONE].includes(message.readUInt16LE(4)) && message.length >= HEADER + 4;

/** The first error among these answers, with the kernel's words for it, and how many other messages came. */
export function summaryOf(answers: readonly Buffer[]): {
  error?: string;
  why?: string;
  messages: number;
} {
  const all = answers.flatMap((bytes) => [...messagesIn(bytes)]);
  const messages = all.filter((message) => !isEnd(message)).length;
  const failure = all.find((message) => isEnd(message) && message.readInt32LE(HEADER) < 0);
  if (!failure) return { messages };
  // An error repeats the header of its request.
  const extras = failure.subarray(
    HEADER + 4 + (failure.readUInt16LE(4) === NLMSG_ERROR ? HEADER : 0),
  );
  const why = [...attributesIn(extras)].find(([type]) => type === EXTACK_MESSAGE)?.[1];
  return { error: errorName(-failure.readInt32LE(HEADER)), why: why && stringIn(why), messages };
}

/** The error of an answer that begins with its acknowledgement, and otherwise 0. */
export const ackIn = (answer: Buffer): number =>
  answer.length >= HEADER + 4 && answer.readUInt16LE(4) === NLMSG_ERROR
    ? answer.readInt32LE(HEADER)
    : 0;

const stringIn = (bytes: Buffer): string =>
  bytes
    .toString('latin1')
    .split('\0')[0]!
    .replace(/[^ -~]/g, '?');

/** `bodyOf` gives the type of a message's body, and how many bytes of it come before that. */
export function messagesSeen(
  label: string,
  bytes: Buffer,
  bodyOf: (type: number) => readonly [body: Type | undefined, skipped: number],
): Seen[] {
  return [...messagesIn(bytes)]
    .filter((message) => !isEnd(message))
    .flatMap((message) => {
      const type = message.readUInt16LE(4);
      const [body, skipped] = bodyOf(type);
      const fields = new Map([
        ['nlmsg_type', `${type}`],
        ['nlmsg_flags', `${message.readUInt16LE(6)}`],
        ['nlmsg_seq', `${message.readUInt32LE(8)}`],
        ['nlmsg_pid', `${message.readUInt32LE(12)}`],
      ]);
      if (skipped > 0) fields.set('command', message.toString('hex', HEADER, HEADER + skipped));
      new FieldReader(fields).read(body, message.subarray(HEADER + skipped), '');
      return seen(label, Object.fromEntries(fields), true);
    });
}

class FieldReader {
  private readonly fields: Map<string, string>;
  private readonly latest = new Map<string, string>();

  constructor(fields: Map<string, string>) {
    this.fields = fields;
  }

  read(type: Type | undefined, bytes: Buffer, path: string): void {
    if (type?.kind === 'dependent') return this.read(type.base, bytes, path);
    if (type?.kind === 'struct' && bytes.length > 0)
      return this.readStruct(type.members, bytes, path);
    if (type?.kind === 'array' && isAttribute(type))
      return this.readStruct([{ name: '', type }], bytes, path);
    if (type?.kind === 'union') {
      const own = type.members.find(({ name }) => name === this.latest.get(type.selector ?? ''));
      return this.read((type.selector ? own : type.members[0])?.type, bytes, path);
    }
    const text = textOf(type, bytes);
    let name = path || 'bytes';
    for (let count = 2; this.fields.has(name); count++) name = `${path}#${count}`;
    this.fields.set(name, text);
    this.latest.set(path.slice(path.lastIndexOf('.') + 1), text);
  }

  private readStruct(members: readonly Member[], bytes: Buffer, path: string): void {
    const inside = (name: string): string => [path, name].filter(Boolean).join('.');
    let at = 0;
    for (const { name, type } of members.filter((each) => !isAttribute(each.type))) {
      const size = sizeOf(type) ?? bytes.length - at;
      if (at < bytes.length) this.read(type, bytes.subarray(at, at + size), inside(name));
      at += size;
    }
    const known = members.flatMap(({ name, type }) => {
      const one = type.kind === 'array' ? type.of : type;
      return one.kind === 'attribute' ? { name, one } : [];
    });
    const rest = bytes.subarray(known.length > 0 ? Math.ceil(at / 4) * 4 : at);
    if (known.length === 0 && members.length > 0)
      return rest.length > 0 ? this.read(undefined, rest, inside('rest')) : undefined;
    for (const [number, payload] of attributesIn(rest)) {
      const own = known.find(
        ({ one }) => one.isIndexed || (one.number & TYPE_MASK) === (number & TYPE_MASK),
      );
      const unknown =
        number & NLA_F_NESTED ? ({ kind: 'struct', members: [] } as const) : undefined;
      this.read(
        own?.one.of ?? unknown,
        payload,
        inside(own?.name ?? `attribute${number & TYPE_MASK}`),
      );
    }
    // What is not well-formed attributes after all must still be compared.
    if (members.length === 0 && !isWellFormed(rest)) this.read(undefined, rest, inside('bytes'));
  }
}

const isWellFormed = (bytes: Buffer): boolean =>
  [...attributesIn(bytes)].reduce(
    (sum, [, { length }]) => sum + 4 + Math.ceil(length / 4) * 4,
    0,
  ) === bytes.length;

function textOf(type: Type | undefined, bytes: Buffer): string {
  if (type?.kind === 'number' && [1, 2, 4, 8].includes(bytes.length)) {
    const ordered = type.bigEndian ? bytes : Buffer.from(bytes).reverse();
    return BigInt(`0x${ordered.toString('hex')}`).toString();
  }
  const isString =
    type?.kind === 'bytes' &&
    type.holds === 'string' &&
    /^[ -~]*\0*$/.test(bytes.toString('latin1'));
  return isString ? stringIn(bytes) : bytes.length > 0 ? `0x${bytes.toString('hex')}` : 'set';
}
