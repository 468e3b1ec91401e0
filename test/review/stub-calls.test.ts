// A patch to calls that an option has turned into nothing, from the sources to the verdict.
import { dirname } from 'node:path';
import { expect, test } from 'vitest';
import { mergeComparisons } from '../../checker/comparison.ts';
import { CounterMap } from '../../kernel/coverage/counter-map.ts';
import { linesSwitchedOff } from '../../kernel/options/directives.ts';
import { ChangedCode } from '../../review/coverage/changed-code.ts';
import { changesOfTrees } from '../../review/coverage/changed-files.ts';
import { countLines } from '../../review/coverage/count-lines.ts';
import { coverageFrom, exerciseOf, joinCoverage } from '../../review/coverage/coverage.ts';
import { stubGaps } from '../../review/coverage/stub-gaps.ts';
import { withVerdict } from '../../review/verdict.ts';

const HEADER = `
#ifndef _HOOKS_H
#define _HOOKS_H
#ifdef CONFIG_GUARD
void guard_copy(struct box *b);
int guard_check(struct box *b);
#define guard_active guard_key
#define GUARD_SLOTS 8
#define DEFINE_GUARD(name) struct big_guard name
#else
static inline void guard_copy(struct box *b) { }
static inline int
guard_check(struct box *b)
{
	return 0;
}
static inline struct box *guard_filter(struct box *b) { return b; }
static inline void *guard_find(int id) { return to_error(-ENOENT); }
static inline int guard_send(struct box *b) { return plain_send(b); }
static inline int guard_size(struct box *b) { return b->size; }
static inline void guard_mark(struct box *b) { b->mark = 1; }
#define GUARD_RUN(b) ({ 0; })
#define GUARD_NOTE(b) \\
	do { } while (0)
#define guard_active 0
#define GUARD_SLOTS 1
#define DEFINE_GUARD(name) struct small_guard name
#endif
static inline void *to_error(long error) { return (void *)error; }
static inline void track_reset(struct box *b)
{
#if defined(CONFIG_TRACK) || defined(CONFIG_TRACK_MODULE)
	track_put(b);
#endif
}
static inline int track_count(struct box *b)
{
	int count = 0;

	if (IS_ENABLED(CONFIG_TRACK) && b->tracked)
		count = track_read(b);
	return count;
}
static inline void track_flush(struct box *b)
{
	if (!IS_ENABLED(CONFIG_TRACK))
		return;
	track_put(b);
}
static inline void copy_all(struct box *b) { if (b) guard_copy(owner_of(b)); }
static inline void reset_all(struct box *b) { track_reset(b); work(b); }
static inline void always_empty(void) { }
#define forever(b) forever(b)
#ifndef CONFIG_CHECKER
#define assert_held(b) do { (void)(b); } while (0)
#endif
#ifndef CONFIG_BOX_DEBUG
#define box_log(b)
#endif
#ifndef CONFIG_MANY_CPUS
#define order_stores() do { } while (0)
#define this_cpu() 0
#endif
#ifndef CONFIG_OTHER_CHIP
static inline void flush_chip(void) { }
#endif
#endif
`;

const FILES = {
  'include/net/hooks.h': HEADER,
  'fs/private.h': '#ifndef CONFIG_GUARD\n#define work(b)\n#endif',
  'lib/Kconfig.debug': 'source "lib/Kconfig.checker"',
  'lib/Kconfig.checker': 'config CHECKER',
  'arch/one/Kconfig': 'config MANY_CPUS',
  'arch/other/Kconfig': 'config OTHER_CHIP',
};

const sourceWith = (body) => `#ifndef CONFIG_LOCAL
static void local_hook(void) { }
#endif
int f(struct box *b)
{
${body.join('\n')}
return 0;
}
`;

function kernelWith(body, { options = [], modular = [] } = {}) {
  const files = { ...FILES, 'net/a.c': sourceWith(body) };
  const paths = Object.keys(files).flatMap((path) => [path, dirname(path)]);
  return {
    objects: ['net/a'],
    headers: ['include/net/hooks.h', 'fs/private.h'],
    options: new Set([...options, ...modular]),
    present: new Set([...options, ...modular]),
    modular: new Set(modular),
    counted: {},
    read: (path) => files[path],
    filesIn: (folder) => paths.filter((path) => dirname(path) === folder),
  };
}

