import { expect, test } from 'vitest';
import { scriptIn } from '../../workloads/scripts/read/from-mail.ts';
import { parseScript } from '../../workloads/scripts/read/parse.ts';
import { unwrapFile } from '../../workloads/scripts/read/unwrap.ts';
import { patchwitness, scratchFolder } from '../support/cli.ts';
import { playOn } from './fake-guest.ts';

const scratch = scratchFolder();
const SCRIPT = `// Füll the queue.
--mss=1000
\`sysctl -q net.ipv4.tcp_wmem="1 2 3"\`

    0 socket(..., SOCK_STREAM, IPPROTO_TCP) = 3
   +0 < S 0:0(0) win 9 <mss 1000>
   +0 > S. 0:0(0) ack 1 <...>
   +0 %{
if tcpi_state == 1:
  assert tcpi_snd_cwnd < 11
}%
`;
const HELPER = '#!/bin/sh\nsysctl -q net.ipv4.tcp_rmem="4 5 6"\necho 20 > /proc/sys/net/ipv4/a\n';

const quoted = (text: string, mark = '> '): string => text.replace(/^(?=[^])/gm, mark);
const printable = (text: string): string =>
  Buffer.from(text)
    .toString('latin1')
    .replace(/[=\x80-\xff]/g, (byte) => `=${byte.charCodeAt(0).toString(16).toUpperCase()}`)
    .replace(/^.{20}[^=\n]{3}(?=.)/gm, '$&=\n');
const escaped = (text: string): string =>
  text.replaceAll('<', '&lt;').replaceAll('>', '&gt;').replaceAll('"', '&quot;');
const mail = (headers: string, body: string): string =>
  `From: Ann <ann@example.org>\nSubject: A stall\n${headers}\n${body}`;
const inProse = (text: string): string => `Hi,\n\nthis shows it:\n\n${text}\nThanks,\nAnn\n`;
const attaching = (...texts: string[]): string =>
  mail(
    'Content-Type: multipart/mixed; boundary=B\n',
    `--B\n\nSee below.\n${texts
      .map((text) => `--B\nContent-Disposition: attachment; filename=a.pkt\n\n${text}\n`)
      .join('')}--B--\n`,
  );

const read = async (given: string | Buffer): Promise<string> =>
  (await scriptIn(Buffer.from(given), 'a')).text;
const meaningOf = (text: string): unknown =>
  parseScript(text).map((each) => ({ ...each, line: 0 }));

const OF_ANY_FILE: Record<string, (text: string) => string> = {
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  'CR alone': (text) => text.replaceAll('\n', '\r'),
  'no-break spaces': (text) => text.replaceAll(' ', '\u00a0'),
  'thin and invisible spaces': (text) => `\ufeff${text.replaceAll(' ', '\u2009\u200b')}`,
  colours: (text) => text.replace(/.+/g, '\x1b[32m$&\x1b[m'),
  typography: (text) => text.replace(/"(.*)"/, '“$1”').replaceAll('...', '…'),
  'a quote': quoted,
  'a quote of a quote': (text) => quoted(text, '> > '),
  'a tight quote': (text) => quoted(text, '>> '),
  'quoted-printable': printable,
  'an encoded quote': (text) => printable(quoted(text).replaceAll(' ', '\u00a0')),
  'quoted encoding': (text) => quoted(printable(text)),
  entities: escaped,
  'a page': (text) => `<html><pre>${escaped(text)}</pre>`,
};

test.each(Object.entries(OF_ANY_FILE))(
  'a script and a shell file survive %s',
  async (_, change) => {
    expect(parseScript(await read(change(SCRIPT)))).toEqual(parseScript(SCRIPT));
    expect(unwrapFile(change(HELPER)).text).toBe(HELPER);
  },
);

