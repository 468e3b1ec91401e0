/** Surviving mutants that change no behaviour, each with the reason. These labels are model-labelled. */
export const EQUIVALENT: Readonly<Record<string, string>> = {};
