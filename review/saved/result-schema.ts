// The shape of a saved result. The schemas only check: a field that they do not know is let through.
import { z } from 'zod';
import { CHANGES } from '../../checker/comparison.ts';
import {
  bound,
  count,
  measureChange,
  parameters,
  suspect,
  text,
  texts,
} from '../../checker/comparison-schema.ts';
import { RUNNERS } from '../../kernel/build/profile.ts';
import { PRECISIONS } from '../../mail/locate.ts';
import { type Result, TEST_OUTCOMES, VERDICTS } from '../result.ts';
import { savedTrace } from './saved-trace.ts';

export const skipped = z.array(z.object({ model: text, reason: text }));
const verdict = z.enum(VERDICTS);

export const crash = z.object({
  kind: text,
  title: text,
  signature: text.optional(),
  report: texts,
});

const place = z.object({ side: z.enum(['removed', 'added']), path: text, line: count });

export const witness = savedTrace
  .pick({ model: true, trace: true, loop: true, rounds: true })
  .extend({
    parameters,
    steps: z.array(z.object({ event: text, before: texts.nullable(), after: texts.nullable() })),
    lines: z.array(place).optional(),
    cause: z.int().optional(),
    reproducer: text.optional(),
    delay: text.optional(),
    script: text.optional(),
    condition: text.optional(),
  });

const finding = witness.extend({
  property: text,
  statement: text,
  change: z.enum(CHANGES),
  complaint: text,
  crash: crash.optional(),
  old: text.optional(),
  stack: texts.optional(),
  otherStacks: z.array(z.object({ title: text, frames: texts })).optional(),
  accepted: text.optional(),
});

const coveredLine = place.extend({
  text,
  function: text.optional(),
  status: z.enum(['ran', 'not-run', 'no-code', 'not-compiled']),
  models: texts,
  conditions: z.array(z.array(z.boolean())).optional(),
  inferred: z.literal(true).optional(),
  paused: z.boolean().optional(),
  callsStub: z.literal(true).optional(),
  gap: text.optional(),
});

const placement = z.object({
  patch: count,
  hunk: count,
  path: text,
  oldPath: text,
  precision: z.enum(PRECISIONS),
  offset: z.int(),
  removedLines: z.array(count),
  addedLines: z.array(count),
});

const claim = z.object({
  kind: z.enum(['no-functional-change', 'fixes']),
  quote: text,
  patch: count,
  patches: count,
  contradicted: z.boolean(),
});

const testResult = z.object({
  name: text,
  before: z.enum(TEST_OUTCOMES),
  after: z.enum(TEST_OUTCOMES),
  showsFix: z.boolean(),
  origin: text.optional(),
  why: text.optional(),
});

const seriesStep = z.object({
  index: count,
  subject: text,
  verdict,
  reason: text.optional(),
  findings: z.array(finding),
});

export const savedResult = z.object({
  verdict,
  evidence: z.enum(['kernel', 'model', 'none']),
  title: text,
  findings: z.array(finding),
  differences: z.array(witness),
  measures: z.array(measureChange),
  bounds: z.array(bound),
  incomplete: texts,
  notes: texts,
  suspects: z.array(suspect).optional(),
  id: text.optional(),
  variants: z.tuple([text, text]).optional(),
  kernel: text.optional(),
  commit: text.optional(),
  builds: texts.optional(),
  runner: z.enum(RUNNERS).optional(),
  sanitize: z.boolean().optional(),
  triggered: z.boolean().optional(),
  tests: z.array(testResult).optional(),
  compiled: z
    .array(
      z.object({ path: text, code: z.enum(['same', 'differs', 'unknown']), gap: text.optional() }),
    )
    .optional(),
  takenOut: z.object({ patches: count, of: count }).optional(),
  optionSet: savedTrace.shape.optionSet
    .unwrap()
    .extend({ required: texts.optional(), forTests: texts.optional() })
    .optional(),
  baseBuilds: z.boolean().optional(),
  series: z.array(seriesStep).optional(),
  placements: z.array(placement).optional(),
  coverage: z
    .object({ lines: z.array(coveredLine), gaps: texts, sameCode: z.boolean().optional() })
    .optional(),
  oldWarnings: texts.optional(),
  oldSignatures: texts.optional(),
  warnings: texts.optional(),
  skipped: skipped.optional(),
  seconds: z.object({ build: z.number(), run: z.number(), shrink: z.number() }).optional(),
  applied: z.enum(PRECISIONS).optional(),
  claims: z.array(claim).optional(),
  expected: z.array(verdict).optional(),
  reason: text.optional(),
  log: text.optional(),
}) satisfies z.ZodType<Result>;
