/** Two lanes never change the data: each log is rewritten with and without them, though far smaller than they are for. */
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { makeCommand } from '../../src/aof/command-table.js';
import { GO_ALONE, Lane } from '../../src/dataset/lane.js';
import { withInput } from '../../src/input/open.js';
import { Slice } from '../../src/model/slice.js';
import { parseTarget } from '../../src/model/targets.js';
import { isWorthLanes } from '../../src/output/rewrite/lanes/partner.js';
import { toNewPath } from '../../src/output/rewrite/placement.js';
import { Plan } from '../../src/output/rewrite/plan.js';
import { rewrite } from '../../src/output/rewrite/rewrite.js';
import { logFile, multipart, send, snapshotOf } from '../dataset/support.js';
import { fixture, scratchCopy } from '../support/files.js';
import { describeWithServer } from '../support/needs.js';
import { recordsOf } from '../support/records.js';
import { bytesOf, concat, decodeCommands, resp } from '../support/resp.js';
import { serverVersion, startServer } from '../support/server.js';
import { randomCommands } from '../support/traffic.js';
import { contentOf, loadedState, NOW, outputPath, serverTarget } from './support.js';

const FORMATS = ['aof', 'hybrid', 'multipart', 'rdb'];
const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));
const respOf = (commands) => Buffer.concat(commands.map((command) => resp(command)));

/** Names in the first lane, and in the second. */
const [[A, A2], [B, B2]] = [true, false].map((isFirst) =>
  times(20, (i) => `key${i}`).filter((name) => new Lane(isFirst).holds(Slice.of(name))),
);

/** `spoil` may change the output before it is read back. */
async function rewritten(source, hasLanes, { format = 'aof', spoil, ...given } = {}) {
  const options = { output: outputPath(format), now: NOW, ...given };
  const report = await withInput(source, {}, (input) => {
    const place = toNewPath([input], options);
    const spoiling = (shape, compose, verify) =>
      place(shape, compose, (file) => {
        spoil?.(file);
        return verify(file);
      });
    return rewrite([input], new Plan(format, options), spoiling, options, hasLanes);
  });
  return { report, output: options.output };
}

/** What does not depend on the order of keys. */
const gist = ({ after, losses, ...report }) => ({
  ...report,
  keys: after.keys,
  losses: losses.map(({ kind, count }) => `${kind} ${count}`).sort(),
});

async function linesOf(source) {
  return (await recordsOf(source, { now: NOW })).map((record) => JSON.stringify(record)).sort();
}

/** Returns the output, and whether lanes wrote it, which shows in the order of its keys. */
async function expectSameInLanes(source, options = {}) {
  const [alone, shared] = [await rewritten(source, false, options), await rewritten(source, true, options)];
  expect(gist(shared.report)).toEqual(gist(alone.report));
  expect(await linesOf(shared.output)).toEqual(await linesOf(alone.output));
  return { ...shared, usedLanes: JSON.stringify(contentOf(shared.output)) !== JSON.stringify(contentOf(alone.output)) };
}

function staysInItsLane(command) {
  try {
    new Lane(true).narrow(makeCommand(command.map(bytesOf)));
    return true;
  } catch (thrown) {
    if (thrown !== GO_ALONE) throw thrown;
    return false;
  }
}

describeWithServer('under random traffic, two lanes write the dataset that a server loads', () => {
  test.each(times(8, (seed) => [seed + 1, FORMATS[seed % 4]]))('seed %i, as %s', async (seed, format) => {
    const commands = randomCommands(seed, 4000, serverVersion())
      // A stored distance can differ in its last bit from one C library to the next.
      .filter((command) => !command.includes('STOREDIST') && staysInItsLane(command));
    const server = await startServer({ appendonly: 'yes', appendfsync: 'no' });
    await send(server, commands.slice(0, 1500));
    if (seed > 4) await server.rewrite();
    await send(server, commands.slice(1500));
    await server.stop();
    const log = path.join(server.dir, 'appendonlydir');
    const options = { format, target: serverTarget(), allowLoss: true };
    const { output, usedLanes } = await expectSameInLanes(log, options);
    expect(usedLanes).toBe(true);
    expect(await loadedState(output, { withOrphans: false })).toEqual(await loadedState(log, { withOrphans: false }));
  });
});

