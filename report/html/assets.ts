export const STYLE = `
:root { color-scheme: light dark; --ink: #1c2128; --soft: #59636e; --paper: #fff; --panel: #f6f8fa; --rule: #d1d9e0;
  --bad: #b42318; --bad-wash: #ffebe9; --good: #1a7f37; --good-wash: #dafbe1; --odd: #8a5a00; --odd-wash: #fff8c5; --now: #0969da; }
@media (prefers-color-scheme: dark) { :root { --ink: #e6edf3; --soft: #9da7b3; --paper: #0d1117; --panel: #161b22; --rule: #3d444d;
  --bad: #ff7b72; --bad-wash: #3c1618; --good: #56d364; --good-wash: #12261e; --odd: #e3b341; --odd-wash: #2e2611; --now: #58a6ff; } }
* { box-sizing: border-box; }
body { margin: 0 auto; padding: 1.2rem 1.5rem 3rem; max-width: 84rem; font: 15px/1.45 system-ui, sans-serif; color: var(--ink); background: var(--paper); overflow-wrap: anywhere; }
h1 { font-size: 1.35rem; margin: 0 0 .3rem; } h2 { font-size: 1.1rem; margin: 0; } h3 { font-size: 1rem; margin: 0 0 .5rem; } h4 { margin: 0 0 .3rem; text-align: center; }
p { margin: .3rem 0; } .soft, caption, dt, .number, .remark, .loop { color: var(--soft); }
pre, code, .side, .lanes, svg text { font: 12.5px/1.4 ui-monospace, "DejaVu Sans Mono", monospace; } pre { margin: 0; white-space: pre-wrap; tab-size: 8; }
.badge { padding: .1em .55em; border-radius: .3em; color: var(--odd); background: var(--odd-wash); }
.badge.regression, .badge.broken { color: var(--bad); background: var(--bad-wash); }
.badge.fix, .badge.fixed, .badge.unchanged { color: var(--good); background: var(--good-wash); }
section { margin-top: 1.1rem; padding: .9rem 1rem; border: 1px solid var(--rule); border-radius: .5rem; }
section:focus-visible { outline: 2px solid var(--now); }
.views { display: flex; flex-wrap: wrap; gap: 1.2rem; margin: .6rem 0; align-items: flex-start; } .sequence { flex: 1 1 42rem; } figure { margin: 0; max-width: min(100%, 27rem); }
ol { list-style: none; margin: 0; padding: 0; } .row { display: grid; grid-template-columns: 1.8rem 1fr 1fr; column-gap: .8rem; position: relative; }
.lanes { display: flex; } .lanes span { flex: 1; text-align: center; } .lanes b { padding: .1rem .6rem; border: 1px solid var(--rule); border-radius: .2rem; background: var(--panel); }
.side { padding: .4rem 0; background: linear-gradient(90deg, transparent calc(50% - 1px), var(--rule) 0 calc(50% + 1px), transparent 0) 0 0 / var(--lane) 100%; }
.step { border-left: 3px solid transparent; cursor: pointer; } .step[aria-current] { border-color: var(--now); } .number { align-self: center; text-align: right; }
.first-difference { background: var(--odd-wash); } .flag { position: absolute; right: .3rem; bottom: .1rem; font-size: .72rem; color: var(--odd); }
.arrow { position: relative; margin-bottom: .35rem; border-bottom: 1.5px solid; display: flex; justify-content: center; }
.arrow span { flex: none; max-width: max(100%, 15rem); text-align: center; }
.arrow::after { content: ""; position: absolute; bottom: -5px; border: 4.5px solid transparent; }
.arrow.right::after { right: -4px; border-left: 8px solid; } .arrow.left::after { left: -4px; border-right: 8px solid; }
.note { text-align: center; margin: .2rem 0; } .note span { display: inline-block; padding: .05rem .4rem; border-radius: .2rem; background: var(--panel); border: 1px solid var(--rule); }
.note.seen span { border-style: dashed; } .differs { font-weight: 700; }
.chart { max-width: 100%; } .chart rect { fill: var(--panel); stroke: var(--rule); } .chart text { fill: var(--soft); text-anchor: middle; font-size: 12px; }
.chart polyline { fill: none; stroke: var(--soft); } marker path { fill: var(--soft); }
.on-trace rect { stroke: var(--ink); } .on-trace text { fill: var(--ink); } .chart .now rect { stroke: var(--now); stroke-width: 2.5; }
.diff { width: 100%; border-collapse: collapse; margin-top: .6rem; } caption { text-align: left; } td { padding: 0 .4rem; vertical-align: top; }
.remark { width: 6.5rem; font-size: .75rem; text-align: right; } .added { background: var(--good-wash); } .removed { background: var(--bad-wash); }
.ran .remark { color: var(--ink); font-weight: 700; } .not-run .remark, .not-compiled .remark { color: var(--bad); font-weight: 700; }
dl { display: grid; grid-template-columns: 7rem 1fr; gap: .15rem .8rem; margin: 0; } dd { grid-column: 2; margin: 0; white-space: pre-wrap; }
`;

export const SCRIPT = `
const traces = [...document.querySelectorAll('section.trace')];
let active = traces[0];

function show(trace, wanted) {
  const steps = [...trace.querySelectorAll('.step')];
  const index = Math.max(0, Math.min(wanted, steps.length - 1));
  trace.dataset.at = index;
  steps.forEach((step, at) => at === index ? step.setAttribute('aria-current', 'step') : step.removeAttribute('aria-current'));
  for (const node of trace.querySelectorAll('[data-steps]')) {
    node.classList.toggle('now', node.dataset.steps.split(' ').includes(String(index)));
  }
  return steps[index];
}

for (const trace of traces) {
  show(trace, 0);
  trace.addEventListener('focusin', () => (active = trace));
  trace.addEventListener('click', ({ target }) => {
    const step = target.closest('.step');
    if (step) show(trace, Number(step.dataset.step));
  });
}

document.addEventListener('keydown', (event) => {
  if (!active || event.altKey || event.ctrlKey || event.metaKey) return;
  const at = Number(active.dataset.at);
  const difference = Number(active.querySelector('.first-difference')?.dataset.step ?? at);
  const wanted = { ArrowRight: at + 1, j: at + 1, ArrowLeft: at - 1, k: at - 1, d: difference };
  // These keys scroll the page, unless a trace has the focus.
  if (active.contains(document.activeElement)) Object.assign(wanted, { ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: Infinity });
  if (!(event.key in wanted)) return;
  event.preventDefault();
  show(active, wanted[event.key])?.scrollIntoView({ block: 'nearest' });
});
`;
