import { errorName } from '../../kernel/script/reply.ts';
import { defineDriver } from '../driver.ts';
import { bindSocket, failureOf, flowsToReach } from '../sockets.ts';
import reuseport from './machine.ts';
import {
  type Binding,
  NAMES,
  type Name,
  type Observation,
  PORT,
  covers,
  isWildcard,
} from './vocabulary.ts';

const BACKLOG = 4096;
const FIRST_TIMEOUT_MS = 1200;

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
            flowsToReach(Math.max(wildcards, rivals.length - wildcards)),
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
            return failureOf(
              ...bindSocket(script, socket, 'SOCK_STREAM', {
                address: event.address,
                port: PORT,
                reusePort: event.reuseport,
                device: event.device,
              }),
              script.listen(socket, BACKLOG),
            );
          case 'bindToDevice':
            if (!rebound) script.sysctl('ipv4/tcp_synack_retries', 0);
            rebound = true;
            return failureOf(
              script.setOption(socket, 'SOL_SOCKET', 'SO_BINDTODEVICE', event.device ?? ''),
            );
          case 'setIncomingCpu':
            return failureOf(script.setOption(socket, 'SOL_SOCKET', 'SO_INCOMING_CPU', 0));
          case 'close':
            open.delete(event.listener);
            rebound &&= open.size > 0;
            return failureOf(script.close(socket));
        }
      },
    };
  },
});
