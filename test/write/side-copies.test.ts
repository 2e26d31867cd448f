import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { backup, check, compact, convert, info, truncate } from '../../src/index.js';
import { rdbkit, withRdbkitOnPath } from '../support/cli.js';
import { fixture, scratchCopy, scratchDir, scratchFile } from '../support/files.js';
import { describeWithServer } from '../support/needs.js';
import { valuesOf } from '../support/records.js';
import { resp } from '../support/resp.js';
import { startServer } from '../support/server.js';
import { contentOf } from './rewrite/support.js';
import { interceptSteps } from './steps.js';
import { CONTAINER, describeAsRoot, loadedFrom, rdbkitUnder, withSignal } from './support.js';

const namesOf = async (log) => ((await check(log)).sideCopies ?? []).map((copy) => path.basename(copy.path));
const newLog = (...commands) => scratchFile('appendonly.aof', resp('SELECT 0', ...commands));
const warningsOf = async (log) => (await check(log)).findings.filter(({ code }) => code === 'side-copy-grown');
const follow = ({ remedy }) => spawnSync('sh', ['-c', remedy], { env: withRdbkitOnPath(), encoding: 'utf8' });

describeWithServer('a server that cannot be seen', () => {
  describeAsRoot('from a container', () => {
    const SETTINGS = { appendonly: 'yes', appendfsync: 'always' };
    const send = async (server, ...commands) => {
      for (const command of commands) await server.call(...command.split(' '));
    };

    async function compactedUnderIt(...flags) {
      const server = await startServer(SETTINGS);
      await send(server, 'SELECT 3', 'INCR n', 'SET kept 1', 'DEL kept', 'SET doomed 1');
      const { status, stdout } = rdbkitUnder(CONTAINER, ['compact', '--in-place', server.dir, ...flags]);
      expect([status, stdout]).toEqual([0, expect.stringContaining('A running server could not be ruled out')]);
      expect(stdout).not.toContain('delete that');
      return server;
    }

    test('has its late writes found, and brought back in their order', async () => {
      const server = await compactedUnderIt('--skip-command', 'DEL');
      const { dir } = server;
      expect(await warningsOf(dir)).toEqual([]);
      await send(server, 'INCR n', 'DEL doomed', 'SET both late', 'SELECT 0', 'SET late 1');
      const [warning] = await warningsOf(dir);
      expect(follow(warning)).toMatchObject({ status: 1, stderr: expect.stringContaining(`pid ${server.pid}`) });
      await server.stop();

      const restarted = await startServer({ ...SETTINGS, dir });
      await send(restarted, 'SELECT 3', 'INCR n', 'SET both newest');
      await restarted.stop();
      expect((await info(dir)).findings).toEqual([warning]);
      const expected = { '0:late': '1', '3:n': '3', '3:kept': '1', '3:both': 'newest' };
      for (let round = 0; round < 2; round++) {
        expect(follow(warning).status).toBe(0);
        expect([await loadedFrom(dir), await warningsOf(dir)]).toEqual([expected, []]);
      }
    });

    test('has them kept, and their place too, by the job that runs before the next start', async () => {
      const server = await compactedUnderIt();
      await send(server, 'INCR n');
      await server.stop();
      const { warnings } = await compact(server.dir, { inPlace: true, keepOld: 0 });
      expect(warnings).toEqual(await warningsOf(server.dir));
      expect(follow(warnings[0]).status).toBe(0);
      expect(await loadedFrom(server.dir)).toEqual({ '3:n': '2', '3:doomed': '1' });
    });

    test('does not have them replayed twice if it has since rewritten the log itself', async () => {
      const server = await compactedUnderIt();
      await send(server, 'INCR n');
      await server.rewrite();
      await server.stop();
      const [warning] = await warningsOf(server.dir);
      expect([warning.remedy, follow(warning).status]).toEqual([expect.stringMatching(/^rdbkit diff/), 0]);
      const [{ path: copy }] = (await check(server.dir)).sideCopies;
      await expect(compact(server.dir, { inPlace: true, with: [copy] })).rejects.toMatchObject({ code: 'refused' });
      expect(await loadedFrom(server.dir)).toEqual({ '3:n': '2', '3:doomed': '1' });
    });

    test('keeps the copy that it has open, however often a job with --keep-old runs', async () => {
      const server = await compactedUnderIt('--keep-old', 1);
      for (const keep of [1, 1, 0]) rdbkitUnder(CONTAINER, ['compact', '--in-place', server.dir, '--keep-old', keep]);
      expect(await namesOf(server.dir)).toEqual(['appendonly.aof.before-compact']);
      await send(server, 'INCR n');
      await server.stop();
      expect(follow((await warningsOf(server.dir))[0]).status).toBe(0);
      expect(await loadedFrom(server.dir)).toEqual({ '3:n': '2', '3:doomed': '1' });

      const restarted = await startServer({ ...SETTINGS, dir: server.dir });
      await send(restarted, 'SET later 1');
      await restarted.stop();
      rdbkitUnder(CONTAINER, ['compact', '--in-place', server.dir, '--keep-old', 1]);
      expect(await namesOf(server.dir)).toHaveLength(1);
    });

    test.each([
      ['junk among its commands', (log) => fs.appendFileSync(`${log}.1.incr.aof`, 'junk')],
      ['a damaged manifest', (log) => fs.appendFileSync(`${log}.manifest`, 'junk\n')],
      ['no manifest', (log) => fs.rmSync(`${log}.manifest`)],
    ])('has them brought back after the repair of %s', async (_, damage) => {
      const server = await startServer(SETTINGS);
      await send(server, 'SELECT 3', 'INCR n');
      damage(path.join(server.dir, 'appendonlydir/appendonly.aof'));
      await send(server, 'INCR n', 'INCR n', 'INCR n');
      expect(rdbkitUnder(CONTAINER, ['repair', server.dir, '--allow-loss']).status).toBe(0);
      await send(server, 'INCR n');
      await server.stop();
      expect(follow((await warningsOf(server.dir))[0])).toMatchObject({ status: 0 });
      expect([await loadedFrom(server.dir), await warningsOf(server.dir)]).toEqual([{ '3:n': '5' }, []]);
    });

    test('gets its parts back if it died in the middle of a rewrite', async () => {
      const server = await compactedUnderIt();
      await send(server, 'INCR n', 'CONFIG SET rdb-key-save-delay 5000000', 'BGREWRITEAOF', 'INCR n');
      await server.send('SHUTDOWN', 'NOSAVE');
      await server.stop();
      const { verdict, findings } = await check(server.dir);
      expect([verdict, follow(findings.find(({ severity }) => severity === 'error')).status]).toEqual(['damaged', 0]);
      expect(await loadedFrom(server.dir)).toEqual({ '3:n': '3', '3:doomed': '1' });
      expect(await warningsOf(server.dir)).toEqual([]);
    });

    test.each([
      ['compact SOURCE -o LOG --overwrite'],
      ['salvage SOURCE -o LOG --overwrite'],
      ['truncate --in-place LOG'],
    ])('is not ruled out by %s', (line) => {
      const paths = { SOURCE: newLog('SET a 1'), LOG: scratchCopy(fixture('cases/torn-command.aof')) };
      const { stdout } = rdbkitUnder(CONTAINER, [...line.split(' ').map((word) => paths[word] ?? word), '--json']);
      expect(JSON.parse(stdout).serverNotRuledOut).toBe('processes outside this container cannot be seen');
    });

    test('is named if only its open files are hidden', async () => {
      const server = await startServer(SETTINGS);
      const otherGroup = ['setpriv', '--regid=4321', '--clear-groups', '--bounding-set=-sys_ptrace'];
      const { stdout } = rdbkitUnder(otherGroup, ['compact', '--in-place', server.dir, '--json']);
      expect(JSON.parse(stdout).serverNotRuledOut).toMatch(/^the open files of \S+ \(pid \d+\) are hidden/);
    });
  });
});

