import type { Case } from './cases.ts';
import { markup } from './markup.ts';
import { oneLine } from './plain.ts';

export function junit(suite: string, cases: readonly Case[]): string {
  const count = (...statuses: Case['status'][]): number =>
    cases.filter(({ status }) => statuses.includes(status)).length;
  const totals = markup`tests="${cases.length}" failures="${count('fail')}" errors="0" skipped="${count('skip', 'known')}"`;
  const elements = cases.map(({ name, status, message, detail }) => {
    const text = [message, ...detail].join('\n');
    const body =
      status === 'fail'
        ? markup`<failure message="${oneLine(message)}">${text}</failure>`
        : markup`${status !== 'pass' && markup`<skipped message="${oneLine(message)}"/>`}<system-out>${text}</system-out>`;
    return markup`    <testcase classname="patchwitness" name="${oneLine(name)}">${body}</testcase>\n`;
  });
  return markup`<?xml version="1.0" encoding="UTF-8"?>
<testsuites ${totals}>
  <testsuite name="${oneLine(suite)}" ${totals}>
${elements}  </testsuite>
</testsuites>
`.text;
}
