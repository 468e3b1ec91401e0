import { ASIDE, type Aside, aside } from '../../checker/define/model.ts';
import { TCP_FLAGS } from '../../kernel/script/constants.ts';
import type { Packet, Reply } from '../../kernel/script/reply.ts';
import type { PacketFilter } from '../../kernel/script/script.ts';
import { defineDriver } from '../driver.ts';
import { segmentNumbers, tcpConnect } from '../tcp-connection.ts';
import { DELAYED_ACK_MS, HOSTS, PORTS, segmentText, segments, twoHosts } from '../two-hosts.ts';
import { hear } from '../wire.ts';
import deferAccept from './machine.ts';
import { MAX_TIMEOUT } from './timing.ts';
import {
  CLIENTS,
  type Client,
  LONGEST_WAIT,
  type Observation,
  SINGLE_TIMEOUTS,
  type Segment,
} from './vocabulary.ts';

const LISTENER = 8;
const FIRST_ACCEPTED = 9;
const { SYN, ACK, RST, FIN } = TCP_FLAGS;

// Timers fire late, never early. After each of the first ones, this is a time when it has fired
// and the next has not.
const CHECKPOINTS_MS = [1_300, 3_600, 8_000, 17_500, 35_000, 72_000, 145_000, 272_000];

const portOf = (client: Client): number => PORTS.client + CLIENTS.indexOf(client);
const clientAt = (port: number): Client => CLIENTS[port - PORTS.client]!;
const clientOf = ({ sourcePort, destinationPort }: Packet): Client =>
  clientAt(sourcePort === PORTS.server ? destinationPort : sourcePort);
const isSynAck = ({ kind }: Packet): boolean => (kind & (SYN | ACK)) === (SYN | ACK);

