import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { SHARED } from './paths.ts';

const path = join(SHARED, 'documents/001_cf5942b1c13e4867.txt');

/**
 * The 2025 thread on reuseport ordering, if the shared material is there. Its patch adds a macro
 * whose name later trees have taken, so that is renamed.
 */
export const REUSEPORT_THREAD = existsSync(path)
  ? readFileSync(path, 'utf8').replaceAll('hlist_nulls_pprev_rcu', 'hlist_nulls_pprev_v2')
  : undefined;
