// What net/ipv4 does, function by function, without SACK, timestamps and delayed ACKs.
import { type Segment, type TcpState, hasFin, isClosing, isOpen, isOver } from '../../index.ts';
import { type Socket, base, onSocket } from './socket.ts';
import { WAITS, endOf } from './vocabulary.ts';

const ACK = { name: 'ACK' };
/** An orphan in FIN-WAIT-2 is cut down to a timewait socket too. */
const isTimewaitSocket = ({ state, application }: Socket): boolean =>
  state === 'TIME-WAIT' || (state === 'FIN-WAIT-2' && application !== 'open');
export const hasTimer = (sk: Socket): boolean => !isOver(sk.state) && sk.sndUna < sk.writeSeq;

export const decisions = base.extend({
  actions: {
    setState: onSocket<TcpState>((sk, { set }, state) => {
      set({ state, currEstab: sk.currEstab + Number(isOpen(state)) - Number(isOpen(sk.state)) });
    }),

    done: onSocket<string | undefined>((_, { set, call }, error) => {
      call('setState', 'CLOSED');
      set({ error: error ?? null, rcvShutdown: true, sendShutdown: true });
    }),

    transmit: onSocket<Segment>((sk, { set }, { name, seq = sk.sndNxt }) => {
      const ack = name === 'RST' ? 0 : sk.rcvNxt;
      set({ sent: [...sk.sent, { name, seq, ack }], ackDue: false });
    }),

    transmitFrom: onSocket<number>((sk, { set, call }, seq) => {
      const name = !isClosing(sk.state) ? 'data' : sk.writeSeq - seq > 1 ? 'data+FIN' : 'FIN';
      call('transmit', { name, seq });
      set({ sndNxt: sk.writeSeq });
    }),

    push: onSocket((sk, { call }) => {
      if (sk.sndNxt < sk.writeSeq && !sk.held) call('transmitFrom', sk.sndNxt);
      else if (sk.ackDue) call('transmit', ACK);
    }),

    open: onSocket((_, { call }, simultaneous) => {
      if (simultaneous) call('transmit', { name: 'SYN-ACK', seq: 0 });
      else call('receiveAck', { name: 'ACK', seq: 1, ack: 1 });
    }),

    send: onSocket((sk, { set, call }, cork) => {
      if (sk.state === 'SYN-RECEIVED') return set({ result: 'EAGAIN' });
      if (!isOpen(sk.state)) return set({ result: sk.error ?? 'EPIPE', error: null });
      set({ result: 1, writeSeq: sk.writeSeq + 1, held: cork ? 'cork' : null });
      call('push');
    }),

    recv: onSocket((sk, { set }) => {
      if (sk.unread) set({ result: 1, unread: false });
      else if (sk.error && sk.fin !== 'taken') set({ result: sk.error, error: null });
      else set({ result: sk.rcvShutdown ? 0 : 'EAGAIN' });
    }),

    sendFin: onSocket((sk, { set, call }) => {
      call('setState', sk.state === 'CLOSE-WAIT' ? 'LAST-ACK' : 'FIN-WAIT-1');
      set({ writeSeq: sk.writeSeq + 1, held: sk.held === 'cork' ? null : sk.held });
      call('push');
    }),

    shutdown: onSocket((sk, { set, call }, how) => {
      set({ result: isOver(sk.state) ? 'ENOTCONN' : 0, rcvShutdown: sk.rcvShutdown || !!how });
      if (how === 'SHUT_RD') return;
      set({ sendShutdown: true });
      if (isOpen(sk.state)) call('sendFin');
    }),

    close: onSocket((sk, { set, call }, linger) => {
      const application = linger === 'SO_LINGER 60' ? 'lingering' : 'closed';
      set({ application, unread: false, rcvShutdown: true, sendShutdown: true });
      if (isOver(sk.state)) return;
      if (sk.unread || linger === 'SO_LINGER 0') {
        const allIsSaid = sk.fin === 'taken' && isClosing(sk.state) && sk.sndNxt === sk.writeSeq;
        if (sk.unread || !allIsSaid) call('transmit', { name: 'RST' });
        call('done');
      } else if (isOpen(sk.state) || sk.state === 'SYN-RECEIVED') call('sendFin');
    }),

    receive: onSocket<Segment>((sk, { call }, segment) => {
      if (segment.name === 'RST') call('receiveReset', segment.seq - sk.rcvNxt);
      else if (sk.state === 'CLOSED') call('transmit', { name: 'RST', seq: segment.ack });
      else if (segment.name === 'SYN-ACK') call('receiveSynAck', segment);
      else if (endOf(segment) < sk.rcvNxt) call('transmit', ACK);
      else call('receiveAck', segment);
    }),

    receiveReset: onSocket<number>((sk, { call }, ahead) => {
      if (isOver(sk.state)) return ahead === 0 && call('setState', 'CLOSED');
      if (isTimewaitSocket(sk)) return ahead < 0 ? call('transmit', ACK) : call('done');
      if (ahead === 0 || (ahead === -1 && sk.fin === 'taken'))
        call('done', sk.state === 'CLOSE-WAIT' ? 'EPIPE' : 'ECONNRESET');
      else if (ahead > 0) call('transmit', ACK);
    }),

    receiveSynAck: onSocket<Segment>((sk, { call }, segment) => {
      if (sk.state === 'SYN-RECEIVED') call('receiveAck', segment);
      else call('transmit', ACK);
    }),

    receiveAck: onSocket<Segment>((sk, { set, call }, segment) => {
      set({ sndUna: Math.max(sk.sndUna, segment.ack) });
      if (segment.ack === sk.sndNxt && sk.held === 'cwnd') set({ held: null });
      if (sk.state === 'SYN-RECEIVED') {
        call('setState', 'ESTABLISHED');
        if (sk.sendShutdown) call('sendFin');
      } else if (isClosing(sk.state) && segment.ack === sk.writeSeq) {
        if (sk.state === 'LAST-ACK') return call('done');
        if (sk.state === 'CLOSING') return call('setState', 'TIME-WAIT');
        call('setState', 'FIN-WAIT-2');
      }
      call(segment.name === 'ACK' ? 'push' : 'receiveData', segment);
    }),

    receiveData: onSocket<Segment>((sk, { set, call }, segment) => {
      const bringsData = endOf(segment) - Number(hasFin(segment)) > sk.rcvNxt;
      if (bringsData && sk.rcvShutdown && sk.sendShutdown) {
        call('transmit', { name: 'RST', seq: segment.ack });
        return call('done', 'ECONNRESET');
      }
      set({ ackDue: true });
      if (segment.seq > sk.rcvNxt) set({ fin: 'early' });
      else if (endOf(segment) > sk.rcvNxt) {
        if (bringsData) set({ unread: true, rcvNxt: sk.rcvNxt + 1 });
        if (hasFin(segment) || sk.fin) call('receiveFin');
      }
      call('push');
    }),

    receiveFin: onSocket((sk, { set, call }) => {
      set({ fin: 'taken', rcvNxt: sk.rcvNxt + 1, rcvShutdown: true });
      if (sk.state === 'ESTABLISHED') return call('setState', 'CLOSE-WAIT');
      call('transmit', ACK);
      call('setState', sk.state === 'FIN-WAIT-1' ? 'CLOSING' : 'TIME-WAIT');
    }),

    timeout: onSocket((sk, { set, call }) => {
      if (!hasTimer(sk)) return;
      call('transmitFrom', sk.sndUna);
      set({ held: sk.held ? null : 'cwnd' });
    }),

    wait: onSocket<number>((sk, { set, call }, seconds) => {
      if (seconds === WAITS.short) return;
      if (sk.application === 'lingering') set({ application: 'closed' });
      if (isTimewaitSocket(sk) || (sk.application !== 'open' && seconds === WAITS.last))
        call('done');
    }),
  },
});
