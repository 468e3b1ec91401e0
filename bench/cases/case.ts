/** One change to a kernel tree, as `diffOf` takes it. `name` is a function's or a table's. */
export type Edit = [path: string, name: string, pattern: RegExp, replacement: string];

/** A bug that upstream fixed, put back. */
export interface Regression {
  /** The fix: its id or, where that is not known, its title or function. */
  commit: string;
  /** What goes wrong without the fix. */
  summary: string;
  edits: Edit[];
}

export interface HeldOutRegression extends Regression {
  /** Where the fix was seen: an address, or two releases that differ by it. */
  source: string;
}

/** A change that keeps behaviour. */
export interface Rewrite {
  name: string;
  edits: Edit[];
}
