import { aside } from '../../checker/define/model.ts';
import { TCP_FLAGS } from '../../kernel/script/constants.ts';
import { type Reading, defineDriver } from '../driver.ts';
import { bindSocket } from '../sockets.ts';
import { tcpConnect } from '../tcp-connection.ts';
import { DELAYED_ACK_MS, HOSTS, PORTS, segmentText, segments, twoHosts } from '../two-hosts.ts';
import { hear } from '../wire.ts';
import acceptBacklog, { CLIENTS, type Client, type Observation } from './machine.ts';

const LISTENER = 8;
const FIRST_ACCEPTED = 9;
const { SYN, ACK, RST } = TCP_FLAGS;

const portOf = (client: Client): number => PORTS.client + CLIENTS.indexOf(client);

// No time passes. A client's SYN and ACK stay on the wire, and a copy stands for a retransmission.
export default defineDriver(acceptBacklog, {
  ipv4Only: true,
  start(script) {
    twoHosts(script, () => {
      script.sysctl('ipv4/tcp_invalid_ratelimit', 0);
      bindSocket(script, LISTENER, 'SOCK_STREAM', { address: '0.0.0.0' });
    });
    script.sysctl('ipv4/tcp_invalid_ratelimit', 0);
    let accepts = 0;

    /** Hears what the client has just sent, and hands the server its segment of this kind. */
    const arrive = (client: Client, kind: number): Reading<typeof acceptBacklog.machine> => {
      const port = portOf(client);
      const fromClient = hear(script, segmentText);
      const moved = script.deliverCopy({ link: HOSTS.client, port, ...segments(kind) });
      const fromServer = hear(script, segmentText);
      const grew = kind === ACK ? script.newlyQueued(LISTENER) : undefined;
      return () => {
        if (moved.value <= 0) return null;
        const { packets, asides } = fromServer();
        const answers = packets.map((packet) =>
          packet.destinationPort === port && packet.kind & (SYN | RST)
            ? ({
                type: 'serverSends',
                client,
                segment: packet.kind & RST ? 'RST' : 'SYN-ACK',
              } satisfies Observation)
            : aside(`${segmentText(packet)} sent`),
        );
        return [
          ...answers,
          ...(grew?.value ? [{ type: 'queued' as const }] : []),
          ...fromClient().asides,
          ...asides,
        ];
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
            tcpConnect(script, 'client', socket, portOf(event.client));
            return arrive(event.client, SYN);
          }
          case 'repeatSyn':
            return arrive(event.client, SYN);
          case 'ack':
            script.deliver({
              link: HOSTS.server,
              port: portOf(event.client),
              ...segments(SYN | ACK),
            });
            script.awaitAnswer(DELAYED_ACK_MS, segments(SYN | ACK));
            return arrive(event.client, ACK);
          case 'accept': {
            const call = script.accept(LISTENER, FIRST_ACCEPTED + (accepts++ % CLIENTS.length));
            // The next growth is counted from here.
            script.newlyQueued(LISTENER);
            return () => [
              call.error
                ? { type: 'failed', error: call.error }
                : { type: 'accepted', client: CLIENTS[call.value - PORTS.client]! },
            ];
          }
        }
      },
    };
  },
});
