// Opens sockets for drivers, and reads what the calls returned.
import { type Constant, POLL } from '../kernel/script/constants.ts';
import type { Reply } from '../kernel/script/reply.ts';
import type { Script } from '../kernel/script/script.ts';
import { PORTS } from './two-hosts.ts';

/** What a socket is given before its bind(). */
export interface SocketOptions {
  readonly reuseAddress?: boolean;
  readonly reusePort?: boolean;
  readonly device?: string | null;
  /** A user other than root. */
  readonly owner?: number;
  /** UDP only: so many more sockets then join its reuseport group, and close again. */
  readonly crowd?: number;
}

export interface Binding extends SocketOptions {
  /** It gives the family too. ":: v6-only" is "::" with IPV6_V6ONLY. */
  readonly address: string;
  /** The server's, unless given. */
  readonly port?: number;
}

/** socket(), the options, and bind(), whose reply is the last. The socket does not block. */
export function bindSocket(
  script: Script,
  socket: number,
  type: Constant,
  { address, port = PORTS.server, reuseAddress, reusePort, device, owner, crowd }: Binding,
): Reply[] {
  const [host = '', v6only] = address.split(' ');
  const replies = [script.socket(socket, address.includes(':') ? 'AF_INET6' : 'AF_INET', type)];
  if (v6only) replies.push(script.setOption(socket, 'IPPROTO_IPV6', 'IPV6_V6ONLY', 1));
  if (reuseAddress) replies.push(script.setOption(socket, 'SOL_SOCKET', 'SO_REUSEADDR', 1));
  if (reusePort) replies.push(script.setOption(socket, 'SOL_SOCKET', 'SO_REUSEPORT', 1));
  if (device) replies.push(script.setOption(socket, 'SOL_SOCKET', 'SO_BINDTODEVICE', device));
  if (owner) replies.push(script.setOwner(socket, owner));
  replies.push(script.bind(socket, host, port));
  if (crowd) script.crowdSocket(socket, crowd);
  return replies;
}

export function bindingText(binding: Binding): string {
  const { address, reuseAddress, reusePort, device, owner, crowd } = binding;
  const options = [
    reuseAddress && 'SO_REUSEADDR',
    reusePort && 'SO_REUSEPORT',
    device && `bound to ${device}`,
    owner && `as user ${owner}`,
    crowd && `and ${crowd} more that close again`,
  ];
  return `bind(${address})  ${options.filter(Boolean).join(', ')}`.trimEnd();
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

export interface Failure {
  readonly type: 'failed';
  readonly error: string;
}

/** Reads calls that show nothing unless one fails. One on a socket that is not open was not made. */
export function failureOf(...replies: Reply[]): () => Failure[] | null {
  return () => {
    const error = firstError(replies);
    if (error === 'EBADF') return null;
    return error ? [{ type: 'failed', error }] : [];
  };
}

// The chance that a member of a reuseport group gets no flow by bad luck.
const MISS_CHANCE = 1e-7;

/** A group picks by a hash with a random key. So many flows reach each of its members. */
export function flowsToReach(members: number): number {
  return members < 2 ? 2 : Math.ceil(Math.log(MISS_CHANCE / members) / Math.log(1 - 1 / members));
}
