// What the families read from a real tree, held to what the tree's own tools make of it.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openTree, pathsIn } from '../../kernel/tree/tree.ts';
import { Catalogue } from '../../workloads/calls/catalogue.ts';
import { netlinkMessage } from '../../workloads/calls/describe/calls.ts';
import { NOTHING, typeOf } from '../../workloads/calls/describe/types.ts';
import { FAMILIES, withHelpers } from '../../workloads/calls/families.ts';
import { Spec, isAttribute } from '../../workloads/calls/tree/specs.ts';
import { hexOf } from '../support/draw.ts';
import { NEWEST, kernelTree } from '../support/trees.ts';

const folder = kernelTree(NEWEST);
const tree = openTree(folder);
const files = { read: tree.read, filesIn: (path) => pathsIn(tree, path) };
const SPECS = 'Documentation/netlink/specs';

test('the newest tree has all that the families ask for', () => {
  expect(new Catalogue(FAMILIES, files).lacking).toEqual([]);
});

test.each(FAMILIES.map((family) => [family.name, family]))(
  'all that %s needs has a maker',
  (_, family) => {
    const catalogue = new Catalogue(withHelpers([family]), files);
    const own = [...catalogue.calls.values()].filter(
      ({ name }) => catalogue.familyOf.get(name) === family,
    );
    const needed = own.flatMap(({ about, needs = [] }) => [about ?? [], needs].flat());
    expect(needed.filter((resource) => catalogue.makersOf(resource).length === 0)).toEqual([]);
  },
);

/** The type with one value for every field that ynl can send, and the same values as ynl takes them. */
function filled(type, turn, depth = 0, isInStruct = false, selected = {}) {
  if (type.kind === 'attribute') {
    const [of, value] = filled(type.of, turn, depth + 1, false, selected) ?? [];
    // ynl numbers an array's items from 0. Ours begin at 1, since tc ignores an action 0.
    return of && [{ ...type, of, number: type.number - Number(!!type.isIndexed) }, value];
  }
  if (type.kind === 'array') {
    const isOfNumbers = type.of.isIndexed && type.of.of.kind !== 'struct';
    const [of, value] = (!isOfNumbers && filled(type.of, turn, depth)) || [];
    return of && [{ ...type, of, counts: [2] }, [value, structuredClone(value)]];
  }
  if (type.kind === 'union') {
    const option = type.members.find(({ name }) => name === selected[type.selector]);
    const [own, value] = (option && filled(option.type, turn, depth)) ?? [];
    return own && [{ ...type, members: [{ ...option, type: own }] }, value === true ? {} : value];
  }
  // Sets may hold each other without end.
  if (type.kind === 'struct')
    return depth > 4 && type.members.some((each) => isAttribute(each.type))
      ? undefined
      : filledStruct(type, turn, depth);
  if (type.kind === 'given') return [type, undefined];
  if (type.kind === 'number') {
    const usable = type.choices?.filter(
      ({ number }) => number >= 0 && number < 2 ** Math.min(8 * type.size - 1, 31),
    );
    const choice = usable?.length ? usable[turn % usable.length] : undefined;
    const fixed = typeOf(choice ?? 3, { ...type, choices: undefined });
    return [fixed, choice && !isInStruct ? { enumerator: choice.text } : (choice?.number ?? 3)];
  }
  if (type.holds === 'string') {
    const text = type.choices?.[turn % type.choices.length].text ?? 'abc';
    return [typeOf(text), text];
  }
  const hex = '01020201'.repeat(64).slice(0, 2 * (type.size ?? 4));
  return [{ kind: 'bytes', choices: [{ text: '', hex }] }, { hex }];
}

function filledStruct(type, turn, depth) {
  if (type === NOTHING) return [type, true];
  const [members, values] = [[], {}];
  for (const member of type.members) {
    // ynl takes a request's header and its attributes by name from one table.
    if (member.name in values) continue;
    const [own, value] = filled(member.type, turn, depth, !isAttribute(member.type), values) ?? [];
    if (!own) continue;
    members.push({ ...member, type: own, chance: 1 });
    if (value !== undefined) values[member.name] = value;
  }
  return [{ ...type, members }, values];
}

/** ynl would open a socket and ask the host for the family, so only its encoder is set up. */
const WITH_YNL = `
import json, sys
sys.path.insert(0, sys.argv[1] + '/tools/net/ynl/pyynl')
from lib import nlspec, ynl

class Hex(str):
    def __index__(self): return int(self, 16)
    __int__ = __index__

def value(fields):
    if list(fields) == ['hex'] and isinstance(fields['hex'], str): return Hex(fields['hex'])
    return fields['enumerator'] if list(fields) == ['enumerator'] else fields

family = ynl.YnlFamily.__new__(ynl.YnlFamily)
nlspec.SpecFamily.__init__(family, sys.argv[2], '')
family.nlproto = object.__new__(ynl.NetlinkProtocol if family.proto == 'netlink-raw' else ynl.GenlProtocol)
family.nlproto.family_id = 0
for attributes in family.attr_sets.values():
    for attribute in attributes.attrs.values(): attribute.display_hint = None
requests = json.load(sys.stdin, object_hook=value)
print(json.dumps([family._encode_message(family.ops[name], values, [], 1).hex() for name, values in requests]))
`;
const python = ['python3', '/usr/bin/python3'].find(
  (each) => spawnSync(each, ['-c', 'import yaml']).status === 0,
);

test.each(readdirSync(join(folder, SPECS)).filter((name) => name.endsWith('.yaml')))(
  'every request of %s has the same bytes as with ynl',
  (name) => {
    const text = tree.read(`${SPECS}/${name}`);
    const { requests } = new Spec(text);
    // Each turn takes the next value of every enum, and the next format of every sub-message.
    const turns = /^sub-messages:/m.test(text) ? 45 : 2;
    const all = requests.flatMap((request) =>
      Array.from({ length: turns }, (_, turn) => {
        const [body, values] = filled(request.body, turn);
        return { name: request.name, values, hex: hexOf(netlinkMessage({ ...request, body })) };
      }),
    );
    const input = JSON.stringify(all.map((each) => [each.name, each.values]));
    const { stdout, stderr } = spawnSync(
      python,
      ['-B', '-c', WITH_YNL, folder, join(folder, SPECS, name)],
      { input, encoding: 'utf8', maxBuffer: 2 ** 28 },
    );
    expect([stderr, all.length > 0]).toEqual(['', /^ +(do|dump):/m.test(text)]);
    JSON.parse(stdout).forEach((hex, at) => expect(all[at].hex, all[at].name).toBe(hex));
  },
);
