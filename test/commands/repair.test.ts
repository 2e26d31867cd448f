/** `repair`, from the advice of `check` to a real server that starts. */
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import * as library from '../../src/index.js';
import { zeroed } from '../repair/support.js';
import { rdbkit, withRdbkitOnPath } from '../support/cli.js';
import { fixture, scratchCopy, scratchDir, scratchFile } from '../support/files.js';
import { describeWithServer } from '../support/needs.js';
import { key, len, snapshot, str } from '../support/rdb.js';
import { comparable, expectedRecords, recordsOf } from '../support/records.js';
import { concat, resp } from '../support/resp.js';
import { loadInServer, startServer } from '../support/server.js';
import { contentOf } from '../write/rewrite/support.js';
import { loadedFrom } from '../write/support.js';

const { check, repair } = library;
const cases = JSON.parse(fs.readFileSync(fixture('cases', 'cases.json'), 'utf8'));
const copyOf = (name) => scratchCopy(fixture('cases', name));
const shell = (line, cwd) => spawnSync('sh', ['-c', line], { cwd, env: withRdbkitOnPath(), encoding: 'utf8' });
const nextOf = ({ stdout }) => /^Next: (.*)/m.exec(stdout)[1];
const withoutLedgers = (dir) =>
  JSON.stringify(contentOf(dir), (name, value) => (name.endsWith('.rdbkit') ? undefined : value));

describeWithServer('repair', () => {
  const repairable = cases.filter(({ salvage, path: name }) => salvage && !/\.(?:gz|lz4|zst)$/.test(name));
  test.each(repairable)(
    '$about: it loads afterwards, and the repair can be taken back',
    async ({ path: name, optional = [] }) => {
      const data = copyOf(name);
      const before = withoutLedgers(path.dirname(data));
      if ((await check(data)).verdict === 'sound') return expect((await repair(data)).outcome).toBe('sound');
      const { outcome, undo } = await repair(data, { allowLoss: true });
      expect([outcome, (await check(data)).verdict]).toEqual(['repaired', 'sound']);
      const records = (await recordsOf(data)).filter(({ key }) => !optional.includes(key));
      const [actual, expected] = comparable(records, expectedRecords(fixture('cases', name)));
      expect(actual).toEqual(expected);
      expect(await (await loadInServer(data)).call('DBSIZE')).toBeGreaterThanOrEqual(records.length);

      expect(shell(undo).status).toBe(0);
      expect(withoutLedgers(path.dirname(data))).toEqual(before);
    },
  );

  /** A stopped server's directory, with a snapshot that is as new as its log. */
  async function serversDirectory() {
    const server = await startServer({ appendonly: 'yes' });
    await Promise.all(Array.from({ length: 300 }, (_, i) => server.call('SET', `key:${i}`, i)));
    await server.call('SAVE');
    return { server, dir: server.dir, part: path.join(server.dir, 'appendonlydir/appendonly.aof.1.incr.aof') };
  }

  test.each(['.', 'appendonlydir', 'appendonlydir/appendonly.aof.manifest'])(
    'the advice for %s leads to the snapshot beside it, and to a server with every key',
    async (given) => {
      const { server, dir, part } = await serversDirectory();
      await server.stop();
      const whole = await loadedFrom(dir);
      fs.writeFileSync(part, zeroed(fs.readFileSync(part), 4096, 1024));

      const first = nextOf(shell(`rdbkit check ${given}`, dir));
      expect(first).toMatch(/^rdbkit repair \S+ --with dump.rdb/);
      const refusal = shell(first, dir);
      expect([refusal.status, refusal.stdout]).toEqual([1, expect.stringMatching(/keys filled in/)]);
      expect(shell(nextOf(refusal), dir).status).toBe(0);
      expect(await loadedFrom(dir)).toEqual(whole);
    },
  );

  test.each([
    ['a tail', (part) => fs.appendFileSync(part, '*3\r\n$3\r\nSE')],
    ['a gap', (part) => fs.writeFileSync(part, zeroed(fs.readFileSync(part), 4096, 1024))],
  ])('leaves %s alone while a server has the log open', async (_, damage) => {
    const { server, dir, part } = await serversDirectory();
    damage(part);
    const before = contentOf(dir);
    await expect(repair(dir, { allowLoss: true })).rejects.toThrow(`(pid ${server.pid})`);
    expect(contentOf(dir)).toEqual(before);
  });
});

test.each([
  ['torn-command.aof', 'cut'],
  ['open-multi.aof', 'cut'],
  ['zero-tail.aof', 'cut'],
  ['torn-last-part', 'cut'],
  ['altered-value.rdb', 'undo'],
  ['lf-line-ends.aof', 'undo'],
  ['byte-order-mark.aof', 'undo'],
  ['missing-manifest', 'manifest'],
  ['manifest-bom', 'manifest'],
])('%s needs no --allow-loss: %s', async (name, means) => {
  expect(await repair(copyOf(name))).toMatchObject({ outcome: 'repaired', means });
});

test.each([
  'zero-block.aof',
  'zero-block.rdb',
  'cut.rdb',
  'missing-part',
  'torn-middle-part',
  'unknown-command.aof',
  'repeated-key.rdb',
])('%s is refused without --allow-loss, and nothing changes', async (name) => {
  const data = copyOf(name);
  const before = contentOf(path.dirname(data));
  await expect(repair(data)).rejects.toMatchObject({ code: 'refused' });
  expect(await repair(data, { dryRun: true, allowLoss: true })).toMatchObject({ outcome: 'planned', means: 'salvage' });
  expect(contentOf(path.dirname(data))).toEqual(before);
});

