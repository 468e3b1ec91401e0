// The socket options of SCTP, each with its struct from the headers.
import { type Call, type Traits, fd, getOption, setOption } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import { loopback, socketAddress, storedAddress } from '../describe/sockets.ts';
import {
  type Fields,
  type Member,
  type Setting,
  type Type,
  array,
  be16,
  bytes,
  count,
  flags,
  hex,
  length,
  shown,
  sizeOf,
  struct,
  u16,
  u32,
  zeros,
} from '../describe/types.ts';
import type { Interfaces } from '../tree/interfaces.ts';
import sctp, {
  ASSOCIATION,
  INIT,
  KEY,
  MS,
  SCTP,
  SECOND,
  STREAM,
  addresses,
  listening,
  second,
  structOf,
} from './sctp.ts';

const KEY_USES = ['active_key?0.6', 'deactivate_key?0.3', 'delete_key?0.3'].map(
  (each) => `setsockopt sctp auth_${each}`,
);

/** By the name of an option without SCTP_: its value, and its weight if that is not 1. */
function optionsOf(tree: Interfaces): Record<string, readonly [value: Type, weight?: number]> {
  const { constants } = tree;
  const of = (name: string, fields?: Fields): Type => structOf(tree, `sctp_${name}`, fields);
  const value = (values: Setting): Type => of('assoc_value', { assoc_value: values });
  const policy = constants(/^SCTP_PR_SCTP_(NONE|TTL|RTX|PRIO)$/);
  const key = of('authkeyid', { scact_keynumber: KEY });
  const thresholds = { spt_pathmaxrxt: [0, 1, 5], spt_pathpfthld: [0, 0, 1] };
  const hmacs = array(u16([1, 1, 3]), [1, 2]);
  return {
    RTOINFO: [
      of('rtoinfo', {
        srto_initial: [0, 200, 1000],
        srto_max: [0, 1000, 5000],
        srto_min: [0, 100, 200],
      }),
    ],
    ASSOCINFO: [
      of('assocparams', { sasoc_asocmaxrxt: [0, 1, 2, 10], sasoc_cookie_life: [0, 1, 60_000] }),
    ],
    INITMSG: [of('initmsg', INIT)],
    AUTOCLOSE: [u32([0, 1, 3]), 0.5],
    SET_PEER_PRIMARY_ADDR: [
      of('setpeerprim', {
        sspp_addr: [storedAddress(loopback), storedAddress(loopback, listening)],
      }),
    ],
    PRIMARY_ADDR: [of('prim')],
    ADAPTATION_LAYER: [of('setadaptation'), 0.5],
    PEER_ADDR_PARAMS: [
      of('paddrparams', {
        'spp_hbinterval?': MS,
        'spp_pathmaxrxt?': [1, 2],
        'spp_pathmtu?': [512, 1280, 9000],
        'spp_sackdelay?': [10, 500],
        spp_flags: flags(constants(/^SPP_(.*_|DSCP)/)),
      }),
      3,
    ],
    DEFAULT_SEND_PARAM: [of('sndrcvinfo', { sinfo_stream: STREAM, sinfo_flags: [0, 1] }), 0.5],
    DEFAULT_SNDINFO: [of('sndinfo', { snd_sid: STREAM, snd_flags: [0, 1] }), 0.5],
    EVENTS: [of('event_subscribe', { '*?0.85': 1 })],
    EVENT: [
      of('event', {
        se_type: constants(
          /^SCTP_(.*_EVENT|.*_CHANGE|SEND_FAILED|REMOTE_ERROR|ADAPTATION_INDICATION)$/,
        ),
        se_on: [1, 1, 0],
      }),
    ],
    MAXSEG: [value([0, 512, 1000, 8000])],
    DELAYED_SACK: [of('sack_info', { sack_delay: [0, 10, 500], sack_freq: [0, 1, 2, 5] })],
    CONTEXT: [value([0, 1]), 0.3],
    PARTIAL_DELIVERY_POINT: [u32([0, 100, 2000])],
    MAX_BURST: [value([0, 1, 4]), 0.5],
    AUTH_CHUNK: [of('authchunk', { sauth_chunk: [0, 0, 3, 4, 6, 10, 64, 130, 192] })],
    HMAC_IDENT: [struct({ _count: count(u32(), 'idents'), idents: hmacs }), 0.5],
    AUTH_KEY: [
      struct({
        association: ASSOCIATION,
        number: u16(KEY),
        _length: length(u16(), { of: 'key' }),
        key: [hex('01020304'), bytes(1, 16, 100)],
      }),
      2,
    ],
    AUTH_ACTIVE_KEY: [key],
    AUTH_DELETE_KEY: [key],
    AUTH_DEACTIVATE_KEY: [key],
    PEER_ADDR_THLDS: [of('paddrthlds', thresholds), 0.5],
    PEER_ADDR_THLDS_V2: [
      of('paddrthlds_v2', { ...thresholds, spt_pathcpthld: [1, 2, 0xffff] }),
      0.5,
    ],
    DEFAULT_PRINFO: [of('default_prinfo', { pr_policy: policy, pr_value: [0, 1, 100] })],
    ENABLE_STREAM_RESET: [value([7, 7, 7, 7, 1, 0]), 0.3],
    RESET_STREAMS: [
      struct({
        association: ASSOCIATION,
        flags: u16([1, 2, 3]),
        _count: count(u16(), 'streams'),
        streams: array(u16(STREAM), [0, 1, 3]),
      }),
      3,
    ],
    RESET_ASSOC: [ASSOCIATION, 1.5],
    ADD_STREAMS: [of('add_streams', { sas_instrms: [0, 1, 300], sas_outstrms: [0, 1, 300] }), 2],
    STREAM_SCHEDULER: [value(constants(/^SCTP_SS_/)), 3],
    STREAM_SCHEDULER_VALUE: [
      of('stream_value', { stream_id: STREAM, stream_value: [0, 1, 2, 100] }),
      2,
    ],
    EXPOSE_POTENTIALLY_FAILED_STATE: [value([0, 1, 2]), 0.3],
    REMOTE_UDP_ENCAPS_PORT: [of('udpencaps', { sue_port: be16([0, 9899]) }), 0.5],
    PLPMTUD_PROBE_INTERVAL: [of('probeinterval', { spi_interval: [0, 5000, 5000] })],
  };
}

