import { applyPatches, type ApplyResult } from '../../mail/apply.ts';
import type { FileDiff } from '../../mail/diff.ts';
import { readInput, type MailPatch } from '../../mail/read.ts';

export const text = (...lines: string[]): string => lines.map((line) => `${line}\n`).join('');

export const SOURCE = text(
  '#include "queue.h"',
  '',
  'int queue_push(struct queue *q, int item)',
  '{',
  '\tint slot;',
  '',
  '\tlock(q);',
  '\tslot = q->tail;',
  '\tq->items[slot] = item;',
  '\tq->tail++;',
  '\tunlock(q);',
  '\twake(q);',
  '\treturn slot;',
  '}',
  '',
  'int queue_limit = 8;',
);

export const DIFF = text(
  'diff --git a/queue.c b/queue.c',
  'index 1111111..2222222 100644',
  '--- a/queue.c',
  '+++ b/queue.c',
  '@@ -7,7 +7,8 @@ int queue_push(struct queue *q, int item)',
  ' \tlock(q);',
  ' \tslot = q->tail;',
  ' \tq->items[slot] = item;',
  '-\tq->tail++;',
  '+\tq->tail = next(slot);',
  '+\tq->count++;',
  ' \tunlock(q);',
  ' \twake(q);',
  ' \treturn slot;',
);

export const PATCHED = SOURCE.replace('\tq->tail++;', '\tq->tail = next(slot);\n\tq->count++;');

export function mail(subject: string, body: string, ...headers: string[]): string {
  const envelope = `From ${'0'.repeat(40)} Mon Sep 17 00:00:00 2001`;
  const from = 'From: Author <author@example.org>';
  return text(envelope, from, `Subject: ${subject}`, ...headers, '') + body;
}

/** Quotes a text as an archive page shows it: with its runs of white space collapsed. */
export function quote(body: string, depth = 2): string {
  const lines = body.replace(/\n$/, '').split('\n');
  return text(...lines.map((line) => ('> '.repeat(depth) + line).replace(/\s+/g, ' ').trim()));
}

export async function patchesOf(input: string | Buffer): Promise<MailPatch[]> {
  return (await readInput(Buffer.from(input), 'input')).patches;
}

export async function filesOf(input: string | Buffer): Promise<FileDiff[]> {
  return (await patchesOf(input)).flatMap(({ files }) => files);
}

export async function apply(
  input: string | Buffer,
  tree: Record<string, string> = { 'queue.c': SOURCE },
): Promise<ApplyResult> {
  return applyPatches(await patchesOf(input), (path) => tree[path]);
}

export const base64 = (bytes: string): string =>
  Buffer.from(bytes, 'latin1')
    .toString('base64')
    .replace(/.{1,76}/g, '$&\n');

/** With a soft break after every few characters. */
export const quotedPrintable = (bytes: string): string =>
  bytes
    .replace(
      /[^!-<>-~\n]/g,
      (byte) => `=${Buffer.from(byte, 'latin1').toString('hex').toUpperCase()}`,
    )
    .replace(/(?:=..|[^=\n]){1,20}/g, '$&=\n');

/** A message, as a byte string, with its body in a transfer encoding. */
export function recoded(message: string, name: string, encode: (body: string) => string): string {
  const end = message.indexOf('\n\n');
  const head = message.slice(0, end).replace(/\nContent-Transfer-Encoding: .*/, '');
  return `${head}\nContent-Transfer-Encoding: ${name}\n\n${encode(message.slice(end + 2))}`;
}
