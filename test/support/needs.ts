/** What some tests need from the machine. Without it they skip with a notice, except in CI, where they fail. */
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { describe, test } from 'vitest';

/** A `describe` whose tests run only if `available`. */
export function describeIf(available, what) {
  return (title, body) => {
    if (available) return describe(title, body);
    if (process.env.CI) {
      return test(title, () => {
        throw new Error(`${what} is missing, and CI may not skip tests`);
      });
    }
    process.stderr.write(`SKIPPED: "${title}" needs ${what}\n`);
    return describe.skip(title, () => test(`needs ${what}`));
  };
}

export const describeWithProgram = (name) => describeIf(!spawnSync(name, ['--version']).error, `${name} on the PATH`);
export const describeWithServer = describeWithProgram('redis-server');

/** A larger body of files from real servers, kept outside the project. */
export const CORPUS = process.env.RDBKIT_CORPUS ?? path.resolve(import.meta.dirname, '../../../shared/corpus');
export const describeWithCorpus = describeIf(fs.existsSync(CORPUS), 'the outside corpus (set RDBKIT_CORPUS)');
