import type { Result } from '../review/result.ts';
import { noPaint } from './paint.ts';
import { oneLine } from './plain.ts';
import { resultText } from './result-text.ts';
import { headline, standing } from './summary.ts';

// These two have the shapes that their readers prescribe, and so no format version.

const TOOL = 'patchwitness';

function summary(result: Result): string {
  const characters = [...oneLine(headline(result))];
  return characters.length > 250 ? `${characters.slice(0, 247).join('')}...` : characters.join('');
}

export function b4Check(result: Result, url?: string): string {
  const check = {
    tool: TOOL,
    status: standing(result),
    summary: summary(result),
    url,
    details: resultText(result, noPaint),
  };
  return `${JSON.stringify([check], null, 2)}\n`;
}

export function patchworkCheck(result: Result, url = ''): string {
  const state = { pass: 'success', warn: 'warning', fail: 'fail' }[standing(result)];
  return `${JSON.stringify({ state, context: TOOL, target_url: url, description: summary(result) }, null, 2)}\n`;
}