function optionCalls(tree: Interfaces): Call[] {
  const { constant, constants } = tree;
  const wordOf = (option: string): string => option.toLowerCase();
  const set = (what: string, option: Setting, value: Setting, traits: Traits = {}): Call =>
    setOption(`setsockopt sctp ${what}`, fd('sctp'), [SCTP, option], value, {
      needs: ['sctp'],
      ...traits,
    });
  const get = (what: string, option: Setting, value: Type, weight = 0.2): Call =>
    getOption(`getsockopt sctp ${what}`, fd('sctp'), [SCTP, option], {
      needs: ['sctp'],
      weight,
      value: compared(value),
      size: sizeOf(value),
    });
  const query = (option: string, name: string, fields?: Fields): Call =>
    get(wordOf(option), constant(`SCTP_${option}`), structOf(tree, name, fields));
  const enable = (what: string, then: string[] = []): Call =>
    set(
      `enable ${wordOf(what)}`,
      constant(`SCTP_${what}_SUPPORTED`),
      struct({ _future: zeros(4), _on: u32(1) }),
      { weight: 0, then },
    );
  const several = struct({ first: socketAddress(loopback, 0), second: second(0, SECOND.slice(1)) });
  const switches = constants(
    /^SCTP_(NODELAY|DISABLE_FRAGMENTS|I_WANT_MAPPED_V4_ADDR|FRAGMENT_INTERLEAVE|AUTO_ASCONF|RECV(RCV|NXT)INFO|REUSE_PORT)$/,
  );
  const supported = constants(/^SCTP_.*_SUPPORTED$/);
  const feature = structOf(tree, 'sctp_assoc_value', { assoc_value: [0, 1] });
  const status = {
    '*': false,
    sprstat_assoc_id: ASSOCIATION,
    sprstat_sid: STREAM,
    sprstat_policy: [0x10, 0x20, 0x30, 0x80],
  };
  return [
    ...Object.entries(optionsOf(tree)).flatMap(([name, [value, weight = 1]]) => {
      const option = constant(`SCTP_${name}`);
      const needs = [/^(RESET|ADD|SET|PRIMARY)/.test(name) ? 'sctp end' : 'sctp'];
      const then = name === 'AUTH_KEY' ? KEY_USES : [];
      const setter = set(wordOf(name), option, value, { needs, then, weight: weight / 2 });
      const isReadable = !/^(RESET|ADD|SET|HMAC|AUTH_(?!ACTIVE))/.test(name);
      return isReadable ? [setter, get(wordOf(name), option, value, 0.12)] : setter;
    }),
    set('switch', switches, u32([1, 1, 0]), { weight: 2 }),
    get('switch', switches, u32(0), 0.5),
    set('supported', supported, feature, { weight: 0.5 }),
    get('supported', supported, feature, 0.5),
    enable('AUTH', ['setsockopt sctp enable asconf?0.9', 'setsockopt sctp auth_chunk?0.3']),
    enable('ASCONF'),
    enable('RECONFIG', ['setsockopt sctp enable_stream_reset?0.9']),
    set('enable fragment_interleave', constant('SCTP_FRAGMENT_INTERLEAVE'), u32(1), {
      weight: 0,
      then: ['sysctl sctp intl_enable', 'setsockopt sctp enable interleaving'],
    }),
    enable('INTERLEAVING'),
    query('STATUS', 'sctp_status', { '*': false, sstat_assoc_id: ASSOCIATION }),
    query('GET_PEER_ADDR_INFO', 'sctp_paddrinfo'),
    query('GET_ASSOC_STATS', 'sctp_assoc_stats'),
    query('PR_ASSOC_STATUS', 'sctp_prstatus', status),
    query('PR_STREAM_STATUS', 'sctp_prstatus', status),
    get(
      'list',
      constants(
        /^SCTP_(GET_(PEER|LOCAL)_ADDRS|(PEER|LOCAL)_AUTH_CHUNKS|HMAC_IDENT|GET_ASSOC_NUMBER)$/,
      ),
      struct({ assoc_id: ASSOCIATION, _rest: zeros(200) }),
      1,
    ),
    set('bindx add', constant('SCTP_SOCKOPT_BINDX_ADD'), addresses(0), { weight: 2 }),
    set('bindx remove', constant('SCTP_SOCKOPT_BINDX_REM'), [second(0), second(0), addresses(0)], {
      needs: ['sctp end'],
      weight: 1.5,
    }),
    set('multihome', constant('SCTP_SOCKOPT_BINDX_ADD'), several, { weight: 0 }),
    set('connectx', constant('SCTP_SOCKOPT_CONNECTX_OLD'), addresses(listening)),
  ];
}

/** Association ids count on over the whole boot, so only what follows the id is compared. */
function compared(value: Type): Type {
  if (value.kind !== 'struct') return struct({ _shown: shown(4), '': value });
  const at = value.members.findIndex(({ name }) => name.endsWith('assoc_id')) + 1;
  const size = sizeOf({ ...value, members: value.members.slice(at) }) ?? 0;
  const mark: Member = { name: '_shown', type: shown(size), chance: 1 };
  return { ...value, members: value.members.toSpliced(at, 0, mark) };
}

export default defineFamily({
  name: 'sctp-options',
  code: sctp.code,
  with: [sctp.name],
  headers: ['linux/sctp.h'],
  calls: optionCalls,
});
