import { execFileSync } from 'node:child_process';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { sumOf } from '../../kernel/script/data.ts';
import { hasTool } from '../../kernel/host/tools.ts';
import { writeReproducer } from '../../kernel/reproducer/write.ts';
import { SHIPPED, readCorpus } from '../../workloads/exploration/corpus.ts';
import { exploration } from '../../workloads/exploration/exploration.ts';
import { newTraces } from '../../workloads/exploration/generate/traces.ts';
import { addressText, bytesOf, encodeAddress } from '../../workloads/exploration/moves/bytes.ts';
import { describeMove } from '../../workloads/exploration/moves/describe.ts';
import { KINDS, MOVE } from '../../workloads/exploration/moves/move.ts';
import { Peer } from '../../workloads/exploration/moves/peer.ts';
import { driveMoves, traceOf } from '../../workloads/exploration/search/runner.ts';
import { Abi, membersOf } from '../../workloads/exploration/tree/abi.ts';
import { constantsIn } from '../../workloads/exploration/tree/constants.ts';
import { NO_HINTS, hintsFrom } from '../../workloads/exploration/tree/hints.ts';
import { requestsIn } from '../../workloads/exploration/tree/survey.ts';
import { PacketReader } from '../../workloads/exploration/watch/packets.ts';
import { seenText } from '../../workloads/exploration/watch/seen.ts';
import { scratchFolder } from '../support/cli.ts';

const scratch = scratchFolder();
const TREE = {
  'include/uapi/asm-generic/socket.h':
    '#define SO_OLD 2\n#define SO_NOVEL 90\n#define SO_NO_CASE 3\n',
  'net/core/sock.c':
    'int set(void)\n{\n\tswitch (a) {\n\tcase SO_OLD:\n\t\tsk->old = 1;\n\t\tbreak;\n\tcase SO_NOVEL:\n\t\tsk->novelty = 1;\n\t}\n}\n',
  'include/uapi/linux/sockios.h': '#define SIOCODD 0x8901\n',
  'include/linux/socket.h': '#define MSG_OOB 1\n#define MSG_PEEK 2\n',
};
const SPEC = `name: toy
attribute-sets:
  - name: main
    attributes: [{ name: first, type: u32 }, { name: fifth, type: string, value: 5 }, { name: sixth, type: u8 }]
operations:
  list:
    - { name: note, notify: get }
    - { name: get, attribute-set: main, do: { request: { attributes: [sixth] } } }
`;
const abi = new Abi([(path) => TREE[path]]);
const offer = {
  abi,
  kinds: Object.keys(KINDS),
  sysctls: new Map([['ipv4/tcp_knob', [1]]]),
  requests: requestsIn(SPEC),
};
const sample = (seed, count, stock) =>
  newTraces({ offer, hints: NO_HINTS, parents: [], donors: [], fresh: 0, ...stock }, seed, count);

describe('what a tree offers', () => {
  test('constants are read from macros and enumerations', () => {
    const known = constantsIn([
      '#define A 010\n#define B (A | 0x100U) /* c */\n#define F(x) 1\nenum { C = 1 << 3, D,\n#define D D\nE = BIT(4) };',
    ]);
    expect(Object.fromEntries(known)).toEqual({ A: 8, B: 264, C: 8, D: 9, E: 16 });
  });

  test('an option is a constant that is also a case', () => {
    expect(abi.levelsOf('unixDgram')).toMatchObject([
      { level: 1, options: ['SO_NOVEL=90', 'SO_OLD=2'], last: 90 },
    ]);
  });

  test('bit-fields that leave their byte unfilled do not hide the members after them', () => {
    expect(
      membersOf('__u8 a; __u8 b : 4, c : 4; __u8 d:1, e:2; __u32 f; __u64 g;').map(
        ({ name, offset }) => `${name}@${offset}`,
      ),
    ).toEqual(['a@0', 'b+c@1', 'd+e@2', 'f@4', 'g@8']);
  });

  test('netlink numbers count on from the last that is given', () => {
    expect(offer.requests).toMatchObject([
      { name: 'toy get', family: 'toy', number: 2, attributes: [{ name: 'sixth', number: 6 }] },
    ]);
  });

  test('a change hints at the option that sets a field which it reads', () => {
    const hints = hintsFrom(
      [
        {
          path: 'net/unix/af_unix.c',
          code: 'if (sk->novelty > 77 && net->sysctl_tcp_knob)',
          weight: 2,
        },
      ],
      [],
      offer,
    );
    expect(hints).toMatchObject({
      options: ['SO_NOVEL=90'],
      numbers: [77, 77],
      kinds: ['unixStream', 'unixDgram', 'unixSeqpacket'],
    });
    expect(hints.sysctls).toContain('ipv4/tcp_knob');
  });
});

