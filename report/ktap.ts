import type { Case } from './cases.ts';
import { oneLine, printable } from './plain.ts';

// KUnit's parser looks for these anywhere in a line, since it reads a kernel's log.
const SIGNALS =
  /K?TAP version|Subtest:|kunit executor:|List of all partitions:|Kernel panic - not syncing: VFS:|reboot: System halted/g;

const defused = (text: string): string =>
  text.replace(SIGNALS, (signal) => signal.replaceAll(/[ :]/g, '_'));
const withoutHash = (text: string): string => defused(oneLine(text)).replaceAll('#', '%23');

export function ktap(cases: readonly Case[]): string {
  const lines = cases.flatMap(({ name, status, message, detail }, index) => {
    const directive = { known: 'XFAIL', skip: 'SKIP' }[status as string];
    const diagnostics = [...detail, ...(directive || !message ? [] : [oneLine(message)])].flatMap(
      (text) => printable(text).split('\n'),
    );
    return [
      ...diagnostics.map((line) => `# ${defused(line)}`.trimEnd()),
      `${status === 'fail' ? 'not ok' : 'ok'} ${index + 1} ${withoutHash(name)}${directive ? ` # ${directive} ${withoutHash(message)}` : ''}`,
    ];
  });
  return `${['KTAP version 1', `1..${cases.length}`, ...lines].join('\n')}\n`;
}
