import { decodeHTML } from 'entities/decode';
import { bytesToText, textToBytes } from './encoding.ts';

const PAGE_START = /^\s*(?:<\?xml|<!doctype html|<html|<head|<body|<pre|<!--)/i;
const UNSHOWN = new Set(['script', 'style', 'title']);
const BLOCK = /^\/?(?:p|div|pre|li|ul|tr|table|hr|h\d|form|blockquote)$/;

export function isHtml(content: string): boolean {
  return PAGE_START.test(content.slice(0, 1000));
}

/** What a browser would show of an archive's page. Both are byte strings. */
export function pageText(html: string): string {
  const pieces: string[] = [];
  const markup = /<!--|<(\/?[a-z][a-z\d]*(?![a-z\d])|[!?])[^<>]*>/gi;
  let at = 0;
  let atLineStart = true;
  const show = (text: string): void => {
    if (text === '') return;
    pieces.push(text);
    atLineStart = text.endsWith('\n');
  };
  const skipPast = (end: RegExp): void => {
    end.lastIndex = at;
    at = end.test(html) ? end.lastIndex : html.length;
  };
  for (let tag; (tag = markup.exec(html)); markup.lastIndex = at) {
    show(html.slice(at, tag.index));
    at = markup.lastIndex;
    const name = tag[1]?.toLowerCase();
    if (name === undefined) skipPast(/-->/g);
    else if (UNSHOWN.has(name)) skipPast(new RegExp(`</${name}>`, 'gi'));
    else if (name === 'br' || BLOCK.test(name)) {
      if (name === 'br' || !atLineStart) show('\n');
      // The source's own line break after such a tag is not a second one.
      at += /^\r?\n/.exec(html.slice(at, at + 2))?.[0].length ?? 0;
    }
  }
  show(html.slice(at));
  const text = decodeHTML(bytesToText(pieces.join(''))).replaceAll('\u00a0', ' ');
  return textToBytes(text.replaceAll('\r\n', '\n').trimStart());
}

/** public-inbox can show a whole thread on one page, without the headers that sort it out. */
export function showsWholeThread(text: string): boolean {
  const footer = /^\^ permalink\s+raw\s/gm;
  return footer.test(text) && footer.test(text);
}
