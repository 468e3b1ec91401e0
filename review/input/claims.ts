// What a commit message says of its patch, and whether the result contradicts it.
import type { MailPatch } from '../../mail/read.ts';
import type { Claim, Result } from '../result.ts';

export const FIXES_TAG = /^[ \t]*Fixes:[ \t]+[0-9a-f]{8,}/im;

const BEHAVIOUR = '(?:functionality|behaviou?r|semantics)';
const NO_CHANGE = new RegExp(
  [
    `\\b(?:no|without(?: any)?|(?:not|n't) (?:\\w+ ){1,3}any) (?:intended |intentional )?(?:functional(?:ity)?|behaviou?r(?:al)?|semantic) (?:change|difference)s?\\b`,
    `\\bno changes? (?:in|of|to) ${BEHAVIOUR}\\b`,
    `\\b(?:patch|commit|this) (?:does|should)(?: not|n't) (?:change|alter) (?:any |the )?${BEHAVIOUR}\\b`,
  ].join('|'),
  'i',
);
// "No functional change for IPv4" leaves the patch free to change something else.
const LIMITED_BEFORE =
  /\b(?:other than|otherwise|apart from|aside from|besides|except|beyond|unless|if|when)\b|^\W*(?:for|on|with|without)\b/i;
const LIMITED_AFTER =
  /^\W*(?:(?:is|are|was|intended|expected)\W+)*(?:for|on|in|of|to|with|by default|when|if|unless|but|as long as)\b(?! (?:this (?:patch|commit|change|series)|now)\b)|\b(?:other than|otherwise|apart from|aside from|besides|except|beyond)\b/i;

function noChangeQuote(message: string): string | undefined {
  const sentences = message.replace(/^[ \t]*>.*$/gm, '').split(/[.!?]\s|\n\s*\n/);
  for (const sentence of sentences.map((each) => each.replace(/\s+/g, ' '))) {
    const match = NO_CHANGE.exec(sentence);
    if (!match) continue;
    const [before = '', after = ''] = sentence.split(match[0]);
    if (!LIMITED_BEFORE.test(before) && !LIMITED_AFTER.test(after)) return match[0];
  }
  return undefined;
}

export function claimsOf(
  patches: readonly Pick<MailPatch, 'subject' | 'commitMessage'>[],
): Claim[] {
  return patches.flatMap(({ subject = '', commitMessage }, at) => {
    const noChange = noChangeQuote(`${subject}\n\n${commitMessage}`);
    // A patch that says both mends something that cannot be seen, such as a compiler's warning.
    const kind = noChange ? 'no-functional-change' : 'fixes';
    const quote = noChange ?? FIXES_TAG.exec(commitMessage)?.[0].trim();
    const place = { patch: at + 1, patches: patches.length };
    return quote ? [{ kind, quote, ...place, contradicted: false } as const] : [];
  });
}

/** A `Fixes:` tag is never contradicted: a bug that was not triggered here may well exist. */
export function judgeClaims(claims: readonly Claim[], result: Result): Claim[] {
  // A cost that moves is no functional change.
  const differs =
    result.differences.length > 0 ||
    result.findings.some(({ change }) => change !== 'still-violated');
  const promises = claims.filter(({ kind }) => kind === 'no-functional-change').length;
  const isContradicted = ({ kind, patch, patches }: Claim): boolean => {
    const step = result.series?.find(({ index }) => index === patch);
    if (kind === 'fixes') return false;
    if (step) return ['regression', 'fix', 'changed'].includes(step.verdict);
    // In a series that was judged as one, the difference may be another patch's.
    return differs && promises === patches;
  };
  return claims.map((claim) => ({ ...claim, contradicted: isContradicted(claim) }));
}
