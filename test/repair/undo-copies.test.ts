import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { fixture, scratchCopy, scratchFile } from '../support/files.js';
import { concat, resp } from '../support/resp.js';
import { salvageBytes, salvagePath, zeroed } from './support.js';
import {
  doubled,
  expectRestored,
  missing,
  noisy,
  overwritten,
  saved,
  someLog,
  someRecords,
  text,
  throughTerminal,
} from './undo-support.js';

const RECORDS = someRecords(1);
const SNAPSHOT = saved(RECORDS);
const LOG = someLog(1);
const using = (...copies) => ({ with: copies.map((copy) => scratchFile('copy', copy)) });
const tookNothing = ({ repairs }) => repairs.every(({ message }) => !/^Took/.test(message));

describe.each([
  ['dump.rdb', SNAPSHOT, saved(someRecords(2))],
  ['log.aof', LOG, someLog(2)],
  ['hybrid.aof', concat(SNAPSHOT, LOG), someLog(2)],
])('%s is rebuilt exactly', (name, file, older) => {
  const hole = (bytes, start) => zeroed(bytes, start, 4096);
  const last = file.length - 4096;

  test.each([
    ['zeros', hole(file, 8192), [hole(file, 32_768)]],
    ['noise', noisy(file, 9001), [noisy(file, 30_003)]],
    ['a stale block', overwritten(file, 8192, older.subarray(8192, 12_288)), [hole(file, 0)]],
    ['missing blocks', missing(file, 30_000), [missing(file, 5000)]],
    ['a lost start', hole(file, 0), [doubled(file, 20_000)]],
    ['a lost end', hole(file, last), [missing(file, 8192)]],
    ['a cut', file.subarray(0, 30_011), [noisy(file, 8192)]],
    ['a hole, and a copy that is cut', hole(file, 8192), [file.subarray(0, 30_011)]],
    ['holes side by side', noisy(file, 8192), [noisy(file, 12_288)]],
    ['several holes', missing(noisy(hole(file, last - 5000), 24_000), 4096), [missing(hole(file, 32_768), 14_000)]],
    ['holes that need two copies', hole(hole(file, 4096), 32_768), [noisy(file, 4096), noisy(file, 32_768)]],
    ['a hole, and a copy from a terminal', hole(file, 8192), [throughTerminal(concat('Welcome\n', file))]],
    ['a hole, beside a source that is no copy', hole(file, 8192), [older, hole(file, 20_480)]],
  ])('after %s', async (_, damaged, copies) => {
    expect(await expectRestored(name, damaged, file, using(...copies))).toMatch(/Took .* from .*copy/);
  });
});

test('a hole across the seam of a hybrid file is filled', async () => {
  const file = concat(SNAPSHOT, LOG);
  await expectRestored('hybrid.aof', noisy(file, SNAPSHOT.length - 2000), file, using(noisy(file, 8192)));
});

test('a hole in a value that holds commands is filled', async () => {
  const log = concat(LOG, resp(['SET', 'backup', someLog(3, 300)]), someLog(4));
  await expectRestored('log.aof', missing(log, LOG.length + 3000), log, using(noisy(log, 8192)));
});

describe('where the framing of a log survives the damage', () => {
  const log = concat(LOG, resp(['SET', 'large', someLog(3).toString('hex', 0, 10_000)]), someLog(4));
  const within = LOG.length + 5000;

  test('zeros and noise within a text are replaced', async () => {
    await expectRestored('log.aof', zeroed(log, within, 4096), log, using(noisy(log, within + 8000)));
    await expectRestored('log.aof', noisy(log, within), log, using(log));
  });

  test('a missing page of equal commands is put back', async () => {
    const even = resp(
      'SELECT 0',
      ...Array.from({ length: 600 }, (_, i) => `INCRBY ${String(i).padStart(30, '0')} 10000`),
    );
    await expectRestored('log.aof', missing(even, 8192), even, using(missing(even, 24_576)));
  });

  test('any other difference is only pointed out', async () => {
    const other = overwritten(log, within, Buffer.from('other text'));
    const { outcome, assumptions, bytes } = await salvageBytes('log.aof', log, using(other));
    expect([outcome, assumptions, bytes.equals(log)]).toMatchObject(['salvaged', [{ offset: within }], true]);
  });
});

describe('what is no copy gives nothing', () => {
  const changed = RECORDS.with(60, text('key:60', 'another value'));

  test.each([
    ['a later save that differs only within the hole', zeroed(SNAPSHOT, 2048, 4096), saved(changed)],
    ['a save at another time, for a file that is cut', SNAPSHOT.subarray(0, 30_000), saved(RECORDS, '1700000009')],
    ['a save in the same second, for a file that is cut', SNAPSHOT.subarray(0, 30_000), saved(changed)],
  ])('%s', async (_, damaged, other) => {
    expect(tookNothing(await salvageBytes('dump.rdb', damaged, using(other)))).toBe(true);
  });

  test.each([
    ['another log', someLog(2)],
    ['a log that began alike', concat(someLog(1, 300), someLog(2).subarray(23))],
    ['an earlier state of the log', someLog(1, 620)],
  ])('%s', async (_, other) => {
    expect(tookNothing(await salvageBytes('log.aof', zeroed(LOG, 36_864, 4096), using(other)))).toBe(true);
  });
});

test('the parts of a multi-part log are matched by name', async () => {
  const source = fixture('servers', 'redis-7.0', 'hybrid');
  const parts = fs.readdirSync(source).filter((name) => !name.endsWith('manifest'));
  const [damaged, other] = [0.3, 0.7].map((share) => {
    const dir = scratchCopy(source);
    for (const name of parts) {
      const bytes = fs.readFileSync(path.join(dir, name));
      fs.chmodSync(path.join(dir, name), 0o600);
      fs.writeFileSync(path.join(dir, name), zeroed(bytes, Math.floor(share * bytes.length), 256));
    }
    return dir;
  });
  const { output, outcome } = await salvagePath(damaged, { with: [other] });
  expect(outcome).toBe('repaired');
  for (const name of parts) {
    expect(fs.readFileSync(path.join(output, name)).equals(fs.readFileSync(path.join(source, name)))).toBe(true);
  }
});
