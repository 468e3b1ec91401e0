// What a tree says of its own interfaces, as a family asks for it. So what a patch adds is known at once.
import type { Read } from '../../exploration/tree/constants.ts';
import { type Call, NLM, type Request, type Traits, netlinkCall } from '../describe/calls.ts';
import { tuned } from '../describe/tune.ts';
import { type Fields, LACKING, type Named, type Type, named } from '../describe/types.ts';
import { Headers, preprocessed } from './headers.ts';
import { layoutOf } from './layout.ts';
import { policyIn } from './policies.ts';
import { Spec, type SpecRequest } from './specs.ts';

export interface Files {
  read: Read;
  filesIn(folder: string): string[];
}

export interface Interfaces {
  /** What the family asked for and this tree lacks. A call that cannot do without it is not made. */
  readonly lacking: ReadonlySet<string>;
  constant(name: string): Named;
  /** Those of the family's headers whose names match, without the ones that only mark an end. */
  constants(names: RegExp): Named[];
  /** A struct or a typedef of the headers. Each of its numbers is zero or set by chance, unless `fields` says more. */
  layout(name: string, fields?: Fields): Type;
  /** The attributes of an nla_policy table, named in lower case and without their common prefix. */
  policy(path: string, name: string, fields?: Fields): Type;
  /** An operation of a netlink specification, which is named as its file is. */
  request(spec: string, operation: string): Request;
  attributes(spec: string, set: string, fields?: Fields): Type;
  /** The first group of each match in a file, or in the C files of a folder. */
  matches(path: string, pattern: RegExp): string[];
  tune(type: Type, fields: Fields): Type;
  /** Several types as one struct, such as a fixed header and its attributes. */
  join(...types: Type[]): Type;
  netlink(name: string, request: Request, more?: NetlinkTraits): Call;
  /** A call for each operation of a specification. `fields` hold for those that have such fields. */
  everyRequest(spec: string, more?: NetlinkTraits & { except?: RegExp }): Call[];
}

type NetlinkTraits = Traits & { flags?: Named | readonly Named[]; fields?: Fields };

const SPECS = 'Documentation/netlink/specs';
const IS_A_BOUND = /^__|(^|_)(MAX|CNT|COUNT|NUM|LAST|MASK|ALL)$/;

/** Gives each family its own view of the headers. The specifications are read once. */
export function interfacesOf(files: Files): (headers: readonly string[]) => Interfaces {
  const specs = new Map<string, Spec>();
  const specNamed = (name: string): Spec => {
    // Their names had underscores before Linux 6.16.
    const paths = [name, name.replaceAll('-', '_')].map((each) => `${SPECS}/${each}.yaml`);
    if (!specs.has(name)) specs.set(name, new Spec(paths.map(files.read).find(Boolean) ?? ''));
    return specs.get(name)!;
  };
  return (own) => viewOf(files, own, specNamed);
}

function viewOf(
  files: Files,
  own: readonly string[],
  specNamed: (name: string) => Spec,
): Interfaces {
  const lacking = new Set<string>();
  const headers: Headers = new Headers(files.read, (type) => layoutOf(type, headers)?.size ?? NaN);
  for (const path of own.map((each) => `include/uapi/${each}`))
    for (const file of path.endsWith('.h') ? [path] : files.filesIn(path))
      if (file.endsWith('.h')) headers.include(file);

  const tune = (type: Type, fields: Fields = {}, owner = 'a type'): Type =>
    type === LACKING ? type : tuned(type, fields, (path) => lacking.add(`${path} of ${owner}`));
  const found = (type: Type | undefined, name: string, fields?: Fields): Type =>
    type ? tune(type, fields, name) : (lacking.add(name), LACKING);
  const listed = <List extends readonly unknown[]>(all: List, what: string): List => {
    if (all.length === 0) lacking.add(what);
    return all;
  };
  const constant = (name: string): Named => {
    if (Number.isNaN(headers.number(name))) lacking.add(name);
    return named(name, headers.number(name));
  };
  const netlink: Interfaces['netlink'] = (name, request, { fields, ...traits } = {}) =>
    netlinkCall(name, { ...request, body: tune(request.body, fields, name) }, traits);

  return {
    lacking,
    constant,
    netlink,
    tune,
    constants: (names) =>
      listed(
        headers.names
          .filter((name) => names.test(name) && !IS_A_BOUND.test(name))
          .map((name) => named(name, headers.number(name)))
          .filter(({ number }) => !Number.isNaN(number)),
        String(names),
      ),
    layout: (name, fields) =>
      found((layoutOf(`struct ${name}`, headers) ?? layoutOf(name, headers))?.type, name, fields),
    policy(path, name, fields) {
      headers.include(path);
      return found(policyIn(preprocessed(files.read(path) ?? ''), name, headers), name, fields);
    },
    request: (spec, operation) =>
      specNamed(spec).requests.find(({ name }) => name === operation) ?? {
        type: NaN,
        body: found(undefined, `${operation} of ${spec}`),
      },
    attributes: (spec, set, fields) => found(specNamed(spec).set(set), `${set} of ${spec}`, fields),
    matches(path, pattern) {
      const paths = /\.\w+$/.test(path)
        ? [path]
        : files.filesIn(path).filter((each) => each.endsWith('.c'));
      const all = paths.flatMap((each) => [
        ...(files.read(each) ?? '').matchAll(new RegExp(pattern, 'g')),
      ]);
      return listed([...new Set(all.map((match) => match[1]!))], `${pattern} in ${path}`);
    },
    join: (...types) =>
      types.includes(LACKING)
        ? LACKING
        : {
            kind: 'struct',
            members: types.flatMap((type, at) =>
              type.kind === 'struct' ? type.members : { name: `_${at}`, type, chance: 1 },
            ),
          },
    everyRequest(spec, { except, fields = {}, ...traits } = {}) {
      const callOf = (request: SpecRequest, mode: string): Call =>
        netlinkCall(
          `${spec} ${request.name}${mode === 'dump' ? ' dump' : ''}`,
          {
            ...request,
            body: tuned(request.body, mode === 'dump' ? { '*?0.03': true } : fields, () => {}),
          },
          mode === 'dump' ? { weight: 0.3 * (traits.weight ?? 1), flags: NLM.dump } : traits,
        );
      return listed(specNamed(spec).requests, spec)
        .filter(({ name }) => !except?.test(name))
        .flatMap((request) => request.modes.map((mode) => callOf(request, mode)));
    },
  };
}
