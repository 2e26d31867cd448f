/** Dragonfly's snapshots: its sets of files, its records, and the way from them to a real server. */
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { gzipSync } from 'node:zlib';
import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { backup, check, convert, diff, info } from '../../../src/index.js';
import { withInput } from '../../../src/load/input/open.js';
import { scan } from '../../../src/load/scan.js';
import { Sink } from '../../../src/model/sink.js';
import { rdbkit } from '../../support/cli.js';
import { fixture, scratchDir, scratchFile } from '../../support/files.js';
import { bytes, f64, i64, key, len, listpack, snapshot, str, u32 } from '../../support/rdb.js';
import { inChunks, recordsOf, tryDump, valuesOf } from '../../support/records.js';
import { describeEachRelease, describeWithReleases, realRelease } from '../../support/releases.js';
import { resp } from '../../support/resp.js';
import { loadInServer } from '../../support/server.js';
import { codes, directoryOf } from '../input/support.js';
import { dragonfly, lz4Block, piece, shardSet, zstdBlock } from './support.js';

const [A, B, C] = ['a', 'b', 'c'].map((name, index) => key(0, name, str(`${index + 1}`)));
const ABC = { a: '1', b: '2', c: '3' };
const SET = shardSet([[lz4Block(A)], [zstdBlock(B)], [C]]);
const without = (files, name) => Object.fromEntries(Object.entries(files).filter(([other]) => other !== name));

/** In seconds as Dragonfly counts them, and in Unix milliseconds. */
const [SECONDS, TIME] = [2_000_000_000, 3_675_209_600_000];
const JSON_KEY = key(30, 'doc', str('{"n":18446744073709551615,"a":[1.5]}'));
const HASH = key(31, 'hash', 2, str('f'), str('1'), 0xc2, u32(SECONDS), str('g'), str('2'), 0xc0, 0xff);
const NEW_HASH = key(22, 'new hash', 1, str('f'), str('1'), i64(TIME));
const MEMBERS = key(32, 'set', 2, str('m'), str(String(SECONDS)), str('n'), 0xc0, 0xff);
const BLOOM_START = [0, f64(2), f64(0.01), 0, 3, len(100), 1, 7];
const FILTERS = [
  key(33, 'bloom', BLOOM_START, str('\xffbits')),
  key(34, 'bloom in pieces', BLOOM_START, 5, 2, 0xff, 0, 3, 0xfe, 0xfa, 0),
  key(35, 'count-min', 2, 1, 9, i64(-1), i64(4)),
  key(36, 'top-k', 0, 1, 2, 1, f64(0.9), 1, str('item'), 3, 8, u32(3), u32(255)),
  key(37, 'cuckoo', 2, 20, 1, 2, 1, 0, 2, [2, 2, 0xff, 0], [4, 4, u32(0)]),
];
const STICKY = bytes(220, u32(1), key(0, 'sticky', str('s')));
const MEMCACHED = bytes(0xfc, i64(TIME), 220, u32(2), u32(77), key(0, 'cached', str('c')));
const EVERYTHING = [JSON_KEY, HASH, NEW_HASH, MEMBERS, ...FILTERS, STICKY, MEMCACHED];

