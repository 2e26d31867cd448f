/** Two lanes never change a byte: each log is rewritten with and without them, though far smaller than they are for. */
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { Slice } from '../../../src/bytes/slice.js';
import { makeCommand } from '../../../src/formats/aof/command-table.js';
import { parseTarget } from '../../../src/formats/releases.js';
import { withInput } from '../../../src/load/input/open.js';
import { Key } from '../../../src/model/key.js';
import { Lane, LanesAbandoned } from '../../../src/write/rewrite/lanes/lane.js';
import { isWorthLanes, Partner } from '../../../src/write/rewrite/lanes/partner.js';
import { LossLedger } from '../../../src/write/rewrite/losses.js';
import { Plan } from '../../../src/write/rewrite/plan.js';
import { openOutput, rewrite } from '../../../src/write/rewrite/rewrite.js';
import { logFile, multipart, send, snapshotOf } from '../../replay/support.js';
import { fixture, scratchCopy } from '../../support/files.js';
import { describeWithServer } from '../../support/needs.js';
import { bytesOf, concat, resp } from '../../support/resp.js';
import { serverVersion, startServer } from '../../support/server.js';
import { randomCommands } from '../../support/traffic.js';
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
  const report = await withInput(source, {}, async (input) => {
    const plan = new Plan(format, options);
    const output = await openOutput([input], plan, 'before-compact', options);
    const newDraft = output.draft.bind(output);
    output.draft = async () => {
      const draft = await newDraft();
      const seal = draft.seal.bind(draft);
      return Object.assign(draft, { seal: () => seal().then(() => spoil?.(draft.path)) });
    };
    return rewrite([input], plan, output, options, hasLanes);
  });
  return { report, output: options.output };
}

/** Returns the output, and whether two lanes saw it through. */
async function expectSameInLanes(source, options = {}) {
  const verify = vi.spyOn(Partner.prototype, 'verify');
  const [alone, shared] = [await rewritten(source, false, options), await rewritten(source, true, options)];
  const usedLanes = verify.mock.calls.length > 0;
  verify.mockRestore();
  expect(shared.report).toEqual(alone.report);
  expect(JSON.stringify(contentOf(shared.output)) === JSON.stringify(contentOf(alone.output))).toBe(true);
  return { ...shared, usedLanes };
}

function staysInItsLane(command) {
  try {
    new Lane(true).narrow(makeCommand(command.map(bytesOf)));
    return true;
  } catch (thrown) {
    if (!(thrown instanceof LanesAbandoned)) throw thrown;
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

  test.each(FORMATS)('merge many pieces, of several databases and of huge keys, as %s', async (format) => {
    const log = logFile(respOf([...many, 'SELECT 1', ...huge]));
    expect((await expectSameInLanes(log, { format })).usedLanes).toBe(true);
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

  test('keep the order in which keys were made, made again or made by one MSET', async () => {
    const names = times(40, (i) => `key${i}`);
    const mset = (chosen) => ['MSET', ...chosen.flatMap((name) => [name, 1])];
    const log = logFile(resp(mset(names), ['DEL', ...names.slice(5, 30)], mset(names.toReversed()), `SET ${B} 2`));
    expect((await expectSameInLanes(log)).usedLanes).toBe(true);
  });

  test('give a snapshot one hint for each database, and take names of any length', async () => {
    const keys = times(12_000, (i) => ['SET', `key${i}`.padEnd(i % 3000 ? 0 : 70_000, '.'), i, 'PXAT', NOW + i - 50]);
    const log = logFile(respOf([...keys, 'SELECT 2', `SET ${B} 1`, 'SELECT 5', ...keys, 'SELECT 7', `SET ${A} 1`]));
    expect((await expectSameInLanes(log, { format: 'rdb' })).usedLanes).toBe(true);
  });

  test('list losses in the order of the dataset, and refuse one in either lane', async () => {
    const streams = times(300, (i) => `XADD s${i} 1-1 f v`);
    const target = parseTarget('redis-4.0');
    const log = logFile(resp(`ARSET ${B} 0 v`, ...streams, `ARSET ${A} 0 v`));
    const { report, usedLanes } = await expectSameInLanes(log, { target, allowLoss: true });
    expect([report.losses.map(({ count }) => count), usedLanes]).toEqual([[2, 300], true]);
    const refused = rewritten(logFile(resp(`SET ${A} 1`, `XADD ${B} 1-1 f v`)), true, { target });
    await expect(refused).rejects.toMatchObject({ losses: [{ subjects: [{ name: B }] }] });
  });

  test('list the losses of one key in the order in which they arose', () => {
    const [earlier, later] = [1, 2].map((rank) => Object.assign(new Key(), { rank }));
    const [first, second] = [new LossLedger(), new LossLedger()];
    second.note('stream-counters', earlier);
    second.note('deleted-entry-ids', earlier);
    first.note('deleted-entry-ids', later);
    first.absorb(second.entries());
    expect(first.list().map(({ kind, count }) => `${kind} ${count}`)).toEqual([
      'stream-counters 1',
      'deleted-entry-ids 2',
    ]);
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
    const { usedLanes, output } = await expectSameInLanes(log);
    expect(usedLanes).toBe(false);
    expect(fs.readdirSync(path.dirname(output))).toEqual(['out.aof']);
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

  test('report what the second lane met before the damage', async () => {
    const log = logFile(concat(resp(`SETRANGE ${B} 600000000 x`), '*2\r\n$3\r\nDEL'));
    await expect(rewritten(log, true, { format: 'rdb' })).rejects.toMatchObject({ code: 'unsupported' });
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
