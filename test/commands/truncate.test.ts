import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { check } from '../../src/commands/check.js';
import { truncate } from '../../src/commands/truncate.js';
import { directoryOf, flipped, piped, run } from '../load/input/support.js';
import { BASE, increment, logFile, multipart, snapshotOf } from '../replay/support.js';
import { rdbkit } from '../support/cli.js';
import { fixture, scratchCopy, scratchDir, scratchFile } from '../support/files.js';
import { describeWithServer } from '../support/needs.js';
import { bytes } from '../support/rdb.js';
import { resp } from '../support/resp.js';
import { loadInServer, startServer } from '../support/server.js';

const SOUND = resp('SELECT 0', 'SET a 1');
const TORN = resp('SET b 2').subarray(0, 20);
const SNAPSHOT = snapshotOf({ a: '1' });
const CASES = JSON.parse(fs.readFileSync(fixture('cases/cases.json'), 'utf8')).filter((item) => item.truncate);

const read = (...names) => fs.readFileSync(path.join(...names));
/** Every file beside or under `source`, with its bytes. */
function filesAround(source) {
  const dir = fs.statSync(source).isDirectory() ? source : path.dirname(source);
  return Object.fromEntries(fs.readdirSync(dir).map((name) => [name, read(dir, name).toString('latin1')]));
}

async function expectRefusal(source, options, expected) {
  const before = filesAround(source);
  await expect(truncate(source, { inPlace: true, ...options })).rejects.toMatchObject(expected);
  expect(filesAround(source)).toEqual(before);
}

describe('a cut', () => {
  test('falls at the last whole command outside a transaction, wherever the log is torn', async () => {
    const lookalike = ['SET', 'c', 'a\r\n*1\r\n$4\r\nb'];
    const records = [SNAPSHOT, resp('MULTI', 'SET b 2', 'SELECT 1', 'EXEC'), bytes('#TS:17\r\n'), resp(lookalike)];
    const log = bytes(records);
    const ends = records.map((_, i) => bytes(records.slice(0, i + 1)).length);
    const file = logFile('');
    for (let size = SNAPSHOT.length; size <= log.length; size++) {
      fs.writeFileSync(file, log.subarray(0, size));
      const { cuts } = await truncate(file);
      expect([size, cuts[0]?.keptBytes ?? size]).toEqual([size, ends.findLast((end) => end <= size)]);
    }
  });

  test('saves the removed bytes, and keeps the file, its mode and earlier side files', async () => {
    const file = logFile(bytes(SOUND, TORN));
    fs.chmodSync(file, 0o640);
    const { ino } = fs.statSync(file);
    expect(await truncate(file, { inPlace: true })).toMatchObject({
      outcome: 'truncated',
      finding: { code: 'aof-torn-command', offset: SOUND.length },
      cuts: [{ file: 'appendonly.aof', keptBytes: SOUND.length, removedBytes: 20, savedTo: `${file}.removed` }],
      lostCommands: 0,
    });
    fs.appendFileSync(file, '*3');
    await truncate(path.dirname(file), { inPlace: true });
    expect(filesAround(file)).toEqual({
      'appendonly.aof': String(SOUND),
      'appendonly.aof.removed': String(TORN),
      'appendonly.aof.removed.2': '*3',
    });
    expect(fs.statSync(file)).toMatchObject({ ino, mode: 0o100640 });
    expect(fs.statSync(`${file}.removed`).mode & 0o777 & ~0o640).toBe(0);
  });

  test('is not made, and nothing is written, if the log is sound or only a plan is asked for', async () => {
    const [sound, torn] = [logFile(SOUND), logFile(bytes(SOUND, TORN))];
    expect(await truncate(sound, { inPlace: true })).toMatchObject({ outcome: 'sound', cuts: [] });
    expect(await truncate(torn)).toMatchObject({ outcome: 'planned', cuts: [{ removedBytes: 20 }] });
    expect([sound, torn].map(filesAround)).toEqual([
      { 'appendonly.aof': String(SOUND) },
      { 'appendonly.aof': `${SOUND}${TORN}` },
    ]);
  });

  test('may remove as much as maxLoss, and no more, even with allowLoss', async () => {
    const file = logFile(bytes(SOUND, TORN));
    await expectRefusal(
      file,
      { maxLoss: 19, allowLoss: true },
      { code: 'refused', message: expect.stringContaining('--max-loss') },
    );
    expect((await truncate(file, { inPlace: true, maxLoss: 20 })).outcome).toBe('truncated');
  });
});