describe('a set of files', () => {
  test('is one dataset: in a directory, by its summary, in an archive, or compressed file by file', async () => {
    const dir = directoryOf(SET);
    const archive = execFileSync('tar', ['-czf', '-', '-C', path.dirname(dir), path.basename(dir)]);
    const packed = directoryOf(
      Object.fromEntries(Object.entries(SET).map(([name, file]) => [`${name}.gz`, gzipSync(file)])),
    );
    for (const source of [dir, path.join(dir, 'dump-summary.dfs'), archive, packed]) {
      expect(await check(source)).toMatchObject({ kind: 'rdb', verdict: 'sound', findings: [], keys: 3 });
      expect(await valuesOf(source)).toEqual(ABC);
    }
    expect(await valuesOf(inChunks(archive, 100))).toEqual(ABC);
    expect((await info(dir)).writer).toEqual({ product: 'dragonfly', version: '1.40.0' });
  });

  const other = shardSet([[A], [B], [C], []], { 'snapshot-id': 'decade' });
  const unnumbered = shardSet([[A], [B], [C]], { 'snapshot-id': undefined, summary: { 'shard-count': undefined } });
  test.each([
    ['the last shard is missing', without(SET, 'dump-0002.dfs'), 'shard-missing', 'dump-0002.dfs'],
    ['the summary is missing', without(SET, 'dump-summary.dfs'), 'shard-missing', 'dump-summary.dfs'],
    ['an older release lacks a shard', without(unnumbered, 'dump-0001.dfs'), 'shard-missing', 'dump-0001.dfs'],
    [
      'a shard is of another save',
      { ...SET, 'dump-0001.dfs': other['dump-0001.dfs'] },
      'shard-mismatch',
      'dump-0001.dfs',
    ],
    ['a shard is left over', { ...SET, 'dump-0003.dfs': other['dump-0003.dfs'] }, 'shard-mismatch', 'dump-0003.dfs'],
    ['a shard is there twice', { ...SET, 'dump-0001.dfs': SET['dump-0000.dfs'] }, 'shard-mismatch', 'dump-0001.dfs'],
    ['two shards have one key', shardSet([[A], [lz4Block(B, A)]]), 'rdb-repeated-key', 'dump-0001.dfs'],
    ['a shard is empty', { ...SET, 'dump-0001.dfs': '' }, 'file-empty', 'dump-0001.dfs'],
  ])('is damaged if %s', async (_, files, code, file) => {
    const dir = directoryOf(files);
    const { verdict, findings } = await check(dir);
    expect([verdict, findings[0].code, findings[0].file]).toEqual(['damaged', code, file]);
    const output = path.join(scratchDir(), 'out.rdb');
    await expect(convert(dir, { output, allowLoss: true })).rejects.toMatchObject({ code: 'damaged' });
    expect(fs.existsSync(output)).toBe(false);
  });

  test('may be of several saves if its files have no id and their times are far apart', async () => {
    const late = dragonfly({ ctime: 1790003600 }, B);
    const { verdict, findings } = await check(directoryOf({ ...unnumbered, 'dump-0001.dfs': late }));
    expect([verdict, findings[0].code, findings[0].severity]).toEqual(['sound', 'shard-mismatch', 'warning']);
  });

  test('may have anything in the rest of a last page, but no more than that', async () => {
    const stale = Buffer.from(SET['dump-0000.dfs']).fill('\r\n', 1000);
    expect(await valuesOf(directoryOf({ ...SET, 'dump-0000.dfs': stale }))).toEqual(ABC);
    expect(codes(await check(directoryOf({ ...SET, 'dump-0000.dfs': stale })))).toEqual([]);
    expect(codes(await check(directoryOf({ ...SET, 'dump-0000.dfs': bytes(stale, stale) })))).toEqual([
      'rdb-trailing-bytes',
    ]);
  });

  test('has its search indexes once, though each file repeats them', async () => {
    const summary = { 'search-alias': 'old idx', 'search-synonyms-resp': resp(['idx', 'g', 'a b']).toString() };
    const dir = directoryOf(shardSet([[A], [B]], { 'search-index': 'idx ON HASH SCHEMA t TAG', summary }));
    expect((await recordsOf(dir, { indexes: true })).filter(({ type }) => type === 'index')).toMatchObject([
      { name: 'idx', value: ['FT.CREATE', 'idx', 'ON', 'HASH', 'SCHEMA', 't', 'TAG'] },
    ]);
    const { text } = await tryDump(dir, { indexes: true, format: 'resp' });
    expect(text).toContain(String(resp('FT.ALIASADD old idx', ['FT.SYNUPDATE', 'idx', 'g', 'a b'])));
  });

  test('is read from before Dragonfly named itself', async () => {
    expect(await valuesOf(directoryOf(shardSet([[lz4Block(A, B, C)]], { 'df-ver': undefined })))).toEqual(ABC);
  });

  test('is the latest of those that differ only in their time, and must be named among others', async () => {
    const dated = {
      ...shardSet([[A]], { stem: 'dump-2026-01-09T10:00:00' }),
      ...shardSet([[B]], { stem: 'dump-2026-01-10T09:00:00' }),
    };
    expect(await valuesOf(directoryOf(dated))).toEqual({ b: '2' });
    await expect(check(directoryOf({ ...dated, ...SET }))).rejects.toThrow(/several candidates/);
  });

  test('gives way to an RDB beside it, with a note', async () => {
    const notes = [];
    const dir = directoryOf({ ...SET, 'dump.rdb': snapshot('REDIS0009', A) });
    expect(await valuesOf(dir, { onNote: (note) => notes.push(note) })).toEqual({ a: '1' });
    expect(notes.join()).toContain('dump-summary.dfs');
  });

  test('is not taken for whole if only one of its files is given', async () => {
    const shard = path.join(directoryOf(SET), 'dump-0000.dfs');
    expect(await check(shard)).toMatchObject({ keys: 1, findings: [{ code: 'shard-alone', severity: 'warning' }] });
    expect(codes(await check(SET['dump-0000.dfs']))).toEqual(['shard-alone']);
    expect(await check(SET['dump-summary.dfs'])).toMatchObject({ verdict: 'damaged' });
  });

  test('is backed up as an archive of the same files', async () => {
    const { copy } = await backup(directoryOf(SET), scratchDir());
    const unpacked = scratchDir();
    execFileSync('tar', ['-xf', copy.path, '-C', unpacked]);
    expect(fs.readdirSync(unpacked).map((name) => [name, fs.readFileSync(path.join(unpacked, name))])).toEqual(
      Object.entries(SET).sort(([a], [b]) => (a < b ? -1 : 1)),
    );
  });

  test.each([
    ['convert --in-place', SET],
    ['compact --in-place', SET],
    ['truncate --in-place', SET],
    ['truncate -o out', SET],
    ['salvage -o out', SET],
    ['check-rdb', SET],
    ['repair --allow-loss', without(SET, 'dump-0001.dfs')],
    ['repair --allow-loss', { ...SET, 'dump-0000.dfs': SET['dump-0000.dfs'].subarray(0, 120) }],
  ])('is left alone by %s', (line, files) => {
    const dir = directoryOf(files);
    const { status, stdout, stderr } = rdbkit([...line.split(' '), '.'], { cwd: dir });
    expect(status).not.toBe(0);
    expect(stdout + stderr).toMatch(/own layout|Next: (Fetch all|Use another snapshot)|Name the snapshot/);
    expect(fs.readdirSync(dir).sort()).toEqual(Object.keys(files).sort());
    for (const [name, content] of Object.entries(files)) expect(fs.readFileSync(path.join(dir, name))).toEqual(content);
  });
});

