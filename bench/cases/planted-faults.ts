// Memory faults planted in Linux 7.3, outside the models' functions. Each must be a regression.
import type { Edit } from './case.ts';

export interface PlantedFault {
  kind: 'past the end' | 'use after free' | 'uninitialised' | 'leak' | 'kept reference';
  edits: Edit[];
  /** The stacks that its report must have, besides that of the fault itself. */
  stacks: string[];
}

const UNIX = 'net/unix/af_unix.c';

export const PLANTED_FAULTS: PlantedFault[] = [
  {
    kind: 'past the end',
    edits: [[UNIX, 'unix_create_addr', /\+ addr_len/, '+ addr_len - 1']],
    // FORTIFY_SOURCE stops this copy before KASAN sees it, and knows nothing of the allocation.
    stacks: [],
  },
  {
    kind: 'past the end',
    edits: [['net/ipv4/ip_options.c', 'ip_options_get', /\(\(optlen \+ 3\) & ~3\)/, 'optlen']],
    stacks: ['allocated'],
  },
  {
    kind: 'use after free',
    edits: [
      [
        'net/ipv4/raw.c',
        'raw_recvmsg',
        /\tskb_free_datagram.*\n/,
        '$&\tcopied = min_t(size_t, copied, skb->len);\n',
      ],
    ],
    stacks: ['allocated', 'freed'],
  },
  {
    kind: 'use after free',
    edits: [
      [
        'net/ipv4/igmp.c',
        'ip_mc_leave_group',
        /\t\t\(void\) ip_mc_leave_src/,
        '\t\tkfree(iml);\n$&',
      ],
    ],
    stacks: ['allocated', 'freed'],
  },
  {
    kind: 'uninitialised',
    edits: [
      [
        'net/ipv6/af_inet6.c',
        'inet6_getname',
        /\tsin->sin6_scope_id = 0;\n|\tsin->sin6_flowinfo = 0;\n/g,
        '',
      ],
    ],
    stacks: [],
  },
  {
    kind: 'uninitialised',
    edits: [
      ['net/ipv4/inet_diag.c', 'inet_diag_msg_common_fill', /\tmemset\(&r->id.idiag_dst.*\n/, ''],
    ],
    stacks: ['allocated'],
  },
  {
    kind: 'leak',
    edits: [
      ['net/ipv4/ip_options.c', 'ip_options_get', /\t\tkfree\(opt\);\n(\t\treturn -EINVAL)/, '$1'],
    ],
    stacks: ['allocated'],
  },
  {
    kind: 'leak',
    edits: [['net/ipv4/ip_sockglue.c', 'ip_recv_error', /\tconsume_skb\(skb\);\n/, '']],
    stacks: ['allocated'],
  },
  {
    kind: 'kept reference',
    edits: [[UNIX, 'unix_shutdown', /\t\tsock_put\(other\);/, '\t\tcpu_relax();']],
    stacks: ['allocated'],
  },
  {
    kind: 'kept reference',
    edits: [['net/packet/af_packet.c', 'packet_release', /\t\tnetdev_put\(.*\n/, '']],
    stacks: ['reference taken'],
  },
];
