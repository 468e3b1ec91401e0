import { Command, Option } from 'commander';
import { UsageError } from '../checker/errors.ts';
import { COMPILER_VARIABLE } from '../kernel/host/tools.ts';
import {
  type Flags,
  TEST_FORMATS,
  findingFlags,
  outputFlags,
  repeatable,
  resultFlags,
  searchFlags,
  testFlag,
  allowBuildChangesFlag,
  cacheFlag,
  compilerFlag,
  kernelFlags,
  jobsFlag,
  seedFlag,
  shardFlag,
  tracesFlag,
  savedTraceFlags,
} from './flags.ts';
import { version } from './version.ts';

interface Subcommand {
  readonly usage: string;
  readonly summary: string;
  readonly options: readonly Option[];
  /** Loaded on use, so that `--help` loads no model. It returns the exit code. */
  load(): Promise<{ run(args: string[], flags: Flags): Promise<number> }>;
}

const subcommands = (): Subcommand[] => [
  {
    usage: 'review [files...]',
    summary: 'judge patch mail, as one series; - is standard input',
    options: [
      ...kernelFlags(),
      new Option('--git <range>', 'review these commits of the tree, not mail'),
      new Option('--each', 'with --tree: judge every step of a series'),
      allowBuildChangesFlag(),
      testFlag(),
      ...findingFlags(),
      ...searchFlags(),
    ],
    load: () => import('./review.ts'),
  },
  {
    usage: 'inspect <files...>',
    summary: 'what the input holds, without checking it',
    options: outputFlags(),
    load: () => import('./inspect.ts'),
  },
  {
    usage: 'compare [patch-or-variants...]',
    summary: 'compare a built-in patch, two variants, two trees, or every patch',
    options: [...kernelFlags(), ...findingFlags(), ...searchFlags()],
    load: () => import('./compare.ts'),
  },
  {
    usage: 'check [models...]',
    summary: 'check the properties of MODEL[@VARIANT], or every expectation',
    options: [
      repeatable('--tree <dir>', 'name the cited kernel functions that this tree lacks'),
      new Option('--symmetry', 'count states that differ by a renaming of actors as one'),
      ...outputFlags(TEST_FORMATS),
      ...searchFlags(),
    ],
    load: () => import('./check.ts'),
  },
  {
    usage: 'conform [models...]',
    summary: 'does this kernel behave as the models say?',
    options: [...kernelFlags(), ...outputFlags(TEST_FORMATS), ...searchFlags()],
    load: () => import('./conform.ts'),
  },
  {
    usage: 'explore',
    summary: "grow the corpus; print its coverage and this kernel's crashes",
    options: [
      ...kernelFlags(),
      tracesFlag('new traces to try (default: 6000)'),
      new Option('--reach <path>', 'aim at a folder, a file or FILE:LINE').conflicts('shard'),
      new Option('--verbose', 'list every file, and with --reach every call'),
      ...outputFlags(),
      seedFlag(),
      shardFlag(),
      jobsFlag(),
      cacheFlag(),
    ],
    load: () => import('./explore.ts'),
  },
  {
    usage: 'replay <trace>',
    summary: 'run one saved trace step by step, or a packetdrill script (.pkt)',
    options: [
      ...kernelFlags(),
      allowBuildChangesFlag(),
      new Option('--reproducer <file>', 'with --tree: also write it as a C selftest'),
      repeatable('--patch <file>', 'with --tree: also run it with this patch'),
      repeatable('--variant <name>', 'run it on this variant'),
      ...savedTraceFlags(),
      new Option('--verbose', 'show every observation'),
      ...outputFlags(),
      ...searchFlags(),
    ],
    load: () => import('./replay.ts'),
  },
  {
    usage: 'bisect <trace>',
    summary: 'find the first commit on which a saved trace goes wrong',
    options: [
      ...kernelFlags(),
      new Option('--git <good..bad>', 'the commits to search'),
      ...savedTraceFlags(),
      jobsFlag(),
      cacheFlag(),
      ...outputFlags(),
    ],
    load: () => import('./bisect.ts'),
  },
  {
    usage: 'mutate [models...]',
    summary: 'do the properties notice a damaged model?',
    options: [...outputFlags(), ...searchFlags()],
    load: () => import('./mutate.ts'),
  },
  {
    usage: 'new <model|patch> <name>',
    summary: 'write a model to start from, or a variant for a patch mail',
    options: [new Option('--from <file>', 'the mail that carries the patch'), ...outputFlags()],
    load: () => import('./new.ts'),
  },
  {
    usage: 'merge <results...>',
    summary: "join the JSON of a run's shards, or write one result in another format",
    options: [
      ...resultFlags(),
      repeatable('--patch <file>', 'the patch, for a reply or a page to quote'),
    ],
    load: () => import('./merge.ts'),
  },
  {
    usage: 'list [models...]',
    summary: 'models, variants, patches and properties',
    options: outputFlags(),
    load: () => import('./list.ts'),
  },
  {
    usage: 'doctor',
    summary: 'what is missing for kernel runs, and how to get it',
    options: [
      repeatable('--tree <dir>', 'also check that this tree can run here'),
      compilerFlag(),
      ...outputFlags(),
      cacheFlag(),
    ],
    load: () => import('./doctor.ts'),
  },
  {
    usage: 'cache [show|clean]',
    summary: 'show the size of the cache, or empty it',
    options: [...outputFlags(), cacheFlag()],
    load: () => import('./cache.ts'),
  },
];

export function createProgram(): Command {
  const program = new Command('patchwitness')
    .description(
      'Says what a Linux networking patch fixes, what it breaks, and the shortest sequence that shows it.',
    )
    .version(version())
    .exitOverride()
    .addHelpText(
      'after',
      '\nExit: 0 nothing broke, 1 a regression, 2 bad usage or input, 3 no verdict.',
    );
  for (const { usage, summary, options, load } of subcommands()) {
    const command = program.command(usage).description(summary);
    options.forEach((option) => command.addOption(option));
    command.action(async () => {
      const flags = command.opts<Flags>();
      // Through the environment, the choice reaches worker threads too.
      if (flags.cc) process.env[COMPILER_VARIABLE] = flags.cc;
      if (flags.accept !== undefined && !(flags.baseline && flags.accept.trim())) {
        throw new UsageError('--accept needs a reason, and a --baseline file to write it to.');
      }
      const { output, reproducer, reproducers, saveTraces, accept } = flags;
      if (output || reproducer || reproducers || saveTraces || accept)
        (await import('./protect-inputs.ts')).protectInputs(command.name(), command.args, flags);
      if (flags.baseline) await (await import('./write-result.ts')).readBaseline(flags);
      const code = await (await load()).run(command.args, flags);
      process.exitCode ??= code;
    });
  }
  return program;
}
