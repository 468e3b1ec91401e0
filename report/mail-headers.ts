import libmime from 'libmime';
import type { Mailbox, MailPatch } from '../mail/read.ts';
import { oneLine } from './plain.ts';

const ADDRESS = /^[\w.!#$%&'*+/=?^`{|}~-]{1,64}@[a-z\d-]{1,63}(\.[a-z\d-]{1,63}){1,10}$/i;
const MESSAGE_ID = /^[!-;=?-~]{1,900}$/;
const MAX_REFERENCES = 20;

/** Archives hide part of each address. No mail can be sent to what is left. */
export const isDeliverable = ({ address }: Mailbox): boolean => ADDRESS.test(address);

function encoded(text: string): string {
  const clean = oneLine(text).slice(0, 900);
  // Text that looks like an encoded word would be decoded a second time.
  return /[^ -~]|=\?/.test(clean) ? libmime.encodeWord(clean, 'Q', 52) : clean;
}

function mailbox({ name, address }: Mailbox): string {
  const shown = encoded(name.replace(/["\\]/g, '').slice(0, 200));
  if (shown.trim() === '') return address;
  return `${/^[\w ]+$/.test(shown) || shown.startsWith('=?') ? shown : `"${shown}"`} <${address}>`;
}

export function recipientsOf({ message, author }: MailPatch): { to: Mailbox[]; cc: Mailbox[] } {
  const seen = new Set<string>();
  const isFirst = (each: Mailbox | null): each is Mailbox =>
    each !== null &&
    !seen.has(each.address.toLowerCase()) &&
    !!seen.add(each.address.toLowerCase());
  return {
    to: [message.from, author].filter(isFirst),
    cc: [...message.to, ...message.cc].filter(isFirst),
  };
}

/** The date and the reply's own id are left to whatever sends it. */
export function replyHeaders(
  patch: MailPatch | undefined,
  title: string,
  sender: Mailbox | undefined,
): string[] {
  const { to = [], cc = [] } = patch ? recipientsOf(patch) : {};
  const list = (boxes: readonly Mailbox[]): string =>
    boxes.filter(isDeliverable).map(mailbox).join(',\n ');
  const id = patch?.messageId && MESSAGE_ID.test(patch.messageId) ? patch.messageId : undefined;
  const earlier = patch?.message.references.length
    ? patch.message.references
    : [patch?.message.inReplyTo ?? ''];
  const references = [...new Set([...earlier, id ?? ''])].filter((each) => MESSAGE_ID.test(each));
  const subject = (patch?.message.subject || title).replace(/^(\s*(re|aw):\s*)+/i, '');
  const headers = {
    From: list(sender ? [sender] : []),
    To: list(to),
    Cc: list(cc),
    Subject: libmime
      .foldLines(`Subject: Re: ${encoded(subject)}`, 76)
      .replaceAll('\r', '')
      .slice('Subject: '.length),
    'In-Reply-To': id && `<${id}>`,
    // The thread's root, and the latest.
    References: references
      .filter((_, at) => at === 0 || at > references.length - MAX_REFERENCES)
      .map((each) => `<${each}>`)
      .join('\n '),
    'MIME-Version': '1.0',
    'Content-Type': 'text/plain; charset=UTF-8',
    'Content-Transfer-Encoding': '8bit',
  };
  return Object.entries(headers).flatMap(([name, value]) => (value ? [`${name}: ${value}`] : []));
}