describe('a side copy of a directory', () => {
  async function compacted() {
    const log = path.join(scratchDir(), 'log');
    await convert(newLog(), { output: log, format: 'multipart', target: 'redis-7.0' });
    fs.appendFileSync(path.join(log, 'appendonly.aof.1.incr.aof'), resp('SELECT 0', 'INCR n', 'INCR n'));
    const { savedTo } = await compact(log, { inPlace: true });
    return { log, savedTo, increment: path.join(savedTo, 'appendonly.aof.1.incr.aof') };
  }

  test('has no write replayed twice because another file was put into it', async () => {
    const { log, savedTo, increment } = await compacted();
    fs.writeFileSync(path.join(savedTo, 'notes'), 'Keep this until Monday.');
    expect(await warningsOf(log)).toEqual([]);
    fs.appendFileSync(increment, resp('INCR n'));
    await compact(log, { inPlace: true, with: [savedTo] });
    expect([await valuesOf(log), await warningsOf(log)]).toEqual([{ n: '3' }, []]);
  });

  test('has its late writes noticed although its base was deleted to make room', async () => {
    const { log, savedTo, increment } = await compacted();
    fs.rmSync(path.join(savedTo, 'appendonly.aof.1.base.rdb'));
    fs.appendFileSync(increment, resp('INCR n'));
    expect(follow((await warningsOf(log))[0]).status).toBe(0);
    expect(await valuesOf(log)).toEqual({ n: '3' });
  });

  test('gives no writes from a file that has been written anew', async () => {
    const { log, savedTo, increment } = await compacted();
    fs.writeFileSync(`${increment}.edited`, resp('SET other 1', 'SELECT 0', 'INCR n', 'INCR n'));
    fs.renameSync(`${increment}.edited`, increment);
    expect(await warningsOf(log)).toMatchObject([{ remedy: expect.stringMatching(/^rdbkit diff/) }]);
    await expect(compact(log, { inPlace: true, with: [savedTo] })).rejects.toMatchObject({ code: 'refused' });
  });
});

