import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const MAIN = join(ROOT, 'dist/cli/main.js');
export const SHARED = join(ROOT, '../shared');
export const RELEASED = join(SHARED, 'released/5a1f993');
