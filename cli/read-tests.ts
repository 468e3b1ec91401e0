// Reads the files that --test names.
import { existsSync } from 'node:fs';
import { basename } from 'node:path';
import { UsageError } from '../checker/errors.ts';
import { toByteString } from '../mail/encoding.ts';
import type { GivenTest } from '../review/options.ts';
import { scriptIn } from '../workloads/scripts/read/from-mail.ts';
import { readAtMost } from './files.ts';
import type { Flags } from './flags.ts';
import { isScript } from './is-script.ts';
import { splitTest } from './protect-inputs.ts';
import { readTrace } from './read-trace.ts';
import { filesBeside } from './replay-script.ts';

const MOST_BYTES = 16 * 2 ** 20;

export async function readTests(flags: Flags): Promise<GivenTest[]> {
  const tests: GivenTest[] = [];
  for (const given of flags.test ?? []) {
    const [path, args] = splitTest(given);
    if (!existsSync(path)) throw new UsageError(`--test: there is no file ${path}.`);
    const test = await readTest(path, args, flags);
    // Two folders may each have a repro.c.
    const isTaken = tests.some(({ name }) => name === test.name);
    tests.push(isTaken ? { ...test, name: given } : test);
  }
  return tests;
}

async function readTest(path: string, args: string, flags: Flags): Promise<GivenTest> {
  const bytes = await readAtMost(path, MOST_BYTES);
  if (!bytes) throw new UsageError(`--test: ${path} is larger than ${MOST_BYTES} bytes.`);
  const [name, text] = [`${basename(path)} ${args}`.trim(), toByteString(bytes)];
  if (text.includes('\0'))
    throw new UsageError(`--test: ${path} is not text. Give the program's C source instead.`);
  if (path.endsWith('.c')) return { kind: 'c', name, text, args };
  // A script saved from mail may have CRLF, and the shell would read the CR as part of a word.
  if (path.endsWith('.sh') || text.startsWith('#!'))
    return { kind: 'sh', name, text: text.replaceAll('\r\n', '\n'), args };
  if (args)
    throw new UsageError(
      `--test: only a C program or a shell script takes arguments, and ${path} is neither.`,
    );
  if (await isScript(path))
    return {
      kind: 'pkt',
      name,
      text: (await scriptIn(bytes, name)).text,
      beside: filesBeside(path),
    };
  if (!/^\s*\{/.test(text))
    throw new UsageError(
      `--test: ${path} is not a C program (.c), shell script (.sh), packetdrill script (.pkt) or saved trace (.json).`,
    );
  const { saved, workload, trace } = await readTrace(path, { ...flags, set: undefined });
  const { options: own = [], forCalls = [] } = saved.optionSet ?? {};
  const options = [...own, ...forCalls];
  return {
    kind: 'trace',
    name,
    text: '',
    options,
    workload,
    trace,
    loops: saved.loop !== undefined,
  };
}
