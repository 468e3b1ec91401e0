import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { Budget, LIMITS } from '../../mail/limits.ts';
import { surveyFiles } from '../../mail/read.ts';
import {
  base64,
  DIFF,
  filesOf,
  mail,
  patchesOf,
  quote,
  quotedPrintable,
  recoded,
  text,
} from './fixtures.ts';

const ACCENTED = DIFF.replace('q->count++;', 'q->count++; /* <é> & co */');
const STAT = text('Wrap the tail.', '---', ' 1 file changed, 2 insertions(+), 1 deletion(-)', '');
const MAIL = mail('[PATCH] wrap', STAT + ACCENTED + text('-- ', '2.40.0'));
const UTF8 = Buffer.from(MAIL).toString('latin1');

const withHeader = (header: string): string => MAIL.replace('Subject:', `${header}\n$&`);
const multipart = (type: string, content: string): string =>
  mail(
    'Fwd: wrap',
    text('--b', '', 'See this.', '--b', `Content-Type: ${type}`) + content + text('', '--b--'),
    'Content-Type: multipart/mixed; boundary=b',
  );
const forwardable = (message: string): string =>
  message.replace(/^From .*/, 'Message-ID: <inner@example.org>');
const escaped = (page: string): string =>
  page.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');

test.each([
  ['gzip', gzipSync(MAIL)],
  ['colour', MAIL.replace(/^(?:diff|[-+@]).*/gm, '\x1b[1m$&\x1b[m')],
  ['CR', MAIL.replaceAll('\n', '\r')],
  ['CRLF, converted twice', MAIL.replaceAll('\n', '\r\r\n')],
  ['UTF-16 without a mark', Buffer.from(MAIL, 'utf16le')],
  ['big-endian UTF-16', Buffer.from(`\ufeff${MAIL}`, 'utf16le').swap16()],
  ['Latin-1', Buffer.from(withHeader('Content-Type: text/plain; charset=iso-8859-1'), 'latin1')],
  ['UTF-8 under a stale label', withHeader('Content-Type: text/plain; charset=iso-8859-1')],
  ['quoted-printable', recoded(UTF8, 'quoted-printable', quotedPrintable)],
  [
    'a header that lost its fold',
    recoded(UTF8.replace('wrap\n', '$&X-Note: a\nb\n'), 'base64', base64),
  ],
  [
    'flowed text',
    withHeader('Content-Type: text/plain; charset=utf-8; format=flowed')
      .replace(/^ /gm, '  ')
      .replace('= next', '= \nnext'),
  ],
  [
    'forwarded mail',
    multipart('message/rfc822', `\n${forwardable(recoded(UTF8, 'base64', base64))}`),
  ],
  [
    'a zipped attachment',
    multipart(
      'application/gzip; name=a.patch.gz',
      `Content-Transfer-Encoding: base64\n\n${base64(gzipSync(MAIL).toString('latin1'))}`,
    ),
  ],
  [
    'a copy that is attached too',
    multipart('text/x-patch', `\n${MAIL}`).replace('See this.', ACCENTED),
  ],
  [
    'a saved HTML page',
    `<!DOCTYPE html><title>x</title><style>b>i{}</style><p>Archive</p><pre>${escaped(MAIL).replace(/^\+.*/gm, '<span class="add">$&</span>')}</pre>`,
  ],
])('%s gives the same patch', async (_, input) => {
  expect(await patchesOf(input)).toMatchObject([
    { subject: 'wrap', files: await filesOf(ACCENTED) },
  ]);
});

test('what stands above the scissors is neither message nor patch', async () => {
  const talk = text(
    'You had:',
    DIFF.replace('count', 'size'),
    '-- >8 --',
    'Subject: better',
    '',
    'Why.',
    '---',
  );
  expect(await patchesOf(mail('Re: a', talk + DIFF))).toMatchObject([
    {
      subject: 'better',
      commitMessage: 'Why.',
      files: await filesOf(DIFF),
      warnings: [expect.stringContaining('scissors')],
    },
  ]);
});

