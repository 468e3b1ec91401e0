// Tells the options for debugging and for the kind of machine from those that add a feature.
// It goes by where Kconfig defines them.

export type OptionKind = 'debugging' | 'machine' | 'feature';

interface Files {
  read(path: string): string | undefined;
  filesIn(folder: string): string[];
}

/** The "Kernel hacking" menu. */
const DEBUGGING_MENU = 'lib/Kconfig.debug';
/** With each architecture's, these have the options of processors, locks, memory and library code. */
const MACHINE_FOLDERS = ['arch', 'kernel', 'kernel/rcu', 'kernel/time', 'kernel/irq', 'mm', 'lib'];

/** It reads the tree when it is first asked. */
export function optionKinds(tree: Files): (name: string) => OptionKind {
  let known: Record<'debugging' | 'machine', Set<string>> | undefined;
  return (name) => {
    // Ordinary kernels have debugfs, and programs use its files.
    if (name === 'DEBUG_FS') return 'feature';
    known ??= readKinds(tree);
    // A subsystem keeps its own debugging options in its own menu.
    if (known.debugging.has(name) || /(^|_)DEBUG(_|$)/.test(name)) return 'debugging';
    return known.machine.has(name) ? 'machine' : 'feature';
  };
}

function readKinds(tree: Files): Record<'debugging' | 'machine', Set<string>> {
  const definedIn = (path: string): string[] =>
    Array.from(tree.read(path)?.matchAll(/^(?:menu)?config\s+(\w+)/gm) ?? [], ([, name]) => name!);
  const menu = new Set([DEBUGGING_MENU]);
  for (const path of menu)
    for (const [, part] of tree.read(path)?.matchAll(/^source "([^"$]+)"/gm) ?? []) menu.add(part!);
  const debugging = new Set([...menu].flatMap(definedIn));
  const architectures = tree.filesIn('arch').filter((path) => /^arch\/[a-z\d_]+$/.test(path));
  const machine = new Set(
    [...MACHINE_FOLDERS, ...architectures]
      .flatMap((folder) => tree.filesIn(folder))
      .filter((path) => path.includes('/Kconfig'))
      .flatMap(definedIn),
  );
  return { debugging, machine };
}
