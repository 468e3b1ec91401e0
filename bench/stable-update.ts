// The share of a stable update's new lines under net/ that a review's workloads run.
//   npx tsx bench/stable-update.ts OLD NEW [SELFTEST SECONDS]
// Only the new tree is built, wide, and it meets itself. Any finding is therefore a false alarm.
import { chooseForTests } from '../kernel/options/choose.ts';
import { SELFTEST_FOLDERS } from '../kernel/options/wide.ts';
import { openTree } from '../kernel/tree/tree.ts';
import { loadCatalogue } from '../review/catalogue/load-catalogue.ts';
import { changesOfTrees, differingFiles } from '../review/coverage/changed-files.ts';
import { reachOf } from '../review/coverage/reach.ts';
import { compareKernels, runBefore } from '../review/on-kernels/compare-kernels.ts';
import { withKernelHost } from '../review/on-kernels/kernel-host.ts';
import { selectWorkloads } from '../review/on-kernels/workloads.ts';

const [old, now, seconds] = process.argv.slice(2);
if (!old || !now) throw new Error('Name the two trees.');
const trees = [openTree(old), openTree(now)] as const;
const workloads = selectWorkloads(await loadCatalogue([]), []);
const options = {
  onProgress: console.error,
  traces: 0,
  selftestSeconds: seconds ? Number(seconds) : undefined,
};

const result = await withKernelHost([trees[1]], options, async (host) => {
  const paths = (await differingFiles(trees, host.cache)).filter((path) =>
    /^net\/.*\.c$/.test(path),
  );
  const changes = changesOfTrees(trees, paths)
    ?.filter(({ side }) => side === 'after')
    .flatMap((change) =>
      (['before', 'after'] as const).map((side) => ({
        ...change,
        side,
        counterpart: change.source,
      })),
    );
  if (!changes) throw new Error('The trees differ in too many files.');
  const built = await host.buildFirst(trees[1], () => chooseForTests(SELFTEST_FOLDERS));
  if (!built.ok) throw new Error(built.errors);
  // With the hash of its machine code, a review would see no need to run anything.
  const kernel = { ...built.kernel, code: '' };
  const prepared = await runBefore(host, kernel, reachOf(kernel, changes, trees[1]), workloads);
  return compareKernels(host, { before: kernel, after: kernel }, changes, prepared);
});

const lines = result.coverage!.lines.filter(
  ({ side, status }) => side === 'added' && status !== 'no-code',
);
const ran = lines.filter(({ status }) => status === 'ran');
const rows = {
  compiled: lines.filter(({ status }) => status !== 'not-compiled'),
  run: ran,
  'run by selftests alone': ran.filter(({ models }) => models.join() === 'selftests'),
};
for (const [what, { length }] of Object.entries(rows))
  console.log(
    `${what}: ${length} of ${lines.length} (${((100 * length) / lines.length).toFixed(1)} %)`,
  );
const alarms = result.findings.filter(({ change }) => change !== 'still-violated');
console.log(`${result.verdict}, with ${alarms.length + result.differences.length} false alarms`);
console.log([...result.incomplete, ...result.notes].join('\n'));
