// Takes the model's steps with two real sockets, and reports what the wire, ss and nstat show.
import * as kit from '../../index.ts';
import { ENDS, HOSTS, type Host, type Reply, SOCKETS, type Script } from '../../index.ts';
import tcpClose from './machine.ts';
import type { Event, Observation } from './vocabulary.ts';

function act(script: Script, { type, end, twist }: Event & { end: Host }): Reply {
  const socket = SOCKETS[end];
  // Each send() sets it, since the cork of a refused one would stay and hold back the next.
  if (type === 'send') script.setOption(socket, 'IPPROTO_TCP', 'TCP_CORK', twist ? 1 : 0);
  if (type === 'send') return script.send(socket, 1);
  if (type === 'recv') return script.receive(socket);
  if (type === 'shutdown') return script.shutdown(socket, (twist ?? 'SHUT_WR') as 'SHUT_WR');
  if (twist === 'reorder') kit.movePacket(script, twist, end);
  if (twist === 'drop' || twist === 'duplicate') return kit.movePacket(script, twist, end);
  if (type === 'deliver') return kit.movePacket(script, type, end);
  if (twist) script.setLinger(socket, twist === 'SO_LINGER 0' ? 0 : 60);
  return twist === 'SO_LINGER 60' ? script.startClose(HOSTS[end], socket) : script.close(socket);
}

export default kit.defineDriver(tcpClose, {
  ipv4Only: true,
  start(script) {
    kit.steadyTcpHosts(script);
    let segmentOf: ReturnType<typeof kit.openTcp>;
    let [waited, hasLingered] = [0, false];

    function inspect(end: Host): (heard: kit.Packet[]) => Omit<Observation, 'got' | 'result'> {
      // A close() that has been woken needs a moment to return.
      if (hasLingered) script.sleep(1);
      const [close, ready] = [script.callResult(HOSTS[end]), script.poll(SOCKETS[end])];
      const [state, count] = [kit.tcpState(script, end), kit.readCounter(script, end, 'CurrEstab')];
      const isFree = waited > 0 && kit.portIsFree(script, end);
      return (heard) => ({
        type: 'end',
        end,
        state: state(),
        currEstab: count(),
        poll: kit.pollNames(ready),
        sent: heard.filter((packet) => kit.senderOf(packet) === end).map(segmentOf),
        lingers: close.error === 'EALREADY',
        port: isFree && ready.error ? (isFree() ? 'free' : 'in use') : null,
      });
    }

    return {
      step(event) {
        const { type, twist } = event;
        const reply = 'end' in event ? act(script, event) : undefined;
        if (twist === 'drop') return () => (reply!.value > 0 ? [] : null);
        if (type === 'open') segmentOf = kit.openTcp(script, twist === 'simultaneous');
        if (type === 'timeout') kit.awaitTcpTimers(script);
        if (type === 'wait') script.sleep(1000 * (event.until - waited));
        if (type === 'wait') waited = event.until;
        hasLingered ||= twist === 'SO_LINGER 60';
        const ends = ('end' in event ? [event.end] : ENDS).map(inspect);
        const heard = waited ? undefined : kit.hear(script, kit.segmentText);
        return () => {
          const [moved] = reply?.packets ?? [];
          if (type === 'deliver' ? !moved : reply?.error === 'EBADF') return null;
          const got = moved ? segmentOf(moved) : null;
          const result = reply && !moved && type !== 'close' ? (reply.error ?? reply.value) : null;
          const { packets = [], asides = [] } = heard?.() ?? {};
          return [...ends.map((read) => ({ ...read(packets), got, result })), ...asides];
        };
      },
    };
  },
});
