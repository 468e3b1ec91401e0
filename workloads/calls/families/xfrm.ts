// IPsec states and policies, as `ip xfrm` manages them. A state protects what a link sends to its neighbour.
import { type Call, NLM, type Traits, fd, readFile, setOption } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import * as net from '../describe/network.ts';
import {
  type Context,
  type Fields,
  LACKING,
  type Made,
  type Named,
  type Setting,
  type Type,
  array,
  bytes,
  count,
  flags,
  hex,
  length,
  named,
  struct,
  typeOf,
  u32,
  union,
} from '../describe/types.ts';
import { monitor, sysctls } from './routing.ts';

const NETLINK_XFRM = 6;
export const [ESP, AH, COMP] = [named('esp', 50), named('ah', 51), named('comp', 108)];
const MOBILITY = [named('route2', 43), named('hao', 60)];
const [IN, OUT, FORWARD] = [named('in', 0), named('out', 1), named('fwd', 2)];
const [NEVER, ALL] = [named('inf', -1), named('all', -1)];
const GCM = 'rfc4106(gcm(aes))';
export const keyOf = (size: number): Buffer => Buffer.alloc(size, 0x11);
export const spiOf = ({ id }: Pick<Made, 'id'>): number => 0x100 + id;

const state = (c: Context): Made => c.use('state');
const ofState =
  (name: string) =>
  (c: Context): Type =>
    state(c).field(name);
const ofPolicy =
  (name: string) =>
  (c: Context): Type =>
    c.use('policy').field(name);
const stateFamily = (c: Context): Named => (state(c).version === 4 ? net.AF_INET : net.AF_INET6);
/** The optional fields of an earlier call, where it has them. */
const copies = (from: typeof ofState, ...names: string[]): Fields =>
  Object.fromEntries(names.map((name) => [`${name}?0.99`, from(name)]));
const onlyIf =
  (field: string, texts: RegExp, setting: Setting) =>
  (c: Context): Setting =>
    texts.test(c.textOf(field) ?? '') ? setting : LACKING;

const algorithm = (name: string, size: number, icv?: Setting): Type =>
  struct({
    name: typeOf(name, bytes(64)),
    _bits: length(u32(), { of: '_key', times: 8 }),
    ...(icv !== undefined && { icv: u32(icv) }),
    _key: hex(keyOf(size).toString('hex')),
  });

const ALGORITHMS: Fields = {
  'alg-aead?0.75': onlyIf(
    'proto',
    /esp/,
    union({
      '_gcm?8': algorithm(GCM, 20, 128),
      _ccm: algorithm('rfc4309(ccm(aes))', 19, [64, 128]),
      _gmac: algorithm('rfc4543(gcm(aes))', 20, 128),
      _chacha: algorithm('rfc7539esp(chacha20,poly1305)', 36, 128),
    }),
  ),
  'alg-crypt?0.99': (c) =>
    c.textOf('proto') === 'esp' && !c.textOf('icv')
      ? [algorithm('cbc(aes)', 16), algorithm('rfc3686(ctr(aes))', 20)]
      : LACKING,
  // A value that is cut to less than a byte is empty, so that an AH header can be written by hand.
  'alg-auth-trunc?0.95': (c) =>
    c.textOf('proto') === 'ah' || (c.textOf('proto') === 'esp' && !c.textOf('icv'))
      ? [algorithm('hmac(sha1)', 20, [4, 4, 96]), algorithm('hmac(sha256)', 32, [4, 128])]
      : LACKING,
  'alg-auth?0.1': onlyIf('proto', /ah/, algorithm('hmac(sha1)', 20)),
  'alg-comp?0.99': onlyIf('proto', /comp/, algorithm('deflate', 0)),
};

