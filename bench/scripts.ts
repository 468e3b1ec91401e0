// Runs all of a tree's packetdrill scripts on its kernel, and says why any does not pass.
//   npx tsx bench/scripts.ts TREE [PATTERN [TIMES]]
import { openTree } from '../kernel/tree/tree.ts';
import { withKernels } from '../review/on-kernels/replay.ts';
import { casesOf, scriptsIn } from '../workloads/scripts/cases.ts';
import { packetdrill } from '../workloads/scripts/packetdrill.ts';
import { type ScriptRun, failureText, passes, runCases } from '../workloads/scripts/runs.ts';

const [folder, pattern = '', times = '1'] = process.argv.slice(2);
if (!folder) throw new Error('Name a kernel tree.');

await withKernels(
  packetdrill,
  openTree(folder),
  [],
  { onProgress: console.error },
  async ([guest]) => {
    const scripts = [...scriptsIn(guest!.kernel)].filter(([name]) =>
      new RegExp(pattern).test(name),
    );
    const cases = scripts.flatMap(([name, text]) => casesOf(name, text));
    const unsteady = new Set<string>();
    const seconds: number[] = [];
    let first: ScriptRun[] | undefined;
    // Each turn has other random ports, keys and sequence numbers.
    for (let turn = 1; turn <= Number(times); turn++) {
      const start = performance.now();
      const runs = await runCases(guest!, cases, turn);
      seconds.push((performance.now() - start) / 1000);
      first ??= runs;
      for (const [at, run] of runs.entries())
        if (passes(run) !== passes(first[at]!) || run.mismatch?.line !== first[at]!.mismatch?.line)
          unsteady.add(cases[at]!.name);
    }
    const failing = new Map<string, string>();
    for (const [at, { name, version }] of cases.entries())
      if (!passes(first![at]!) && !failing.has(name))
        failing.set(name, `${name}, over ${version}: ${failureText(first![at]!)}`);
    console.log([...failing.values()].join('\n'));
    console.log(
      `\n${scripts.length - failing.size} of ${scripts.length} pass, in ${cases.length} cases.`,
    );
    console.log(`The slowest of ${times} turns took ${Math.max(...seconds).toFixed(1)} s.`);
    console.log(`${unsteady.size} ended otherwise in some turn. ${[...unsteady].join(' ')}`);
  },
);
