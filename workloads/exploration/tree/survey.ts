// What a running kernel offers besides: its sysctls, and the netlink families that its tree describes.
import type { Guest } from '../../../kernel/guest/guest.ts';
import { KernelSetupError } from '../../../kernel/errors.ts';
import { Script } from '../../../kernel/script/script.ts';
import { HOST, KINDS, type Kind } from '../moves/move.ts';
import { Abi } from './abi.ts';
import { attributesOf, readSpec, requestsOf } from './spec-file.ts';

export interface Attribute {
  readonly name: string;
  readonly number: number;
  readonly type: string;
  readonly nested?: string;
}

export interface NetlinkRequest {
  readonly name: string;
  /** Of generic netlink. Otherwise it is NETLINK_ROUTE's. */
  readonly family?: string;
  readonly number: number;
  /** The types of its fixed header's members. */
  readonly header: readonly { name: string; type: string }[];
  readonly attributes: readonly Attribute[];
  readonly sets: ReadonlyMap<string, readonly Attribute[]>;
}

/** All that moves are made from. */
export interface Offer {
  readonly abi: Abi;
  readonly kinds: readonly Kind[];
  readonly sysctls: ReadonlyMap<string, readonly (number | string)[]>;
  readonly requests: readonly NetlinkRequest[];
}

const SPECS = 'Documentation/netlink/specs';

/** The guests are the newest first. What any of them offers is tried on all. */
export async function survey(guests: readonly Guest[]): Promise<Offer> {
  const kernels = guests.map(({ kernel }) => kernel);
  const texts = [
    ...new Set(
      kernels.flatMap((kernel) => kernel.filesIn(SPECS).flatMap((path) => kernel.read(path) ?? [])),
    ),
  ];
  const nameIn = (text: string): string => /^name: *(\w[\w-]*)/m.exec(text)?.[1] ?? '';
  const script = new Script();
  script.host(0);
  script.link(0, 'eth0', HOST[4], HOST[6]);
  script.writeSysctl('ipv4/ping_group_range', [0, 0]);
  const listing = script.listSysctls();
  const sockets = (Object.keys(KINDS) as Kind[]).map((kind) => ({
    kind,
    made: script.makeSocket(0, ...(KINDS[kind] as readonly number[] as [number, number, number])),
  }));
  const specs = texts.map((text) => ({
    text,
    id: script.netlinkFamily(nameIn(text).slice(0, 15)),
  }));

  const [kinds, sysctls, present] = [
    new Set<Kind>(),
    new Map<string, (number | string)[]>(),
    new Set<string>(),
  ];
  for (const guest of guests) {
    script.results = (await guest.run([script]))[0]!.results;
    // A patched kernel may die here, as it then will in the traces.
    if (script.results.length < script.operations.length) continue;
    for (const { kind, made } of sockets) if (!made.error) kinds.add(kind);
    for (const row of listing.rows.filter((each) => each.includes('='))) {
      const [path, values] = [
        row.slice(0, row.indexOf('=')).join('/'),
        row.slice(row.indexOf('=') + 1),
      ];
      if (!sysctls.has(path))
        sysctls.set(
          path,
          values.slice(0, 8).map((value) => (/^-?\d{1,9}$/.test(value) ? Number(value) : value)),
        );
    }
    for (const { text, id } of specs)
      if (!id.error || /^name: *rt.(addr|link|route|neigh|rule)/m.test(text)) present.add(text);
  }
  if (sysctls.size === 0)
    throw new KernelSetupError(
      `Exploration cannot be set up on Linux ${kernels[0]!.version}: it lists no sysctl.`,
    );
  return {
    abi: new Abi(kernels.map((kernel) => kernel.read)),
    kinds: [...kinds],
    sysctls: new Map([...sysctls].sort(([a], [b]) => (a < b ? -1 : 1))),
    requests: [...present].flatMap(requestsIn),
  };
}

export function requestsIn(text: string): NetlinkRequest[] {
  const spec = readSpec(text);
  const sets = new Map(
    (spec['attribute-sets'] ?? []).map(({ name }) => [
      name,
      attributesOf(spec, name)!.map((each) => ({
        name: each.name,
        number: each.value,
        type: each.type ?? 'u32',
        nested: each['nested-attributes'],
      })),
    ]),
  );
  return requestsOf(spec).map((operation) => {
    const all = sets.get(operation['attribute-set'] ?? '') ?? [];
    const header = spec.definitions?.find(({ name }) => name === operation['fixed-header']);
    const request = operation.do?.request ?? operation.dump?.request;
    const listed = all.filter(({ name }) => request?.attributes?.includes(name));
    return {
      name: `${spec.name} ${operation.name}`,
      family: spec.protocol === 'netlink-raw' ? undefined : spec.name,
      number: operation.number,
      header: (header?.members ?? []).map(({ name, type = '' }) => ({ name, type })),
      attributes: listed.length > 0 ? listed : all,
      sets,
    };
  });
}
