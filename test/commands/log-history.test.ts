/** What happened to a key: the base, flushes and swaps, times, and the notes on what is not listed. */
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { keys, log } from '../../src/index.js';
import { logFile, multipart, snapshotOf } from '../replay/support.js';
import { jsonLines, rdbkit } from '../support/cli.js';
import { fixture, scratchFile } from '../support/files.js';
import { bytes } from '../support/rdb.js';
import { resp } from '../support/resp.js';

async function listed(source, options) {
  const notes = [];
  const entries = await Array.fromAsync(log(source, { ...options, onNote: (note) => notes.push(note) }));
  return { entries, lines: entries.map(({ command, args }) => [command, ...args].join(' ')), notes };
}

test('the text shows the base and the flush; JSON keeps to commands, and has the flush when asked', () => {
  const dir = multipart(snapshotOf({ a: '1', b: '2' }), resp('SELECT 1', 'FLUSHDB', 'FLUSHALL', 'FLUSHALL'));
  const run = (...flags) => rdbkit(['log', dir, '--key', 'a', ...flags]);
  expect(run().stdout.match(/db.*/g)).toEqual([
    expect.stringMatching(/db0 {2}in the base: a \(string\)$/),
    'db1  FLUSHALL',
  ]);
  expect(run('--json')).toMatchObject({
    status: 0,
    stdout: '',
    stderr: expect.stringMatching(/1 selected key.*--with-flushes/s),
  });
  expect(jsonLines(run('--json', '--with-flushes').stdout)).toMatchObject([{ command: 'FLUSHALL', db: 1 }]);
  expect(run('--command', 'DEL').stdout).toBe('');
});

test.each([
  ['SET k v, DEL k, FLUSHALL', {}, 'SET k v, DEL k'],
  ['SET k v, SWAPDB 1 2, SWAPDB 0 1, FLUSHDB, SELECT 1, FLUSHDB ASYNC', {}, 'SET k v, SWAPDB 0 1, FLUSHDB ASYNC'],
  ['SET k v, SELECT 3, FLUSHALL', { db: [0] }, 'SET k v, FLUSHALL'],
  ['SET k v, MOVE k 1, SELECT 1, FLUSHDB', { db: [1] }, 'MOVE k 1, FLUSHDB'],
  ['SET k v, SFLUSH 0 7628, SFLUSH 7629 7629, FLUSHALL', {}, 'SET k v, SFLUSH 7629 7629'],
  ['SET k v, FLUSHALL NOW', {}, 'SET k v'],
  ['EVAL x 0, FLUSHDB, FLUSHDB', {}, 'FLUSHDB'],
  ['SELECT 3, FLUSHDB, SWAPDB 3 0, FLUSHALL', { key: [], db: [0] }, 'SWAPDB 3 0, FLUSHALL'],
])('%s, with %j', async (commands, options, shown) => {
  const { lines } = await listed(resp(...commands.split(', ')), { key: ['k'], withFlushes: true, ...options });
  expect(lines.join(', ')).toBe(shown);
});

test('an increment read without its base lists the flush that may have hit the key', async () => {
  const increment = scratchFile('appendonly.aof.2.incr.aof', resp('FLUSHALL'));
  expect((await listed(increment, { key: ['k'], withFlushes: true })).lines).toEqual(['FLUSHALL']);
});

test('no flush or swap that changes the key goes unlisted', async () => {
  const pool =
    `SET k v,SET j w,DEL k,RENAME k j,RENAME j k,RENAME k k,MOVE k 1,MOVE k 0,COPY j k DB 1,COPY k j DB 0,SELECT 0,SELECT 1,
    SWAPDB 0 1,SWAPDB 1 2,FLUSHDB,FLUSHALL`.split(/,\s*/);
  const places = async (commands) =>
    (await Array.fromAsync(keys(resp(...commands), { key: ['k'] })))
      .map(({ db }) => db)
      .sort()
      .join();
  const property = fc.asyncProperty(
    fc.array(fc.constantFrom(...pool), { minLength: 6, maxLength: 12 }),
    fc.constantFrom(...pool.slice(-4)),
    async (drawn, last) => {
      const before = ['SET k v', ...drawn];
      fc.pre((await places(before)) !== (await places([...before, last])));
      const { entries } = await listed(resp(...before, last), { key: ['k'], withFlushes: true });
      expect(entries.at(-1).offset).toBe(resp(...before).length);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 150 });
});

const TIMED = bytes(
  resp('DEL u'),
  '#TS:10\r\n',
  resp('DEL a', 'DEL b'),
  '#TS:20\r\n',
  resp('DEL c'),
  '#TS:30\r\n',
  resp('DEL d'),
);

test.each([
  [{ sinceTime: 20_999 }, 'cd'],
  [{ sinceTime: 21_000 }, 'd'],
  [{ untilTime: new Date(20_000) }, 'abc'],
  [{ untilTime: 29_999, tail: 2 }, 'bc'],
  [{ tail: 1 }, 'd'],
  [{ tail: 0 }, ''],
  [{ tail: '1,000' }, 'uabcd'],
])('%j lists %s', async (options, names) => {
  const { entries, notes } = await listed(TIMED, options);
  expect(entries.map(({ args }) => args[0]).join('')).toBe(names);
  expect(notes).toEqual(
    options.sinceTime || options.untilTime ? ['Not listed: 1 command before the first timestamp.'] : [],
  );
});

test('times that cannot be answered are refused', async () => {
  await expect(listed(resp('DEL a'), { sinceTime: 1 })).rejects.toThrow('no timestamps');
  await expect(listed(TIMED, { sinceTime: 2, untilTime: 1 })).rejects.toMatchObject({ code: 'usage' });
});

test('the tail of a torn log is listed before the error', () => {
  const { status, stdout } = rdbkit(['log', logFile(bytes(TIMED, '*2\r\n')), '--tail', 1]);
  expect([status, stdout.match(/DEL.*/g)]).toEqual([1, ['DEL d']]);
});

test('a script that may have written the key is not passed over in silence', async () => {
  expect((await listed(resp('EVAL x 0'), { key: ['k'] })).notes[1]).toContain('may have changed any key');
});

test.each([
  ['log', '', /^note: Nothing matches. The log has \d+ commands, from 2026/],
  ['dump', '[]', /^note: No key matches/],
])('%s says when nothing matches', (name, output, note) => {
  const { status, stdout, stderr } = rdbkit([name, fixture('cases/flushed-by-mistake'), '--key', 'nosuch']);
  expect([status, stdout.replace(/\s/g, ''), stderr]).toEqual([0, output, expect.stringMatching(note)]);
});
