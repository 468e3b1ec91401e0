import type { InspectedPatch, Inspection } from '../review/input/inspection.ts';
import { count, hanging, oneLine, paragraphs } from './plain.ts';

/** Wrapping takes long on a line of megabytes, and nobody would read it. */
const LONGEST = 2000;

export function inspectText({ messages, patches, series, problems }: Inspection): string {
  const found = `${patches.length} ${patches.length === 1 ? 'patch' : 'patches'}`;
  return paragraphs([
    [`${count(messages, 'message')}, ${found}`],
    ...patches.map(patchLines),
    [
      ...rows('series', [series.patches.map((at) => `#${at + 1}`).join(' ')]),
      ...rows('fingerprint', series.patches.length > 1 ? [series.fingerprint] : []),
      ...rows('base-commit', [series.baseCommit]),
      ...rows('missing', [series.missing.join(', ')]),
      ...rows('no review', [series.refusal]),
      ...rows('note', series.notes),
    ],
    rows(
      'problem',
      problems.map(({ text }) => text),
    ),
  ]);
}

function patchLines(patch: InspectedPatch, at: number): string[] {
  const { subject, version, index, total, quoted, files } = patch;
  const tag = `[v${version} ${index}/${total}${quoted ? ', quoted' : ''}]`;
  return [
    ...hanging(`#${at + 1}  `, shortened(`${tag} ${subject || '(no subject)'}`)),
    ...rows('  message', [patch.messageId]),
    ...rows('  fingerprint', [patch.fingerprint]),
    ...files.flatMap(({ path, added, removed }) =>
      rows(added === null ? '  binary' : `  +${added} -${removed}`, [path]),
    ),
    ...rows('  note', patch.notes),
    ...rows('  problem', [patch.problem && 'Its lines were not all read; see below.']),
  ];
}

function rows(label: string, texts: readonly (string | null | undefined)[]): string[] {
  return texts.flatMap((text) => (text ? hanging(`${label.padEnd(13)}  `, shortened(text)) : []));
}

function shortened(text: string): string {
  return oneLine(text.length > LONGEST ? `${text.slice(0, LONGEST)}...` : text);
}