export default defineDriver(deferAccept, {
  ipv4Only: true,
  start(script) {
    script.captureHeaders();
    twoHosts(script, () => script.socket(LISTENER, 'AF_INET', 'SOCK_STREAM'));
    // Known while the script is written.
    let value = 0;
    let waits = 0;
    let connected: Reply | undefined;
    // What the server's SYN-ACKs acknowledge, by which a bare ACK is told from a later one.
    const firstBytes = new Map<Client, number>();

    const segmentOf = (packet: Packet): Segment | undefined => {
      if (packet.link === HOSTS.server) return isSynAck(packet) ? 'SYN-ACK' : undefined;
      if (packet.kind & (SYN | RST)) return undefined;
      if (packet.payload > 0 || packet.kind & FIN) return packet.payload > 0 ? 'data' : 'FIN';
      return segmentNumbers(packet).seq === firstBytes.get(clientOf(packet))
        ? 'bare ACK'
        : 'later ACK';
    };

    const setting = (reply: Reply): Observation =>
      reply.error
        ? { type: 'failed', error: reply.error }
        : { type: 'setting', seconds: reply.value };

    /** Of what the server sends, only a SYN-ACK goes on, and only it and a reset are reported. */
    const fromServer = (packets: readonly Packet[]): Observation[] =>
      packets
        .filter((packet) => packet.link === HOSTS.server && (isSynAck(packet) || packet.kind & RST))
        .sort((a, b) => a.destinationPort - b.destinationPort)
        .map((packet) => {
          const client = clientOf(packet);
          if (isSynAck(packet)) firstBytes.set(client, segmentNumbers(packet).ack);
          return { type: 'serverSends', client, segment: isSynAck(packet) ? 'SYN-ACK' : 'RST' };
        });

    const listen = (needless?: PacketFilter[]): (() => (Observation | Aside)[]) => {
      const heard = hear(script, segmentText, needless);
      script.dropAll({ link: HOSTS.server, kind: 0, mask: SYN });
      return () => [...fromServer(heard().packets), ...heard().asides];
    };

    /** `pass` lets the time go by, and says how long it was. What the clients repeat meanwhile is lost. */
    const wait = (pass: () => () => Observation): (() => (Observation | Aside)[]) => {
      const left = script.dropAll();
      const waited = pass();
      const heard = listen([{ link: HOSTS.client }]);
      return () => [
        ...left.packets.map(
          (packet) => ({ type: 'lost', client: clientOf(packet), strays: true }) as const,
        ),
        waited(),
        ...heard().filter((each) => each.type !== ASIDE || each.text.startsWith('server')),
      ];
    };

    return {
      step(event) {
        switch (event.type) {
          case 'listen': {
            value = event.seconds;
            const calls = [
              script.setOption(LISTENER, 'IPPROTO_TCP', 'TCP_DEFER_ACCEPT', value),
              script.bind(LISTENER, '0.0.0.0', PORTS.server),
              script.listen(LISTENER, 16),
            ];
            const read = script.getOption(LISTENER, 'IPPROTO_TCP', 'TCP_DEFER_ACCEPT');
            return () => [setting(calls.find(({ error }) => error) ?? read)];
          }
          case 'getsockopt': {
            const read = script.getOption(LISTENER, 'IPPROTO_TCP', 'TCP_DEFER_ACCEPT');
            return () => [setting(read)];
          }
          case 'connect': {
            const socket = CLIENTS.indexOf(event.client);
            waits = 0;
            tcpConnect(script, 'client', socket, portOf(event.client));
            script.forward(HOSTS.client, { port: portOf(event.client), ...segments(SYN) });
            connected = value > CHECKPOINTS_MS.at(-1)! / 1000 ? script.now() : undefined;
            return listen([{ link: HOSTS.client }]);
          }
          case 'speak': {
            const socket = CLIENTS.indexOf(event.client);
            // The step names the data or the FIN, so nothing else may be ahead of it on the wire.
            script.dropAll({ port: portOf(event.client) });
            const call =
              event.with === 'data' ? script.send(socket, 10) : script.shutdown(socket, 'SHUT_WR');
            const heard = listen([{ link: HOSTS.client, payload: false, ...segments(ACK) }]);
            return () => (call.error ? null : heard());
          }
          case 'drop': {
            const dropped = script.drop({ port: portOf(event.client) });
            return () => (dropped.value > 0 ? [] : null);
          }
          case 'deliver': {
            const { client } = event;
            const delivered = script.deliver({ port: portOf(client) });
            script.awaitAnswer(DELAYED_ACK_MS, segments(SYN | ACK));
            const heard = listen();
            const accepted = script.accept(LISTENER, FIRST_ACCEPTED + CLIENTS.indexOf(client));
            return () => {
              const [packet] = delivered.packets;
              if (!packet) return null;
              const segment = segmentOf(packet);
              const arrival = segment
                ? { type: 'arrives' as const, client, segment }
                : aside(`${segmentText(packet)} arrives`);
              // The socket may not be listening yet.
              const taken = accepted.errorAmong('EAGAIN', 'EINVAL')
                ? []
                : [{ type: 'accepted' as const, client: clientAt(accepted.value) }];
              return [arrival, ...heard(), ...taken];
            };
          }
          case 'timeout': {
            if (waits === SINGLE_TIMEOUTS) return () => null;
            const seconds = Math.min(2 ** waits, MAX_TIMEOUT);
            const ms = CHECKPOINTS_MS[waits]! - (CHECKPOINTS_MS[waits++ - 1] ?? 0);
            return wait(() => (script.sleep(ms), () => ({ type: 'waited', seconds })));
          }
          case 'longWait': {
            if (waits < SINGLE_TIMEOUTS || !connected) return () => null;
            const since = connected;
            return wait(() => {
              script.awaitPacket(LONGEST_WAIT * 1000, { link: HOSTS.server });
              const now = script.now();
              return () => ({
                type: 'waitedLong',
                valuePassed: now.value - since.value >= value * 1000,
              });
            });
          }
        }
      },
    };
  },
});
