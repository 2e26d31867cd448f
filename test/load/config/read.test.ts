import fs from 'node:fs';
import path from 'node:path';
import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { formatWord, splitWords } from '../../../src/formats/aof/split-args.js';
import { crashLoss } from '../../../src/load/config/crash-loss.js';
import { readConfig, readingOptions } from '../../../src/load/config/read.js';
import { scratchFile } from '../../support/files.js';
import { describeWithServer } from '../../support/needs.js';
import { configured, startFrom } from './support.js';

const yesNo = (flag) => (flag ? 'yes' : 'no');

/** The configuration as CONFIG GET words it. */
const asServerSays = ({ files, ...config }) => ({
  dir: config.dir,
  dbfilename: files.dbFilename,
  appendonly: yesNo(files.appendOnly),
  appendfilename: files.appendFilename,
  appenddirname: files.appendDirname,
  appendfsync: config.appendFsync,
  'no-appendfsync-on-rewrite': yesNo(config.pausesFsync),
  'aof-load-truncated': yesNo(config.loadTruncated),
  'aof-use-rdb-preamble': yesNo(config.usePreamble),
  'auto-aof-rewrite-percentage': String(config.rewritePercentage),
  'auto-aof-rewrite-min-size': String(config.rewriteMinSize),
  rdbchecksum: yesNo(config.checksums),
  databases: String(config.settings.databases),
  save: config.savePoints.map(({ seconds, changes }) => `${seconds} ${changes}`).join(' '),
});

describeWithServer('redis.conf, beside a real server', () => {
  test.each([
    ['defaults', ''],
    ['any case, CRLF and tabs', '  # note\r\n\r\nAppendOnly\tYES\r\nAPPENDFSYNC  Always \r\nDatabases 3'],
    ['quotes', `dbfilename "my \\x41\\"é.rdb"\nappendfilename 'it\\'s.aof'\n"appenddirname" a"b c"\n`],
    ['binary units', 'auto-aof-rewrite-min-size 5GB\nauto-aof-rewrite-percentage 0\nmaxmemory 1gb\n'],
    ['decimal units', 'auto-aof-rewrite-min-size 1mb\nauto-aof-rewrite-min-size 12k\n'],
    ['switches', 'rdbchecksum no\naof-load-truncated no\naof-use-rdb-preamble no\nno-appendfsync-on-rewrite yes\n'],
    ['repeated save', 'save 900 1\nsave 300 10 60 1000\nsave "5 0"\n'],
    ['save reset', 'save 900 1\nsave ""\nsave 10 2\n'],
    ['no save', 'save 900 1\nsave ""\n'],
    ['bare save', 'save\n'],
    ['save after an include', 'save 900 1\ninclude @/a.conf\nsave 30 3\nsave 40 4\n', { 'a.conf': 'save 20 2\n' }],
    ['save before an include ends', 'save 900 1\ninclude @/a.conf\n', { 'a.conf': 'save 20 2\nsave 30 3\n' }],
    [
      'relative paths',
      'dir data\ndir more\ninclude ../a.conf\n',
      { 'data/a.conf': 'databases 5\n', 'data/more/x': '' },
    ],
    [
      'patterns',
      'include @/*.d/[!c]?.conf\ninclude @/none/*\n',
      {
        'x.d/b1.conf': 'databases 2\n',
        'x.d/a1.conf': 'databases 1\nappendonly yes\n',
        'x.d/c1.conf': 'bad\n',
        'x.d/.1.conf': 'bad\n',
      },
    ],
    ['matches that run together', 'include @/*.inc\n', { 'a.inc': 'databases 1', 'b.inc': '2\n' }],
  ])('agrees on %s', async (_, text, files = {}) => {
    const { file, config } = await configured(`dir "@"\n${text}`, files);
    const server = await startFrom(file);
    const ours = asServerSays(config);
    const theirs = {};
    for (const name of Object.keys(ours)) theirs[name] = String((await server.call('CONFIG', 'GET', name))[1]);
    expect([ours, config.problems]).toEqual([theirs, []]);
  });

  test.each([
    ['appendonly true', 'is not yes or no'],
    ['appendonly yes # durable', 'a comment needs a line of its own'],
    ['requirepass=secret', 'requirepass has "=" beside it'],
    ['appendonly\u00a0yes', 'a no-break space'],
    ['apendonly yes', 'no server has such a directive'],
    ['dbfilename "dump.rdb', 'quotes do not balance'],
    ['dbfilename "a"b', 'quotes do not balance'],
    ['dbfilename /data/dump.rdb', 'without a directory'],
    ['appendfsync sometimes', 'always or everysec or no'],
    ['databases 0', 'from 1'],
    ['databases 016', 'whole number'],
    ['auto-aof-rewrite-min-size 1.5gb', 'a size'],
    ['maxmemory 1tb', 'a size'],
    ['requirepass two words', 'takes 1 value'],
    ['save 900', 'pairs'],
    ['save 0 1', 'pairs'],
    ['include absent.conf', 'does not exist'],
    ['rename-command nothing x', 'no command'],
    ['rename-command get set', 'already'],
    ['loadmodule', 'no value'],
  ])('both stop at %s', async (line, reason) => {
    const { file, config } = await configured(`dir "@"\n\n${line}\n`);
    expect(config.problems).toMatchObject([{ file, line: 3, message: expect.stringContaining(reason) }]);
    expect(config.problems[0].message).toContain(`Line 3 of ${file}`);
    expect(await startFrom(file)).toBeUndefined();
  });

  test('both stop at a byte-order mark', async () => {
    const { file, config } = await configured('\ufeffappendonly yes\n');
    expect(config.problems).toMatchObject([{ kind: 'invalid', message: expect.stringContaining('BOM') }]);
    expect(await startFrom(file)).toBeUndefined();
  });

  test('knows every directive of the server', async () => {
    const server = await startFrom((await configured('')).file);
    const words = (await server.call('CONFIG', 'GET', '*')).map((word) => formatWord(word.toString('latin1')));
    const text = words.map((word, at) => word + (at % 2 ? '\n' : ' ')).join('');
    expect((await readConfig(scratchFile('redis.conf', text))).problems).toEqual([]);
  });
});

