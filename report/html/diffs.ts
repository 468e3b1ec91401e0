import { diffLines } from 'diff';
import type { PlacedHunk } from '../../review/coverage/blame.ts';
import type { Coverage } from '../../review/coverage/coverage.ts';
import { type Content, type Markup, markup } from '../markup.ts';

const MARKS = { context: ' ', added: '+', removed: '-' };
const WORDS = {
  ran: 'ran',
  'not-run': 'did not run',
  'not-compiled': 'not compiled',
  'no-code': '',
};

function row(kind: keyof typeof MARKS, text: string, status = '', remark: Content = ''): Markup {
  return markup`<tr class="${kind} ${status}"><td class="remark">${remark}</td><td><pre>${MARKS[kind]}${text}</pre></td></tr>`;
}

/** The patch, with what became of each changed line. */
export function patchDiff(hunks: readonly PlacedHunk[], coverage: Coverage | undefined): Markup {
  const covered = new Map(
    coverage?.lines.map((line) => [`${line.side} ${line.path}:${line.line}`, line]),
  );
  const tables = hunks.map(({ file, hunk, lines }) => {
    const next = { added: 0, removed: 0 };
    const rows = hunk.lines.map(({ kind, text }) => {
      if (kind === 'context') return row(kind, text);
      // Where a later patch of the series has changed the hunk's lines again, they cannot be told apart.
      const whole = lines[kind].length === hunk.lines.filter((each) => each.kind === kind).length;
      const line = whole
        ? covered.get(
            `${kind} ${kind === 'added' ? file.path : file.oldPath}:${lines[kind][next[kind]++]}`,
          )
        : undefined;
      return row(
        kind,
        text,
        line?.status,
        line && markup`<span title="${line.models.join(', ')}">${WORDS[line.status]}</span>`,
      );
    });
    return markup`<table class="diff"><caption>${file.path} <code>${hunk.header}</code></caption>${rows}</table>`;
  });
  return markup`${tables}`;
}

export function sourceDiff([before, after]: readonly [string, string]): Markup {
  const rows = diffLines(before, after).flatMap(({ added, removed, value }) =>
    value
      .replace(/\n$/, '')
      .split('\n')
      .map((text) => row(added ? 'added' : removed ? 'removed' : 'context', text)),
  );
  return markup`<table class="diff variant">${rows}</table>`;
}
