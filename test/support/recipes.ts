// An environment and a series in which to try the recipes for CI.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from '../kernel/fake-tree.ts';
import { MAIN } from './paths.ts';
import { type TestRepository, fakeRepository } from './repository.ts';

/** An environment with `patchwitness` on its PATH, and a cache of its own. */
export function withCommand(): NodeJS.ProcessEnv {
  const folder = temporaryFolder();
  const script = `#!/bin/sh\nexec '${process.execPath}' '${MAIN}' "$@"\n`;
  writeFileSync(join(folder, 'patchwitness'), script, { mode: 0o755 });
  return {
    ...process.env,
    PATH: `${folder}:${process.env.PATH}`,
    PATCHWITNESS_CACHE: join(folder, 'cache'),
  };
}

export interface AppliedSeries extends TestRepository {
  readonly commits: string[];
  readonly mails: string[];
}

/**
 * Three parts, each of which needs the one before. The tree does not build, so a review that gets
 * as far as `build-failed` has applied its patch, and needed no kernel.
 */
export function appliedSeries(files: Record<string, string> = {}): AppliedSeries {
  const repository = fakeRepository({ 'net/c.c': 'ERROR\n', ...files });
  const commits = ['one', 'two', 'three'].map((name) =>
    repository.commit(`net: ${name}`, { 'net/a.c': `${name}\n` }),
  );
  const mails = repository
    .git('format-patch', '-3', '--thread', '--stdout')
    .split(/^(?=From \w{40} )/m);
  return { ...repository, commits, mails: mails.map((mail) => `${mail}\n`) };
}
