import { defaultCacheDir } from '../kernel/cache/cache.ts';
import { examine } from '../kernel/doctor.ts';
import { remediesFor } from '../kernel/host/packages.ts';
import { RUNNERS } from '../kernel/build/profile.ts';
import { openTreeForReading } from '../kernel/tree/tree.ts';
import { doctorText } from '../report/doctor-text.ts';
import { EXIT } from '../review/result.ts';
import type { Flags } from './flags.ts';
import { onlyTree } from './options.ts';
import { writeReport } from './output.ts';

export async function run(_: string[], flags: Flags): Promise<number> {
  const folder = onlyTree(flags);
  const tree = folder === undefined ? undefined : openTreeForReading(folder);
  const checks = await examine(flags.cache ?? defaultCacheDir(), tree);
  const failed = checks.filter(({ ok }) => !ok);
  const runners = Object.fromEntries(
    RUNNERS.map((runner) => [runner, !failed.some(({ neededBy }) => neededBy.includes(runner))]),
  );
  const remedies = remediesFor(failed.flatMap(({ need }) => need ?? []));
  const install = remedies[0]?.command;
  const ok = Object.values(runners).includes(true);
  writeReport({ ok, runners, checks, install, remedies }, doctorText, flags);
  return ok ? EXIT.ok : EXIT.undecided;
}
