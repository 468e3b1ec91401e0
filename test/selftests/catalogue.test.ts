import { spawnSync } from 'node:child_process';
import { dirname } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Catalogue } from '../../workloads/selftests/catalogue.ts';
import { inOrder } from '../../workloads/selftests/choose.ts';
import { Makefile } from '../../workloads/selftests/makefile.ts';
import { relevanceOf } from '../../workloads/selftests/relevance.ts';

const NET = 'tools/testing/selftests/net';
const TREE = {
  [`${NET}/Makefile`]:
    'TEST_PROGS := \\\n\tkite.sh \\\n\tgone.sh \\\n# end\nTEST_PROGS += plain.sh\nTEST_GEN_PROGS = string\nTEST_GEN_FILES = reel\n$(OUTPUT)/reel: LDLIBS += -lwind\n',
  [`${NET}/kite.sh`]: 'source common.sh\n# unused.sh\n./reel\nip link\n',
  [`${NET}/plain.sh`]: 'true\n',
  [`${NET}/common.sh`]: 'nft list ruleset\n',
  [`${NET}/unused.sh`]: '',
  [`${NET}/reel.c`]: '#include "../knots.h"\n#include <stdio.h>\n',
  [`${NET}/string.c`]: '',
  'tools/testing/selftests/knots.h': '',
  [`${NET}/sky/Makefile`]: 'TEST_PROGS := plain.sh\n',
  [`${NET}/sky/plain.sh`]: 'source ../common.sh\n',
  [`${NET}/packetdrill/Makefile`]: 'TEST_PROGS := a.pkt\n',
  [`${NET}/packetdrill/a.pkt`]: '',
  'tools/testing/selftests/tc-testing/tc-tests/qdiscs/tail.json': '[]',
};
const filesIn = (folder) => [
  ...new Set(
    Object.keys(TREE)
      .filter((path) => path.startsWith(`${folder}/`))
      .map((path) => `${folder}/${path.slice(folder.length + 1).split('/')[0]}`),
  ),
];
const catalogue = new Catalogue({ read: (path) => TREE[path], filesIn });
const names = (tests) => tests.map(({ name }) => name);

describe('the catalogue', () => {
  test('has what the Makefiles list and the tree holds', () => {
    expect(names(catalogue.tests)).toEqual([
      'net/kite.sh',
      'net/plain.sh',
      'net/string',
      'net/sky/plain.sh',
      'tc-testing/qdiscs/tail.json',
    ]);
  });

  test.each([
    ['kite', ['net/kite.sh']],
    ['net:kite.sh', ['net/kite.sh']],
    [`${NET}/sky/plain.sh`, ['net/sky/plain.sh']],
    ['plain.sh', ['net/plain.sh', 'net/sky/plain.sh']],
  ])('%s names a test', (given, expected) => {
    expect(names(catalogue.named(given))).toEqual(expected);
  });

  test('an unknown name lists those like it', () => {
    expect(() => catalogue.named('plainer')).toThrow(
      /no networking selftest "plainer".*net\/plain.sh/,
    );
  });

  test('a test needs what it names outside its comments, and what that names', () => {
    const { files, programs, words } = catalogue.partsOf(catalogue.tests[0]);
    expect([...files.keys()]).toEqual([`${NET}/kite.sh`, `${NET}/common.sh`]);
    expect(programs).toMatchObject([{ path: `${NET}/reel`, flags: ['-lwind'] }]);
    expect([...programs[0].files.keys()].map(dirname)).toEqual([NET, dirname(NET)]);
    expect(words).toContain('nft');
  });
});