/** The first line of a body is line 6. Nothing has run, and only the function's head has a counter. */
function review(old, now, configuration) {
  const [before, after] = [old, now].map((body) => kernelWith(body, configuration));
  const files = changesOfTrees([before, after], ['net/a.c']);
  const gaps = stubGaps(files, { before, after });
  const all = new Map([['net/a.c', new Map([[4, { ran: false, conditions: new Map() }]])]]);
  const lines = files.flatMap((file) =>
    countLines({ ...file, built: true }, { all, byWorkload: new Map() }, gaps.get(file)),
  );
  const coverage = coverageFrom(lines, true);
  const { verdict } = withVerdict({ ...mergeComparisons([]), evidence: 'kernel', coverage });
  return { verdict, coverage, gaps: coverage.gaps.filter((gap) => gap.includes('CONFIG_')) };
}

test.each([
  ['guard_copy(b);', 'guard_copy() does nothing without CONFIG_GUARD'],
  ['b->error = guard_check(b);', 'guard_check() does nothing without CONFIG_GUARD'],
  ['b = guard_filter(b);', 'guard_filter() does nothing without CONFIG_GUARD'],
  ['guard_find(1);', 'guard_find() does nothing without CONFIG_GUARD'],
  ['GUARD_RUN(b);', 'GUARD_RUN() does nothing without CONFIG_GUARD'],
  ['GUARD_NOTE(b);', 'GUARD_NOTE() does nothing without CONFIG_GUARD'],
  ['b->on |= guard_active;', 'guard_active is 0 without CONFIG_GUARD'],
  ['track_reset(b);', 'track_reset() does nothing without CONFIG_TRACK'],
  ['track_count(b);', 'track_count() does nothing without CONFIG_TRACK'],
  ['track_flush(b);', 'track_flush() does nothing without CONFIG_TRACK'],
  ['copy_all(b);', 'copy_all() does nothing without CONFIG_GUARD'],
  ['local_hook();', 'local_hook() does nothing without CONFIG_LOCAL'],
  ['b->cpu = this_cpu();', 'this_cpu() does nothing without CONFIG_MANY_CPUS'],
])('equal machine code does not answer for adding or removing %s', (line, why) => {
  const [added, removed] = [review([], [line]), review([line], [])];
  expect(added).toMatchObject({ verdict: 'not-covered', gaps: [`net/a.c: at line +6, ${why}`] });
  expect(removed).toMatchObject({ verdict: 'not-covered', gaps: [`net/a.c: at line -6, ${why}`] });
  expect(added.coverage.sameCode).toBeUndefined();
  expect(joinCoverage([added.coverage, added.coverage], [])).toEqual(added.coverage);
  const options = ['GUARD', 'TRACK', 'LOCAL', 'MANY_CPUS'];
  expect(review([], [line], { options }).verdict).toBe('unchanged');
});

test.each([
  ['another implementation', 'guard_send(b); guard_size(b); guard_mark(b); DEFINE_GUARD(g);'],
  ['another limit', 'b->slots = GUARD_SLOTS;'],
  ['a wrapper that does more', 'reset_all(b);'],
  ['what is empty in every kernel', 'always_empty();'],
  ['a macro that names itself', 'forever(b);'],
  ['debugging aids', 'assert_held(b); box_log(b);'],
  ['what only another machine needs', 'order_stores(); flush_chip();'],
  ["a member with a stub's name", 'b->guard_copy(b);'],
  ["a name in another subsystem's header", 'work(b);'],
  ['a comment', '/* guard_copy(b); */'],
])('there is no gap for %s', (_, line) => {
  expect(review([], [line])).toMatchObject({ verdict: 'unchanged', gaps: [] });
});

test('a call that both versions make in the same place is no part of the change', () => {
  expect(review(['x = guard_check(b) + 1;'], ['x = 1 +', 'guard_check( b );']).verdict).toBe(
    'unchanged',
  );
});

test.each([
  ['has another argument', ['guard_check(', 'a);'], ['guard_check(', 'b);'], 'lines -7 +7'],
  [
    'has moved',
    ['guard_check(b);', 'x();', 'y();'],
    ['x();', 'y();', 'guard_check(b);'],
    'lines -6 +8',
  ],
  ['is made twice', ['guard_check(b) ;'], ['guard_check(b);', 'guard_check(b);'], 'line +7'],
])('a call that %s is part of it', (_, old, now, lines) => {
  expect(review(old, now).gaps).toEqual([
    `net/a.c: at ${lines}, guard_check() does nothing without CONFIG_GUARD`,
  ]);
});

