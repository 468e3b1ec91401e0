import type { Result } from '../review/result.ts';
import { lead } from './lead.ts';
import { noPaint } from './paint.ts';
import { oneLine } from './plain.ts';
import { resultText } from './result-text.ts';
import { headline, standing } from './summary.ts';

// These two have the shapes that their readers prescribe, and so no format version.

const TOOL = 'patchwitness';

const MAX_SUMMARY = 250;

function cut(text: string, length: number): string {
  const characters = [...oneLine(text)];
  return characters.length > length
    ? `${characters.slice(0, length - 3).join('')}...`
    : characters.join('');
}

/** A long list of findings gives way to the first lines, which may be why the check fails. */
function summary(result: Result): string {
  const rest = lead(result).join(' ');
  const start = cut(
    `${headline(result).replace(/\.$/, '')}.`,
    Math.max(MAX_SUMMARY - rest.length - 1, 40),
  );
  return cut(`${start} ${rest}`, MAX_SUMMARY);
}

export function b4Check(result: Result, url?: string, verbose = false): string {
  const check = {
    tool: TOOL,
    status: standing(result),
    summary: summary(result),
    url,
    details: resultText(result, noPaint, undefined, verbose),
  };
  return `${JSON.stringify([check], null, 2)}\n`;
}

export function patchworkCheck(result: Result, url = ''): string {
  const state = { pass: 'success', warn: 'warning', fail: 'fail' }[standing(result)];
  return `${JSON.stringify({ state, context: TOOL, target_url: url, description: summary(result) }, null, 2)}\n`;
}
