// Changes that keep behaviour, in the code of the families of calls. Each draws one random number
// more, so that the two kernels then pick other ports, keys, ids and delays.
import type { Rewrite } from './case.ts';

const shifting = (path: string, name: string): Rewrite => ({
  name: `${name}() of ${path}`,
  edits: [[path, name, /\n\n/, '\n\n\tget_random_u32();\n']],
});

export const FAMILY_REWRITES: Rewrite[] = [
  shifting('net/sched/sch_api.c', 'qdisc_create'),
  shifting('net/netfilter/nf_conntrack_core.c', 'nf_conntrack_in'),
  shifting('net/netfilter/nf_tables_api.c', 'nf_tables_newrule'),
  shifting('net/ipv6/route.c', 'ip6_route_add'),
  shifting('net/sctp/socket.c', 'sctp_do_bind'),
  shifting('net/core/rtnetlink.c', 'rtnl_newlink'),
  shifting('net/bridge/br_if.c', 'br_add_if'),
  shifting('net/xfrm/xfrm_user.c', 'xfrm_add_sa'),
];
