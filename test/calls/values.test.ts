import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { calls } from '../../workloads/calls/calls.ts';
import { ip, udp } from '../../workloads/calls/describe/layers.ts';
import {
  chars,
  crc32c,
  length,
  pointer,
  room,
  struct,
  u8,
  u16,
  u32,
} from '../../workloads/calls/describe/types.ts';
import { damaged } from '../../workloads/calls/generate/damage.ts';
import { withDice } from '../../workloads/calls/generate/traces.ts';
import { packetText } from '../../workloads/calls/run/frames.ts';
import { messagesSeen, summaryOf } from '../../workloads/calls/run/netlink.ts';
import { programOf } from '../../workloads/calls/run/program.ts';
import { delayPatch } from '../../workloads/calls/run/reproducer.ts';
import { bytesOf, callBytes } from '../../workloads/calls/values/encode.ts';
import { stepText } from '../../workloads/calls/values/print.ts';
import { simplerSteps } from '../../workloads/calls/values/simpler.ts';
import { draw, hexOf } from '../support/draw.ts';
import { kiteInterfaces, kiteMaker } from './kite-tree.ts';

const stepOf = (args, more) => ({
  type: 'call',
  name: 'fly',
  number: 1,
  id: 1,
  version: 4,
  uses: {},
  args,
  ...more,
});

function sumOf(...parts) {
  const bytes = Buffer.concat([...parts, Buffer.alloc(1)]);
  let sum = 0;
  for (let at = 0; at + 1 < bytes.length; at += 2) sum += bytes.readUInt16BE(at);
  return sum % 0xffff;
}

test.each([4, 6])('an IPv%d packet has right lengths and checksums', (version) => {
  const direct = [];
  for (let seed = 1; seed <= 40; seed++) {
    const packet = bytesOf(draw(ip({ udp: [17, udp()] }), { seed, version }));
    const start = version === 4 ? 4 * (packet[0] & 15) : 40;
    if (version === 4)
      expect([packet.readUInt16BE(2), sumOf(packet.subarray(0, start))]).toEqual([
        packet.length,
        0,
      ]);
    else expect(packet.readUInt16BE(4)).toBe(packet.length - 40);
    if (packet[version === 4 ? 9 : 6] !== 17) continue;
    const [addresses, datagram] = [
      version === 4 ? packet.subarray(12, 20) : packet.subarray(8, 40),
      packet.subarray(start),
    ];
    expect(datagram.readUInt16BE(4)).toBe(datagram.length);
    expect(sumOf(addresses, Buffer.from([0, 17]), datagram.subarray(4, 6), datagram)).toBe(0);
    direct.push(packetText(packet));
  }
  expect(direct).toContainEqual(expect.stringMatching(/^IP6? \S+2\.[45]000 > \S+1\.[45]000: UDP$/));
});

test('CRC32c has its published check value', () => {
  const type = struct({
    text: chars('123456789'),
    sum: { kind: 'given', value: { ...crc32c().value, computed: { as: 'crc32c', of: 'text' } } },
  });
  expect(hexOf(type).slice(-8)).toBe('839206e3');
});

test('the arguments come first in memory, and the guest fills in the addresses', () => {
  const args = draw(
    struct(
      {
        fd: 7,
        data: pointer(struct({ one: u16(1), out: pointer(room(64)) })),
        size: length(u32(), { of: 'data' }),
      },
      8,
    ),
  );
  expect(callBytes(stepOf(args))).toEqual({
    number: 1,
    namespace: 0,
    size: 48 + 16 + 64,
    memory: '0-07,16-0a,48-01',
    fixes: 's-64-64,p-50-64,p-8-48',
  });
});

test('a call prints its named fields, and a simpler one lacks an optional field', () => {
  const body = kiteInterfaces().attributes('kite', 'kite', {
    '*': false,
    'height?0.999': 30,
    shape: 'box',
    frame: true,
    'frame.box.sides': 4,
  });
  const step = stepOf(draw(struct({ _hidden: 1, _body: pointer(body) })));
  expect(stepText(step)).toBe('fly height 30 shape box frame sides 4');
  expect(simplerSteps(step).map(stepText)).toEqual(['fly shape box frame sides 4']);
});

test('a damaged call differs in one place, and says where', () => {
  const step = stepOf(
    draw(struct({ _frame: pointer(struct({ _size: length(u8()), kind: u8(77) })) })),
  );
  const texts = new Set(
    Array.from({ length: 40 }, (_, seed) =>
      stepText(withDice(seed, (dice) => damaged(step, dice))),
    ),
  );
  for (const text of texts) expect(text.match(/\((wrong|\d+ bytes short)\)/g)).toHaveLength(1);
  expect([...texts].join()).toMatch(/size off by -?\d+ \(wrong\) kind 77/);
});

test("an answer is read by the request's type, and what that does not know is still compared", () => {
  const body = kiteInterfaces().attributes('kite', 'kite');
  const message = (type, hex) =>
    Buffer.from(
      `${(16 + hex.length / 2).toString(16)}000000${type}${'00'.repeat(11)}${hex}`,
      'hex',
    );
  const answer = message(
    '20',
    '0600050000020000' + '08000700626f7800' + '0c000880' + '0500010004000000' + '0500630007000000',
  );
  const [{ fields }] = messagesSeen('kite', answer, () => [body, 0]);
  expect(fields).toMatchObject({
    height: '2',
    shape: 'box',
    'frame.sides': '4',
    attribute99: '0x07',
  });
  const refusal = message('02', `eaffffff${'00'.repeat(16)}070001006e6f0000`);
  expect(summaryOf([answer, refusal])).toEqual({ error: 'EINVAL', why: 'no', messages: 1 });
});

test('a saved trace runs as it was drawn, and a damaged one names its step', () => {
  const events = withDice(1, (dice) => kiteMaker().fresh(dice));
  const saved = JSON.parse(JSON.stringify(events));
  expect(calls.traceOf({ parameters: {}, events: saved }).events.map(callBytes)).toEqual(
    events.map(callBytes),
  );
  saved[1].args.parts[0].hex = 'xyz';
  expect(() => calls.traceOf({ parameters: {}, events: saved })).toThrow(
    /^Step 2 is no call: args\.parts\.0\.hex/,
  );
});

test('the C program of five steps compiles, and is under 80 lines', () => {
  const steps = withDice(2, (dice) => kiteMaker().fresh(dice)).slice(0, 5);
  const source = programOf(steps, ['It shows a fault.'], { step: 4, condition: 'result == 0' });
  const gcc = spawnSync('gcc', ['-Wall', '-Werror', '-fsyntax-only', '-xc', '-'], {
    input: source,
    encoding: 'utf8',
  });
  expect([steps.length, gcc.stderr]).toEqual([5, '']);
  expect(source.split('\n').length).toBeLessThan(80);
});

test('the delay goes before the whole statement, and not between an `if` and its body', () => {
  const source =
    'int fly(int high)\n{\n\thigh++;\n\tif (high)\n\t\tclimb(high,\n\t\t      2);\n\treturn 0;\n}\n';
  const patch = delayPatch({ read: () => source }, ['lift (net/kite.h:3)', 'fly (net/kite.c:6)']);
  expect(patch).toMatch(
    /^--- a\/net\/kite\.c[^]*high\+\+;\n\+\t\{ static bool once;.*\n \tif \(high\)/,
  );
});