describe('a cut that loses sound commands needs allowLoss', () => {
  test.each([
    ['junk in mid-file', bytes('oops', resp('SET b 2', 'SET c 3')), 2],
    ['a size that points past the end', bytes('*3\r\n$3\r\nSET\r\n$1\r\nb\r\n$999\r\n2\r\n', resp('SET c 3')), 1],
    ['an unknown command', resp('FROB', 'SET c 3'), 1],
    ['writes that fell into a transaction left open', resp('MULTI', 'SET b 2', 'SELECT 0', 'SET c 3'), 2],
  ])('%s', async (_, rest, lostCommands) => {
    const file = logFile(bytes(SOUND, rest));
    await expectRefusal(file, {}, { code: 'refused', remedy: expect.stringContaining('rdbkit repair') });
    expect(await truncate(file, { inPlace: true, allowLoss: true })).toMatchObject({ lostCommands });
    expect([read(file), read(`${file}.removed`)]).toEqual([SOUND, rest]);
  });

  test('a torn part that is not the last, whose later parts go too', async () => {
    const dir = multipart(SNAPSHOT, bytes(SOUND, TORN), resp('SET c 3'), '');
    await expectRefusal(dir, {}, { code: 'refused', message: expect.stringContaining('not the last part') });
    const { cuts, lostCommands } = await truncate(dir, { inPlace: true, allowLoss: true });
    expect(cuts.map(({ file, savedTo }) => [read(dir, file), read(savedTo)])).toEqual([
      [SOUND, TORN],
      [bytes(), resp('SET c 3')],
    ]);
    expect([lostCommands, (await check(dir)).findings]).toEqual([1, []]);
  });

  test('a torn part that is named alone, if a later one has data', async () => {
    const firstIncrement = (dir) =>
      path.join(
        dir,
        fs.readdirSync(dir).find((name) => name.endsWith('.incr.aof')),
      );
    const part = firstIncrement(multipart(SNAPSHOT, bytes(SOUND, TORN), resp('SET c 3')));
    await expectRefusal(part, {}, { code: 'refused', remedy: expect.stringMatching(/^rdbkit repair \S+\.manifest/) });
    await truncate(part, { inPlace: true, allowLoss: true });
    const last = firstIncrement(multipart(SNAPSHOT, bytes(SOUND, TORN), ''));
    await truncate(last, { inPlace: true });
    expect([read(part), read(last)]).toEqual([SOUND, SOUND]);
  });
});

describe('no flag allows a cut', () => {
  test.each([
    ['into a snapshot', () => logFile(SNAPSHOT.subarray(0, -4))],
    ['after a snapshot with a wrong checksum', () => logFile(bytes(flipped(SNAPSHOT, -2), SOUND, TORN))],
    ['under a damaged base', () => multipart(SNAPSHOT.subarray(0, -4), bytes(SOUND, TORN))],
    ['of a log whose line ends were changed', () => logFile(String(SOUND).replaceAll('\r', ''))],
    ['of a file that is no log', () => logFile('<html>502 Bad Gateway</html>')],
    ['under a faulty manifest', () => scratchCopy(fixture('cases/missing-part'))],
  ])('%s', (_, source) => expectRefusal(source(), { allowLoss: true }, { code: 'damaged' }));

  test('in place of a compressed file', () =>
    expectRefusal(scratchFile('a.aof.gz', run('gzip', bytes(SOUND, TORN))), {}, { code: 'usage' }));

  test('of a file that changes meanwhile', async () => {
    const file = logFile(bytes(SOUND, TORN));
    const onProgress = () => fs.appendFileSync(file, 'x');
    await expect(truncate(file, { inPlace: true, onProgress })).rejects.toThrow(/changed while/);
    expect(Object.values(filesAround(file))).toEqual([expect.stringMatching(/b\r\nx+$/)]);
  });
});

