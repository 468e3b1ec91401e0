import { defineDriver } from '../driver.ts';
import bindConflict from './machine.ts';
import { NAMES, PORT, isIpv6 } from './vocabulary.ts';

export default defineDriver(bindConflict, {
  needs: ['IPV6'],
  start(script) {
    script.host(0);
    // A work item makes ::1 usable.
    script.sleep(20);
    return {
      step(event) {
        const socket = NAMES.indexOf(event.socket);
        if (event.type === 'close') {
          script.close(socket);
          return () => [];
        }
        if (event.type === 'listen') {
          const call = script.listen(socket, 1);
          return () => [{ type: 'returns', error: call.error ?? null }];
        }
        const [host, only] = event.address.split(' ');
        script.socket(socket, isIpv6(event.address) ? 'AF_INET6' : 'AF_INET', 'SOCK_STREAM');
        if (only) script.setOption(socket, 'IPPROTO_IPV6', 'IPV6_V6ONLY', 1);
        if (event.reuseAddress) script.setOption(socket, 'SOL_SOCKET', 'SO_REUSEADDR', 1);
        if (event.reusePort) script.setOption(socket, 'SOL_SOCKET', 'SO_REUSEPORT', 1);
        const call = script.bind(socket, host!, PORT);
        return () => [{ type: 'returns', error: call.error ?? null }];
      },
    };
  },
});
