import { assign, enqueueActions, setup } from 'xstate';
import { defineModel } from '../../checker/define/model.ts';
import {
  ADDRESSES,
  type Address,
  type Binding,
  type Event,
  NAMES,
  type Name,
  type Observation,
  describeEvent,
} from './vocabulary.ts';

export interface Size {
  readonly sockets: number;
  readonly reusers: number;
  readonly options: number;
}

export interface Bound extends Binding {
  readonly name: Name;
  readonly listening: boolean;
}

export interface Context {
  readonly size: Size;
  /** Oldest first. */
  readonly bound: readonly Bound[];
  /** How many have been bound since the port was last free. Each takes the next name. */
  readonly opened: number;
}

export interface Pair {
  readonly newcomer: Bound;
  readonly other: Bound;
}

/** A v4-mapped address is its IPv4 address. */
export const plain = (address: Address): string =>
  address.replace('::ffff:', '').replace(' v6-only', '');

const hasOptions = ({ reuseAddress, reusePort }: Binding): boolean => reuseAddress || reusePort;
const named = ({ bound }: Context, name: Name): Bound | undefined =>
  bound.find((each) => each.name === name);

export type Actions = { getPort: Bound; putPort: Name };

const machine = setup({
  types: {} as { context: Context; events: Event; emitted: Observation; input: Size },
  guards: {
    /** Whether the first address is a wildcard that takes in the second. */
    covers: (_, { wide, narrow }: { wide: Address; narrow: Address; wideIsBound: boolean }) =>
      plain(narrow).includes(':')
        ? plain(wide) === '::'
        : wide === '::' || plain(wide) === '0.0.0.0',

    mayShare: (_, { newcomer, other }: Pair) =>
      (newcomer.reuseAddress && other.reuseAddress && other.listening === false) ||
      (newcomer.reusePort && other.reusePort),
  },
})
  .extend<Actions>({
    actions: {
      // listen() asks for the port again, as a listener.
      getPort: enqueueActions(({ context, enqueue, check }, newcomer) => {
        const overlaps = ({ address }: Bound): boolean =>
          plain(address) === plain(newcomer.address) ||
          check({
            type: 'covers',
            params: { wide: address, narrow: newcomer.address, wideIsBound: true },
          }) ||
          check({
            type: 'covers',
            params: { wide: newcomer.address, narrow: address, wideIsBound: false },
          });
        const others = context.bound.filter(({ name }) => name !== newcomer.name);
        if (
          others.some(
            (other) => overlaps(other) && !check({ type: 'mayShare', params: { newcomer, other } }),
          )
        ) {
          enqueue.emit({ type: 'returns', error: 'EADDRINUSE' });
          return;
        }
        enqueue.assign({
          bound: [...others, newcomer].sort((a, b) => a.name.localeCompare(b.name)),
        });
        enqueue.emit({ type: 'returns', error: null });
      }),

      putPort: assign(({ context }, name) => ({
        bound: context.bound.filter((each) => each.name !== name),
      })),
    },
  })
  .createMachine({
    id: 'bind-conflict',
    context: ({ input }) => ({ size: input, bound: [], opened: 0 }),
    on: {
      bind: {
        guard: ({ context, event }) =>
          event.socket === NAMES[context.opened] &&
          (context.opened < context.size.reusers || ![event, ...context.bound].some(hasOptions)),
        actions: [
          {
            type: 'getPort',
            params: ({ event: { socket: name, address, reuseAddress, reusePort } }) => ({
              name,
              address,
              reuseAddress,
              reusePort,
              listening: false,
            }),
          },
          assign({
            opened: ({ context, event }) =>
              context.opened + Number(named(context, event.socket) !== undefined),
          }),
        ],
      },
      listen: {
        guard: ({ context, event }) => named(context, event.socket)?.listening === false,
        actions: {
          type: 'getPort',
          params: ({ context, event }) => ({ ...named(context, event.socket)!, listening: true }),
        },
      },
      close: {
        guard: ({ context, event }) => named(context, event.socket) !== undefined,
        actions: [
          { type: 'putPort', params: ({ event }) => event.socket },
          assign({ opened: ({ context }) => (context.bound.length > 0 ? context.opened : 0) }),
        ],
      },
    },
  });

const OPTIONS = [
  { reuseAddress: false, reusePort: false },
  { reuseAddress: true, reusePort: false },
  { reuseAddress: false, reusePort: true },
  { reuseAddress: true, reusePort: true },
];

export default defineModel({
  name: 'bind-conflict',
  summary: 'Which TCP sockets may share a port',
  machine,
  parameters: {
    sockets: { summary: 'sockets on the port', default: 3, min: 2, max: NAMES.length },
    reusers: {
      summary: 'sockets on the port, once any has a reuse option',
      default: 3,
      conformance: 2,
      min: 2,
    },
    options: {
      summary: 'of: none, SO_REUSEADDR, SO_REUSEPORT, both',
      default: 3,
      walks: 4,
      min: 2,
      max: OPTIONS.length,
    },
  },
  events: ({ sockets, options }) =>
    NAMES.slice(0, sockets).flatMap((socket): Event[] => [
      ...OPTIONS.slice(0, options).flatMap((reuse) =>
        ADDRESSES.map((address) => ({ type: 'bind' as const, socket, address, ...reuse })),
      ),
      { type: 'listen', socket },
      { type: 'close', socket },
    ]),
  kernel: {
    covers: [
      'net/ipv4/inet_hashtables.c:inet_bind2_bucket_match_addr_any',
      'net/ipv4/inet_connection_sock.c:__inet_bhash2_conflict',
      'net/ipv4/inet_connection_sock.c:ipv6_rcv_saddr_equal',
      'net/ipv4/inet_connection_sock.c:ipv4_rcv_saddr_equal',
    ],
    mayShare: ['net/ipv4/inet_connection_sock.c:inet_bind_conflict'],
    getPort: [
      'net/ipv4/inet_connection_sock.c:inet_csk_get_port',
      'net/ipv4/inet_connection_sock.c:inet_csk_bind_conflict',
      'net/ipv4/inet_connection_sock.c:inet_bhash2_addr_any_conflict',
      'net/ipv4/inet_hashtables.c:inet_bind2_bucket_addr_match',
    ],
    putPort: ['net/ipv4/inet_hashtables.c:__inet_put_port'],
  },
  describeEvent,
  describeObservation: ({ error }) => `= ${error ?? 0}`,
});
