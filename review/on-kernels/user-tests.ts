// Turns what --test names, and what a series' messages offer, into tests that guests can run.
import type { Trace } from '../../checker/subject.ts';
import { RunJudge } from '../../checker/trials/trial.ts';
import type { Edit } from '../../kernel/tree/tree.ts';
import { offeredTests } from '../../mail/offered-tests.ts';
import type { MailPatch } from '../../mail/read.ts';
import { casesOf } from '../../workloads/scripts/cases.ts';
import { packetdrill } from '../../workloads/scripts/packetdrill.ts';
import { isProblem, problemText } from '../../workloads/scripts/read/problems.ts';
import { type ProgramSource, programTest } from '../../workloads/tests/program.ts';
import { type TestRun, type UserTest, skipped } from '../../workloads/tests/user-test.ts';
import { type Workload, kernelSubject, runnable } from '../../workloads/workload.ts';
import type { GivenTest } from '../options.ts';
import { type ScriptFile, runScriptOn } from './replay-script.ts';

export function userTests(
  given: readonly GivenTest[],
  patches: readonly MailPatch[],
  edits: readonly Edit[],
): UserTest[] {
  const patched = new Map(edits.map(({ path, content }) => [path, content ?? '']));
  const offered = offeredTests(patches).map((test, at, all) => {
    const name = `reproducer${all.length > 1 ? at + 1 : ''}.${test.kind}`;
    return { ...test, name, beside: () => undefined };
  });
  return [...given, ...offered].map((test) => {
    if (test.kind === 'trace') return traceTest(test);
    return test.kind === 'pkt' ? scriptTest(test) : programTest(test as ProgramSource, patched);
  });
}

function scriptTest(
  script: Pick<UserTest, 'name' | 'text' | 'origin'> & Pick<ScriptFile, 'beside'>,
): UserTest {
  return {
    ...script,
    async run(guest, seed) {
      const [lacking] = runnable([packetdrill], [guest.kernel]).skipped;
      if (lacking) return skipped(lacking.reason);
      try {
        const runs = await runScriptOn(
          guest.with({ loadsFor: 'own-tests' }),
          script,
          casesOf(script.name, script.text),
          seed,
        );
        const failed = runs.find(({ mismatch }) => mismatch);
        const { unsupported } = runs.find((each) => each.unsupported) ?? {};
        const { line, expected, came } = failed?.mismatch ?? {};
        const ran = {
          lines: failed ? [`expected: ${expected}`, `came: ${came}`] : [],
          crashes: runs.flatMap(({ crash }) => crash ?? []),
          counts: runs.flatMap(({ counts }) => counts ?? []),
        };
        if (failed)
          return { ...ran, end: 'fail', why: `fails at line ${line}, over ${failed.version}` };
        if (runs.some(({ ended }) => ended === false)) return { ...ran, end: 'the kernel died' };
        return unsupported
          ? { ...ran, end: 'skip', why: unsupported.what }
          : { ...ran, end: 'pass' };
      } catch (error) {
        if (!isProblem(error)) throw error;
        return skipped(problemText(error));
      }
    },
  };
}

function traceTest(
  test: Omit<UserTest, 'run'> & { workload: Workload; trace: Trace; loops: boolean },
): UserTest {
  const { workload, trace, loops } = test;
  return {
    ...test,
    async run(guest, seed): Promise<TestRun> {
      const [lacking] = runnable([workload], [guest.kernel]).skipped;
      if (lacking) return skipped(lacking.reason);
      const [own] = await kernelSubject(guest, workload).run([trace], seed);
      const run = new RunJudge(workload.properties).judge(trace, own!);
      const [complaint] = [
        ...run.judgements.flatMap((each) =>
          workload.properties.flatMap(({ kind }, at) =>
            kind === 'always' ? (each[at] ?? []) : [],
          ),
        ),
        ...(run.violations ?? []).map((each) => each.complaint),
        ...(loops ? (run.pending ?? []).flatMap((each) => each ?? []) : []),
      ];
      const ran = { lines: [], crashes: run.crashes ?? [], counts: [run.counts ?? ''] };
      if (run.steps.length < trace.events.length) return { ...ran, end: 'the kernel died' };
      if (complaint !== undefined) return { ...ran, end: 'fail', why: `fails: ${complaint}` };
      return own!.setUpFailure
        ? { ...ran, end: 'skip', why: own!.setUpFailure }
        : { ...ran, end: 'pass' };
    },
  };
}
