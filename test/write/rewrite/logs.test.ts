/** Rewriting a log: what comes out, in which order, what is reported, and what is left after a failure. */
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { parseTarget } from '../../../src/formats/releases.js';
import { logFile, multipart, send, snapshotOf } from '../../replay/support.js';
import { describeWithServer } from '../../support/needs.js';
import { concat, resp } from '../../support/resp.js';
import { serverVersion, startServer } from '../../support/server.js';
import { randomCommands } from '../../support/traffic.js';
import { loadedState, NOW, outputPath, rewritten, serverTarget } from './support.js';

const FORMATS = ['aof', 'hybrid', 'multipart', 'rdb'];
const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));
const respOf = (commands) => Buffer.concat(commands.map((command) => resp(command)));

const [A, A2, B, B2] = ['a', 'a2', 'b', 'b2'];

describeWithServer('under random traffic, a rewrite holds the dataset that a server loads', () => {
  test.each(times(4, (seed) => [seed + 3, FORMATS[seed]]))('seed %i, as %s', async (seed, format) => {
    const commands = randomCommands(seed, 4000, serverVersion())
      // A stored distance can differ in its last bit from one C library to the next.
      .filter((command) => !command.includes('STOREDIST'));
    const server = await startServer({ appendonly: 'yes', appendfsync: 'no' });
    await send(server, commands.slice(0, 1500));
    if (seed > 4) await server.rewrite();
    await send(server, commands.slice(1500));
    await server.stop();
    const log = path.join(server.dir, 'appendonlydir');
    const options = { format, target: serverTarget(), allowLoss: true };
    const { output } = await rewritten(log, options);
    expect(await loadedState(output, { withOrphans: false })).toEqual(await loadedState(log, { withOrphans: false }));
  });
});

