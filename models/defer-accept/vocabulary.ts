export const CLIENTS = ['A', 'B', 'C', 'D'] as const;
export type Client = (typeof CLIENTS)[number];

/** Values of TCP_DEFER_ACCEPT. The last two need 127 and 128 timeouts. */
export const VALUES = [0, 1, 4, 100, 14527, 14528] as const;

/** Timeouts that are waited for one by one. They take 247 s. */
export const SINGLE_TIMEOUTS = 8;

/** In seconds, how long `longWait` waits for a server that never sends. */
export const LONGEST_WAIT = 15_000;

/** tcp_synack_retries */
export const RETRIES = 5;

/** An ACK is bare if its sender has sent neither data nor FIN, even one that was lost. */
export type Segment = 'SYN-ACK' | 'bare ACK' | 'later ACK' | 'data' | 'FIN';

export type Event =
  | { type: 'listen'; seconds: number }
  | { type: 'getsockopt' }
  /** Its SYN arrives. */
  | { type: 'connect'; client: Client }
  | { type: 'speak'; client: Client; with: 'data' | 'FIN' }
  /** The one packet of this connection that is on the wire. */
  | { type: 'deliver'; client: Client }
  | { type: 'drop'; client: Client }
  /** The requests' timers fire once. What the clients repeat meanwhile is lost. */
  | { type: 'timeout' }
  /** They fire until the server has something to say. */
  | { type: 'longWait' };

export type Observation =
  | { type: 'setting'; seconds: number }
  | { type: 'serverSends'; client: Client; segment: 'SYN-ACK' | 'RST' }
  | { type: 'arrives'; client: Client; segment: Segment }
  | { type: 'accepted'; client: Client }
  /** Time passed with a packet on the wire. The model waits only once the wire is empty. */
  | { type: 'lost'; client: Client; strays: true }
  | { type: 'waited'; seconds: number }
  | { type: 'waitedLong'; valuePassed: boolean }
  | { type: 'failed'; error: string };

export function describeEvent(event: Event): string {
  switch (event.type) {
    case 'listen':
      return `setsockopt(TCP_DEFER_ACCEPT, ${event.seconds}); listen()`;
    case 'getsockopt':
      return 'getsockopt(TCP_DEFER_ACCEPT)';
    case 'connect':
      return `${event.client}  connect()`;
    case 'speak':
      return `${event.client}  ${event.with === 'data' ? 'send()' : 'shutdown(SHUT_WR)'}`;
    case 'deliver':
      return `${event.client}  the wire delivers`;
    case 'drop':
      return `${event.client}  the wire loses the packet`;
    case 'timeout':
      return 'the request timer fires';
    case 'longWait':
      return 'the request timer fires until the server sends';
  }
}

const FLAGS = {
  'SYN-ACK': '[S.]',
  RST: '[R]',
  'bare ACK': '[.]',
  'later ACK': '[.] past lost data',
  data: '[P.]',
  FIN: '[F.]',
};

export function describeObservation(observation: Observation): string {
  switch (observation.type) {
    case 'setting':
      return `getsockopt() gives ${observation.seconds}`;
    case 'serverSends':
      return `server > ${observation.client}: Flags ${FLAGS[observation.segment]} sent`;
    case 'arrives': {
      const { client, segment } = observation;
      return `${segment === 'SYN-ACK' ? `server > ${client}` : `${client} > server`}: Flags ${FLAGS[segment]} arrives`;
    }
    case 'accepted':
      return `accept() returns ${observation.client}`;
    case 'lost':
      return `a packet of ${observation.client}'s connection is still on the wire, and is lost`;
    case 'waited':
      return `+${observation.seconds} s`;
    case 'waitedLong':
      return `the option's value has ${observation.valuePassed ? '' : 'not '}passed`;
    case 'failed':
      return `= ${observation.error}`;
  }
}
