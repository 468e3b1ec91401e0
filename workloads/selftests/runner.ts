// Runs a selftest on a kernel, with the patched tree's files on both.
import { digest } from '../../kernel/cache/digest.ts';
import type { BuiltKernel } from '../../kernel/build/build.ts';
import type { Counts } from '../../kernel/coverage/counts.ts';
import type { CpioEntry } from '../../kernel/guest/cpio.ts';
import type { Guest } from '../../kernel/guest/guest.ts';
import { runShell } from '../../kernel/guest/shell-run.ts';
import { OWN_FILES, userlandOf } from '../../kernel/guest/userland.ts';
import { ALL_PROGRAMS, findProgram } from '../../kernel/host/guest-programs.ts';
import { toolchainVersion } from '../../kernel/host/tools.ts';
import { Catalogue, type Program, type Selftest, TOP } from './catalogue.ts';
import { type Compiled, type Toolchain, compile } from './compile.ts';
import { type Results, resultsOf, whyUseless } from './results.ts';

export interface RunSettings {
  readonly busySeconds: number;
  /** Runs with one seed meet the same random ports and keys. */
  readonly seed?: number;
  readonly countsAll?: boolean;
  readonly stop?: AbortSignal;
}

export interface SelftestRun extends Results {
  /** Why it counts for nothing, if it does. */
  readonly useless?: string;
  readonly allCounts: Counts;
  /** Its cost in work. */
  readonly seconds: number;
}

export const ENVIRONMENT = [
  'PATH=/bin HOME=/tmp LC_ALL=C LD_LIBRARY_PATH=/lib KSFT_MACHINE_SLOW=yes',
  'PYTHONHOME=/ PYTHONUNBUFFERED=1 PYTHONDONTWRITEBYTECODE=1',
].join(' ');

export class SelftestRunner {
  readonly catalogue: Catalogue;
  private readonly guest: Guest;
  private readonly newHeaders: Toolchain['newHeaders'];
  private readonly compiled = new Map<string, Promise<Compiled>>();
  private toolchain: Promise<Toolchain> | undefined;

  /** The tests are those of the guest's tree. */
  constructor(guest: Guest, newHeaders: Toolchain['newHeaders'] = new Map()) {
    this.catalogue = new Catalogue(guest.kernel);
    this.guest = guest;
    this.newHeaders = newHeaders;
  }

  /** Equal for runs that must go alike. */
  keyOf(test: Selftest, kernel: BuiltKernel): string {
    const { files, programs } = this.catalogue.partsOf(test);
    const sources = programs.map(({ flags, files: own }) => [flags, ...own]);
    const tools = this.toolsOf(test).map(findProgram);
    return digest(
      JSON.stringify([
        kernel.key,
        OWN_FILES,
        ENVIRONMENT,
        test,
        ...files,
        sources,
        tools,
        ...this.newHeaders,
      ]),
    );
  }

  async run(test: Selftest, guest: Guest, settings: RunSettings): Promise<SelftestRun> {
    const { userland, errors } = await this.prepare(test);
    const ownError = errors.get(`${TOP}/${test.name}`);
    if (ownError) {
      const nothing = resultsOf({ pieces: [], end: 'cut short', crashes: [] });
      return { ...nothing, useless: `does not compile: ${ownError}`, allCounts: '', seconds: 0 };
    }
    const script = `export ${ENVIRONMENT}\ncd /linux/${test.folder} && ${this.catalogue.commandFor(test)}\n`;
    const seeded = guest.with({ randomSeed: settings.seed ?? 1 });
    const { allCounts, seconds, ...run } = await runShell(seeded, {
      ...settings,
      script,
      userland,
    });
    const results = resultsOf(run);
    const why = whyUseless(results);
    const lacking = this.toolsOf(test).filter((name) => !findProgram(name));
    const causes = [
      ...[...errors].map(
        ([path, error]) => `${path.slice(TOP.length + 1)} does not compile: ${error}`,
      ),
      ...(lacking.length > 0 ? [`this host lacks ${lacking.join(', ')}`] : []),
    ];
    return { ...results, useless: why && [why, ...causes].join('; '), allCounts, seconds };
  }

  private toolsOf(test: Selftest): string[] {
    const { words, files } = this.catalogue.partsOf(test);
    const hasPython = [...files.keys()].some((path) => path.endsWith('.py'));
    const named = [...ALL_PROGRAMS].filter((name) => words.has(name));
    // ip and tc are also called through variables, and by one another.
    return [...new Set(['sh', 'bash', 'env', 'ip', ...named, ...(hasPython ? ['python3'] : [])])];
  }

  private async prepare(
    test: Selftest,
  ): Promise<{ userland: CpioEntry[]; errors: Map<string, string> }> {
    const { files, programs } = this.catalogue.partsOf(test);
    const contents = new Map<string, Buffer>(
      [...files].map(([path, text]) => [`linux/${path}`, Buffer.from(text, 'latin1')]),
    );
    const errors = new Map<string, string>();
    for (const program of programs) {
      const made = await this.compileOnce(program);
      if ('binary' in made) contents.set(`linux/${program.path}`, made.binary);
      else errors.set(program.path, made.error);
    }
    return { userland: userlandOf(this.toolsOf(test), contents), errors };
  }

  private compileOnce(program: Program): Promise<Compiled> {
    const { kernel, resources } = this.guest;
    this.toolchain ??= kernel.exportedHeaders().then((headers) => ({
      cache: resources.cache,
      version: toolchainVersion(),
      headers,
      newHeaders: this.newHeaders,
    }));
    if (!this.compiled.has(program.path))
      this.compiled.set(
        program.path,
        this.toolchain.then((toolchain) => resources.limit(() => compile(program, toolchain))),
      );
    return this.compiled.get(program.path)!;
  }
}
