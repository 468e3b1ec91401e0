import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { proveImage } from '../../kernel/build/proof.ts';
import { CounterMap } from '../../kernel/coverage/counter-map.ts';
import { hasTool } from '../../kernel/host/tools.ts';
import { temporaryFolder, writeFiles } from './fake-tree.ts';

const SOURCE = `int f(int x)
{
	if (x > 3)
		return 1;
	while (x < 0)
		x += 2;
	return x;
}
`;
// Calls f() with its argument, and prints the counters that the next two name.
const MAIN = `#include <stdio.h>
#include <stdlib.h>
int f(int), __binary_start;
int main(int count, char **args) {
  long *counters = (long *)(((long)&__binary_start & ~4095L) + atol(args[2]) * 8);
  f(atoi(args[1]));
  for (int i = 0; i < atoi(args[3]); i++) printf("%ld ", counters[i]);
}
`;

function build(source = SOURCE, root = temporaryFolder()) {
  writeFiles(root, { 'net/a.c': source, 'main.c': MAIN, '.build/net/.keep': '' });
  const cwd = join(root, '.build');
  const gcc = (...args) => execFileSync('gcc', args, { cwd });
  gcc('-fprofile-arcs', '-ftest-coverage', '-fno-pie', '-c', '../net/a.c', '-o', 'net/a.o');
  gcc('-no-pie', '-o', 'vmlinux', '../main.c', 'net/a.o', '-lgcov');
  return { root, cwd };
}

const encoded = (number) =>
  number < 32
    ? String.fromCharCode(48 + number)
    : String.fromCharCode(80 + (number % 32)) + encoded(number >> 5);

describe.runIf(process.platform === 'linux' && process.arch === 'x64' && hasTool('gcc'))(
  'a counted program',
  () => {
    test.each([
      [
        5,
        { 4: true, 6: false, 7: false },
        [
          [3, 1],
          [5, 0],
        ],
      ],
      [
        -3,
        { 4: false, 6: true, 7: true },
        [
          [3, 1],
          [5, 2],
        ],
      ],
      [
        1,
        { 4: false, 6: false, 7: true },
        [
          [3, 1],
          [5, 1],
        ],
      ],
    ])('f(%d) is traced from its counters to its lines and conditions', async (x, ran, ways) => {
      const { cwd } = build();
      const map = new CounterMap({ notes: cwd, counted: (await proveImage(cwd)).objects }, [
        'net/a.c',
      ]);
      const [[first, count]] = map.ranges;
      const values = execFileSync(join(cwd, 'vmlinux'), [x, first, count].map(String), {
        encoding: 'utf8',
      })
        .trim()
        .split(' ');
      const counts = values
        .map((value, at) => encoded(at === 0 ? first : 1) + encoded(Number(value)))
        .join('');
      const lines = map.lineCounts(map.taken([counts])).get('net/a.c');
      expect(
        Object.fromEntries(Object.keys(ran).map((line) => [line, lines.get(Number(line)).ran])),
      ).toEqual(ran);
      expect(
        ways.map(([line]) => [
          line,
          [...lines.get(line).conditions.values()].flat().filter(Boolean).length,
        ]),
      ).toEqual(ways);
    });

    test('is the same code when compiled again, and not when a constant changes', async () => {
      const { root, cwd } = build();
      const codeOf = async (source) => (build(source, root), (await proveImage(cwd)).code);
      const first = await codeOf(SOURCE);
      expect(await codeOf(`/* A line more. */\n${SOURCE}`)).toBe(first);
      expect(await codeOf(SOURCE.replace('3', '4'))).not.toBe(first);
    });

    test('is refused if it is only a fresh copy of the image before', async () => {
      const { root, cwd } = build();
      const old = fs.readFileSync(join(cwd, 'vmlinux'));
      build(SOURCE.replace('3', '4'), root);
      fs.writeFileSync(join(cwd, 'vmlinux'), old);
      expect(await proveImage(cwd)).toEqual({ stale: 'net/a.o' });
    });
  },
);
