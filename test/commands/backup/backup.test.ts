import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { backup } from '../../../src/commands/backup/backup.js';
import { stampOf } from '../../../src/commands/backup/names.js';
import { retained } from '../../../src/commands/backup/retention.js';
import { check } from '../../../src/commands/check.js';
import { directoryOf, flipped, logOf, piped, run } from '../../load/input/support.js';
import { BIN, rdbkit } from '../../support/cli.js';
import { fixture, scratchCopy, scratchDir, scratchFile } from '../../support/files.js';
import { describeIf, describeIfAllowed, describeWithProgram, describeWithServer } from '../../support/needs.js';
import { bytes } from '../../support/rdb.js';
import { resp } from '../../support/resp.js';
import { startServer } from '../../support/server.js';

const SNAPSHOT = fixture('cases/data-directory/dump.rdb');
const HOUR = 3600_000;
const NOON = Date.UTC(2026, 2, 10, 12);
const ONLY_THE_NEWEST = { keepHourly: 0, keepDaily: 0 };

const stamps = (dir) => fs.readdirSync(dir).map((name) => /\d{8}T\d{4}/.exec(name)[0]);
const stagedIn = (dir) => fs.readdirSync(dir, { recursive: true }).find((name) => /^temp-.*backup-/.test(name));
const age = (file, hours) => fs.utimesSync(file, new Date(), new Date(Date.now() - hours * HOUR));

/** Copies of the snapshot, taken at these hours after noon, and their paths. */
async function history(dir, hours) {
  const paths = [];
  for (const hour of hours) paths.push((await backup(SNAPSHOT, dir, { now: NOON + hour * HOUR })).copy.path);
  return paths;
}

describe('a copy', () => {
  test('is the file as it was, named by UTC time, and no more readable than it', async () => {
    const source = scratchCopy(SNAPSHOT);
    fs.chmodSync(source, 0o600);
    const { copy } = await backup(source, path.join(scratchDir(), 'new/dir'), { now: NOON + 999 });
    expect(path.basename(copy.path)).toMatch(/^backup-20260310T120000Z-\w{6}-\w{12}\.rdb$/);
    expect(fs.readFileSync(copy.path)).toEqual(fs.readFileSync(SNAPSHOT));
    expect([fs.statSync(copy.path).mode & 0o777, copy.keys]).toEqual([0o600, (await check(SNAPSHOT)).keys]);
  });

  test('can be taken of a pipe, and of an archive', async () => {
    const fromPipe = await backup(piped(logOf(5)), scratchDir());
    expect(fs.readFileSync(fromPipe.copy.path)).toEqual(logOf(5));
    const { copy } = await backup(fixture('cases/data.tar.gz'), scratchDir());
    expect(await check(copy.path)).toMatchObject({ kind: 'multipart', verdict: 'sound', commands: copy.commands });
  });

  test.each([
    ['command', resp('SET b 2').subarray(0, 20)],
    ['transaction', bytes(resp('MULTI', 'SET b 2'), '*1')],
    ['annotation', bytes('#TS:17')],
  ])('leaves off a %s that is still being written, but not one that was abandoned', async (_, tail) => {
    const source = scratchFile('appendonly.aof', bytes(logOf(3), tail));
    const { copy, omittedBytes } = await backup(source, scratchDir());
    expect([fs.readFileSync(copy.path), omittedBytes]).toEqual([logOf(3), tail.length]);
    age(source, 1);
    await expect(backup(source, scratchDir())).rejects.toMatchObject({
      remedy: expect.stringContaining('--allow-torn-tail'),
    });
    expect((await backup(source, scratchDir(), { allowTornTail: true })).omittedBytes).toBe(tail.length);
  });

  test('looks again when a half-written value seems to hold commands', async () => {
    const whole = bytes(logOf(2), resp(['SET', 'saved-log', logOf(50)]));
    const cut = whole.indexOf('*3', 2000);
    const source = scratchFile('appendonly.aof', whole.subarray(0, cut));
    let rest = whole.subarray(cut);
    const onProgress = () => {
      fs.appendFileSync(source, rest);
      rest = '';
    };
    expect(fs.readFileSync((await backup(source, scratchDir(), { onProgress })).copy.path)).toEqual(whole);
  });

  test.each([
    'altered-value.rdb',
    'empty.rdb',
    'torn-middle-part',
    'size-past-end.aof',
    'torn-then-zeros.aof',
    'added-newline.aof',
    'missing-part',
    'cut.rdb.gz',
  ])('is not made of %s', async (name) => {
    const dir = scratchDir();
    await expect(backup(scratchCopy(fixture('cases', name)), dir)).rejects.toMatchObject({ code: 'damaged' });
    expect(fs.readdirSync(dir)).toEqual([]);
  });

  test('is not kept if it does not read back as written, or if the job is stopped', async () => {
    const dir = scratchDir();
    const whenCopying = (action) => ({ onProgress: ({ activity }) => activity === 'copying' && action() });
    const stopper = new AbortController();
    const stopped = backup(fixture('cases/data-directory'), dir, {
      signal: stopper.signal,
      ...whenCopying(() => stopper.abort()),
    });
    await expect(stopped).rejects.toMatchObject({ name: 'AbortError' });
    const spoil = () => fs.writeFileSync(path.join(dir, stagedIn(dir)), Buffer.alloc(1 << 20));
    await expect(backup(SNAPSHOT, dir, whenCopying(spoil))).rejects.toMatchObject({ code: 'io' });
    expect(fs.readdirSync(dir)).toEqual([]);
  });

  test('does not go into the source directory', async () => {
    const dir = directoryOf({ 'appendonly.aof': '' });
    await expect(backup(dir, `${dir}/.`)).rejects.toMatchObject({ code: 'usage' });
  });
});