/** The key records of a real server's snapshot, each with its database. */
async function keyRecords(file) {
  const [content, records] = [fs.readFileSync(file), []];
  const keyEnd = ({ db, offset, size }) => records.push({ db, record: content.subarray(offset, offset + size) });
  await withInput(file, {}, (input) => scan(input, Object.assign(new Sink(), { keyEnd })));
  return records;
}

/** Cuts some records into pieces, lets others come between those, and packs some stretches. `next(n)` is below n. */
function scramble(records, next) {
  const [units, waiting] = [[], []];
  const takePiece = () => {
    const index = next(waiting.length);
    units.push(waiting[index].shift());
    if (waiting[index].length === 0) waiting.splice(index, 1);
  };
  for (const [index, { db, record }] of records.entries()) {
    const pieces = [];
    for (let at = next(3) === 0 ? 0 : Infinity, end = 0; at < record.length; at = end) {
      end = at + 1 + next(record.length);
      pieces.push(piece(index + 1, record.subarray(at, end)));
    }
    units.push(bytes(0xfe, db, pieces.shift() ?? record));
    if (pieces.length > 0) waiting.push(pieces);
    while (waiting.length > 0 && next(2) === 0) takePiece();
  }
  while (waiting.length > 0) takePiece();
  const result = [];
  while (units.length > 0) result.push([bytes, lz4Block, zstdBlock][next(3)](units.splice(0, 1 + next(8))));
  return result;
}

const REAL = fixture('releases', 'redis-7.2-dump.rdb');
const sorted = (records) =>
  records
    .filter(({ key }) => key !== undefined)
    .map((one) => JSON.stringify(one))
    .sort();

