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

// A reader that has seen enough, such as `head`, is no failure.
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

// A build may still be at work. It ends with this process, and leaves the cache sound.
if (wasInterrupted()) process.exit();

async function explain(error: unknown): Promise<number> {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : USAGE;
  const { printable } = await import('../report/plain.ts');
  const expected = [UsageError, ModelError, MailError, KernelSetupError].some(
    (kind) => error instanceof kind,
  );
  // The system's own refusals, such as a full disk, name their cause too.
  if (expected || (error instanceof Error && 'syscall' in error)) {
    console.error(`patchwitness: ${printable((error as Error).message)}`);
    return expected ? USAGE : UNDECIDED;
  }
  // Never 1, which would blame the patch.
  console.error('patchwitness: this is a bug in patchwitness, not in the patch.\n', error);
  return UNDECIDED;
}
