import fs from 'node:fs';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { compact } from '../../src/commands/compact.js';
import { flipped, piped } from '../load/input/support.js';
import { fixture, scratchFile } from '../support/files.js';
import { concat, resp } from '../support/resp.js';
import { PLANS, replayed, snapshotOf } from './support.js';

const first = resp('SET a kept');
const log = concat(first, resp(['SET', 'b', 'x'.repeat(1 << 20)]));
/** Stored, not deflated, so that a changed byte changes one value and only the checksum shows it. */
const packed = gzipSync(log, { level: 0 });
const changed = flipped(packed, packed.indexOf('kept'), 1);
const untilOffset = { offset: first.length };
const codesOf = (findings) => findings?.map(({ code }) => code);

describe.each(Object.entries(PLANS))('going back in a compressed log, %s', (_, plan) => {
  test('works if it is sound', async () => {
    const { values, report } = await replayed(packed, { untilOffset }, plan());
    expect([values, report.warnings]).toEqual([{ a: 'kept' }, []]);
  });

  test.each([
    ['bytes', () => changed],
    ['a pipe', () => piped(changed)],
  ])('still verifies the checksum of %s', async (_, source) => {
    const { error } = await replayed(source(), { untilOffset }, plan());
    expect(codesOf(error?.findings)).toEqual(['archive-corrupt']);
  });

  test('warns if the checksum has been cut off', async () => {
    const { values, report } = await replayed(packed.subarray(0, -100), { untilOffset }, plan());
    expect([values, codesOf(report.warnings)]).toEqual([{ a: 'kept' }, ['archive-truncated']]);
  });
});

test('a cut compressed log gives the same from a pipe as from a file', async () => {
  const cut = packed.subarray(0, 5000);
  for (const source of [cut, piped(cut)]) {
    const { values, error } = await replayed(source);
    expect([values, codesOf(error.findings)]).toEqual([{ a: 'kept' }, ['archive-truncated']]);
  }
});

test('a cut compressed log is damage to compact, even if it is too small to need a rewrite', async () => {
  const compacting = compact(packed.subarray(0, 5000), { ifNeeded: true, dryRun: true });
  await expect(compacting).rejects.toMatchObject({ code: 'damaged', findings: [{ code: 'archive-truncated' }] });
});

test('an archive that is cut before its first file is damage', async () => {
  const start = fs.readFileSync(fixture('cases/data.tar.gz')).subarray(0, 40);
  const { error } = await replayed(scratchFile('data.tar.gz', start));
  expect(codesOf(error.findings)).toEqual(['archive-truncated']);
});

test('commands behind an unmarked snapshot are replayed or refused, and never dropped', async () => {
  const joined = concat(snapshotOf({ a: 'old' }), resp('SET a new'));
  expect((await replayed(scratchFile('dump.rdb', joined))).values).toEqual({ a: 'new' });
  expect((await replayed(scratchFile('dump.rdb.gz', gzipSync(joined)))).error).toMatchObject({ code: 'usage' });
  expect((await replayed(scratchFile('dump.aof.gz', gzipSync(joined)))).values).toEqual({ a: 'new' });
});
