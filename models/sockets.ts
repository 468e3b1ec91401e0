// Opens sockets for drivers, and reads what the calls returned.
import { type Constant, POLL } from '../kernel/script/constants.ts';
import type { Reply } from '../kernel/script/reply.ts';
import type { Script } from '../kernel/script/script.ts';

/** Where a socket is bound, and the options that it has by then. */
export interface Binding {
  /** It also gives the family. */
  readonly address: string;
  readonly port: number;
  readonly v6only?: boolean;
  readonly reuseAddress?: boolean;
  readonly reusePort?: boolean;
  readonly device?: string | null;
}

/** socket(), the options, and bind(), whose reply is the last. The socket does not block. */
export function bindSocket(
  script: Script,
  socket: number,
  type: Constant,
  { address, port, v6only, reuseAddress, reusePort, device }: Binding,
): Reply[] {
  const replies = [script.socket(socket, address.includes(':') ? 'AF_INET6' : 'AF_INET', type)];
  if (v6only) replies.push(script.setOption(socket, 'IPPROTO_IPV6', 'IPV6_V6ONLY', 1));
  if (reuseAddress) replies.push(script.setOption(socket, 'SOL_SOCKET', 'SO_REUSEADDR', 1));
  if (reusePort) replies.push(script.setOption(socket, 'SOL_SOCKET', 'SO_REUSEPORT', 1));
  if (device) replies.push(script.setOption(socket, 'SOL_SOCKET', 'SO_BINDTODEVICE', device));
  return [...replies, script.bind(socket, address, port)];
}

/** With a linger time of 0, close() aborts the connection. */
export function abortSocket(script: Script, socket: number): Reply {
  script.setLinger(socket, 0);
  return script.close(socket);
}

export function firstError(replies: readonly Reply[]): string | undefined {
  return replies.find(({ error }) => error)?.error;
}

export type PollName = keyof typeof POLL;

/** The events in poll()'s reply. None, if the socket is not open. */
export function pollNames({ value }: Reply): PollName[] {
  return (Object.keys(POLL) as PollName[]).filter((name) => value > 0 && value & POLL[name]);
}

// The chance that a member of a reuseport group gets no flow by bad luck.
const MISS_CHANCE = 1e-7;

/** A group picks by a hash with a random key. So many flows reach each of its members. */
export function flowsToReach(members: number): number {
  return members < 2 ? 2 : Math.ceil(Math.log(MISS_CHANCE / members) / Math.log(1 - 1 / members));
}
