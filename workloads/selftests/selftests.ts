// The tree's own networking selftests, as a workload.
import { z } from 'zod';
import type { ModelEvent, Observation } from '../../checker/define/model.ts';
import type { StepProperty } from '../../checker/define/property.ts';
import { UsageError } from '../../checker/errors.ts';
import type { Run, Subject } from '../../checker/subject.ts';
import type { Guest } from '../../kernel/guest/guest.ts';
import { allFinished } from '../../kernel/host/all-finished.ts';
import type { Workload } from '../workload.ts';
import { BUSY_SECONDS, Campaign, DEFAULT_SECONDS } from './campaign.ts';
import { EXIT_CODE, type Status, countOf } from './results.ts';
import { SelftestRunner } from './runner.ts';
import { NAME, STATEMENT } from './source.ts';

const SECONDS_IF_ASKED = 1200;
const EVENTS = z.tuple([z.object({ type: z.literal('selftest'), name: z.string() })]);

interface Said extends Observation {
  readonly status: Status;
  readonly text: string;
}

const PASSES: StepProperty = {
  kind: 'always',
  name: 'passes',
  statement: STATEMENT,
  memory: { initial: null, update: () => null },
  judge: ({ observations }) =>
    (observations as Said[]).find(({ status }) => status === 'fail')?.text,
};

/** For `replay`. Each kernel runs the test as its own tree has it. */
function subjectOn(guest: Guest): Subject {
  const runner = new SelftestRunner(guest);
  const runOne = async (event: ModelEvent): Promise<Run> => {
    const test = runner.catalogue.tests.find(({ name }) => name === EVENTS.parse([event])[0].name);
    if (!test) return { steps: [null] };
    const run = await runner.run(test, guest, { busySeconds: BUSY_SECONDS.asked });
    const said = (status: Status, text: string): Said => ({ type: 'said', status, text });
    const rest = [...run.tests].filter(
      ([name, { status }]) => status !== 'pass' || name === EXIT_CODE,
    );
    const steps = [
      [
        said('pass', `${countOf(run, 'pass')} of its tests pass`),
        ...rest.map(([, { status, lines }]) => said(status, lines.at(-1)!)),
        ...(typeof run.end === 'number' ? [] : [said('fail', run.useless ?? run.end)]),
      ],
    ];
    return { steps, crashes: run.crashes };
  };
  return { run: (traces) => allFinished(traces.map(({ events }) => runOne(events[0]!))) };
}

export const selftests: Workload = {
  name: NAME,
  // Every set of options for selftests has this module.
  needs: ['VETH'],
  boot: {},
  vocabulary: {
    name: NAME,
    events: () => [],
    describeEvent: (event) => `run ${EVENTS.parse([event])[0].name}`,
    describeObservation: (observation) => (observation as Said).text,
  },
  properties: [PASSES],
  comesWithSeries: true,
  subjectOn,

  traceOf({ parameters, events }) {
    const parsed = EVENTS.safeParse(events);
    if (parsed.success) return { parameters, events: parsed.data };
    throw new UsageError('A trace of selftests is one step, which names the test.');
  },

  // Repeats cost four times what a chosen test does, and a test that is asked for may be long.
  budget: ({ selftestSeconds = DEFAULT_SECONDS, selftests: named = [] }) =>
    3 * selftestSeconds + SECONDS_IF_ASKED * (1 + named.length),

  prepare: (_, options) =>
    Promise.resolve({
      oldWarnings: [],
      supply: (guests, target) => new Campaign(guests, target, options),
    }),
};
