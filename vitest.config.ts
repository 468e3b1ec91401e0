import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const MINUTE = 60_000;

// Each file builds kernels on every core.
const building = { fileParallelism: false, testTimeout: 30 * MINUTE, hookTimeout: 30 * MINUTE };

export default defineConfig({
  test: {
    projects: [
      {
        // The benchmark's model imports the package by name, as a user's would.
        resolve: { alias: { patchwitness: fileURLToPath(new URL('index.ts', import.meta.url)) } },
        test: {
          name: 'unit',
          include: ['test/**/*.test.ts'],
          exclude: ['test/real-kernel/**', 'test/shared/**', 'test/slow/**'],
          testTimeout: 2 * MINUTE,
        },
      },
      { test: { name: 'shared', include: ['test/shared/**/*.test.ts'], testTimeout: 5 * MINUTE } },
      { test: { name: 'kernel', include: ['test/real-kernel/**/*.test.ts'], ...building } },
      // 6.12, 6.1 and QEMU each need a whole kernel of their own, which CI has no time for.
      { test: { name: 'slow', include: ['test/slow/**/*.test.ts'], ...building } },
    ],
  },
});