test('a torn tail beside a lost manifest still loses no complete write', async () => {
  const data = copyOf('torn-last-part');
  fs.rmSync(path.join(data, 'appendonly.aof.manifest'));
  expect(await repair(data)).toMatchObject({ outcome: 'repaired', means: 'manifest', removedBytes: 9 });
});

test.each([
  ['torn-command.aof', 8, 9],
  ['zero-block.aof', 10, 1 << 20],
])('--max-loss bounds the repair of %s', async (name, tooFew, enough) => {
  const data = copyOf(name);
  await expect(repair(data, { allowLoss: true, maxLoss: tooFew })).rejects.toThrow(/more than --max-loss allows/);
  expect((await repair(data, { allowLoss: true, maxLoss: enough })).outcome).toBe('repaired');
});

test.each(['cut.rdb', 'missing-part'])(
  'no --max-loss covers what %s lacks, since its size is unknown',
  async (name) => {
    await expect(repair(copyOf(name), { allowLoss: true, maxLoss: 1 << 30 })).rejects.toThrow(/is missing/);
  },
);

test('sound data, and a directory before the first start, are left alone with exit 0', () => {
  for (const data of [copyOf('data-directory'), scratchDir()]) {
    const before = contentOf(data);
    expect(rdbkit(['repair', data])).toMatchObject({ status: 0, stdout: expect.stringContaining('nothing to repair') });
    expect(contentOf(data)).toEqual(before);
  }
});

test('a plan exits 1, and names the command that carries it out', () => {
  const data = copyOf('torn-command.aof');
  const plan = rdbkit(['repair', data, '--dry-run', '--keep-old', 2]);
  expect([plan.status, nextOf(plan)]).toEqual([1, `rdbkit repair ${data} --keep-old 2`]);
});

test('given one part, it repairs the whole log', async () => {
  const data = copyOf('torn-middle-part');
  const part = path.join(data, 'appendonly.aof.1.incr.aof');
  await expect(repair(part)).rejects.toMatchObject({ code: 'refused' });
  await repair(part, { allowLoss: true });
  expect((await check(data)).verdict).toBe('sound');
});

test.each([
  ['all-zero.rdb', 'damaged', /another copy/],
  ['future-unknown-type.rdb', 'unsupported', /newer rdbkit/],
  ['cut.rdb.gz', 'usage', /^rdbkit salvage .* -o /],
])('%s cannot be repaired, and says what to do instead', async (name, code, remedy) => {
  await expect(repair(copyOf(name), { allowLoss: true })).rejects.toMatchObject({
    code,
    remedy: expect.stringMatching(remedy),
  });
});

test('a setting that is at fault is no reason to drop data', async () => {
  const file = scratchFile('appendonly.aof', resp('SELECT 20', 'SET a 1'));
  const config = scratchFile('redis.conf', 'appendonly yes\n');
  await expect(repair(file, { config, allowLoss: true })).rejects.toMatchObject({
    remedy: expect.stringMatching(/databases/),
  });
});

test('--keep-old bounds the side copies of a repair before every start', async () => {
  const file = scratchFile('appendonly.aof', resp('SET a 1'));
  for (let start = 0; start < 3; start++) {
    fs.appendFileSync(file, concat('junk', resp('SET b 1', 'SET c 1', 'SET d 1')));
    await repair(file, { allowLoss: true, keepOld: 1 });
  }
  expect(fs.readdirSync(path.dirname(file)).filter((name) => name.includes('before-repair'))).toHaveLength(1);
});

test('a missing part comes back from a copy of the same log, and from no other', async () => {
  const [data, copy] = [copyOf('missing-manifest'), copyOf('missing-manifest')];
  for (const dir of [data, copy]) fs.rmSync((await repair(dir)).savedTo, { recursive: true });
  const whole = withoutLedgers(data);
  fs.rmSync(path.join(data, 'appendonly.aof.1.incr.aof'));
  const stranger = scratchCopy(copy);
  fs.writeFileSync(
    path.join(stranger, 'appendonly.aof.1.base.rdb'),
    fs.readFileSync(fixture('servers/redis-7.0/dump.rdb')),
  );
  fs.writeFileSync(path.join(stranger, 'appendonly.aof.2.incr.aof'), '');
  await expect(repair(data, { with: [stranger] })).rejects.toMatchObject({ code: 'refused' });
  fs.rmSync((await repair(data, { with: [copy] })).savedTo, { recursive: true });
  expect([withoutLedgers(data), withoutLedgers(copy)]).toEqual([whole, whole]);
});

test.each([
  ['its first byte', 'x3\r\n$3\r\nSET\r\n$1\r\nb\r\n$1\r\n2\r\n'],
  ['a size', '*3\r\n$3\r\nSET\r\n$1\r\nb\r\n$1\r\n222\r\n'],
  ['the EXEC', `${resp('MULTI', 'SET b 2')}*1\r\n#4\r\nEXEC\r\n`],
])('a last write that was complete, and is damaged in %s, is no tail to cut unasked', async (_, last) => {
  const file = scratchFile('appendonly.aof', concat(resp('SELECT 0', 'SET a 1'), last));
  await expect(repair(file)).rejects.toMatchObject({ code: 'refused' });
  expect(await repair(file, { allowLoss: true })).toMatchObject({ means: 'salvage', account: { commands: 1 } });
});

test('no --max-loss covers bytes that are missing from the middle of a snapshot', async () => {
  const keys = Array.from({ length: 2000 }, (_, n) => key(0, `user:${n}`, str(`the value of ${n}`)));
  const whole = snapshot('REDIS0010', 0xfe, 0, 0xfb, len(keys.length), 0, keys);
  const file = scratchFile('dump.rdb', concat(whole.subarray(0, 5000), whole.subarray(40_000)));
  await expect(repair(file, { allowLoss: true, maxLoss: 1024 })).rejects.toThrow(/is missing/);
});
