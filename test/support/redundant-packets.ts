const INPUT = 'net/ipv4/tcp_input.c';
const OUTPUT = 'net/ipv4/tcp_output.c';
const DCCP = 'net/dccp/proto.c';

/**
 * Model, description and edits for `diffOf`. Each changes the packets that are sent, and breaks no
 * promise. Those of TCP apply to Linux 6.12 and 7.3, and those of DCCP to 6.12.
 */
export const REDUNDANT_PACKETS = [
  [
    'defer-accept',
    'the client sends its handshake ACK twice',
    [[INPUT, 'tcp_rcv_synsent_state_process', /\t+tcp_send_ack\w*\(.*\n/, '$&$&']],
  ],
  [
    'defer-accept',
    'the SYN-ACK is resent at every timeout',
    [['net/ipv4/inet_connection_sock.c', 'syn_ack_recalc', /(\*resend =) ![^;]*/, '$1 1']],
  ],
  [
    'defer-accept',
    'new data and FINs are sent twice',
    [[OUTPUT, 'tcp_write_xmit', /(tcp_transmit_skb\([^)]*\))\)\)\s*break;/, '$&\n\t\t$1;']],
  ],
  [
    'defer-accept',
    'the first data gets a delayed ACK, or none of its own',
    [[INPUT, '__tcp_ack_snd_check', /tcp_in_quickack_mode\(sk\)/, '($& && false)']],
  ],
  [
    'accept-backlog',
    'a SYN gets two SYN-ACKs',
    // The first takes the route with it, so the second looks up its own.
    [[INPUT, 'tcp_conn_request', /(\t+\S+send_synack\(sk,) dst([^;]*;\n)/, '$&$1 NULL$2']],
  ],
  [
    'reuseport',
    'the client sends its SYN twice',
    [
      [
        OUTPUT,
        'tcp_connect',
        /(tcp_transmit_skb\([^)]*\));/,
        '$&\n\tif (!err && !tp->fastopen_req)\n\t\t$1;',
      ],
    ],
  ],
  [
    'dccp-close',
    'a Close or CloseReq is sent twice',
    [[DCCP, 'dccp_terminate_connection', /(\t+dccp_send_close\(sk,) 1\);\n/, '$&$1 0);\n']],
  ],
  [
    'dccp-close',
    'a Close gets two Resets',
    [[DCCP, 'dccp_finish_passive_close', /\t+dccp_send_reset\(.*\n/, '$&$&']],
  ],
  [
    'write-queue',
    'an Ack follows each data packet',
    [
      [
        'net/dccp/output.c',
        'dccp_xmit_packet',
        /ccid_hc_tx_packet_sent\(.*/,
        '$&\n\tdccp_send_ack(sk);',
      ],
    ],
  ],
  [
    'write-queue',
    'a Sync comes before the Close',
    [
      [
        DCCP,
        'dccp_terminate_connection',
        /dccp_send_close/,
        'dccp_send_sync(sk, dccp_sk(sk)->dccps_gsr, DCCP_PKT_SYNC);\n\t\t$&',
      ],
    ],
  ],
];
