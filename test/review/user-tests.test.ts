// The user's own tests before the judge, with made-up runs in place of guests.
import { expect, onTestFinished, test, vi } from 'vitest';
import { mergeComparisons } from '../../checker/comparison.ts';
import { Guest, NOT_RUN } from '../../kernel/guest/guest.ts';
import { hearAll } from '../../review/on-kernels/hearing.ts';
import { userTests } from '../../review/on-kernels/user-tests.ts';
import { withVerdict } from '../../review/verdict.ts';
import { packetdrill } from '../../workloads/scripts/packetdrill.ts';
import { readProgramRun } from '../../workloads/tests/program.ts';
import { testsWorkload } from '../../workloads/tests/tests.ts';

const KASAN = { kind: 'sanitizer', title: 'BUG: KASAN: slab-use-after-free in f', report: [] };
const OLD = { kind: 'warning', title: 'WARNING: at g', report: [] };

const ran = (end, crashes = [], text = '', busySeconds = end === 'cut short' ? 10 : 1) =>
  readProgramRun({ pieces: [{ text, counts: '11', busySeconds }], end, crashes }, 10);

/** Each run may depend on the seed. */
async function review(before, after, origin) {
  const own = {
    ...{ name: 'repro.c', text: '', origin },
    run: async ({ run }, seed) => (typeof run === 'function' ? run(seed) : run),
  };
  const guestOf = (run) => ({ run, with: () => guestOf(run) });
  const workload = testsWorkload([own]);
  const entrant = { workload, prepared: await workload.prepare(), seconds: workload.budget() };
  const guests = { before: guestOf(before), after: guestOf(after) };
  const [{ comparison, tests, compared, notes }] = (
    await hearAll([entrant], guests, {}, { oldWarnings: [] })
  ).evidence;
  const { verdict, triggered } = withVerdict({
    ...mergeComparisons([comparison]),
    ...{ evidence: 'kernel', coverage: { lines: [], gaps: [] } },
  });
  expect(triggered).toBe(verdict === 'fix');
  expect(tests[0].showsFix).toBe(verdict === 'fix');
  const isStopped = [before, after].some(({ end }) => end === 'cut short');
  expect(notes.join().includes('cut short')).toBe(isStopped && compared.length === 0);
  return [verdict, tests[0].before, tests[0].after, compared.length > 0];
}

test.each([
  ['fails, and then passes', ran(1), ran(0), ['fix', 'fail', 'pass', true]],
  ['passes, and then fails', ran(0), ran(1), ['regression', 'pass', 'fail', true]],
  ['passes on both', ran(0), ran(0), ['unchanged', 'pass', 'pass', true]],
  ['fails on both', ran(1), ran(2), ['unchanged', 'fail', 'fail', false]],
  ['crashes both', ran(0, [KASAN]), ran(0, [KASAN]), ['unchanged', 'crash', 'crash', true]],
  [
    'harms the kernel, and is then refused',
    ran(0, [KASAN]),
    ran(1),
    ['fix', 'crash', 'fail', true],
  ],
  ['loops for ever', ran('cut short', [KASAN]), ran('cut short'), ['fix', 'crash', 'hang', true]],
  ['waits for ever, and then passes', ran('waits for ever'), ran(0), ['fix', 'hang', 'pass', true]],
  ['passes beside an old warning', ran(1, [OLD]), ran(0, [OLD]), ['fix', 'crash', 'crash', true]],
  ['is quick, and then never ends', ran(0), ran('cut short'), ['regression', 'pass', 'hang', true]],
  ['is slow on both', ran(0, [], '', 9), ran('cut short'), ['unchanged', 'pass', 'hang', false]],
  ['loops on both', ran('cut short'), ran('cut short'), ['unchanged', 'hang', 'hang', false]],
  [
    'loops, and harms only the patched kernel',
    ran('cut short'),
    ran('cut short', [KASAN]),
    ['regression', 'hang', 'crash', true],
  ],
  ['is then skipped', ran(0), ran(4), ['changed', 'pass', 'skip', true]],
])('a test that %s', async (_, before, after, expected) => {
  expect(await review(before, after)).toEqual(expected);
});

test.each([
  ['fails only without the patch', ran(1), ran(0), 'fix'],
  ['harms only the patched kernel', ran(0), ran(0, [KASAN]), 'regression'],
  ['fails where the other kernel had no point', ran(4), ran(1), 'unchanged'],
  ['runs out of time on one kernel', ran(0), ran('cut short'), 'unchanged'],
])('a test with threads that passes, and with pauses %s', async (_, before, after, expected) => {
  const paused = { name: 'race.c with pauses', isPaused: true, run: async ({ run }) => run };
  const workload = testsWorkload([
    { name: 'race.c', run: async () => ran(0), withPauses: () => paused },
  ]);
  const kernel = { profile: { sanitize: true } };
  const guestOf = (run) => ({ run, kernel, with: () => guestOf(run) });
  const entrant = { workload, prepared: await workload.prepare(), seconds: workload.budget() };
  const guests = { before: guestOf(before), after: guestOf(after) };
  const [{ comparison }] = (await hearAll([entrant], guests, { changes: [] }, { oldWarnings: [] }))
    .evidence;
  const { verdict, findings } = withVerdict({
    ...comparison,
    evidence: 'kernel',
    coverage: { lines: [], gaps: [] },
  });
  expect(verdict).toBe(expected);
  expect(findings.filter(({ condition }) => !condition?.includes('paused'))).toEqual([]);
});

test('a failure that comes with most seeds is a fix, and one that came once is none', async () => {
  expect((await review((seed) => ran(seed % 8 === 2 ? 0 : 1), ran(0)))[0]).toBe('fix');
  expect((await review((seed) => ran(Number(seed === 1)), ran(0)))[0]).toBe('unchanged');
});

test("a message's commands are held only to the kernel's checks", async () => {
  const origin = 'the commit message';
  expect((await review(ran(0), ran(2), origin))[0]).toBe('changed');
  expect((await review(ran(0, [KASAN]), ran(2), origin))[0]).toBe('fix');
});

test('a script that lacks a program is skipped, whatever it exits with, and names it', () => {
  expect(ran(0, [], './test: line 2: scapy: command not found\n')).toMatchObject({
    end: 'skip',
    why: 'the guest lacks scapy',
  });
});

test('a test that skips itself is quoted', () => {
  expect(ran(4, [], 'starting\nsocket: Protocol not supported\n').why).toBe(
    'it exits with 4, after printing "socket: Protocol not supported"',
  );
});

test("a packetdrill script's guest loads the modules that the tests name, and not the selftests'", async () => {
  const modules = ['all', 'calls', 'own-tests', 'tests'].map((guests) => ({
    ...{ name: guests, option: guests, guests },
  }));
  const options = new Set(packetdrill.needs);
  const kernel = { modules, present: options, inEveryGuest: options, read: () => undefined };
  const loaded = new Set();
  const spy = vi.spyOn(Guest.prototype, 'run').mockImplementation(async function () {
    loaded.add(this.modules.map(({ name }) => name).join());
    return [NOT_RUN];
  });
  onTestFinished(() => spy.mockRestore());
  const given = { kind: 'pkt', name: 'a.pkt', text: '0 close(3) = 0\n', beside: () => undefined };
  await userTests([given], [], [])[0].run(new Guest(kernel, {}), 1, 1);
  expect([...loaded]).toEqual(['all,calls,own-tests']);
});
