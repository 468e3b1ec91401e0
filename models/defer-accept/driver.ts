import { TCP_FLAGS } from '../../kernel/constants.ts';
import type { Packet, Reply } from '../../kernel/reply.ts';
import { defineDriver } from '../driver.ts';
import { HOSTS, SERVER_ADDRESS, twoHosts } from '../two-hosts.ts';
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

const PORT = 80;
const FIRST_CLIENT_PORT = 5000;
const LISTENER = 8;
const FIRST_ACCEPTED = 9;
const { SYN, ACK, RST } = TCP_FLAGS;

// Timers fire late, never early. After each of the first ones, this is a time when it has fired
// and the next has not.
const CHECKPOINTS_MS = [1_300, 3_600, 8_000, 17_500, 35_000, 72_000, 145_000, 272_000];

const portOf = (client: Client): number => FIRST_CLIENT_PORT + CLIENTS.indexOf(client);
const clientAt = (port: number): Client => CLIENTS[port - FIRST_CLIENT_PORT]!;
const isSynAck = ({ kind }: Packet): boolean => (kind & (SYN | ACK)) === (SYN | ACK);

export default defineDriver(deferAccept, {
  start(script) {
    twoHosts(script, () => script.socket(LISTENER, 'AF_INET', 'SOCK_STREAM'));
    // Known while the script is written.
    let value = 0;
    let waits = 0;
    let connected: Reply | undefined;
    // Known while its results are read.
    const wire = new Map<Client, Segment>();
    const spoke = new Set<Client>();

    const setting = (reply: Reply): Observation =>
      reply.error
        ? { type: 'failed', error: reply.error }
        : { type: 'setting', seconds: reply.value };

    /** Of what the server sends, only a SYN-ACK goes on, and only it and a reset are reported. */
    const hearServer = (): (() => Observation[]) => {
      const sniffed = script.sniff();
      script.dropAll({ link: HOSTS.server, kind: 0, mask: SYN });
      return () =>
        sniffed.packets
          .filter(
            (packet) => packet.link === HOSTS.server && (isSynAck(packet) || packet.kind & RST),
          )
          .sort((a, b) => a.destinationPort - b.destinationPort)
          .map((packet) => {
            const client = clientAt(packet.destinationPort);
            if (isSynAck(packet)) wire.set(client, 'SYN-ACK');
            return { type: 'serverSends', client, segment: isSynAck(packet) ? 'SYN-ACK' : 'RST' };
          });
    };

    const wait = (pass: () => void): (() => Observation[]) => {
      script.dropAll();
      pass();
      const heard = hearServer();
      script.dropAll({ link: HOSTS.client });
      return () => (wire.clear(), heard());
    };

    return {
      step(event) {
        switch (event.type) {
          case 'listen': {
            value = event.seconds;
            const calls = [
              script.setOption(LISTENER, 'IPPROTO_TCP', 'TCP_DEFER_ACCEPT', value),
              script.bind(LISTENER, '0.0.0.0', PORT),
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
            script.socket(socket, 'AF_INET', 'SOCK_STREAM');
            script.bind(socket, '0.0.0.0', portOf(event.client));
            script.connect(socket, SERVER_ADDRESS, PORT);
            script.forward(HOSTS.client);
            connected = value > CHECKPOINTS_MS.at(-1)! / 1000 ? script.now() : undefined;
            return hearServer();
          }
          case 'speak': {
            const socket = CLIENTS.indexOf(event.client);
            const call =
              event.with === 'data' ? script.send(socket, 10) : script.shutdown(socket, 'SHUT_WR');
            script.sniff();
            return () => {
              if (call.error) return null;
              spoke.add(event.client);
              wire.set(event.client, event.with);
              return [];
            };
          }
          case 'drop': {
            const dropped = script.drop({ port: portOf(event.client) });
            return () => (dropped.value > 0 ? (wire.delete(event.client), []) : null);
          }
          case 'deliver': {
            const { client } = event;
            const delivered = script.deliver({ port: portOf(client) });
            const heard = hearServer();
            const accepted = script.accept(LISTENER, FIRST_ACCEPTED + CLIENTS.indexOf(client));
            return () => {
              if (delivered.value <= 0) return null;
              const answer = spoke.has(client) ? 'later ACK' : 'bare ACK';
              const segment = wire.get(client) ?? answer;
              wire.delete(client);
              const taken = accepted.error
                ? []
                : [{ type: 'accepted' as const, client: clientAt(accepted.value) }];
              return [{ type: 'arrives', client, segment }, ...heard(), ...taken];
            };
          }
          case 'timeout': {
            if (waits === SINGLE_TIMEOUTS) return () => null;
            const seconds = Math.min(2 ** waits, MAX_TIMEOUT);
            const heard = wait(() =>
              script.sleep(CHECKPOINTS_MS[waits]! - (CHECKPOINTS_MS[waits - 1] ?? 0)),
            );
            waits++;
            return () => [{ type: 'waited', seconds }, ...heard()];
          }
          case 'longWait': {
            if (waits < SINGLE_TIMEOUTS || !connected) return () => null;
            const since = connected;
            const heard = wait(() =>
              script.awaitPacket(LONGEST_WAIT * 1000, { link: HOSTS.server }),
            );
            const now = script.now();
            return () => [
              { type: 'waitedLong', valuePassed: now.value - since.value >= value * 1000 },
              ...heard(),
            ];
          }
        }
      },
    };
  },
});
