// Compiles a selftest's C program. It is linked statically, and runs only in a guest.
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { markUsed, publish, withScratch } from '../../kernel/cache/cache.ts';
import { isIntactProgram, sealProgram } from '../../kernel/cache/seal.ts';
import { digest } from '../../kernel/cache/digest.ts';
import { runGroup } from '../../kernel/host/process-group.ts';
import { compiler } from '../../kernel/host/tools.ts';
import { INCLUDE_FOLDERS, type Program } from './catalogue.ts';

export interface Toolchain {
  readonly cache: string;
  readonly version: string;
  /** The folder of the unpatched tree's exported headers. */
  readonly headers: string;
  /** By their paths in the tree: the patched versions of those that the patch changes. */
  readonly newHeaders: ReadonlyMap<string, string>;
}

/** The program, or the compiler's first error. */
export type Compiled = { readonly binary: Buffer } | { readonly error: string };

const FLAGS = ['-static', '-pthread', '-O1', '-s', '-w', '-fno-strict-aliasing', '-D_GNU_SOURCE='];
/** tools/include counts on its own linux/types.h for this, which the exported one hides. */
const DEFINES = ['-D__must_check='];
const UAPI = 'include/uapi';

/** What `make headers` does to one, as far as a compiler minds. */
const exported = (header: string): string =>
  header.replace(/^#include <linux\/compiler(_types)?\.h>|\b__(user|force|iomem)\b/gm, '');

export async function compile(program: Program, toolchain: Toolchain): Promise<Compiled> {
  const { cache, version, headers, newHeaders } = toolchain;
  const files = [
    ...program.files,
    ...[...newHeaders].map(([path, text]) => [path, exported(text)] as const),
  ];
  const key = digest(JSON.stringify([version, FLAGS, DEFINES, headers, program.flags, files]));
  const entry = join(cache, 'agents', key);
  if (isIntactProgram(entry)) return (markUsed(entry), { binary: fs.readFileSync(entry) });

  return withScratch(cache, async (scratch) => {
    for (const [path, text] of files) {
      fs.mkdirSync(dirname(join(scratch, path)), { recursive: true });
      fs.writeFileSync(join(scratch, path), text, 'latin1');
    }
    const folder = dirname(program.path);
    const library = [...program.files.keys()].filter(
      (path) => program.hasLibrary && dirname(path) === `${folder}/lib` && path.endsWith('.c'),
    );
    const command = [
      compiler(),
      ...FLAGS,
      ...DEFINES,
      ...[folder, `${folder}/lib`, ...INCLUDE_FOLDERS].flatMap((each) => ['-iquote', each]),
      ...['-isystem', UAPI, '-isystem', headers],
      ...[...INCLUDE_FOLDERS, 'tools/include'].flatMap((each) => ['-idirafter', each]),
      ...['-o', key, join(folder, program.source), ...library, ...program.flags, '-lm'],
    ];
    const { status, stderr } = await runGroup(command, { cwd: scratch, env: { TMPDIR: scratch } });
    if (status !== 0)
      return {
        error:
          /(?:error: |cannot find|undefined reference).*/.exec(stderr)?.[0] ??
          stderr.trim().slice(0, 200),
      };
    sealProgram(join(scratch, key));
    const binary = fs.readFileSync(join(scratch, key));
    publish(join(scratch, key), entry);
    return { binary };
  });
}

export const isExportedHeader = (path: string): boolean => path.startsWith(`${UAPI}/`);
