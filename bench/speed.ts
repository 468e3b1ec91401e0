// Whole commands: the checker beside Spin and xstate/graph, with no reduction on any side, and reviews on a warm cache.
//   npm run bench [-- [--linux 7.3] spin|memory|graph|dccp|rewrites|findings|crashes ...]
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { MAIN, ROOT } from '../test/support/paths.ts';
import { median } from './review-command.ts';
import { reviewParts } from './review-speed.ts';

const STATES: Record<number, number> = { 6: 50_816, 7: 296_448, 8: 1_745_408, 9: 10_340_352 };
const ROUNDS = 5;
const GRAPH_SECONDS = 60;
const DCCP_SIZE = ['messages=2', 'faults=3', 'retries=2'].flatMap((setting) => ['--set', setting]);
const PEAK =
  'data:text/javascript,process.on("exit",()=>console.error("peak",process.resourceUsage().maxRSS))';

const { values, positionals } = parseArgs({
  options: { linux: { type: 'string' } },
  allowPositionals: true,
});
const scratch = mkdtempSync(join(tmpdir(), 'patchwitness-bench-'));
process.on('exit', () => rmSync(scratch, { recursive: true }));

function timed(command: string, args: string[], cwd = ROOT, timeout?: number) {
  const start = performance.now();
  const { stdout, stderr } = spawnSync(command, args, { cwd, timeout, encoding: 'utf8' });
  const states = Number(
    /"states": ?(\d+)|(\d+) states, stored/.exec(stdout)?.slice(1).find(Boolean),
  );
  return {
    seconds: (performance.now() - start) / 1000,
    states,
    stderr,
    mebibytes: Number(/peak (\d+)/.exec(stderr)?.[1]) / 1024,
  };
}

const check = (...args: string[]) =>
  timed(process.execPath, ['--import', PEAK, MAIN, 'check', ...args, '--format', 'json']);
const ours = (managers: number) =>
  check('bench/two-phase-commit.ts', '--set', `managers=${managers}`);

function spin(managers: number) {
  const each = (text: (manager: number) => string, joint: string) =>
    Array.from({ length: managers }, (_, manager) => text(manager)).join(joint);
  const definitions = [
    `#define N ${managers}`,
    `#define ALL_STEPS ${each((manager) => `STEPS(${manager})`, ' ')}`,
    `#define ALL_PREPARED ${each((manager) => `knownPrepared[${manager}]`, ' && ')}`,
    `#define NONE(state) ${each((manager) => `managers[${manager}] != state`, ' && ')}`,
  ];
  writeFileSync(
    join(scratch, 'model.pml'),
    [...definitions, readFileSync(join(ROOT, 'bench/two-phase-commit.pml'))].join('\n'),
  );
  return timed(
    'sh',
    ['-c', 'spin -a model.pml && gcc -O2 -DSAFETY -DNOREDUCE -o pan pan.c && ./pan'],
    scratch,
  );
}

function counted<Run extends ReturnType<typeof timed>>(run: Run, managers: number): Run {
  if (run.states !== STATES[managers])
    throw new Error(`${run.states} states, not ${STATES[managers]}. ${run.stderr}`);
  return run;
}

const parts: Record<string, () => unknown> = {
  spin() {
    for (const managers of [6, 7, 8, 9]) {
      // In turn, so that a change in the machine's load falls on both.
      const pairs = Array.from({ length: managers > 8 ? 1 : ROUNDS }, () =>
        [ours, spin].map((tool) => counted(tool(managers), managers).seconds),
      );
      const [own, theirs] = [0, 1].map((side) =>
        median(pairs.map((pair) => pair[side]!)).toFixed(2),
      );
      console.log(
        `${managers} managers: ${own} s, Spin ${theirs} s, median ratio ${median(pairs.map(([a, b]) => a! / b!)).toFixed(2)}`,
      );
    }
  },
  memory() {
    const { seconds, mebibytes } = counted(ours(9), 9);
    console.log(`9 managers: ${seconds.toFixed(1)} s, at most ${mebibytes.toFixed(0)} MiB`);
  },
  graph() {
    const run = timed(
      process.execPath,
      ['--import', 'tsx', 'bench/xstate-graph.ts', '6'],
      ROOT,
      GRAPH_SECONDS * 1000,
    );
    console.log(
      `6 managers, xstate/graph: ${run.states ? `${counted(run, 6).seconds.toFixed(1)} s` : `stopped after ${GRAPH_SECONDS} s`}`,
    );
  },
  dccp() {
    const [table, xstate] = ['table', 'xstate'].map((engine) =>
      check('dccp-close', ...DCCP_SIZE, '--engine', engine),
    );
    if (table!.states !== xstate!.states) throw new Error('The engines disagree.');
    const ratio = (xstate!.seconds / table!.seconds).toFixed(1);
    console.log(
      `dccp-close, ${table!.states} states: ${table!.seconds.toFixed(1)} s, on xstate's transition ${xstate!.seconds.toFixed(1)} s, ${ratio} times`,
    );
  },
  ...reviewParts(values.linux),
};

console.log(`${cpus().length} cores of ${cpus()[0]?.model}, Node ${process.version}`);
for (const name of positionals.length > 0 ? positionals : Object.keys(parts)) await parts[name]!();
