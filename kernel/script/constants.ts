/** Linux's numbers on x86-64. Scripts use the names, so that they can be printed as C. */
export const CONSTANTS = {
  AF_INET: 2,
  AF_INET6: 10,
  SOCK_STREAM: 1,
  SOCK_DGRAM: 2,
  SOCK_DCCP: 6,
  SOCK_NONBLOCK: 0o4000,
  SOL_SOCKET: 1,
  SO_REUSEADDR: 2,
  SO_ERROR: 4,
  SO_SNDBUF: 7,
  SO_RCVBUF: 8,
  SO_KEEPALIVE: 9,
  SO_REUSEPORT: 15,
  SO_BINDTODEVICE: 25,
  SO_ACCEPTCONN: 30,
  SO_INCOMING_CPU: 49,
  IPPROTO_TCP: 6,
  TCP_NODELAY: 1,
  TCP_CORK: 3,
  TCP_SYNCNT: 7,
  TCP_DEFER_ACCEPT: 9,
  TCP_SAVE_SYN: 27,
  TCP_FASTOPEN_CONNECT: 30,
  IPPROTO_DCCP: 33,
  IPPROTO_IPV6: 41,
  IPV6_V6ONLY: 26,
  SOL_DCCP: 269,
  DCCP_SOCKOPT_GET_CUR_MPS: 5,
  DCCP_SOCKOPT_SERVER_TIMEWAIT: 6,
  DCCP_SOCKOPT_CCID: 13,
  DCCP_SOCKOPT_QPOLICY_ID: 16,
  DCCP_SOCKOPT_QPOLICY_TXQLEN: 17,
  MSG_PEEK: 2,
  MSG_TRUNC: 0x20,
  SHUT_RD: 0,
  SHUT_WR: 1,
  SHUT_RDWR: 2,
} as const;

export type Constant = keyof typeof CONSTANTS;

export const POLL = { IN: 0x1, OUT: 0x4, ERR: 0x8, HUP: 0x10, RDHUP: 0x2000 } as const;

export const TCP_FLAGS = { FIN: 0x1, SYN: 0x2, RST: 0x4, PSH: 0x8, ACK: 0x10 } as const;

/** By their number in RFC 4340, 5.1. */
export const DCCP_TYPES = [
  'Request',
  'Response',
  'Data',
  'Ack',
  'DataAck',
  'CloseReq',
  'Close',
  'Reset',
  'Sync',
  'SyncAck',
] as const;