describe('a copy', () => {
  test('comes from a pipe or a compressed file, and needs overwrite to replace another', async () => {
    const output = path.join(scratchDir(), 'out.aof');
    const log = bytes(SOUND, TORN);
    await truncate(piped(log, 5), { output });
    await expect(truncate(run('gzip', log), { output })).rejects.toThrow(/already exists/);
    await truncate(run('gzip', log), { output, overwrite: true });
    expect(filesAround(output)).toEqual({ 'out.aof': String(SOUND) });
  });

  test('of a multi-part log is a directory, and leaves the input alone', async () => {
    const dir = multipart(SNAPSHOT, SOUND, bytes(SOUND, TORN));
    const [before, output] = [filesAround(dir), path.join(scratchDir(), 'copy')];
    await truncate(dir, { output });
    expect([filesAround(dir), filesAround(output)]).toEqual([before, { ...before, [increment(2)]: String(SOUND) }]);
    await expect(truncate(dir, { output: path.join(dir, BASE), overwrite: true })).rejects.toThrow(/is the input/);
  });
});

describe('the command', () => {
  test.each([
    ['a torn tail', TORN, []],
    ['damage in mid-file', bytes('oops', SOUND), ['--allow-loss']],
  ])('exits 1 with a plan for %s, whose next step exits 0', (_, tail, flags) => {
    const file = logFile(bytes(SOUND, tail));
    const plan = rdbkit(['truncate', file, ...flags]);
    expect([plan.status, plan.stdout]).toEqual([1, expect.stringContaining(`Would cut ${tail.length} bytes`)]);
    const cut = rdbkit(/^Next: rdbkit (.*)$/m.exec(plan.stdout)[1].split(' '));
    expect([cut.status, cut.stdout, read(file)]).toEqual([0, expect.stringContaining(`${file}.removed`), SOUND]);
  });

  test('exits 1 when it refuses and 2 when it is misused', () => {
    const file = logFile(bytes(SOUND, TORN));
    expect(rdbkit(['truncate', '--in-place', '--max-loss', '10', file]).status).toBe(1);
    expect(rdbkit(['truncate', '--in-place', '-o', `${file}.2`, file]).status).toBe(2);
  });

  test("takes the directory and renamed commands from redis.conf, and passes before a server's first start", () => {
    const dir = directoryOf({});
    const config = scratchFile('redis.conf', `dir ${dir}\nappendonly yes\nrename-command SET PUT\n`);
    const outcome = () => JSON.parse(rdbkit(['truncate', '--in-place', '--json', '--config', config]).stdout).outcome;
    expect(rdbkit(['truncate', dir, '--in-place']).status).toBe(0);
    expect(outcome()).toBe('sound');
    fs.writeFileSync(path.join(dir, 'appendonly.aof'), bytes(resp('PUT a 1'), '*3'));
    expect(outcome()).toBe('truncated');
  });
});

describeWithServer('a real server', () => {
  test.each(CASES.map((item) => [item.about, item]))('%s', async (_, item) => {
    const copy = scratchCopy(fixture('cases', item.path));
    if (item.truncate === 'refuse') return expectRefusal(copy, {}, { code: expect.stringMatching(/refused|damaged/) });
    const { cuts } = await truncate(copy, { inPlace: true });
    expect(cuts[0].keptBytes).toBe(item.offset);
    expect(await (await loadInServer(copy)).call('DBSIZE')).toBeGreaterThan(200);
  });

  // Left to itself, a server loses data in each of these at its second start.
  test.each([
    ['the first command after a snapshot', bytes(SNAPSHOT, TORN)],
    ['a transaction right after a snapshot', bytes(SNAPSHOT, resp('MULTI', 'SET b 2'))],
    ['a command inside a transaction', bytes(SOUND, resp('MULTI', 'SET b 2'), TORN)],
    ['an annotation', bytes(SOUND, '#TS:17')],
  ])('keeps old and new writes after a tear in %s', async (_, log) => {
    const file = logFile(log);
    await truncate(file, { inPlace: true });
    const first = await loadInServer(file);
    await first.call('SET', 'new', 1);
    await first.stop();
    const second = await loadInServer(path.join(first.dir, 'appendonlydir'));
    expect((await second.call('KEYS', '*')).map(String).sort()).toEqual(['a', 'new']);
  });

  test.runIf(process.platform === 'linux')('that is running keeps its log from being cut', async () => {
    const server = await startServer({ appendonly: 'yes' });
    await server.call('SET', 'a', 1);
    const dir = path.join(server.dir, 'appendonlydir');
    fs.appendFileSync(path.join(dir, increment(1)), TORN);
    await expectRefusal(dir, {}, { code: 'refused', message: expect.stringContaining(`pid ${server.pid}`) });
  });
});