describe('generated traces', () => {
  const fresh = sample(1, 300);
  const varied = sample(2, 600, { parents: fresh.map((moves) => [1, moves]), donors: fresh });

  test('follow from their seed', () => {
    expect(sample(1, 20)).toEqual(fresh.slice(0, 20));
    expect(sample(3, 20)).not.toEqual(fresh.slice(0, 20));
  });

  test('use every move, and each can be written and told', () => {
    const all = [...fresh, ...varied].map((moves) => traceOf(moves));
    expect(new Set(all.flatMap(({ events }) => events.map(({ type }) => type))).size).toBe(
      MOVE.options.length,
    );
    for (const trace of all) {
      const lines = String(driveMoves(trace, abi).script).split('\n');
      expect(Math.max(...lines.map(({ length }) => length))).toBeLessThan(16_000);
      expect(trace.events.map(describeMove).join()).not.toMatch(/undefined|NaN|object/);
    }
  });

  test("give a parent's call leave to block, with its length and its flags", () => {
    const call = { socket: 0, length: 77, flags: ['MSG_PEEK=2'] };
    const parent = [
      { type: 'socket', socket: 0, kind: 'udp4' },
      { type: 'recv', ...call },
    ];
    const made = sample(4, 100, { parents: [[1, parent]] });
    expect(made.flat()).toContainEqual({ type: 'block', call: 'recv', ...call });
  });

  test.each([
    [{}, 'start_receive 0 0 100 0', 'A  recv(100 bytes), blocking'],
    [
      { length: 7, flags: ['MSG_PEEK=2'] },
      'start_receive 0 0 7 2',
      'A  recv(7 bytes, MSG_PEEK), blocking',
    ],
  ])('make the blocking call that they tell of: %j', (fields, operation, text) => {
    const move = MOVE.parse({ type: 'block', socket: 0, call: 'recv', ...fields });
    expect(String(driveMoves(traceOf([move]), abi).script).split('\n')).toContain(operation);
    expect(describeMove(move)).toBe(text);
  });

  test.runIf(process.platform === 'linux' && hasTool('gcc'))('compile as a reproducer', () => {
    const { operations } = driveMoves(traceOf(fresh.slice(0, 60).flat()), abi).script;
    const input = writeReproducer({
      name: 'all',
      purpose: [],
      steps: new Map(),
      checks: [],
      checksDescribe: 'right',
      operations,
    });
    expect(
      execFileSync(
        'gcc',
        ['-Wall', '-Wextra', '-Werror', '-pthread', '-o', '/dev/null', '-xc', '-'],
        { input, encoding: 'utf8' },
      ),
    ).toBe('');
  });
});

test.each([
  ['10.0.0.2', 80, '10.0.0.2:80'],
  ['fe80::1%eth0', 40_000, '[fe80::1%2]:ephemeral'],
  ['::ffff:127.0.0.1', 1, '[::ffff:7f00:1]:1'],
  ['@a', 0, 'unix:@a'],
])('the address %s comes back as it went', (host, port, text) => {
  expect(addressText(encodeAddress({ host, port }))).toBe(text);
});

test("the peer's segments follow one another, and read back with their checksums", () => {
  const peer = new Peer();
  const text = (fields) => {
    const { head, length, first } = peer.segment({
      type: 'segment',
      ip: 4,
      flow: 0,
      port: 80,
      flags: '',
      seq: 0,
      ack: 0,
      window: 9,
      length: 0,
      ...fields,
    });
    const bytes = Buffer.concat([
      head,
      Buffer.from(Array.from({ length: length - head.length }, (_, at) => (first + at) % 251)),
    ]);
    return seenText(
      reader.read([
        bytes.toString('hex', 0, 128),
        String(length),
        String(sumOf(bytes.subarray(128))),
      ])[0],
    );
  };
  const reader = new PacketReader();
  expect(text({ flags: 'S', mss: 1000, sackOk: true })).toBe(
    'packet: 10.0.0.2.8080 > 10.0.0.1.80, Flags [S], seq 0, win 9, mss 1000, sackOK, length 0, no DF',
  );
  expect(
    [{ seq: 300, length: 200 }, { length: 300 }, {}].map((each) => /seq (\d+)/.exec(text(each))[1]),
  ).toEqual(['301', '1', '501']);
  expect(
    [text({ length: 333 }), text({ length: 333, badChecksum: true })].map((each) =>
      each.includes('checksum wrong'),
    ),
  ).toEqual([false, true]);
});

test('the shipped corpus reads, and one of a later format is refused by name', () => {
  expect(readCorpus(SHIPPED).length).toBeGreaterThan(500);
  const later = scratch.write('later.gz', gzipSync('{"formatVersion":2}'));
  expect(() => readCorpus(later)).toThrow(/format version 2, and this release reads 1/);
});

test('a saved step that is no move is named', () => {
  const events = [
    { type: 'wait', ms: 1 },
    { type: 'close', socket: 99 },
  ];
  expect(() => exploration.traceOf({ parameters: {}, events })).toThrow(
    /Step 2 is no move of exploration: socket/,
  );
});

test.each([
  [0x1234, 2, '3412'],
  [0x123456, -3, '123456'],
  [0x1ff, 1, 'ff'],
  [-2, 8, 'feffffffffffffff'],
  [-(2 ** 32) - 1, 8, 'fffffffffeffffff'],
  [2 ** 63, 8, '0000000000000080'],
  [2 ** 64, 8, '0000000000000000'],
  [-1.5, -2, 'ffff'],
  [NaN, 4, '00000000'],
])('%d in %d bytes is %s', (value, size, hex) => {
  expect(bytesOf(value, size).toString('hex')).toBe(hex);
});
