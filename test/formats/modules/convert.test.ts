import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { check, convert, diff } from '../../../src/index.js';
import { rdbkit } from '../../support/cli.js';
import { fixture, scratchDir, scratchFile } from '../../support/files.js';
import { double, moduleAux, moduleKey } from '../../support/modules.js';
import { key, snapshot, str } from '../../support/rdb.js';
import { recordsOf } from '../../support/records.js';
import { describeWithReleases, realRelease } from '../../support/releases.js';
import { concat, resp } from '../../support/resp.js';
import { loadInServer } from '../../support/server.js';

const text = key(0, 'text', str('v'));
/** {"a":[1.0,18446744073709551615]} */
const cbor = moduleKey('doc', 'ReJSON-RL', 4, Buffer.from('a1616182f93c001bffffffffffffffff', 'hex'));
const noIndexes = [moduleAux('ft_index0', 23, 0), moduleAux('scdtype00', 1), moduleAux('scdtype00', 1, 0)];
const schema = ['idx\0', 0x53, 1, 'a b\0', 0, 2, 0, -1];
const index = moduleAux('ft_index0', 23, 1, schema, 'HASH\0', 1, 'u:\0', 0, 0, 0, 0, double(1), 0, -1, 1, 'all\0');
const INDEX = ['FT.CREATE idx ON HASH PREFIX 1 u: SCHEMA "a b" NUMERIC', 'FT.ALIASADD all idx'];

const file = (...records) => scratchFile('dump.rdb', snapshot('REDIS0011', records));
const log = (...commands) => scratchFile('in.aof', concat(snapshot('REDIS0011', text), resp(...commands)));

async function converted(source, options = {}) {
  const output = path.join(scratchDir(), options.format === 'aof' ? 'out.aof' : 'out.rdb');
  const report = await convert(source, { output, ...options });
  const records = await recordsOf(output);
  return { ...report, records, names: records.map(({ key }) => key).sort() };
}

describe('JSON', () => {
  test.each([
    ['valkey-9.0', 'rdb', 3],
    ['valkey-8.1', 'aof', 3],
    ['redis-7.2', 'rdb', 3],
    ['redis-8.8', 'rdb', 4],
  ])('CBOR for %s as %s is in encoding %i, with no loss', async (target, format, version) => {
    const { records, losses, output } = await converted(file(cbor), { target, format });
    expect([records[0].value.version, losses]).toEqual([version, []]);
    if (version === 3) expect(records[0].value.items).toEqual(['{"a":[1.0,18446744073709551615]}']);
    expect((await check(output, { target })).findings).toEqual([]);
  });

  test('encoding 2 is rewritten only for Valkey', async () => {
    const source = file(moduleKey('doc', 'ReJSON-RL', 2, '[1.50]', 0));
    const valueFor = async (target) => (await converted(source, { target })).records[0].value;
    expect(await valueFor('valkey-8.1')).toMatchObject({ version: 3, items: ['[1.50]'] });
    expect(await valueFor('redis-7.2')).toMatchObject({ version: 2 });
  });

  test("a log's commands still follow their document", async () => {
    const source = concat(snapshot('REDIS0011', cbor), resp(['JSON.ARRPOP', 'doc', '$.a']));
    const { records } = await converted(source, { target: 'valkey-9.0', format: 'aof' });
    expect(records[0].value).toMatchObject({ version: 3, commands: [['JSON.ARRPOP', 'doc', '$.a']] });
  });
});

describe('series and filters', () => {
  const doubts = async (source, options) => {
    const { unjudged = [] } = await convert(source, { output: path.join(scratchDir(), 'out'), ...options });
    return unjudged.join('\n');
  };

  test.each([
    ['redis-7.2', true],
    ['redis-8.4', true],
    ['valkey-9.0', true],
    ['redis-8.6', false],
  ])('a series of 8.8 for %s is said to need a later module: %s', async (target, isSaid) => {
    for (const source of ['rdb', 'aof'].map((kind) => fixture(`modules/redistimeseries-8.8.${kind}`))) {
      const texts = [await doubts(source, { target }), String((await check(source, { target })).unjudged)];
      expect(texts.map((text) => text.includes('RedisTimeSeries is 8.6 or later'))).toEqual([isSaid, isSaid]);
    }
  });

  test('the flag that is named for Valkey leaves nothing in doubt', async () => {
    const source = fixture('modules/redisbloom-8.8.rdb');
    expect(await doubts(source, { target: 'valkey-9.0' })).toContain('(convert --drop-module bloom leaves');
    expect(await doubts(source, { target: 'valkey-9.0', dropModule: ['bloom'] })).toBe('');
  });
});

