import { describe, expect, test } from 'vitest';
import { surveyInput } from '../../mail/read.ts';
import { parseSubject } from '../../mail/subject.ts';
import { DIFF, filesOf, mail, patchesOf, quote, text } from './fixtures.ts';

const BODY = text('Wrap the tail.', '---', ' 1 file changed, 2 insertions(+), 1 deletion(-)', '');
const SIGNATURE = text('-- ', '2.40.0');

describe('sent patches', () => {
  test('a mail gives its fields', async () => {
    const headers = ['Message-ID: <2@example.org>', 'References: <0@example.org> <1@example.org>'];
    const input = mail('[PATCH net v3 2/5] queue: wrap', BODY + DIFF + SIGNATURE, ...headers);
    expect(await patchesOf(input)).toMatchObject([
      {
        messageId: '2@example.org',
        subject: 'queue: wrap',
        version: 3,
        index: 2,
        total: 5,
        author: { name: 'Author', address: 'author@example.org' },
        commitMessage: 'Wrap the tail.',
        message: { references: ['0@example.org', '1@example.org'] },
        quoted: false,
        files: [{ path: 'queue.c', status: 'modified', added: 2, removed: 1 }],
      },
    ]);
  });

  test.each([
    ['[PATCHv3] a', 3, 1, 1],
    ['Re: [PATCH v6,19/24] a', 6, 19, 24],
    ['[list] [RFC v6.1 02/10] a', 1, 2, 10],
  ])('subject %s', (subject, version, index, total) => {
    expect(parseSubject(subject)).toMatchObject({ title: 'a', version, index, total });
  });

  const base64 = Buffer.from(DIFF).toString('base64');
  const attached = text(
    '--b',
    '',
    'Hello.',
    '--b',
    'Content-Type: text/x-patch',
    '',
    DIFF,
    '--b--',
  );
  test.each([
    ['CRLF', mail('a', DIFF).replaceAll('\n', '\r\n')],
    ['a byte-order mark', `\ufeff${DIFF}`],
    ['UTF-16', Buffer.from(`\ufeff${DIFF}`, 'utf16le')],
    ['base64', mail('a', base64, 'Content-Transfer-Encoding: base64')],
    ['an attachment', mail('a', attached, 'Content-Type: multipart/mixed; boundary=b')],
    ['an example above it', mail('a', `${DIFF.replace('count', 'size')}\n${BODY}${DIFF}`)],
    ['a reply that quotes another', mail('a', DIFF) + mail('Re: b', quote(DIFF.replace('++', '')))],
  ])('the diff is the same with %s', async (_, input) => {
    expect(await filesOf(input)).toEqual(await filesOf(DIFF));
  });

  test('removed lines that look like a signature or a header stay lines', async () => {
    const input = text('--- a/x', '+++ b/x', '@@ -1,3 +1,2 @@', '-- ', '--- y', '+++ y', ' z');
    expect(await filesOf(input)).toMatchObject([{ path: 'x', added: 1, removed: 2 }]);
  });

  test('diff -N marks a new file by its date', async () => {
    const input = text('--- a/x\t1969-12-31 19:00:00.000 -0500', '+++ b/x', '@@ -0,0 +1 @@', '+a');
    expect(await filesOf(input)).toMatchObject([{ path: 'x', status: 'added' }]);
  });

  test('prose has no patch', async () => {
    expect(await patchesOf(text('Hello.', '--- a rule', '- a point'))).toEqual([]);
  });
});

describe('corrupt patches', () => {
  test.each([
    ['cut short', DIFF.replace(' \treturn slot;\n', '')],
    ['wrapped', DIFF.replace('= next', '=\nnext')],
    ['counts too small', DIFF.replace('-7,7 +7,8', '-7,4 +7,4')],
    ['made whole by the signature', DIFF.replace('-7,7', '-7,8') + SIGNATURE],
    ['a hunk after prose', DIFF + text('Also:', '@@ -20 +21 @@', '-a', '+b')],
    ['a header alone', DIFF.slice(0, DIFF.indexOf('@@'))],
  ])('%s', async (_, diff) => {
    await expect(patchesOf(mail('a', diff))).rejects.toThrow(
      /^input, message 1, line \d+: corrupt/,
    );
  });

  test('a survey names the line, and keeps the other patches', async () => {
    const input = mail('a', DIFF) + mail('b', DIFF.replace(' \twake', 'wake'));
    const { patches, problems } = await surveyInput(Buffer.from(input), 'box');
    const line = input.split('\n').indexOf('wake(q);') + 1;
    expect(patches.map(({ subject }) => subject)).toEqual(['a']);
    expect(problems.map(({ place }) => place)).toEqual([{ input: 'box', message: 2, line }]);
  });
});

test.each([
  ['on one line', (encoded: string) => encoded],
  ['wrapped', (encoded: string) => encoded.replace(/.{1,76}/g, '$&\r\n')],
])("Gerrit's base64 is read, %s", async (_, shape) => {
  const sent = mail('[PATCH] queue: count', DIFF);
  expect(await patchesOf(shape(Buffer.from(sent).toString('base64')))).toEqual(
    await patchesOf(sent),
  );
});

test.each([
  ['net/ipv4/tcp.c.orig', 'net/ipv4/tcp.c', 'net/ipv4/tcp.c'],
  ['include/net/tcp.h\t(revision 1)', 'include/net/tcp.h\t(working copy)', 'include/net/tcp.h'],
  ['/tmp/old.c', 'kernel/sysctl.c', 'kernel/sysctl.c'],
  ['./net/socket.c', './net/socket.c', 'net/socket.c'],
  ['net.orig/net/socket.c', 'net/net/socket.c', 'net/socket.c'],
  ['linux.orig/net/socket.c', 'linux/net/socket.c', 'net/socket.c'],
])('a plain diff from %j to %j changes %s', async (old, fresh, path) => {
  const diff = text(`--- ${old}`, `+++ ${fresh}`, '@@ -1 +1 @@', '-a', '+b');
  expect(await filesOf(diff)).toMatchObject([{ path }]);
});
