/** check-aof and check-rdb, side by side with the official binaries. */
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { rdbkit } from '../support/cli.js';
import { fixture, scratchCopy, scratchFile } from '../support/files.js';
import { describeWithProgram } from '../support/needs.js';
import { concat, resp } from '../support/resp.js';

/** The lines that explain a fault are in our own words. */
const DETAIL = /^0x|^\[additional info]/;
const linesOf = (text) =>
  String(text)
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
    const { status, stdout } = run({ cwd: path.dirname(copy), input });
    return { status, lines: linesOf(stdout), data: dataIn(copy) };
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
    expect(rdbkit([tool, fixture(name)]).status).toBe(status);
  });

  test('a fix warns of the sound commands that it loses, and saves them', () => {
    const file = scratchCopy(fixture('cases', 'wrong-size.aof'));
    const run = rdbkit(['check-aof', '--fix', file], { input: 'y' });
    expect(run).toMatchObject({ status: 0, stdout: expect.stringMatching(/loses 80 sound commands.*rdbkit repair/) });
    expect(dataIn(file) + dataIn(`${file}.removed`)).toBe(dataIn(fixture('cases', 'wrong-size.aof')));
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
