import { expect, test } from 'vitest';
import { readSeries } from '../../cli/read-patches.ts';
import { offeredTests } from '../../mail/offered-tests.ts';
import { scratchFolder } from '../support/cli.ts';
import { DIFF, mail, patchesOf, text } from './fixtures.ts';

const scratch = scratchFolder();
const posting = (subject: string, message: string, notes = ''): string =>
  mail(
    subject,
    `A kite falls.\n\n${message}\nSigned-off-by: A <a@example.org>\n---\n${notes}${DIFF}`,
  );
const found = async (...lines: string[]): Promise<string[][]> =>
  offeredTests(await patchesOf(posting('[PATCH] kite', text(...lines)))).map(({ kind, text }) => [
    kind,
    text,
  ]);

const ADD = 'ip link add k0 type dummy';
const UP = 'ip link set k0 up';

test.each([
  ['indented', ['To see it:', '', `  ${ADD}`, `  ${UP}`, '', 'Then it falls.'], [ADD, UP]],
  ['at the margin', ['To see it:', ADD, UP, 'and it falls.'], [ADD, UP]],
  ['with output', [`  $ ${ADD}`, '  ip link says no', `  $ sudo ${UP}`, '  Killed'], [ADD, UP]],
  ['as root', [`# ${ADD}`, '[  1.5] BUG: in kite', `root@box:~# ${UP}`], [ADD, UP]],
  [
    'with comments',
    ['  # set up the device', `  ${ADD}`, '  # ip is enough', `  ${UP}`],
    [ADD, UP],
  ],
  ['before and after', ['Before:', `  # ${ADD}`, '  Oops', '', 'After:', `  # ${ADD}`], [ADD]],
  ['among build steps', ['  $ make -j8', '  $ cat kite.sh', `  $ ${ADD}`, '  $ dmesg'], [ADD]],
  [
    'continued',
    ['  $ tc qdisc add dev lo \\', '      root sfq', '  Error: no.'],
    ['tc qdisc add dev lo \\', '    root sfq'],
  ],
  [
    'with a loop',
    ['  N=3', '  for i in $(seq $N); do', `    ${ADD}`, '  done', '  RTNETLINK answers: no'],
    ['N=3', 'for i in $(seq $N); do', `  ${ADD}`, 'done'],
  ],
  [
    'with a here-document',
    ['  # nft -f - <<EOF', '  table ip t {', '', '  }', '  EOF', '  Error: no'],
    ['nft -f - <<EOF', 'table ip t {', '', '}', 'EOF'],
  ],
  [
    'as a whole script',
    ['#!/bin/sh', 'fly() {', `\t${ADD}`, '}', '', 'fly', '', 'This makes it fall.'],
    ['#!/bin/sh', 'fly() {', `\t${ADD}`, '}', '', 'fly'],
  ],
])('commands are taken: %s', async (_, message, script) => {
  expect(await found(...message)).toEqual([['sh', text(...script)]]);
});

const PROGRAM = [
  '#define _GNU_SOURCE',
  '#include <sys/socket.h>',
  '',
  '/* It is',
  '   enough } to open one. */',
  'static int',
  'fly(void)',
  '{',
  '\treturn socket(AF_INET, SOCK_DGRAM, 0);',
  '}',
  '',
  'int main(void)',
  '{',
  '\treturn fly() < 0;',
  '}',
];
const SCRIPT = [
  '--tolerance_usecs=9000',
  '`sysctl -q net.ipv4.tcp_sack=0',
  ' ip link set lo up`',
  '',
  '// Listen.',
  '    0 socket(..., SOCK_STREAM, IPPROTO_TCP) = 3',
  '   +0 bind(3, ...,',
  '           ...) = 0',
  '',
  ' +.01 < S 0:0(0) win 777',
];
const indented = (lines: string[]): string[] => lines.map((line) => line && `  ${line}`);

test.each([
  ['c', PROGRAM],
  ['pkt', SCRIPT],
])('a %s file is taken without the prose around it', async (kind, lines) => {
  for (const shown of [lines, indented(lines)])
    expect(await found('$ cat it', ...shown, '', 'It falls (at once),', 'every time.')).toEqual([
      [kind, text(...lines)],
    ]);
});

test.each([
  ['prose', ['The user may run', 'ip link to see it, or', '  tc filters that are in the way.']],
  ['a list', ['  - ip link add fails', '  bridge ports are not flushed', '  # of packets: 3']],
  ['a stack', ['Call Trace:', ' ip_rcv+0x1/0x2', ' tc_run net/core/dev.c:1 [inline]', ' ip']],
  ['kernel code', ['  #define KITE 1', '  int fly(void)', '  {', '  \ttc = get(q);', '  }']],
  ['a comment', ['  //runs ip link add', '  fly(kite);']],
  ['a race', ['  CPU0            CPU1', '  ip link del     kite_xmit()', '  ip -> free']],
  ['a quote', [`> $ ${ADD}`, ...PROGRAM.map((line) => `> ${line}`)]],
  ['a diff', ['  @@ -1,2 +1,3 @@', `   ${ADD}`, `  +${UP}`, '   int main(void) { }']],
  ['a placeholder', ['  $ ethtool -L <dev> combined 2']],
  ['commands of the build', ['  $ pahole -C kite vmlinux', '  $ ./scripts/bloat-o-meter a b']],
  ['a program with a gap', ['  int main(void)', '  {', '    ...', '  }']],
  ['a program without its end', PROGRAM.slice(0, -1)],
  ['an excerpt of a script', ['  +0 < . 1:1(0) ack 1 win 9', '  +0 close(4) = 0']],
])('%s is not taken', async (_, lines) => {
  expect(await found(...lines)).toEqual([]);
});

test('each test is offered once, and says where it stood', async () => {
  const series = scratch.write(
    'series.mbox',
    mail('[PATCH 0/2] kites', text(`  $ ${ADD}`)) +
      posting('[PATCH 1/2] one', text(`  $ ${ADD}`), text(...PROGRAM)) +
      posting('[PATCH 2/2] two', text(...SCRIPT)).replace('next(slot)', 'after(slot)'),
  );
  const { patches } = await readSeries([series]);
  expect(offeredTests(patches).map(({ kind, origin }) => [kind, origin])).toEqual([
    ['sh', 'the cover letter'],
    ['c', 'the notes below the commit message of patch 1'],
    ['pkt', 'the commit message of patch 2'],
  ]);
});