describe('pruning', () => {
  test('keeps the newest copy of each recent hour and day', async () => {
    const dir = scratchDir();
    await history(dir, [-72, -48, -25, -24, -3, -2, -1.5, -1, 0]);
    const report = await backup(SNAPSHOT, dir, { now: NOON + HOUR / 2, keepHourly: 3, keepDaily: 3 });
    expect(stamps(dir)).toEqual(['20260308T1200', '20260309T1200', '20260310T1030', '20260310T1100', '20260310T1230']);
    expect([report.kept, report.pruned.length]).toEqual([4, 4]);
  });

  test('keeps as many periods as asked for, however long the gaps', async () => {
    const times = fc.uniqueArray(fc.integer({ min: 1, max: 5000 }), { size: 'medium' });
    const property = fc.property(times, fc.nat(20), (minutes, keepHourly) => {
      const older = minutes
        .map((minute) => stampOf(NOON - minute * 60_000))
        .sort()
        .map((stamp) => ({ name: stamp, stamp }));
      const hours = new Set(older.map(({ stamp }) => stamp.slice(0, 11)));
      const kept = [...retained(older, stampOf(NOON), { keepHourly, keepDaily: 0 })];
      const newestOf = (hour) =>
        older
          .map(({ stamp }) => stamp)
          .sort()
          .findLast((stamp) => stamp.startsWith(hour));
      expect(kept.map(({ stamp }) => stamp)).toEqual(
        [...hours]
          .sort()
          .reverse()
          .slice(0, Math.max(keepHourly - 1, 0))
          .map(newestOf),
      );
    });
    await fc.assert(property, { seed: 1 });
  });

  test('a dry run changes nothing, and lists what the real one deletes', async () => {
    const dir = scratchDir();
    await history(dir, [-2, -1]);
    const options = { now: NOON, keepHourly: 2, keepDaily: 0 };
    const plan = await backup(SNAPSHOT, dir, { ...options, dryRun: true });
    expect([plan.copy, plan.pruned.length, stamps(dir)]).toEqual([null, 1, ['20260310T1000', '20260310T1100']]);
    expect((await backup(SNAPSHOT, dir, options)).pruned).toEqual(plan.pruned);
    await backup(SNAPSHOT, path.join(dir, 'absent'), { dryRun: true });
    expect(fs.readdirSync(dir)).not.toContain('absent');
  });

  test("spares other people's files, other sources' copies and later copies", async () => {
    const dir = scratchDir();
    const [replaced, pinned] = await history(dir, [-3, -2, 5]);
    await backup(scratchCopy(SNAPSHOT), dir, { now: NOON - HOUR });
    fs.writeFileSync(replaced, 'not ours');
    fs.renameSync(pinned, `${pinned}.keep`);
    fs.writeFileSync(path.join(dir, 'backup-20200101T000000Z.rdb'), '');
    const report = await backup(SNAPSHOT, dir, { now: NOON, ...ONLY_THE_NEWEST });
    expect([report.pruned, report.altered, stamps(dir).length]).toEqual([[], [path.basename(replaced)], 6]);
  });

  test('keeps a good copy when the one that would stand for its day has rotted', async () => {
    const dir = scratchDir();
    const [good, rotten] = await history(dir, [-25, -24]);
    fs.writeFileSync(rotten, flipped(fs.readFileSync(rotten), -20));
    const report = await backup(SNAPSHOT, dir, { now: NOON, keepHourly: 0, keepDaily: 2 });
    expect([fs.existsSync(good), report.altered]).toEqual([true, [path.basename(rotten)]]);
  });

  test('does not happen without a new copy', async () => {
    const [source, dir] = [scratchCopy(SNAPSHOT), scratchDir()];
    await backup(source, dir, { now: NOON });
    fs.truncateSync(source, 50);
    const { status, stderr } = rdbkit(['backup', source, dir, '--keep-hourly', 0, '--keep-daily', 0]);
    expect([status, stamps(dir)]).toEqual([1, ['20260310T1200']]);
    expect(stderr).toContain('nothing was pruned');
  });

  test('runs at the same time all succeed, and leave the newest copies', async () => {
    const [source, dir] = [scratchFile('appendonly.aof', logOf(100)), scratchDir()];
    const runs = [0, 1, 2, 3, 3, 3].map((hour, at) =>
      backup(source, dir, { now: NOON + hour * HOUR, compress: at === 5 ? 'gzip' : undefined, ...ONLY_THE_NEWEST }),
    );
    const newest = (await Promise.all(runs)).slice(3);
    for (const { copy } of newest) expect((await check(copy.path)).commands).toBe(100);
    expect(fs.readdirSync(dir).filter((name) => name.startsWith('temp-'))).toEqual([]);
  });

  test('removes the temporary file of a killed first release, once no run can still be writing it', async () => {
    const leftover = 'temp-rdbkit-0a1b2c3d-backup-20260301T023000Z-5f3a9c.aof.gz';
    const dir = directoryOf({ [leftover]: 'half' });
    expect((await backup(SNAPSHOT, dir, { now: NOON })).pruned).toEqual([]);
    age(path.join(dir, leftover), 7);
    expect((await backup(SNAPSHOT, dir, { now: NOON })).pruned).toEqual([leftover]);
    expect(fs.readdirSync(dir)).toHaveLength(1);
  });
});

