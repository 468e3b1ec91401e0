import { expect, test } from 'vitest';
import { whatIsNotPlain } from '../../kernel/tree/plain-rules.ts';

const MAKEFILE = 'ccflags-y += -I$(src)\nkite-y := main.o \\\n\ttail.o\n';
const KCONFIG = 'config KITE\n\ttristate "Kite"\n\thelp\n\t  It flies.\n';
const inMakefile = (added: string, old = MAKEFILE) =>
  whatIsNotPlain('net/kite/Makefile', old, `${old}${added}\n`);
const inKconfig = (added: string) =>
  whatIsNotPlain('net/kite/Kconfig', KCONFIG, `${KCONFIG}${added}\n`);

test.each([
  'obj-$(CONFIG_KITE) += kite.o',
  'obj-y\t+= string/ lib/reel.o # the rest',
  'kite-objs := a.o \\\n\t\tb.o',
  'kite-objs += a.o $(bow-y)',
  '# SPDX-License-Identifier: GPL-2.0\n',
])('%j is a plain Makefile line', (line) => {
  expect(inMakefile(line)).toBeUndefined();
});

test.each([
  'obj-y += $(shell date).o',
  'obj-$(call cc-option,-O) += a.o',
  'obj-y != date',
  'obj-y += $(ccflags-y)',
  'obj-y += $(SHELL)',
  'obj-y += ../../tools/',
  'obj-y += /tmp/a.o',
  'obj-y += a.o; date',
  'obj-y += a.lex.o',
  '\tobj-y += a.o',
  'a.o: b.o',
  'hostprogs-always-y += a.o',
  'always-y += a.o',
  'subdir-ccflags-y += a.o',
  'CFLAGS_a.o += -O1',
  'include other',
  '# a comment \\\\\nx := 1',
])('%j is not', (line) => {
  expect(inMakefile(line)).toContain('net/kite/Makefile ("');
});

test('a list is judged whole, and not beside a host program', () => {
  const path = 'net/kite/Makefile';
  expect(whatIsNotPlain(path, MAKEFILE, MAKEFILE.replace('tail.o', 'bow.o'))).toBeUndefined();
  expect(
    whatIsNotPlain(path, 'ldflags-y := \\\n\ta.o\n', 'ldflags-y := \\\n\tb.o\n'),
  ).toBeDefined();
  expect(inMakefile('tool-objs += a.o', 'hostprogs := tool\n')).toBeDefined();
});

test.each(['Kbuild', 'arch/x86/Makefile', 'scripts/Makefile', 'net/Makefile.inc', 'net/a.sh'])(
  'no change of %s is plain',
  (path) => {
    expect(whatIsNotPlain(path, '', 'obj-y += a.o\n')).toBe(path);
  },
);

test.each([
  '\t  The source of "lift" is the wind (mostly).',
  'config BOW\n\tbool "A bow" if EXPERT\n\tdepends on KITE && (INET || INET=n)\n\tdefault y',
  'config BOW\n\tbool\n\tdepends on A || \\\n\t\tB',
  'if KITE\nconfig TAILS\n\tint "Tails"\n\trange 1 8\n\tselect CRC32 # sums\nendif',
])('%j is plain Kconfig', (lines) => {
  expect(inKconfig(lines)).toBeUndefined();
});

test.each([
  'config A\n\tdef_bool $(success,date)',
  '\t  Help with $(shell,date).',
  'source "net/other/Kconfig"',
  '\t  source "net/other/Kconfig"',
  'CC := date',
  'if A || \\\nCC = date',
  'config A\n\tstring',
  'config CC_IMPLICIT_FALLTHROUGH\n\tdefault "-O1"',
  'config A\n\tdepends on B \\',
])('%j is not', (lines) => {
  expect(inKconfig(lines)).toContain('net/kite/Kconfig ("');
});
