// Runs a tree's selftests on its unpatched wide kernel, and counts those that pass.
// Later reviews choose by what each one reached.
//   npx tsx bench/selftests.ts TREE [PATTERN [SECONDS]]
import { chooseForTests } from '../kernel/options/choose.ts';
import { SELFTEST_FOLDERS } from '../kernel/options/wide.ts';
import { openTree } from '../kernel/tree/tree.ts';
import { withKernelHost } from '../review/on-kernels/kernel-host.ts';
import { BUSY_SECONDS } from '../workloads/selftests/campaign.ts';
import { remember } from '../workloads/selftests/history.ts';
import { EXIT_CODE, countOf, passes } from '../workloads/selftests/results.ts';
import { SelftestRunner } from '../workloads/selftests/runner.ts';
import { inPairs } from './review-command.ts';

const [folder, pattern = '', seconds = BUSY_SECONDS.chosen] = process.argv.slice(2);
if (!folder) throw new Error('Name a kernel tree.');
const tree = openTree(folder);

await withKernelHost([tree], { onProgress: console.error }, async (host) => {
  const built = await host.buildFirst(tree, () => chooseForTests(SELFTEST_FOLDERS));
  if (!built.ok) throw new Error(built.errors);
  const guest = host.guest(built.kernel);
  const runner = new SelftestRunner(guest);
  const tests = runner.catalogue.tests.filter(({ name }) => new RegExp(pattern).test(name));
  const tally = { whole: 0, part: 0, none: 0 };
  await inPairs(tests, async (test) => {
    const run = await runner.run(test, guest, { busySeconds: Number(seconds), countsAll: true });
    await remember(guest, test, runner.keyOf(test, built.kernel), run);
    const isWhole = passes(run, EXIT_CODE) && countOf(run, 'fail') === 0;
    const share = run.useless ? 'none' : isWhole ? 'whole' : 'part';
    const counts = (['pass', 'fail', 'skip'] as const).map((each) => countOf(run, each)).join('/');
    const times = `${run.seconds.toFixed(0)} s, busy ${run.busySeconds.toFixed(0)} s`;
    tally[share]++;
    console.log(
      `${share.padEnd(5)} ${test.name}  ${times}  ${run.useless ?? `${counts}, ${run.end}`}`,
    );
  });
  console.log(
    `\nOf ${tests.length}: ${tally.whole} pass, ${tally.part} pass in part or as far as they ran, and ${tally.none} count for nothing.`,
  );
});
