// The choice of kernel options, on a small made-up tree.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { refusedSettings, wantedConfig } from '../../kernel/build/config.ts';
import { DEFAULT_PROFILE, SMALL, workspaceName } from '../../kernel/build/profile.ts';
import { chooseForPatch, chooseForTrees, wideSet } from '../../kernel/options/choose.ts';
import { readFragment } from '../../kernel/options/fragment.ts';
import { withSettings } from '../../kernel/options/settings.ts';
import { openTreeForReading } from '../../kernel/tree/tree.ts';
import { parseSavedTrace } from '../../review/saved/saved-trace.ts';
import { fakeTree, temporaryFolder } from './fake-tree.ts';

const SOCKET = `#include <net/common.h>
int always;
#if IS_ENABLED(CONFIG_FILTER) && \\
    defined(__KERNEL__)
int filtered;
#elif defined CONFIG_INET
int unfiltered;
#endif
#ifndef CONFIG_INET
int without_inet;
#endif
#ifdef CONFIG_LONER
int lonely;
#endif
#ifdef CONFIG_BIG_TABLE
int big;
#endif
`;

const FILES = {
  Kconfig: 'source "net/Kconfig"\nsource "drivers/bus/Kconfig"\nconfig CIPHER\n\tbool "c"\n',
  'drivers/bus/Kconfig': 'config BUS\n\tbool "a bus"\n',
  'net/Kconfig': `menuconfig NET
	bool "networking"
	help
	  Words of help, which are no attribute:

	  depends on NOTHING
if NET
config INET
	bool "inet"
config LONER
	tristate "alone" # a comment
	depends on $(cc-option,-x (y)) || INET != n
config HELPER
	bool
config TABLE_BITS
	int "bits"
	depends on LONER
choice
	prompt "table"
	default SMALL_TABLE
config BIG_TABLE
	bool "big"
config SMALL_TABLE
	bool "small"
endchoice
source "net/filter/Kconfig"
source "net/radio/Kconfig"
endif
`,
  'net/filter/Kconfig': `config FILTER
	bool "filter"
menu "parts"
	depends on FILTER
config FILTER_TESTED
	tristate "tested"
config FILTER_USUAL
	bool "usual"
	default y
config FILTER_RARE
	tristate "rare"
endmenu
`,
  'net/radio/Kconfig': `config RADIO
	tristate "radio"
	depends on CIPHER
	select HELPER
config RADIO_MESH
	bool "mesh"
	depends on RADIO
config RADIO_CARD
	bool "card"
	depends on RADIO && BUS
`,
  'net/Kbuild': `obj-y := socket.o ipv4/
obj-$(CONFIG_HELPER) += helper.o
obj-$(CONFIG_FILTER) += filter/
ifneq ($(CONFIG_RADIO),)
obj-y += radio/
endif
`,
  'net/ipv4/Makefile': 'obj-y := route.o\n',
  'net/filter/Makefile':
    'obj-$(CONFIG_FILTER_TESTED) += tested.o\nobj-$(CONFIG_FILTER_RARE) += rare.o\n',
  'net/radio/Makefile': `obj-$(CONFIG_RADIO) += radio.o
radio-y := main.o \\
	$(extras-y)
extras-$(CONFIG_RADIO_MESH) += mesh.o
radio-$(CONFIG_RADIO_CARD) += card.o
`,
  'net/socket.c': SOCKET,
  'net/filter/tested.c': '#include <net/filter.h>\n',
  'net/radio/main.c': '#include "private.h"\n',
  'net/radio/private.h': 'int private;\n',
  'include/net/common.h': '#ifdef CONFIG_FILTER\n#include <net/filter.h>\n#endif\n',
  'include/net/filter.h': 'int filter;\n',
  'tools/testing/selftests/net/filter/config':
    'CONFIG_FILTER_TESTED=m\nCONFIG_BUS=y\nCONFIG_GONE=y\nCONFIG_BIG_TABLE=y\n',
};
const WIDE = ['FILTER', 'FILTER_TESTED', 'FILTER_USUAL'];

const madeUpTree = (files = {}) => openTreeForReading(fakeTree({ ...FILES, ...files }));

/** For a patch that adds the line with this word, or else the first, and rewrites `others`. */
function choose(path, word = '', others = {}) {
  const tree = madeUpTree();
  const source = tree.read(path) ?? 'int code;\n';
  const line = source.split('\n').findIndex((text) => text.includes(word)) + 1;
  const change = { side: 'after', path, source, lines: [line] };
  const edits = Object.entries({ [path]: source, ...others }).map(([path, content]) => ({
    path,
    content,
  }));
  const { set, whyLeftOut } = chooseForPatch(tree, { edits, changes: [change] }, DEFAULT_PROFILE);
  return { ...set, reason: whyLeftOut(change, set).get(line) };
}

test('the wide kernel has what selftests ask for, its dependencies and defaults, and no hardware', () => {
  expect(wideSet(madeUpTree(), DEFAULT_PROFILE)).toEqual({ name: 'wide', options: WIDE });
});

test.each([
  ['net/socket.c', 'always', 'small'],
  ['net/socket.c', 'unfiltered', 'small'],
  ['include/net/common.h', '', 'small'],
  ['tools/testing/selftests/net/packetdrill/a.pkt', '', 'small'],
  ['net/socket.c', 'int filtered', 'wide'],
  ['net/filter/tested.c', '', 'wide'],
  ['include/net/filter.h', '', 'wide'],
  ['net/ipv4/route.c', '', 'wide'],
  ['tools/testing/selftests/net/new.sh', '', 'wide'],
  ['net/filter/rare.c', '', 'wide+filter'],
  ['net/helper.c', '', 'small+radio'],
])('%s (%s) is compiled by the set %s', (path, word, name) => {
  expect(choose(path, word)).toMatchObject({ name, reason: undefined });
});