describeWithProgram('flock')('a killed run', () => {
  test('leaves no copy, and the next run clears its workspace away', async () => {
    const [source, dir] = [scratchFile('appendonly.aof', bytes(Array(400).fill(logOf(1000)))), scratchDir()];
    const child = spawn(process.execPath, [BIN, 'backup', source, dir, '--compress', 'gzip']);
    const closed = once(child, 'close');
    while (!stagedIn(dir) && child.exitCode === null) await sleep(1);
    child.kill('SIGKILL');
    await closed;
    expect(fs.readdirSync(dir)).toEqual([expect.stringMatching(/^temp-/)]);
    const { copy } = await backup(SNAPSHOT, dir);
    expect(fs.readdirSync(dir)).toEqual([path.basename(copy.path)]);
  });
});

describeIf(fs.existsSync('/proc/self/fd'), "Linux's /proc")('a stalled writer', () => {
  test('is known by its open file, however long ago it wrote', async () => {
    const source = scratchFile('appendonly.aof', bytes(logOf(3), '*3\r\n'));
    age(source, 1);
    const writer = fs.openSync(source, 'a');
    const report = await backup(source, scratchDir()).finally(() => fs.closeSync(writer));
    expect(report.omittedBytes).toBe(4);
  });
});

describeIfAllowed('test $(id -u) = 0', 'root, to give files away')('an archive unpacked by tar', () => {
  test.each([999, 262_143, 262_144, 1_000_650_000, 4_294_967_294])(
    'has every owner and mode as it was: %i',
    async (id) => {
      const source = scratchCopy(fixture('cases/data-directory/appendonlydir'));
      const names = ['.', ...fs.readdirSync(source)];
      for (const [at, name] of names.entries()) {
        fs.chownSync(path.join(source, name), id - at, at === 1 ? 0 : id - 10 - at);
        fs.chmodSync(path.join(source, name), [0o2770, 0o660, 0o640, 0o600][at] ?? 0o644);
      }
      const { copy } = await backup(source, scratchDir());
      const restored = scratchDir();
      run(`tar -xf ${copy.path}`, '', restored);
      const owners = (dir) =>
        names.map((name) => fs.statSync(path.join(dir, name))).map(({ uid, gid, mode }) => [uid, gid, mode]);
      expect(owners(path.join(restored, 'appendonlydir'))).toEqual(owners(source));
      expect(fs.statSync(copy.path).mode & 0o777).toBe(0o600);
    },
  );
});