export default defineFamily({
  name: 'xfrm',
  code: /^(net\/xfrm\/|net\/ipv[46]\/(xfrm|esp|ah|ipcomp|mip6)\w*\.c$|include\/(net|uapi\/linux)\/(xfrm|esp|ah|ipcomp|espintcp)\.h$)/,
  options: [
    ...[
      'XFRM_USER',
      'XFRM_IPTFS',
      'INET*_AH',
      'INET*_ESP',
      'INET*_ESP_OFFLOAD',
      'INET*_IPCOMP',
      'IPV6_MIP6',
    ],
    ...'AES GCM CCM CBC CTR HMAC SHA1 SHA256 AUTHENC SEQIV ECHAINIV DEFLATE CHACHA20POLY1305'
      .split(' ')
      .map((each) => `CRYPTO_${each}`),
  ],
  with: ['traffic', 'xfrm-packets', 'pfkey'],
  headers: ['linux/xfrm.h', 'linux/in.h'],
  calls({ constant, constants, layout, policy, join, netlink }) {
    const attributes = (fields: Fields = {}): Type =>
      policy('net/xfrm/xfrm_user.c', 'xfrma_policy', { '*?0.002': true, ...fields });
    const xfrm = (
      name: string,
      type: string,
      parts: Type[],
      traits: Traits & { flags?: Named } = {},
    ): Call =>
      netlink(
        `ip xfrm ${name}`,
        { protocol: NETLINK_XFRM, type: constant(`XFRM_MSG_${type}`), body: join(...parts) },
        traits,
      );
    const only = (name: string, fields: Fields): Type => layout(name, { '*': false, ...fields });

    const lft = only('xfrm_lifetime_cfg', {
      soft_byte_limit: [...Array(15).fill(NEVER), 200],
      hard_byte_limit: [...Array(25).fill(NEVER), 2000],
      soft_packet_limit: [...Array(15).fill(NEVER), 1],
      hard_packet_limit: [...Array(25).fill(NEVER), 2],
      'soft_add_expires_seconds?0.12': [1, 3],
      'hard_add_expires_seconds?0.1': [1, 4, 30],
      'soft_use_expires_seconds?0.08': [1, 3],
      'hard_use_expires_seconds?0.08': [1, 4, 30],
    });
    const selector = (fields: Fields): Type =>
      only('xfrm_selector', { family: net.addressFamily, ...fields });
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
    const mark = layout('xfrm_mark', { v: net.MARKS, m: [ALL, 0xff, 0] });
    const encap = only('xfrm_encap_tmpl', {
      encap_type: [named('espinudp', 2), named('espinudp', 2), named('espintcp', 7)],
      encap_sport: [4500, 4500, 4000],
      encap_dport: 4500,
    });
    const replay = join(
      struct({ _words: count(u32(), '_bitmap') }),
      struct({
        'oseq?0.2': u32([1, -2]),
        'seq?0.2': u32([1, 100, -2]),
        'oseq_hi?0.1': u32([1, -1]),
        'seq_hi?0.1': u32(1),
        'window?0.7': u32([32, 64]),
        _bitmap: array(u32(0), [2, 2, 4]),
      }),
    );
    const modes = ['TRANSPORT', 'TRANSPORT', 'TUNNEL', 'TUNNEL', 'TUNNEL', 'BEET'].map((each) =>
      constant(`XFRM_MODE_${each}`),
    );
    const iptfs = constant('XFRM_MODE_IPTFS');
    const modeOf = (c: Context): Setting =>
      /route2|hao/.test(c.textOf('proto')!)
        ? constant('XFRM_MODE_ROUTEOPTIMIZATION')
        : c.textOf('proto') === 'esp'
          ? [...modes, iptfs, iptfs, iptfs]
          : modes;
    const info = (saddr: Setting, daddr: Setting, id: Fields, fields: Fields): Type =>
      only('xfrm_usersa_info', {
        'sel?0.1': selector({}),
        id: layout('xfrm_id', { daddr, ...id }),
        saddr,
        lft,
        family: net.addressFamily,
        ...fields,
      });
    const fresh = {
      spi: (c: Context) => spiOf(c),
      proto: (c: Context) => [
        ...Array(8).fill(ESP),
        AH,
        AH,
        COMP,
        COMP,
        ...(c.version === 6 ? MOBILITY : []),
      ],
    };
    const same = { spi: ofState('spi'), proto: ofState('id.proto') };
    const stateFlags = flags(constants(/^XFRM_STATE_/).filter(({ text }) => !text.endsWith('ESN')));
    const direction = (name: 'IN' | 'OUT'): Fields => {
      const own = constant(`XFRM_SA_DIR_${name}`);
      const tuning: Fields =
        name === 'IN'
          ? {
              'iptfs-drop-time?0.3': onlyIf('mode', /IPTFS/, [0, 10_000, 1_000_000]),
              'iptfs-reorder-window?0.4': onlyIf('mode', /IPTFS/, [0, 1, 8]),
            }
          : {
              'iptfs-pkt-size?0.4': onlyIf('mode', /IPTFS/, [0, 256, 600]),
              'iptfs-init-delay?0.3': onlyIf('mode', /IPTFS/, [0, 10_000]),
              'iptfs-max-qsize?0.2': onlyIf('mode', /IPTFS/, [200, 4000]),
              'iptfs-dont-frag?0.2': onlyIf('mode', /IPTFS/, struct({})),
            };
      return {
        'sa-dir?0.99': (c) =>
          /IPTFS/.test(c.textOf('mode') ?? '') || c.id % 5 === 0 ? own : LACKING,
        ...tuning,
      };
    };
    const esn = {
      'replay-esn-val?0.15': replay,
      'replay-val?0.05': layout('xfrm_replay_state', { oseq: [0, 5, -2] }),
    };
    const addState = (name: string, traits: Traits, fields: Fields = {}, more: Fields = {}): Call =>
      xfrm(
        `state add${name}`,
        'NEWSA',
        [
          info(net.ownAddress, net.neighbour, fresh, {
            mode: modeOf,
            'flags?0.3': stateFlags,
            'seq?0.05': [1, 2],
            ...fields,
          }),
          attributes({
            ...ALGORITHMS,
            ...direction('OUT'),
            ...esn,
            'encap?0.2': onlyIf('proto', /esp/, encap),
            'coaddr?0.99': onlyIf('proto', /route2|hao/, net.farAddress),
            'nat-keepalive-interval?0.5': (c) =>
              c.textOf('encap_type') && c.textOf('sa-dir') ? [1, 20] : LACKING,
            'tfcpad?0.1': onlyIf('mode', /TUNNEL/, [100, 1400, 65_535]),
            'mark?0.06': mark,
            'set-mark?0.1': true,
            'set-mark-mask?0.05': true,
            'sa-extra-flags?0.1': flags(constants(/^XFRM_SA_XFLAG_/)),
            'sa-pcpu?0.02': 0,
            'offload-dev?0.02': layout('xfrm_user_offload', { ifindex: net.linkIndex }),
            'replay-thresh?0.1': [0, 1, 5],
            'etimer-thresh?0.1': [0, 10, 100],
            ...more,
          }),
        ],
        { makes: ['state'], needs: ['link'], ...traits },
      );
    const mirrored = (
      name: string,
      type: string,
      isInward: boolean,
      side: 'IN' | 'OUT',
      traits: Traits,
    ): Call =>
      xfrm(
        name,
        type,
        [
          info(
            isInward ? net.neighbour : net.ownAddress,
            isInward ? net.ownAddress : net.neighbour,
            same,
            {
              mode: ofState('mode'),
              'flags?0.99': ofState('flags'),
              ...(side === 'IN' && {
                'replay_window?0.5': (c: Context) =>
                  state(c).textOf('window') ? LACKING : [1, 32],
              }),
            },
          ),
          attributes({
            ...direction(side),
            ...copies(
              ofState,
              'alg-aead',
              'alg-crypt',
              'alg-auth-trunc',
              'alg-auth',
              'alg-comp',
              'encap',
              'coaddr',
              'if-id',
              'mark',
              'replay-esn-val',
            ),
          }),
        ],
        { needs: ['state'], weight: 0.15, ...traits },
      );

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

    const stateId = only('xfrm_usersa_id', {
      daddr: [net.neighbour, net.neighbour, net.ownAddress],
      family: net.addressFamily,
      ...same,
    });
    const policyId = layout('xfrm_userpolicy_id', {
      sel: ofPolicy('sel'),
      'index?0.4': ofPolicy('index'),
      dir: ofPolicy('dir'),
    });
    const stateMark = copies(ofState, 'mark');
    const policyKeys = copies(ofPolicy, 'mark', 'if-id', 'policy-type');
    const eventId = only('xfrm_aevent_id', {
      sa_id: stateId,
      'flags?': flags(constants(/^XFRM_AE_/)),
    });
    const onState = { needs: ['state'], weight: 0.35 };
    const onPolicy = { needs: ['policy'], weight: 0.35 };
    const inHost = { needs: ['state', 'remote'], in: fd('host'), weight: 0 };
    const hard = struct({ hard: typeOf([0, 1], bytes(8)) });
    const moved = (c: Context): Type => net.addressOf(c.use('link'), c.version, 3);
    const word = struct({ _flags: u32(0) });
    const threshold = (most: number): Type =>
      layout('xfrmu_spdhthresh', { lbits: [0, 8, 24, most], rbits: [0, 8, 24, most] });
    const setUp = [
      'ip xfrm monitor?0.4',
      'ip xfrm state add in?0.9',
      'ip xfrm policy add out?0.9',
      'ip xfrm policy add in?0.7',
      'ip xfrm policy add fwd?0.3',
    ];
    const use = [
      'socket udp encap?0.3',
      'sendto ipsec?0.8',
      'receive ipsec?0.7',
      'receive ipsec?0.6',
      'receive ipsec?0.4',
      'sendto ipsec?0.4',
    ];

    return [
      addState('', { weight: 3, then: [...setUp, ...use] }),
      addState(
        ' flag esn',
        { weight: 0.5, then: [...setUp, ...use] },
        { flags: constant('XFRM_STATE_ESN') },
        { 'replay-esn-val': replay },
      ),
      addState(
        ' if_id',
        { weight: 0.8, then: [...setUp, 'ip link add type xfrm if_id', ...use] },
        {},
        { 'if-id': [1, 1, 2] },
      ),
      addState(
        ' for vti',
        { weight: 0.5, then: [...setUp, 'ip link add type vti local', ...use] },
        { mode: constant('XFRM_MODE_TUNNEL') },
      ),
      addState(' to netns', {
        needs: ['remote'],
        weight: 1.5,
        then: [
          ...setUp,
          'ip xfrm state add far in',
          'ip xfrm state add far out',
          'ip xfrm policy add far out',
          'ip xfrm policy add far in',
          'sendto ipsec',
          'sendto ipsec?0.6',
          'socket tcp client?0.5',
        ],
      }),
      mirrored('state add in', 'NEWSA', true, 'IN', {}),
      mirrored('state update', 'UPDSA', false, 'OUT', { weight: 0.5 }),
      mirrored('state add far in', 'NEWSA', false, 'IN', inHost),
      mirrored('state add far out', 'NEWSA', true, 'OUT', inHost),
      xfrm(
        'state allocspi',
        'ALLOCSPI',
        [
          info(
            net.ownAddress,
            net.neighbour,
            { spi: false, proto: [ESP, AH, COMP] },
            { mode: modes, 'seq?0.2': [1, 2] },
          ),
          // With a range, the kernel would choose at random.
          struct({ spi: u32((c) => spiOf(c)), _max: u32((c) => spiOf(c)) }),
          attributes({ 'sa-dir?0.2': true, 'if-id?0.1': 1 }),
        ],
        {
          needs: ['link'],
          weight: 0.4,
          makes: ['state'],
          then: [
            'ip xfrm policy add out?0.6',
            'sendto ipsec?0.6',
            'ip xfrm state update larval?0.6',
          ],
        },
      ),
      xfrm(
        'state update larval',
        'UPDSA',
        [
          info(
            net.ownAddress,
            net.neighbour,
            { ...same, spi: (c) => spiOf(state(c)) },
            { mode: ofState('mode') },
          ),
          attributes(ALGORITHMS),
        ],
        { ...onState, weight: 0.1 },
      ),
      xfrm(
        'state get',
        'GETSA',
        [stateId, attributes({ ...stateMark, 'srcaddr?0.3': net.ownAddress })],
        onState,
      ),
      xfrm(
        'state delete',
        'DELSA',
        [stateId, attributes({ ...stateMark, 'srcaddr?0.3': net.ownAddress })],
        { ...onState, ends: true },
      ),
      xfrm(
        'state expire',
        'EXPIRE',
        [info(net.ownAddress, net.neighbour, same, {}), hard, attributes(stateMark)],
        onState,
      ),
      xfrm('state flush', 'FLUSHSA', [layout('xfrm_usersa_flush', { proto: [0, 255, ESP, AH] })], {
        ...onState,
        weight: 0.15,
      }),
      xfrm(
        'state list',
        'GETSA',
        [
          attributes({
            'proto?0.15': [ESP, AH],
            'address-filter?0.15': layout('xfrm_address_filter', {
              family: net.addressFamily,
              splen: [0, 8, 32],
              dplen: [0, 24, 128],
            }),
          }),
        ],
        { flags: NLM.dump, shows: ['state'], weight: 0.2 },
      ),
      xfrm('state count', 'GETSADINFO', [word], { weight: 0.1 }),
      xfrm('state get events', 'GETAE', [eventId, attributes(stateMark)], onState),
      xfrm(
        'state set events',
        'NEWAE',
        [
          eventId,
          attributes({
            ...stateMark,
            ...esn,
            'replay-val?0.4': true,
            'ltime-val?': true,
            'replay-thresh?': [0, 1, 5],
            'etimer-thresh?': [0, 10],
            'mtimer-thresh?0.1': [1, 10],
          }),
        ],
        { ...onState, flags: NLM.change },
      ),
      xfrm(
        'state migrate',
        'MIGRATE_STATE',
        [
          only('xfrm_user_migrate_state', {
            id: stateId,
            new_daddr: [moved, net.neighbour],
            new_saddr: net.ownAddress,
            'old_mark?0.99': ofState('mark'),
            'new_sel?0.7': selector({}),
            'new_reqid?0.2': 1,
            'flags?0.3': flags(constants(/^XFRM_MIGRATE_STATE_(?!KNOWN)/)),
            new_family: net.addressFamily,
          }),
          attributes({
            'encap?0.2': encap,
            'mark?0.2': mark,
            'set-mark?0.2': true,
            'nat-keepalive-interval?0.1': [0, 5],
            'mtimer-thresh?0.1': 1,
          }),
        ],
        onState,
      ),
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
        fd('socket'),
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
        { needs: ['socket', 'state'], weight: 0.7 },
      ),

      ...monitor('ip xfrm monitor', NETLINK_XFRM),
      sysctls(
        'sysctl net.core.xfrm',
        'core',
        [
          'xfrm_aevent_etime',
          'xfrm_aevent_rseqth',
          'xfrm_larval_drop',
          'xfrm_larval_drop',
          'xfrm_acq_expires',
        ],
        { values: ['0', '0', '1', '10'], weight: 0.6 },
      ),
      readFile('cat /proc/net/xfrm_stat', '/proc/thread-self/net/xfrm_stat', {
        shows: ['state'],
        weight: 0.1,
      }),
    ];
  },
});