describe('blocks and pieces', () => {
  test('never show in the data, however they lie and however the file comes in chunks', async () => {
    const records = [...(await keyRecords(REAL)), ...EVERYTHING.map((record) => ({ db: 9, record }))];
    const plain = dragonfly(
      {},
      records.map(({ db, record }) => [0xfe, db, record]),
    );
    const expected = sorted(await recordsOf(plain));
    expect(expected).toEqual(expect.arrayContaining(sorted(await recordsOf(REAL))));
    const property = fc.asyncProperty(fc.gen(), fc.integer({ min: 50, max: 5000 }), async (gen, size) => {
      const file = dragonfly(
        {},
        scramble(records, (limit) => gen(fc.nat, limit - 1)),
      );
      expect(sorted(await recordsOf(inChunks(file, size)))).toEqual(expected);
      expect(await check(file)).toMatchObject({ verdict: 'sound', keys: records.length });
    });
    await fc.assert(property, { seed: 17, numRuns: 6, endOnFailure: true });
  });

  test('may hold more than is read at once', async () => {
    const element = str('x'.repeat(1000));
    const long = Array.from({ length: 5 }, (_, i) =>
      piece(1, i === 0 ? key(1, 'list', len(5000)) : [], Array(1000).fill(element)),
    );
    const many = Array.from({ length: 4000 }, (_, i) => key(0, `k${i}`, element));
    const values = await valuesOf(
      dragonfly(
        {},
        long[0],
        zstdBlock(many),
        long.slice(1),
        lz4Block(key(1, 'other', len(3000), Array(3000).fill(element))),
      ),
    );
    expect([Object.keys(values).length, values.list.length, values.other.length]).toEqual([4002, 5000, 3000]);
  });

  const cut = (record) => record.subarray(0, -1);
  test.each([
    ['a block that ends inside a key', [lz4Block(A, cut(B))], /"b".*past the end of its block/],
    ['a block that ends after an expiry', [lz4Block(A, 0xfc, i64(1)), B], /past the end of its block/],
    ['a block in a block', [lz4Block(A, lz4Block(B))], /record/],
    ['an end mark in a block', [lz4Block(A, 0xff, i64(0)), B], /end mark/],
    ['a Zstandard block that is none', [lz4Block(A), 201, str('junk')], /cannot be decoded/],
    ['an LZ4 block that is none', [lz4Block(A), 202, str('junk')], /cannot be decoded/],
    [
      'a key that lacks its last piece',
      [piece(1, key(1, 'list', 2, str('x'))), A],
      /without the rest of the key "list"/,
    ],
  ])('%s is damage, and the keys before it are dumped', async (_, records, message) => {
    const file = dragonfly({}, records);
    const { verdict, findings } = await check(file);
    expect([verdict, findings.at(-1).message]).toEqual([
      expect.not.stringMatching(/sound/),
      expect.stringMatching(message),
    ]);
    const { text, error } = await tryDump(file);
    expect([text.includes('"key":"a"'), error.name]).toEqual([true, 'RdbkitError']);
  });

  test.each([zstdBlock, lz4Block])('a block whose size takes in the next key is damage (%#)', async (block) => {
    const swollen = block(B);
    swollen[1] += C.length;
    expect((await check(dragonfly({}, A, block(B), C))).verdict).toBe('sound');
    expect((await check(dragonfly({}, A, swollen, C))).findings.at(-1).code).toBe('rdb-bad-compression');
  });

  test('a file that is cut short is damaged, and one with a byte changed gets a verdict', async () => {
    const records = [A, lz4Block(B, HASH), piece(1, cut(MEMBERS)), zstdBlock(C, piece(1, 0xff)), FILTERS];
    const size = dragonfly({}).indexOf(0xff) + bytes(records).length + 9;
    const file = dragonfly({}, records).subarray(0, size);
    expect((await check(file)).verdict).toBe('sound');
    for (let at = 9; at < size; at += 3) {
      expect((await check(file.subarray(0, at))).verdict, `cut at ${at}`).toBe('damaged');
      expect((await check(Buffer.from(file).fill(file[at] ^ 0xc1, at, at + 1))).kind).toBe('rdb');
    }
  });
});