describeWithProgram('lz4')('a compressed copy', () => {
  test.each(['gzip', 'lz4', 'zstd'])('is unpacked by %s and tar, and is the same each time', async (compress) => {
    const source = fixture('cases/data-directory');
    const { stdout } = rdbkit(['backup', source, scratchDir(), '--compress', compress, '--now', NOON, '--json']);
    const { copy } = JSON.parse(stdout);
    const restored = scratchDir();
    run('tar -x -f -', run(`${compress} -dc ${copy.path}`), restored);
    expect(run(`diff -r ${source}/appendonlydir ${restored}/appendonlydir`)).toHaveLength(0);
    const again = await backup(source, scratchDir(), { compress, now: NOON });
    expect(path.basename(again.copy.path)).toBe(path.basename(copy.path));
  });
});

describeWithServer('a running server', () => {
  test('under writes and rewrites, every copy restores to a moment of its history', async () => {
    const server = await startServer({ appendonly: 'yes', appenddirname: 'log' });
    const filler = 'x'.repeat(20_000);
    let acknowledged = 0;
    let rewrites = 0;
    let isRunning = true;
    const write = async () => {
      while (isRunning) {
        const step = [
          ['MULTI'],
          ['INCR', 'count'],
          ['SET', 'filler', filler],
          ['RPUSH', 'steps', acknowledged + 1],
          ['EXEC'],
        ];
        await Promise.all(step.map((command) => server.call(...command)));
        acknowledged++;
      }
    };
    const rewrite = async () => {
      for (; isRunning; rewrites++) await server.rewrite();
    };
    const load = Promise.all([write(), rewrite()]);
    const copies = [];
    while (copies.length < 40 || rewrites < 8) {
      const before = acknowledged;
      copies.push({ before, ...(await backup(server.dir, scratchDir())).copy });
    }
    isRunning = false;
    await load;

    const step = Math.ceil(copies.length / 12);
    for (const copy of copies.filter((_, at) => at % step === step - 1)) {
      const dir = scratchDir();
      run(`tar -xf ${copy.path}`, '', dir);
      const restored = await startServer({ dir, appendonly: 'yes', appenddirname: 'log', 'aof-load-truncated': 'no' });
      const count = Number(await restored.call('GET', 'count'));
      expect(count).toBeGreaterThanOrEqual(copy.before);
      expect((await restored.call('LRANGE', 'steps', 0, -1)).map(Number)).toEqual(
        Array.from({ length: count }, (_, at) => at + 1),
      );
      await restored.stop('SIGKILL');
    }
  });

  test('its configuration decides between the snapshot and a stale log', async () => {
    const server = await startServer({ dir: directoryOf({ 'appendonly.aof': logOf(1) }) });
    await server.call('MSET', 'a', 1, 'b', 2);
    await server.call('SAVE');
    const { stdout } = rdbkit([
      'backup',
      server.dir,
      scratchDir(),
      '--json',
      '--config',
      scratchFile('redis.conf', 'appendonly no'),
    ]);
    expect(JSON.parse(stdout)).toMatchObject({ kind: 'rdb', copy: { keys: 2 } });
  });
});
