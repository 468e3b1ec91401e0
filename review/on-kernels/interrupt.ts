// What an interrupt does to a review: its builds and guests fail, and that failure is no error.
export const INTERRUPTED = 'the review was interrupted';

/** Gives nothing if the work fails after the interrupt. */
export function unlessInterrupted<Result>(
  work: Promise<Result>,
  interrupt: AbortSignal | undefined,
): Promise<Result | undefined> {
  return work.catch((error: unknown) => {
    if (interrupt?.aborted) return undefined;
    throw error;
  });
}

/** Fails at the interrupt, without waiting for the work. */
export function untilInterrupted<Result>(
  work: () => Promise<Result>,
  interrupt: AbortSignal | undefined,
): Promise<Result> {
  return new Promise((resolve, reject) => {
    interrupt?.throwIfAborted();
    const fail = (): void => reject(interrupt!.reason);
    interrupt?.addEventListener('abort', fail);
    void work()
      .then(resolve, reject)
      .finally(() => interrupt?.removeEventListener('abort', fail));
  });
}
