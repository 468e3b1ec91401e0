// Gives a link its IPv6 addresses, so that calls which exist only for IPv6 work in any trace.
import { NLM } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import * as net from '../describe/network.ts';

export default defineFamily({
  name: 'ipv6-link',
  code: /^net\/ipv6\/addrconf_core\.c$/,
  headers: ['linux/rtnetlink.h'],
  calls: ({ constant, request, netlink }) => [
    netlink('ip -6 addr replace own', request('rt-addr', 'newaddr'), {
      flags: NLM.replace,
      fields: {
        '*': false,
        'ifa-family': net.AF_INET6,
        'ifa-prefixlen': net.networkPrefix,
        'ifa-flags': constant('IFA_F_NODAD'),
        'ifa-index': net.linkIndex,
        local: net.ownAddress,
      },
      version: 6,
      needs: ['link'],
      makes: ['inet6-link'],
      weight: 0.02,
      then: ['ip neigh add neighbour?0.6'],
    }),
  ],
});
