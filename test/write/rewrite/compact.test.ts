import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { compact } from '../../../src/commands/compact.js';
import { jsonLines, rdbkit } from '../../support/cli.js';
import { fixture, scratchCopy, scratchDir, scratchFile } from '../../support/files.js';
import { describeWithServer } from '../../support/needs.js';
import { inChunks, recordsOf, valuesOf } from '../../support/records.js';
import { concat, decodeCommands, resp } from '../../support/resp.js';
import { digestOf, loadInServer } from '../../support/server.js';
import { withSignal } from '../support.js';
import { contentOf, NOW, outputPath } from './support.js';

const logOf = (...commands) => scratchFile('log.aof', resp(...commands));
const linesOf = (file) => decodeCommands(fs.readFileSync(file)).map((command) => command.join(' '));

async function compacted(log, options = {}) {
  const output = outputPath(options.format);
  return { report: await compact(log, { output, now: NOW, ...options }), output };
}

describe('compact', () => {
  test('merges writes, and leaves out what is deleted, expired or fails', async () => {
    const log = logOf(
      ...['INCR n', 'INCRBY n 41', 'RPUSH q a b c', 'LPOP q', 'SET gone 1', 'DEL gone', 'SADD n x'],
      ...['SET old 1', `PEXPIREAT old ${NOW - 1}`, 'SELECT 3', 'MULTI', 'HSET h f 1', `PEXPIREAT h ${NOW}`, 'EXEC'],
    );
    const { report, output } = await compacted(log);
    expect(linesOf(output)).toEqual([
      'SELECT 0',
      'SET n 42',
      'RPUSH q b c',
      'SELECT 3',
      'HSET h f 1',
      `PEXPIREAT h ${NOW}`,
    ]);
    expect(report).toMatchObject({
      before: { size: fs.statSync(log).size, commands: 14 },
      after: { size: fs.statSync(output).size, commands: 6, keys: 3 },
      expiredKeys: 1,
      failures: [{ command: 'SADD' }],
    });
    expect(await valuesOf((await compacted(log, { keepExpired: true })).output)).toHaveProperty('old');
  });

  test('puts at most 64 items in a command', async () => {
    const { output } = await compacted(logOf(...Array.from({ length: 130 }, (_, i) => `ZADD z ${i} m${i}`)));
    expect(decodeCommands(fs.readFileSync(output)).map(({ length }) => (length - 2) / 2)).toEqual([0, 64, 64, 2]);
  });

  test('a dry run reports the size that a real one writes, and writes nothing', async () => {
    const log = scratchCopy(fixture('servers/redis-6.2/hybrid.aof'));
    const before = contentOf(path.dirname(log));
    const plan = await compact(log, { inPlace: true, dryRun: true, now: NOW });
    expect(contentOf(path.dirname(log))).toEqual(before);
    expect(plan).toMatchObject({ outcome: 'planned', after: (await compacted(log)).report.after });
  });

  test('reads a pipe, and writes gzip', async () => {
    const source = fixture('servers/redis-6.2/hybrid.aof');
    const output = path.join(scratchDir(), 'out.aof.gz');
    await compact(inChunks(fs.readFileSync(source), 5000), { output, now: NOW });
    expect(fs.readFileSync(output).readUInt16BE()).toBe(0x1f8b);
    expect(await recordsOf(output, { now: NOW })).toEqual(
      await recordsOf((await compacted(source)).output, { now: NOW }),
    );
  });

  test('dates a snapshot by its log, so that old data does not look fresh', async () => {
    const log = logOf('SET a 1');
    fs.utimesSync(log, 1_700_000_000, 1_700_000_000);
    const { output } = await compacted(log, {
      format: 'rdb',
      target: { product: 'redis', version: 700 },
      now: undefined,
    });
    expect(rdbkit(['info', output]).stdout).toContain('2023-11-14');
  });

  test.each(['torn-command.aof', 'zero-block.aof', 'bad-snapshot-hybrid.aof', 'junk-tail-hybrid.aof', 'missing-part'])(
    'leaves no output of the damaged %s',
    async (name) => {
      const dir = scratchDir();
      const attempt = compact(fixture('cases', name), { output: path.join(dir, 'out') });
      await expect(attempt).rejects.toMatchObject({ code: 'damaged' });
      expect(fs.readdirSync(dir)).toEqual([]);
    },
  );

  test.each([
    ['rdb', 'SET', 'SEX'],
    ['aof', 'first', 'First'],
    ['aof', 'RPUSH', 'LPUSH'],
  ])('discards %s output in which %s became %s on its way to the disk', async (format, from, to) => {
    const dir = scratchDir();
    const signal = {
      aborted: false,
      addEventListener() {},
      removeEventListener() {},
      // The job looks at its signal before it opens anything, its own output included.
      throwIfAborted() {
        for (const file of fs.readdirSync(dir, { recursive: true }).map((name) => path.join(dir, name))) {
          if (!fs.statSync(file).isFile()) continue;
          const text = fs.readFileSync(file, 'latin1');
          if (text.includes(from)) fs.writeFileSync(file, text.replace(from, to), 'latin1');
        }
      },
    };
    const attempt = compact(logOf('SET SET first', 'RPUSH q a b'), { output: path.join(dir, 'out'), format, signal });
    await expect(attempt).rejects.toThrow(/did not read back/);
    expect(fs.readdirSync(dir)).toEqual([]);
  });

  test.each(['aof', 'multipart'])('Ctrl-C leaves no partial %s output', (format) => {
    const dir = scratchDir();
    const args = ['compact', fixture('servers/redis-7.0/hybrid'), '--format', format, '-o', path.join(dir, 'out')];
    expect([withSignal(args, 'SIGINT', 1).status, fs.readdirSync(dir)]).toEqual([130, []]);
  });
});

