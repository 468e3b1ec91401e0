import { definePatch, defineVariant } from '../../index.ts';
import tcpClose from '../../models/tcp-close/machine.ts';
import { onSocket } from '../../models/tcp-close/socket.ts';

export default definePatch(tcpClose, {
  name: 'simultaneous-syn-ack',
  summary: "Let the peer's SYN-ACK finish a simultaneous open, and not be challenged",
  origin: `23e89e8ee7be ("tcp: Don't drop SYN+ACK for simultaneous connect().")`,
  before: defineVariant(tcpClose, {
    name: 'challenged',
    actions: { receiveSynAck: onSocket((_, { call }) => call('transmit', { name: 'ACK' })) },
  }),
  expect: { fixed: ['a-simultaneous-open-completes'] },
});
