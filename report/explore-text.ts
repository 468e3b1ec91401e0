import type { ExploreReport, FileCoverage, Reached } from '../review/on-kernels/explore-report.ts';
import { count, hanging, paragraphs } from './plain.ts';
import { stepHeading } from './trace-text.ts';

const AREAS: Readonly<Record<string, RegExp>> = {
  TCP: /^net\/ipv[46]\/(tcp.*|inet6?_(connection_sock|hashtables|timewait_sock))\.c$/,
  UDP: /^net\/ipv[46]\/(udp|udp_offload|datagram)\.c$/,
  sockets: /^net\/(socket|core\/(sock|sock_reuseport|datagram|stream|scm))\.c$/,
  AF_UNIX: /^net\/unix\//,
  'raw, ping': /^net\/ipv[46]\/(raw|ping)\.c$/,
  packet: /^net\/packet\//,
  netlink: /^net\/netlink\//,
  DCCP: /^net\/dccp\//,
  all: /./,
};

function row(name: string, files: readonly FileCoverage[], width: number): string[] {
  const sum = (field: 'lines' | 'ran'): number =>
    files.reduce((total, file) => total + file[field], 0);
  const share = `${Math.floor((100 * sum('ran')) / sum('lines'))} %`;
  return files.length > 0
    ? [`${name.padEnd(width)}${share.padStart(5)} of ${count(sum('lines'), 'line')}`]
    : [];
}

function reachedParagraphs(
  { path, line, witness, nearest }: Reached,
  coverage: ExploreReport['coverage'],
): string[][] {
  if (line === undefined) return [row(`${path} `, coverage, 12)];
  if (!witness)
    return [[`No trace ran ${path}:${line}, which does not show that none can. ${nearest}`]];
  return [
    [`This trace runs ${path}:${line}:`],
    witness.steps.flatMap((step, at) => stepHeading(at, step)),
  ];
}

/** For those who write a family. */
function detailParagraphs({ calls, unentered, lacking }: Reached): string[][] {
  const mostCommon = (errors: Record<string, number>): string =>
    Object.entries(errors)
      .sort(([, a], [, b]) => b - a)
      .slice(0, 3)
      .map(([error, times]) => `${times} ${error}`)
      .join(', ');
  return [
    unentered.map(
      ({ path, name, lines }) => `never ran  ${path}: ${name}(), ${count(lines, 'line')}`,
    ),
    calls.map(({ name, made, succeeded, errors }) =>
      `${name}: ${succeeded} of ${made} succeeded. ${mostCommon(errors)}`.trim(),
    ),
    lacking.map((what) => `not in this tree  ${what}`),
  ];
}

export function exploreText(
  { kernel, traces, corpus, coverage, crashes, reach }: ExploreReport,
  verbose = false,
): string {
  return paragraphs([
    [
      `Linux ${kernel}: ${count(traces, 'new trace')} ran${reach ? '' : `, and the corpus has ${count(corpus, 'trace')}`}.`,
    ],
    ...(reach
      ? reachedParagraphs(reach, coverage)
      : [
          Object.entries(AREAS).flatMap(([name, paths]) =>
            row(
              name,
              coverage.filter(({ path }) => paths.test(path)),
              12,
            ),
          ),
        ]),
    verbose ? coverage.flatMap((file) => row(file.path, [file], 44)) : [],
    ...(verbose && reach ? detailParagraphs(reach) : []),
    ...crashParagraphs(crashes),
    crashes.length === 0 ? ['The kernel did not crash.'] : [],
  ]);
}

/** Crashes that have the same trace stand together, and it is printed once. */
function crashParagraphs(crashes: ExploreReport['crashes']): string[][] {
  const traceOf = ({ steps }: ExploreReport['crashes'][number]): string => steps.join('\n');
  return [...new Set(crashes.map(traceOf))].flatMap((trace) =>
    crashes
      .filter((crash) => traceOf(crash) === trace)
      .flatMap(({ title, steps, stack, repeats }, place) => [
        hanging(
          place === 0 ? 'crash  ' : 'also   ',
          `${title}${repeats ? '' : ' (seen in a batch, and not when run alone)'}`,
        ),
        place === 0 ? steps.flatMap((step, at) => stepHeading(at, step)) : [],
        stack.flatMap((frame) => hanging('       ', frame)),
      ]),
  );
}
