// Each kind of workload with its own way of reading a run, on kernels that a test describes.
// A kernel is a function from a case's number and its conditions to { crashes, value }.
import { MORE } from '../../checker/judge/source.ts';
import { freeEdits } from '../../checker/judge/trace-edits.ts';
import { isSurvivable } from '../../checker/subject.ts';
import { TraceSource } from '../../checker/trials/trace-source.ts';
import { hearAll } from '../../review/on-kernels/hearing.ts';
import { withVerdict } from '../../review/verdict.ts';
import { mergeComparisons } from '../../checker/comparison.ts';
import * as calls from '../../workloads/calls/run/source.ts';
import * as exploration from '../../workloads/exploration/search/runner.ts';
import { seen } from '../../workloads/exploration/watch/seen.ts';
import { casesOf, traceOf } from '../../workloads/scripts/cases.ts';
import * as scripts from '../../workloads/scripts/source.ts';
import { resultsOf } from '../../workloads/selftests/results.ts';
import * as selftests from '../../workloads/selftests/source.ts';

const dies = ({ crashes = [] }) => !crashes.every(isSurvivable);
const stepsOf = (does, trace, observe) =>
  dies(does) ? [] : trace.events.map(() => observe(String(does.value ?? 0)));
const asSeen = (value) => seen('=', { _result: value });
const waiting = (number) => ({ parameters: {}, events: [{ type: 'wait', ms: number }] });

const suiteSource = new TraceSource({
  model: { name: 'a-model', events: () => [] },
  properties: [],
  edits: freeEdits(),
});

export const KINDS = {
  'a model or probe': {
    source: suiteSource,
    caseOf: waiting,
    numberOf: ({ events }) => events[0].ms,
    trialOf: (own, runs) => suiteSource.trialOf(own, runs),
    runOf: (does, own) => ({
      ...does,
      steps: stepsOf(does, own, (value) => [{ type: 'returns', value }]),
    }),
  },
  exploration: {
    source: { ...exploration.sourceOn(), edits: freeEdits() },
    caseOf: waiting,
    numberOf: ({ events }) => events[0].ms,
    trialOf: exploration.trialOf,
    runOf: (does, own) => ({ ...does, steps: stepsOf(does, own, asSeen) }),
  },
  calls: {
    source: calls.sourceOn(),
    caseOf: (id) => ({
      parameters: {},
      events: [{ type: 'call', name: 'sleep', id, args: { name: '' } }],
    }),
    numberOf: ({ events }) => events[0].id,
    trialOf: calls.trialOf,
    runOf: (does, own) => ({ ...does, steps: stepsOf(does, own, asSeen) }),
  },
  packetdrill: {
    source: scripts.sourceOn(undefined, () => []),
    caseOf(number) {
      const [own] = casesOf(`${number}.pkt`, '0 `true`');
      return { ...traceOf(own), own };
    },
    numberOf: ({ own }) => parseInt(own.name),
    trialOf: scripts.trialOf,
    runOf: (does, own) => ({ ...does, steps: stepsOf(does, own, asSeen), ended: !dies(does) }),
  },
  selftests: {
    source: selftests.sourceOn(),
    caseOf: (number) => selftests.caseOf({ name: `${number}.sh` }, 10),
    numberOf: ({ test }) => parseInt(test.name),
    trialOf: selftests.trialOf,
    runOf: (does) =>
      resultsOf({
        pieces: [
          {
            text: `ok 1 up\nok 2 down${does.value ? ' # SKIP' : ''}\n`,
            busySeconds: 1,
            microseconds: 0,
          },
        ],
        end: dies(does) ? 'the kernel died' : 0,
        crashes: does.crashes ?? [],
      }),
  },
};

/** `batches` are lists of cases' numbers. A run of one case costs a second. */
export function entrant(
  kind,
  kernels,
  { name = 'fake', batches = [[1, 2, 3]], seconds = 1e6 } = {},
) {
  const { caseOf, numberOf, trialOf, runOf } = KINDS[kind];
  const log = [];
  const supply = (_, { share }) => {
    const run = async (cases, seed) => {
      log.push(cases.map(numberOf));
      share.charge(cases.length);
      await new Promise(setImmediate);
      return cases.map((own, place) => {
        const earlier = cases.slice(0, place).map(numberOf);
        const on = (side) =>
          runOf(
            kernels[side]?.(numberOf(own), { seed, place, among: cases.length, earlier }) ?? {},
            own,
          );
        return trialOf(own, { before: on('before'), after: on('after') });
      });
    };
    return {
      source: Object.assign(Object.create(KINDS[kind].source), { name, run }),
      async *batches() {
        for (const cases of batches.map((numbers) => numbers.map(caseOf))) {
          yield MORE;
          yield { cases, trials: await run(cases, 1) };
        }
      },
      account: () => ({
        measures: [],
        bounds: [],
        incomplete: [],
        compared: [],
      }),
      coveredBy: () => [],
    };
  };
  return { workload: { name }, seconds, prepared: { supply }, log };
}

/** As a review ends, for a change that was exercised in full. */
export async function review(entrants, { oldWarnings = [], ...options } = {}) {
  const guest = { with: () => guest };
  const guests = { before: guest, after: guest };
  const { evidence, incomplete } = await hearAll(entrants, guests, {}, { ...options, oldWarnings });
  const comparisons = evidence.map(({ comparison }) => comparison);
  return withVerdict({
    ...mergeComparisons([...comparisons, { ...mergeComparisons([]), incomplete }]),
    ...{ evidence: 'kernel', coverage: { lines: [], gaps: [] }, oldSignatures: oldWarnings },
    ...{ notes: [], seconds: { build: 0, run: 0, shrink: 0 } },
  });
}
