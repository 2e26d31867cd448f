/** The rules that hold when a snapshot is resynchronised after damage. */
import { createHash } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { rdbkit } from '../support/cli.js';
import { scratchFile } from '../support/files.js';
import { describeWithServer } from '../support/needs.js';
import { bytes, f64, i64, key, len, listpack, snapshot, str } from '../support/rdb.js';
import { recordsOf, valuesOf } from '../support/records.js';
import { loadInServer } from '../support/server.js';
import { keysOf, outline, salvageBytes, zeroed } from './support.js';

const BLOCK = 4096;
const range = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const noise = (seed, size) => createHash('shake256', { outputLength: size }).update(String(seed)).digest();
const hex = (seed, size) => noise(seed, size).toString('hex').slice(0, size);
const sessions = (prefix, count, age = 'new') =>
  range(count, (n) => key(0, `${prefix}:${n}`, str(`${age} ${hex(n, 20 + (n % 23))}`)));
const database = (db, keys) => [0xfe, db, 0xfb, len(keys.length), 0, keys];
const over = (file, at, block) => Buffer.concat([file.subarray(0, at), block, file.subarray(at + block.length)]);
const idsOf = (list) => list.map(({ db, key }) => `${db} ${key}`);

const DAMAGE = {
  zeroed: (file, at) => zeroed(file, at, BLOCK),
  random: (file, at) => over(file, at, noise(at, BLOCK)),
  missing: (file, at) => Buffer.concat([file.subarray(0, at), file.subarray(at + BLOCK)]),
};

/** Salvages the damaged file, and compares the result with the keys of the original that lie outside the extent. */
async function compare(original, damaged, at, size = BLOCK) {
  const report = await salvageBytes('dump.rdb', damaged, { allowLoss: true });
  const [before, after] = [await outline(original), await outline(report.bytes)];
  const [had, has] = [before, after].map((keys) => new Set(keys.map(({ db, text }) => `${db} ${text}`)));
  const spared = before.filter(({ start, end }) => end <= at || start >= at + size);
  const named = new Set(idsOf(report.doubtfulKeys));
  return {
    ...report,
    stated: before.length,
    cost: idsOf(spared.filter(({ db, text }) => !has.has(`${db} ${text}`))),
    unnamed: idsOf(after.filter(({ db, text }) => !had.has(`${db} ${text}`))).filter((id) => !named.has(id)),
  };
}

