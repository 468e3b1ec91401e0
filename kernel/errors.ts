/** A problem with the user's machine or arguments. The message names the cause and the remedy. */
export class KernelSetupError extends Error {
  override readonly name = 'KernelSetupError';
}

/** The `ENOENT` of a failed system call. */
export function errorCode(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}