describe('late writes to a single file', () => {
  test('keep their place if the disk fills at the switch', async () => {
    const log = newLog('INCR n');
    let isFull = false;
    onTestFinished(
      interceptSteps((name, _, to) => {
        if (isFull && ['mkdir', 'open', 'writeFile'].includes(name)) throw new Error('ENOSPC');
        isFull ||= name === 'rename' && to === log;
      }),
    );
    fs.appendFileSync((await compact(log, { inPlace: true })).savedTo, resp('INCR n'));
    expect(follow((await warningsOf(log))[0]).status).toBe(0);
    expect(await valuesOf(log)).toEqual({ n: '2' });
  });

  test('are not left behind by a repair that advises starting the server', async () => {
    const log = newLog('INCR n');
    fs.appendFileSync((await compact(log, { inPlace: true })).savedTo, resp('INCR n'));
    fs.appendFileSync(log, '*2');
    expect(rdbkit(['repair', log]).stdout).toMatch(/has grown by 21 bytes.*Next: rdbkit check/s);
  });

  test.each([
    ['a transaction that was open when it was put aside', resp('MULTI', 'INCR n'), resp('INCR n', 'EXEC'), '3'],
    ['a command that was half written then', '*2\r\n$4\r\nINCR', '\r\n$1\r\nn\r\n', '2'],
    ['a torn tail of their own', '', `${resp('INCR n')}*2\r\n$4`, '2'],
  ])('may have %s', async (_, before, after, n) => {
    const log = newLog('INCR n');
    fs.appendFileSync(log, before);
    const { savedTo } = await compact(log, { inPlace: true, allowTornTail: true });
    fs.appendFileSync(savedTo, after);
    await compact(log, { inPlace: true, with: [savedTo] });
    expect([await valuesOf(log), await warningsOf(log)]).toEqual([{ n }, []]);
  });

  test('are noticed in a copy that has no entry in the ledger', async () => {
    const log = newLog('INCR n');
    await sleep(20);
    const { savedTo } = await compact(log, { inPlace: true });
    fs.rmSync(path.join(path.dirname(log), '.appendonly.aof.rdbkit'));
    expect((await check(log)).sideCopies).toEqual([
      { path: savedTo, size: fs.statSync(savedTo).size, hasGrown: false },
    ]);
    fs.appendFileSync(savedTo, resp('INCR n'));
    expect(await warningsOf(log)).toHaveLength(1);
    await compact(log, { inPlace: true, keepOld: 0 });
    expect(await namesOf(log)).toEqual([path.basename(savedTo)]);
  });

  test("are not made up from a deleted copy's entry when a run is killed", async () => {
    for (const step of ['link .*before-compact$', 'rename .*aof$', 'rename .*rdbkit$']) {
      const log = newLog('INCR n');
      fs.rmSync((await compact(log, { inPlace: true })).savedTo);
      fs.appendFileSync(log, resp('SELECT 0', 'INCR n'));
      expect(withSignal(['compact', '--in-place', log], 'SIGKILL', step).stderr).toContain('signalled');
      expect(await warningsOf(log), `step ${step}`).toEqual([]);
    }
  });

  test('may build on a key that has expired since, through another rewrite', async () => {
    const log = newLog('SET k a PXAT 2000');
    const { savedTo } = await compact(log, { inPlace: true, now: 1000 });
    fs.appendFileSync(savedTo, resp('PERSIST k', 'APPEND k b'));
    await compact(log, { inPlace: true, now: 3000 });
    await compact(log, { inPlace: true, now: 3000, with: [savedTo] });
    expect(await valuesOf(log)).toEqual({ k: 'ab' });
  });

  test('are a warning in a backup, which lacks them', async () => {
    const log = newLog('INCR n');
    fs.appendFileSync((await compact(log, { inPlace: true })).savedTo, resp('INCR n'));
    expect((await backup(log, scratchDir())).warnings).toEqual(await warningsOf(log));
    expect(await warningsOf(log)).toHaveLength(1);
  });

  describeWithServer('and an upgrade', () => {
    test('are found after Redis 7 has moved the file into its AOF directory', async () => {
      const log = newLog('INCR n');
      const dir = path.dirname(log);
      fs.appendFileSync((await compact(log, { inPlace: true })).savedTo, resp('INCR n'));
      const server = await startServer({ dir, appendonly: 'yes' });
      await server.call('INCR', 'n');
      await server.stop();
      expect(follow((await warningsOf(dir))[0]).status).toBe(0);
      expect([await loadedFrom(dir), await warningsOf(dir)]).toEqual([{ '0:n': '3' }, []]);
    });
  });

  test('come only from a side copy of that log', async () => {
    const log = newLog('INCR n');
    await expect(compact(log, { inPlace: true, with: [newLog()] })).rejects.toMatchObject({ code: 'usage' });
  });
});