describe('in two databases with names of their own', () => {
  const file = snapshot('REDIS0010', database(0, sessions('user', 700)), database(5, sessions('cache', 700)));

  test.each(Object.keys(DAMAGE))(
    'a %s block costs only the keys that it overlaps, and the counts add up',
    async (kind) => {
      for (const at of [1000, 9001, 20_480, 40_003, 51_234]) {
        const report = await compare(file, DAMAGE[kind](file, at), at);
        expect([at, report.cost, report.unnamed]).toEqual([at, [], []]);
        expect(report.keys + report.totals.lostKeys + report.missingKeys).toBe(report.stated);
        expect(report.totals.doubtfulKeys).toBeLessThan(4);
      }
    },
  );

  test('a few bad bytes near the end take nothing that lies before them', async () => {
    const at = file.indexOf('cache:650') - 2;
    expect(await compare(file, over(file, at, noise(1, 16)), at, 16)).toMatchObject({
      cost: [],
      unnamed: [],
      keys: 1399,
    });
  });

  test('an old block moves no key to another database, and each key that it brings is named', async () => {
    const older = snapshot('REDIS0010', database(0, sessions('user', 900, 'older').reverse()));
    const report = await compare(file, over(file, BLOCK, older.subarray(BLOCK, 2 * BLOCK)), BLOCK);
    expect([report.cost, report.unnamed]).toEqual([[], []]);
    expect(keysOf(report.doubtfulKeys)).toContain('user:750');
  });

  test('nor does the SELECTDB in an old block', async () => {
    const older = snapshot(
      'REDIS0010',
      database(0, sessions('user', 130, 'old')),
      database(5, sessions('cache', 300, 'old')),
    );
    const report = await compare(file, over(file, BLOCK, older.subarray(BLOCK, 2 * BLOCK)), BLOCK);
    expect([report.cost, report.unnamed]).toEqual([[], []]);
  });

  test('the keys of a database whose number is lost are all named', async () => {
    const at = file.indexOf('cache:0') - 2000;
    const { doubtfulKeys, unnamed, bytes: output } = await compare(file, DAMAGE.zeroed(file, at), at);
    const moved = (await recordsOf(output)).filter(({ db }) => db === 1);
    expect([unnamed, moved.length > 600]).toEqual([[], true]);
    expect(idsOf(doubtfulKeys)).toEqual(expect.arrayContaining(idsOf(moved)));

    const input = scratchFile('dump.rdb', DAMAGE.zeroed(file, at));
    expect(rdbkit(['salvage', input, '-o', `${input}.out`]).stdout).toMatch(/and \d{3} more in database 1, each/);
  });

  test('the keys between two places of damage are kept, and named', async () => {
    const [first, second] = ['user:100', 'user:150'].map((name) => file.indexOf(name));
    // The first key's value now claims to reach far beyond the second place.
    const damaged = over(over(file, first + 8, Buffer.of(0x7f, 0xf1)), second - 2, noise(2, 8));
    const report = await compare(file, damaged, first, 10);
    expect([report.cost, report.unnamed]).toEqual([['0 user:150'], []]);
    expect(keysOf(report.doubtfulKeys)).toContain('user:125');
  });

  test('gaps far apart leave no doubt about the database of the keys between them', async () => {
    const long = snapshot('REDIS0010', database(0, sessions('user', 5000)));
    const report = await compare(long, DAMAGE.random(DAMAGE.random(long, 20_000), 170_000), 20_000, 160_000);
    expect([report.keys > 4800, report.totals.doubtfulKeys < 6]).toEqual([true, true]);
  });

  test('a key of debris that swallows real ones gives way to them', async () => {
    const [start, end] = ['user:100', 'user:300'].map((name) => file.indexOf(name) - 2);
    const debris = bytes(0, 3, 0x9c, 0x01, 0xe7, len(end - start - 7));
    expect(await compare(file, over(file, start, debris), start, debris.length)).toMatchObject({
      cost: [],
      keys: 1399,
    });
  });

  test('a name that survives in the debris is listed as lost', async () => {
    const at = file.indexOf('user:200') - 2;
    const damaged = [0, 1, 2].reduce(
      (spoilt, n) => over(spoilt, file.indexOf(`user:20${n}`) + 8, Buffer.of(0x99)),
      file,
    );
    const { lostKeys, missingKeys } = await compare(file, damaged, at, 120);
    expect([keysOf(lostKeys), missingKeys]).toEqual([['user:200', 'user:201', 'user:202'], 0]);
  });

  test('text that has turned to binary is the suspect of a wrong checksum', async () => {
    const at = file.indexOf('user:300') + 14;
    const { doubtfulKeys } = await compare(file, over(file, at, Buffer.of(1, 0x99, 2, 0xf7, 3)), at, 5);
    expect(keysOf(doubtfulKeys)).toEqual(['user:300']);
  });

  test('to recover no key is a failure', async () => {
    await expect(salvageBytes('dump.rdb', file.subarray(0, 25))).rejects.toMatchObject({ code: 'damaged' });
  });
});

