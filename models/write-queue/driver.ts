import type { Aside } from '../../checker/define/model.ts';
import type { Reply } from '../../kernel/script/reply.ts';
import { SOCKETS, handshake, hearPastAcks, packetName, sniffPastAcks } from '../dccp-connection.ts';
import { defineDriver } from '../driver.ts';
import { firstError } from '../sockets.ts';
import { HOSTS } from '../two-hosts.ts';
import writeQueue from './machine.ts';
import { GAP_MS, LONG_WAIT_MS, type Observation, ROUND_TRIP_MS } from './vocabulary.ts';

const CLOSE_CALL = 0;
/** Steps happen this long after CCID3's packets are due, so that a late timer is still in time. */
const OFFSET_MS = 100;

/** A timer may fire up to an eighth late. */
const isLate = (tookMs: number, linger: number): boolean => tookMs > linger * 1125 + OFFSET_MS;

export default defineDriver(writeQueue, {
  needs: ['IP_DCCP', 'IP_DCCP_CCID3'],
  ipv4Only: true,
  start(script) {
    // Known while the script is written.
    let paced = false;
    let calls = 0;
    let linger: number | undefined;
    // Known while its results are read.
    let taken = 0;
    let closeSeen = false;
    const numbers = new Map<number, number>();

    /** What the client has sent, and whether close() has returned. */
    const look = (): (() => (Observation | Aside)[]) => {
      const packets = sniffPastAcks(script);
      const lingering = linger;
      const call = lingering === undefined ? undefined : script.callResult(CLOSE_CALL);
      return () => {
        const seen: (Observation | Aside)[] = [];
        for (const packet of packets().filter(({ link }) => link === HOSTS.client)) {
          const name = packetName(packet);
          if (name === 'Data') seen.push({ type: 'data', number: numbers.get(packet.tag) ?? 0 });
          else if (name.startsWith('Reset') || (name === 'Close' && !closeSeen))
            seen.push({ type: 'ends', packet: name });
          closeSeen ||= name === 'Close';
        }
        if (call?.detail) seen.push({ type: 'closeReturns', late: isLate(call.ms, lingering!) });
        return seen;
      };
    };

    return {
      step(event) {
        switch (event.type) {
          case 'open': {
            paced = event.ccid === 3;
            const error = handshake(script, { ...event, roundTripMs: paced ? ROUND_TRIP_MS : 0 });
            return () => (error() ? [{ type: 'failed', error: error()! }] : []);
          }
          case 'send': {
            const first = calls + 1;
            const sends: Reply[] = Array.from({ length: event.count }, () =>
              script.send(SOCKETS.client, 1000, ++calls),
            );
            if (paced && first === 1) script.sleep(OFFSET_MS);
            const seen = look();
            return () => {
              sends.forEach(({ error }, index) => error ?? numbers.set(first + index, ++taken));
              const count = sends.filter(({ error }) => !error).length;
              return [...seen(), { type: 'taken', count, error: firstError(sends) ?? null }];
            };
          }
          case 'readEnd':
            script.receive(SOCKETS.client);
            return look();
          case 'close':
            linger = event.linger ?? 0;
            if (event.linger !== null) script.setLinger(SOCKETS.client, linger);
            script.startClose(CLOSE_CALL, SOCKETS.client);
            return look();
          case 'signal': {
            const signalled = script.interrupt(CLOSE_CALL);
            const seen = look();
            return () => (signalled.error ? null : seen());
          }
          case 'tick':
          case 'longWait':
            script.sleep(event.type === 'tick' ? GAP_MS : LONG_WAIT_MS);
            return look();
          case 'peerAcks':
            script.relay(10);
            return look();
          case 'peer': {
            // The step names what the peer does now, so nothing older of its may be on the wire.
            script.dropAll({ link: HOSTS.server });
            if (event.does === 'send') script.send(SOCKETS.server, 100);
            if (event.does === 'abort') script.setLinger(SOCKETS.server, 0);
            if (event.does !== 'send') script.close(SOCKETS.server);
            const heard = hearPastAcks(script);
            script.deliver({ link: HOSTS.server });
            // A close() that this wakes must get its turn.
            if (linger !== undefined) script.sleep(5);
            const seen = look();
            return () => [...seen(), ...heard().asides];
          }
        }
      },
    };
  },
});
