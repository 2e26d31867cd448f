/** What some tests need from the machine. Without it they skip with a notice, except under .ci/run, where they fail. */
import { spawnSync } from 'node:child_process';
import { describe, test } from 'vitest';

/** A `describe` whose tests run only if `available`. */
export function describeIf(available, what) {
  return (title, body) => {
    if (available) return describe(title, body);
    if (process.env.RDBKIT_NO_SKIP) {
      return test(title, () => {
        throw new Error(`${what} is missing, and .ci/run may not skip tests`);
      });
    }
    process.stderr.write(`SKIPPED: "${title}" needs ${what}\n`);
    return describe.skip(title, () => test(`needs ${what}`));
  };
}

export const describeWithProgram = (name) => describeIf(!spawnSync(name, ['--version']).error, `${name} on the PATH`);
export const describeWithServer = describeWithProgram('redis-server');

/** For what takes a privilege: the tests run if this shell line succeeds. */
export const describeIfAllowed = (line, what) => describeIf(spawnSync('sh', ['-c', line]).status === 0, what);
