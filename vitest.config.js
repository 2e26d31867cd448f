import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // Much of their time is spent waiting for a server or a process.
    maxWorkers: '100%',
    // Many tests start a server or a process; no test asserts on time, so the limit only ends a hang.
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
