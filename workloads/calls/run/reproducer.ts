// Makes a trace's C program, and runs it on the kernels to prove that it tells them apart.
import { createTwoFilesPatch } from 'diff';
import { type Crash, type Trace, signatureOf } from '../../../checker/subject.ts';
import type { BuiltKernel } from '../../../kernel/build/build.ts';
import type { Outcome } from '../../../kernel/guest/console-log.ts';
import type { Guest } from '../../../kernel/guest/guest.ts';
import { allFinished } from '../../../kernel/host/all-finished.ts';
import { passesOn } from '../../../kernel/reproducer/try-out.ts';
import { contains, outline } from '../../../kernel/tree/c-source.ts';
import { statementsOf } from '../../../kernel/tree/statements.ts';
import type { Reproducer } from '../../workload.ts';
import type { Catalogue } from '../catalogue.ts';
import type { Steps } from '../values/value.ts';
import { Played, type RawAnswer, WRITTEN } from './play.ts';
import { type Check, bufferOf, literalOf, programOf } from './program.ts';
import { CALLS_BOOT } from './source.ts';
import { type Sweep, sweepAll, sweptIn, tellingPlace } from './sweep.ts';

const SEEDS = [1, 2, 3];
const MOST_ATTEMPTS = 4;
const MOST_BYTES = 24;
const HOW = 'Build it with "cc -pthread", and run it as root.';
const NO_CHECK =
  'No check that a program can make passes on the right kernel and fails on the wrong one.';

/** `guests` are the unpatched kernel, and perhaps the patched one. */
export async function reproducerOf(
  { events }: Trace,
  all: readonly Guest[],
  catalogue: () => Catalogue,
): Promise<Reproducer> {
  const steps = events as Steps;
  const guests = all.map((guest) => guest.with({ ...CALLS_BOOT, watch: [] }));
  if (sweptIn(steps) >= 0) return withDelay(steps, guests, catalogue);
  const played = new Played(steps, catalogue);
  const outcomes = await allFinished(
    guests.map((guest) =>
      allFinished(
        SEEDS.map(
          async (randomSeed) => (await guest.with({ randomSeed }).run([played.script]))[0]!,
        ),
      ),
    ),
  );
  const crashes = outcomes.map(([first]) => first!.crashes);
  const crash = ownCrash(crashes);
  const attempts = crash
    ? [programOf(steps, [`It exits with 1 if the kernel complains: ${crash.title}`, HOW])]
    : checksIn(steps, played, outcomes).map((check) =>
        programOf(
          steps,
          ['It exits with 0 on a kernel that behaves as the unpatched one did.', HOW],
          check,
        ),
      );
  const wrong = crashes.map((own, at) =>
    crash ? own.map(signatureOf).includes(signatureOf(crash)) : at > 0,
  );
  for (const source of attempts.slice(0, MOST_ATTEMPTS)) {
    const passes = await passesOn(source, guests);
    if (passes.every((passed, at) => passed === !wrong[at])) return { source };
  }
  return { refusal: NO_CHECK };
}

/** The first that only one of the kernels has, or of one kernel its first. */
function ownCrash(crashes: readonly (readonly Crash[])[]): Crash | undefined {
  const isShared = (crash: Crash): boolean =>
    crashes.length > 1 && crashes.every((own) => own.map(signatureOf).includes(signatureOf(crash)));
  return crashes
    .toReversed()
    .flat()
    .find((crash) => !isShared(crash));
}

