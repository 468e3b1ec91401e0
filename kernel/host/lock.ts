import { closeSync, openSync } from 'node:fs';
import { dirname } from 'node:path';
import { KernelSetupError } from '../errors.ts';
import { runGroup } from './process-group.ts';

/** The descriptor under which `runGroup` hands a lock to its command. */
const INHERITED_LOCK = '5';

/**
 * Runs `work` while no other run holds the lock. flock(1) locks our own open file, so the lock
 * lasts after it exits, and the host's kernel frees it however we die: it is never stale.
 */
export async function withLock<Result>(
  path: string,
  onWait: () => void,
  work: (lockFd: number) => Promise<Result>,
  mode: 'exclusive' | 'shared' = 'exclusive',
): Promise<Result> {
  const lockFd = openSync(path, 'a');
  const options = { cwd: dirname(path), lockFd };
  try {
    if ((await runGroup(['flock', `--${mode}`, '-n', INHERITED_LOCK], options)).status !== 0) {
      onWait();
      const { status, stderr } = await runGroup(['flock', `--${mode}`, INHERITED_LOCK], options);
      if (status !== 0) {
        throw new KernelSetupError(
          `Cannot lock ${path} (${stderr.trim()}). Keep the cache on a local file system.`,
        );
      }
    }
    return await work(lockFd);
  } finally {
    closeSync(lockFd);
  }
}

/**
 * Runs `work` under the lock if it comes free within a second, and otherwise does nothing.
 * A process that we have just killed may hold our own earlier lock for a moment.
 */
export async function tryLock(path: string, work: () => Promise<unknown>): Promise<void> {
  const lockFd = openSync(path, 'a');
  try {
    const command = ['flock', '-w', '1', INHERITED_LOCK];
    if ((await runGroup(command, { cwd: dirname(path), lockFd })).status === 0) await work();
  } finally {
    closeSync(lockFd);
  }
}
