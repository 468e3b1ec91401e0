const fullScan = (path, walk, select, last) => [
  [path, walk, /\t+result = \w+_reuseport\([^;]*;\s*if \(result\)\s*return result;\n\n/, ''],
  [
    path,
    walk,
    /\treturn result;\n\}/,
    `\tsk = result ? ${select}(net, result, skb, doff, saddr, sport, daddr, hnum, ${last}) : NULL;\n\treturn sk ?: result;\n}`,
  ],
];

/** Edits for `diffOf`. */
export const FULL_SCAN = [
  ...fullScan(
    'net/ipv4/inet_hashtables.c',
    'inet_lhash2_lookup',
    'inet_lookup_reuseport',
    'inet_ehashfn',
  ),
  ...fullScan(
    'net/ipv6/inet6_hashtables.c',
    'inet6_lhash2_lookup',
    'inet6_lookup_reuseport',
    'inet6_ehashfn',
  ),
];
