// A file of Documentation/netlink/specs, with its requests and attributes numbered as tools/net/ynl numbers them.
import { parse } from 'yaml';

export interface Field {
  name: string;
  type?: string;
  value?: number;
  len?: number | string;
  enum?: string;
  struct?: string;
  selector?: string;
  checks?: Record<string, number | string>;
  'byte-order'?: string;
  'display-hint'?: string;
  'enum-as-flags'?: boolean;
  'multi-attr'?: boolean;
  'nested-attributes'?: string;
  'sub-type'?: string;
  'sub-message'?: string;
}

interface Message {
  value?: number;
  attributes?: string[];
}

export interface Parts {
  'attribute-set'?: string;
  'fixed-header'?: string;
}

export interface Operation extends Parts {
  name: string;
  value?: number;
  do?: { request?: Message } | null;
  dump?: { request?: Message } | null;
}

export interface SpecFile {
  name: string;
  protocol?: string;
  protonum?: number;
  definitions?: {
    name: string;
    type: string;
    members?: Field[];
    entries?: (string | { name: string; value?: number })[];
    'value-start'?: number;
  }[];
  'attribute-sets'?: { name: string; 'subset-of'?: string; attributes: Field[] }[];
  'sub-messages'?: { name: string; formats: (Parts & { value: string })[] }[];
  operations?: { 'enum-model'?: string; 'fixed-header'?: string; list?: Operation[] };
}

export type Mode = 'do' | 'dump';

/** A patch may leave its specification malformed, which is not the kernel's fault. */
export const readSpec = (text: string): SpecFile =>
  (parse(text, { logLevel: 'silent', maxAliasCount: -1 }) ?? {}) as SpecFile;

/** The operations that can be asked for. A number that is not given is one more than the last. */
export function requestsOf({
  operations = {},
}: SpecFile): (Operation & { number: number; modes: Mode[]; listed: string[] })[] {
  const isDirectional = operations['enum-model'] === 'directional';
  let last = 0;
  return (operations.list ?? []).flatMap((operation) => {
    const modes = (['do', 'dump'] as const).filter((mode) => mode in operation);
    // Where requests and replies are numbered apart, a notification takes no request's number.
    if (isDirectional && modes.length === 0) return [];
    last = (isDirectional ? operation[modes[0]!]?.request?.value : operation.value) ?? last + 1;
    const listed = modes.flatMap((mode) => operation[mode]?.request?.attributes ?? []);
    const header = operation['fixed-header'] ?? operations['fixed-header'];
    return modes.length > 0
      ? { ...operation, 'fixed-header': header, number: last, modes, listed }
      : [];
  });
}

/** A subset takes its attributes' numbers and types from the whole set. */
export function attributesOf(
  spec: SpecFile,
  name: string,
): (Field & { value: number })[] | undefined {
  const set = spec['attribute-sets']?.find((each) => each.name === name);
  const isSubset = set?.['subset-of'] !== undefined && set['subset-of'] !== name;
  const whole = isSubset ? attributesOf(spec, set['subset-of']!) : undefined;
  let last = 0;
  return set?.attributes.map((field) => {
    const own = whole?.find((each) => each.name === field.name);
    return { ...own, ...field, value: own?.value ?? (last = field.value ?? last + 1) };
  });
}