describe('a Makefile', () => {
  test('gives the compiler only definitions and libraries', () => {
    const makefile = new Makefile(
      'CFLAGS += -DSAFE=1 -fplugin=x.so -B. @more -specs=y $(shell touch z)\nLDLIBS := -lm -Wl,-T,s\nTEST_PROGS := a.sh $(shell b) c;d ../e\n',
    );
    expect(makefile.recipeOf('a').flags).toEqual(['-DSAFE=1', '-lm']);
    expect(makefile.names('TEST_PROGS')).toEqual(['a.sh']);
  });

  test('may make several programs of one source', () => {
    const makefile = new Makefile(
      'BOTH := a b\nTEST_GEN_PROGS := $(BOTH:%=%_six)\nLDLIBS += lib/own.a\n$(OUTPUT)/%_six: %.c\n\t$(LINK.c) -DSIX $^\n',
    );
    expect(makefile.names('TEST_GEN_PROGS')).toEqual(['a_six', 'b_six']);
    expect(makefile.recipeOf('b_six')).toEqual({
      source: 'b.c',
      flags: ['-DSIX'],
      hasLibrary: true,
    });
  });

  test('that doubles a variable without end is still read', () => {
    expect(new Makefile(`A := x\n${'A += $(A) $(A)\n'.repeat(60)}`).names('A')).toEqual(['x']);
  });
});

describe('the choice', () => {
  test("puts first the test that bears the changed file's name", () => {
    const relevance = relevanceOf(catalogue, [
      { path: 'net/sched/sch_tail.c', source: '', lines: [] },
    ]);
    const order = inOrder([...relevance].map(([test, relevance]) => ({ test, relevance })));
    expect(order.map(({ test }) => test.name)).toEqual(['tc-testing/qdiscs/tail.json']);
  });

  test('covers the lines cheaply first, and leaves out what is known not to reach them', () => {
    const known = (test, seconds, lines, relevance = 0.5) => ({
      test,
      seconds,
      lines,
      relevance,
      reaches: lines.length > 0,
    });
    const order = inOrder([
      known('dear', 40, ['a', 'b'], 1),
      known('elsewhere', 1, [], 1),
      known('second', 3, ['b']),
      known('first', 1, ['a']),
    ]);
    expect(order.map(({ test }) => test)).toEqual(['first', 'second', 'dear']);
  });
});

test('variants past the first two run last, and a failure of either part is the exit code', () => {
  const tree = {
    [`${NET}/Makefile`]: 'TEST_GEN_PROGS = dye\n',
    [`${NET}/dye.c`]: ['red', 'green', 'blue', 'grey'].reduce(
      (text, colour) => `${text}FIXTURE_VARIANT_ADD(cloth, ${colour}) {};\n`,
      '#include "kselftest_harness.h"\n',
    ),
    'tools/testing/selftests/kselftest_harness.h': 'getopt(',
  };
  const dyes = new Catalogue({ read: (path) => tree[path], filesIn: () => [] });
  const runFailingAt = (flag) => {
    const program = `dye() { echo "$@"; [ "$1" != ${flag} ]; }`;
    const line = dyes.commandFor({ ...dyes.tests[0], command: 'dye' });
    return spawnSync('sh', ['-c', `${program}; ${line}`], { encoding: 'utf8' });
  };
  expect(runFailingAt('none').stdout).toBe('-V blue -V grey\n-v blue -v grey\n');
  expect(['none', '-V', '-v'].map((flag) => runFailingAt(flag).status)).toEqual([0, 1, 1]);
});

test('only the cases of tc-testing that need scapy are skipped, and they say so', () => {
  const path = 'tools/testing/selftests/tc-testing/tc-tests/qdiscs/tail.json';
  const cases = [
    { id: 'a1', plugins: { requires: ['nsPlugin', 'scapyPlugin'] } },
    { id: 'b2', plugins: { requires: 'nsPlugin' } },
  ];
  const read = (each) => (each === path ? JSON.stringify(cases) : TREE[each]);
  const own = new Catalogue({ read, filesIn });
  const [tail] = own.named('tail');
  expect(JSON.parse(own.partsOf(tail).files.get(path))).toEqual([cases[1]]);
  expect(own.commandFor(tail)).toMatch(/^echo 'ok 1 a1 # SKIP it needs scapy' && exec python3/);
});
