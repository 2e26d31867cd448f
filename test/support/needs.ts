/** What some tests need from the machine. Without it they skip with a notice, except in CI, where they fail. */
import { spawnSync } from 'node:child_process';
import { describe, test } from 'vitest';

const skipping = (what) => (title) => {
  process.stderr.write(`SKIPPED: "${title}" needs ${what}\n`);
  return describe.skip(title, () => test(`needs ${what}`));
};

/** A `describe` whose tests run only if `available`. */
export function describeIf(available, what) {
  return (title, body) => {
    if (available) return describe(title, body);
    if (process.env.CI) {
      return test(title, () => {
        throw new Error(`${what} is missing, and CI may not skip tests`);
      });
    }
    return skipping(what)(title);
  };
}

export const describeWithProgram = (name) => describeIf(!spawnSync(name, ['--version']).error, `${name} on the PATH`);
export const describeWithServer = describeWithProgram('redis-server');

/** For what takes a privilege, which no CI can install: these tests skip with a notice there too if `line` fails. */
export const describeIfAllowed = (line, what) =>
  spawnSync('sh', ['-c', line]).status === 0 ? describe : skipping(what);
