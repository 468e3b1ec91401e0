// Commands that write: sysctls, and files of zeros.
import { SCRATCH_FILE } from '../calls/calls.ts';
import { Unsupported, excerpt } from '../read/problems.ts';
import {
  type Answer,
  type Machine,
  type Program,
  changing,
  refuse,
  requireCongestionControl,
  systemCall,
  useFile,
} from './command.ts';
import { MODULE_PARAMETER, writeParameter } from './parameters.ts';
import { contentOf } from './text.ts';

const ENOENT = -2;
const UNITS: Record<string, number> = { '': 1, k: 1024, K: 1024, M: 2 ** 20 };

/** Only a network namespace's sysctls and TCP's module parameters, as others would outlast the script. */
export function writeSysctl(machine: Machine, path: string, value: string): Answer[] {
  if (MODULE_PARAMETER.test(path)) return writeParameter(machine, path, value);
  const name = /^\/proc\/sys\/net\/(\w[\w/-]{0,100})$/.exec(path)?.[1];
  if (!name) throw new Unsupported(`writing to ${excerpt(path)}`);
  if (name === 'ipv4/tcp_congestion_control') requireCongestionControl(machine, value);
  machine.sysctls.set(name, value);
  if (!/^[\w\s.-]{0,200}$/.test(value))
    return useFile(machine, path, 'write', (memory) => [memory.putText(value), value.length]);
  const reply = machine.script.writeSysctl(name, value.trim().split(/\s+/));
  return [() => reply.value];
}

const assignment = (text: string): [string, string] => [
  text.slice(0, text.indexOf('=')).trim(),
  text.slice(text.indexOf('=') + 1).trim(),
];

export const sysctl: Program = (args, machine) => {
  const flags = args.filter((each) => each[0] === '-').join('');
  const given = args.filter((each) => each[0] !== '-');
  const pathOf = (key: string): string =>
    `/proc/sys/${/^\w+\//.test(key) ? key : key.replaceAll('.', '/')}`;
  if (!/^[-qwen]*$/.test(flags) || given.length === 0) refuse('sysctl', args);
  if (given.every((each) => each.includes('='))) {
    const answers = given
      .map(assignment)
      .flatMap(([key, value]) => writeSysctl(machine, pathOf(key), value));
    return changing(
      answers.map((answer) => () => (flags.includes('e') && answer() === ENOENT ? 0 : answer())),
    );
  }
  if (given.length > 1) refuse('sysctl', args);
  const content = contentOf(machine, pathOf(given[0]!));
  const label = flags.includes('n') ? '' : `${given[0]} = `;
  return {
    exit: () =>
      content() === undefined ? { status: 1 } : { status: 0, output: label + content() },
  };
};

/** The tree's set_sysctls.py, which takes path=value. A missing file fails it, and a bad value does not. */
export const setSysctls: Program = (args, machine) => {
  if (!args.every((each) => each.includes('='))) refuse('set_sysctls.py', args);
  machine.restored.clear();
  const answers = args.map(assignment).flatMap(([path, value]) => {
    machine.restored.set(path, machine.sysctls.get(path.replace('/proc/sys/net/', '')));
    return writeSysctl(machine, path, value);
  });
  const status = (): number => Number(answers.some((answer) => answer() === ENOENT));
  return {
    changes: true,
    exit: (input) => ({ ...changing(answers).exit(input), status: status() }),
  };
};

/** The file that set_sysctls.py leaves. */
export const restoreSysctls: Program = (_, machine) =>
  changing(
    [...machine.restored].flatMap(([path, value]) => {
      if (value === undefined) throw new Unsupported(`restoring ${path} before the script's end`);
      return writeSysctl(machine, path, value);
    }),
  );

export const dd: Program = (args, machine) => {
  const { of = '', bs = '512', count = '', ...rest } = Object.fromEntries(args.map(assignment));
  const size = (text: string): number => {
    const [, digits, unit = ''] = /^(\d{1,9})([kKM]?)$/.exec(text) ?? refuse('dd', args);
    return Number(digits) * UNITS[unit]!;
  };
  const isKnown = Object.keys(rest).every((name) => name === 'if' || name === 'status');
  if (!isKnown || rest.if !== '/dev/zero' || !SCRATCH_FILE.test(of)) refuse('dd', args);
  const length = size(bs) * size(count);
  if (length > 16 * UNITS.M!) throw new Unsupported('a file of more than 16 MiB');
  machine.files.add(of);
  systemCall(machine, 'mkdir', (memory) => [memory.putText('/tmp'), 0o777]);
  return changing(
    useFile(machine, of, 'create', (memory) => [memory.buffer('sent', length), length]),
  );
};

export const rm: Program = (args, machine) => {
  const paths = args.filter((each) => each !== '-f');
  if (!paths.every((path) => SCRATCH_FILE.test(path))) refuse('rm', args);
  const answers = paths.map((path) =>
    systemCall(machine, 'unlink', (memory) => [memory.putText(path)]),
  );
  return changing(args.includes('-f') ? [] : answers);
};
