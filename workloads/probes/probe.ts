import { UsageError } from '../../checker/errors.ts';
import type { Vocabulary } from '../../checker/define/model.ts';
import { freeEdits } from '../../checker/judge/trace-edits.ts';
import type { Driver } from '../../models/driver.ts';
import { type SuiteWorkload, suiteWorkload } from '../suite-workload.ts';
import { type Move, type Protocol, Network } from './network.ts';
import { planProbeSuite } from './suite.ts';
import { Watcher } from './watcher.ts';

/** As a trace's first step, this chooses the family. */
export const OVER_IPV6 = 'all over IPv6';

interface ProbeDefinition<Name extends string> {
  readonly name: string;
  readonly needs: readonly string[];
  readonly protocol: Protocol;
  /** Each is named as a report shows it, and may be made in any state. */
  readonly moves: Readonly<Record<Name, Move>>;
  readonly scenarios: readonly (readonly NoInfer<Name | typeof OVER_IPV6>[])[];
}

/** A probe makes its moves on a kernel, and reports all that can be seen after each. */
export function defineProbe<Name extends string>(probe: ProbeDefinition<Name>): SuiteWorkload {
  const { name, needs, protocol, scenarios } = probe;
  const moves: Record<string, Move> = { ...probe.moves, [OVER_IPV6]: () => {} };
  const events = (names: readonly string[]): { type: 'move'; name: string }[] =>
    names.map((each) => ({ type: 'move', name: each }));
  const vocabulary: Vocabulary = {
    name,
    events: () => events(Object.keys(moves)),
    describeEvent: (event) => event.name,
    describeObservation: (observation) => observation.text,
  };
  const driver: Driver = {
    needs: [...needs, 'INET_DIAG', 'IPV6'],
    start(script) {
      script.beStrict();
      let network: Network | undefined;
      let watcher: Watcher | undefined;
      return {
        step(event) {
          network ??= new Network(script, protocol, event.name === OVER_IPV6);
          watcher ??= new Watcher(network);
          return watcher.after(moves[event.name]!(network) ?? []);
        },
      };
    },
  };
  return suiteWorkload({
    vocabulary,
    properties: [],
    driver,
    isBuiltIn: true,
    shrinking: () => ({ edits: freeEdits() }),
    parameters(given) {
      if (Object.keys(given).length > 0) throw new UsageError(`${name} has no parameters.`);
      return {};
    },
    plan: (options) => planProbeSuite(vocabulary, scenarios.map(events), options),
  });
}