test.each([
  ['\u00a0', 'U+00A0'],
  ['\u200b', 'U+200B'],
  ['“', 'U+201C'],
  ['\x1b[32m', 'U+001B'],
  ['\0', 'U+0000'],
])(
  '%j from a paste is named, whether it is added or takes the place of a mark',
  async (odd, code) => {
    const [patch] = await patchesOf(DIFF.replace('q->count', `${odd}q->count`));
    expect(patch!.files[0]!.hunks[0]!.lines[5]!.text).toBe(`\t${odd}q->count++;`);
    expect(patch!.warnings).toEqual([expect.stringContaining(code)]);
    await expect(patchesOf(DIFF.replace(' \twake', `${odd}\twake`))).rejects.toThrow(code);
  },
);

test('a code page that nothing declares is not guessed at', async () => {
  expect(await patchesOf(Buffer.from(ACCENTED, 'latin1'))).toMatchObject([
    { warnings: [expect.stringContaining('neither UTF-8')] },
  ]);
});

test('an envelope without a date still parts two messages', async () => {
  const dateless = (id: string): string =>
    mail(id, `${DIFF}\n`, `Message-ID: <${id}@example.org>`).replace(/^From .*/, 'From -');
  expect(await patchesOf(dateless('a') + dateless('b'))).toMatchObject([
    { subject: 'a' },
    { subject: 'b' },
  ]);
});

describe('a diff that falls short of its diffstat', () => {
  const short = MAIL.replace('1 file changed, 2', '2 files changed, 5');

  test('is refused if the mail ends with it', async () => {
    await expect(patchesOf(short.replace(/-- \n.*\n/, ''))).rejects.toThrow(
      /message 1, line 22: .*cut short/,
    );
  });

  test('gets a warning if the signature follows', async () => {
    expect(await patchesOf(short)).toMatchObject([
      { warnings: [expect.stringContaining('edited')] },
    ]);
  });
});

const nested = (depth: number): string =>
  Array.from(
    { length: depth },
    (_, at) => `Content-Type: multipart/mixed; boundary=b${at}\n\n--b${at}\n`,
  ).join('');

test.each([
  ['cut gzip', gzipSync(MAIL).subarray(0, 60), /gzip data is damaged/],
  ['xz', Buffer.from('fd377a585a000004', 'hex'), /xz file; unpack it/],
  [
    'HTML mail',
    mail('a', `<div>${escaped(DIFF)}</div>\n`, 'Content-Type: text/html'),
    /sent as HTML/,
  ],
  [
    'a page of a whole thread',
    `<pre>${text(escaped(DIFF), '^ permalink raw reply').repeat(2)}`,
    /mbox\.gz/,
  ],
  ['a combined diff', mail('a', DIFF.replace('@@ -7', '@@@ -7')), /message 1, line 9: .*@@@/],
  ['deep MIME', nested(LIMITS.mimeDepth + 2), /limit of 64 levels of MIME/],
  ['deep attachments', 'Content-Type: message/rfc822\n\n'.repeat(20), /limit of 8 levels/],
  ['deep quotes', quote(DIFF, LIMITS.quoteDepth + 1), /line 1: .*limit of 100 levels of quoting/],
  [
    'a huge line',
    DIFF.replace('count', 'x'.repeat(LIMITS.lineLength)),
    /line 11: .*limit of 1 MiB/,
  ],
  ['too many lines', '\n'.repeat(LIMITS.lines + 1), /limit of 8,000,000 lines/],
])('%s is refused', async (_, input, problem) => {
  await expect(patchesOf(input)).rejects.toThrow(problem);
});

test('gzip is not unpacked past the limit', async () => {
  const budget = Object.assign(new Budget(), { bytes: 1000 });
  const files = [{ name: 'bomb', bytes: gzipSync(Buffer.alloc(2000)) }];
  await expect(surveyFiles(files, budget)).rejects.toThrow(/^bomb: .*limit of 128 MiB/);
});
