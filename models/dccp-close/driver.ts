import type { Aside } from '../../checker/define/model.ts';
import type { Reply } from '../../kernel/script/reply.ts';
import {
  PORTS,
  SOCKETS,
  handshake,
  packetName,
  hearPastAcks,
  startConnecting,
} from '../dccp-connection.ts';
import { defineDriver } from '../driver.ts';
import { abortSocket } from '../sockets.ts';
import { SERVER_ADDRESS, senderOf } from '../two-hosts.ts';
import { movePacket } from '../wire.ts';
import dccpClose from './machine.ts';
import { ENDS, type End, type Observation, type PacketName } from './vocabulary.ts';

// Under CCID3, whether Data carries an acknowledgement follows from the state alone.
const CCID = 3;
/** DataAck, CloseReq, Close and Reset. */
const NOT_AN_ACK = { kind: 0b100, mask: 0b1100 };
const LONGEST_TIMER_MS = 70_000;
/** Two timers that are due together fire within this time. */
const TIMER_SLACK_MS = 900;
const TIMEWAIT_MS = 70_000;

const returns = (result: string): Observation => ({ type: 'returns', result });

/** The probe may be bound already, or never have been opened. */
const isInUse = (bind: Reply): boolean =>
  bind.errorAmong('EADDRINUSE', 'EINVAL', 'EBADF') === 'EADDRINUSE';

export default defineDriver(dccpClose, {
  needs: ['IP_DCCP', 'IP_DCCP_CCID3'],
  ipv4Only: true,
  start(script, { retries }) {
    script.sysctl('dccp/default/retries2', retries);
    script.sysctl('dccp/default/sync_ratelimit', 0);
    // Known while the script is written.
    const closed = new Set<End>();
    let connecting = true;
    let over = false;

    const listen = (afterArrival = false): (() => (Observation | Aside)[]) => {
      const heard = hearPastAcks(script, afterArrival);
      return () => {
        const { packets, asides } = heard();
        const sent = packets
          .sort((a, b) => a.link - b.link)
          .map((packet): Observation => ({
            type: 'sent',
            by: senderOf(packet),
            packet: packetName(packet) as PacketName,
          }));
        return [...sent, ...asides];
      };
    };

    const arrival = (at: End, moved: Reply): (() => (Observation | Aside)[] | null) => {
      const sent = listen(true);
      return () => {
        const [packet] = moved.packets;
        return packet
          ? [{ type: 'arrives', at, packet: packetName(packet) as PacketName }, ...sent()]
          : null;
      };
    };

    const openProbe = (end: End): void =>
      void script.socket(SOCKETS[`${end}Probe`], 'AF_INET', 'SOCK_DCCP');
    const probePorts = (): Reply[] =>
      ENDS.map((end) => script.bind(SOCKETS[`${end}Probe`], '0.0.0.0', PORTS[end]));

    return {
      step(event) {
        if (over || ('end' in event && closed.has(event.end))) return () => null;
        switch (event.type) {
          case 'open': {
            const error = handshake(
              script,
              { ccid: CCID, serverTimewait: event.serverTimewait, roundTripMs: 0 },
              () => openProbe('server'),
            );
            openProbe('client');
            return () => (error() ? [returns(error()!)] : []);
          }
          case 'connectReturns': {
            if (!connecting) return () => null;
            connecting = false;
            // A second connect() goes on where a sleeping one would wake.
            const call = script.connect(SOCKETS.client, SERVER_ADDRESS, PORTS.server);
            return () => [returns(call.error ?? '0')];
          }
          case 'send': {
            const call = script.send(SOCKETS[event.end], 100);
            const sent = listen();
            return () => [...(call.error ? [returns(call.error)] : []), ...sent()];
          }
          case 'read': {
            const call = script.receive(SOCKETS[event.end], event.peek ? 'MSG_PEEK' : undefined);
            const sent = listen();
            return () => [returns(call.error ?? (call.value > 0 ? 'data' : 'EOF')), ...sent()];
          }
          case 'close': {
            closed.add(event.end);
            if (event.lingerZero) script.setLinger(SOCKETS[event.end], 0);
            script.close(SOCKETS[event.end]);
            return listen();
          }
          case 'deliver':
          case 'duplicate':
            return arrival(event.to, movePacket(script, event.type, event.to));
          case 'drop':
          case 'reorder': {
            const moved = movePacket(script, event.type, event.to);
            return () => (moved.value > 0 ? [] : null);
          }
          case 'timeout':
            script.awaitPacket(LONGEST_TIMER_MS, NOT_AN_ACK);
            script.sleep(TIMER_SLACK_MS);
            return listen();
          case 'deliverToNewSocket': {
            over = true;
            abortSocket(script, SOCKETS.client);
            startConnecting(script, CCID);
            script.sniff();
            return arrival('client', movePacket(script, 'deliver', 'client'));
          }
          case 'finish': {
            if (closed.size < ENDS.length) return () => null;
            const now = probePorts();
            script.sleep(TIMEWAIT_MS);
            const sent = listen();
            const later = probePorts();
            return () => [
              ...sent(),
              ...ENDS.flatMap((at, index): Observation[] => {
                if (isInUse(later[index]!)) return [{ type: 'stuck', at }];
                return isInUse(now[index]!) ? [{ type: 'timewait', at }] : [];
              }),
            ];
          }
        }
      },
    };
  },
});
