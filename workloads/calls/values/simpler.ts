// The ways in which the shrinker may make one call simpler.
import { type Step, type Value, allIn, replaced } from './value.ts';

const MOST_OFFERED = 24;

/** Each lacks one optional part. The outermost come first, as they take the most with them. */
export function simplerSteps(step: Step): Step[] {
  const all = [...allIn(step.args)];
  const edits = all.flatMap((value): [Value, Value | undefined][] => {
    if (value.spare === 'drop') return [[value, undefined]];
    if (value.spare === 'zero')
      return [[value, { name: value.name, hex: '0'.repeat(value.hex?.length ?? 0) }]];
    return value.cut ? [[value, { ...value, cut: undefined }]] : [];
  });
  return edits
    .slice(0, MOST_OFFERED)
    .map(([old, fresh]) => ({ ...step, args: replaced(step.args, old, fresh) }));
}
