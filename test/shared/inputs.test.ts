// Small files that an earlier release got wrong. The first line of each says what is right.
// test/slow/inputs.test.ts has those that need a kernel.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { crashesIn } from '../../kernel/guest/crashes.ts';
import { Reply } from '../../kernel/script/reply.ts';
import { settingsOf } from '../../workloads/scripts/play/settings.ts';
import { parseScript } from '../../workloads/scripts/read/parse.ts';
import { icmpNames } from '../../workloads/scripts/wire/icmp.ts';
import { CallWriter } from '../../workloads/scripts/write/call-text.ts';
import { requirePortable } from '../../workloads/scripts/write/portable.ts';
import { fakeTree } from '../kernel/fake-tree.ts';
import { eventFault } from '../scripts/packetdrill-accepts.ts';
import { patchwitness } from '../support/cli.ts';
import { SHARED } from '../support/paths.ts';

const pathOf = (name: string): string => join(SHARED, 'inputs', name);
const input = (name: string): string => readFileSync(pathOf(name), 'utf8');

test('crash-titles.txt has two faults with two titles, and then a warning on each line', () => {
  const [, faults, warnings] = input('crash-titles.txt')
    .split(/^#.*\n/m)
    .map((part) => part.trimEnd().split('\n'));
  expect(new Set(crashesIn(faults!).map(({ title }) => title)).size).toBe(2);
  expect(warnings!.map((line) => crashesIn([line]).map(({ kind }) => kind))).toEqual(
    Array(5).fill(['warning']),
  );
});

test("ipv6-mtu.pkt gets packetdrill's own MTU", () => {
  expect(settingsOf(parseScript(input('ipv6-mtu.pkt')), 'ipv6', false).mtu).toBe(1500);
});

test('mptcp-addr.pkt is unsupported, with its line', () => {
  const { status, stdout } = patchwitness([
    'replay',
    pathOf('mptcp-addr.pkt'),
    '--tree',
    fakeTree(),
  ]);
  expect([status, stdout]).toEqual([3, expect.stringMatching(/line 3: .*MPTCP fork/)]);
});

test.each([
  ['written-udp-inbound-first.pkt', /no addresses/],
  ['written-wrapped-span.pkt', /wraps around/],
])('the writer refuses %s', (name, reason) => {
  expect(() => requirePortable(parseScript(input(name)), 4)).toThrow(reason);
});

test('the writer spells the last line of written-icmp4-code.pkt as packetdrill does', () => {
  const event = /< icmp.*/.exec(input('written-icmp4-code.pkt'))![0];
  const { type, code = '' } = icmpNames(11, 0, 4);
  expect([type, code]).toEqual(['time_exceeded', expect.stringMatching(/^(code_0)?$/)]);
  expect(eventFault(event, 4)).toBeDefined();
  expect(eventFault(event.replace('exceeded_ttl ', code && `${code} `), 4)).toBeUndefined();
});

test('the writer gives the ioctl of written-siocoutq.pkt by number', () => {
  const [writer, reply] = [new CallWriter(), new Reply(() => ['0'], 0)];
  writer.write('make_socket', [0, 2, 1, 0], reply, true);
  expect(writer.write('ioctl_bytes', [0, 0x5411], reply, true)!.text).toContain(
    'ioctl(3, 0x5411, [',
  );
});
