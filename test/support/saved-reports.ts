// Small reports of the kinds that take a kernel or a long time to get, with every optional field.
const parameters = {};
const trace = [{ type: 'move', name: 'L  listen(80)' }];
const steps = [{ event: 'L  listen(80)', before: ['= 0'], after: null }];
const witness = { model: 'tcp-probe', parameters, trace, steps };
const crash = { kind: 'warning', title: 'W', signature: 'W | up', report: ['W'] };
const place = { side: 'added', path: 'queue.c', line: 10 };
const skipped = [{ model: 'dccp-close', reason: 'no DCCP' }];
const mutants = [{ model: 'kite', file: 'a.ts', line: 3, decision: 'flies', change: 'negated' }];
const shard = { index: 1, total: 2, work: 'work', order: ['tcp-probe'] };

const finding = {
  ...witness,
  property: 'no-crash',
  statement: 'It does not warn.',
  change: 'broken',
  complaint: 'W',
  crash,
  stack: ['up (queue.c:10)'],
  otherStacks: [{ title: 'freed', frames: ['down (queue.c:20)'] }],
  lines: [place],
  cause: 1,
  old: 'seen before',
  accepted: 'known',
};

const bounds = [
  { model: 'tcp-probe', method: 'walks', parameters, traces: 2, seed: 1 },
  { model: 'kite', method: 'fair-run', parameters, property: 'lands', rounds: 2 },
  { model: 'exploration', method: 'exploration', parameters, corpus: 1, unsteady: ['rtt'] },
  {
    model: 'selftests',
    method: 'selftests',
    parameters,
    tests: [{ name: 'a.sh', status: 'left out', why: 'slow' }],
  },
];

export const KERNEL_RESULT = {
  verdict: 'regression',
  evidence: 'kernel',
  title: 'net: fly',
  kernel: '7.3',
  commit: '0123456789ab',
  builds: ['a', 'b'],
  runner: 'uml',
  sanitize: false,
  triggered: false,
  tests: [
    {
      name: 'a.sh',
      before: 'skip',
      after: 'skip',
      showsFix: false,
      origin: 'a mail',
      why: 'no tc',
    },
  ],
  compiled: [{ path: 'drivers/kite.c', code: 'differs', gap: 'it differs' }],
  takenOut: { patches: 1, of: 1 },
  optionSet: { name: 'small', options: ['TIPC'], added: ['KITE'], required: ['TIPC'] },
  findings: [finding],
  differences: [witness],
  measures: [{ model: 'kite', name: 'height', statement: 'Metres.', before: 1, after: null }],
  bounds,
  series: [{ index: 1, subject: 'fly', verdict: 'fix', reason: 'why', findings: [finding] }],
  placements: [
    {
      patch: 0,
      hunk: 0,
      path: 'queue.c',
      oldPath: 'queue.c',
      precision: 'exact',
      offset: 0,
      removedLines: [10],
      addedLines: [10],
    },
  ],
  coverage: {
    lines: [
      {
        ...place,
        text: 'if (a)',
        function: 'up',
        status: 'ran',
        models: ['tcp-probe'],
        conditions: [[true, false]],
      },
    ],
    gaps: ['a gap'],
  },
  claims: [{ kind: 'fixes', quote: 'Fixes', patch: 1, patches: 1, contradicted: false }],
  seconds: { build: 1, run: 2, shrink: 3 },
  applied: 'reduced-context',
  expected: ['fix'],
  oldWarnings: ['V'],
  oldSignatures: ['V | up'],
  suspects: [
    {
      model: 'tcp-probe',
      kind: 'crash',
      change: 'broken',
      signature: 'U | up',
      title: 'U',
      state: 'unresolved',
      cases: 1,
      why: 'it did not repeat',
    },
  ],
  warnings: ['unused'],
  skipped,
  incomplete: ['cut short'],
  notes: ['a note'],
  log: 'a log',
  shard,
};

export const CONFORMANCE = {
  ok: false,
  kernel: '7.3',
  models: [
    {
      model: 'tcp-probe',
      traces: 2,
      tracesDiffering: 1,
      transitions: 3,
      transitionsCovered: 2,
      mismatches: [{ ...witness, crash }],
      bounds,
      incomplete: ['cut short'],
    },
  ],
  skipped,
  shard,
};

export const EXPLORATION = {
  kernel: '7.3',
  traces: 2,
  corpus: 1,
  coverage: [{ path: 'net/ipv4/tcp.c', lines: 3, ran: 1, linesRun: [7] }],
  crashes: [{ ...witness, ...crash, steps: ['listen'], stack: ['up'], repeats: true }],
  shard,
};

export const MUTATION = {
  mutants: 4,
  killed: 1,
  survivors: mutants,
  equivalent: mutants,
  invalid: mutants,
  shard,
};
