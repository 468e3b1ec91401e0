import { assign, enqueueActions, setup } from 'xstate';
import { defineModel } from '../../checker/define/model.ts';
import {
  type Chains,
  type Listener,
  WILDCARD_CHAIN,
  chainOf,
  conflicts,
  handshakes,
  listenerNamed,
  score,
  selectable,
} from './listeners.ts';
import { rivalries } from './rivals.ts';
import {
  ADDRESSES,
  DESTINATIONS,
  DEVICES,
  type Destination,
  type Event,
  NAMES,
  type Name,
  type Observation,
  describeEvent,
  describeObservation,
  isIpv6,
} from './vocabulary.ts';

export interface Size {
  readonly listeners: number;
  readonly devices: number;
  readonly changes: number;
}

export interface Context {
  /** The open ones, oldest first. */
  readonly listeners: readonly Listener[];
  readonly chains: Chains;
  /** Since the port was last free: how many have listened, and set an option after that. */
  readonly opened: number;
  readonly changes: number;
  readonly size: Size;
}

/** The chain that the newest listener belongs in, without it. */
export function chainForNewest(context: Context): {
  newest: Listener;
  key: string;
  chain: Listener[];
} {
  const newest = context.listeners.at(-1)!;
  const key = chainOf(newest.address);
  return { newest, key, chain: linked(context, key) };
}

export function withChain(
  context: Context,
  key: string,
  chain: readonly Listener[],
): Pick<Context, 'chains'> {
  return { chains: { ...context.chains, [key]: chain.map(({ name }) => name) } };
}

function linked({ chains, listeners }: Context, key: string): Listener[] {
  return (chains[key] ?? []).flatMap((name) => listenerNamed(listeners, name) ?? []);
}

function changed(context: Context, name: Name, change: Partial<Listener>): Partial<Context> {
  const listeners = context.listeners.map((each) =>
    each.name === name ? { ...each, ...change } : each,
  );
  return { listeners, changes: context.changes + 1 };
}

/** Each action's parameter. */
type Actions = { joinGroup: undefined; insert: undefined; unhash: Name; lookUp: Destination };

const machine = setup({
  types: {} as { context: Context; events: Event; emitted: Observation; input: Size },
  guards: {
    sharesGroup: (_, { newest, other }: { newest: Listener; other: Listener }) =>
      other.reuseport && other.address === newest.address && other.device === newest.device,

    endsWalk: (_, bestSoFar: Listener) => bestSoFar.reuseport,
  },
})
  .extend<Actions>({
    actions: {
      joinGroup: enqueueActions(({ context, enqueue, check }) => {
        const { newest, chain } = chainForNewest(context);
        if (!newest.reuseport) return;
        const peer = chain.find((other) =>
          check({ type: 'sharesGroup', params: { newest, other } }),
        );
        const joined = { ...newest, group: peer?.group ?? newest.name };
        enqueue.assign({ listeners: context.listeners.with(-1, joined) });
      }),

      insert: assign(({ context }) => {
        const { newest, key, chain } = chainForNewest(context);
        const atTail = newest.reuseport && isIpv6(newest.address);
        return withChain(context, key, atTail ? [...chain, newest] : [newest, ...chain]);
      }),

      unhash: assign(({ context }, name: Name) => {
        const key = chainOf(listenerNamed(context.listeners, name)!.address);
        return {
          ...withChain(
            context,
            key,
            linked(context, key).filter((each) => each.name !== name),
          ),
          listeners: context.listeners.filter((each) => each.name !== name),
        };
      }),

      lookUp: enqueueActions(({ context, enqueue, check }, to: Destination) => {
        let nodes = 0;
        const walk = (key: string): Listener | undefined => {
          let best: Listener | undefined;
          for (const listener of linked(context, key)) {
            nodes++;
            if (score(listener, to) <= (best ? score(best, to) : 0)) continue;
            best = listener;
            if (check({ type: 'endsWalk', params: best })) break;
          }
          return best;
        };
        const found = walk(to) ?? walk(WILDCARD_CHAIN);
        handshakes(found ? selectable(context.listeners, found) : [], to).forEach((each) =>
          enqueue.emit(each),
        );
        enqueue.emit({ type: 'walked', nodes });
      }),
    },
  })
  .createMachine({
    id: 'reuseport',
    context: ({ input }) => ({
      listeners: [],
      chains: { [WILDCARD_CHAIN]: [], '10.0.0.1': [], 'fd00::1': [] },
      opened: 0,
      changes: 0,
      size: input,
    }),
    on: {
      listen: {
        guard: ({ context, event }) =>
          event.listener === NAMES[context.opened] &&
          !context.listeners.some((other) => conflicts(event, other)),
        actions: [
          assign(({ context, event: { listener: name, address, reuseport, device } }) => ({
            listeners: [
              ...context.listeners,
              { name, address, reuseport, device, cpu: -1, group: null },
            ],
            opened: context.opened + 1,
          })),
          'joinGroup',
          'insert',
        ],
      },
      bindToDevice: {
        guard: ({ context, event }) =>
          context.changes < context.size.changes &&
          context.listeners.some(
            ({ name, device }) => name === event.listener && device !== event.device,
          ),
        actions: assign(({ context, event }) =>
          changed(context, event.listener, { device: event.device }),
        ),
      },
      setIncomingCpu: {
        guard: ({ context, event }) =>
          context.changes < context.size.changes &&
          listenerNamed(context.listeners, event.listener)?.cpu === -1,
        actions: assign(({ context, event }) => changed(context, event.listener, { cpu: 0 })),
      },
      close: {
        guard: ({ context, event }) =>
          listenerNamed(context.listeners, event.listener) !== undefined,
        actions: [
          { type: 'unhash', params: ({ event }) => event.listener },
          assign(({ context }) =>
            context.listeners.length === 0 ? { opened: 0, changes: 0 } : {},
          ),
        ],
      },
      connect: { actions: { type: 'lookUp', params: ({ event }) => event.to } },
    },
  });