describe('a rewrite', () => {
  const many = times(6000, (i) => [`SELECT ${i % 3}`, `SET user:${i} ${'x'.repeat(i % 3000)}.`]).flat();

  test('follows DEL, MSET and flushes, and counts each failure once', async () => {
    const log = logFile(
      resp(
        ...[`SET ${B} gone`, 'FLUSHALL', `MSET ${A} a ${B} b ${A2} 1 ${B2} 2`, `DEL ${A2} ${B2}`, 'SWAPDB 0 1'],
        ...['SELECT 1', `INCR ${B}`, `INCR ${A}`, `MSET ${A} 1 ${B}`, `MSET ${B} 1 ${A}`, 'SWAPDB 0 x'],
        ...[`RENAME ${A} ${A2}`, `SET ${B2} old PXAT 1`, `SET ${A} old PXAT 1`],
      ),
    );
    const { report } = await rewritten(log);
    expect(report).toMatchObject({ failedCommands: 5, expiredKeys: 2, after: { keys: 2 } });
  });

  test('chooses a target that holds every key', async () => {
    const log = logFile(resp(`SET ${A} 1`, `ARSET ${B} 0 v`));
    const { report } = await rewritten(log, { format: 'rdb' });
    expect(report.target).toBe('redis-8.8');
  });

  test('keeps the order in which keys were made, made again or made by one MSET', async () => {
    const names = times(40, (i) => `key${i}`);
    const mset = (chosen) => ['MSET', ...chosen.flatMap((name) => [name, 1])];
    const log = logFile(resp(mset(names), ['DEL', ...names.slice(5, 30)], mset(names.toReversed()), `SET ${B} 2`));
    const written = fs.readFileSync((await rewritten(log)).output, 'latin1').match(/key\d+/g);
    expect(written).toEqual([...names.slice(0, 5), ...names.slice(30), ...names.slice(5, 30).toReversed()]);
  });

  test('takes names of any length', async () => {
    const keys = times(12_000, (i) => ['SET', `key${i}`.padEnd(i % 3000 ? 0 : 70_000, '.'), i, 'PXAT', NOW + i - 50]);
    const log = logFile(respOf([...keys, 'SELECT 2', `SET ${B} 1`, 'SELECT 5', ...keys]));
    const { report } = await rewritten(log, { format: 'rdb' });
    expect(report).toMatchObject({ expiredKeys: 100, after: { keys: 23_901 } });
  });

  test('lists losses in the order of the dataset, and refuses them unless allowed', async () => {
    const streams = times(300, (i) => `XADD s${i} 1-1 f v`);
    const target = parseTarget('redis-4.0');
    const log = logFile(resp(`ARSET ${B} 0 v`, ...streams, `ARSET ${A} 0 v`));
    const { report } = await rewritten(log, { target, allowLoss: true });
    expect(report.losses.map(({ count }) => count)).toEqual([2, 300]);
    const refused = rewritten(logFile(resp(`SET ${A} 1`, `XADD ${B} 1-1 f v`)), { target });
    await expect(refused).rejects.toMatchObject({ losses: [{ subjects: [{ name: B }] }] });
  });

  test('notes a torn transaction once, unless it stops before it', async () => {
    const start = resp(`SET ${A} 1`, `SET ${B} 1`, `SET ${A2} 1`, `SET ${B2} 2`);
    const log = concat(start, resp(`INCR ${A}`, `INCR ${B}`, 'MULTI', `DEL ${A}`, `DEL ${B}`));
    const source = multipart(snapshotOf({ [A2]: 'base', [B2]: 'base' }), log);
    const notes = [];
    const cases = [{}, { untilOffset: { offset: start.length } }, { skipCommand: ['INCR'] }, { exclude: [A2] }];
    for (const options of cases) {
      const onNote = (note) => notes.push(note);
      await rewritten(source, { ...options, allowTornTail: true, onNote });
    }
    expect(notes.filter((note) => note.includes('torn tail'))).toHaveLength(3);
  });

  test('works in passes when memory runs out', async () => {
    const log = logFile(respOf(times(1600, (i) => ['SET', `key${i}`, Buffer.alloc(60_000, i)])));
    const notes = [];
    const { report } = await rewritten(log, { maxMemory: 1, onNote: (note) => notes.push(note) });
    expect(report.after.keys).toBe(1600);
    expect(notes).toEqual([expect.stringContaining('several passes')]);
  });

  test('reports damage, and leaves nothing', async () => {
    const log = logFile(concat(respOf(many), '*2\r\n$3\r\nDEL'));
    const output = outputPath('aof');
    await expect(rewritten(log, { output })).rejects.toMatchObject({ code: 'damaged' });
    expect(fs.readdirSync(path.dirname(output))).toEqual([]);
  });

  test('reports a command that cannot be run before the damage after it', async () => {
    const log = logFile(concat(resp(`SETRANGE ${B} 600000000 x`), '*2\r\n$3\r\nDEL'));
    await expect(rewritten(log, { format: 'rdb' })).rejects.toMatchObject({ code: 'unsupported' });
  });

  test.each([A, B])('does not keep an output in which the value of %s has changed', async (name) => {
    const log = logFile(resp(`SET ${A} of-${A}`, `SET ${B} of-${B}`));
    const spoil = (file) => fs.writeFileSync(file, fs.readFileSync(file, 'latin1').replace(`of-${name}`, `or-${name}`));
    await expect(rewritten(log, { spoil })).rejects.toThrow('did not read back');
  });

  test.each(['replaying', 'verifying'])('stops when aborted while %s', async (when) => {
    const controller = new AbortController();
    const output = outputPath('aof');
    const onProgress = ({ activity }) => activity === when && controller.abort(new Error('enough'));
    const options = { output, signal: controller.signal, onProgress };
    await expect(rewritten(logFile(respOf(many)), options)).rejects.toThrow('enough');
    expect(fs.readdirSync(path.dirname(output))).toEqual([]);
  });
});
