// Finds the script in a file, which may be a whole mail with the script in its body or attached.
import { type TextPart, decodeMessage } from '../../../mail/decode.ts';
import { bytesToText, toByteString } from '../../../mail/encoding.ts';
import { Budget } from '../../../mail/limits.ts';
import { splitMessages } from '../../../mail/split.ts';
import { Malformed } from './problems.ts';
import { type Unwrapped, hasEvents, unwrapScript } from './unwrap.ts';

const textOf = ({ lines }: TextPart): string => lines.map(({ text }) => `${text}\n`).join('');

export async function scriptIn(bytes: Uint8Array, name: string): Promise<Unwrapped> {
  const content = toByteString(bytes);
  const mails = splitMessages(content);
  // A script's opening comment may quote the headers of a mail.
  if (!mails[0]?.headers.length || /^\s*\/[/*]/.test(content))
    return unwrapScript(bytesToText(content));
  const [parts, budget] = [[] as { where: string; text: string }[], new Budget()];
  for (const mail of mails) {
    const { body, html, attachments } = await decodeMessage(mail, { input: name }, budget);
    parts.push({ where: 'the body', text: html ? `<html>${html}` : textOf(body) });
    for (const each of attachments) parts.push({ where: each.place.part!, text: textOf(each) });
  }
  const [only, ...others] = parts.filter(({ text }) => hasEvents(text));
  if (!only) throw new Malformed('it is a mail, and no part of it has a script');
  if (others.length > 0) {
    const places = [only, ...others].map(({ where }) => where).join(', ');
    throw new Malformed(`it is a mail with several scripts (${places}); save one of them`);
  }
  const { text, notes } = unwrapScript(only.text, true);
  return {
    text,
    notes: [`the script is ${only.where} of a mail, and lines count from there`, ...notes],
  };
}