describeWithServer('inside a large collection', () => {
  const rawId = (ms) => Buffer.from(bytes(i64(0), i64(ms))).reverse();
  const entries = (node) => range(20, (n) => [2, n, 0, hex(`${node} ${n}`, 12), 4]).flat();
  const streamEnd = [len(2000), len(99_999), 0, 1, str('workers'), 0, 0, 0, 0];
  /** The type byte, the stored members, how many elements each holds, what follows them, and how a server counts them. */
  const COLLECTIONS = {
    hash: [4, range(1500, (n) => bytes(str(`field:${n}`), str(hex(n, 10 + (n % 9))))), 1, [], 'HLEN'],
    set: [2, range(1500, (n) => bytes(str(`m${hex(n, 19)}`))), 1, [], 'SCARD'],
    zset: [5, range(1500, (n) => bytes(str(`player:${n}`), f64(9000 - n / 4))), 1, [], 'ZCARD'],
    list: [
      18,
      range(100, (node) => bytes(2, str(listpack(...range(20, (n) => `job ${hex(20 * node + n, 12)}`))))),
      20,
      [],
      'LLEN',
    ],
    stream: [
      15,
      range(100, (node) => bytes(str(rawId(100 * node + 1)), str(listpack(20, 0, 1, 'f', 0, ...entries(node))))),
      20,
      streamEnd,
      'XLEN',
    ],
  };

  test.each(Object.keys(COLLECTIONS))(
    'keepPartial loses only the members of a %s that the damage overlaps',
    async (type) => {
      const [typeByte, members, each, rest, countCommand] = COLLECTIONS[type];
      const big = key(typeByte, 'big', len(members.length), members, rest);
      const file = snapshot('REDIS0010', database(0, [...sessions('user', 20), big, ...sessions('cache', 20)]));
      const original = await valuesOf(file);
      // The damage begins between two members, so that none is partly changed.
      const at = file.indexOf(members[members.length / 4]);
      const spared = each * members.filter((one) => file.indexOf(one) < at || file.indexOf(one) >= at + BLOCK).length;

      for (const [kind, damage] of Object.entries(DAMAGE)) {
        const { output, doubtfulKeys } = await salvageBytes('dump.rdb', damage(file, at), { keepPartial: true });
        expect([kind, keysOf(doubtfulKeys)[0], Object.keys(await valuesOf(output))]).toEqual([
          kind,
          'big',
          Object.keys(original),
        ]);
        const server = await loadInServer(output);
        expect([kind, await server.call(countCommand, 'big')]).toEqual([kind, spared]);
        if (type === 'stream') expect(await server.call('XINFO', 'GROUPS', 'big')).toHaveLength(1);
        await server.stop('SIGKILL');
      }
      const { lostKeys } = await salvageBytes('dump.rdb', DAMAGE.zeroed(file, at));
      expect(lostKeys[0].reason).toContain(`--keep-partial would keep ${spared.toLocaleString('en-US')} `);
    },
  );

  test('the tail of one hash is not joined to the head of another', async () => {
    const hash = (name) =>
      key(
        4,
        name,
        len(300),
        range(300, (n) => [str(`${name}:${n}`), str(hex(n, 12))]),
      );
    const file = snapshot(
      'REDIS0010',
      database(0, [...sessions('user', 20), hash('h1'), hash('h2'), ...sessions('cache', 20)]),
    );
    const { output } = await salvageBytes('dump.rdb', DAMAGE.zeroed(file, file.indexOf('h1:200') - 1), {
      keepPartial: true,
    });
    expect(Object.keys((await valuesOf(output)).h1).sort()).toEqual(range(200, (n) => `h1:${n}`).sort());
  });
});

describe('in databases that are alike in size and in names', () => {
  const tenant = (db, age) =>
    database(
      db,
      sessions('user', 300, `${age}${db}`).sort((a, b) => hex(db + a, 8).localeCompare(hex(db + b, 8))),
    );
  const file = snapshot('REDIS0010', tenant(1, 'new'), tenant(2, 'new'), tenant(5, 'new'));
  const size = Math.floor(file.length / 3);

  test.each([
    ['zeroed', (at) => zeroed(file, at, size)],
    ['missing', (at) => Buffer.concat([file.subarray(0, at), file.subarray(at + size)])],
  ])('no key moves unnamed when a %s stretch is as long as one of them', async (_, damage) => {
    for (const at of [400, 3000, 9000]) expect((await compare(file, damage(at), at, size)).unnamed).toEqual([]);
  });

  test('a name on both sides of zeros shows that they hid a SELECTDB, and neither key is dropped', async () => {
    const report = await compare(file, zeroed(file, 2000, size), 2000, size);
    expect([report.cost, report.repairs]).toEqual([[], []]);
  });

  test('a SELECTDB that may be old is no ground for certainty about the keys after it', async () => {
    const older = snapshot(
      'REDIS0010',
      database(1, sessions('user', 40, 'old')),
      database(3, sessions('user', 900, 'old')),
    );
    const report = await compare(file, over(file, size + 1000, older.subarray(500, 500 + BLOCK)), size + 1000);
    expect(report.unnamed).toEqual([]);
  });
});

