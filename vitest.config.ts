import { defineConfig } from 'vitest/config';

const MINUTE = 60_000;

export default defineConfig({
  test: {
    projects: [
      {
        test: {
          name: 'unit',
          include: ['test/**/*.test.ts'],
          exclude: ['test/real-kernel/**', 'test/shared/**'],
          testTimeout: 2 * MINUTE,
        },
      },
      { test: { name: 'shared', include: ['test/shared/**/*.test.ts'], testTimeout: 2 * MINUTE } },
      {
        test: {
          name: 'kernel',
          include: ['test/real-kernel/**/*.test.ts'],
          // Each file builds kernels on every core.
          fileParallelism: false,
          testTimeout: 20 * MINUTE,
          hookTimeout: 20 * MINUTE,
        },
      },
    ],
  },
});
