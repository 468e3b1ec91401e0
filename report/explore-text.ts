import type { ExploreReport, FileCoverage } from '../review/on-kernels/explore.ts';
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

export function exploreText(
  { kernel, traces, corpus, coverage, crashes }: ExploreReport,
  verbose = false,
): string {
  return paragraphs([
    [
      `Linux ${kernel}: ${count(traces, 'new trace')} ran, and the corpus has ${count(corpus, 'trace')}.`,
    ],
    Object.entries(AREAS).flatMap(([name, paths]) =>
      row(
        name,
        coverage.filter(({ path }) => paths.test(path)),
        12,
      ),
    ),
    verbose ? coverage.flatMap((file) => row(file.path, [file], 44)) : [],
    ...crashes.flatMap(({ title, steps, stack, repeats }) => [
      hanging('crash  ', `${title}${repeats ? '' : ' (seen in a batch, and not when run alone)'}`),
      steps.flatMap((step, at) => stepHeading(at, step)),
      stack.flatMap((frame) => hanging('       ', frame)),
    ]),
    crashes.length === 0 ? ['The kernel did not crash.'] : [],
  ]);
}
