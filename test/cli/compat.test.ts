/** check-aof and check-rdb, side by side with the official binaries. */
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { BIN, rdbkit } from '../support/cli.js';
import { fixture, scratchCopy, scratchFile } from '../support/files.js';
import { describeWithProgram } from '../support/needs.js';
import { concat, resp } from '../support/resp.js';

/** The lines that explain a fault are in our own words, and only Valkey counts functions. */
const DETAIL = /^0x|^\[additional info]|^\[info] \d+ functions$/;
const linesOf = (text) =>
  String(text)
    .replace(/\[note] .*\n/g, '')
    .split('\n')
    .filter((line) => !DETAIL.test(line));
const MANIFEST = 'appendonly.aof.manifest';

function dataIn(target) {
  if (!fs.statSync(target).isDirectory()) return fs.readFileSync(target, 'latin1');
  const names = fs.readdirSync(target).filter((name) => !name.endsWith('.removed'));
  return names.map((name) => dataIn(path.join(target, name)));
}

/** Runs both on copies of `source`, and returns what each printed, returned and left. */
function both(tool, source, flags = [], input = '') {
  const name = path.join(path.basename(source), fs.statSync(source).isDirectory() ? MANIFEST : '');
  const runners = [
    (options) => rdbkit([tool, ...flags, name], options),
    (options) => spawnSync(`redis-${tool}`, [...flags, name], options),
  ];
  return runners.map((run) => {
    const copy = scratchCopy(source);
    const { status, stdout, stderr } = run({ cwd: path.dirname(copy), input });
    return { status, lines: linesOf(stdout), stderr: String(stderr), data: dataIn(copy) };
  });
}

const stamped = (seconds, ...commands) => concat(`#TS:${seconds}\r\n`, resp(...commands));

describeWithProgram('redis-check-aof')('check-aof prints, returns and leaves what the official checker does', () => {
  test.each([
    ['servers/redis-2.8/log.aof'],
    ['servers/redis-6.2/hybrid.aof'],
    ['servers/redis-7.0/hybrid'],
    ['cases/empty.aof'],
    ['cases/open-multi.aof'],
    ['cases/zero-tail.aof'],
    ['cases/wrong-size.aof'],
    ['cases/torn-command.aof', ['--fix'], 'n\n'],
    ['cases/torn-exec.aof', ['--fix'], 'y\n'],
    ['cases/torn-after-snapshot.aof', ['--fix'], 'Y'],
    ['cases/torn-last-part', ['--fix'], 'yes\n'],
    ['cases/torn-middle-part', ['--fix'], 'y\n'],
  ])('%s %j', (name, flags, input) => {
    const [ours, official] = both('check-aof', fixture(name), flags, input);
    expect(ours).toEqual(official);
  });

  test.each(['0', '50', '150', '999', 'noon'])('--truncate-to-timestamp %s', (seconds) => {
    const log = scratchFile('log.aof', concat(stamped(100, 'SET a 1'), stamped(200, 'FLUSHALL')));
    const [ours, official] = both('check-aof', log, ['--truncate-to-timestamp', seconds]);
    expect(ours).toEqual(official);
  });
});

describeWithProgram('redis-check-rdb')('check-rdb', () => {
  test.each(['redis-2.8', 'redis-6.2', 'redis-7.0'])('prints what the official checker does for %s', (server) => {
    const [ours, official] = both('check-rdb', fixture('servers', server, 'dump.rdb'));
    expect(ours).toEqual(official);
  });

  test.each(['cut.rdb', 'altered-value.rdb', 'lost-header.rdb', 'empty.rdb', 'torn-exec.aof'])(
    'gives its verdict on %s',
    (name) => {
      const [ours, official] = both('check-rdb', fixture('cases', name)).map(({ status, lines }) => [
        status,
        lines[lines.indexOf('--- RDB ERROR DETECTED ---') + 1].replace(/^\[offset \d+] /, ''),
      ]);
      expect(ours).toEqual(official);
    },
  );
});

