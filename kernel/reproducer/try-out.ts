// Runs a reproducer in guests.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Guest } from '../guest/guest.ts';
import { withScratch } from '../cache/cache.ts';
import { runGroup } from '../host/process-group.ts';
import { Script } from '../script/script.ts';
import { allFinished } from '../host/all-finished.ts';
import { compiler } from '../host/tools.ts';

const [KSFT_PASS, KSFT_FAIL] = ['0', '1'];

/** Undefined where it neither passes nor fails. A kernel that dies under it has failed. */
export function passesOn(
  source: string,
  guests: readonly Guest[],
): Promise<(boolean | undefined)[]> {
  return withScratch(guests[0]!.resources.cache, async (cwd) => {
    writeFileSync(join(cwd, 'test.c'), source);
    const { status, stderr } = await runGroup(
      [compiler(), '-static', '-pthread', '-o', 'test', 'test.c'],
      { cwd, env: { TMPDIR: cwd } },
    );
    if (status !== 0) throw new Error(`A reproducer does not compile:\n${stderr}`);
    const script = new Script();
    script.runProgram();
    return allFinished(
      guests.map(async (guest) => {
        const [outcome] = await guest.with({ program: join(cwd, 'test'), watch: [] }).run([script]);
        const [result = KSFT_FAIL] = outcome!.results;
        return result === KSFT_PASS || (result === KSFT_FAIL ? false : undefined);
      }),
    );
  });
}
