// Checks the steps of a saved trace against the schema of its workload.
import { z } from 'zod';
import type { ModelEvent } from '../checker/define/model.ts';
import { UsageError } from '../checker/errors.ts';
import type { Trace } from '../checker/subject.ts';

/** `noun` says in an error what a step should be. */
export function withStepsOf(schema: z.ZodType<ModelEvent>, noun: string, saved: Trace): Trace {
  const parsed = z.array(schema).safeParse(saved.events);
  if (parsed.success) return { parameters: saved.parameters, events: parsed.data };
  const { path, message } = parsed.error.issues[0]!;
  throw new UsageError(
    `Step ${Number(path[0]) + 1} is no ${noun}: ${path.slice(1).join('.')}: ${message}`,
  );
}
