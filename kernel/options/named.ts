// Tells which modules a test needs, from the words that it uses. A module too many does no harm.
import { basename } from 'node:path';
import { sourcesUnder } from '../tree/tree.ts';
import { isModule } from './base.ts';
import type { TreeOptions } from './needs.ts';

const FOLDERS = ['net', 'drivers/net', 'crypto'];
/** What a module's name has before the word that programs know it by. */
const PREFIX = /^(af|sch|act|cls|em|nft|xt|ip6?t|ip6?table|tcp|ip_vs|ip_set)_/;
/** netfilter has a module for nearly every common word. */
const OF_NETFILTER = /nft|tables|conntrack|ipset|ipvs|netfilter|nfnl/i;
/** The modules that a program talks to, which go by another name than it does. */
const BEHIND_PROGRAMS: readonly [program: RegExp, options: string][] = [
  [/\bnft\b|NFT_MSG|nftables/, 'NF_TABLES'],
  [/\bip6?tables\b/, 'NFT_COMPAT'],
  [/\bconntrack\b/, 'NF_CT_NETLINK'],
  [/ipset/i, 'IP_SET'],
  [/xfrm/i, 'XFRM_USER INET_ESP INET6_ESP'],
  [/\btls\b|TLS_TX/, 'CRYPTO_AES CRYPTO_GCM'],
];

export function optionsNamedIn(text: string, from: TreeOptions): string[] {
  const { base, small, makefiles, tree } = from;
  const whole = text.toLowerCase().match(/\w+/g) ?? [];
  const words = new Set([...whole, ...whole.flatMap((word) => word.split('_'))]);
  const hasNetfilter = OF_NETFILTER.test(text);
  const isNamed = (name: string): boolean => words.has(name.toLowerCase().replaceAll('-', '_'));
  const byAlias = new Set(
    FOLDERS.flatMap((folder) => sourcesUnder(tree, folder))
      .filter((path) => aliasesIn(tree.read(path) ?? '').some(isNamed))
      .map((path) => makefiles.holderOf(path)),
  );
  const named = FOLDERS.flatMap((folder) => makefiles.targetsUnder(folder, base))
    .filter(({ path }) => hasNetfilter || !path.includes('netfilter'))
    .filter(
      ({ path }) =>
        byAlias.has(path) || isNamed(basename(path).replace(PREFIX, '')) || isNamed(basename(path)),
    )
    .map(({ option }) => option);
  const behind = BEHIND_PROGRAMS.flatMap(([program, options]) =>
    program.test(text) ? options.split(' ') : [],
  );
  return [...new Set([...named, ...behind])]
    .filter((name) => isModule(name, small) && base.isOn(name))
    .sort();
}

/** The names and the address families by which the kernel would ask for the module. */
function aliasesIn(source: string): string[] {
  return Array.from(source.matchAll(/^MODULE_ALIAS\w*\((.*)\)/gm), ([, given]) => given!).flatMap(
    (given) => /"([\w-]+)"$|^[AP]F_(\w+)$/.exec(given)?.slice(1).filter(Boolean) ?? [],
  );
}
