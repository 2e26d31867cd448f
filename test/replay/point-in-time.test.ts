import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { jsonLines, rdbkit } from '../support/cli.js';
import { fixture, scratchDir } from '../support/files.js';
import { describeWithServer } from '../support/needs.js';
import { bytes, str } from '../support/rdb.js';
import { comparable, recordsOf } from '../support/records.js';
import { resp } from '../support/resp.js';
import { loadInServer, serverVersion, startServer } from '../support/server.js';
import { randomCommands } from '../support/traffic.js';
import { BASE, increment, logFile, multipart, PLANS, replayed, saved, send, snapshotOf } from './support.js';

const stamp = (seconds) => `#TS:${seconds}\r\n`;
const add = (letter) => resp(`APPEND trail ${letter}`);
const base = snapshotOf({ trail: '0', other: 'x' }, 0xfa, str('ctime'), str('100'));
const first = bytes(stamp(110), add('a'), stamp(120), resp('MULTI'), add('b'), stamp(121), add('c'), resp('EXEC'));
const second = bytes(resp('SELECT 0'), add('d'), stamp(130), resp('FLUSHALL'), add('e'));

const inFirst = (command, shift = 0) => ({ part: increment(1), offset: first.indexOf(command) + shift });
const inSecond = (command) => ({ part: increment(2), offset: second.indexOf(command) });

describe.each(Object.entries(PLANS))('replayed %s', (_, plan) => {
  test.each([
    ['to the moment of the base', { untilTime: 100_000 }, '0'],
    ['to the very second of a timestamp', { untilTime: 110_000 }, '0a'],
    ['to a time inside a transaction', { untilTime: 120_500 }, '0a'],
    ['to a time in a later part', { untilTime: 129_999 }, '0abcd'],
    ['to the end of the base', { untilOffset: { part: BASE, offset: base.length } }, '0'],
    ['to the start of a command', { untilOffset: inSecond(resp('FLUSHALL')) }, '0abcd'],
    ['to the middle of a command', { untilOffset: inFirst(add('a'), add('a').length - 1) }, '0'],
    ['to a place inside a transaction', { untilOffset: inFirst(resp('EXEC')) }, '0a'],
    ['to the end of a part', { untilOffset: { part: increment(1), offset: first.length } }, '0abc'],
    ['to the earlier of a time and a place', { untilTime: 110_000, untilOffset: inSecond(add('d')) }, '0a'],
    ['without a name, in any case', { skipCommand: ['flushall'] }, '0abcde'],
    ['without a place', { skipOffset: [inSecond(resp('FLUSHALL'))] }, '0abcde'],
    [
      'without a place that only one part has',
      { skipOffset: [{ offset: inSecond(resp('FLUSHALL')).offset }] },
      '0abcde',
    ],
    ['without a place given twice', { skipOffset: [inFirst(add('a')), inFirst(add('a'))], untilTime: 125_000 }, '0bcd'],
    ['without part of a transaction', { skipOffset: [inFirst(add('b'))], skipCommand: ['FLUSHALL'] }, '0acde'],
    ['without a whole transaction', { skipOffset: [inFirst(resp('MULTI'))], skipCommand: ['FLUSHALL'] }, '0ade'],
  ])('%s', async (_, options, trail) => {
    const { values, error } = await replayed(multipart(base, first, second), options, plan());
    expect([values, error]).toEqual([{ trail, other: 'x' }, undefined]);
  });

  test.each([
    [{ untilTime: 99_000 }, /base was written at 1970-01-01T00:01:40Z/],
    [{ untilOffset: { part: BASE, offset: 20 } }, /inside the snapshot/],
    [{ untilOffset: { offset: 20 } }, /several parts; say which/],
    [{ untilOffset: { part: 'other.aof', offset: 0 } }, /no part "other.aof"/],
    [{ skipOffset: [inFirst(add('a'), 1)] }, /No command that is replayed starts at offset 10/],
    [{ skipOffset: [inFirst(resp('EXEC'))] }, /is EXEC, which cannot be skipped/],
    [{ skipCommand: ['select'] }, /cannot be skipped by name/],
    [{ skipCommand: ['FLUSHAL'] }, /No server knows the command "FLUSHAL"/],
  ])('%j is refused before any key goes out', async (options, message) => {
    const { values, error } = await replayed(multipart(base, first, second), options, plan());
    expect([values, error.code, error.message]).toEqual([{}, 'usage', expect.stringMatching(message)]);
  });

  test('damage beyond the wanted history does not matter', async () => {
    const source = multipart(base, bytes(first, 'oops', add('x')), second);
    for (const options of [{ untilTime: 115_000 }, { untilOffset: inFirst(resp('MULTI')) }]) {
      expect(await replayed(source, options, plan())).toMatchObject({ values: { trail: '0a' }, report: {} });
    }
    expect((await replayed(source, { untilTime: 125_000 }, plan())).error.code).toBe('damaged');
  });

  test('a command that no server knows can be skipped, alone or with its transaction', async () => {
    const log = bytes(resp('MULTI', 'FROB'), add('a'), resp('EXEC'), add('b'));
    const without = async (offset) => {
      const { values, report } = await replayed(logFile(log), { skipOffset: [{ offset }] }, plan());
      return [values.trail, report.skippedCommands];
    };
    expect([await without(15), await without(0)]).toEqual([
      ['ab', 1],
      ['b', 2],
    ]);
  });
});

