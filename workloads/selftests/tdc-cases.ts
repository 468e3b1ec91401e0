// tdc.py gives up on a whole file if one case needs scapy, which the guest lacks.
import { z } from 'zod';

const CASES = z.array(z.looseObject({ id: z.string().regex(/^\w+$/) }));

/** The file without those cases, and their ids. One that we cannot read is left for tdc.py to refuse. */
export function withoutScapy(text: string): { text: string; ids: string[] } {
  let cases: z.infer<typeof CASES>;
  try {
    cases = CASES.parse(JSON.parse(text));
  } catch {
    return { text, ids: [] };
  }
  const needing = cases.filter(({ plugins }) => JSON.stringify([plugins]).includes('scapyPlugin'));
  if (needing.length === 0) return { text, ids: [] };
  return {
    text: JSON.stringify(cases.filter((each) => !needing.includes(each))),
    ids: needing.map(({ id }) => id),
  };
}