describe('--if-needed', () => {
  const directory = fixture('servers/redis-7.0/hybrid');
  const hybrid = fixture('servers/redis-6.2/hybrid.aof');
  // The directory's base has 30,607 of its 288,247 bytes, so it has grown by 841%.
  test.each([
    [directory, {}, 'not-needed'],
    [directory, { minSize: 288_247 }, 'not-needed'],
    [directory, { minSize: 288_246 }, 'planned'],
    [directory, { minSize: 0, percentage: 841 }, 'planned'],
    [directory, { minSize: 0, percentage: 842 }, 'not-needed'],
    [directory, { minSize: 0, percentage: 0 }, 'not-needed'],
    [directory, { minSize: 0, baseSize: 200_000 }, 'not-needed'],
    [hybrid, { minSize: 0, percentage: 500 }, 'planned'],
    [hybrid, { minSize: 0, percentage: 2000 }, 'not-needed'],
    [fixture('servers/redis-2.8/log.aof'), { minSize: 0, percentage: 2000 }, 'planned'],
  ])('case %#', async (log, rule, outcome) => {
    expect(await compact(log, { dryRun: true, ifNeeded: true, ...rule })).toMatchObject({ outcome });
  });

  test('takes the rule and the form of the base from --config, and then has nothing more to do', () => {
    const dir = scratchDir();
    fs.cpSync(directory, path.join(dir, 'appendonlydir'), { recursive: true });
    const settings = `dir ${dir}\nappendonly yes\nauto-aof-rewrite-min-size 1kb\naof-use-rdb-preamble no\n`;
    const args = ['rewrite', dir, '--in-place', '--if-needed', '--config', scratchFile('redis.conf', settings)];
    expect(rdbkit(args)).toMatchObject({ status: 0, stdout: expect.stringContaining('compacted') });
    const once = contentOf(dir);
    expect(Object.keys(once.appendonlydir)).toContain('appendonly.aof.3.base.aof');
    expect(rdbkit(args)).toMatchObject({ status: 0, stdout: expect.stringContaining('has not grown by 100%') });
    expect(contentOf(dir)).toEqual(once);
  });
});

describe('going back in time', () => {
  const timed = () =>
    scratchFile(
      'log.aof',
      concat('#TS:1700000000\r\n', resp('SET a 1'), '#TS:1700000060\r\n', resp('SET a 2', 'SET b 1')),
    );

  test.each([
    [{ untilTime: 1_700_000_059_000 }, { a: '1' }],
    [{ untilOffset: { offset: 86 } }, { a: '2' }],
    [{ skipOffset: [{ offset: 59 }] }, { a: '1', b: '1' }],
  ])('%j', async (options, values) => {
    expect(await valuesOf((await compacted(timed(), options)).output)).toEqual(values);
  });

  test('is refused for a log without timestamps, and for a time before the base', async () => {
    await expect(compacted(logOf('SET a 1'), { untilTime: NOW })).rejects.toThrow(/timestamps/);
    await expect(compacted(fixture('cases/flushed-by-mistake'), { untilTime: 1e12 })).rejects.toThrow(
      /base was written/,
    );
  });

  test('undoes the accident that log finds', async () => {
    const log = scratchCopy(fixture('cases/flushed-by-mistake'));
    const [found] = jsonLines(rdbkit(['log', log, '--command', 'FLUSHALL', '--json']).stdout);
    const place = `${found.file ?? found.part}:${found.offset}`;
    expect(rdbkit(['compact', log, '--in-place', '--skip-offset', place]).stdout).toContain('Skipped 1 command');
    expect(await valuesOf(log)).toMatchObject({ 'item:222': 'value 304036 zz', extra: 'written last' });
  });
});

describeWithServer('what the engine cannot run', () => {
  const script = ['EVAL', "redis.call('PERSIST', 'old') redis.call('INCR', 'n')", 0];
  const log = () =>
    logOf('INCR n', 'INCR n', 'SET old v', 'PEXPIREAT old 5', 'MULTI', 'INCR n', script, 'EXEC', 'INCR n');

  test.each(['aof', 'hybrid', 'multipart'])('is copied with all that follows it, as %s', async (format) => {
    const { report, output } = await compacted(log(), { format });
    expect(report).toMatchObject({ unrunnable: { command: 'EVAL' }, copiedCommands: 3, expiredKeys: 0 });
    const server = await loadInServer(output);
    expect((await server.call('MGET', 'n', 'old')).map(String)).toEqual(['5', 'v']);
    expect(await server.digest()).toBe(await digestOf(log()));
  });

  test('cannot go into a snapshot', async () => {
    await expect(compacted(log(), { format: 'rdb' })).rejects.toMatchObject({ code: 'unsupported' });
  });
});

describeWithServer('a renamed command', () => {
  test('is read and written under its new name', async () => {
    const settings = { renamedCommands: new Map([['RPUSH', 'enqueue']]) };
    const { output } = await compacted(logOf('enqueue q a', 'LPUSH q b'), { settings });
    expect(linesOf(output)).toEqual(['SELECT 0', 'enqueue q b a']);
    const server = await loadInServer(output, {
      include: scratchFile('renames.conf', 'rename-command RPUSH enqueue\n'),
    });
    expect(await server.call('LLEN', 'q')).toBe(2);
  });
});
