import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { agentSources } from '../host/agent-sources.ts';
import { CONSTANTS, type Constant } from '../script/constants.ts';
import type { Check } from './checks.ts';
import { type Operation, callText } from '../script/operations.ts';
import { STRICT } from '../script/script.ts';

export interface ReproducerPlan {
  readonly name: string;
  readonly purpose: readonly string[];
  readonly operations: readonly Operation[];
  /** What each step does, by the index of its first operation. */
  readonly steps: ReadonlyMap<number, string>;
  readonly checks: readonly Check[];
  /** Whether the checks describe a right kernel, or the wrong one. */
  readonly checksDescribe: 'right' | 'wrong';
  /** The slab cache that the trace leaks from, if that is the fault. */
  readonly leakedCache?: string;
}

const ALWAYS_NEEDED = ['agent.h', 'basics.c', 'hosts.c', 'sockets.c'];
const GUEST_ONLY = ['main.c', 'coverage.c', 'leaks.c', 'log.c', 'modules.c'];
// Without these the kernel is not at fault: it lacks something that the test needs.
const SET_UP = ['enter_host', 'add_link', 'open_socket', 'set_sysctl'];

/** A kselftest in one file: the agent's operations, then the trace as calls of them. */
export function writeReproducer(plan: ReproducerPlan): string {
  const { name, purpose, operations, leakedCache } = plan;
  const sources = agentSources().map((path) => ({
    file: basename(path),
    text: readFileSync(path, 'utf8'),
  }));
  const isUsed = (text: string): boolean =>
    operations.some((each) => !isOnlyForGuests(each) && text.includes(`\nlong ${each.name}(`));
  const library = sources
    .filter(({ file, text }) =>
      leakedCache ? !GUEST_ONLY.includes(file) : ALWAYS_NEEDED.includes(file) || isUsed(text),
    )
    .map(({ text }) => text.replace('#include "agent.h"\n', ''));
  const constants = new Set(
    operations.flatMap(({ args }) => args.filter((each) => typeof each === 'object').flat()),
  );
  const fallback = (constant: Constant): string =>
    `#ifndef ${constant}\n#define ${constant} ${CONSTANTS[constant]}\n#endif`;
  const header = [
    ...purpose,
    '',
    'The trace is at the end. It runs in network namespaces of its own.',
    ...(plan.checks.length === 0
      ? ['It fails if the kernel complains, which may take checks such as KASAN or lockdep.']
      : []),
    `Build: cc -pthread -o ${name} ${name}.c`,
  ];
  return [
    '// SPDX-License-Identifier: GPL-2.0',
    `/*\n${header.map((line) => ` * ${comment(line)}`.trimEnd()).join('\n')}\n */`,
    ...(leakedCache ? [`#define LEAKED_CACHE ${JSON.stringify(leakedCache)}\n`] : []),
    ...library,
    ...[...constants].map(fallback),
    // A test of behaviour does not fail for a warning that it is not about.
    `#define CRASH_WATCH_MS ${plan.checks.length === 0 ? 2000 : 0}\n`,
    readFileSync(join(agentSources()[0]!, '../../reproducer/frame.c'), 'utf8').replace(
      '#include "../agent/agent.h"\n',
      '',
    ),
    ...mainFunction(plan),
  ].join('\n');
}

function mainFunction(plan: ReproducerPlan): string[] {
  const opening = `int main(void)\n{\n\tbegin(${JSON.stringify(plan.name)});`;
  const trace = plan.operations.flatMap((operation, index) => statements(plan, operation, index));
  if (plan.leakedCache)
    return [
      'void trace(void)\n{',
      ...trace,
      '}\n',
      opening,
      '\treturn finish(!leaks(trace));\n}\n',
    ];
  const asDescribed = plan.checksDescribe === 'right' ? '!differences' : 'differences';
  return [
    opening,
    ...trace,
    `\n\treturn finish(${plan.checks.length === 0 ? 'true' : asDescribed});\n}\n`,
  ];
}

/** A word to the host, and a wait that only a clock which jumps can afford. */
function isOnlyForGuests({ name, args }: Operation): boolean {
  return name === STRICT || (name === 'sleep_to_phase' && Number(args[0]) > 1000);
}

function statements(plan: ReproducerPlan, { name, args }: Operation, index: number): string[] {
  const step = plan.steps.get(index);
  const call = callText({ name, args });
  const checks = plan.checks.filter(({ operation }) => operation === index);
  const inNamespace = plan.operations
    .slice(0, index)
    .some((earlier) => earlier.name === 'enter_host');
  const statement = (): string => {
    if (checks.length > 0) return `RUN(${call});`;
    if (name === 'set_sysctl' && !inNamespace)
      return `NEED(${callText({ name: 'borrow_sysctl', args })});`;
    return SET_UP.includes(name) ? `NEED(${call});` : `${call};`;
  };
  return [
    ...(step === undefined ? [] : [`\n\t/* ${comment(step)} */`]),
    ...(isOnlyForGuests({ name, args }) ? [] : [`\t${statement()}`]),
    ...checks.map(({ condition }) => `\tCOMPARE(${condition});`),
  ];
}

function comment(text: string): string {
  return text
    .replace(/[^ -~]/g, '?')
    .replaceAll('*/', '* /')
    .replaceAll('/*', '/ *')
    .replaceAll('??', '? ?');
}
