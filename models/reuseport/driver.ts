import { type Reply, errorName } from '../../kernel/script/reply.ts';
import { defineDriver } from '../driver.ts';
import reuseport from './machine.ts';
import {
  type Binding,
  NAMES,
  type Name,
  type Observation,
  PORT,
  covers,
  isIpv6,
  isWildcard,
} from './vocabulary.ts';

const BACKLOG = 4096;
const FIRST_TIMEOUT_MS = 1200;
// The chance that a member of a group gets no connection by bad luck.
const MISS_CHANCE = 1e-7;

function connectionsFor(members: number): number {
  return members < 2 ? 2 : Math.ceil(Math.log(MISS_CHANCE / members) / Math.log(1 - 1 / members));
}

/** The calls of a step show nothing, unless one fails. */
function outcome(...replies: Reply[]): () => Observation[] | null {
  return () => {
    const error = replies.find((reply) => reply.error)?.error;
    if (error === 'EBADF') return null;
    return error ? [{ type: 'failed', error }] : [];
  };
}

export default defineDriver(reuseport, {
  needs: ['IPV6'],
  start(script) {
    // A local client of one of eth0's addresses counts as coming in by eth0.
    script.host(0);
    script.link(0, 'eth0', '10.0.0.1', 'fd00::1');
    const open = new Map<Name, Binding>();
    let rebound = false;
    return {
      step(event) {
        if (event.type === 'connect') {
          const rivals = [...open.values()].filter(
            (each) => each.reuseport && covers(each.address, event.to),
          );
          const wildcards = rivals.filter(({ address }) => isWildcard(address)).length;
          const made = script.connectMany(
            event.to,
            PORT,
            connectionsFor(Math.max(wildcards, rivals.length - wildcards)),
          );
          const queues = [...open.keys()].map((name) => ({
            name,
            grew: script.newlyQueued(NAMES.indexOf(name)),
          }));
          // A request that cannot finish must expire before a later client comes upon its port.
          if (rebound) script.sleep(FIRST_TIMEOUT_MS);
          return () => {
            const takers = queues.filter(({ grew }) => grew.value > 0);
            const claimed = takers.reduce((sum, { grew }) => sum + grew.value, 0);
            const seen: Observation[] = [];
            if (takers.length > 0)
              seen.push({ type: 'accepted', by: takers.map(({ name }) => name) });
            if (made.value > claimed) seen.push({ type: 'unclaimed' });
            const error = made.detail ? errorName(Number(made.detail)) : made.error;
            return error ? [...seen, { type: 'refused', error }] : seen;
          };
        }
        const socket = NAMES.indexOf(event.listener);
        switch (event.type) {
          case 'listen':
            open.set(event.listener, event);
            return outcome(
              script.socket(socket, isIpv6(event.address) ? 'AF_INET6' : 'AF_INET', 'SOCK_STREAM'),
              ...(event.reuseport
                ? [script.setOption(socket, 'SOL_SOCKET', 'SO_REUSEPORT', 1)]
                : []),
              ...(event.device
                ? [script.setOption(socket, 'SOL_SOCKET', 'SO_BINDTODEVICE', event.device)]
                : []),
              script.bind(socket, event.address, PORT),
              script.listen(socket, BACKLOG),
            );
          case 'bindToDevice':
            if (!rebound) script.sysctl('ipv4/tcp_synack_retries', 0);
            rebound = true;
            return outcome(
              script.setOption(socket, 'SOL_SOCKET', 'SO_BINDTODEVICE', event.device ?? ''),
            );
          case 'setIncomingCpu':
            return outcome(script.setOption(socket, 'SOL_SOCKET', 'SO_INCOMING_CPU', 0));
          case 'close':
            open.delete(event.listener);
            rebound &&= open.size > 0;
            return outcome(script.close(socket));
        }
      },
    };
  },
});
