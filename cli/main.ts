#!/usr/bin/env node
import { CommanderError } from 'commander';
import { ModelError, UsageError } from '../checker/errors.ts';
import { KernelSetupError } from '../kernel/errors.ts';
import { MailError } from '../mail/errors.ts';
import { asksForB4, b4Failure } from './b4-failure.ts';
import { wasInterrupted } from './interrupt.ts';
import { createProgram } from './program.ts';
import { clearProgress } from './progress.ts';

const USAGE = 2;
const UNDECIDED = 3;

// A closed pipe, as after `| head`, is not an error.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code === 'EPIPE') return;
    process.exitCode = UNDECIDED;
    if (stream === process.stdout) console.error(`patchwitness: cannot write: ${error.message}`);
  });
}

try {
  await createProgram().parseAsync();
} catch (error) {
  clearProgress();
  process.exitCode = await explain(error);
  if (process.exitCode !== 0 && asksForB4(process.argv)) {
    const { hasWritten, write } = await import('./output.ts');
    if (!hasWritten()) write(b4Failure(error), {});
  }
}

// A build may still be running. It dies with this process, and the cache stays valid.
if (wasInterrupted()) process.exit();

async function explain(error: unknown): Promise<number> {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : USAGE;
  const { printable } = await import('../report/plain.ts');
  const expected = [UsageError, ModelError, MailError, KernelSetupError].some(
    (kind) => error instanceof kind,
  );
  // System errors, such as a full disk, already have a useful message.
  if (expected || (error instanceof Error && 'syscall' in error)) {
    console.error(`patchwitness: ${printable((error as Error).message)}`);
    return expected ? USAGE : UNDECIDED;
  }
  // Never 1, which would blame the patch.
  console.error('patchwitness: this is a bug in patchwitness, not in the patch.\n', error);
  return UNDECIDED;
}
