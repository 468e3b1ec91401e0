// The choice of kernel options, on a small made-up tree.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { refusedSettings, wantedConfig } from '../../kernel/build/config.ts';
import { DEFAULT_PROFILE, SMALL } from '../../kernel/build/profile.ts';
import { chooseForPatch, chooseForTrees } from '../../kernel/options/choose.ts';
import { readFragment } from '../../kernel/options/fragment.ts';
import { optionsNamedIn } from '../../kernel/options/named.ts';
import { optionsOf } from '../../kernel/options/needs.ts';
import { planOf } from '../../kernel/options/plan.ts';
import { withSettings } from '../../kernel/options/settings.ts';
import { openTreeForReading } from '../../kernel/tree/tree.ts';
import { optionsForPatch, optionsForTrees } from '../../review/on-kernels/option-sets.ts';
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
  Kconfig:
    'source "net/Kconfig"\nsource "drivers/bus/Kconfig"\nconfig CIPHER\n\tbool "c"\nconfig RUST\n\tbool "r"\n',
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
  'tools/testing/selftests/tc-testing/config': 'CONFIG_FILTER_RARE=m\n',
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
    'CONFIG_FILTER_TESTED=m\nCONFIG_BUS=y\nCONFIG_GONE=y\nCONFIG_BIG_TABLE=y\nCONFIG_RUST=y\n',
};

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

const plan = (optionSet, edits = []) =>
  planOf(madeUpTree(), edits, { ...DEFAULT_PROFILE, optionSet });
const pathsOf = (targets) => targets.map(({ path }) => path);

test('every set has one configuration: all of net/, as modules where it can, and no hardware', () => {
  const { settings } = plan(SMALL);
  expect(settings).toEqual([
    ...['CIPHER', 'FILTER', 'FILTER_RARE=m', 'FILTER_TESTED=m', 'FILTER_USUAL', 'LONER=m'],
    ...['RADIO=m', 'RADIO_MESH'],
  ]);
  expect(plan({ name: 'wide+radio', options: ['RADIO'] }).settings).toEqual(settings);
});

test('a set builds only its own modules, with what they select, and those of its tests', () => {
  expect(pathsOf(plan(SMALL).forTests)).toEqual([]);
  const { forEveryGuest, forTests, holderOf } = plan({ name: 'wide+radio', options: ['RADIO'] });
  expect(pathsOf(forEveryGuest)).toEqual(['net/helper', 'net/radio/radio']);
  expect(pathsOf(forTests)).toEqual(['net/helper', 'net/filter/tested', 'net/radio/radio']);
  expect(holderOf('net/radio/mesh.c')).toBe('net/radio/radio');
  expect(pathsOf(plan({ name: 'small+tc-testing', options: [] }).forTests)).toEqual([
    'net/filter/rare',
  ]);
});

test.each([
  ['net/socket.c', 'always', 'small'],
  ['net/socket.c', 'unfiltered', 'small'],
  ['include/net/common.h', '', 'small'],
  ['tools/testing/selftests/net/packetdrill/a.pkt', '', 'small'],
  ['net/socket.c', 'int filtered', 'wide'],
  ['net/filter/tested.c', '', 'wide+filter'],
  ['net/sched/sch_api.c', '', 'small+tc-testing'],
  ['include/net/filter.h', '', 'wide+filter'],
  ['net/ipv4/route.c', '', 'wide'],
  ['tools/testing/selftests/net/new.sh', '', 'wide'],
  ['net/filter/rare.c', '', 'wide+filter'],
  ['net/helper.c', '', 'small+radio'],
])('%s (%s) is compiled by the set %s', (path, word, name) => {
  expect(choose(path, word)).toMatchObject({ name, reason: undefined });
});

test.each(['main.c', 'mesh.c', 'private.h'])('net/radio/%s needs its module', (name) => {
  expect(choose(`net/radio/${name}`)).toEqual({
    name: 'small+radio',
    options: ['RADIO'],
  });
});

