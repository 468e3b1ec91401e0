import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { boot } from '../../kernel/guest/boot.ts';
import { buildKernel } from '../../kernel/build/build.ts';
import { defaultCacheDir } from '../../kernel/cache/cache.ts';
import { DEFAULT_PROFILE } from '../../kernel/build/profile.ts';
import { planOf } from '../../kernel/options/plan.ts';
import { openTree } from '../../kernel/tree/tree.ts';
import { applyPatches } from '../../mail/apply.ts';
import { readInput } from '../../mail/read.ts';

const INIT = `
#include <fcntl.h>
#include <stdio.h>
#include <sys/reboot.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>
int main(void) {
  char line[64];
  int status;
  dup2(open("/dev/kmsg", O_WRONLY), 1);
  chmod("/test", 0755);
  if (!fork()) _exit(execl("/test", "test", NULL));
  wait(&status);
  if (write(1, line, sprintf(line, "exit status %d\\n", WEXITSTATUS(status))) < 0) return 1;
  return reboot(RB_POWER_OFF);
}`;

const compile = (source) => {
  execFileSync('gcc', [
    '-Wall',
    '-Wextra',
    '-Werror',
    '-O2',
    '-static',
    '-pthread',
    '-o',
    `${source}.bin`,
    source,
  ]);
  return `${source}.bin`;
};

/** Compiles a C file, and runs it as the only program of the tree's kernel. */
export async function runInGuest(source, folder, patch) {
  const [tree, cache] = [openTree(folder), defaultCacheDir()];
  const patches = patch ? (await readInput(Buffer.from(patch), 'patch')).patches : [];
  const { kernel } = await buildKernel({
    tree,
    edits: applyPatches(patches, tree.read).edits,
    cache,
    plan: planOf(tree, [], DEFAULT_PROFILE),
  });
  writeFileSync(`${source}.init.c`, INIT);
  const files = { test: readFileSync(compile(source)) };
  const log = (
    await boot(kernel, {
      init: compile(`${source}.init.c`),
      files,
      cache,
      stallSeconds: 20,
      strict: true,
    })
  ).console;
  return {
    status: Number(/exit status (\d+)/.exec(log)?.[1]),
    output: log.slice(log.indexOf('KTAP version')),
  };
}
