import { oneLine } from '../report/plain.ts';

// In a log, a step that goes on is mentioned this often.
const LOG_INTERVAL_MS = 15_000;

let shown = false;
let latest = { step: '', at: 0 };

/** One line that is rewritten on a terminal. Elsewhere, a line for each step. */
export function showProgress(text: string, kind?: 'lasting'): void {
  if (kind === 'lasting') return warn(oneLine(text));
  const { stderr } = process;
  if (stderr.isTTY && process.env['TERM'] !== 'dumb') {
    stderr.write(`\r\x1b[K${text.slice(0, (stderr.columns || 80) - 1)}`);
    shown = true;
    return;
  }
  const step = text.replace(/[\d,]+/g, '');
  if (step === latest.step && Date.now() - latest.at < LOG_INTERVAL_MS) return;
  latest = { step, at: Date.now() };
  stderr.write(`${text}\n`);
}

export function clearProgress(): void {
  if (shown) process.stderr.write('\r\x1b[K');
  shown = false;
}

export function warn(text: string): void {
  clearProgress();
  process.stderr.write(`patchwitness: ${text}\n`);
}
