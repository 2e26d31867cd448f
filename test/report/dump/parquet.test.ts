/** Parquet is judged by DuckDB, which must find in it what the JSON and CSV dumps hold. */
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { toText } from '../../../src/bytes/text.js';
import { dump, stats } from '../../../src/index.js';
import { LARGEST_VALUE } from '../../../src/report/dump/parquet.js';
import { BIN, jsonLines, rdbkit, withRdbkitOnPath } from '../../support/cli.js';
import { fixture, ROOT, scratchDir, scratchFile } from '../../support/files.js';
import { describeWithProgram } from '../../support/needs.js';
import { bytes, i64, key, len, str } from '../../support/rdb.js';
import { resp } from '../../support/resp.js';

const SNAPSHOT = fixture('servers/redis-7.0/dump.rdb');
const HYBRID = fixture('servers/redis-7.0/hybrid');

/** A snapshot without a checksum, which would be slow to make. */
const snapshotOf = (...records) => scratchFile('a.rdb', bytes('REDIS0010', records, 0xff, i64(0)));

async function query(sql, dir = ROOT) {
  const instance = await DuckDBInstance.create(':memory:', { threads: '1', autoinstall_known_extensions: 'false' });
  const connection = await instance.connect();
  try {
    await connection.run(`SET file_search_path = '${dir}'`);
    return (await connection.runAndReadAll(sql)).getRowObjectsJS();
  } finally {
    connection.closeSync();
    instance.closeSync();
  }
}

async function parquetOf(source, options = {}) {
  const file = path.join(scratchDir(), 'keys.parquet');
  await dump(source, file, { format: 'parquet', now: 0, ...options });
  return file;
}

const rowsOf = async (source, options) => query(`FROM '${await parquetOf(source, options)}'`);

const INPUTS = fs.globSync('{servers/*/{dump.rdb,hybrid},modules/**/*.rdb}', { cwd: fixture() });

test.each(INPUTS)('%s has the keys and values of its JSON', async (name) => {
  const lines = path.join(scratchDir(), 'keys.jsonl');
  await dump(fixture(name), lines, { format: 'jsonl', now: 0 });
  const expected = jsonLines(fs.readFileSync(lines, 'utf8'))
    .filter((record) => 'key' in record)
    .map(({ db, key, type, expireAt, value, fieldExpireAt, memberExpireAt }) => {
      return [fixture(name), db, key, type, expireAt, value, fieldExpireAt ?? memberExpireAt];
    });
  const found = (await rowsOf(fixture(name))).map(({ source, db, key, type, expireAt, value, fieldExpireAt }) => {
    const time = expireAt === null ? undefined : Number(expireAt);
    return [source, Number(db), key, type, time, JSON.parse(value), JSON.parse(fieldExpireAt) ?? undefined];
  });
  expect(found).toEqual(expected);
});

test.each([{}, { target: 'valkey-9.0' }])(
  'the figures are those of stats, with or without values: %o',
  async (more) => {
    const { biggest } = await stats(SNAPSHOT, { top: 10_000, ...more });
    const expected = biggest
      .map((k) => [k.db, k.key, k.encoding, k.length, k.fileSize, k.estimatedMemory].join())
      .sort();
    for (const values of [true, false]) {
      const rows = await rowsOf(SNAPSHOT, { values, ...more });
      expect(rows.map((k) => [k.db, k.key, k.encoding, k.length, k.size, k.estimatedMemory].join()).sort()).toEqual(
        expected,
      );
      expect(['value' in rows[0], 'fieldExpireAt' in rows[0]]).toEqual([values, values]);
    }
  },
);

test('any bytes can be had back from a name and a value', async () => {
  const anyBytes = fc.oneof(
    fc.uint8Array().map((array) => Buffer.from(array)),
    fc.string({ unit: 'binary' }).map((text) => Buffer.from(text)),
    fc.string().map((text) => Buffer.from(`base64:${text}`)),
  );
  const pairs = [
    [Buffer.alloc(0), Buffer.alloc(0)],
    ...(await fc.sample(fc.tuple(anyBytes, anyBytes), { seed: 1, numRuns: 2000 })),
  ];
  const rows = await rowsOf(scratchFile('a.aof', resp(...pairs.map((pair) => ['SET', ...pair]))));
  expect(new Map(rows.map(({ key, value }) => [key, JSON.parse(value)]))).toEqual(
    new Map(pairs.map((pair) => pair.map((one) => toText(one)))),
  );
});

test('an expiry keeps all of its 64 bits', async () => {
  const [row] = await rowsOf(snapshotOf(0xfc, i64(2n ** 63n - 1n), key(0, 'k', str('v'))));
  expect(row.expireAt).toBe(2n ** 63n - 1n);
});

test('a dataset without keys is a table without rows', async () => {
  expect(await query(`SELECT count(value) AS n FROM '${await parquetOf(snapshotOf())}'`)).toEqual([{ n: 0n }]);
});

