import { decodeWords } from 'postal-mime';
import { parseMailbox } from './decode.ts';
import type { Mailbox } from './message.ts';
import { isScissors } from './scissors.ts';

/** What the text above a diff says. Headers at its top override those of the mail. */
export interface Description {
  subject?: string;
  author?: Mailbox;
  commitMessage: string;
}

export function parseDescription(lines: string[]): Description {
  const top = describe(lines);
  const scissors = lines.findLastIndex(isScissors);
  if (scissors < 0) return top;
  // Headers at the very top are the ones that a plain `git am` would commit.
  const below = describe(lines.slice(scissors + 1));
  return { ...below, subject: top.subject ?? below.subject, author: top.author ?? below.author };
}

function describe(lines: string[]): Description {
  const headers = new Map<string, string>();
  let at = 0;
  while (at < lines.length) {
    const line = lines[at]!.replace(/^(?=\[PATCH\] )/, 'Subject: ');
    const match = /^(from|subject|date):(.*)$/i.exec(line);
    if (match) {
      const key = match[1]!.toLowerCase();
      if (headers.has(key)) break;
      let value = match[2]!;
      while (/^[ \t]+\S/.test(lines[at + 1] ?? '')) value += lines[++at];
      headers.set(key, decodeWords(value.trim()));
    } else if (line.trim() === '' ? headers.size > 0 : !/^>?From [0-9a-f]{40} /.test(line)) {
      break;
    }
    at++;
  }
  const rest = lines.slice(at);
  const end = rest.findIndex((line) => /^(?:---\s*$|diff -|Index: )/.test(line));
  const author = parseMailbox(headers.get('from') ?? '');
  return {
    subject: headers.get('subject'),
    author: author?.address ? author : undefined,
    commitMessage: (end < 0 ? rest : rest.slice(0, end)).join('\n').trim(),
  };
}

/**
 * Where format-patch ends the commit message: a `---` line with a diffstat under it. A diff above
 * that line is an example in the message. Gives 0 when there is no such line.
 */
export function endOfCommitMessage(lines: string[]): number {
  const dashes = lines.indexOf('---');
  // Below a hunk's line, `---` may itself be a removed line.
  if (dashes < 0 || /^[-+ @]/.test(lines[dashes - 1] ?? '')) return 0;
  const below = lines.slice(dashes + 1);
  const diff = below.findIndex((line) => line.startsWith('diff --git '));
  const notes = below.slice(0, Math.max(diff, 0));
  return notes.some((line) => /^ \d+ files? changed/.test(line)) ? dashes : 0;
}
