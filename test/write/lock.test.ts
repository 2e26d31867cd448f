import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { rdbkit } from '../support/cli.js';
import { describeWithServer } from '../support/needs.js';
import { CONTAINER, dataDirectory, describeAsRoot, loadedFrom, pausedAt, rdbkitUnder } from './support.js';

const SWITCH = 'rename .*manifest$';
const DATA = { '0:in-base': '1', '0:n': '2' };
const WITHOUT_FLOCK = { env: { PATH: '/nonexistent' } };
const workspacesIn = (dir) =>
  fs.readdirSync(path.join(dir, 'appendonlydir')).filter((name) => name.startsWith('temp-'));

async function setUp() {
  const dir = await dataDirectory('directory', ['INCR n', 'INCR n']);
  return { dir, args: ['compact', '--in-place', dir] };
}

describeWithServer('the lock', () => {
  describeAsRoot('between containers', () => {
    test('holds while its run is paused', async () => {
      const { dir, args } = await setUp();
      const first = await pausedAt(SWITCH, args, { prefix: CONTAINER });
      const { status, stderr } = rdbkitUnder(CONTAINER, args);
      expect([status, stderr]).toEqual([2, expect.stringContaining('Another rdbkit is writing')]);
      expect((await first.resume()).status).toBe(0);
      expect(await loadedFrom(dir)).toEqual(DATA);
    });

    test('is free once its run is killed', async () => {
      const { dir, args } = await setUp();
      await (await pausedAt(SWITCH, args, { prefix: CONTAINER })).kill();
      expect(workspacesIn(dir)).toHaveLength(1);
      expect(rdbkitUnder(CONTAINER, args).status).toBe(0);
      expect([workspacesIn(dir), await loadedFrom(dir)]).toEqual([[], DATA]);
    });
  });

  test('covers every way to name the same log', async () => {
    const { dir, args } = await setUp();
    const part = path.join(dir, 'appendonlydir/appendonly.aof.2.incr.aof');
    fs.symlinkSync(path.join(dir, 'appendonlydir'), path.join(dir, 'link'));
    const other = await dataDirectory('directory', []);
    await pausedAt(SWITCH, args);
    for (const rival of [
      ['convert', '--in-place', path.join(dir, 'link/appendonly.aof.manifest')],
      ['compact', other, '-o', path.join(dir, 'link'), '--overwrite'],
      ['compact', other, '--format', 'aof', '-o', part, '--overwrite'],
    ]) {
      expect(rdbkit(rival).stderr).toContain('Another rdbkit is writing');
    }
  });

  test('without flock(1), a paused run loses its turn, and can then change nothing', async () => {
    const { dir, args } = await setUp();
    const first = await pausedAt(SWITCH, [...args, '--skip-command', 'INCR'], WITHOUT_FLOCK);
    expect(rdbkit(args, WITHOUT_FLOCK).status).toBe(0);
    expect(await first.resume()).toEqual({ status: 2, stderr: expect.stringContaining('Another rdbkit is writing') });
    expect([workspacesIn(dir), await loadedFrom(dir)]).toEqual([[], DATA]);
  });

  test("spares what the first release's killed runs left, which may be the only copy", async () => {
    const { dir, args } = await setUp();
    const leftover = path.join(dir, 'appendonlydir/temp-rdbkit-0a1b2c3d-appendonlydir');
    fs.mkdirSync(leftover);
    expect(rdbkit(args).status).toBe(0);
    expect(workspacesIn(dir)).toEqual([path.basename(leftover)]);
  });
});