test('an option that the base lacks is added to its configuration', () => {
  const set = choose('net/socket.c', 'big');
  expect(set.options).toEqual(['BIG_TABLE']);
  expect(plan(set).settings).toEqual([...plan(SMALL).settings, 'BIG_TABLE']);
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
    expect(adding('RADIO')).toEqual({ name: 'small+radio', options: ['RADIO'], added: ['FRESH'] });
  });

  test('may depend on itself without harm', () => {
    expect(adding('FRESH')).toMatchObject({ ...SMALL, reason: expect.stringContaining('FRESH') });
  });
});

test("an option that the series adds to a selftest's config goes on top of the wide kernel", () => {
  const others = { 'tools/testing/selftests/net/config': 'CONFIG_LONER=m\nCONFIG_FILTER=y\n' };
  expect(choose('net/socket.c', 'always', others)).toMatchObject({ options: ['LONER'] });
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

test("a test's words bring modules for tests alone, and a saved trace's options go into every guest", () => {
  const planFor = (test) =>
    plan(optionsForPatch(madeUpTree(), [], [], {}, [test]).choose(DEFAULT_PROFILE));
  const [script, trace] = [{ text: 'radio' }, { text: '', options: ['RADIO'] }].map(planFor);
  const radio = ['net/helper', 'net/radio/radio'];
  expect([script.forEveryGuest, script.forOwnTests].map(pathsOf)).toEqual([[], radio]);
  expect([trace.forEveryGuest, trace.forOwnTests].map(pathsOf)).toEqual([radio, []]);
});

describe('--config', () => {
  function configured(text) {
    const file = join(temporaryFolder(), 'more.config');
    writeFileSync(file, text);
    return withSettings(SMALL, readFragment(file), { tree: madeUpTree() }, DEFAULT_PROFILE);
  }

  test('adds its settings and their dependencies to the configuration', () => {
    const { set } = configured(
      '# Ours\r\nCONFIG_RADIO=y\r\nCONFIG_TABLE_BITS=4\n# CONFIG_FILTER is not set\n',
    );
    const profile = { ...DEFAULT_PROFILE, optionSet: set };
    expect(set.options).toEqual(['FILTER=n', 'LONER', 'RADIO', 'TABLE_BITS=4']);
    const config = wantedConfig(profile, plan(set).settings);
    expect(config).toMatch(/RADIO=m\n[^]*# CONFIG_FILTER is not set\nCONFIG_TABLE_BITS=4\n$/);
    expect(refusedSettings(config, profile)).toEqual([]);
    expect(refusedSettings('CONFIG_FILTER=y\nCONFIG_TABLE_BITS=8\n', profile)).toEqual([
      'CONFIG_FILTER=n',
      'CONFIG_RADIO=y',
      'CONFIG_TABLE_BITS=4',
    ]);
  });

  test("takes the tree's own fragment, and names what it leaves out", () => {
    const { set, leftOut } = configured(FILES['tools/testing/selftests/net/filter/config']);
    expect([set.required, leftOut]).toEqual([
      ['FILTER_TESTED', 'BUS', 'BIG_TABLE'],
      ['GONE', 'RUST'],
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

  test('keeps the modules that a saved set has for calls', () => {
    const saved = { ...SMALL, forCalls: ['RADIO'], added: ['FRESH'] };
    const { set } = withSettings(saved, ['FRESH=n'], { tree: madeUpTree() }, DEFAULT_PROFILE);
    expect(set).toMatchObject({ forCalls: ['RADIO'], added: ['FRESH=n'] });
  });

  describe('with two trees', () => {
    const withBus = (text) => madeUpTree({ 'drivers/bus/Kconfig': '', 'net/radio/Kconfig': text });
    const BUS = FILES['drivers/bus/Kconfig'];
    const BRIDGE = 'config BRIDGE\n\ttristate "b"\n';
    function compared(text, first, second) {
      const [config, notes] = [join(temporaryFolder(), 'more.config'), []];
      writeFileSync(config, text);
      const choose = optionsForTrees([withBus(first), withBus(second)], [], { config });
      return { ...choose(DEFAULT_PROFILE, (note) => notes.push(note)), notes };
    }

    test('gives an option that only the second has to the second', () => {
      expect(compared('CONFIG_BRIDGE=y', BUS, BUS + BRIDGE)).toMatchObject({
        options: [],
        added: ['BRIDGE'],
        required: ['BRIDGE'],
      });
    });

    test('turns on what an option depends on in either', () => {
      const needy = `${BUS}\tdepends on BRIDGE && LONER\n${BRIDGE}`;
      expect(compared('CONFIG_BUS=y', BUS, needy)).toMatchObject({
        options: ['BUS', 'LONER'],
        added: ['BRIDGE'],
      });
    });

    test('refuses an option that the second has lost, before anything is built', () => {
      expect(() => compared('CONFIG_BRIDGE=y', BUS + BRIDGE, BUS)).toThrow(
        '--config: the second tree, Linux 6.12.3, has no CONFIG_BRIDGE here.',
      );
    });

    test("leaves such an option out if it is of the trees' own fragments", () => {
      expect(compared('CONFIG_BUS=y', `${BUS}\tdepends on LONER\n`, '')).toMatchObject({
        options: [],
        notes: [expect.stringContaining('CONFIG_BUS')],
      });
    });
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

test('a test needs the modules that it names, by their name or by an alias', () => {
  const tree = madeUpTree({ 'net/filter/rare.c': 'MODULE_ALIAS_RTNL_LINK("kite");\n' });
  const needs = (text) => optionsNamedIn(text, optionsOf(tree, DEFAULT_PROFILE));
  expect(needs('socket(AF_RADIO, 0, 0);')).toEqual(['RADIO']);
  expect(needs('ip link add k0 type kite')).toEqual(['FILTER_RARE']);
  expect(needs('ip link set lo up')).toEqual([]);
});

test("an iptables table's name asks for its module", () => {
  const tree = madeUpTree({
    'net/filter/Makefile': 'obj-$(CONFIG_FILTER_RARE) += iptable_nat.o\n',
  });
  expect(optionsNamedIn('iptables -t nat -L', optionsOf(tree, DEFAULT_PROFILE))).toEqual([
    'FILTER_RARE',
  ]);
});

test('a driver that a subsystem selects is compiled with that subsystem', () => {
  const tree = madeUpTree({
    'drivers/bus/Kconfig': `${FILES['drivers/bus/Kconfig']}config LINK\n\ttristate\n`,
    'net/radio/Kconfig': FILES['net/radio/Kconfig'].replace('\tselect', '\tselect LINK\n$&'),
    'drivers/Makefile': 'obj-y += net/\n',
    'drivers/net/Makefile': 'obj-$(CONFIG_LINK) += link.o\n',
  });
  const [path, source] = ['drivers/net/link.c', 'int code;\n'];
  const patch = {
    edits: [{ path, content: source }],
    changes: [{ side: 'after', path, source, lines: [1] }],
  };
  expect(chooseForPatch(tree, patch, DEFAULT_PROFILE).set.options).toEqual(['RADIO']);
});

test('an object that is a module whenever its parent is, is a target', () => {
  const following = (name) => `obj-$(subst y,$(CONFIG_RADIO),$(CONFIG_${name})) += ${name}.o\n`;
  const tree = madeUpTree({ 'net/radio/Makefile': following('RADIO_MESH') + following('LONER') });
  const { all } = planOf(tree, [], DEFAULT_PROFILE);
  expect(all.filter(({ path }) => path.startsWith('net/radio/'))).toEqual([
    { path: 'net/radio/RADIO_MESH', option: 'RADIO' },
    { path: 'net/radio/LONER', option: 'LONER' },
  ]);
});
