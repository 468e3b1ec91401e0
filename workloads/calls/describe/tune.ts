// Adds what a tree does not say of its types: which fields a call needs, and which values mean something.
import { type Fields, type Member, type Setting, type Type, parseKey, typeOf } from './types.ts';

/**
 * A key is a path of names joined by dots, and its last may be `*` for all that no other key names.
 * A type that is given for a name which is not there is added. Any other such key goes to `onMissing`.
 */
export function tuned(type: Type, fields: Fields, onMissing: (path: string) => void): Type {
  const isWildcard = (key: string): number => Number(/\*(\?.*)?$/.test(key));
  const keys = Object.keys(fields).sort((a, b) => isWildcard(b) - isWildcard(a));
  return keys.reduce((whole, key) => {
    const { path, chance } = parseKey(key);
    const changed = withField(whole, path.split('.'), fields[key]!, chance);
    if (!changed) onMissing(path);
    return changed ?? whole;
  }, type);
}

function withField(
  type: Type,
  path: readonly string[],
  setting: Setting | boolean,
  chance: number | undefined,
): Type | undefined {
  if (type.kind === 'attribute' || type.kind === 'array' || type.kind === 'pointer') {
    const of = withField(type.of, path, setting, chance);
    return of && { ...type, of };
  }
  if (type.kind !== 'struct' && type.kind !== 'union') return undefined;
  const [name, ...rest] = path as [string, ...string[]];
  const change = (member: Member): Member | undefined => {
    if (rest.length > 0) {
      const inner = withField(member.type, rest, setting, chance);
      return inner && { ...member, type: inner };
    }
    if (typeof setting === 'boolean') return { ...member, chance: setting ? chance : 0 };
    return { ...member, chance, type: typeOf(setting, member.type) };
  };
  const changed = type.members.map((member) =>
    member.name === name || (name === '*' && !member.name.startsWith('_'))
      ? change(member)
      : undefined,
  );
  if (changed.some(Boolean))
    return { ...type, members: type.members.map((member, at) => changed[at] ?? member) };
  if (rest.length > 0 || typeof setting !== 'object' || !('kind' in setting)) return undefined;
  const added = setting.kind === 'array' ? setting.of : setting;
  if (type.kind === 'struct' && added.kind !== 'attribute') return undefined;
  return { ...type, members: [...type.members, { name, type: setting, chance }] };
}