describe('redis.conf', () => {
  test('follows renamed commands', async () => {
    const { config } = await configured(
      'rename-command set a\nrename-command A b\nrename-command del SET\nrename-command flushall ""',
    );
    expect(Object.fromEntries(config.settings.renamedCommands)).toEqual({ SET: 'b', DEL: 'SET', FLUSHALL: '' });
  });

  test('a cluster has one database, unless Valkey is given more', async () => {
    expect((await configured('cluster-enabled yes\ndatabases 16')).config.settings.databases).toBe(1);
    expect((await configured('cluster-databases 4\ncluster-enabled yes')).config.settings.databases).toBe(4);
  });

  test('names the included file and its line, and never shows a password', async () => {
    const { dir, config } = await configured('include @/a.conf', {
      'a.conf': '\nrequirepass my secret\ninclude redis.conf',
    });
    const file = path.join(dir, 'a.conf');
    expect(config.problems).toMatchObject([
      { file, line: 2, offset: 1 },
      { file, message: expect.stringContaining('itself') },
    ]);
    expect(JSON.stringify(config.problems)).not.toContain('secret');
  });

  test("finds an include beside the file when the server's directory is not on this machine", async () => {
    const { config } = await configured('dir /no/such/place\ninclude a.conf', { 'a.conf': 'appendonly yes' });
    expect([config.dir, config.files.appendOnly]).toEqual(['/no/such/place', true]);
  });

  test('other jobs refuse an invalid line, but not one that a newer server may know', async () => {
    expect(readingOptions((await configured('future-thing 1\ndatabases 2')).config).settings.databases).toBe(2);
    const { config } = await configured('databases two');
    expect(() => readingOptions(config)).toThrow('Line 1');
  });

  test('does not guess at a name in another encoding', async () => {
    const config = await readConfig(scratchFile('redis.conf', Buffer.from('# café\ndbfilename café.rdb', 'latin1')));
    expect(config.problems).toMatchObject([{ kind: 'doubtful', line: 2 }]);
    expect(() => readingOptions(config)).toThrow('not UTF-8');
  });

  test('refuses a file that is absent or too large', async () => {
    const file = scratchFile('redis.conf', '');
    await expect(readConfig(`${file}x`)).rejects.toMatchObject({ code: 'io' });
    fs.truncateSync(file, 17 << 20);
    await expect(readConfig(file)).rejects.toMatchObject({ code: 'limit' });
  });

  test('any words survive quoting', async () => {
    const word = fc.uint8Array().map((bytes) => Buffer.from(bytes).toString('latin1'));
    const roundTrip = (words) => void expect(splitWords(words.map(formatWord).join(' '))).toEqual(words);
    await fc.assert(fc.property(fc.array(word), roundTrip), { seed: 1 });
  });

  test.each([
    ['appendonly yes', 2, '1s of writes'],
    ['appendonly yes\nappendfsync always', 0, 'no acknowledged write'],
    ['appendonly yes\nappendfsync no', 30, 'power failure'],
    ['appendonly yes\nappendfsync always\nno-appendfsync-on-rewrite yes', 30, 'During a save or a rewrite'],
    [
      '',
      3600,
      'up to 1m if that brings 10,000 changes; otherwise up to 5m if that brings 100 changes; otherwise up to 1h.',
    ],
    ['save 900 50\nsave 60 1', 60, 'snapshot: up to 1m.'],
    ['save 60 100', null, 'Fewer than 100 changes are never saved'],
    ['save ""', null, 'no save point'],
  ])('says what a crash can lose under %j', async (text, seconds, words) => {
    expect(crashLoss((await configured(text)).config)).toEqual({
      seconds,
      description: expect.stringContaining(words),
    });
  });
});