describe('two lanes', () => {
  const many = times(6000, (i) => [`SELECT ${i % 3}`, `SET user:${i} ${'x'.repeat(i % 3000)}.`]).flat();
  // Popping from the end unpacks a list, and an unpacked one is emitted in many steps.
  const huge = [A, B].flatMap((name) => [
    ...times(1500, (i) => `RPUSH ${name} ${String(i).repeat(200)}`),
    `RPOP ${name}`,
  ]);

  test.each(FORMATS)('take many turns in several databases, and inside huge keys, as %s', async (format) => {
    const log = logFile(respOf([...many, 'SELECT 1', ...huge]));
    const { output, usedLanes, report } = await expectSameInLanes(log, { format });
    expect(usedLanes).toBe(true);
    expect(contentOf((await rewritten(log, true, { format })).output)).toEqual(contentOf(output));
    if (format === 'aof') expect(report.after.commands).toBe(decodeCommands(fs.readFileSync(output)).length);
  });

  test('share DEL, MSET and flushes, and count each failure once', async () => {
    const log = logFile(
      resp(
        ...[`SET ${B} gone`, 'FLUSHALL', `MSET ${A} a ${B} b ${A2} 1 ${B2} 2`, `DEL ${A2} ${B2}`, 'SWAPDB 0 1'],
        ...['SELECT 1', `INCR ${B}`, `INCR ${A}`, `MSET ${A} 1 ${B}`, `MSET ${B} 1 ${A}`, 'SWAPDB 0 x'],
        ...[`RENAME ${A} ${A2}`, `SET ${B2} old PXAT 1`, `SET ${A} old PXAT 1`],
      ),
    );
    const { report, usedLanes } = await expectSameInLanes(log);
    expect(usedLanes).toBe(true);
    expect(report).toMatchObject({ failedCommands: 5, expiredKeys: 2, after: { keys: 2 } });
  });

  test('keep what a base holds besides keys once, and choose one target for both', async () => {
    for (const name of ['redis-7.0', 'redis-8.8', 'valkey-9.1']) {
      const source = scratchCopy(fixture('servers', name, 'hybrid'));
      await expectSameInLanes(source, { format: 'multipart' });
    }
    const log = logFile(resp(`SET ${A} 1`, `ARSET ${B} 0 v`));
    const { report, usedLanes } = await expectSameInLanes(log, { format: 'rdb' });
    expect([report.target, usedLanes]).toEqual(['redis-8.8', true]);
  });

  test('refuse a loss in either lane', async () => {
    const log = logFile(resp(`SET ${A} 1`, `XADD ${B} 1-1 f v`));
    const options = { target: parseTarget('redis-4.0') };
    await expect(rewritten(log, true, options)).rejects.toMatchObject({ losses: [{ subjects: [{ name: B }] }] });
  });

  test('go back in time, skip commands, filter keys and undo a torn transaction alike', async () => {
    const start = resp(`SET ${A} 1`, `SET ${B} 1`, `SET ${A2} 1`, `SET ${B2} 2`);
    const log = concat(start, resp(`INCR ${A}`, `INCR ${B}`, 'MULTI', `DEL ${A}`, `DEL ${B}`));
    const source = multipart(snapshotOf({ [A2]: 'base', [B2]: 'base' }), log);
    const notes = [];
    const cases = [{}, { untilOffset: { offset: start.length } }, { skipCommand: ['INCR'] }, { exclude: [A2] }];
    for (const options of cases) {
      const onNote = (note) => notes.push(note);
      expect((await expectSameInLanes(source, { ...options, allowTornTail: true, onNote })).usedLanes).toBe(true);
    }
    expect(notes.filter((note) => note.includes('torn tail'))).toHaveLength(6);
  });

  test.each([
    ['ties them', `RENAME ${A} ${B2}`],
    ['reads keys by a pattern', `SORT ${B2} BY key* STORE ${B2}`],
    ['is a script', 'EVAL return 0'],
    ["is a module's", `JSON.SET ${B2} $ 1`],
    ['the second cannot run', `SETRANGE ${B2} 600000000 x`],
  ])('give way to one thread at a command that %s', async (_, command) => {
    const log = logFile(resp(`SET ${A} 1`, `SET ${B} 2`, `SET ${A2} 3`, command, `SET ${B} 4`));
    const [alone, shared] = [await rewritten(log, false), await rewritten(log, true)];
    expect(shared.report).toEqual(alone.report);
    expect(contentOf(shared.output)).toEqual(contentOf(alone.output));
    expect(fs.readdirSync(path.dirname(shared.output))).toEqual(['out.aof']);
  });

  test('give way to passes when memory runs out', async () => {
    const log = logFile(respOf(times(1600, (i) => ['SET', `key${i}`, Buffer.alloc(60_000, i)])));
    const notes = [];
    const { report } = await rewritten(log, true, { maxMemory: 1, onNote: (note) => notes.push(note) });
    expect(report.after.keys).toBe(1600);
    expect(notes).toEqual([expect.stringContaining('several passes')]);
  });

  test('report damage as one thread does, and leave nothing', async () => {
    const log = logFile(concat(respOf(many), '*2\r\n$3\r\nDEL'));
    const output = outputPath('aof');
    const expected = await rewritten(log, false).catch((error) => error);
    expect(expected.code).toBe('damaged');
    await expect(rewritten(log, true, { output })).rejects.toEqual(expected);
    expect(fs.readdirSync(path.dirname(output))).toEqual([]);
  });

  test.each([A, B])('do not keep an output in which the value of %s has changed', async (name) => {
    const log = logFile(resp(`SET ${A} of-${A}`, `SET ${B} of-${B}`));
    const spoil = (file) => fs.writeFileSync(file, fs.readFileSync(file, 'latin1').replace(`of-${name}`, `or-${name}`));
    await expect(rewritten(log, true, { spoil })).rejects.toThrow('did not read back');
  });

  test.each(['replaying', 'verifying'])('stop when aborted while %s', async (when) => {
    const controller = new AbortController();
    const output = outputPath('aof');
    const onProgress = ({ activity }) => activity === when && controller.abort(new Error('enough'));
    const options = { output, signal: controller.signal, onProgress };
    await expect(rewritten(logFile(respOf(many)), true, options)).rejects.toThrow('enough');
    expect(fs.readdirSync(path.dirname(output))).toEqual([]);
  });

  test('are not tried on a small log, or with little memory', async () => {
    const log = logFile(resp('SET a 1'));
    const isWorth = (options) => withInput(log, {}, async (input) => isWorthLanes(input, options));
    expect(await isWorth({})).toBe(false);
    fs.truncateSync(log, 1 << 30);
    expect(await isWorth({ maxMemory: 400 << 20 })).toBe(false);
  });

  test.each([(i) => `user:${i}`, (i) => `${i}`, (i) => `a:${i}:profile:settings`, (i) => `${2 * i}`.padStart(8, '0')])(
    'split usual names evenly',
    (nameOf) => {
      const lane = new Lane(true);
      const own = times(10_000, nameOf).filter((name) => lane.holds(Slice.of(name))).length;
      expect(Math.abs(own - 5000)).toBeLessThan(250);
    },
  );
});