describe('where the verdict is our own', () => {
  test.each([
    ['check-aof', 'cases/unknown-command.aof', 1],
    ['check-aof', 'cases/key-named-file.aof', 0],
    ['check-aof', 'cases/missing-part', 1],
    ['check-aof', 'servers/valkey-9.1/hybrid', 0],
    ['check-aof', 'cases/absent.aof', 1],
    ['check-rdb', 'cases/repeated-key.rdb', 1],
    ['check-rdb', 'cases/empty-set.rdb', 0],
    ['check-rdb', 'cases/future-unknown-type.rdb', 1],
  ])('%s %s exits %i', (tool, name, status) => {
    expect(rdbkit([tool, fixture(name)])).toMatchObject({ status, stderr: '' });
  });

  test('a fix warns of the sound commands that it loses, and saves them', () => {
    const file = scratchCopy(fixture('cases', 'wrong-size.aof'));
    const run = rdbkit(['check-aof', '--fix', file], { input: 'y' });
    expect(run).toMatchObject({ status: 0, stdout: expect.stringMatching(/loses 80 sound commands.*rdbkit repair/) });
    expect(dataIn(file) + dataIn(`${file}.removed`)).toBe(dataIn(fixture('cases', 'wrong-size.aof')));
  });

  test.each(['torn-then-appended.aof', 'zero-block.aof', 'open-multi.aof', 'junk-tail-hybrid.aof', 'wrong-arity.aof'])(
    'a fix of %s removes just the bytes that it asked about, and says where they are',
    (name) => {
      const file = scratchCopy(fixture('cases', name));
      const { stdout, stderr } = rdbkit(['check-aof', '--fix', file], { input: 'y' });
      const [, removed, kept] = /with (\d+) bytes, to (\d+) bytes\nContinue/.exec(stdout).map(Number);
      expect([dataIn(file).length, dataIn(`${file}.removed`).length]).toEqual([kept, removed]);
      expect(dataIn(file) + dataIn(`${file}.removed`)).toBe(dataIn(fixture('cases', name)));
      expect(stdout).toMatch(
        /The removed bytes are in .*\.removed\.\n(?:\[note] .*\n)*Successfully truncated AOF .*\n$/,
      );
      expect(stderr).toBe('');
    },
  );

  test('a fix is refused if the log grew while the question stood', async () => {
    const file = scratchCopy(fixture('cases', 'torn-command.aof'));
    const child = spawn(process.execPath, [BIN, 'check-aof', '--fix', file]);
    child.stdout.on('data', (chunk) => {
      if (!String(chunk).includes('Continue?')) return;
      fs.appendFileSync(file, 'later');
      child.stdin.end('y\n');
    });
    expect((await once(child, 'close'))[0]).toBe(1);
    expect(dataIn(file)).toBe(`${dataIn(fixture('cases', 'torn-command.aof'))}later`);
  });

  test.each([
    ['check-aof', 'torn-command.aof', /What to do next: rdbkit repair .*\nAOF .* is not valid\. .*\n$/],
    ['check-aof', 'bad-snapshot-hybrid.aof', /What to do next: rdbkit repair .*is not sane, aborting\.\n$/s],
    ['check-rdb', 'cut.rdb', /What to do next: rdbkit repair .*\n(?:\[info] .*\n)+$/],
    ['check-rdb', 'trailing-zeros.rdb', /\[note] The checksum is followed by .*RDB looks OK!.*already expired\n$/s],
  ])('%s %s makes its remarks ahead of the last official line', (tool, name, ending) => {
    expect(rdbkit([tool, fixture('cases', name)])).toMatchObject({ stdout: expect.stringMatching(ending), stderr: '' });
  });

  test('a snapshot does not look OK inside a compressed file that ends badly', () => {
    const file = scratchFile('dump.rdb.gz', fs.readFileSync(fixture('cases', 'backup.rdb.gz')).subarray(0, -2));
    expect(rdbkit(['check-rdb', file])).toMatchObject({ status: 1, stdout: expect.not.stringContaining('looks OK') });
  });

  test('a fix does not empty a log whose line ends were changed', () => {
    const file = scratchCopy(fixture('cases', 'lf-line-ends.aof'));
    expect(rdbkit(['check-aof', '--fix', file], { input: 'y' }).status).toBe(1);
    expect(dataIn(file)).toBe(dataIn(fixture('cases', 'lf-line-ends.aof')));
  });

  test('a cut to a timestamp leaves no transaction open', () => {
    const before = stamped(100, 'SET a 1');
    const file = scratchFile('log.aof', concat(before, resp('MULTI', 'INCR a'), stamped(200, 'INCR a', 'EXEC')));
    expect(rdbkit(['check-aof', '--truncate-to-timestamp', 150, file]).status).toBe(0);
    expect(fs.readFileSync(file)).toEqual(before);
  });
});