describe('--keep-old', () => {
  test('keeps the newest side copies of every kind, and nothing of the user goes', async () => {
    const log = newLog('SET a 1');
    const own = ['appendonly.aof.before-compact.keep', 'other.aof.before-compact'].map((name) =>
      path.join(path.dirname(log), name),
    );
    for (const file of own) fs.writeFileSync(file, 'mine');
    for (let round = 0; round < 3; round++) await compact(log, { inPlace: true, keepOld: 2 });
    expect(await namesOf(log)).toEqual(['appendonly.aof.before-compact.2', 'appendonly.aof.before-compact.3']);
    fs.appendFileSync(log, '*1');
    const { pruned } = await truncate(log, { inPlace: true, keepOld: 2 });
    expect(pruned).toEqual([`${log}.before-compact.2`]);
    expect(await namesOf(log)).toEqual(['appendonly.aof.before-compact.3', 'appendonly.aof.removed']);

    const report = await convert(log, { inPlace: true, keepOld: 0 });
    expect([report.savedTo, report.pruned.length]).toEqual([undefined, 3]);
    expect(fs.readdirSync(path.dirname(log))).toEqual([log, ...own].map((file) => path.basename(file)));
  });

  test('counts when a repair compacts away a disabled command', async () => {
    const log = newLog('SET a 1');
    await compact(log, { inPlace: true, format: 'aof' });
    fs.appendFileSync(log, resp('FLUSHALL', 'SET b 2'));
    const config = scratchFile('redis.conf', 'appendonly yes\nrename-command FLUSHALL ""\n');
    const { means, pruned } = JSON.parse(rdbkit(['repair', log, '--config', config, '--keep-old', 1, '--json']).stdout);
    expect([means, pruned]).toEqual(['compact', [`${log}.before-compact`]]);
  });

  test('spares a directory into which something has been put', async () => {
    const log = scratchCopy(fixture('servers/redis-7.0/hybrid'));
    const { savedTo } = await compact(log, { inPlace: true });
    fs.writeFileSync(path.join(savedTo, 'notes'), '');
    expect((await compact(log, { inPlace: true, keepOld: 1 })).pruned).toEqual([]);
    fs.rmSync(path.join(savedTo, 'notes'));
    expect((await compact(log, { inPlace: true, keepOld: 1 })).pruned).toEqual([savedTo, `${savedTo}.2`]);
  });

  test('deletes nothing in a run that changes nothing', async () => {
    const log = newLog('SET a 1');
    await compact(log, { inPlace: true });
    const before = contentOf(path.dirname(log));
    await compact(log, { inPlace: true, keepOld: 0, dryRun: true });
    await compact(log, { inPlace: true, keepOld: 0, ifNeeded: true });
    await truncate(log, { inPlace: true, keepOld: 0 });
    expect(rdbkit(['compact', log, '-o', `${log}.out`, '--keep-old', 0]).status).toBe(2);
    expect(contentOf(path.dirname(log))).toEqual(before);
  });
});
