// What each distribution calls the things that kernel runs need, and how it installs them.
import { readFileSync } from 'node:fs';

const DISTRIBUTIONS = {
  debian: { name: 'Debian or Ubuntu', install: 'sudo apt-get install' },
  fedora: { name: 'Fedora', install: 'sudo dnf install' },
  arch: { name: 'Arch', install: 'sudo pacman -S --needed' },
};

export type Distribution = keyof typeof DISTRIBUTIONS;

type Packages = Readonly<Record<Distribution, string>>;

const everywhere = (name: string): Packages => ({ debian: name, fedora: name, arch: name });

const PACKAGES = {
  gcc: { debian: 'gcc libc6-dev', fedora: 'gcc glibc-devel', arch: 'gcc' },
  ld: everywhere('binutils'),
  nm: everywhere('binutils'),
  addr2line: everywhere('binutils'),
  make: everywhere('make'),
  flex: everywhere('flex'),
  bison: everywhere('bison'),
  bc: everywhere('bc'),
  flock: everywhere('util-linux'),
  git: everywhere('git'),
  qemu: { debian: 'qemu-system-x86', fedora: 'qemu-system-x86-core', arch: 'qemu-system-x86' },
  'static libc': { debian: 'libc6-dev', fedora: 'glibc-static', arch: 'glibc' },
  libelf: { debian: 'libelf-dev', fedora: 'elfutils-libelf-devel', arch: 'libelf' },
  shell: everywhere('bash coreutils diffutils findutils gawk grep sed util-linux'),
  procps: { debian: 'procps', fedora: 'procps-ng', arch: 'procps-ng' },
  iproute2: { debian: 'iproute2', fedora: 'iproute iproute-tc', arch: 'iproute2' },
  nftables: everywhere('nftables'),
  iptables: { debian: 'iptables', fedora: 'iptables-nft', arch: 'iptables-nft' },
  conntrack: { debian: 'conntrack', fedora: 'conntrack-tools', arch: 'conntrack-tools' },
  ipset: everywhere('ipset'),
  ping: {
    debian: 'iputils-ping iputils-arping iputils-tracepath',
    fedora: 'iputils',
    arch: 'iputils',
  },
  traceroute: everywhere('traceroute'),
  ndisc6: everywhere('ndisc6'),
  ethtool: everywhere('ethtool'),
  socat: everywhere('socat'),
  netcat: { debian: 'netcat-openbsd', fedora: 'netcat', arch: 'openbsd-netcat' },
  tcpdump: everywhere('tcpdump'),
  mausezahn: everywhere('netsniff-ng'),
  jq: everywhere('jq'),
  python: {
    debian: 'python3 python3-yaml',
    fedora: 'python3 python3-pyyaml',
    arch: 'python python-yaml',
  },
} satisfies Record<string, Packages>;

export type Need = keyof typeof PACKAGES;

export interface Remedy {
  /** As in "Fedora". */
  readonly distribution: string;
  readonly command: string;
}

/** The family that the text of an os-release file names, if we know its packages. */
export function distributionIn(osRelease: string): Distribution | undefined {
  const ids = [...osRelease.matchAll(/^ID(?:_LIKE)?=["']?([^"'\n]*)/gm)].flatMap(([, names]) =>
    names!.split(' '),
  );
  return ids.find((id): id is Distribution => Object.hasOwn(DISTRIBUTIONS, id));
}

export function hostDistribution(): Distribution | undefined {
  try {
    return distributionIn(readFileSync('/etc/os-release', 'utf8'));
  } catch {
    return undefined;
  }
}

export function packagesFor(needs: readonly Need[], distribution: Distribution): string {
  return [...new Set(needs.flatMap((need) => PACKAGES[need][distribution].split(' ')))].join(' ');
}

/** One command for each distribution, the host's own first. */
export function remediesFor(
  needs: readonly Need[],
  first: Distribution | undefined = hostDistribution(),
): Remedy[] {
  if (needs.length === 0) return [];
  const all = Object.keys(DISTRIBUTIONS) as Distribution[];
  return [...new Set([first ?? 'debian', ...all])].map((id) => ({
    distribution: DISTRIBUTIONS[id].name,
    command: `${DISTRIBUTIONS[id].install} ${packagesFor(needs, id)}`,
  }));
}

/** The end of an error message: how to install these on this host. */
export function howToInstall(needs: readonly Need[]): string {
  const [remedy] = remediesFor(needs);
  return remedy ? `On ${remedy.distribution}, run: ${remedy.command}` : '';
}
