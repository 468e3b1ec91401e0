// Nexthop objects and their groups, which routes refer to by number.
import { type Call, NLM, type Request, type Traits } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import * as net from '../describe/network.ts';
import {
  type Context,
  type Fields,
  type Named,
  type Setting,
  type Type,
  array,
  struct,
} from '../describe/types.ts';
import { host, linkLocal } from '../describe/routing.ts';

export default defineFamily({
  name: 'nexthops',
  code: /^(net\/ipv4\/nexthop\.c|include\/(net|uapi\/linux)\/nexthop\.h)$/,
  with: ['routing'],
  headers: ['linux/rtnetlink.h', 'linux/nexthop.h'],
  calls({ constant, layout, policy, join, netlink }) {
    const gateway = [
      net.neighbour,
      net.neighbour,
      host(3),
      (c: Context): Setting => (c.version === 6 ? linkLocal(2) : host(4)),
    ];
    const nexthopId = (c: Context): number => c.use('nexthop').id;
    const anyNexthop = (c: Context): number => (c.some('nexthop-group') ?? c.use('nexthop')).id;

    const nexthopRequest = (type: string, table: string): Request => ({
      type: constant(type),
      body: join(
        layout('nhmsg', { '*': false }),
        policy('net/ipv4/nexthop.c', `rtm_nh_policy_${table}`),
      ),
    });
    const nexthop = (name: string, fields: Fields, traits: Traits & { flags?: Named }): Call =>
      netlink(`ip nexthop ${name}`, nexthopRequest('RTM_NEWNEXTHOP', 'new'), {
        flags: NLM.replace,
        fields: { '*?0.005': true, 'nh_protocol?0.2': 4, ...fields },
        ...traits,
      });
    const single = {
      nh_family: net.addressFamily,
      oif: net.linkIndex,
      'gateway?0.8': gateway,
      'nh_flags?0.1': constant('RTNH_F_ONLINK'),
    };
    const member = (role: string): Type =>
      layout('nexthop_grp', {
        '*': false,
        id: (c) => c.use('nexthop', role).id,
        'weight?0.5': [1, 4, 255],
        'weight_high?0.05': 1,
      });
    const group = {
      group: struct({ first: member('nexthop'), more: array(member('second'), [0, 1, 1, 1]) }),
    };
    const resilient = (buckets: Setting): Fields => ({
      ...group,
      'group-type': constant('NEXTHOP_GRP_TYPE_RES'),
      'res-group': policy('net/ipv4/nexthop.c', 'rtm_nh_res_policy_new', {
        buckets,
        'idle-timer?0.6': [0, 100, 300],
        'unbalanced-timer?0.5': [0, 100, 300],
      }),
    });
    const own = { id: (c: Context) => c.id };
    const toRoute = ['ip route add nhid?0.7'];
    const query = (
      name: string,
      type: string,
      table: string,
      fields: Fields,
      traits: Traits & { flags?: Named },
    ): Call =>
      netlink(`ip nexthop ${name}`, nexthopRequest(type, table), {
        fields,
        weight: 0.3,
        ...traits,
      });

    return [
      nexthop('add', { ...own, ...single }, { makes: ['nexthop'], then: toRoute }),
      nexthop(
        'add blackhole',
        { ...own, nh_family: net.addressFamily, blackhole: true },
        { makes: ['nexthop'], weight: 0.15, then: toRoute },
      ),
      nexthop(
        'add fdb',
        { ...own, nh_family: net.addressFamily, gateway, fdb: true },
        { makes: ['nexthop'], weight: 0.05 },
      ),
      nexthop(
        'add group',
        { ...own, ...group, 'hw-stats-enable?0.2': true },
        { makes: ['nexthop-group'], weight: 0.6, then: toRoute },
      ),
      nexthop(
        'add resilient',
        { ...own, ...resilient([1, 4, 8]) },
        { makes: ['nexthop-group', 'resilient'], weight: 0.8, then: toRoute },
      ),
      nexthop('replace', { id: nexthopId, ...single }, { needs: ['nexthop'], weight: 0.5 }),
      nexthop(
        'replace group',
        { id: (c) => c.use('nexthop-group').id, ...group },
        { needs: ['nexthop-group'], weight: 0.3 },
      ),
      nexthop(
        'replace resilient',
        {
          id: (c) => c.use('resilient').id,
          ...resilient((c) => c.use('resilient').field('buckets')),
        },
        { needs: ['resilient'], weight: 0.4 },
      ),
      query(
        'del',
        'RTM_DELNEXTHOP',
        'del',
        { id: [nexthopId, anyNexthop] },
        { needs: ['nexthop'], ends: true, weight: 0.5 },
      ),
      query(
        'get',
        'RTM_GETNEXTHOP',
        'get',
        { id: anyNexthop, 'op-flags?0.5': [1, 3] },
        { needs: ['nexthop'] },
      ),
      query(
        'show',
        'RTM_GETNEXTHOP',
        'dump',
        { '*?0.05': true, 'op-flags?0.5': [1, 3] },
        { flags: NLM.dump, shows: ['nexthop'] },
      ),
      query(
        'bucket show',
        'RTM_GETNEXTHOPBUCKET',
        'dump_bucket',
        {
          '*': false,
          'id?0.3': anyNexthop,
          'oif?0.1': true,
          'res-bucket?0.2': policy('net/ipv4/nexthop.c', 'rtm_nh_res_bucket_policy_dump', {
            '*': nexthopId,
          }),
        },
        { flags: NLM.dump, shows: ['resilient'], weight: 0.1 },
      ),
      query(
        'bucket get',
        'RTM_GETNEXTHOPBUCKET',
        'get_bucket',
        {
          id: (c) => c.use('resilient').id,
          'res-bucket': policy('net/ipv4/nexthop.c', 'rtm_nh_res_bucket_policy_get', {
            '*': [0, 3, 8],
          }),
        },
        { needs: ['resilient'], weight: 0.15 },
      ),
    ];
  },
});
