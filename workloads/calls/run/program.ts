// Writes a trace as a C program that has only what this trace needs.
import { ARGUMENTS_SIZE, callMemory } from '../values/encode.ts';
import { stepText } from '../values/print.ts';
import { COMPOUND, type Step, type Steps } from '../values/value.ts';
import { waitOf } from './play.ts';

/** What tells the kernels apart. Without one, the program only has to harm the kernel. */
export interface Check {
  readonly step: number;
  /** An expression of C that holds on the right kernel. */
  readonly condition: string;
  /** The descriptor to read `reply` from, if it is not the step's own answer. */
  readonly descriptor?: number;
}

const HELPERS: readonly [use: RegExp, source: string][] = [
  [
    /netlink\(|family\(/,
    `static long netlink(long protocol, void *message, long size)
{
	int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK, protocol), on = 1, got;

	for (int option = 10; option <= 11; option++) /* NETLINK_CAP_ACK, NETLINK_EXT_ACK */
		setsockopt(fd, 270, option, &on, sizeof(on));
	send(fd, message, size, 0);
	for (length = 0; (got = read(fd, reply + length, sizeof(reply) - length)) > 0;)
		length += got;
	close(fd);
	return reply[4] == 2 ? *(int *)(reply + 16) : 0;
}`,
  ],
  [
    /family\(/,
    `static short family(const char *name)
{
	char ask[40] = { 40, 0, 0, 0, 16, 0, 1, [16] = 3, [20] = 5 + strlen(name), 0, 2 };

	netlink(16, strncpy(ask + 24, name, 16) - 24, sizeof(ask));
	return *(short *)(reply + 28 + (strlen(name) + 4) / 4 * 4);
}`,
  ],
  [
    /\bfile\(/,
    `static long file(long call, const char *path, void *text, long size)
{
	if (!strncmp(path, "/sys/", 5) && !unshare(CLONE_NEWNS) && !mount("", "/", "", MS_REC | MS_PRIVATE, NULL))
		mount("sysfs", "/sys", "sysfs", 0, NULL);
	return SYS(call, open(path, call ? O_WRONLY : O_RDONLY), text, size);
}`,
  ],
  [
    /\bdrain\(/,
    `static void drain(int fd)
{
	usleep(1000);
	for (length = 0; (result = read(fd, reply + length, sizeof(reply) - length)) > 0;)
		length += result;
}`,
  ],
  [
    /\bkeep\(/,
    `static long keep(long fd, int as)
{
	return fd < 0 ? fd : dup2(fd, as) < 0 || close(fd);
}`,
  ],
  [
    /\bcomplained\(/,
    `static int complained(int log)
{
	while ((length = read(log, reply, sizeof(reply) - 1)) > 0 && !(reply[length] = 0))
		if (strstr(reply, ";WARNING: ") || strstr(reply, ";BUG") || strstr(reply, ";UBSAN") || strstr(reply, " corruption"))
			return 1;
	return 0;
}`,
  ],
];
const HEADERS: readonly [use: RegExp, header: string][] = [
  [/./, 'errno.h'],
  [/./, 'fcntl.h'],
  [/pthread_/, 'pthread.h'],
  [/./, 'sched.h'],
  [/\b(str|mem)\w+\(/, 'string.h'],
  [/\bmount\(/, 'sys/mount.h'],
  [/\bsocket\(/, 'sys/socket.h'],
  [/./, 'unistd.h'],
];
const COLUMNS = 92;

export function programOf(steps: Steps, purpose: readonly string[], check?: Check): string {
  const paused = steps.findIndex(({ sweep }) => sweep?.kind === 'pause');
  const blocks = steps.map((step, at) =>
    statementsOf(step, at, check?.step === at ? check : undefined),
  );
  const main = [
    ...(check
      ? []
      : ['int log = open("/dev/kmsg", O_RDONLY | O_NONBLOCK);', '', 'lseek(log, 0, SEEK_END);']),
    'if (unshare(CLONE_NEWNET))',
    '\treturn 4;',
    ...(blocks.flat().some((line) => line.includes('home'))
      ? ['home = open("/proc/thread-self/ns/net", O_RDONLY);']
      : []),
    ...blocks.flatMap((lines, at) => {
      if (at === paused)
        return [
          'pthread_t thread;',
          'pthread_create(&thread, NULL, paused, NULL);',
          'usleep(10000);',
        ];
      return paused >= 0 && at === paused + 1 ? [...lines, 'pthread_join(thread, NULL);'] : lines;
    }),
    // Timers, and the end of the namespace, can still go wrong.
    ...(check
      ? []
      : ['syscall(436, 100, 199, 0); /* close_range() */', 'unshare(CLONE_NEWNET);', 'sleep(2);']),
    check ? 'return !is_right;' : 'return complained(log);',
  ];
  const functions = [
    ...(paused >= 0
      ? [functionOf('static void *paused(void *unused)', [...blocks[paused]!, 'return unused;'])]
      : []),
    functionOf('int main(void)', main),
  ];
  const code = [
    ...HELPERS.flatMap(([use, source]) => (use.test(functions.join()) ? source : [])),
    ...functions,
  ].join('\n\n');
  const variables = ['result', 'length', 'is_right', 'home', 'kept[100]'].filter((name) =>
    new RegExp(`\\b${name.replace(/\[.*/, '')}\\b`).test(code),
  );
  return [
    '// SPDX-License-Identifier: GPL-2.0',
    ...purpose.flatMap((line) => wrapped(line).map((each) => `// ${each}`)),
    '#define _GNU_SOURCE',
    ...HEADERS.flatMap(([use, header]) => (use.test(code) ? `#include <${header}>` : [])),
    '#define SYS(...) ({ long r = syscall(__VA_ARGS__); r < 0 ? -errno : r; })',
    `static long ${variables.join(', ')};`,
    ...(code.includes('reply') ? ['static char reply[1 << 16];'] : []),
    '',
    `${code}\n`,
  ].join('\n');
}

/** Where the program has what the step's call wrote. */
export function bufferOf({ args }: Step, at: number): string {
  const shown = callMemory(args).marks.find(({ kind }) => kind === 'shows');
  return `m${at + 1} + ${(shown?.at ?? 0) - ARGUMENTS_SIZE}`;
}

const functionOf = (head: string, lines: readonly string[]): string =>
  [head, '{', ...lines.map((line) => line && `\t${line}`), '}'].join('\n');

/** A comment that ended in a backslash would take the next line with it. */
const wrapped = (text: string): string[] =>
  text.replace(/[^ -~]|\\|\?\?/g, '?').match(new RegExp(`\\S.{0,${COLUMNS}}(?= |$)|\\S+`, 'g')) ??
  [];

function statementsOf(step: Step, at: number, check?: Check): string[] {
  const heading = wrapped(stepText(step)).map((line) => `// ${line}`);
  // What came out of the descriptor at earlier steps is read first, and dropped.
  const drained = check?.descriptor ? [`drain(${check.descriptor});`] : [];
  const tested = check ? [...drained, `is_right = ${check.condition};`] : [];
  if (step.number === COMPOUND.wait)
    return [...drained, `usleep(${1000 * waitOf(step)});`, ...tested];
  const { bytes, marks } = callMemory(step.args);
  const memory = `m${at + 1}`;
  const place = (offset: number): string =>
    offset === ARGUMENTS_SIZE ? memory : `${memory} + ${offset - ARGUMENTS_SIZE}`;
  const args = Array.from({ length: 6 }, (_, index) => {
    const mark = marks.find(
      (each) => each.at === 8 * index && (each.kind === 'pointer' || each.kind === 'kept'),
    );
    if (mark) return mark.kind === 'kept' ? `kept[${mark.value}]` : place(Number(mark.value));
    return `${bytes.readBigInt64LE(8 * index)}`;
  });
  const given = args.slice(0, Math.max(args.findLastIndex((each) => each !== '0') + 1, 3));
  const compound = {
    [COMPOUND.netlink]: `netlink(${given.join(', ')})`,
    [COMPOUND.writeFile]: `file(1, ${given.join(', ')})`,
    [COMPOUND.readFile]: `file(0, ${given.join(', ')})`,
    [COMPOUND.newNamespace]: 'unshare(CLONE_NEWNET) ?: open("/proc/thread-self/ns/net", O_RDONLY)',
  }[step.number];
  const call =
    compound ??
    `SYS(${step.number}, ${args.map((each) => (/^-?\d+$/.test(each) ? `${each}L` : each)).join(', ')})`;
  const opened = marks.find(({ kind }) => kind === 'opens');
  const inMemory = marks.filter((each) => each.at >= ARGUMENTS_SIZE);
  const fixes = (
    forms: Record<string, (where: string, value: string | number) => string>,
  ): string[] =>
    inMemory.flatMap(
      ({ kind, at: offset, value }) => forms[kind]?.(`(${place(offset)})`, value) ?? [],
    );
  return [
    ...drained,
    ...heading,
    ...(bytes.length > ARGUMENTS_SIZE ? declarationOf(memory, bytes.subarray(ARGUMENTS_SIZE)) : []),
    ...fixes({
      pointer: (where, to) => `*(char **)${where} = ${place(Number(to))};`,
      family: (where, name) => `*(short *)${where} = family("${name}");`,
      kept: (where, slot) => `*(int *)${where} = kept[${slot}];`,
    }),
    ...(step.namespace ? [`setns(${step.namespace}, CLONE_NEWNET);`] : []),
    `result = ${opened ? `keep(${call}, ${opened.value})` : call};`,
    ...(step.namespace || step.number === COMPOUND.newNamespace
      ? ['setns(home, CLONE_NEWNET);']
      : []),
    ...fixes({
      descriptor: (where, as) => `result = result < 0 ? result : keep(*(int *)${where}, ${as});`,
      keeps: (where, slot) => `kept[${slot}] = *(int *)${where};`,
    }),
    ...marks.flatMap(({ kind, value }) =>
      kind === 'watches' ? `fcntl(${value}, F_SETFL, O_NONBLOCK);` : [],
    ),
    ...tested,
  ];
}

function declarationOf(name: string, bytes: Buffer): string[] {
  const used = bytes.subarray(0, bytes.findLastIndex((byte) => byte !== 0) + 1);
  const pieces = literalOf(used).match(
    new RegExp(String.raw`(\\\d{1,3}|[^\\]){1,${COLUMNS / 2}}`, 'g'),
  ) ?? [''];
  const lines = [
    `static char ${name}[${bytes.length}] __attribute__((aligned(8))) =`,
    ...pieces.map((each) => `\t"${each}"`),
  ];
  return lines.with(-1, `${lines.at(-1)};`);
}

/** Without its quotes. An escape has all three digits where a digit follows it. */
export function literalOf(bytes: Buffer): string {
  const isPlain = (byte = 0): boolean => /[\w/. -]/.test(String.fromCharCode(byte));
  const isDigit = (byte = 0): boolean => byte >= 48 && byte <= 57;
  return Array.from(bytes, (byte, at) =>
    isPlain(byte)
      ? String.fromCharCode(byte)
      : `\\${byte.toString(8).padStart(isDigit(bytes[at + 1]) ? 3 : 0, '0')}`,
  ).join('');
}
