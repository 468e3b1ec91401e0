import type { Seen, Witness } from '../../checker/witness.ts';
import { type Content, type Markup, markup } from '../markup.ts';
import { loopPhrase, sameSeen, seenLines } from '../phrases.ts';
import { type ShortStep, shortStep } from '../shown-step.ts';

// Models write a call as "A  listen()", and a packet as "client > server: Close".
const CALL = /^(\S+) {2}(.*)$/s;
const PACKET = /^(\S+) > (\S+): (.*)$/s;
const KERNEL = 'kernel';

function lanesOf({ steps }: Witness): string[] {
  const callers = steps
    .flatMap(({ event }) => CALL.exec(event)?.[1] ?? [])
    .filter((name) => /^\w+$/.test(name));
  const packets = steps
    .flatMap(({ before, after }) => [...(before ?? []), ...(after ?? [])])
    .flatMap((line) => PACKET.exec(line)?.slice(1, 3) ?? []);
  return packets.length > 0
    ? [...new Set([...callers, ...packets])].sort()
    : [...new Set(callers), KERNEL];
}

/** The two sides' sequence diagrams, row by row. */
export function sequenceDiagrams(witness: Witness, verbose: boolean): Markup {
  const lanes = lanesOf(witness);
  const centre = (lane: string): number => ((lanes.indexOf(lane) + 0.5) * 100) / lanes.length;
  const arrow = (from: string, to: string, label: string, kind: string): Markup => {
    const [start, end] = [centre(from), centre(to)];
    const place = `margin-left:${Math.min(start, end)}%;width:${Math.abs(end - start)}%`;
    return markup`<div class="arrow ${kind} ${start < end ? 'right' : 'left'}" style="${place}"><span>${label}</span></div>`;
  };
  const note = (text: string, kind: string): Markup =>
    markup`<div class="note ${kind}"><span>${text}</span></div>`;
  const cell = (event: string, seen: Seen, differs: boolean, leftOut?: string): Content => {
    const [, caller = '', call = ''] = CALL.exec(event) ?? [];
    const kind = differs ? 'seen differs' : 'seen';
    return [
      lanes.includes(caller) && lanes.includes(KERNEL)
        ? arrow(caller, KERNEL, call, 'call')
        : note(event.trim(), 'call'),
      (differs ? seenLines(seen) : (seen ?? [])).map((line) => {
        const [, from, to = '', label = ''] = PACKET.exec(line) ?? [];
        return from === undefined ? note(line, kind) : arrow(from, to, label, kind);
      }),
      leftOut && note(leftOut, 'seen'),
    ];
  };
  const first = witness.steps.findIndex(({ before, after }) => !sameSeen(before, after));
  const lifelines = `--lane:${100 / lanes.length}%`;
  const heading = (side: string): Markup =>
    markup`<div><h4>${side}</h4><div class="lanes">${lanes.map((lane) => markup`<span><b>${lane}</b></span>`)}</div></div>`;
  const shown: readonly ShortStep[] = verbose ? witness.steps : witness.steps.map(shortStep);
  const rows = shown.map(({ event, before, after, leftOut }, index) => {
    const differs = !sameSeen(before, after);
    return markup`${index === witness.trace.length && markup`<li class="loop">${loopPhrase(witness)}</li>`}
<li class="step row${index === first ? ' first-difference' : ''}" data-step="${index}"><span class="number">${index + 1}</span>
<div class="side">${cell(event, before, differs, leftOut)}</div><div class="side">${cell(event, after, differs, leftOut)}</div>
${index === first && markup`<span class="flag">first difference</span>`}</li>`;
  });
  return markup`<div class="sequence" style="${lifelines}"><div class="row"><span></span>${heading('Before')}${heading('After')}</div><ol>${rows}</ol></div>`;
}