describe('--drop-module', () => {
  const source = () =>
    log(['JSON.SET', 'doc', '$', '1'], ['BF.ADD', 'bf', 'a'], ['CF.ADD', 'cf', 'a'], ['FT.SUGADD', 'sug', 'a', '1']);

  test.each([
    [['json'], 'bf cf sug text'],
    [['ReJSON-RL', 'search'], 'bf cf text'],
    [['bloom'], 'doc sug text'],
    [['MBbloomCF'], 'bf doc sug text'],
    [['ft_index0'], 'bf cf doc sug text'],
  ])('%s leaves %s', async (dropModule, names) => {
    expect((await converted(source(), { dropModule, format: 'aof' })).names.join(' ')).toBe(names);
  });

  test('takes every stored type of its module', async () => {
    const report = await converted(fixture('modules/redisbloom-8.8.rdb'), { dropModule: ['bloom'] });
    expect([report.names, report.droppedModuleKeys]).toEqual([[], 9]);
    expect((await converted(fixture('modules/redisearch-1.2.rdb'), { dropModule: ['search'] })).names).toEqual(['d1']);
  });

  test('lets a replay pass the commands that only that module could run', async () => {
    const joined = log(['TS.CREATE', 'a'], ['TS.CREATE', 'b'], ['TS.CREATERULE', 'a', 'b', 'AGGREGATION', 'sum', '9']);
    expect((await converted(joined, { dropModule: ['timeseries'], format: 'rdb' })).names).toEqual(['text']);
    await expect(converted(joined, { dropModule: ['json'], format: 'rdb' })).rejects.toThrow('TS.CREATERULE');
  });

  test('a misspelt name is refused, and one that matches nothing is noted', async () => {
    await expect(converted(file(text), { dropModule: ['serach'] })).rejects.toMatchObject({ code: 'usage' });
    const notes = [];
    await converted(file(text), { dropModule: ['json'], onNote: (note) => notes.push(note) });
    expect(notes).toEqual([expect.stringContaining('Nothing was dropped')]);
  });
});

describe('search indexes', () => {
  const linesOf = (output) => output.split('\n').flatMap((line) => (/^ {4}FT\./.test(line) ? [line.trim()] : []));

  test.each([
    [['--drop-module', 'search'], 0],
    [['--drop-modules'], 0],
    [['--target', 'valkey-9.0'], 1],
    [['--target', 'valkey-9.0', '--allow-loss'], 0],
    [['--format', 'aof', '--allow-loss'], 0],
  ])('with %s, the commands that make them are given', (flags, status) => {
    const run = rdbkit(['convert', file(index, text), '--dry-run', ...flags]);
    expect([run.status, linesOf(run.stdout + run.stderr)]).toEqual([status, INDEX]);
  });

  test('one that is carried is not reported, and one that several inputs have is reported once', async () => {
    expect((await converted(file(index, cbor), { dropModule: ['json'] })).droppedIndexes).toBeUndefined();
    const { droppedIndexes } = await converted([file(index, text), file(index, cbor)], { dropModule: ['search'] });
    expect(droppedIndexes).toMatchObject([{ db: 0, name: 'idx' }]);
  });

  test('what RediSearch logs cannot go to Valkey, whose module lacks those commands', async () => {
    const source = log(['FT._CREATEIFNX', 'idx', 'SCHEMA', 'n', 'NUMERIC'], ['FT.SUGADD', 'sug', 'a', '1']);
    const options = { target: 'valkey-9.0', format: 'rdb' };
    expect((await check(source, { target: options.target })).findings).toMatchObject([{ code: 'target-cannot-load' }]);
    await expect(converted(source, options)).rejects.toThrow(/db 0 "sug".*FT.CREATE idx SCHEMA n NUMERIC/s);
    expect((await converted(source, { ...options, allowLoss: true })).names).toEqual(['text']);
  });
});

describeWithReleases('valkey-9.0', 'redis-7.2')('a snapshot of Redis Stack', () => {
  test.each([
    ['valkey-9.0', 'rdb'],
    ['redis-7.2', 'rdb'],
    ['redis-7.2', 'aof'],
  ])('with no index loads in a plain %s once it is converted to %s', async (target, format) => {
    const [source, { binary }] = [file(noIndexes, text), realRelease(target)];
    await expect(loadInServer(source, {}, binary)).rejects.toThrow('AUX module data');
    const { output, losses, unjudged } = await converted(source, { target, format });
    expect([losses, unjudged, (await check(output)).modules]).toEqual([[], undefined, []]);
    expect(await (await loadInServer(output, {}, binary)).call('DBSIZE')).toBe(1);
    expect((await diff(source, output)).equal).toBe(true);
  });
});
