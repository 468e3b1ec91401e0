import { z } from 'zod';
import { UsageError } from '../../checker/errors.ts';
import { parseJsonObject, validated } from '../../checker/saved-json.ts';
import { SETTING, SET_NAME } from '../../kernel/build/profile.ts';
import { FORMAT_VERSION } from './format-version.ts';

export { validated };

const events = z.array(z.looseObject({ type: z.string() }));

const settings = z.array(z.string().regex(SETTING));

export const savedTrace = z.object({
  model: z.string(),
  property: z.string().optional(),
  parameters: z.record(z.string(), z.number()).optional(),
  trace: events,
  loop: events.optional(),
  rounds: z.int().min(1).max(1000).optional(),
  /** The variants that it was found on. */
  variants: z.array(z.string()).min(1).max(2).optional(),
  /** The options of the kernels that it was found on. */
  optionSet: z
    .object({
      name: z.string().max(200).regex(SET_NAME),
      options: settings,
      added: settings.optional(),
      forCalls: settings.optional(),
    })
    .optional(),
});

export type SavedTrace = z.infer<typeof savedTrace>;

const savedResult = z.object({
  findings: z.array(savedTrace),
  differences: z.array(savedTrace).default([]),
  variants: savedTrace.shape.variants,
  optionSet: savedTrace.shape.optionSet,
});

/** Reads a trace file, or one finding or difference (counted from 1) of a saved JSON result. */
export function parseSavedTrace(
  text: string,
  name: string,
  finding = 1,
  difference?: number,
): SavedTrace {
  const data = parseSavedJson(text, name);
  if (!('findings' in data)) return validated(savedTrace, data, name, 'a saved trace');
  const { findings, differences, variants, optionSet } = validated(
    savedResult,
    data,
    name,
    'a saved result',
  );
  const [kind, all, number] =
    difference === undefined
      ? ['finding', findings, finding]
      : ['difference', differences, difference];
  const chosen = all[number - 1];
  if (chosen) return { variants, optionSet, ...chosen };
  const hint =
    all === findings && differences.length > 0 ? ' For a difference, pass --difference N.' : '';
  throw new UsageError(`${name} has no ${kind} ${number}: it has ${all.length}.${hint}`);
}

export const parseSavedJson = (text: string, name: string): object =>
  parseJsonObject(text, name, FORMAT_VERSION);
