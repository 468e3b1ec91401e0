import { defaultCacheDir } from '../kernel/cache.ts';
import { examine } from '../kernel/doctor.ts';
import { RUNNERS } from '../kernel/profile.ts';
import { doctorText } from '../report/doctor-text.ts';
import { EXIT } from '../review/result.ts';
import type { Flags } from './flags.ts';
import { writeReport } from './output.ts';

export async function run(_: string[], flags: Flags): Promise<number> {
  const checks = await examine(flags.cache ?? defaultCacheDir());
  const failed = checks.filter(({ ok }) => !ok);
  const runners = Object.fromEntries(
    RUNNERS.map((runner) => [runner, !failed.some(({ neededBy }) => neededBy.includes(runner))]),
  );
  const packages = new Set(failed.flatMap((check) => check.packages?.split(' ') ?? []));
  const install = packages.size > 0 ? `sudo apt-get install ${[...packages].join(' ')}` : undefined;
  const ok = Object.values(runners).includes(true);
  writeReport({ ok, runners, checks, install }, doctorText, flags);
  return ok ? EXIT.ok : EXIT.undecided;
}
