// Makes a call wrong in one place on purpose.
import type { Dice } from '../../exploration/generate/dice.ts';
import { type Step, type Value, allIn, numberBytes, replaced } from '../values/value.ts';

/** Of a long value, only the start is likely to have fields. */
const MOST_WORDS = 16;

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
    return value.computed ? [[4, value]] : isPlain(value) ? [[1, value]] : [];
  });
  if (places.length === 0) return step;
  const value = dice.weighted(places);
  return { ...step, args: replaced(step.args, value, wrongly(value, dice)) };
}

/** Whether it is a value that is printed, and that the guest does nothing with. */
export const isPlain = ({ name, hex, fix, computed }: Value): boolean =>
  !!hex && !fix && !computed && /^[^_]/.test(name);

export function wrongly(value: Value, dice: Dice): Value {
  const { parts, computed, hex = '' } = value;
  if (parts) return { ...value, cut: dice.pick([1, 2, 4, 8, dice.int(1, 48)]) };
  if (computed) {
    const off = dice.pick([-1, 1, -4, 4, 8, -8, 100]);
    const text = `off by ${off}`;
    return computed.as === 'length' || computed.as === 'count'
      ? { ...value, computed: { ...computed, plus: (computed.plus ?? 0) + off }, text, wrong: true }
      : { ...value, computed: undefined, text: '0', wrong: true };
  }
  if (hex.length > 16) {
    const at = 4 * dice.int(0, Math.min(Math.floor(hex.length / 8), MOST_WORDS) - 1);
    const [bytes, number] = [Buffer.from(hex, 'hex'), dice.chance(0.3) ? 0 : dice.edge()];
    numberBytes(number, 4).copy(bytes, at);
    const text = `${value.text ?? ''} with ${number} at byte ${at}`.trim();
    return { ...value, hex: bytes.toString('hex'), text, wrong: true };
  }
  const digits = numberBytes(dice.edge(), hex.length / 2, dice.chance(0.3)).toString('hex');
  return { ...value, hex: digits, text: `0x${digits}`, wrong: true };
}
