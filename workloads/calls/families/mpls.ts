// Routes for MPLS labels, and the packets that arrive with such labels.
import { type Call, NLM, type Request, type Traits } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import { ethernet, ip, receive } from '../describe/layers.ts';
import * as net from '../describe/network.ts';
import {
  type Fields,
  type Named,
  type Setting,
  type Type,
  array,
  attribute,
  hex,
  length,
  named,
  struct,
  u8,
  u16,
  u32,
  zeros,
} from '../describe/types.ts';
import { sysctl, sysctls } from '../describe/routing.ts';

const [AF_MPLS, ETH_P_MPLS] = [named('mpls', 28), named('mpls', 0x8847)];
const LABELS = [100, 100, 100, 100, 200, 200, 0, 2];

const label = (isLast: number, ttl: Setting = 0, labels = LABELS): Type =>
  struct({
    '': labels.map((each) => hex((each * 16 + isLast).toString(16).padStart(6, '0'), `${each}`)),
    ttl: u8(ttl),
  });
export const stack = (ttl?: Setting, labels?: number[]): Type =>
  struct({ outer: array(label(0, ttl, labels), [0, 0, 1, 2]), last: label(1, ttl, labels) });

export default defineFamily({
  name: 'mpls',
  code: /^(net\/mpls\/|include\/(net|uapi\/linux)\/mpls\w*\.h$)/,
  options: ['MPLS_ROUTING', 'MPLS_IPTUNNEL', 'NET_MPLS_GSO'],
  with: ['lwtunnel'],
  headers: ['linux/rtnetlink.h', 'linux/netconf.h'],
  calls({ constant, request, netlink }) {
    const dump = (shows: string): Traits & { flags: Named } => ({
      flags: NLM.dump,
      shows: [shows],
      weight: 0.03,
    });
    const via = struct({ _family: u16(net.addressFamily), '': net.neighbour });
    const mplsHop = struct({
      _length: length(u16()),
      _: zeros(2),
      dev: u32(net.linkIndex),
      via: attribute(constant('RTA_VIA'), via),
      'as?0.6': attribute(constant('RTA_NEWDST'), stack()),
    });
    const mplsKey = {
      '*': false,
      'rtm-family': AF_MPLS,
      'rtm-dst-len': 20,
      dst: label(1, 0, [100, 100, 200]),
    };
    const mplsRoute = {
      ...mplsKey,
      'rtm-table': constant('RT_TABLE_MAIN'),
      'rtm-type': constant('RTN_UNICAST'),
    };
    const mpls = (
      name: string,
      operation: string,
      fields: Fields,
      traits: Traits & { flags?: Named | Named[] },
    ): Call =>
      netlink(`ip -f mpls route ${name}`, request('rt-route', operation), {
        fields,
        needs: ['labels'],
        weight: 0.2,
        ...traits,
      });
    const addMpls = {
      flags: [NLM.add, NLM.replace],
      makes: ['mpls-route'],
      weight: 0.7,
      then: ['receive mpls', 'receive mpls?0.5'],
    };
    const netconf: Request = {
      type: constant('RTM_GETNETCONF'),
      body: struct({
        family: u32(AF_MPLS),
        ifindex: attribute(constant('NETCONFA_IFINDEX'), u32(net.linkIndex)),
      }),
    };

    return [
      sysctl(
        'sysctl net.mpls.platform_labels',
        'mpls/platform_labels',
        ['1000', '1000', '1000', '1000', '1000', '1000', '1000', '150', '0'],
        {
          needs: ['link'],
          makes: ['labels'],
          weight: 0.2,
          then: ['sysctl net.mpls.conf.input?0.9'],
        },
      ),
      sysctl('sysctl net.mpls.conf.input', (c) => `mpls/conf/${net.linkName(c)}/input`, ['1'], {
        needs: ['link'],
        weight: 0.05,
      }),
      sysctls('sysctl net.mpls', 'mpls', ['ip_ttl_propagate', 'default_ttl'], { weight: 0.15 }),
      mpls(
        'add',
        'newroute',
        {
          ...mplsRoute,
          'oif?0.8': net.linkIndex,
          'via?0.9': via,
          'newdst?0.5': stack(),
          'ttl-propagate?0.3': [0, 1],
        },
        addMpls,
      ),
      mpls(
        'add nexthops',
        'newroute',
        { ...mplsRoute, multipath: struct({ '': array(mplsHop, [2, 3]) }) },
        addMpls,
      ),
      mpls('del', 'delroute', mplsRoute, { needs: ['mpls-route'], ends: true }),
      mpls(
        'get',
        'getroute',
        {
          ...mplsKey,
          'rtm-flags?0.3': constant('RTM_F_FIB_MATCH'),
          'iif?0.3': true,
          'newdst?0.3': stack(),
        },
        { needs: ['mpls-route'] },
      ),
      mpls(
        'show',
        'getroute',
        { '*': false, 'rtm-family': AF_MPLS, 'oif?0.2': true },
        dump('mpls-route'),
      ),
      netlink('ip -f mpls netconf show dev', netconf, { weight: 0.05 }),
      netlink('ip -f mpls netconf show', netconf, {
        flags: NLM.dump,
        fields: { ifindex: false },
        weight: 0.05,
      }),
      receive(
        'receive mpls',
        ethernet(struct({ labels: stack([64, 64, 64, 1]), _next: ip() }), { type: ETH_P_MPLS }),
        { needs: ['mpls-route'] },
      ),
    ];
  },
});
