import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // Many tests start a server or a process; no test asserts on time, so the limit only ends a hang.
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
