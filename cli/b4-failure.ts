// b4 blames the patch when a check exits non-zero with no output. So print our own errors as warnings.

/** Looks at the raw arguments, because parsing them may be what failed. */
export function asksForB4(args: readonly string[]): boolean {
  return args.some(
    (arg, at) => arg === '--format=b4' || (arg === 'b4' && args[at - 1] === '--format'),
  );
}

export function b4Failure(error: unknown): string {
  const details = error instanceof Error ? error.message : String(error);
  const summary = `could not run: ${details.split('\n')[0]}`;
  return `${JSON.stringify([{ tool: 'patchwitness', status: 'warn', summary, details }], null, 2)}\n`;
}
