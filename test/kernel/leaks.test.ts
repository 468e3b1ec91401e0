// The agent's search for leaks, with a made-up kernel behind /proc/survivors.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { parseLog } from '../../kernel/guest/console-log.ts';
import { hasTool } from '../../kernel/host/tools.ts';
import { ROOT } from '../support/paths.ts';
import { temporaryFolder } from './fake-tree.ts';

/** `traces` is C, in which alloc(STACK, LIFE_IN_MS) allocates for the trace that is running. */
const harness = (traces, count) => `
#include "agent.h"
static struct { unsigned owner, stack, birth; long until; } heap[999];
static unsigned used, owner;
static long clock_ms;
static void alloc(unsigned stack, long life) { heap[used] = (typeof(*heap)){ owner, stack, used, clock_ms + life }; used++; }
static void release(unsigned stack) { for (unsigned i = 0; i < used; i++) if (heap[i].stack == stack) heap[i].until = 0; }
static long fake_read(void *into) {
  long size = 0;
  for (unsigned i = 0; i < used; i++) if (heap[i].until > clock_ms) memcpy(into + size, heap + i, 12), size += 12;
  return size;
}
static long fake_write(const unsigned *request) { if (request[1]) printf("%u,", request[1]); else owner = request[0]; return 0; }
long sleep_ms(long ms) { clock_ms += ms; return 0; }
static void nothing(void) {}
void (*still_alive)(void) = nothing;
#define open(...) 3
#define read(file, into, size) fake_read(into)
#define write(file, from, ...) fake_write((void *)REST(from, __VA_ARGS__))
#define REST(a, b, c, size) a, b, c
#include "leaks.c"
#define FOR_EVER 1000000000
static int runs[9];
static void play(int trace, int run) { int first = !runs[trace]++; allocate_for(run, false); ${traces} }
static int blamed = -1;
static void blame(int trace) { if (owner == 0) printf(" %d:", trace); }
int main(void) {
  follow_allocations();
  for (int trace = 0; trace < ${count}; trace++) play(trace, trace);
  sleep_ms(200000);
  has_leaks(${count}, play, blame);
}`;

/** As "trace:stack," for each report. */
function leaksOf(traces, count = 3) {
  const [source, program] = ['test.c', 'test'].map((name) => join(temporaryFolder(), name));
  writeFileSync(source, harness(traces, count));
  execFileSync('gcc', ['-w', '-I', join(ROOT, 'kernel/agent'), '-o', program, source]);
  return execFileSync(program, { encoding: 'utf8' }).trim();
}

describe.runIf(process.platform === 'linux' && hasTool('gcc'))('the end of a batch', () => {
  test('blames each trace that leaks, and no other', () => {
    expect(leaksOf('alloc(5, 100); if (trace != 1) alloc(7, FOR_EVER);')).toBe('0:7, 2:7,');
  });

  test.each([
    ['a table that is made on first use', 'if (first) alloc(7, FOR_EVER);'],
    ['a cache whose entry is replaced', 'release(7); alloc(7, FOR_EVER);'],
    ['a pool that fills', 'if (runs[trace] < 4) alloc(7, FOR_EVER);'],
    ['an orphan that gives up at last', 'alloc(7, 900000);'],
  ])('takes %s for no leak', (_, traces) => expect(leaksOf(traces)).toBe(''));

  test('names the socket, and not the namespace or the route that it holds', () => {
    const host = 'allocate_for(run, true); alloc(3, FOR_EVER); allocate_for(run, false);';
    expect(leaksOf(`${host} alloc(9, FOR_EVER); alloc(4, FOR_EVER);`, 1)).toBe('0:9,');
  });

  test('is not misled by a table that the leaking trace made first', () => {
    expect(leaksOf('if (first) alloc(2, FOR_EVER); alloc(7, FOR_EVER);', 1)).toBe('0:7,');
  });
});

const leak = (allocator) => [
  'LEAK: objects of kmalloc-64 are never freed',
  'Allocated by:',
  ' kasan_save_stack+0x1/0x2',
  ' __kmalloc_noprof+0x1/0x2',
  ` ${allocator}+0x1/0x2`,
  '---[ end of the leak ]---',
];

test('a report at the end of a boot goes to the trace that is blamed, known by its allocator', () => {
  const log = ['@@ready |', '@@results 0 |', '@@end |', '@@results 1 |', '@@blame 0|'].concat(
    leak('one'),
    '@@blame 1|',
    leak('other'),
    '@@end |',
  );
  expect(
    parseLog(log.join('\n')).finished.map(({ crashes }) => crashes.map((each) => each.signature)),
  ).toEqual([
    ['leak | LEAK: objects of kmalloc-64 are never freed | one'],
    ['leak | LEAK: objects of kmalloc-64 are never freed | other'],
  ]);
});

test('a kernel that dies while an earlier trace is run again has died in the last', () => {
  const { finished, rest } = parseLog('@@end |\n@@results 1 |\n@@blame 0|\nKernel panic');
  expect([finished.length, rest]).toEqual([1, { results: ['1'], kernelLines: ['Kernel panic'] }]);
});
