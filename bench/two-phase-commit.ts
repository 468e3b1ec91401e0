// Two-phase commit, after Gray and Lamport, "Consensus on Transaction Commit". A message, once
// sent, can be received at any time and any number of times.
import { defineModel, invariant } from 'patchwitness';
import { assign, setup } from 'xstate';

type Manager = 'working' | 'prepared' | 'committed' | 'aborted';

interface Context {
  readonly managers: readonly Manager[];
  /** Who has sent Prepared, and whose Prepared the coordinator has received. */
  readonly sentPrepared: readonly boolean[];
  readonly knownPrepared: readonly boolean[];
}

const MANAGER_EVENTS = ['prepare', 'giveUp', 'hearPrepared', 'hearCommit', 'hearAbort'] as const;

type Event =
  | { type: 'commit' }
  | { type: 'abort' }
  | { type: (typeof MANAGER_EVENTS)[number]; manager: number };

const managerOf = (event: Event): number => ('manager' in event ? event.manager : -1);

const machine = setup({
  types: {} as { context: Context; events: Event; input: { managers: number } },
  guards: {
    isWorking: ({ context, event }) => context.managers[managerOf(event)] === 'working',
    hasSentPrepared: ({ context, event }) => context.sentPrepared[managerOf(event)] === true,
    allPrepared: ({ context }) => context.knownPrepared.every(Boolean),
  },
  actions: {
    become: assign(({ context, event }, state: Manager) => ({
      managers: context.managers.with(managerOf(event), state),
    })),
    sendPrepared: assign(({ context, event }) => ({
      sentPrepared: context.sentPrepared.with(managerOf(event), true),
    })),
    notePrepared: assign(({ context, event }) => ({
      knownPrepared: context.knownPrepared.with(managerOf(event), true),
    })),
  },
}).createMachine({
  id: 'coordinator',
  context: ({ input }) => ({
    managers: Array<Manager>(input.managers).fill('working'),
    sentPrepared: Array<boolean>(input.managers).fill(false),
    knownPrepared: Array<boolean>(input.managers).fill(false),
  }),
  on: {
    prepare: {
      guard: 'isWorking',
      actions: [{ type: 'become', params: 'prepared' }, 'sendPrepared'],
    },
    giveUp: { guard: 'isWorking', actions: { type: 'become', params: 'aborted' } },
  },
  initial: 'undecided',
  states: {
    undecided: {
      on: {
        hearPrepared: { guard: 'hasSentPrepared', actions: 'notePrepared' },
        commit: { guard: 'allPrepared', target: 'committed' },
        abort: 'aborted',
      },
    },
    committed: { on: { hearCommit: { actions: { type: 'become', params: 'committed' } } } },
    aborted: { on: { hearAbort: { actions: { type: 'become', params: 'aborted' } } } },
  },
});

const twoPhaseCommit = defineModel({
  name: 'two-phase-commit',
  summary: 'A coordinator and resource managers agree to commit or abort',
  machine,
  parameters: { managers: { summary: 'resource managers', default: 3, min: 1 } },
  interchangeable: ['managers', 'sentPrepared', 'knownPrepared'],
  events: ({ managers }): Event[] => [
    { type: 'commit' },
    { type: 'abort' },
    ...MANAGER_EVENTS.flatMap((type) =>
      Array.from({ length: managers }, (_, manager) => ({ type, manager })),
    ),
  ],
});

export default twoPhaseCommit;

export const properties = [
  invariant(
    twoPhaseCommit,
    'consistent',
    'No manager commits while another aborts.',
    ({ context: { managers } }) =>
      managers.includes('committed') &&
      managers.includes('aborted') &&
      'one commits and one aborts',
  ),
];
