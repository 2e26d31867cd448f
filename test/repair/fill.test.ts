/** `--with` a source that is no copy of the damaged file: what is taken from it, at each moment that it may be from. */
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { rdbkit } from '../support/cli.js';
import { scratchCopy, scratchFile } from '../support/files.js';
import { describeWithServer } from '../support/needs.js';
import { recordsOf, valuesOf } from '../support/records.js';
import { resp } from '../support/resp.js';
import { digestOf, loadInServer, startServer } from '../support/server.js';
import { keysOf, outline, salvagePath, zeroed } from './support.js';

const range = (count) => Array.from({ length: count }, (_, at) => at);
const run = (server, lines) => Promise.all(lines.map((line) => server.call(...line.split(' '))));

async function save(server) {
  await server.call('SAVE');
  return scratchCopy(path.join(server.dir, 'dump.rdb'));
}

/** Zeroes the records that overlap 1 KiB in the middle, and returns them. */
async function damage(file) {
  const bytes = fs.readFileSync(file);
  const middle = bytes.length >> 1;
  const hit = (await outline(bytes)).filter(({ start, end }) => end > middle && start < middle + 1024);
  fs.writeFileSync(file, zeroed(bytes, hit[0].start, hit.at(-1).end - hit[0].start));
  return hit;
}

