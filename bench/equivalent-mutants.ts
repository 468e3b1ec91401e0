/** Surviving mutants that change no behaviour, each with the reason. These labels are model-labelled. */
export const EQUIVALENT: Readonly<Record<string, string>> = {
  'dccp/input.c dccp_check_seqno+74:11 constant': 'its callers only test the result against zero',
  'dccp/timer.c dccp_retransmit_timer+15:31 constant':
    'it decides when a DCCP counter goes up, and nothing reads or exports those counters',
  'dccp/timer.c dccp_write_timeout+44:9 constant': 'its caller only tests the result against zero',
  'ipv4/inet_hashtables.c compute_score+12:11 constant':
    'no score below 1 can win, so -2 rejects the socket as -1 does',
  'ipv4/tcp_minisocks.c tcp_check_req+18:0 drop':
    'it adjusts a field of a local structure that is not read again',
};
