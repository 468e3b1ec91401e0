// Qdiscs of every kind, as a root or as a child, with limits and rates that a short burst can reach.
import { type Call, NLM, type Traits } from '../describe/calls.ts';
import { defineFamily } from '../describe/family.ts';
import {
  type Context,
  type Fields,
  NOTHING,
  type Setting,
  type Type,
  array,
  attribute,
  flags,
  hex,
  named,
  nest,
  struct,
  u8,
  u16,
  u32,
  u64,
  union,
  zeros,
} from '../describe/types.ts';
import type { Interfaces } from '../tree/interfaces.ts';
import {
  MICROSECONDS,
  MINORS,
  MS,
  QUANTA,
  RATES,
  ROOT,
  TC_HEADERS,
  TICKS,
  TRAFFIC,
  classOf,
  handleOf,
  placeOf,
  toolsOf,
} from './tc.ts';

const PACKETS = [1, 2, 5, 20, 1000];
const CHANCES = [named('10%', 0x1999_9999), named('50%', 2 ** 31), named('100%', 2 ** 32 - 1)];
const ON_OR_OFF = [0, 1, 1];

/** By kind, the options of a qdisc. The kinds that are not here take their policy as it is. */
function qdiscOptions(tree: Interfaces): Record<string, Type> {
  const { constant, constants, policy, join, tune } = tree;
  const { filled, rate } = toolsOf(tree);
  const own = (kind: string, fields: Fields, name = `${kind}_policy`): Type =>
    policy(`net/sched/sch_${kind}.c`, name, fields);
  const list = (name: string, of: Setting, counts: number[]): Type =>
    array(attribute(constant(name), of), counts);
  const nests = (name: string, of: Setting, counts: number[]): Type =>
    array(nest(constant(name), of), counts);
  const fifo = filled('tc_fifo_qopt', { limit: [0, ...PACKETS] });
  const priomap = [hex('01020202010200000101010101010101', 'usual'), hex('00'.repeat(16), 'first')];
  const bands = (counts: Setting): Type => filled('tc_prio_qopt', { bands: counts, priomap });
  const redFlags = flags([1, 1, 2, 4]);
  const thresholds = { qth_min: [1, 1500], qth_max: [3000, 9000], Wlog: [1, 3], Plog: [8, 13] };
  const red = { limit: [5000, 60_000], ...thresholds, 'Scell_log?': 10 };
  const redTable = { stab: zeros(256), 'max-p?': CHANCES };
  const delays = { 'limit?': PACKETS, 'target?': MICROSECONDS, 'ecn?': ON_OR_OFF };
  const codel = { ...delays, 'interval?': MICROSECONDS, 'ce-threshold?': MICROSECONDS };
  const pie = { ...delays, 'tupdate?': [15_000, 100_000], 'alpha?': [2, 32], 'beta?': [20, 32] };
  const flows = { 'flows?0.2': [1, 4, 1024], 'quantum?': QUANTA, 'memory-limit?': [8000, 1e6] };
  const queues = (digits: string, text: string): Type => hex(digits.padEnd(64, '0'), text);
  const trafficClasses = filled('tc_mqprio_qopt', {
    num_tc: 3,
    prio_tc_map: priomap,
    'hw?0.03': 1,
    count: queues('010001000200', '1,1,2'),
    offset: queues('000001000200', '0,1,2'),
  });
  const entryOf = (kind: string, name: string, fields: Fields = {}): Type =>
    own(kind, { index: [0, 1, 2], ...fields }, name);
  const distribution = array(u16([0, 4096, -4096, 16_000]), [1, 4]);
  const cake = own('cake', {
    'base-rate64?0.7': RATES,
    'diffserv-mode?': constants(/^CAKE_DIFFSERV_/),
    'flow-mode?0.3': constants(/^CAKE_FLOW_/),
    'atm?': constants(/^CAKE_ATM_/),
    'ack-filter?0.4': constants(/^CAKE_ACK_/),
    'overhead?': [-14, 18, 256],
    'rtt?': MICROSECONDS,
    'target?': MICROSECONDS,
    'memory?': [8000, 1e6],
    'mpu?': 64,
    'split-gso?': ON_OR_OFF,
  });
  const gate = own(
    'taprio',
    { cmd: 0, 'gate-mask': [1, 2, 3, 6, 7], interval: [20 * MS, 100 * MS] },
    'entry_policy',
  );
  return {
    ...Object.fromEntries(
      ['blackhole', 'noqueue', 'pfifo_fast', 'mq', 'drr', 'qfq'].map((kind) => [kind, NOTHING]),
    ),
    pfifo: fifo,
    pfifo_head_drop: fifo,
    bfifo: filled('tc_fifo_qopt', { limit: [100, 3000, 100_000] }),
    skbprio: filled('tc_skbprio_qopt', { limit: [0, ...PACKETS] }),
    plug: filled('tc_plug_qopt', { action: constants(/^TCQ_PLUG_/), limit: [3000, 100_000] }),
    prio: bands([3, 3, 4, 16]),
    multiq: filled('tc_multiq_qopt', {}),
    hfsc: filled('tc_hfsc_qopt', { defcls: MINORS }),
    htb: own('htb', {
      '*': false,
      init: filled('tc_htb_glob', { version: 3, rate2quantum: 10, 'defcls?0.9': MINORS }),
      'direct-qlen?0.2': PACKETS,
      'offload?0.02': true,
    }),
    tbf: own('tbf', {
      '*': false,
      parms: filled('tc_tbf_qopt', {
        rate: rate(),
        'peakrate?0.2': rate(250_000_000),
        limit: [3000, 100_000, 100_000],
        buffer: TICKS,
        mtu: TICKS,
      }),
      'burst?0.9': [1600, 5000],
      'pburst?0.8': 1600,
      'rtab?0.3': zeros(1024),
      'ptab?0.1': zeros(1024),
      'rate64?0.05': 2 ** 33,
      'prate64?0.1': 2 ** 34,
    }),
    red: own('red', {
      parms: filled('tc_red_qopt', { ...red, 'flags?0.4': redFlags }),
      ...redTable,
      'flags?0.2': struct({ value: u32([1, 4, 9]), selector: u32(15) }),
      'early-drop-block?0.15': [1, 5],
      'mark-block?0.15': [3, 6],
    }),
    choke: own('choke', {
      parms: filled('tc_red_qopt', {
        ...red,
        limit: PACKETS,
        qth_min: 1,
        qth_max: [3, 9],
        'flags?': redFlags,
      }),
      ...redTable,
    }),
    gred: own('gred', {
      '*': false,
      dps: filled('tc_gred_sopt', { DPs: [2, 4], def_DP: [0, 1], 'grio?': 1, 'flags?0.3': [1, 2] }),
      'limit?': [3000, 100_000],
    }),
    'gred queue': own('gred', {
      '*': false,
      parms: filled('tc_gred_qopt', { ...red, DP: [0, 1], prio: [1, 2] }),
      ...redTable,
      'vq-list?0.3': nests(
        'TCA_GRED_VQ_ENTRY',
        own('gred', { dp: [0, 1], flags: [0, 1, 2] }, 'gred_vq_policy'),
        [1],
      ),
    }),
    sfb: own('sfb', {
      parms: filled('tc_sfb_qopt', {
        rehash_interval: [0, 100, 600_000],
        warmup_time: [50, 60_000],
        max: [2, 25],
        bin_size: [1, 20],
        increment: [33, 0x8000, 0xffff],
        decrement: [3, 0x1000],
        'limit?': PACKETS,
        'penalty_rate?': 10,
        'penalty_burst?': [1, 20],
      }),
    }),
    sfq: filled('tc_sfq_qopt_v1', {
      v0: filled('tc_sfq_qopt', {
        'quantum?': QUANTA,
        'perturb_period?': 1,
        'limit?': PACKETS,
        'divisor?': [1, 4, 1024],
        'flows?': [1, 2, 128],
      }),
      'depth?': [1, 4],
      'headdrop?': 1,
      'limit?': 5000,
      ...thresholds,
      'flags?': redFlags,
      max_P: CHANCES,
    }),
    codel: own('codel', codel),
    fq_codel: own('fq_codel', { ...codel, ...flows }),
    pie: own('pie', pie),
    fq_pie: own('fq_pie', { ...pie, ...flows, 'ecn-prob?': [10, 100] }),
    dualpi2: own('dualpi2', {
      'limit?': PACKETS,
      'memory-limit?': [8000, 1e6],
      'target?': MICROSECONDS,
      tupdate: [50_000, 200_000],
      'alpha?': [41, 10_000],
      'beta?': [819, 10_000],
    }),
    fq: own('fq', {
      'plimit?': PACKETS,
      'flow-plimit?': PACKETS,
      'quantum?': QUANTA,
      'initial-quantum?': QUANTA,
      'rate-enable?': ON_OR_OFF,
      'flow-max-rate?0.5': RATES,
      'buckets-log?': [1, 4, 11],
      'offload-horizon?0.02': true,
      'priomap?': bands(3),
      'weights?': array(u32([16_384, 65_536, 589_824]), [3]),
    }),
    hhf: own('hhf', {
      'backlog-limit?': PACKETS,
      'quantum?': QUANTA,
      'hh-flows-limit?': [1, 2048],
      'admit-bytes?0.7': [100, 3000],
      'non-hh-weight?': [1, 2, 8],
    }),
    cake,
    cake_mq: cake,
    cbs: own('cbs', {
      parms: filled('tc_cbs_qopt', {
        'offload?0.03': 1,
        hicredit: [30, 3000],
        locredit: [-1470, -100_000],
        idleslope: [100, 20_000],
        sendslope: [-980_000, -1000],
      }),
    }),
    etf: own('etf', {
      parms: filled('tc_etf_qopt', {
        delta: [0, MS],
        clockid: named('tai', 11),
        'flags?0.7': [1, 4, 4, 5, 2],
      }),
    }),
    ets: own('ets', {
      nbands: [3, 3, 4, 2],
      'nstrict?': [0, 1, 2],
      'quanta?': list('TCA_ETS_QUANTA_BAND', u32(QUANTA), [1, 2]),
      'priomap?0.7': list('TCA_ETS_PRIOMAP_BAND', u8([0, 1, 1, 2]), [1, 3, 7]),
    }),
    netem: join(
      filled('tc_netem_qopt', {
        'latency?0.7': TICKS,
        limit: [5, 1000, 1000],
        'loss?0.15': CHANCES,
        'gap?0.3': [1, 3],
        'duplicate?0.15': CHANCES,
        'jitter?0.3': TICKS,
      }),
      own('netem', {
        'corr?': tune(tree.layout('tc_netem_corr'), { '*?': CHANCES }),
        'reorder?': tree.layout('tc_netem_reorder', { '*?0.8': CHANCES }),
        'corrupt?': tree.layout('tc_netem_corrupt', { '*?0.8': CHANCES }),
        'rate?': filled('tc_netem_rate', {
          rate: RATES,
          'packet_overhead?': [-14, 20],
          'cell_size?': 48,
          'cell_overhead?': 5,
        }),
        'loss?': union({
          state: attribute(
            constant('NETEM_LOSS_GI'),
            tree.layout('tc_netem_gimodel', { '*?0.8': CHANCES }),
          ),
          gemodel: attribute(
            constant('NETEM_LOSS_GE'),
            tree.layout('tc_netem_gemodel', { '*?0.8': CHANCES }),
          ),
        }),
        'rate64?': [...RATES, 2 ** 33],
        'latency64?': [0, MS, 100 * MS],
        'jitter64?': [0, MS],
        'slot?': filled('tc_netem_slot', {
          min_delay: MS,
          max_delay: [MS, 20 * MS],
          'max_packets?': 2,
          'max_bytes?': 2000,
          'dist_delay?': 10 * MS,
          'dist_jitter?': MS,
        }),
        'prng-seed?0.9': [1, 2],
        'delay-dist?': attribute(constant('TCA_NETEM_DELAY_DIST'), distribution),
        'slot-dist?': attribute(constant('TCA_NETEM_SLOT_DIST'), distribution),
      }),
    ),
    mqprio: join(
      trafficClasses,
      struct({ _pad: zeros(2) }),
      own('mqprio', {
        '*?0.04': true,
        'min-rate64?0.04': list('TCA_MQPRIO_MIN_RATE64', u64(RATES), [1, 3]),
        'max-rate64?0.04': list('TCA_MQPRIO_MAX_RATE64', u64(RATES), [1, 3]),
        'tc-entry?0.04': entryOf('mqprio', 'mqprio_tc_entry_policy'),
      }),
    ),
    taprio: own('taprio', {
      'priomap?0.9': trafficClasses,
      'sched-entry-list': nests('TCA_TAPRIO_SCHED_ENTRY', gate, [1, 2, 3]),
      'sched-single-entry': false,
      'sched-clockid': named('tai', 11),
      'sched-base-time?': [0, 1000 * MS, 2 ** 62],
      'sched-cycle-time?0.3': [50 * MS, 300 * MS],
      'sched-cycle-time-extension?': [MS, 50 * MS],
      'flags?0.3': [0, 1, 1, 1, 2],
      'txtime-delay?0.1': MS,
      'tc-entry?0.3': entryOf('taprio', 'taprio_tc_policy', {
        'max-sdu?0.8': [0, 0, 200],
        'fp?0.1': true,
      }),
    }),
  };
}

