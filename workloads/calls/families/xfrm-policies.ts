// IPsec policies, which lead packets to the states, as `ip xfrm policy` manages them.
import { type Call, NLM, type Traits, fd, setOption } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import * as net from '../describe/network.ts';
import {
  type Context,
  type Named,
  type Setting,
  type Type,
  array,
  flags,
  named,
  struct,
  union,
} from '../describe/types.ts';
import { ALL, copies, ofState, state, xfrmParts } from '../describe/xfrm.ts';

const [IN, OUT, FORWARD] = [named('in', 0), named('out', 1), named('fwd', 2)];
const ofPolicy =
  (name: string) =>
  (c: Context): Type =>
    c.use('policy').field(name);
const stateFamily = (c: Context): Named => (state(c).version === 4 ? net.AF_INET : net.AF_INET6);

export default defineFamily({
  name: 'xfrm-policies',
  code: /^net\/xfrm\/xfrm_policy\.c$/,
  with: ['xfrm'],
  headers: ['linux/xfrm.h', 'linux/in.h'],
  calls(tree) {
    const { constant, constants, layout, policy, join } = tree;
    const { attributes, xfrm, only, lft, selector, encap, same, hard, moved, word } =
      xfrmParts(tree);
    const prefixes = [net.hostPrefix, net.hostPrefix, net.networkPrefix, 8];
    const between = (saddr: Setting, daddr: Setting): Type =>
      union({
        '_hosts?4': selector({
          saddr,
          daddr,
          prefixlen_d: prefixes,
          'prefixlen_s?0.6': prefixes,
          'proto?0.15': true,
        }),
        '_networks?4': selector({ saddr, daddr, prefixlen_d: 8, 'prefixlen_s?0.4': 8 }),
        '_all?1': selector({}),
        '_any?1': layout('xfrm_selector', { family: [net.AF_INET, net.AF_INET6], user: false }),
      });
    const template = (saddr: Setting, daddr: Setting): Type =>
      only('xfrm_user_tmpl', {
        id: only('xfrm_id', { daddr, 'spi?0.1': same.spi, proto: same.proto }),
        family: stateFamily,
        saddr,
        mode: ofState('mode'),
        'optional?0.07': 1,
        aalgos: ALL,
        ealgos: ALL,
        calgos: ALL,
      });
    const templates = (saddr: Setting, daddr: Setting): Type =>
      struct({ '': array(template(saddr, daddr), [1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 2]) });
    const policyInfo = (dir: Named, saddr: Setting, daddr: Setting): Type =>
      only('xfrm_userpolicy_info', {
        sel: between(saddr, daddr),
        lft,
        'priority?0.4': [1, 2, 100],
        'index?0.4': (c) => 8 * c.id + dir.number,
        dir,
        'action?0.04': constant('XFRM_POLICY_BLOCK'),
        'flags?0.3': flags(constants(/^XFRM_POLICY_(LOCALOK|ICMP|CPU_ACQUIRE)/)),
      });
    const policyType = layout('xfrm_userpolicy_type', {
      type: constants(/^XFRM_POLICY_TYPE_(MAIN|SUB)/),
    });
    const addPolicy = (
      name: string,
      dir: Named,
      [from, to]: Setting[],
      traits: Traits = {},
      type = 'NEWPOLICY',
    ): Call =>
      xfrm(
        `policy ${name}`,
        type,
        [
          policyInfo(dir, from!, to!),
          attributes({
            'tmpl?0.96': templates(from!, to!),
            'policy-type?0.1': policyType,
            ...copies(ofState, 'if-id', 'mark'),
          }),
        ],
        { needs: ['state'], makes: ['policy'], weight: 0.5, ...traits },
      );
    const [outward, inward] = [
      [net.ownAddress, net.neighbour],
      [net.neighbour, net.ownAddress],
    ];

    const policyId = layout('xfrm_userpolicy_id', {
      sel: ofPolicy('sel'),
      'index?0.4': ofPolicy('index'),
      dir: ofPolicy('dir'),
    });
    const policyKeys = copies(ofPolicy, 'mark', 'if-id', 'policy-type');
    const onState = { needs: ['state'], weight: 0.35 };
    const onPolicy = { needs: ['policy'], weight: 0.35 };
    const inHost = { needs: ['state', 'remote'], in: fd('host'), weight: 0 };
    const threshold = (most: number): Type =>
      layout('xfrmu_spdhthresh', { lbits: [0, 8, 24, most], rbits: [0, 8, 24, most] });

    return [
      xfrm(
        'acquire',
        'ACQUIRE',
        [
          only('xfrm_user_acquire', {
            id: layout('xfrm_id', { daddr: net.neighbour, ...same }),
            saddr: net.ownAddress,
            sel: selector({}),
            policy: policyInfo(OUT, net.ownAddress, net.neighbour),
          }),
          attributes({ tmpl: templates(net.ownAddress, net.neighbour) }),
        ],
        { ...onState, weight: 0.2 },
      ),

      addPolicy('add out', OUT, outward, { weight: 1 }),
      addPolicy('add in', IN, inward),
      addPolicy('add fwd', FORWARD, inward),
      addPolicy('add far out', OUT, inward, { ...inHost, makes: [] }),
      addPolicy('add far in', IN, outward, { ...inHost, makes: [] }),
      addPolicy('add without state', OUT, [net.ownAddress, moved], {
        then: ['ip xfrm monitor?0.7', 'sendto ipsec', 'sleep?0.5'],
      }),
      xfrm(
        'policy update',
        'UPDPOLICY',
        [
          only('xfrm_userpolicy_info', {
            sel: ofPolicy('sel'),
            lft,
            dir: ofPolicy('dir'),
            'priority?': [1, 2],
            'action?0.1': 1,
          }),
          attributes({ ...policyKeys, 'tmpl?0.8': ofPolicy('tmpl') }),
        ],
        onPolicy,
      ),
      xfrm(
        'policy add any',
        'UPDPOLICY',
        [
          only('xfrm_userpolicy_info', {
            sel: selector({
              saddr: net.anyAddress(),
              daddr: net.anyAddress(),
              prefixlen_d: [...prefixes, 0, 16, 20, 30],
              prefixlen_s: [...prefixes, 0, 16, 20, 30],
            }),
            lft,
            dir: [OUT, OUT, OUT, IN],
            'priority?': [1, 2],
          }),
          attributes(),
        ],
        { makes: ['policy'], then: Array(2).fill('ip xfrm policy add any?0.38') },
      ),
      xfrm('policy get', 'GETPOLICY', [policyId, attributes(policyKeys)], onPolicy),
      xfrm('policy delete', 'DELPOLICY', [policyId, attributes(policyKeys)], {
        ...onPolicy,
        ends: true,
      }),
      xfrm(
        'policy expire',
        'POLEXPIRE',
        [
          only('xfrm_userpolicy_info', {
            sel: ofPolicy('sel'),
            'index?0.4': ofPolicy('index'),
            dir: ofPolicy('dir'),
          }),
          hard,
          attributes(policyKeys),
        ],
        onPolicy,
      ),
      xfrm(
        'policy migrate',
        'MIGRATE',
        [
          policyId,
          attributes({
            ...policyKeys,
            migrate: only('xfrm_user_migrate', {
              old_daddr: net.neighbour,
              old_saddr: net.ownAddress,
              new_daddr: moved,
              new_saddr: net.ownAddress,
              proto: same.proto,
              mode: ofState('mode'),
              old_family: net.addressFamily,
              new_family: net.addressFamily,
            }),
            'kmaddress?0.3': true,
            'encap?0.2': encap,
          }),
        ],
        { ...onPolicy, weight: 0.6 },
      ),
      xfrm('policy flush', 'FLUSHPOLICY', [attributes({ 'policy-type?0.3': policyType })], {
        ...onPolicy,
        weight: 0.15,
      }),
      xfrm('policy list', 'GETPOLICY', [attributes()], {
        flags: NLM.dump,
        shows: ['policy'],
        weight: 0.1,
      }),
      xfrm('policy count', 'GETSPDINFO', [word], { weight: 0.1 }),
      xfrm(
        'policy set',
        'NEWSPDINFO',
        [
          word,
          policy('net/xfrm/xfrm_user.c', 'xfrma_spd_policy', {
            'ipv4-hthresh?0.7': threshold(32),
            'ipv6-hthresh?0.7': threshold(128),
          }),
        ],
        onPolicy,
      ),
      xfrm(
        'policy setdefault',
        'SETDEFAULT',
        [layout('xfrm_userpolicy_default', { '*?0.5': constants(/^XFRM_USERPOLICY_/) })],
        { weight: 0.2 },
      ),
      xfrm('policy getdefault', 'GETDEFAULT', [layout('xfrm_userpolicy_default')], { weight: 0.1 }),
      setOption(
        'setsockopt xfrm policy',
        fd('udp'),
        [
          (c) => (c.version === 4 ? 0 : 41),
          (c) => constant(c.version === 4 ? 'IP_XFRM_POLICY' : 'IPV6_XFRM_POLICY'),
        ],
        union({
          'out?3': join(
            policyInfo(OUT, net.ownAddress, net.neighbour),
            templates(net.ownAddress, net.neighbour),
          ),
          'in?2': join(
            policyInfo(IN, net.neighbour, net.ownAddress),
            templates(net.neighbour, net.ownAddress),
          ),
          bypass: policyInfo(OUT, net.ownAddress, net.neighbour),
        }),
        { needs: ['state', 'udp'], then: ['sendto ipsec?0.7'], weight: 0.7 },
      ),
    ];
  },
});