/** What holds in every run of the first kernel, and in none of the second. The last step's come first. */
function checksIn(
  steps: Steps,
  played: Played,
  [right = [], wrong = []]: readonly Outcome[][],
): Check[] {
  const [good, bad] = [right, wrong].map((runs) =>
    runs.map((outcome) => played.rawAnswers(outcome)),
  ) as [RawAnswer[][], RawAnswer[][]];
  return (good[0] ?? [])
    .flatMap((own, step): Check[] => {
      const tells = (holds: (answer: RawAnswer) => boolean): boolean =>
        bad.length > 0 &&
        good.every((run) => run[step] && holds(run[step])) &&
        bad.every((run) => run[step] && !holds(run[step]));
      const checks: Check[] = tells(({ value }) => value === own.value)
        ? [{ step, condition: `result == ${own.value}` }]
        : [];
      const sources = new Set(
        [own, ...bad.flatMap((run) => run[step] ?? [])].flatMap(({ bytes }) => [...bytes.keys()]),
      );
      for (const source of sources) {
        const bytesIn = (answer: RawAnswer): Buffer => answer.bytes.get(source) ?? Buffer.alloc(0);
        const [bytes, descriptor] = [bytesIn(own), source > WRITTEN ? source : undefined];
        const buffer = source === WRITTEN ? bufferOf(steps[step]!, step) : 'reply';
        if (source !== WRITTEN && tells((answer) => bytesIn(answer).length === bytes.length))
          checks.push({ step, descriptor, condition: `length == ${bytes.length}` });
        const end = Math.max(
          bytes.length,
          ...bad.map((run) => (run[step] ? bytesIn(run[step]).length : 0)),
        );
        const byteAt = (answer: RawAnswer, at: number): number => bytesIn(answer)[at] ?? 0;
        const places = [...Array(end).keys()].filter((at) =>
          tells((answer) => byteAt(answer, at) === byteAt(own, at)),
        );
        const run = places.filter((at, index) => at === places[0]! + index).slice(0, MOST_BYTES);
        const expected = literalOf(Buffer.from(run.map((at) => byteAt(own, at))));
        if (run.length > 0)
          checks.push({
            step,
            descriptor,
            condition: `!memcmp(${buffer} + ${run[0]}, "${expected}", ${run.length})`,
          });
      }
      return checks.reverse();
    })
    .reverse();
}

/** A program cannot pause the kernel, so it comes with a patch that does. No kernel is built with that patch. */
async function withDelay(
  steps: Steps,
  guests: readonly Guest[],
  catalogue: () => Catalogue,
): Promise<Reproducer> {
  if (steps[sweptIn(steps)]!.sweep!.kind === 'failure')
    return { refusal: 'It needs an allocation to fail, which only a replay of its trace does.' };
  const sweeps = await allFinished(
    guests.map(async (guest) => (await sweepAll(guest, [steps], catalogue))[0] as Sweep),
  );
  const crash = ownCrash(sweeps.map(({ crashes }) => crashes));
  const shows = ({ crashes }: { crashes: readonly Crash[] }): boolean =>
    crashes.map(signatureOf).includes(signatureOf(crash!));
  for (const [at, { schedules, odd }] of [...sweeps.entries()].reverse()) {
    const others = sweeps.filter((_, index) => index !== at);
    const schedule = crash
      ? schedules.find(shows)
      : [...odd.values()].find(({ outcome }) => others.every((other) => !other.odd.has(outcome)));
    const delay = schedule && delayPatch(guests[at]!.kernel, schedule.places);
    if (!delay) continue;
    const which = at > 0 ? 'the patched kernel' : 'the unpatched kernel';
    const shown = crash
      ? `It exits with 1 if the kernel complains: ${crash.title}`
      : `Under strace, its calls from the paused one on answer: ${schedule.outcome}`;
    const purpose = [
      `It needs ${which} with the patch that comes with it, which adds a delay. The two have not been run together.`,
      shown,
      HOW,
    ];
    return { source: programOf(steps, purpose), delay };
  }
  return { refusal: 'No line was found at which a delay would give a program a wrong result.' };
}

/** A sleep before the statement at which the task was paused, the first time that it gets there. */
export function delayPatch(
  kernel: Pick<BuiltKernel, 'read'>,
  places: readonly string[],
): string | undefined {
  const [, path, number] = /\((\S+\.c):(\d+)\)$/.exec(tellingPlace(places) ?? '') ?? [];
  const source = path && kernel.read(path);
  if (!source) return undefined;
  const { code, items } = outline(source);
  const item = items.find((each) => contains(each, Number(number)));
  const statements = item ? statementsOf(code, item) : [];
  const at = statements.findIndex((each) => contains(each, Number(number)));
  if (at < 0) return undefined;
  const lines = source.split('\n');
  // The one statement under an `if` has no braces, so the sleep goes before the `if`.
  let first = at;
  while (first > 0 && /^(if\(|else|for\(|while\()/.test(statements[first - 1]!.text)) first--;
  const line = statements[first]!.first - 1;
  const sleep = `${/^\s*/.exec(lines[line]!)![0]}{ static bool once; if (!once) { once = true; schedule_timeout_uninterruptible(HZ / 10); } }`;
  const patched = lines.toSpliced(line, 0, sleep).join('\n');
  return createTwoFilesPatch(`a/${path}`, `b/${path}`, source, patched).replace(/^=+\n/, '');
}