const MULTIQUEUE = /^(mq|mqprio|taprio|multiq|cake_mq)$/;
/** A qdisc can hang under each class of these. */
const PARENTS = /^(htb|hfsc|drr|qfq|prio|ets|multiq|mq|mqprio|taprio|tbf|netem|red|sfb|cbs)$/;
/** These hold packets back, so that a queue builds in their children. */
const SHAPERS = /^(htb|hfsc|tbf|netem|cbs)$/;
const WITH_CLASSES = /^(htb|hfsc|drr|qfq|ets)$/;
const WITH_FILTERS = /^(htb|hfsc|drr|qfq|prio|ets|multiq|sfq|sfb|fq_codel|fq_pie|cake|dualpi2)$/;

function qdiscCalls(tree: Interfaces): Call[] {
  const { matches, policy } = tree;
  const { tc, options, filled, estimator } = toolsOf(tree);
  const known = qdiscOptions(tree);
  const kinds = matches('net/sched', /struct Qdisc_ops [^;{]*\{[^}]*?\.id\s*=\s*"(\w+)"/).filter(
    (kind) => !/^(noop|ingress|clsact)$/.test(kind),
  );
  const stab = policy('net/sched/sch_api.c', 'stab_policy', {
    base: filled('tc_sizespec', {
      cell_log: [6, 9],
      'size_log?': 1,
      'cell_align?': -1,
      'overhead?': [-20, 24],
      tsize: 4,
    }),
    data: array(u16([64, 512, 1600]), [4]),
  });
  const extras = { 'rate?0.1': estimator, 'stab?0.07': stab };

  const callsOf = (kind: string): Call[] => {
    const own = known[kind] ?? policy(`net/sched/sch_${kind}.c`, `${kind}_policy`);
    const resource = `${kind} qdisc`;
    const isOptional = /fifo|^(sfq|sfb|plug|skbprio)$/.test(kind);
    const fields = {
      kind,
      ...(own !== NOTHING && { [isOptional ? 'options?0.85' : 'options']: options(own) }),
      ...extras,
    };
    const isParent = PARENTS.test(kind);
    const traits = {
      flags: [NLM.replace, NLM.replace, NLM.replace, NLM.add],
      makes: [
        resource,
        'qdisc',
        ...(isParent ? ['parent qdisc'] : []),
        ...(SHAPERS.test(kind) ? ['shaper'] : []),
        ...(WITH_FILTERS.test(kind) ? ['classifier'] : []),
      ],
      then: [
        ...(WITH_CLASSES.test(kind)
          ? ['', '?0.8', '?0.6'].map((chance) => `tc class add ${kind}${chance}`)
          : []),
        ...(kind === 'gred' ? ['tc qdisc change gred queue', 'tc qdisc change gred queue?'] : []),
        ...(WITH_FILTERS.test(kind)
          ? [`tc filter add matchall?${/drr|qfq/.test(kind) ? 0.8 : 0.15}`]
          : []),
        ...TRAFFIC,
      ],
    };
    const weight = WITH_CLASSES.test(kind) || /netem|tbf|cake$|taprio|^fq$/.test(kind) ? 0.5 : 0.2;
    const add = (name: string, parent: Setting, more: Traits): Call =>
      tc(
        name,
        'RTM_NEWQDISC',
        { handle: (c) => handleOf(c), parent, ...fields },
        { ...traits, ...more },
      );
    const isMultiqueue = MULTIQUEUE.test(kind);
    const under = (c: Context): Setting => {
      const parent = c.use('parent qdisc');
      const hasOneClass = /tbf|netem|red|sfb|cbs/.test(parent.textOf('kind') ?? '');
      return hasOneClass ? handleOf(parent, 1) : classOf('parent qdisc');
    };
    return [
      add(`tc qdisc add ${kind}`, ROOT, { needs: [isMultiqueue ? 'multiqueue' : 'link'], weight }),
      ...(isMultiqueue
        ? []
        : [
            add(`tc qdisc add child ${kind}`, under, {
              needs: ['parent qdisc'],
              weight: weight / 3,
            }),
            add(`tc qdisc add shaped ${kind}`, under, { needs: ['shaper'], weight: weight / 3 }),
          ]),
      tc(
        `tc qdisc change ${kind}`,
        'RTM_NEWQDISC',
        { ...placeOf(resource), ...fields },
        {
          needs: [resource],
          weight: own === NOTHING ? 0.03 : 0.3,
          then: ['tc burst?0.3'],
        },
      ),
    ];
  };

  return [
    ...kinds.flatMap(callsOf),
    tc(
      'tc qdisc change gred queue',
      'RTM_NEWQDISC',
      { ...placeOf('gred qdisc'), kind: 'gred', options: options(known['gred queue']!) },
      { needs: ['gred qdisc'], weight: 0.3 },
    ),
  ];
}

export default defineFamily({
  name: 'tc-qdiscs',
  code: /^(net\/(sched\/sch_\w+|core\/gen_\w+)\.c|include\/net\/(sch_generic|pkt_sched|gen_stats|codel\w*|red|fq\w*|pie)\.h|include\/uapi\/linux\/pkt_sched\.h)$/,
  // The master of teql is one device in the initial namespace.
  options: ['NET_SCH_(?!TEQL|BPF|DEFAULT)*'],
  with: ['tc'],
  headers: TC_HEADERS,
  calls: qdiscCalls,
});
