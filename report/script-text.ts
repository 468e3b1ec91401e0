// How a packetdrill script went on each kernel and IP version.
import type { ScriptReplay, ScriptReport } from '../review/on-kernels/replay-script.ts';
import { hanging, oneLine, paragraphs } from './plain.ts';

const LABEL = 13;
const UNDER = ' '.repeat(LABEL);

const noteLines = (notes: readonly string[] = []): string[] =>
  notes.flatMap((note) => hanging(`${UNDER}note      `, note));

function details({ mismatch, unsupported, crash, notes }: Partial<ScriptReplay>): string[] {
  const { line, what } = unsupported ?? {};
  return [
    ...(mismatch
      ? [
          `${UNDER}line ${mismatch.line}`,
          ...hanging(`${UNDER}expected  `, mismatch.expected),
          ...hanging(`${UNDER}came      `, mismatch.came),
        ]
      : []),
    ...(what ? hanging(UNDER, line ? `line ${line}: ${what}` : what) : []),
    ...(crash ? hanging(UNDER, [crash.title, ...crash.report].join('\n')) : []),
    ...noteLines(notes),
  ];
}

export function scriptText(report: ScriptReport): string {
  const { script, status, runs } = report;
  // The versions that went alike are told together.
  const groups = new Map<string, ScriptReplay[]>();
  for (const run of runs) {
    const key = JSON.stringify([run.subject, run.status, details(run)]);
    groups.set(key, [...(groups.get(key) ?? []), run]);
  }
  const told = [...groups.values()].map((group) => {
    const [first] = group as [ScriptReplay];
    const versions = group.map(({ version }) => version).join(', ');
    const title = `${oneLine(script)}, on ${first.subject}, over ${versions}`;
    return [...hanging(first.status.padEnd(LABEL), title), ...details(first)];
  });
  const notRun = [
    ...hanging(status.padEnd(LABEL), `${oneLine(script)} was not run`),
    ...details(report),
  ];
  return paragraphs(runs.length > 0 ? [...told, noteLines(report.notes)] : [notRun]);
}
