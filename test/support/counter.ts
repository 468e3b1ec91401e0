import { assign, emit, setup } from 'xstate';
import { explore } from '../../checker/search/explore.ts';
import { defineModel } from '../../checker/define/model.ts';
import { parametersAt } from '../../checker/define/parameters.ts';
import { currentVariant } from '../../checker/define/variant.ts';

/** Counts up to a limit, in ones and twos, and shows the count when asked. */
export const counter = defineModel({
  name: 'counter',
  summary: 'A counter',
  parameters: { limit: { summary: 'the highest count', default: 6, conformance: 4, walks: 12 } },
  events: () => [
    { type: 'add', by: 1 },
    { type: 'add', by: 2 },
    { type: 'reset' },
    { type: 'read' },
  ],
  machine: setup({
    guards: { fits: ({ context, event }) => context.count + event.by <= context.limit },
    actions: {
      add: assign(({ context, event }) => ({ count: context.count + event.by })),
      show: emit(({ context }) => ({ type: 'shown', count: context.count })),
    },
  }).createMachine({
    context: ({ input }) => ({ count: 0, limit: input.limit }),
    on: {
      add: { guard: 'fits', actions: 'add' },
      reset: { actions: assign({ count: 0 }) },
      read: { actions: 'show' },
    },
  }),
});

export const modelOf = (machine, types) =>
  defineModel({
    name: 'test',
    summary: 'A test',
    machine,
    parameters: {},
    events: () => types.map((type) => (typeof type === 'string' ? { type } : type)),
  });

/** Searches a model or a variant. */
export function search(subject, properties = [], { settings, engine, ...limits } = {}) {
  const variant = subject.model ? subject : currentVariant(subject);
  const parameters = parametersAt(variant.model, 'default', settings);
  return explore({ variant, parameters, properties, engine }, { keepEdges: true, ...limits });
}
