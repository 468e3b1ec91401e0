import { defineDriver } from '../driver.ts';
import { bindSocket } from '../sockets.ts';
import bindConflict from './machine.ts';
import { NAMES, PORT } from './vocabulary.ts';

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
        const call = bindSocket(script, socket, 'SOCK_STREAM', { ...event, port: PORT }).at(-1)!;
        return () => [{ type: 'returns', error: call.error ?? null }];
      },
    };
  },
});