test('a record that fills several windows, or is empty, is counted like any other', async () => {
  const keys = [key(0, 'large', str(noise(1, 3 << 20))), ...sessions('user', 400), key(0, '', str(''))];
  const file = snapshot('REDIS0010', database(0, keys));
  const report = await compare(file, zeroed(file, file.length - 3 * BLOCK, BLOCK), file.length - 3 * BLOCK);
  expect([report.cost, report.keys + report.totals.lostKeys + report.missingKeys]).toEqual([[], 402]);
});

test('when every key reads though some are gone, the refusal says how many', async () => {
  const file = snapshot('REDIS0010', database(0, sessions('user', 50)));
  const records = await outline(file);
  const damaged = Buffer.concat([file.subarray(0, records[10].start), file.subarray(records[17].start)]);
  await expect(salvageBytes('dump.rdb', damaged)).rejects.toThrow(/7 keys are gone too/);
});

test('without a checksum, damage that reads as a foreign record is salvaged once loss is allowed', async () => {
  const file = snapshot('REDIS0010', database(0, sessions('user', 200)));
  const at = (await outline(file))[100].start;
  const damaged = over(zeroed(file, file.length - 8, 8), at, Buffer.from('eeee'));
  const refusal = { code: 'unsupported', remedy: expect.stringContaining('--allow-loss') };
  await expect(salvageBytes('dump.rdb', damaged)).rejects.toMatchObject(refusal);
  expect(await compare(file, damaged, at, 4)).toMatchObject({ cost: [], unnamed: [], keys: 199 });
});

test('the fields of a hash are not named as lost keys where no count can tell them apart', async () => {
  const fields = (count) => range(count, (n) => [0, str(`item:${n}`), str(hex(n, 12))]);
  const carts = range(8, (n) => [key(24, `cart:${n}`, i64(4e12), len(400), fields(400)), sessions(`item:s${n}`, 20)]);
  const file = snapshot('REDIS0012', 0xfe, 0, 0xfb, len(168), 0, carts);
  const { lostKeys } = await salvageBytes('dump.rdb', zeroed(file, 9, 600));
  expect(keysOf(lostKeys).filter((name) => /^item:\d/.test(name))).toEqual([]);
});

describe('names that debris could have too', () => {
  const binary = (n) => noise(n, 4 + (n % 17));
  const NAMES = {
    'many binary ones': range(1500, binary),
    'a few binary ones': range(7, binary),
    'single letters': [...'abcdefg'],
  };

  test.each(Object.keys(NAMES))('%s: the keys before the damage are kept', async (kind) => {
    const keys = NAMES[kind].map((name, n, all) => key(0, name, str(hex(n, all.length > 10 ? 40 : 3000))));
    const file = snapshot('REDIS0010', database(0, keys));
    const records = await outline(file);
    const at = records[records.length >> 1].start + 30;
    const { bytes: output } = await salvageBytes('dump.rdb', over(file, at, noise(at, BLOCK)));
    const before = records.filter(({ end }) => end <= at);
    expect(keysOf(await outline(output)).slice(0, before.length)).toEqual(keysOf(before));
  });

  test('keepPartial keeps a large hash whose name is one letter', async () => {
    const fields = range(2000, (n) => [str(`field:${n}`), str(hex(n, 20))]);
    const file = snapshot('REDIS0010', database(0, [key(0, 'a', str('1')), key(4, 'h', len(2000), fields)]));
    const report = await salvageBytes('dump.rdb', over(file, 20_000, noise(3, BLOCK)), { keepPartial: true });
    expect(keysOf(await outline(report.bytes))).toEqual(['a', 'h']);
  });
});

test('the keys of an old first block are named, though it has only one seam', async () => {
  const [file, older] = ['user', 'user:gone'].map((prefix) =>
    snapshot('REDIS0010', database(0, sessions(prefix, 700))),
  );
  expect(await compare(file, over(file, 0, older.subarray(0, BLOCK)), 0)).toMatchObject({ cost: [], unnamed: [] });
});
