// Which UDP socket gets a datagram, and which bind() is allowed.
import { assertEvent, assign, enqueueActions, setup } from 'xstate';
import { type Delivery, type Failure, SENDERS, defineModel } from '../../index.ts';
import { bindingText, datagramsText, deliveryText } from '../../index.ts';
import { type Event, type Size, type Sock, bound, events, fits, scenarios } from './vocabulary.ts';

type Hashed = Sock & { group?: { id: number; hasConns: boolean } };
/** The sockets are in the order of their chains in the hash by address. */
type Context = { sockets: readonly Hashed[]; next: number; extras: number };

const isIpv6 = (address: string): boolean => address.includes(':');
const isDual = ({ address }: Sock): boolean => address === '::' || address.includes('ffff');
const isExact = ({ at }: Sock): boolean => at.length === 1;
/** The port's chain has the newest first, but IPv6 sockets with SO_REUSEPORT join at its end. */
const place = (sk: Sock): number => (sk.reusePort && isIpv6(sk.address) ? sk.socket : ~sk.socket);
const byPort = (all: readonly Hashed[]): Hashed[] => all.toSorted((a, b) => place(a) - place(b));

/** A socket whose address changes leaves its group, and goes to the head of its new chain. */
function replace(sockets: readonly Hashed[], old: Hashed, sk: Hashed): Hashed[] {
  if (isExact(sk) === isExact(old)) return sockets.with(sockets.indexOf(old), sk);
  return [{ ...sk, group: undefined }, ...sockets.filter((each) => each !== old)];
}

/** The number for the next socket. */
const renumber = ({ context }: { context: Context }): number =>
  Math.max(-1, ...context.sockets.map((sk) => sk.socket)) + 1;

