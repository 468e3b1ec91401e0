// Cuts public-inbox's page of a whole thread, as lore shows it, into its messages.
import { createHash } from 'node:crypto';
import type { Message } from './message.ts';
import type { RawMessage } from './split.ts';
import { parseSubject } from './subject.ts';

const SENDER = /^From: (.{0,300}) @ (\d{4}-\d\d-\d\d) +(\d\d?:\d\d) UTC \(permalink \/ raw\)\s*$/;
const FOOTER = /^\^ permalink\s+raw\s/;
/** A neighbour in the thread: its time, its subject unless that is its parent's, and its sender. */
const NEIGHBOUR = /^ *(\d{4}-\d\d-\d\d) +(\d\d?:\d\d) +(?:` )?(.*)$/;
const PERMALINK = /\(<a\s+href="(?:[^"]*\/)?([^"/]+)\/">permalink<\/a> \//g;
const MADE_UP = '@page.invalid';
/** The subject, the parent, two siblings on each side, two replies, and some counts. */
const LONGEST_HEADING = 14;

interface Entry {
  id: string;
  subject: string;
  sender: string;
}

/**
 * Both are byte strings. Gives nothing for any other text. Only the HTML has the Message-IDs, so
 * a page that was saved as text gets made-up ones, which serve to thread it.
 */
export function splitThreadPage(text: string, html = ''): RawMessage[] | undefined {
  if (!text.includes(' UTC (permalink / raw)')) return undefined;
  const lines = text.split(/\r?\n/);
  const starts = lines.flatMap((line, at) =>
    SENDER.test(line) && subjectAbove(lines, at) >= 0 ? [at] : [],
  );
  // A mail may paste a piece of such a page, below headers of its own.
  const isMail = lines.slice(0, starts[0]).some((line) => /^(?:Subject|Message-ID):/i.test(line));
  if (starts.length === 0 || isMail) return undefined;
  const links = [...html.matchAll(PERMALINK)].map((match) => unescape(match[1]!));
  const byTime = new Map<string, Entry[]>();

  return starts.map((at, index) => {
    const [, sender = '', day, time] = SENDER.exec(lines[at]!)!;
    const top = subjectAbove(lines, at);
    const subject = lines[top]!.trimStart().slice('* '.length);
    const madeUp = createHash('sha256').update(`${subject}\n${lines[at]}\n${index}`).digest('hex');
    const id = links.length === starts.length ? links[index]! : madeUp.slice(0, 16) + MADE_UP;
    const parent = parentIn(lines[top + 1]!, subject, byTime);
    const minute = `${day} ${time}`;
    if (!byTime.has(minute)) byTime.set(minute, []);
    byTime.get(minute)!.push({ id, subject, sender });

    const rest = lines.slice(at, starts[index + 1]);
    const footer = rest.findLastIndex((line) => FOOTER.test(line));
    const bodyAt = rest.findIndex((line) => line.trim() === '') + 1;
    const headers = [
      `From: "${sender.replaceAll(/["\\]/g, '')}" <>`,
      `Subject: ${subject}`,
      `Date: ${new Date(`${day} ${time} UTC`).toUTCString()}`,
      `Message-ID: <${id}>`,
      ...(parent ? [`In-Reply-To: <${parent.id}>`] : []),
    ];
    const body = rest.slice(bodyAt, footer < 0 ? undefined : footer).join('\n');
    return { headers, body: body.endsWith('\n') ? body : `${body}\n`, bodyLine: at + bodyAt + 1 };
  });
}

function subjectAbove(lines: string[], at: number): number {
  for (let top = at - 1; top >= Math.max(0, at - LONGEST_HEADING); top--)
    if (/^\s*\* /.test(lines[top]!)) return top;
  return -1;
}

/** The line under a subject names the parent, but only to the minute, in which a whole series is sent. */
function parentIn(line: string, subject: string, byTime: Map<string, Entry[]>): Entry | undefined {
  const [, day, time, text = ''] = NEIGHBOUR.exec(line.trimEnd()) ?? [];
  const candidates = (byTime.get(`${day} ${time}`) ?? []).filter(({ sender }) =>
    text.endsWith(sender),
  );
  // A ditto mark stands for the end of the subject above.
  const shownOf = ({ sender }: Entry): string =>
    text
      .slice(0, text.length - sender.length)
      .replace(/ ?" $/, '')
      .trim();
  const { title } = parseSubject(subject);
  return (
    candidates.find((each) => shownOf(each) !== '' && each.subject.includes(shownOf(each))) ??
    candidates.findLast((each) => parseSubject(each.subject).title === title) ??
    candidates.at(-1)
  );
}

/** A made-up id must not reach a report, where a reply would cite it. */
export function withoutMadeUpIds(message: Message): Message {
  return message.messageId?.endsWith(MADE_UP)
    ? { ...message, messageId: null, inReplyTo: null }
    : message;
}
