/** What a release promises for ever. A change here must only add. */
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { ALIASES, COMMAND_NAMES, loadCommand } from '../../src/cli/registry.js';
import { checksOf } from '../../src/commands/options.js';
import * as library from '../../src/index.js';
import { OPTIONS } from '../../src/options.js';
import { ROOT } from '../support/files.js';

const read = (file) => fs.readFileSync(path.join(ROOT, file), 'utf8');
const words = (text) => text.trim().split(/\s+/).filter(Boolean).sort();

const FILTERS = 'db key exclude type slots expiry larger-than';
const REPLAY = 'allow-torn-tail until-time until-offset skip-command skip-offset max-memory';
const OUTPUT = 'output overwrite';
const REWRITE = `${OUTPUT} ${REPLAY} in-place keep-old dry-run format target allow-loss keep-expired now json config`;
const POLICY = 'target max-age min-keys require-key require-checksum baseline max-shrink skip-expired strict';
const FLAGS = {
  check: `allow-torn-tail now json junit config ${POLICY}`,
  repair: 'dry-run allow-loss max-loss with keep-partial in-place keep-old json config',
  info: 'json now config',
  dump: `${FILTERS} ${REPLAY} ${OUTPUT} format json existing no-values indexes skip-expired now target config`,
  log: 'command since-time until-time tail with-flushes json allow-torn-tail db key exclude slots config',
  stats: `${FILTERS} ${REPLAY} baseline top separator depth target skip-expired now json html overwrite no-replay config`,
  diff: `${FILTERS} format json limit ignore-expiry expiry-tolerance skip-expired now target ${REPLAY} config`,
  truncate: `${OUTPUT} in-place keep-old allow-loss max-loss json config`,
  salvage: `${OUTPUT} with keep-partial allow-loss json config`,
  compact: `${REWRITE} with if-needed min-size percentage base-size`,
  convert: `${REWRITE} ${FILTERS} drop-modules drop-module drop-functions on-conflict with split map-db add-prefix
    strip-expiry shift-expiry`,
  backup: `compress keep-hourly keep-daily dry-run allow-torn-tail now json config ${POLICY}`,
  'check-aof': 'fix truncate-to-timestamp',
  'check-rdb': 'stats format output',
};

test('the exports', () => {
  expect(Object.keys(library).sort()).toEqual(
    words(
      'LossError RdbkitError backup check compact convert diff dump info keys log opcodes repair salvage stats truncate',
    ),
  );
});

test("the library's options", () => {
  expect([...new Set(Object.keys(OPTIONS).flatMap((name) => [...checksOf(name).keys()]))].sort()).toEqual(
    words(`addPrefix expiry largerThan mapDb shiftExpiry split stripExpiry
      allowLoss allowTornTail baseSize baseline command compress config db depth dropFunctions dropModule dropModules dryRun exclude
      expiryTolerance format html ifNeeded ignoreExpiry inPlace indexes keepDaily keepExpired keepHourly keepPartial key limit
      maxAge maxLoss maxMemory maxShrink minKeys minSize now onConflict onNote onProgress output overwrite patch
      percentage replay requireChecksum requireKey separator signal skipCommand skipExpired skipOffset slots strict
      target top type untilOffset untilTime values keepOld existing sinceTime tail withFlushes with`),
  );
});

test('the commands', () => {
  expect([COMMAND_NAMES, [...ALIASES]]).toEqual([Object.keys(FLAGS), [['rewrite', 'compact']]]);
});

test.each(COMMAND_NAMES)('the flags of %s', async (name) => {
  expect(Object.keys((await loadCommand(name)).flags).sort()).toEqual(words(FLAGS[name]));
});

test('every finding code is in the manual, and no other', () => {
  const codes = (text, pattern) => [...text.matchAll(pattern)].map(([, code]) => code).sort();
  expect(codes(read('docs/findings.md'), /^\| `([a-z]+-[a-z-]+)`/gm)).toEqual(
    codes(read('src/model/finding.ts'), /^ {2}\| '([a-z-]+)'/gm),
  );
});