describe("Dragonfly's own records", () => {
  const file = dragonfly({}, EVERYTHING, A);

  test('are read, each to its last byte', async () => {
    const records = Object.fromEntries((await recordsOf(file)).map((record) => [record.key, record]));
    expect(Object.keys(records)).toHaveLength(EVERYTHING.length + 1);
    expect(records).toMatchObject({
      doc: { value: { module: 'ReJSON-RL', version: 3 }, decoded: { kind: 'json', document: { a: [1.5] } } },
      hash: { value: { f: '1', g: '2' }, fieldExpireAt: { f: TIME } },
      'new hash': { fieldExpireAt: { f: TIME } },
      set: { value: ['m', 'n'], memberExpireAt: { m: TIME } },
      cached: { value: 'c', expireAt: TIME },
      cuckoo: { value: { module: 'dragonfly-cuckoo' } },
      a: { value: '1' },
    });
  });

  test('are not looked for in the files of others', async () => {
    expect((await check(snapshot('REDIS0009', JSON_KEY))).verdict).toBe('unsupported');
    const shared = bytes(0xfa, str('df-ver'), str('df-v1.40.0'), key(0, 'k', str('v')));
    expect((await info(snapshot('REDIS0015', shared))).writer).toBeUndefined();
  });

  test('are compared by diff, also with what convert has made of them', async () => {
    const copy = path.join(scratchDir(), 'copy.rdb');
    await convert(dragonfly({}, JSON_KEY, HASH), { output: copy, target: 'valkey-9.0' });
    expect(await diff(dragonfly({}, JSON_KEY, HASH), copy)).toMatchObject({ equal: true });
    expect(await diff(dragonfly({}, FILTERS), dragonfly({}, lz4Block(FILTERS)))).toMatchObject({ equal: true });
    const changed = key(35, 'count-min', 2, 1, 9, i64(-1), i64(5));
    expect(await diff(dragonfly({}, FILTERS[2]), dragonfly({}, changed))).toMatchObject({ equal: false });
  });

  test.each(['rdb', 'aof'])('are listed by key where --format %s cannot carry them', async (format) => {
    const dir = directoryOf(shardSet([EVERYTHING], { summary: { 'search-index': 'idx ON HASH SCHEMA t TAG' } }));
    const options = { output: path.join(scratchDir(), 'out'), target: 'valkey-9.0', format };
    const { losses } = await convert(dir, options).catch((error) => error);
    expect(Object.fromEntries(losses.map(({ kind, subjects }) => [kind, subjects.map(({ name }) => name)]))).toEqual({
      'fork-value': ['bloom', 'bloom in pieces', 'count-min', 'top-k', 'cuckoo'],
      'member-expiry': ['set'],
      'memcached-flags': ['cached'],
      'module-aux': [expect.any(String)],
      'no-evict': ['sticky'],
    });
    await convert(dir, { ...options, allowLoss: true });
    expect(Object.keys(await valuesOf(options.output))).toEqual(['doc', 'hash', 'new hash', 'set', 'sticky', 'cached']);
  });

  test('survive the salvage of an .rdb that is cut short', async () => {
    const damaged = scratchFile('dump.rdb', file.subarray(0, file.lastIndexOf(A) + 2));
    expect(rdbkit(['salvage', damaged, '-o', `${damaged}.out`]).status).toBe(0);
    expect(await recordsOf(`${damaged}.out`)).toEqual((await recordsOf(file)).slice(0, -1));
  });
});

describeWithReleases('redis-7.2')('a set that is converted', () => {
  test('gives a real server the data that went into it', async () => {
    const records = await keyRecords(REAL);
    let turn = 0;
    const shards = [0, 1, 2].map((id) =>
      scramble(
        records.filter((_, i) => i % 3 === id),
        (limit) => (7919 * ++turn) % limit,
      ),
    );
    const output = path.join(scratchDir(), 'out.rdb');
    expect(await convert(directoryOf(shardSet(shards)), { output })).toMatchObject({ target: 'redis-7.2', losses: [] });
    const [original, converted] = await Promise.all(
      [REAL, output].map((one) => loadInServer(one, {}, realRelease('redis-7.2').binary)),
    );
    expect(await converted.digest()).toBe(await original.digest());
  });
});

describeEachRelease("Dragonfly's .rdb", ({ name, binary }) => {
  const emptyStream = key(21, 's', Array(10).fill(0));
  const list = key(18, 'l', 1, 2, str(listpack('x')));

  test('loads just where check --target says so', async () => {
    for (const record of [A, list, emptyStream, HASH, NEW_HASH, JSON_KEY, STICKY, lz4Block(A)]) {
      const file = scratchFile('dump.rdb', dragonfly({}, record));
      const starts = await loadInServer(file, {}, binary).then(
        () => true,
        () => false,
      );
      expect((await check(file, { target: name })).passed, `type ${record[0]}`).toBe(starts);
    }
  });

  test('loads once it is converted', async () => {
    const output = path.join(scratchDir(), 'out.rdb');
    const { losses } = await convert(dragonfly({}, list, EVERYTHING.slice(1)), {
      output,
      target: name,
      allowLoss: true,
    });
    const server = await loadInServer(output, {}, binary);
    expect(await server.call('DBSIZE')).toBe(6);
    if (losses.some(({ kind }) => kind === 'field-expiry')) expect(name).toMatch(/^redis-(6|7\.[02])/);
    else expect(await server.call('HPEXPIRETIME', 'hash', 'FIELDS', 2, 'f', 'g')).toEqual([TIME, -1]);
  });
});
