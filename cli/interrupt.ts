// Lets a review on kernels end at SIGINT with a report of what it knows. A second SIGINT kills it.
const controller = new AbortController();

export function catchInterrupt(): AbortSignal {
  process.once('SIGINT', () => controller.abort());
  return controller.signal;
}

export const wasInterrupted = (): boolean => controller.signal.aborted;
