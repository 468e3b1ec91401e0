import { UsageError, unknownName } from '../errors.ts';

/** A size of a model: a whole number. */
export interface Parameter {
  readonly summary: string;
  /** The size that is searched exhaustively. */
  readonly default: number;
  /** A size at which a real kernel runs every transition in seconds. */
  readonly conformance?: number;
  /** The size of random walks on a real kernel. */
  readonly walks?: number;
  readonly min?: number;
  readonly max?: number;
}

export type Parameters = Readonly<Record<string, number>>;
type Sized = { readonly name: string; readonly parameters: Readonly<Record<string, Parameter>> };
export type Size = 'default' | 'conformance' | 'walks';

/** The model's parameters at one size. Settings that belong to other models are passed over. */
export function parametersAt(model: Sized, size: Size, settings: Parameters = {}): Parameters {
  const entries = Object.entries<Parameter>(model.parameters).map(([name, parameter]) => {
    const value = settings[name] ?? parameter[size] ?? parameter.default;
    const { min = 0, max = Infinity } = parameter;
    if (!Number.isInteger(value) || value < min || value > max) {
      const range = max === Infinity ? `${min} or more` : `from ${min} to ${max}`;
      throw new UsageError(
        `${model.name}: ${name} must be a whole number, ${range}, not ${value}.`,
      );
    }
    return [name, value] as const;
  });
  return Object.fromEntries(entries);
}

export function rejectUnknownSettings(models: readonly Sized[], settings: Parameters): void {
  const known = [...new Set(models.flatMap((model) => Object.keys(model.parameters)))];
  for (const name of Object.keys(settings)) {
    if (!known.includes(name)) throw new UsageError(unknownName('parameter', name, known));
  }
}
