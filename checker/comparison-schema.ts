// The plain records of a comparison. Each schema gives the type, and checks a saved result.
// Take the types from comparison.ts, which does not load zod.
import { z } from 'zod';
import { CHANGES } from './comparison.ts';

export const text = z.string();
export const texts = z.array(text).readonly();
export const count = z.int().min(0);
export const parameters = z.record(text, z.number()).readonly();

/** The cases of one workload that show the same crash, failure or difference, and what came of them. */
export type Suspect = Readonly<z.infer<typeof suspect>>;
export type State = Suspect['state'];
export const suspect = z.object({
  model: text,
  kind: z.enum(['crash', 'failure', 'difference']),
  /** What it would be if it were confirmed. */
  change: z.enum([...CHANGES, 'changed']),
  /** The crash's signature, the expectation that fails, or the field that differs. */
  signature: text,
  /** Of a crash. */
  title: text.optional(),
  state: z.enum(['confirmed', 'old', 'noise', 'unresolved']),
  cases: count,
  /** Why it is unresolved. */
  why: text.optional(),
});

export type MeasureChange = Readonly<z.infer<typeof measureChange>>;
export const measureChange = z.object({
  model: text,
  name: text,
  statement: text,
  before: z.number().nullable(),
  after: z.number().nullable(),
});

/** What became of one of the tree's tests. */
export type TestAccount = Readonly<z.infer<typeof testAccount>>;
const testAccount = z.object({
  name: text,
  status: z.enum(['compared', 'counts for nothing', 'does not reach the change', 'left out']),
  /** Why all of it, or a part, was not compared. */
  why: text.optional(),
});

/** How far one part of a comparison looked. */
export type Bound = Readonly<z.infer<typeof bound>>;
export const bound = z.object({
  model: text,
  method: z.enum([
    'exhaustive',
    'tour',
    'scenarios',
    'walks',
    'sample',
    'set-aside',
    'fair-run',
    'exploration',
    'selftests',
    'calls',
    'pauses',
    'failed-allocations',
  ]),
  parameters,
  states: count.optional(),
  transitions: count.optional(),
  traces: count.optional(),
  seed: z.number().optional(),
  /** Of a fair run: the property that it is for, and its length. */
  property: text.optional(),
  rounds: count.optional(),
  /** Of exploration: the corpus traces that ran besides, and the fields that it found to be random. */
  corpus: count.optional(),
  unsteady: texts.optional(),
  /** Of calls: the families that they were drawn from, and at how many points the traces were swept. */
  families: texts.optional(),
  points: count.optional(),
  /** Of selftests: each that was tried, or might have been. */
  tests: z.array(testAccount).readonly().optional(),
  /** Why xstate's own interpreter had to run the machine, if it did. */
  fallback: text.optional(),
});
