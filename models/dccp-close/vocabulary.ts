export const ENDS = ['client', 'server'] as const;
export type End = (typeof ENDS)[number];

export const peerOf = (end: End): End => (end === 'client' ? 'server' : 'client');

export type PacketName =
  | 'Data'
  | 'CloseReq'
  | 'Close'
  | 'Reset (Closed)'
  | 'Reset (Aborted)'
  | 'Reset (No Connection)'
  | 'Sync'
  | 'SyncAck';

export const isReset = (packet: string): boolean => packet.startsWith('Reset');
export const isClosing = (packet: string): boolean => packet === 'Close' || packet === 'CloseReq';

export type Event =
  /** The whole handshake. The client's connect() has not run again yet. */
  | { type: 'open'; serverTimewait: boolean }
  | { type: 'connectReturns' }
  | { type: 'send'; end: End }
  | { type: 'read'; end: End; peek: boolean }
  | { type: 'close'; end: End; lingerZero: boolean }
  /** These four act on the oldest packets that are on their way to an end. */
  | { type: 'deliver' | 'drop' | 'duplicate' | 'reorder'; to: End }
  /** The next retransmission timer fires. */
  | { type: 'timeout' }
  /** The client aborts unheard and connects again, and its new socket gets the old one's packet. */
  | { type: 'deliverToNewSocket' }
  /** Which ports are still taken, now and after TIMEWAIT's 60 s. */
  | { type: 'finish' };

export type Observation =
  | { type: 'sent'; by: End; packet: PacketName }
  | { type: 'arrives'; at: End; packet: PacketName }
  /** "0", "data", "EOF" or an errno. */
  | { type: 'returns'; result: string }
  | { type: 'timewait'; at: End }
  | { type: 'stuck'; at: End }
  | { type: 'warns' };

export function describeEvent(event: Event): string {
  switch (event.type) {
    case 'open':
      return `the handshake completes${event.serverTimewait ? ', with DCCP_SOCKOPT_SERVER_TIMEWAIT' : ''}`;
    case 'connectReturns':
      return 'client  connect() wakes';
    case 'send':
      return `${event.end}  send()`;
    case 'read':
      return `${event.end}  recv(${event.peek ? 'MSG_PEEK' : ''})`;
    case 'close':
      return `${event.end}  close()${event.lingerZero ? '  SO_LINGER 0' : ''}`;
    case 'deliver':
      return `the wire delivers to the ${event.to}`;
    case 'drop':
      return `the wire loses a packet for the ${event.to}`;
    case 'duplicate':
      return `the wire delivers a copy to the ${event.to}`;
    case 'reorder':
      return `the wire swaps two packets for the ${event.to}`;
    case 'timeout':
      return 'the retransmission timer fires';
    case 'deliverToNewSocket':
      return 'client  aborts unheard, and connects again; the wire delivers to it';
    case 'finish':
      return 'bind() to both ports, now and 60 s later';
  }
}

export function describeObservation(observation: Observation): string {
  switch (observation.type) {
    case 'sent':
      return `${observation.by} > ${peerOf(observation.by)}: ${observation.packet} sent`;
    case 'arrives':
      return `${peerOf(observation.at)} > ${observation.at}: ${observation.packet} arrives`;
    case 'returns':
      return `= ${observation.result}`;
    case 'timewait':
      return `the ${observation.at} holds TIMEWAIT`;
    case 'stuck':
      return `the ${observation.at}'s socket lives on`;
    case 'warns':
      return 'WARNING';
  }
}
