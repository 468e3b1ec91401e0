export interface Subject {
  /** Without `Re:` and brackets. */
  title: string;
  followUp: boolean;
  /** Some other word stands before `[PATCH]`: "Re:" in another language, or a gateway's mark. */
  prefixed: boolean;
  /** Its brackets say PATCH or RFC. */
  tagged: boolean;
  rfc: boolean;
  version: number;
  /** Of `v2.1`. From `v4.1` up it may name a kernel instead, and `version` is then 1. */
  dotted?: { major: number; minor: number };
  index: number;
  total: number;
}

const PREFIX = /\s*(?:(re|aw|fwd?):|\[([^\]]*)\]:?)/giy;
/** Such as `SV:`, `Re[2]:` or `回复：`. Without brackets after it, it is a subsystem's name. */
const ANY_PREFIX = /\s*(?:([^\s:：[]{1,20})(?:\[\d+\])? ?[:：]|\[([^\]]*)\]:?)/gy;
const TAG = /PATCH|\bRFC/i;
const LAST_FORGOTTEN_KERNEL = 3;

/** Reads a subject such as `Re: [PATCH net v2 3/4] title`. */
export function parseSubject(subject: string): Subject {
  const leading = [...subject.matchAll(ANY_PREFIX)];
  const lead = leading.slice(0, leading.findIndex((match) => TAG.test(match[2] ?? '')) + 1);
  const prefixes = [...lead, ...subject.slice(lengthOf(lead)).matchAll(PREFIX)];
  const words = prefixes.flatMap((match) => match[1] ?? []);
  const followUp = words.some((word) => /^(?:re|aw|fwd?)$/i.test(word));
  const tags = prefixes.map((match) => match[2] ?? '').join(' ');
  const part = /(?:^|[^\d.])(\d{1,4}) ?(?:\/|of) ?(\d{1,4})(?![\d.])/.exec(tags);
  return {
    title: subject.slice(lengthOf(prefixes)).replace(/\s+/g, ' ').trim(),
    followUp,
    prefixed: words.length > 0 && !followUp,
    tagged: TAG.test(tags),
    rfc: /\bRFC/i.test(tags),
    ...versionIn(tags),
    index: Number(part?.[1] ?? 1),
    total: Number(part?.[2] ?? 1),
  };
}

function lengthOf(matches: RegExpExecArray[]): number {
  return matches.reduce((sum, match) => sum + match[0].length, 0);
}

function versionIn(tags: string): Pick<Subject, 'version' | 'dotted'> {
  const plain = /(?:\b|PATCH|RFC)v(\d+)(?![\d.])/i.exec(tags);
  if (plain) return { version: Number(plain[1]) };
  const match = /(?:\b|PATCH|RFC)v(\d+)\.(\d\d?)(?![\d.]|-rc)/i.exec(tags);
  if (!match || /stable/i.test(tags)) return { version: 1 };
  const [major, minor] = [Number(match[1]), Number(match[2])];
  return { version: major <= LAST_FORGOTTEN_KERNEL ? major : 1, dotted: { major, minor } };
}
