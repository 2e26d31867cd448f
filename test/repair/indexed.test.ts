/** Salvage passes over most of a large file by the indexes and a kernel. None of that may change a result. */
import { afterEach, describe, expect, test, vi } from 'vitest';
import { CommandIndex } from '../../src/formats/aof/command-index.js';
import { CHUNK_SIZE, MemoryContent } from '../../src/io/content.js';
import { withResources } from '../../src/io/job.js';
import { Spliced } from '../../src/io/spliced.js';
import { spool } from '../../src/io/spool.js';
import { RecordWalk } from '../../src/load/diagnosis/rdb/record-walk.js';
import { findRepeats } from '../../src/load/diagnosis/reversible/repeats.js';
import { HeldRecords } from '../../src/repair/rdb/held-records.js';
import { SoundRecords } from '../../src/repair/rdb/sound-records.js';
import { bytes, i64, key, len, snapshot, str } from '../support/rdb.js';
import { concat, resp } from '../support/resp.js';
import { salvageBytes, zeroed } from './support.js';
import { seeded } from './trials/random.js';
import { doubled, missing, noisy, overwritten, someLog, text } from './undo-support.js';

afterEach(() => vi.restoreAllMocks());

async function resultOf(name, content) {
  const { path, output, bytes, ...report } = await salvageBytes(name, content, { allowLoss: true });
  return { ...report, bytes: bytes.toBase64() };
}

/** Two databases that share some names. A few keys are odd in each way that a damage scan looks at. */
function manyKeys(seed) {
  const random = seeded(seed);
  const record = (db, i) => {
    const name = i % 1900 === 1 ? `\x01${db}${i}` : i % 700 === 2 ? `${random.hex(4)}!${i}` : `user:${i + 5000 * db}`;
    if (i % 2500 === 3) return text(name, `1${'\0'.repeat(600)}1`);
    if (i % 450 === 4) return text(name, random.hex(900));
    if (i % 7 === 0) return bytes(0xfc, i64(4e12 + i), key(4, name, len(1), str('field'), str(random.hex(8))));
    return text(name, random.hex(random.between(4, 40)));
  };
  const database = (db) =>
    concat(bytes(0xfe, db, 0xfb, len(7000), len(996)), ...Array.from({ length: 7000 }, (_, i) => record(db, i)));
  return snapshot('REDIS0009', database(0), database(1));
}

test("a string that is larger than the index's memory is kept, before damage or after it", async () => {
  const keys = (prefix) => concat(...Array.from({ length: 2000 }, (_, i) => text(`${prefix}:${i}`, `value ${i}`)));
  const huge = key(0, 'huge', str(seeded('huge').bytes(30 * CHUNK_SIZE)));
  const file = snapshot('REDIS0009', bytes(0xfe, 0), keys('a'), huge, keys('b'));
  for (const at of [10_000, file.length - 10_000]) {
    const report = await salvageBytes('dump.rdb', zeroed(file, at, 600));
    expect([report.outcome, report.bytes.indexOf(huge.subarray(0, 99)) > 0]).toEqual(['salvaged', true]);
    expect(report.keys).toBeGreaterThan(3950);
  }
});

describe('a snapshot gives the same result whether or not its keys are taken by the table', () => {
  const [file, older] = [manyKeys('file'), manyKeys('older')];
  const select = file.indexOf(bytes(0xfe, 1, 0xfb));
  const DAMAGE = {
    zeros: (at) => zeroed(file, at, 4096),
    noise: (at) => noisy(file, at),
    'missing bytes': (at) => missing(file, at),
    'an old block': (at) => overwritten(file, at, older.subarray(at - 20_000, at - 15_904)),
    'one key over and over': (at) => overwritten(file, at, concat(...Array(300).fill(text('user:1', 'v')))),
    'a lost SELECTDB': (at) => zeroed(zeroed(file, at, 600), select - 100, 600),
    'a cut': (at) => file.subarray(0, at),
  };
  test.each(Object.keys(DAMAGE))('%s', async (kind) => {
    const damaged = DAMAGE[kind](seeded(kind).between(select + 50_000, file.length - 50_000));
    const skim = vi.spyOn(HeldRecords.prototype, 'skim');
    const result = await resultOf('dump.rdb', damaged);
    expect(skim.mock.results.reduce((keys, { value }) => keys + value, 0)).toBeGreaterThan(500);
    for (const sink of [RecordWalk, SoundRecords]) vi.spyOn(sink.prototype, 'takeKeys').mockReturnValue(false);
    expect(result).toEqual(await resultOf('dump.rdb', damaged));
  });
});

test('commands inside a broken value stay out of a log, however long their run', async () => {
  const inner = resp(...Array.from({ length: 3000 }, (_, i) => `SET inner:${i} 1`));
  const [before, after] = [someLog(1), someLog(2)];
  const damaged = zeroed(concat(before, resp(['SET', 'backup', inner]), after), before.length, 40);
  const result = await resultOf('log.aof', damaged);
  expect(Buffer.from(result.bytes, 'base64').equals(concat(before, after))).toBe(true);
  vi.spyOn(CommandIndex.prototype, 'fill').mockReturnValue(0);
  expect(result).toEqual(await resultOf('log.aof', damaged));
});

describe.each([3, 5])('in a file of %i MiB', (mebibytes) => {
  const noise = seeded('noise').bytes(mebibytes * CHUNK_SIZE);
  const repeatsIn = (file) => findRepeats(new MemoryContent(file), () => true, 10, {});

  test('noise has no repeat', async () => expect(await repeatsIn(noise)).toEqual([]));

  test.each([100, 512, 4096, 65_536, 65_537, 400_000])(
    'a doubled block of %i bytes is found anywhere',
    async (size) => {
      for (const start of [0, CHUNK_SIZE - size - 7, CHUNK_SIZE - 1, noise.length - size]) {
        const found = await repeatsIn(doubled(noise, start, size));
        expect(found.map((repeat) => repeat.size)).toEqual([size]);
        expect([found[0].start <= start, found[0].end >= start + 2 * size]).toEqual([true, true]);
      }
    },
  );
});

test('the chunks of an edited file are the bytes that it reads', async () => {
  const random = seeded('edits');
  const original = random.bytes(6 * CHUNK_SIZE);
  await withResources(async (resources) => {
    const file = await spool(new MemoryContent(original).chunks(), resources);
    for (let round = 0; round < 12; round++) {
      const edits = Array.from({ length: round % 6 }, () => {
        const start = random.below(original.length - 5000);
        return { start, end: start + random.below(5000), bytes: random.bytes(random.below(20)) };
      });
      const edited = new Spliced(file, edits);
      const from = random.below(2 * CHUNK_SIZE);
      const chunks = await Array.fromAsync(edited.chunks(from), (chunk) => Buffer.from(chunk));
      expect(Buffer.concat(chunks).equals(edited.read(from, edited.end))).toBe(true);
    }
  });
});
