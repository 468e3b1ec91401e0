// IPsec states, as `ip xfrm state` manages them.
import { type Call, NLM, type Traits, fd, readFile } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import * as net from '../describe/network.ts';
import {
  type Context,
  type Fields,
  LACKING,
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
import { monitor, sysctls } from '../describe/routing.ts';
import {
  AH,
  ALL,
  COMP,
  ESP,
  NETLINK_XFRM,
  copies,
  keyOf,
  ofState,
  spiOf,
  state,
  xfrmParts,
} from '../describe/xfrm.ts';

const MOBILITY = [named('route2', 43), named('hao', 60)];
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

const COMBINED = union({
  '_gcm?8': algorithm('rfc4106(gcm(aes))', 20, 128),
  _ccm: algorithm('rfc4309(ccm(aes))', 19, [64, 128]),
  _gmac: algorithm('rfc4543(gcm(aes))', 20, 128),
  _chacha: algorithm('rfc7539esp(chacha20,poly1305)', 36, 128),
});
const CIPHERS = [algorithm('cbc(aes)', 16), algorithm('rfc3686(ctr(aes))', 20)];
// A digest that is cut to less than a byte is empty, so that an AH header can be written by hand.
const DIGESTS = [algorithm('hmac(sha1)', 20, [4, 4, 96]), algorithm('hmac(sha256)', 32, [4, 128])];
/** One ESP state in four has a cipher and a digest, and the others have one algorithm for both. */
const isSeparate = (c: Context): boolean => c.id % 4 === 0;
const ALGORITHMS: Fields = {
  'alg-aead?0.999': onlyIf('proto', /esp/, (c) => (isSeparate(c) ? LACKING : COMBINED)),
  'alg-crypt?0.999': onlyIf('proto', /esp/, (c) => (isSeparate(c) ? CIPHERS : LACKING)),
  'alg-auth-trunc?0.99': (c) => onlyIf('proto', isSeparate(c) ? /ah|esp/ : /ah/, DIGESTS),
  'alg-auth?0.1': onlyIf('proto', /ah/, algorithm('hmac(sha1)', 20)),
  'alg-comp?0.999': onlyIf('proto', /comp/, algorithm('deflate', 0)),
};
const CRYPTO = 'AES GCM CCM CBC CTR HMAC SHA1 SHA256 AUTHENC SEQIV ECHAINIV DEFLATE CHACHA20*';

export default defineFamily({
  name: 'xfrm',
  code: /^(net\/xfrm\/|net\/ipv[46]\/(xfrm|esp|ah|ipcomp|mip6)\w*\.c$|include\/(net|uapi\/linux)\/(xfrm|esp|ah|ipcomp|espintcp)\.h$)/,
  options: [
    'XFRM_USER',
    'XFRM_IPTFS',
    'INET*_AH',
    'INET*_ESP',
    'INET*_ESP_OFFLOAD',
    'INET*_IPCOMP',
    'IPV6_MIP6',
    ...CRYPTO.split(' ').map((name) => `CRYPTO_${name}`),
  ],
  with: ['traffic', 'xfrm-policies', 'xfrm-packets', 'pfkey'],
  headers: ['linux/xfrm.h', 'linux/in.h'],
  calls(tree) {
    const { constant, constants, layout, join } = tree;
    const { attributes, xfrm, only, lft, selector, encap, same, hard, moved, word } =
      xfrmParts(tree);
    const mark = layout('xfrm_mark', { v: net.MARKS, m: [ALL, 0xff, 0] });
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
      c.textOf('proto') === 'esp' ? [...modes, iptfs, iptfs, iptfs] : modes;
    const info = (saddr: Setting, daddr: Setting, id: Fields, fields: Fields): Type =>
      only('xfrm_usersa_info', {
        'sel?0.1': selector({}),
        id: layout('xfrm_id', { daddr, ...id }),
        saddr,
        lft,
        family: net.addressFamily,
        ...fields,
      });
    const fresh = { spi: (c: Context) => spiOf(c), proto: [...Array(6).fill(ESP), AH, COMP] };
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
          /IPTFS/.test(c.textOf('mode') ?? '') || c.id % 3 === 0 ? own : LACKING,
        ...tuning,
      };
    };
    const esn = {
      'replay-esn-val?0.15': onlyIf('proto', /esp|ah/, replay),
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
            'nat-keepalive-interval?0.8': (c) =>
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

    const stateId = only('xfrm_usersa_id', {
      daddr: [net.neighbour, net.neighbour, net.ownAddress],
      family: net.addressFamily,
      ...same,
    });
    const stateMark = copies(ofState, 'mark');
    const eventId = only('xfrm_aevent_id', {
      sa_id: stateId,
      'flags?': flags(constants(/^XFRM_AE_/)),
    });
    const onState = { needs: ['state'], weight: 0.35 };
    const inHost = { needs: ['state', 'remote'], in: fd('host'), weight: 0 };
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
        {
          id: only('xfrm_id', { daddr: net.neighbour, ...fresh, proto: [ESP, ESP, AH] }),
          flags: constant('XFRM_STATE_ESN'),
        },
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
      addState(
        ' route2 or hao',
        { version: 6, weight: 0.3, then: [...setUp, ...use] },
        {
          id: only('xfrm_id', { daddr: net.neighbour, proto: MOBILITY }),
          mode: constant('XFRM_MODE_ROUTEOPTIMIZATION'),
        },
        { coaddr: net.farAddress },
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
            'replay-esn-val?0.6': ofState('replay-esn-val'),
            'replay-val?0.6': true,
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