describeWithServer('filling from another source', () => {
  describe('a snapshot', () => {
    async function history() {
      const server = await startServer();
      await run(server, ['SELECT 1', 'SET deleted-elsewhere 1', 'SET kept 1', 'SELECT 0', 'SET deleted 1']);
      await run(
        server,
        range(600).map((i) => `HSET user:${i} name old${i}`),
      );
      const backup = await save(server);
      await run(server, ['DEL deleted', 'SELECT 1', 'DEL deleted-elsewhere', 'SELECT 0']);
      await run(
        server,
        range(600).map((i) => `HSET user:${i} name new${i}`),
      );
      const file = await save(server);
      return { backup, file, lost: keysOf(await damage(file)) };
    }

    test('takes nothing from a source that has no key in common with it, and says so', async () => {
      const { file } = await history();
      const other = await startServer();
      await run(
        other,
        range(600).map((i) => `SET order:${i} ${i}`),
      );
      const notes = [];
      const report = await salvagePath(file, { with: [await save(other)], onNote: (note) => notes.push(note) });
      expect([report.filledKeys, notes]).toEqual([undefined, [expect.stringContaining('no key in common')]]);
    });

    test('gets each lost key from an older backup, and keeps its own newer ones', async () => {
      const { backup, file, lost } = await history();
      const { output, filledKeys, lostKeys } = await salvagePath(file, { with: [backup] });
      expect(keysOf(filledKeys).sort()).toEqual([...lost, 'deleted'].sort());
      expect(filledKeys.find(({ key }) => key === 'deleted')).toMatchObject({ mayBeDeleted: true, source: backup });
      expect(lostKeys).toEqual([]);
      const server = await loadInServer(output);
      const names = await run(
        server,
        range(600).map((i) => `HGET user:${i} name`),
      );
      expect(names.map(String)).toEqual(range(600).map((i) => (lost.includes(`user:${i}`) ? 'old' : 'new') + i));
      // That database has all the keys that the snapshot states.
      expect(await run(server, ['SELECT 1', 'DBSIZE'])).toEqual(['OK', 1]);
    });

    test('has every filled key named in the report, and the first source wins', async () => {
      const { backup, file, lost } = await history();
      const other = scratchFile('other.aof', resp(`HSET ${lost[0]} name other`));
      const output = `${file}.out`;
      const { status, stdout } = rdbkit(['salvage', file, '-o', output, '--with', other, '--with', backup]);
      expect([status, lost.filter((key) => !stdout.includes(`"${key}"`))]).toEqual([0, []]);
      expect(stdout).toMatch(/may have been\s+deleted\s+since/);
      expect((await valuesOf(output))[lost[0]]).toEqual({ name: 'other' });
    });

    test('takes nothing from a source that is damaged itself', async () => {
      const { backup, file } = await history();
      await damage(backup);
      const notes = [];
      const { filledKeys } = await salvagePath(file, { with: [backup], onNote: (note) => notes.push(note) });
      expect([filledKeys, notes]).toEqual([undefined, [expect.stringMatching(/^No keys are taken/)]]);
    });
  });

  describe('a multi-part log', () => {
    /** 400 counters in the base. The log adds to each, and makes new keys. A snapshot is saved at three moments. */
    async function history(lastWrites = ['SET all done']) {
      const server = await startServer({ appendonly: 'yes' });
      await run(
        server,
        range(400).map((i) => `SET counter:${i} 1000`),
      );
      await server.rewrite();
      // Saved by another server, so that it is no byte-for-byte copy of the base.
      const saved = { start: await save(await loadInServer(await save(server))) };
      const writes = (from) => range(200).flatMap((i) => [`SET new:${from + i} ${i}`, `INCR counter:${from + i}`]);
      await run(server, [...writes(0), 'SET half done']);
      saved.middle = await save(server);
      await run(server, [...writes(200), 'DEL new:0', ...lastWrites]);
      saved.end = await save(server);
      const digest = await server.digest();
      await server.stop();
      const dir = path.join(server.dir, 'appendonlydir');
      return { dir, saved, digest, part: (name) => path.join(dir, `appendonly.aof.2.${name}`) };
    }

    test.each(['start', 'middle', 'end'])(
      'with a damaged base is made whole by a snapshot from its %s',
      async (when) => {
        const { dir, saved, digest, part } = await history();
        const lost = await damage(part('base.rdb'));
        const { output, filledKeys } = await salvagePath(dir, { with: [saved[when]] });
        expect(keysOf(filledKeys).sort()).toEqual(keysOf(lost).sort());
        expect(await digestOf(output)).toEqual(digest);
      },
    );

    test('has a value at the edge of the damage put right by a later snapshot', async () => {
      const { dir, saved, digest, part } = await history();
      const bytes = fs.readFileSync(part('base.rdb'));
      fs.writeFileSync(part('base.rdb'), zeroed(bytes, (await outline(bytes))[200].end - 1, 1024));
      expect(await digestOf((await salvagePath(dir, { with: [saved.end] })).output)).toEqual(digest);
    });

    test('without its base is made whole by the snapshot beside it', async () => {
      const { dir, saved, digest, part } = await history();
      fs.rmSync(part('base.rdb'));
      expect(await digestOf((await salvagePath(dir, { with: [saved.end] })).output)).toEqual(digest);
    });

    test('names a key whose last write the source may lack, and leaves it as it was salvaged', async () => {
      const { dir, saved, part } = await history([]);
      fs.rmSync(part('base.rdb'));
      const { output, doubtfulKeys } = await salvagePath(dir, { with: [saved.end] });
      expect([keysOf(doubtfulKeys), (await valuesOf(output))['counter:399']]).toEqual([['counter:399'], '1']);
    });

    test('without its increment gets the keys that it made, and hears of values that cannot be dated', async () => {
      const { dir, saved, part } = await history();
      fs.rmSync(part('incr.aof'));
      const notes = [];
      const { filledKeys } = await salvagePath(dir, { with: [saved.end], onNote: (note) => notes.push(note) });
      expect([filledKeys.length, notes]).toEqual([401, [expect.stringMatching(/other values for 400 keys/)]]);
    });

    test('with a gap among its commands gets their effects from a later snapshot', async () => {
      const { dir, saved, digest, part } = await history();
      await damage(part('incr.aof'));
      expect(await digestOf((await salvagePath(dir, { with: [saved.end] })).output)).toEqual(digest);
    });

    test.each(['start', 'middle'])('with such a gap loses no sound write to a snapshot from its %s', async (when) => {
      const { dir, saved, part } = await history();
      await damage(part('incr.aof'));
      const [truth, alone] = [await valuesOf(saved.end), await valuesOf((await salvagePath(dir)).output)];
      const values = await valuesOf((await salvagePath(dir, { with: [saved[when]] })).output);
      const changed = Object.keys({ ...alone, ...values }).filter((key) => values[key] !== alone[key]);
      expect(changed.filter((key) => values[key] !== truth[key])).toEqual([]);
    });

    test('takes no value from another dataset that has the same names', async () => {
      const { dir, part } = await history();
      await damage(part('incr.aof'));
      const stranger = await startServer();
      await run(
        stranger,
        range(400).map((i) => `SET counter:${i} 7`),
      );
      const { output } = await salvagePath(dir, { with: [await save(stranger)] });
      expect((await recordsOf(output)).filter(({ value }) => value === '7')).toEqual(
        (await recordsOf((await salvagePath(dir)).output)).filter(({ value }) => value === '7'),
      );
    });
  });
});
