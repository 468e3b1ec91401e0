// Makes a call wrong in one place on purpose.
import type { Dice } from '../../exploration/generate/dice.ts';
import { type Step, type Value, allIn, numberBytes, replaced } from '../values/value.ts';

/** The arguments themselves are left alone, so that it stays the same call on the same descriptor. */
export function damaged(step: Step, dice: Dice): Step {
  const inMemory = (step.args.parts ?? []).flatMap((part) =>
    part.pointer && part.parts ? [...allIn(part)] : [],
  );
  const places = inMemory.flatMap((value): [number, Value][] => {
    // A descriptor whose place was cut off would stay open.
    if (value.parts)
      return value.parts.length > 1 &&
        ![...allIn(value)].some(({ fix }) => fix?.kind === 'descriptor')
        ? [[1, value]]
        : [];
    if (value.fix || !value.hex || value.hex.length > 16) return [];
    return value.computed ? [[4, value]] : value.name.startsWith('_') ? [] : [[1, value]];
  });
  if (places.length === 0) return step;
  const value = dice.weighted(places);
  return { ...step, args: replaced(step.args, value, wrongly(value, dice)) };
}

function wrongly(value: Value, dice: Dice): Value {
  const { parts, computed, hex = '' } = value;
  if (parts) return { ...value, cut: dice.pick([1, 2, 4, 8, dice.int(1, 48)]) };
  if (computed) {
    const off = dice.pick([-1, 1, -4, 4, 8, -8, 100]);
    const text = `off by ${off}`;
    return computed.as === 'length' || computed.as === 'count'
      ? { ...value, computed: { ...computed, plus: (computed.plus ?? 0) + off }, text, wrong: true }
      : { ...value, computed: undefined, text: '0', wrong: true };
  }
  const digits = numberBytes(dice.edge(), hex.length / 2, dice.chance(0.3)).toString('hex');
  return { ...value, hex: digits, text: `0x${digits}`, wrong: true };
}
