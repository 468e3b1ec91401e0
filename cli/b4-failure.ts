// b4 shows an exit code with no output as the patch's failure. Ours are not, so they become warnings.

/** From the raw arguments, since it may be their parsing that failed. */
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