function events(size: Size): Event[] {
  const devices = [null, ...DEVICES.slice(0, size.devices)];
  const connects = Object.keys(DESTINATIONS).map((to) => ({ type: 'connect', to }) as Event);
  const calls = NAMES.slice(0, size.listeners).flatMap((listener): Event[] => [
    ...ADDRESSES.flatMap((address) =>
      [true, false].flatMap((reuseport) =>
        devices.map((device) => ({
          type: 'listen' as const,
          listener,
          address,
          reuseport,
          device,
        })),
      ),
    ),
    ...devices.map((device) => ({ type: 'bindToDevice' as const, listener, device })),
    { type: 'setIncomingCpu', listener },
    { type: 'close', listener },
  ]);
  return [...connects, ...calls];
}

export default defineModel({
  name: 'reuseport',
  summary: 'Which TCP listener of a port gets a connection',
  machine,
  events,
  scenarios: ({ listeners, devices, changes }) =>
    listeners >= 2 && devices >= 2 && changes >= 3 ? rivalries() : [],
  parameters: {
    listeners: {
      summary: 'calls of listen()',
      default: 3,
      conformance: 2,
      walks: 4,
      min: 1,
      max: NAMES.length,
    },
    devices: {
      summary: 'devices that a listener can be bound to',
      default: 1,
      walks: 2,
      max: DEVICES.length,
    },
    changes: { summary: 'options set after listen()', default: 1, walks: 3 },
  },
  kernel: {
    sharesGroup: ['net/ipv4/inet_hashtables.c:inet_reuseport_add_sock'],
    joinGroup: [
      'net/core/sock_reuseport.c:reuseport_add_sock',
      'net/core/sock_reuseport.c:reuseport_alloc',
    ],
    insert: ['net/ipv4/inet_hashtables.c:__inet_hash|inet_hash'],
    unhash: [
      'net/ipv4/inet_hashtables.c:inet_unhash',
      'net/core/sock_reuseport.c:reuseport_detach_sock',
    ],
    endsWalk: [
      'net/ipv4/inet_hashtables.c:inet_lhash2_lookup',
      'net/ipv6/inet6_hashtables.c:inet6_lhash2_lookup',
    ],
    lookUp: [
      'net/ipv4/inet_hashtables.c:__inet_lookup_listener',
      'net/ipv4/inet_hashtables.c:compute_score',
      'net/ipv6/inet6_hashtables.c:inet6_lookup_listener',
      'net/ipv6/inet6_hashtables.c:compute_score',
      'net/core/sock_reuseport.c:reuseport_select_sock_by_hash',
    ],
  },
  innerObservations: ['walked'],
  knownViolations: ['best-listener-wins'],
  describeEvent,
  describeObservation,
});
