import { execFileSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { fromText } from '../../src/bytes/text.js';
import { log } from '../../src/commands/log.js';
import { logOf, piped, run } from '../load/input/support.js';
import { increment, logFile, multipart, snapshotOf } from '../replay/support.js';
import { BIN, jsonLines, rdbkit } from '../support/cli.js';
import { fixture, scratchFile } from '../support/files.js';
import { bytes } from '../support/rdb.js';
import { resp } from '../support/resp.js';

async function entriesOf(source, options = {}) {
  const entries = [];
  for await (const entry of log(source, options)) entries.push(entry);
  return entries;
}

test('each command has its part, offset, database and time', async () => {
  const dir = multipart(
    snapshotOf({ a: '1' }),
    bytes(resp('set a 2'), '#TS:17\r\n', resp('SELECT 3')),
    resp('xgroup destroy s g'),
  );
  expect(await entriesOf(dir)).toEqual([
    { part: increment(1), offset: 0, db: 0, command: 'SET', args: ['a', '2'] },
    { part: increment(1), offset: 35, db: 3, time: 17_000, command: 'SELECT', args: ['3'] },
    { part: increment(2), offset: 0, db: 0, time: 17_000, command: 'XGROUP', args: ['destroy', 's', 'g'] },
  ]);
});

describe('filters', () => {
  const COMMANDS = [
    'SET a b',
    'MSET c a b 1',
    'RENAME c a',
    'XGROUP DESTROY a g',
    'SELECT 2',
    'DEL a b',
    'JSON.DEL b',
    'FLUSHALL',
  ];

  test.each([
    [{ command: ['flushall', 'Set'] }, [0, 7]],
    [{ command: ['XGROUP'] }, [3]],
    [{ command: ['xgroup|create'] }, []],
    [{ command: ['json.del'] }, [6]],
    [{ key: ['a'] }, [0, 2, 3, 5]],
    [{ key: ['[ab]'], exclude: ['a'] }, [1, 5, 6]],
    [{ slots: [[3300, 3300]] }, [1, 5, 6]],
    [{ db: [2] }, [4, 5, 6, 7]],
    [{ db: [0], key: ['a'], command: ['RENAME', 'DEL'] }, [2]],
  ])('%j', async (options, indexes) => {
    const lines = (await entriesOf(resp(...COMMANDS), options)).map(({ command, args }) =>
      [command, ...args].join(' '),
    );
    expect(lines).toEqual(indexes.map((index) => COMMANDS[index]));
  });

  test('a misspelt name is an error, not an empty list', () =>
    expect(entriesOf(resp('FLUSHALL'), { command: ['FLUSHAL'] })).rejects.toMatchObject({ code: 'usage' }));
});

describe('any bytes', () => {
  const everyByte = Buffer.from(Array.from({ length: 256 }, (_, i) => i));
  const args = [everyByte, '\x1b]0;title\x07\u009b\u202e', 'base64:AA==', '', 'two words', 'é"'].map((text) =>
    Buffer.from(text),
  );
  const hostile = () => scratchFile('a\x1b[2J.aof', resp(['RPUSH', ...args]));

  test('come back exactly from JSON Lines', () => {
    const { stdout } = rdbkit(['log', hostile(), '--json']);
    expect(jsonLines(stdout)[0].args.map(fromText)).toEqual(args);
    expect(stdout.trimEnd()).not.toMatch(/\p{Cc}/u);
  });

  test('are escaped in text, one command a line', () => {
    const line = rdbkit(['log', hostile()]).stdout.trimEnd();
    expect(line).not.toMatch(/[\p{Cc}\u202e]/u);
    expect(line).toContain(String.raw`"a\x1b[2J.aof":0  db0  RPUSH "\x00\x01`);
    expect(line).toContain(String.raw`\xff" "\x1b]0;title\x07\xc2\x9b\xe2\x80\xae" "base64:AA==" "" "two words" "é\""`);
  });

  test('that only look like Base64, or that need quotes, are told apart in a plain command', () => {
    const { stdout } = rdbkit(['log', logFile(resp(['DEL', '', "it's", 'a\\b'], 'DEL base64:AA=='))]);
    expect(stdout.match(/DEL .*/g)).toEqual([String.raw`DEL "" "it's" "a\\b"`, 'DEL "base64:AA=="']);
  });

  test('past 64 MiB are left off, and the entry says so', async () => {
    const entries = await entriesOf(resp(['SET', 'big', Buffer.alloc(64 << 20)], 'DEL big'));
    expect(entries.map(({ args, incomplete }) => [args, incomplete])).toEqual([
      [['big'], true],
      [['big'], undefined],
    ]);
  });
});

test('the commands on both sides of damage are listed, and then it exits 1', () => {
  const { status, stdout, stderr } = rdbkit([
    'log',
    logFile(bytes(resp('DEL a'), 'oops', resp('DEL b'))),
    '--allow-torn-tail',
  ]);
  expect([status, stdout]).toEqual([1, 'appendonly.aof:0  db0  DEL a\nappendonly.aof:24  db0  DEL b\n']);
  expect(stderr).toContain('offset 20');
});

test('a torn tail is an error unless it is allowed', async () => {
  const torn = bytes(resp('DEL a'), '*2\r\n');
  await expect(entriesOf(torn)).rejects.toMatchObject({ code: 'damaged' });
  expect(await entriesOf(torn, { allowTornTail: true })).toHaveLength(1);
});

test('a snapshot has no commands to list', () =>
  expect(entriesOf(fixture('cases/data-directory/dump.rdb'))).rejects.toMatchObject({ code: 'usage' }));

test('offsets count after decompression, however the bytes arrive', async () => {
  const commands = logOf(200);
  expect(await entriesOf(piped(run('gzip', commands), 7))).toEqual(await entriesOf(commands));
});

test('a renamed command is listed under its real name', () => {
  const config = scratchFile('redis.conf', 'rename-command FLUSHALL WIPE\n');
  const { stdout } = rdbkit(['log', logFile(resp('DEL a', 'WIPE')), '--command', 'FLUSHALL', '--config', config]);
  expect(stdout).toBe('appendonly.aof:20  db0  FLUSHALL\n');
});

test('a reader that has seen enough ends it quietly', () => {
  const script = '"$0" "$1" log "$2" 2>&3 | head -n 1';
  const output = execFileSync('sh', ['-c', `exec 3>&1; ${script}`, process.execPath, BIN, logFile(logOf(30_000))]);
  expect(String(output)).toMatch(/^appendonly.aof:0 {2}db0 {2}SET user:0 [^\n]*\n$/);
});
