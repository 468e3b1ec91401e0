// Has the judge compare two subjects, as a review does two kernels.
import { Share } from '../../checker/judge/budget.ts';
import { Docket } from '../../checker/judge/docket.ts';
import { Judge } from '../../checker/judge/judge.ts';
import { SuiteCases } from '../../checker/trials/suite-cases.ts';
import { TraceSource } from '../../checker/trials/trace-source.ts';

export async function judged(source, batches) {
  const docket = new Docket({ regressionEnds: 'nothing', shrinksOld: true });
  const judge = new Judge(source, new Share(Infinity), docket);
  await judge.hear(batches);
  const { suspects, witnesses } = judge.conclude();
  const all = [...witnesses.keys()];
  return {
    ...{ measures: [], bounds: [], incomplete: [], suspects },
    findings: all.filter(({ change }) => change).sort((a, b) => a.change.localeCompare(b.change)),
    differences: all.filter(({ change }) => !change),
  };
}

export async function compareSubjects({ model, properties = [], suite, before, after }) {
  const { edits, reference, traces } = suite;
  const subjects = { before, after };
  const source = new TraceSource({ model, properties, edits, reference, subjects });
  const cases = new SuiteCases(source);
  const planned = [{ cases: traces, trials: await source.run(traces, 1) }];
  return { ...(await judged(source, cases.batches(planned))), ...cases.account() };
}
