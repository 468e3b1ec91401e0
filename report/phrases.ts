import type { Bound, MeasureChange, Suspect } from '../checker/comparison.ts';
import type { Parameters } from '../checker/define/parameters.ts';
import type { Seen, Witness } from '../checker/witness.ts';
import type { CompiledFile, Result } from '../review/result.ts';
import { count } from './plain.ts';

// The sentences that every format shares.

export function parametersPhrase(parameters: Parameters): string {
  return Object.entries(parameters)
    .map(([name, value]) => `${name}=${value}`)
    .join(' ');
}

export function seenLines(seen: Seen): readonly string[] {
  if (seen === null) return ['(this step cannot happen)'];
  return seen.length > 0 ? seen : ['(nothing)'];
}

export function sameSeen(one: Seen, other: Seen): boolean {
  return JSON.stringify(one) === JSON.stringify(other);
}

export function loopPhrase({ rounds }: Partial<Witness>): string {
  return rounds
    ? `then a fair run of ${count(rounds, 'round')}, which begins:`
    : 'then, again and again:';
}

const APPLIED = {
  exact: 'The patch applied exactly.',
  'ignoring-whitespace': 'The patch applied only when white space was ignored.',
  'reduced-context': 'The patch applied only with less context, and white space was not compared.',
};

export const COMPILED_AS = 'for x86-64 with W=1 and nearly all options on';

function versionPhrase({ kernel, commit }: Result): string {
  return `Linux ${kernel}${commit ? ` at ${commit.slice(0, 12)}` : ''}`;
}

function runnerPhrase({ runner, sanitize, triggered }: Result): string {
  // In the releases that did not yet say `triggered`, `sanitize` stood for KASAN alone.
  const checks = triggered === undefined ? 'KASAN' : 'KASAN, UBSAN, lockdep and leak checks';
  return `${runner === 'qemu' ? 'QEMU' : 'User-Mode Linux'}${sanitize ? ` with ${checks}` : ''}`;
}

/** What a patch was tried on, for a reader who does not know the tool. */
export function basePhrase(result: Result): string {
  const version = versionPhrase(result);
  if (result.evidence === 'kernel') return `${version}, under ${runnerPhrase(result)}`;
  return result.compiled && !result.optionSet ? `${version}, ${COMPILED_AS}` : version;
}

export function appliedPhrase({ applied }: Result): string {
  return applied ? APPLIED[applied] : '';
}

export function evidencePhrase(result: Result): string {
  const { evidence, variants, compiled } = result;
  const set = result.optionSet?.name ?? 'small';
  const configuration = set === 'small' ? 'a minimal configuration' : `the configuration ${set}`;
  const sources = {
    kernel: `kernel: ${versionPhrase(result)}, before and after, in ${configuration} under ${runnerPhrase(result)}.`,
    model: `model: ${variants?.join(' before, ')} after.`,
    none:
      compiled && !result.optionSet
        ? `compiler only: ${basePhrase(result)}.`
        : 'none: no two kernels were compared.',
  };
  return `${sources[evidence]} ${appliedPhrase(result)}`.trim();
}

export function compiledPhrase({ path, code, gap }: CompiledFile): string {
  return `${path}: ${gap ?? `the machine code ${code === 'same' ? 'is the same' : 'differs'}`}`;
}

export function boundPhrase(bound: Bound): string {
  const { model, method, states = 0, transitions = 0, traces = 0, seed, fallback } = bound;
  const random = bound.unsteady?.length
    ? `; random on the old kernel: ${bound.unsteady.join(', ')}`
    : '';
  const extent = {
    exhaustive: `${count(states, 'state')} searched`,
    tour: `${count(transitions, 'transition')} in ${count(traces, 'trace')}`,
    scenarios: count(traces, 'chosen scenario'),
    walks: `${count(traces, 'random walk')}, seed ${seed}`,
    sample: `${count(traces, 'trace')}: chosen by what reaches the change`,
    'set-aside': `${count(traces, 'trace')} set aside, in which a kernel died, did not repeat itself, or had too many points to try`,
    exploration: `${count(bound.corpus ?? 0, 'trace')} of the corpus and ${count(traces, 'new trace')}, seed ${seed}${random}`,
    calls: `${count(traces, 'new trace')} of ${bound.families?.join(', ')}, seed ${seed}${random}`,
    pauses: `${count(traces, 'pair')} of calls, with the first paused at ${count(bound.points ?? 0, 'point')} in all`,
    'failed-allocations': `${count(bound.points ?? 0, 'allocation')} failed, one at a time, in ${count(traces, 'call')}`,
    selftests:
      (bound.tests ?? [])
        .map(({ name, status, why }) => `\n${name}: ${status}${why ? ` (${why})` : ''}`)
        .join('') || 'none has to do with the change',
    'fair-run': `${bound.property} is judged after ${count(bound.rounds ?? 0, 'fair round')}`,
  }[method];
  const size = parametersPhrase(bound.parameters);
  return `${model}: ${extent}${size && ` (${size})`}${fallbackPhrase(fallback)}`;
}

export function suspectPhrase({
  model,
  kind,
  signature,
  title,
  state,
  cases,
  why,
}: Suspect): string {
  return `${model}: ${state}${why ? `, as ${why}` : ''}: the ${kind} "${title ?? signature}", in ${count(cases, 'case')}`;
}

export function fallbackPhrase(reason: string | undefined): string {
  return reason ? `; run by xstate's slower interpreter, as ${reason}` : '';
}

export function measurePhrase({ model, name, before, after }: MeasureChange): string {
  const worst =
    before === after
      ? `${before ?? 'none'}, unchanged`
      : `${before ?? 'none'} -> ${after ?? 'none'}`;
  return `${model}: ${name}, at worst ${worst}`;
}
