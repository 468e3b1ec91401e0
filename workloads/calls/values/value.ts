// A call as a trace holds it. It says all that is needed to encode, print and shrink it, so a saved
// trace runs the same whatever becomes of the descriptions that it was drawn from.
import { z } from 'zod';

export interface Value {
  /** One that begins with an underscore is not printed. */
  readonly name: string;
  /** A value has either bytes or parts. */
  readonly hex?: string;
  readonly parts?: readonly Value[];
  /** How its bytes read. */
  readonly text?: string;
  /** It stands in a netlink attribute of this type. */
  readonly attribute?: number;
  /** It lies elsewhere in memory, and its address stands here. */
  readonly pointer?: true;
  /** Each of its parts is padded to a multiple of this. */
  readonly align?: number;
  /** How many bytes are missing from its end. */
  readonly cut?: number;
  /** How a simpler call can do without it. */
  readonly spare?: 'drop' | 'zero';
  /** It was made wrong on purpose. */
  readonly wrong?: true;
  readonly computed?: Computed;
  readonly fix?: Fix;
}

/** A number that follows from the other parts of its struct. */
export type Computed = z.infer<typeof COMPUTED>;
const COMPUTED = z.object({
  /** `pseudo` is the Internet checksum with the `src` and `dst` of the nearest header that has them. */
  as: z.enum(['length', 'count', 'checksum', 'pseudo', 'crc32c']),
  /** Which parts it is about. Without any of these, all of them. */
  of: z.string().optional(),
  from: z.string().optional(),
  before: z.string().optional(),
  /** A length is `floor(bytes / unit) * times + plus`. For `pseudo`, `plus` is the protocol. */
  unit: z.int().min(1).optional(),
  times: z.int().optional(),
  plus: z.int().optional(),
  bigEndian: z.boolean().optional(),
});

/** What the guest does at this place, before or after the call. */
export type Fix = z.infer<typeof FIX>;
const FIX = z.object({
  kind: z.enum(['opens', 'descriptor', 'watches', 'keeps', 'kept', 'shows', 'family']),
  value: z.union([z.int(), z.string().regex(/^[\w-]{1,31}$/)]),
  /** Of a descriptor that is watched: what comes out of it. */
  as: z.enum(['ethernet', 'ip', 'netlink', 'bytes']).optional(),
});

const VALUE: z.ZodType<Value> = z.object({
  name: z.string(),
  hex: z
    .string()
    .regex(/^([\da-f]{2})*$/)
    .optional(),
  get parts() {
    return z.array(VALUE).optional();
  },
  text: z.string().optional(),
  attribute: z.int().min(0).max(0xffff).optional(),
  pointer: z.literal(true).optional(),
  align: z.int().min(1).max(4096).optional(),
  cut: z.int().min(0).optional(),
  spare: z.enum(['drop', 'zero']).optional(),
  wrong: z.literal(true).optional(),
  computed: COMPUTED.optional(),
  fix: FIX.optional(),
});

export const MOST_IDS = 99;
/** The descriptor that the call with this id opens. */
export const descriptorOf = (id: number): number => 100 + id;
/** Besides the kernel's own system calls. kernel/agent/system_calls.c makes them. */
export const COMPOUND = { netlink: -1, writeFile: -2, readFile: -3, newNamespace: -4, wait: -5 };

export type Step = z.infer<typeof STEP>;
export const STEP = z.object({
  type: z.literal('call'),
  /** The name of its description. */
  name: z.string(),
  number: z.int().min(COMPOUND.wait).max(1000),
  args: VALUE,
  /** What it makes is named and numbered after this. */
  id: z.int().min(1).max(MOST_IDS),
  version: z.literal([4, 6]),
  /** By role, the ids of the calls that made what it uses. */
  uses: z.record(z.string(), z.int()),
  /** The id of the call whose set-up it goes on with. */
  partOf: z.int().optional(),
  /** The descriptor of the network namespace that it is made in. */
  namespace: z.int().optional(),
  /** It only looks at what the trace has left behind. */
  isLook: z.literal(true).optional(),
  /**
   * The trace runs once for each point that this call passes in these functions. There it is paused
   * while the next step runs, or an allocation fails.
   */
  sweep: z
    .object({
      kind: z.enum(['pause', 'failure']),
      functions: z.array(z.string().regex(/^\w{1,52}$/)).max(300),
      /** The kernels are also compared in what changes under the paused call. */
      comparesMemory: z.literal(true).optional(),
    })
    .optional(),
});

export type Steps = readonly Step[];

/** The value and all inside it, each before its parts. */
export function* allIn(value: Value): Generator<Value> {
  yield value;
  for (const part of value.parts ?? []) yield* allIn(part);
}

/** A copy in which `old` is replaced, or left out. */
export function replaced(value: Value, old: Value, fresh: Value | undefined): Value {
  if (value === old) return fresh ?? value;
  const parts = value.parts?.flatMap((part) =>
    part === old ? (fresh ?? []) : replaced(part, old, fresh),
  );
  const isSame =
    parts?.length === value.parts?.length && (parts ?? []).every((p, at) => p === value.parts![at]);
  return isSame ? value : { ...value, parts };
}

export function numberBytes(number: number | bigint, size: number, bigEndian = false): Buffer {
  const bytes = Buffer.alloc(Math.max(size, 8));
  bytes.writeBigUInt64LE(BigInt.asUintN(64, BigInt(number)));
  const own = bytes.subarray(0, size);
  return bigEndian ? own.reverse() : own;
}
