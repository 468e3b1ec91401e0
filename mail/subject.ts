export interface Subject {
  /** Without `Re:` and brackets. */
  title: string;
  followUp: boolean;
  rfc: boolean;
  version: number;
  index: number;
  total: number;
}

/** Reads a subject such as `Re: [PATCH net v2 3/4] title`. */
export function parseSubject(subject: string): Subject {
  const prefix = /\s*(?:(re|aw|fwd?):|\[([^\]]*)\]:?)/giy;
  const prefixes = [...subject.matchAll(prefix)];
  const tags = prefixes.map((match) => match[2] ?? '').join(' ');
  const length = prefixes.reduce((sum, match) => sum + match[0].length, 0);
  const part = /(?:^|[^\d.])(\d{1,4}) ?(?:\/|of) ?(\d{1,4})(?![\d.])/.exec(tags);
  return {
    title: subject.slice(length).replace(/\s+/g, ' ').trim(),
    followUp: prefixes.some((match) => match[1] !== undefined),
    rfc: /\bRFC/i.test(tags),
    version: Number(/(?:\b|PATCH|RFC)v(\d+)(?![\d.])/i.exec(tags)?.[1] ?? 1),
    index: Number(part?.[1] ?? 1),
    total: Number(part?.[2] ?? 1),
  };
}