test('rows are written in groups, by their number and by their size', async () => {
  const many = Array.from({ length: 70_000 }, (_, i) => key(0, `k${i}`, str(i)));
  const large = Array.from({ length: 20 }, (_, i) => key(0, `large${i}`, str(Buffer.alloc(1 << 20, 65 + i))));
  const file = await parquetOf(snapshotOf(many, large));
  const groups = await query(
    `SELECT DISTINCT row_group_id, row_group_num_rows AS n FROM parquet_metadata('${file}') ORDER BY 1`,
  );
  expect(groups.map(({ n }) => Number(n))).toEqual([65_536, 70_000 - 65_536 + 16, 4]);
  const isRight = `(value ->> '$') = if(key[1] = 'k', key[2:], repeat(chr(65 + key[6:]::INT), 1 << 20))`;
  expect(await query(`SELECT count(DISTINCT key) AS n FROM '${file}' WHERE ${isRight}`)).toEqual([{ n: 70_020n }]);
});

test('a value that is too large for a cell is NULL, and a note says so', async () => {
  const member = str(Buffer.alloc(1 << 16, 'x'));
  const count = (LARGEST_VALUE >> 16) + 64;
  const source = snapshotOf(
    key(0, 'before', str('a')),
    key(1, 'list', len(count), Array(count).fill(member)),
    key(0, 'string', str(Buffer.alloc(LARGEST_VALUE + 1, 'y'))),
    key(1, 'after', len(1), str('b')),
  );
  const notes = [];
  const rows = await rowsOf(source, { onNote: (note) => notes.push(note) });
  expect(rows.map(({ key, length, value }) => [key, Number(length), value])).toEqual([
    ['before', 1, '"a"'],
    ['list', count, null],
    ['string', LARGEST_VALUE + 1, null],
    ['after', 1, '["b"]'],
  ]);
  expect(notes).toEqual([expect.stringMatching(/NULL in 2 rows.* 64.0 MiB.*"list"/)]);
});

test('damage leaves a file that can be read, and exit 1', async () => {
  const cut = scratchFile('a.rdb', bytes('REDIS0010', key(0, 'k', str('v')), key(1, 'list', len(3), str('a'))));
  const { status, bytes: written } = rdbkit(['dump', cut, '--format', 'parquet']);
  expect(status).toBe(1);
  expect(await query(`SELECT key, incomplete FROM '${scratchFile('a.parquet', written)}'`)).toEqual([
    { key: 'k', incomplete: false },
    { key: 'list', incomplete: true },
  ]);
});

test('each shard is named, and is estimated for its own writer', async () => {
  const shards = [SNAPSHOT, fixture('servers/redis-8.8/dump.rdb'), HYBRID];
  const sums = (file) =>
    query(`SELECT source, count(*), sum(estimatedMemory) FROM '${file}' GROUP BY source ORDER BY source`);
  const each = await Promise.all(shards.toSorted().map(async (shard) => sums(await parquetOf(shard))));
  expect(await sums(await parquetOf(shards))).toEqual(each.flat());
});

test('it has no place for an index', async () => {
  await expect(parquetOf(SNAPSHOT, { indexes: true })).rejects.toMatchObject({ code: 'usage' });
});

describeWithProgram('script')('a terminal', () => {
  test('is refused', () => {
    const line = `${process.execPath} ${BIN} dump ${SNAPSHOT} --format parquet`;
    const { status, stdout } = spawnSync('script', ['-qec', line, '/dev/null'], { encoding: 'utf8' });
    expect([status, stdout.includes('PAR1'), stdout]).toEqual([2, false, expect.stringContaining('-o keys.parquet')]);
  });
});

test("the manual's queries, on the files that its commands make", async () => {
  const page = fs.readFileSync(path.join(ROOT, 'docs/parquet.md'), 'utf8');
  const cwd = scratchDir();
  fs.symlinkSync(fixture(), path.join(cwd, 'fixtures'));
  const commands = [...page.matchAll(/^\$ (.*)/gm)].map(([, line]) => line);
  execFileSync('bash', ['-ec', commands.join('\n')], { cwd, env: withRdbkitOnPath() });
  const queries = [...page.matchAll(/^```sql\n(.*?)^```/gms)].map(([, sql]) => query(sql, cwd));
  const [prefixes, biggest, fields, ...more] = await Promise.all(queries);
  expect(more).toEqual([]);

  const reports = await Promise.all([SNAPSHOT, HYBRID].map((source) => stats(source, { top: 10_000 })));
  const lasting = reports
    .flatMap((report) => report.biggest)
    .filter(({ key, expireAt }) => key.startsWith('hash:') && expireAt === undefined);
  const total = lasting.reduce((sum, { estimatedMemory }) => sum + estimatedMemory, 0);
  expect(prefixes).toContainEqual({ prefix: 'hash', keys: BigInt(lasting.length), bytes: BigInt(total) });
  expect(biggest.map(({ estimatedMemory }) => Number(estimatedMemory))).toEqual(
    reports.flatMap((report) => report.biggest.slice(0, 3).map(({ estimatedMemory }) => estimatedMemory)),
  );
  const hashes = [SNAPSHOT, HYBRID].flatMap((source) =>
    jsonLines(rdbkit(['dump', source, '--format', 'jsonl', '--type', 'hash']).stdout),
  );
  const expected = hashes.filter(({ value }) => value.n !== undefined).map(({ key, value }) => `${key}=${value.n}`);
  expect(fields.map(({ key, n }) => `${key}=${n}`).sort()).toEqual(expected.sort());
  expect(expected).not.toEqual([]);
});
