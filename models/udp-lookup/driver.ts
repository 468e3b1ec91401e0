import { PORTS, bindSocket, defineDriver, failureOf, sendDatagrams, udpHost } from '../../index.ts';
import model from './machine.ts';

export default defineDriver(model, {
  needs: ['IPV6'],
  start(script) {
    udpHost(script);
    // Closed sockets count too, since a wrong kernel may keep them in their group.
    const sharers = new Set<number>();
    return {
      step(event) {
        if (event.type === 'datagrams') return sendDatagrams(script, event.from, sharers.size);
        const { type, socket } = event;
        if (type === 'close') return (script.close(socket), () => []);
        if (type === 'connect') return failureOf(script.connect(socket, event.peer, PORTS.client));
        if (type !== 'bind') return failureOf(script.disconnect(socket));
        if (event.reusePort) sharers.add(socket);
        else sharers.delete(socket);
        return failureOf(...bindSocket(script, socket, 'SOCK_DGRAM', event));
      },
    };
  },
});