test.each(
  Object.entries({
    'UTF-16': Buffer.from(`\ufeff${SCRIPT}`, 'utf16le'),
    'Latin-1': Buffer.from(SCRIPT.replaceAll(' ', '\xa0'), 'latin1'),
    'a reply': `On Monday Ann wrote:\n${quoted(inProse(SCRIPT))}\nIt passes for me.\n`,
    'an interleaved reply': quoted(SCRIPT).replace('> \n', '\nWhy so small?\n\n'),
    'a code fence': inProse(`\`\`\`c\n${SCRIPT}\`\`\`\n`),
    'a page with prose': `<html><h1>A stall</h1><pre>${escaped(SCRIPT)}\n</pre><p>Next</p>`,
    'a mail': mail('', `${inProse(SCRIPT)}-- \nAnn\n`),
    'an encoded mail': mail('Content-Transfer-Encoding: quoted-printable\n', printable(SCRIPT)),
    base64: mail('Content-Transfer-Encoding: base64\n', Buffer.from(SCRIPT).toString('base64')),
    'an attachment': attaching(SCRIPT),
  }),
)('a script is found in %s', async (_, given) => {
  expect(meaningOf(await read(given))).toEqual(meaningOf(SCRIPT));
});

test('plain text is left as it is, though it may look encoded or quoted', async () => {
  const plain = '--mss=20\n0 `echo 1 \\\n> /proc/sys/net/a`\n+0\n> . 1:1(0) // &lt;\n';
  expect(await scriptIn(Buffer.from(plain), 'a')).toEqual({ text: plain, notes: [] });
  expect(unwrapFile('sysctl net.a=20\n').notes).toEqual([]);
});

test('the end of a wrapped line is kept, though it has lost its quote', async () => {
  const wrapped = '> 0 > . 1:1(0)\n\nack 1 <nop,nop,sackOK>\n';
  expect(parseScript(await read(wrapped))).toMatchObject([{ packet: { ack: 1 } }]);
});

test('the notes say what was undone and left out', async () => {
  const { notes } = await scriptIn(Buffer.from(printable(`Ann wrote:\n${quoted(SCRIPT)}`)), 'a');
  expect(notes.join()).toMatch(/quoted-printable.*quoted with >.*1 line of prose/);
});

test.each([
  [`${quoted(SCRIPT)}\nTry this:\n\n+0 close(3) = 0\n`, 'not quoted as deeply'],
  [`${quoted(SCRIPT)}> +0 > . 1:1(0)\nack one\n`, 'in: ack one'],
  [mail('', `${SCRIPT}\nO close(3) = 0\n`), 'cannot read "O close'],
  [mail('', SCRIPT.replace(/^.*\n--/, '–')), '– (U+2013)'],
  [`${SCRIPT}\nThanks\n`, 'cannot read "Thanks"'],
  [mail('', 'No script here.\n'), 'no part of it has a script'],
  [attaching(SCRIPT, SCRIPT), 'several scripts'],
])('%#: nothing that may be part of the script is left out', async (given, problem) => {
  await expect(read(given).then(parseScript)).rejects.toThrow(problem);
});

test.each([
  ['0 close(3) = −1', '− (U+2212)', 1],
  ['0 `true`\n+0 \0', 'U+0000', 2],
  ['--mss=１\n0 `true`', '１ (U+FF11)', 1],
  ['0 `true\nsysctl –q net.ipv4.a=1`', '– (U+2013)', 2],
  ['0 `sysctl net.ipv4.a=‘1’; true`', '‘ (U+2018)', 1],
  ['0 %{\nassert 1 ≤ 2\n}%', '≤ (U+2264)', 2],
  ['\n0 `./a.sh`', '× (U+00D7) must be removed, or retyped in ASCII, in line 2 of a.sh', 2],
])('%#: a character that cannot be read is named, with its line', (text, name, line) => {
  expect(() => playOn(text, {}, () => 'true\r\n× # a comment\r\n')).toThrow(
    expect.objectContaining({ line, message: expect.stringContaining(name) }),
  );
});

test('replay knows a script by its content, in a file or on standard input', () => {
  const needsTree = 'Only a kernel can run a packetdrill script';
  const replay = (name: string, text: string): string =>
    patchwitness(['replay', scratch.write(name, text)]).stderr;
  expect(replay('stall.txt', printable(quoted(SCRIPT)))).toContain(needsTree);
  expect(patchwitness(['replay', '-'], { input: SCRIPT }).stderr).toContain(needsTree);
  expect(replay('trace', JSON.stringify({ text: SCRIPT }))).not.toContain(needsTree);
});
