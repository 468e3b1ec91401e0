import { TCP_FLAGS } from '../../kernel/constants.ts';
import { defineDriver } from '../driver.ts';
import { HOSTS, SERVER_ADDRESS, twoHosts } from '../two-hosts.ts';
import acceptBacklog, { CLIENTS, type Client, type Observation } from './machine.ts';

const PORT = 80;
const FIRST_CLIENT_PORT = 5000;
const LISTENER = 8;
const FIRST_ACCEPTED = 9;
const { SYN, ACK, RST } = TCP_FLAGS;

const portOf = (client: Client): number => FIRST_CLIENT_PORT + CLIENTS.indexOf(client);

// No time passes. A client's SYN and ACK stay on the wire, and a copy stands for a retransmission.
export default defineDriver(acceptBacklog, {
  start(script) {
    twoHosts(script, () => {
      script.sysctl('ipv4/tcp_invalid_ratelimit', 0);
      script.socket(LISTENER, 'AF_INET', 'SOCK_STREAM');
      script.bind(LISTENER, '0.0.0.0', PORT);
    });
    let accepts = 0;

    const arrive = (client: Client, kind: number): (() => Observation[] | null) => {
      const moved = script.deliverCopy({ link: HOSTS.client, port: portOf(client), kind });
      const sniffed = script.sniff();
      const grew = kind === ACK ? script.newlyQueued(LISTENER) : undefined;
      return () => {
        const answers = sniffed.packets
          .filter((packet) => packet.link === HOSTS.server && packet.kind & (SYN | RST))
          .map((packet): Observation => ({
            type: 'serverSends',
            client,
            segment: packet.kind & RST ? 'RST' : 'SYN-ACK',
          }));
        return moved.value > 0
          ? [...answers, ...(grew?.value ? [{ type: 'queued' as const }] : [])]
          : null;
      };
    };

    return {
      step(event) {
        switch (event.type) {
          case 'listen': {
            const call = script.listen(LISTENER, event.backlog);
            return () => (call.error ? [{ type: 'failed', error: call.error }] : []);
          }
          case 'connect': {
            const socket = CLIENTS.indexOf(event.client);
            script.socket(socket, 'AF_INET', 'SOCK_STREAM');
            script.bind(socket, '0.0.0.0', portOf(event.client));
            script.connect(socket, SERVER_ADDRESS, PORT);
            script.sniff();
            return arrive(event.client, SYN);
          }
          case 'repeatSyn':
            return arrive(event.client, SYN);
          case 'ack':
            script.deliver({ link: HOSTS.server, port: portOf(event.client), kind: SYN | ACK });
            script.sniff();
            return arrive(event.client, ACK);
          case 'accept': {
            const call = script.accept(LISTENER, FIRST_ACCEPTED + (accepts++ % CLIENTS.length));
            // The next growth is counted from here.
            script.newlyQueued(LISTENER);
            return () => [
              call.error
                ? { type: 'failed', error: call.error }
                : { type: 'accepted', client: CLIENTS[call.value - FIRST_CLIENT_PORT]! },
            ];
          }
        }
      },
    };
  },
});