test.each([
  ['a log without timestamps', () => logFile(add('a')), { untilTime: 5000 }, /no timestamps/],
  ['a time before the first timestamp', () => logFile(first), { untilTime: 5000 }, /first timestamp is/],
  [
    'commands of unknown time',
    () => multipart(base, bytes(add('x'), first)),
    { untilTime: 105_000 },
    /first timestamp is/,
  ],
  [
    'an offset that two parts have',
    () => multipart(base, add('a'), add('b')),
    { skipOffset: [{ offset: 0 }] },
    /PART:0/,
  ],
  ['a snapshot', () => fixture('cases/data-directory/dump.rdb'), { skipCommand: ['DEL'] }, /no history/],
])('%s is refused', async (_, source, options, message) => {
  expect((await replayed(source(), options)).error).toMatchObject({
    code: 'usage',
    message: expect.stringMatching(message),
  });
});

test('an offset needs no part where only one increment has commands', async () => {
  const { values } = await replayed(multipart(base, first, ''), {
    untilOffset: { offset: inFirst(resp('MULTI')).offset },
  });
  expect(values.trail).toBe('0a');
});

test('a name that matches nothing is remarked on', () => {
  const { status, stderr } = rdbkit(['dump', logFile(first), '--skip-command', 'FLUSHDB']);
  expect([status, stderr]).toEqual([0, 'note: Nothing was skipped: no FLUSHDB is replayed.\n']);
});

describeWithServer('an accidental FLUSHALL', () => {
  test('is found with log, and undone with compact', async () => {
    const [before, after] = [1, 2].map((seed) =>
      randomCommands(seed, 300, serverVersion()).filter(([name]) => !/^(FLUSHALL|GEO)/.test(name)),
    );
    const server = await startServer({ appendonly: 'yes' });
    await send(server, before);
    await server.rewrite();
    await send(server, after);
    await send(server, [['FLUSHALL'], ['SET', 'written', 'later']]);
    await server.stop();

    const [{ part, offset }] = jsonLines(rdbkit(['log', server.dir, '--command', 'FLUSHALL', '--json']).stdout);
    const compacted = (flag) => {
      const output = path.join(scratchDir(), 'appendonlydir');
      expect(rdbkit(['compact', server.dir, flag, `${part}:${offset}`, '-o', output]).status).toBe(0);
      return output;
    };
    const [until, skipping] = [compacted('--until-offset'), compacted('--skip-offset')];
    const dir = path.join(server.dir, 'appendonlydir');
    fs.truncateSync(path.join(dir, part), offset);
    const loaded = async (log) => recordsOf(await saved(await loadInServer(log)));
    const [actual, expected] = comparable(await loaded(until), await loaded(dir));
    expect(actual).toEqual(expected);
    const { summary, keys } = JSON.parse(rdbkit(['diff', until, skipping, '--json']).stdout);
    expect([summary.changed, keys]).toMatchObject([0, [{ change: 'added', key: 'written' }]]);
  });
});