const machine = setup({
  types: {} as { context: Context; events: Event; emitted: Delivery | Failure; input: Size },
  guards: {
    // Only the first socket that is in the way is asked.
    portInUse: ({ context }: { context: Context }, sk: Sock) => {
      const rival = byPort(context.sockets).find(
        (each) =>
          !(sk.reuseAddress && each.reuseAddress) &&
          (!sk.device || !each.device || sk.device === each.device) &&
          (sk.at.some((at) => each.at.includes(at)) || (sk.address === '0.0.0.0' && isDual(each))),
      );
      return !!rival && !(sk.reusePort && rival.reusePort && sk.owner === rival.owner);
    },
    hashesFourTuples: () => true,
    skipsConnected: () => true,
    endsWalk: (_: unknown, sk: Hashed) => !sk.group?.hasConns,
    keepsPick: () => true,
  },
  actions: {
    bind: enqueueActions(({ context: { sockets }, event, enqueue, check }) => {
      assertEvent(event, 'bind');
      const sk = bound(event);
      if (check({ type: 'portInUse', params: sk }))
        return enqueue.emit({ type: 'failed', error: 'EADDRINUSE' });
      if (!sk.reusePort) return enqueue.assign({ sockets: [sk, ...sockets] });
      const kind = (each: Sock): string => [each.at, isDual(each), each.device, each.owner].join();
      const mate = byPort(sockets).find((each) => each.reusePort && kind(each) === kind(sk));
      const id = Math.max(0, ...sockets.map(({ group }) => group?.id ?? 0)) + 1;
      const group = mate?.group ?? { id, hasConns: false };
      const others = sockets.map((each) => (each === mate ? { ...each, group } : each));
      const at = isIpv6(sk.address) ? others.length : 0;
      enqueue.assign({ sockets: others.toSpliced(at, 0, { ...sk, group }) });
    }),

    connect: enqueueActions(({ context: { sockets }, event, enqueue, check }) => {
      assertEvent(event, 'connect');
      const old = sockets.find((sk) => sk.socket === event.socket)!;
      const leaves = check('hashesFourTuples') && !old.peer;
      const sk = { ...old, at: [SENDERS[event.peer].to], peer: event.peer, lastPeer: event.peer };
      const moved = replace(sockets, old, leaves ? { ...sk, group: undefined } : sk);
      const group = isExact(old) && old.group && { ...old.group, hasConns: true };
      const mark = (each: Hashed): Hashed =>
        group && each.group?.id === group.id ? { ...each, group } : each;
      enqueue.assign({ sockets: moved.map(mark) });
    }),

    disconnect: assign(({ context: { sockets }, event }) => {
      assertEvent(event, 'disconnect');
      const old = sockets.find((sk) => sk.socket === event.socket)!;
      return { sockets: replace(sockets, old, { ...bound(old), device: undefined }) };
    }),

    unhash: assign(({ context, event }) => ({
      sockets: context.sockets.filter((sk) => 'socket' in event && sk.socket !== event.socket),
    })),

    lookUp: enqueueActions(({ context: { sockets }, event, enqueue, check }) => {
      assertEvent(event, 'datagrams');
      const { to, device } = SENDERS[event.from];
      const score = (sk: Hashed, isPeer: boolean): number => {
        // A disconnect does not clear sk_v6_daddr.
        const peer = isIpv6(to) ? sk.lastPeer : sk.peer;
        if ((peer && peer !== event.from) || (sk.peer && !isPeer)) return 0;
        if (!sk.at.includes(to) || (sk.device && sk.device !== device)) return 0;
        return (isIpv6(sk.address) ? 1 : 2) + 4 * [peer, sk.peer, sk.device].filter(Boolean).length;
      };
      // Gives every socket that the walk can end at, since a group picks by a random hash.
      const walk = (chain: Hashed[], isPeer: boolean, found: Hashed[], best = 0): Hashed[] => {
        const sk = chain.find((each) => score(each, isPeer) > best);
        if (!sk) return found;
        const isOpen = (each: Sock): boolean => !(each.peer && check('skipsConnected'));
        const members = sockets.filter((each) => isOpen(each) && each.group?.id === sk.group?.id);
        const picks = sk.group && isOpen(sk);
        if (picks && check({ type: 'endsWalk', params: sk })) return members;
        const rest = chain.slice(chain.indexOf(sk) + 1);
        return (picks && check('keepsPick') ? members : [sk]).flatMap((pick) =>
          walk(rest, isPeer, [pick], Math.max(score(sk, isPeer), score(pick, isPeer))),
        );
      };
      const wild = sockets.filter((sk) => !isExact(sk));
      const takers = (isPeer: boolean): Hashed[] =>
        walk(sockets.filter(isExact), isPeer, walk(wild, isPeer, []));
      const byTuple = check('hashesFourTuples') && sockets.find((sk) => sk.peer && score(sk, true));
      const [ofPeer, ofOthers] = [byTuple ? [byTuple] : takers(true), takers(false)];
      for (const sk of [...new Set([...ofPeer, ...ofOthers])].sort((a, b) => a.socket - b.socket))
        enqueue.emit({ type: 'receives', socket: sk.socket, onlyPeer: !ofOthers.includes(sk) });
      if (ofOthers.length === 0) enqueue.emit({ type: 'unreachable' });
    }),
  },
}).createMachine({
  context: ({ input }) => ({ sockets: [], next: 0, extras: input.extras }),
  on: {
    bind: {
      guard: ({ context, event }) =>
        event.socket === context.next && fits([...context.sockets, event], context.extras),
      actions: ['bind', assign({ next: renumber })],
    },
    connect: {
      // To a peer that the socket can reach, and that no other has.
      guard: ({ context: { sockets, extras }, event: { socket, peer } }) =>
        sockets.some((sk) => sk.socket === socket && sk.at.includes(SENDERS[peer].to)) &&
        sockets.every((sk) => sk.peer !== peer && sk.device !== 'eth1') &&
        fits(sockets, extras - 1),
      actions: 'connect',
    },
    disconnect: {
      guard: ({ context, event }) =>
        context.sockets.some((sk) => sk.socket === event.socket && sk.peer),
      actions: 'disconnect',
    },
    close: { actions: ['unhash', assign({ next: renumber })] },
    datagrams: { actions: 'lookUp' },
  },
});

export default defineModel({
  name: 'udp-lookup',
  summary: 'Which UDP socket gets a datagram, and which bind() is allowed',
  machine,
  parameters: {
    sockets: { summary: 'open sockets', default: 3, conformance: 2, walks: 12, min: 1, max: 16 },
    extras: { summary: 'devices, connections and mixed options', default: 1, walks: 32 },
  },
  events,
  scenarios,
  kernel: {
    portInUse: ['net/ipv4/udp.c:udp_lib_lport_inuse', 'net/ipv4/udp.c:udp_lib_lport_inuse2'],
    bind: ['net/ipv4/udp.c:udp_lib_get_port', 'net/ipv4/udp.c:udp_reuseport_add_sock'],
    connect: ['net/ipv4/udp.c:udp_lib_rehash'],
    disconnect: ['net/ipv4/udp.c:__udp_disconnect'],
    endsWalk: ['net/ipv4/udp.c:udp4_lib_lookup2', 'net/ipv6/udp.c:udp6_lib_lookup2'],
    lookUp: ['net/ipv4/udp.c:compute_score', 'net/ipv6/udp.c:compute_score'],
  },
  knownViolations: ['best-match-wins', 'every-member-is-reachable', 'a-conflict-is-refused'],
  describeEvent(event) {
    if (event.type === 'datagrams') return datagramsText(event.from);
    if (event.type === 'bind') return `socket ${event.socket}  ${bindingText(event)}`;
    return `socket ${event.socket}  ${event.type}(${'peer' in event ? event.peer : ''})`;
  },
  describeObservation: (seen) => (seen.type === 'failed' ? `= ${seen.error}` : deliveryText(seen)),
});