test.each([
  [['if (guard_check(b))', 'x = N;'], 'lines -7 +7 cannot run'],
  [['if (!guard_check(b))', 'y();', 'else', 'x = N;'], 'lines -9 +9 cannot run'],
  [['if (!guard_check(b)) {', 'y();', 'return 1;', '}', 'x = N;'], 'lines -10 +10 cannot run'],
  [['if (guard_check(b) && x > N)', 'y();'], 'the condition at lines -6 +6 goes only one way'],
  [['if (x > N)', 'guard_check(b);'], 'the condition at lines -6 +6 guards nothing'],
])('a stub makes the compiler drop the change in %j', (body, what) => {
  const [old, now] = ['1', '2'].map((n) => body.map((line) => line.replace('N', n)));
  expect(review(old, now)).toMatchObject({
    verdict: 'not-covered',
    gaps: [`net/a.c: ${what}, since guard_check() does nothing without CONFIG_GUARD`],
  });
});

test.each([
  [['if (guard_check(b))', 'return 1;', 'x = N;']],
  [['if (!guard_check(b))', 'goto out;', 'y();', 'out:', 'x = N;']],
  [['if (y)', 'if (!guard_check(b))', 'return 1;', 'x = N;']],
  [['if (!guard_check(b)) {', 'if (y)', 'return 1;', '}', 'x = N;']],
  [['if (x > N) {', 'guard_copy(b);', 'y();', '}']],
])('but not in %j', (body) => {
  const [old, now] = ['1', '2'].map((n) => body.map((line) => line.replace('N', n)));
  expect(review(old, now).gaps).toEqual([]);
});

test('a line that ran is not exercised if it calls a stub', () => {
  const [before, after] = [[], ['work(guard_check(b));']].map((body) => kernelWith(body));
  const file = changesOfTrees([before, after], ['net/a.c']).at(-1);
  const all = new Map([['net/a.c', new Map([[6, { ran: true, conditions: new Map() }]])]]);
  const gaps = stubGaps([file], { before, after }).get(file);
  const lines = countLines({ ...file, built: true }, { all, byWorkload: new Map() }, gaps);
  expect(exerciseOf(coverageFrom(lines))).toEqual({ code: 1, ran: 1, exercised: 0 });
});

test('a review finds the stubs in a macro that the patch adds', () => {
  const [before, after] = [[], []].map((body) => kernelWith(body));
  const source = '#define BOTH(b) do { work(b); guard_copy(b); } while (0)\n';
  const change = { side: 'after', path: 'net/a.c', source, lines: [1], counterpart: '' };
  const code = new ChangedCode({ before, after }, [change], new CounterMap(before, []));
  expect(coverageFrom(code.linesUnder(new Map()), true).gaps).toEqual([
    'net/a.c: at line +1, guard_copy() does nothing without CONFIG_GUARD',
  ]);
});

test('a module is enough for some hooks, and not for others', () => {
  const modular = ['GUARD', 'TRACK'];
  expect(
    review([], ['track_reset(b);', 'track_count(b);', 'guard_copy(b);'], { modular }).gaps,
  ).toEqual(['net/a.c: at line +8, guard_copy() does nothing without CONFIG_GUARD=y']);
});

test.each([
  ['#ifdef CONFIG_A', 'y'],
  ['#ifndef CONFIG_A', 'nm'],
  ['#if IS_BUILTIN(CONFIG_A)', 'y'],
  ['#ifdef CONFIG_A_MODULE', 'm'],
  ['#if IS_MODULE(CONFIG_A)', 'm'],
  ['#if IS_ENABLED(CONFIG_A)', 'my'],
  ['#if !IS_ENABLED(CONFIG_A)', 'n'],
  ['#if IS_REACHABLE(CONFIG_A)', 'my'],
  ['#if !IS_REACHABLE(CONFIG_A)', 'nm'],
])('%s may keep its lines when the option is one of "%s"', (directive, values) => {
  const keeps = (value) =>
    !linesSwitchedOff(
      `${directive}\nint a;\n#endif`,
      new Set(value === 'n' ? [] : ['A']),
      new Set(value === 'm' ? ['A'] : []),
    ).has(2);
  expect([...'nmy'].filter(keeps).join('')).toBe(values);
});