test.each(['main.c', 'mesh.c', 'private.h'])("net/radio/%s shares its subsystem's set", (name) => {
  expect(choose(`net/radio/${name}`)).toEqual({
    name: 'small+radio',
    options: ['CIPHER', 'RADIO', 'RADIO_MESH'],
  });
});

test('options outside any subsystem give sets with workspaces of their own', () => {
  const sets = [choose('net/socket.c', 'lonely'), choose('net/socket.c', 'big')];
  expect(sets.map(({ options }) => options)).toEqual([['LONER'], ['BIG_TABLE']]);
  const names = [SMALL, ...sets].map((optionSet) =>
    workspaceName('7.3.1', { ...DEFAULT_PROFILE, optionSet }),
  );
  expect(names[0]).toBe('7.3');
  expect(new Set(names).size).toBe(3);
});

test.each([
  ['net/radio/card.c', '', 'it needs CONFIG_BUS, which is for hardware that the guest lacks'],
  ['net/socket.c', 'without_inet', 'it needs CONFIG_INET off, and these kernels have it on'],
  ['arch/arm/net/jit.c', '', 'it is for another architecture'],
])('%s (%s) cannot be compiled, and costs no other kernel', (path, word, reason) => {
  expect(choose(path, word)).toEqual({ ...SMALL, reason });
});

describe('an option that the patch adds', () => {
  const adding = (dependency) =>
    choose('net/fresh.c', '', {
      'net/Kconfig': `${FILES['net/Kconfig']}config FRESH\n\tbool "new"\n\tdepends on ${dependency}\n`,
      'net/Kbuild': `${FILES['net/Kbuild']}obj-$(CONFIG_FRESH) += fresh.o\n`,
    });

  test('leaves the unpatched kernel as it was', () => {
    expect(adding('INET')).toEqual({ ...SMALL, added: ['FRESH'] });
  });

  test('gets its dependencies on both sides', () => {
    expect(adding('FILTER')).toEqual({ name: 'wide', options: WIDE, added: ['FRESH'] });
  });

  test('may depend on itself without harm', () => {
    expect(adding('FRESH')).toMatchObject({ ...SMALL, reason: expect.stringContaining('FRESH') });
  });
});

test("an option that the series adds to a selftest's config goes on top of the wide kernel", () => {
  const others = { 'tools/testing/selftests/net/config': 'CONFIG_LONER=m\nCONFIG_FILTER=y\n' };
  expect(choose('net/socket.c', 'always', others).options).toEqual([...WIDE, 'LONER']);
});

test('two trees get the small kernel or the wide one', () => {
  const trees = [madeUpTree(), madeUpTree()];
  const nameFor = (...paths) => {
    const changes = paths.map((path) => ({ side: 'after', path, source: 'int a;', lines: [1] }));
    return chooseForTrees(trees, changes, DEFAULT_PROFILE).name;
  };
  expect(nameFor('net/socket.c', 'net/radio/main.c')).toBe('small');
  expect(nameFor('net/filter/tested.c', 'net/radio/main.c')).toBe('wide');
});

describe('--config', () => {
  function configured(text) {
    const file = join(temporaryFolder(), 'more.config');
    writeFileSync(file, text);
    const optionSet = withSettings(SMALL, readFragment(file), [madeUpTree()], DEFAULT_PROFILE);
    return { ...DEFAULT_PROFILE, optionSet };
  }

  test('adds its settings and their dependencies to those of the small kernel', () => {
    const profile = configured(
      '# Ours\r\nCONFIG_RADIO=m\r\nCONFIG_TABLE_BITS=4\n# CONFIG_FILTER is not set\n',
    );
    expect(wantedConfig(profile)).toBe(
      `${wantedConfig(DEFAULT_PROFILE)}CONFIG_CIPHER=y\n# CONFIG_FILTER is not set\n` +
        'CONFIG_LONER=y\nCONFIG_RADIO=y\nCONFIG_TABLE_BITS=4\n',
    );
    expect(refusedSettings(wantedConfig(profile), profile)).toEqual([]);
    expect(refusedSettings('CONFIG_FILTER=y\nCONFIG_TABLE_BITS=8\n', profile)).toEqual([
      'CONFIG_FILTER=n',
      'CONFIG_RADIO=y',
      'CONFIG_TABLE_BITS=4',
    ]);
  });

  test.each([
    ['CONFIG_RADIO=y\nRADIO_MESH=y', /line 2: cannot read "RADIO_MESH=y"/],
    ['CONFIG_RADIO=yes', /line 1: cannot read/],
    ['CONFIG_NAME="$(HOME)"', /line 1: cannot read/],
    ['# nothing\n', /sets no option/],
    ['CONFIG_RADOI=y', /has no CONFIG_RADOI/],
    ['CONFIG_INET=n', /cannot turn off CONFIG_INET/],
  ])('refuses %j', (text, error) => {
    expect(() => configured(text)).toThrow(error);
  });

  test('names a file that is not there', () => {
    expect(() => readFragment(join(temporaryFolder(), 'none'))).toThrow(/none \(ENOENT\)/);
  });
});

test("a saved finding brings its result's set, unless that names a path", () => {
  const read = (optionSet) =>
    parseSavedTrace(JSON.stringify({ optionSet, findings: [{ model: 'm', trace: [] }] }), 'file');
  const set = { name: 'wide+filter', options: ['FILTER', 'TABLE_BITS=4'], added: ['FRESH'] };
  expect(read(set).optionSet).toEqual(set);
  expect(() => read({ ...set, name: 'wide/../..' })).toThrow(/optionSet.name/);
});
