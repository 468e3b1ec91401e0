import { resolve } from 'node:path';
import { UsageError, unknownName } from '../checker/errors.ts';
import { cacheEntries, cleanCache } from '../kernel/cache/upkeep.ts';
import { defaultCacheDir } from '../kernel/cache/cache.ts';
import { EXIT } from '../review/result.ts';
import type { Flags } from './flags.ts';
import { writeReport } from './output.ts';
import { showProgress } from './progress.ts';

const mebibytes = (bytes: number): string =>
  `${Math.round(bytes / 2 ** 20).toLocaleString('en-US')} MiB`;

export async function run([action = 'show']: string[], flags: Flags): Promise<number> {
  const path = flags.cache ?? defaultCacheDir();
  if (action === 'clean') {
    const freed = await cleanCache(path, () => showProgress('waiting for other runs to finish'));
    writeReport({ path, freed }, () => `Removed ${mebibytes(freed)} from ${path}\n`, flags);
  } else if (action === 'show') {
    const entries = await cacheEntries(resolve(path));
    const bytes = entries.reduce((sum, entry) => sum + entry.bytes, 0);
    const kernels = entries.filter(({ kind }) => kind === 'kernels').length;
    writeReport(
      { path, bytes, kernels },
      () => `${path}: ${mebibytes(bytes)}; kernels: ${kernels}\n`,
      flags,
    );
  } else {
    throw new UsageError(unknownName('action', action, ['show', 'clean']));
  }
  return EXIT.ok;
}
