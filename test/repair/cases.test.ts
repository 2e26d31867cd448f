import fs from 'node:fs';
import path from 'node:path';
import zlib from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { rdbkit } from '../support/cli.js';
import { fixture, scratchCopy, scratchDir, scratchFile } from '../support/files.js';
import { describeWithServer } from '../support/needs.js';
import { comparable, expectedRecords, recordsOf, valuesOf } from '../support/records.js';
import { resp } from '../support/resp.js';
import { loadInServer } from '../support/server.js';
import { keysOf, salvagePath } from './support.js';

const cases = JSON.parse(fs.readFileSync(fixture('cases', 'cases.json'), 'utf8'));

describeWithServer('each kind of damage', () => {
  test.each(cases.filter(({ salvage }) => salvage))('$about', async ({ path: name, optional = [] }) => {
    const { output, outcome } = await salvagePath(fixture('cases', name));
    const records = (await recordsOf(output)).filter(({ key }) => !optional.includes(key));
    const [actual, expected] = comparable(records, expectedRecords(fixture('cases', name)));
    expect(actual).toEqual(expected);
    expect(outcome).not.toBe('sound');
    expect(await (await loadInServer(output)).call('DBSIZE')).toBeGreaterThanOrEqual(records.length);
  });
});

test.each(['key-named-file.aof', 'empty.aof', 'trailing-zeros.rdb', 'vector-set.rdb'])(
  'sound %s is copied',
  async (name) => {
    const { output, outcome, truncation } = await salvagePath(fixture('cases', name));
    expect([outcome, truncation]).toEqual(['sound', undefined]);
    expect(fs.readFileSync(output)).toEqual(fs.readFileSync(fixture('cases', name)));
  },
);

test.each([
  ['all-zero.rdb', 'damaged'],
  ['empty.rdb', 'damaged'],
  ['error-page.rdb', 'damaged'],
  ['future-unknown-type.rdb', 'unsupported'],
])('%s gives an error and no output', async (name, code) => {
  const dir = scratchDir();
  await expect(salvagePath(fixture('cases', name), { output: path.join(dir, 'out') })).rejects.toMatchObject({ code });
  expect(fs.readdirSync(dir)).toEqual([]);
});

describe('archives', () => {
  test('what came before the cut in a gzip file is recovered', async () => {
    const whole = await valuesOf(fixture('cases', 'backup.rdb.gz'));
    const { output, gaps, lostKeys } = await salvagePath(fixture('cases', 'cut.rdb.gz'), {}, 'dump.rdb');
    const kept = await valuesOf(output);
    expect(Object.keys(kept)).toHaveLength(201);
    expect(whole).toMatchObject(kept);
    expect(gaps.at(-1).reason).toMatch(/gzip/);
    expect(keysOf(lostKeys)).toEqual(['item:201']);
  });

  test('so is what came before the cut in an LZ4 file and in a tarball', async () => {
    const lz4 = fs.readFileSync(fixture('cases', 'backup.rdb.lz4'));
    expect(await salvagePath(scratchFile('dump.rdb.lz4', lz4.subarray(0, -3)))).toMatchObject({
      keys: 223,
      outcome: 'repaired',
    });
    const tar = zlib.gunzipSync(fs.readFileSync(fixture('cases', 'data.tar.gz')));
    const cut = scratchFile('data.tar', tar.subarray(0, tar.indexOf('file appendonly') - 512));
    expect(await salvagePath(cut, {}, 'out')).toMatchObject({ kind: 'multipart', keys: 142, outcome: 'salvaged' });
  });

  test("a wrong gzip checksum is refused, unless the snapshot's own holds", async () => {
    const spoil = (bytes) => Buffer.from(bytes).fill(7, bytes.length - 8, bytes.length - 4);
    const log = scratchFile('log.aof.gz', spoil(zlib.gzipSync(resp('SET a 1'))));
    await expect(salvagePath(log)).rejects.toMatchObject({ code: 'refused' });
    expect(await salvagePath(log, { allowLoss: true })).toMatchObject({ commands: 1, outcome: 'salvaged' });
    const snapshot = scratchFile('dump.rdb.gz', spoil(fs.readFileSync(fixture('cases', 'backup.rdb.gz'))));
    expect(await salvagePath(snapshot)).toMatchObject({ keys: 223, outcome: 'repaired' });
  });

  test.each([
    ['out.rdb.gz', '1f8b'],
    ['out.rdb.lz4', '0422'],
  ])('an output named %s is compressed', async (name, magic) => {
    const { output } = await salvagePath(fixture('cases', 'altered-value.rdb'), {}, name);
    expect(fs.readFileSync(output).toString('hex', 0, 2)).toBe(magic);
    expect(await recordsOf(output)).toHaveLength(223);
  });
});

describe('directories', () => {
  const directory = (files) => {
    const dir = scratchDir();
    for (const [name, content] of Object.entries(files)) fs.writeFileSync(path.join(dir, `a.aof.${name}`), content);
    return dir;
  };

  test('a rebuilt manifest leaves out the parts from before the last rewrite', async () => {
    const dir = directory({
      '1.base.aof': resp('SET n 1'),
      '1.incr.aof': resp('INCR n'),
      '2.base.aof': resp('SET n 2'),
      '2.incr.aof': resp('INCR n'),
      '10.incr.aof': resp('APPEND n 0'),
    });
    const { output, assumptions } = await salvagePath(dir);
    expect(await valuesOf(output)).toEqual({ n: '30' });
    expect(assumptions.filter(({ message }) => message.includes('left out'))).toHaveLength(2);
  });

  test('the keys that build on a missing part are named', async () => {
    const dir = directory({
      manifest: 'file a.aof.1.base.aof seq 1 type b\nfile a.aof.1.incr.aof seq 1 type i\n',
      '1.incr.aof': resp('INCR n', 'SET fresh 1', 'INCR fresh'),
    });
    const { gaps, touchedKeys } = await salvagePath(dir);
    expect(gaps).toMatchObject([{ file: 'a.aof.1.base.aof' }]);
    expect(keysOf(touchedKeys)).toEqual(['n']);
  });
});

describe('the command', () => {
  test('reads a pipe, and reports as JSON', () => {
    const output = path.join(scratchDir(), 'out.aof');
    const run = rdbkit(['salvage', '-', '-o', output, '--json'], {
      input: fs.readFileSync(fixture('cases', 'zero-block.aof')),
    });
    expect(run.status).toBe(0);
    expect(JSON.parse(run.stdout)).toMatchObject({
      kind: 'aof',
      commands: 193,
      gaps: [{ start: 8911, end: 10871 }],
      truncation: { offset: 8911, bytes: 5088, commands: 51 },
    });
  });

  test('never writes over its input, and needs an output', () => {
    const file = scratchCopy(fixture('cases', 'cut.rdb'));
    expect(rdbkit(['salvage', file, '-o', file, '--overwrite']).status).toBe(2);
    expect(rdbkit(['salvage', file])).toMatchObject({ status: 2, stderr: expect.stringContaining('-o OUT') });
    expect(fs.readFileSync(file)).toEqual(fs.readFileSync(fixture('cases', 'cut.rdb')));
  });

  test('escapes the names of keys', () => {
    const file = scratchFile('log.aof', resp('SET a 1', ['SQT', '\x1b[2J', 'v'], 'SET b 2'));
    const { stdout } = rdbkit(['salvage', file, '-o', `${file}.out`]);
    expect(stdout).toContain('"\\x1b[2J" in database 0');
    expect(stdout).not.toContain('\x1b');
  });
});
