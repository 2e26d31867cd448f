/** check-aof and check-rdb, beside the checkers of each real release. */
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { has } from '../../src/formats/releases.js';
import { rdbkit } from '../support/cli.js';
import { fixture, scratchCopy, scratchDir, scratchFile } from '../support/files.js';
import { bytes, f64, i64, key, len, snapshot, str } from '../support/rdb.js';
import { describeEachRelease, describeWithReleases, realRelease } from '../support/releases.js';
import { startServer } from '../support/server.js';

const SELECT = bytes(0xfe, 0);
const STRING = key(0, 'k', str('v'));
const LOG_PREFIX = /^\d+:[MC] .{24} [*#] /;
/** Our remarks, and a line from Valkey's server log. */
const ASIDE = /^\[note]|^\[additional info]|Cleaning slot migration log/;

function outcome({ status, stdout, stderr }) {
  const lines = String(stdout).split('\n');
  const shown = lines.map((line) => line.replace(LOG_PREFIX, '')).filter((line) => line && !ASIDE.test(line));
  return { status, lines: shown, stderr: String(stderr) };
}

const both = (release, tool, ...args) => [rdbkit([tool, ...args]), spawnSync(release.program(tool), args)].map(outcome);
const matching = (pattern) => (run) => ({ ...run, lines: run.lines.filter((line) => pattern.test(line)) });
const withoutOffsets = (run) => ({ ...run, lines: run.lines.map((line) => line.replace(/^\[offset \d+] /, '')) });

describeEachRelease('check-rdb', (release) => {
  test('prints what its checker does for a file that it saved', async () => {
    const server = await startServer({}, release.binary);
    const lines = ['SET a 1 EX 9999', 'RPUSH l a b', 'HSET h f v g w', 'SELECT 3', 'XADD x * f v'];
    if (has(release, 'field-expiry')) lines.push('HSET e f v g w', 'HEXPIRE e 9999 FIELDS 2 f g');
    for (const line of lines) await server.call(...line.split(' '));
    if (release.product === 'valkey') {
      await server.call('FUNCTION', 'LOAD', "#!lua name=lib\nredis.register_function('f', function() return 1 end)");
    }
    await server.call('SAVE');
    const [ours, official] = both(release, 'check-rdb', path.join(server.dir, 'dump.rdb'));
    expect(matching(/^(?!.*Foreign RDB version)/)(ours)).toEqual(official);
  });

  test('counts a half-read key, but not its expiry', () => {
    const whole = snapshot('REDIS0009', SELECT, STRING, 0xfc, i64(1), key(1, 'list', 2, str('one'), str('two')));
    const file = scratchFile('dump.rdb', whole.subarray(0, -11));
    const [ours, official] = both(release, 'check-rdb', file).map(matching(/ (?:keys read|expires|already expired)$/));
    expect(ours).toEqual(official);
    expect(ours.lines[0]).toBe('[info] 2 keys read');
  });
});

describeWithReleases('redis-8.8')('subexpires', () => {
  test.each(['redis-7.4', 'redis-8.8'])('leaves out the hashes of %s whose fields no longer expire', (server) => {
    const runs = both(realRelease('redis-8.8'), 'check-rdb', fixture('servers', server, 'dump.rdb'));
    const [ours, official] = runs.map(matching(/subexpires$/));
    expect(ours).toEqual(official);
  });
});

describeWithReleases('redis-8.8', 'valkey-9.1')('the reason that check-aof gives for a faulty manifest', () => {
  test.each([
    ['!!!\n'],
    ['file b seq 2 type b\n'],
    ['file b seq 2 type i\nfile c seq 1 type i\n'],
    ['file b seq 1 type x\n'],
    ['file b seq 1 kind i\n'],
    ['file ../b seq 1 type i\n'],
    ['file b seq 1 type i'],
  ])('%j', (lines) => {
    const manifest = scratchFile('log.manifest', `file a seq 1 type b\n${lines}`);
    const last = (run) => ({ ...run, lines: run.lines.at(-1) });
    const [ours, redis] = both(realRelease('redis-8.8'), 'check-aof', manifest).map(last);
    const valkey = last(outcome(spawnSync(realRelease('valkey-9.1').program('check-aof'), [manifest])));
    expect([ours, ours]).toEqual([redis, valkey]);
  });
});

describeWithReleases('valkey-9.1')("Valkey's own lines", () => {
  const valkey = realRelease('valkey-9.1');

  test.each([
    ['REDIS0012', STRING],
    ['REDIS0075', key(150, 'k')],
    ['VALKEY987', STRING],
    ['VALKEY987', key(150, 'k')],
    ['VALKEY080', key(150, 'k')],
  ])('for %s, case %#', (header, record) => {
    const file = scratchFile('dump.rdb', snapshot(header, SELECT, record));
    const runs = both(valkey, 'check-rdb', file).map(matching(/version|object type|ERROR/));
    const [ours, official] = runs.map(withoutOffsets);
    expect(ours).toEqual(official);
  });

  test('do not promise that a config will load a type that Valkey lacks', () => {
    const file = fixture('servers', 'redis-7.4', 'dump.rdb');
    expect(spawnSync(valkey.program('check-rdb'), [file]).status).toBe(1);
    const { status, stdout } = rdbkit(['check-rdb', file]);
    expect([status, stdout]).toEqual([0, expect.stringMatching(/No config makes .* load this file.*RDB looks OK!/s)]);
    expect(stdout).not.toContain('relaxed');
  });

  test.each([
    ['servers/valkey-9.1/dump.rdb', 'table'],
    ['servers/valkey-9.1/dump.rdb', 'info'],
    ['servers/redis-2.8/dump.rdb', 'csv'],
    ['servers/redis-6.2/dump.rdb', 'csv'],
    ['releases/redis-7.2-dump.rdb', 'csv'],
    ['cases/cut.rdb', 'csv'],
  ])('for --stats of %s as %s', (name, format) => {
    const runs = both(valkey, 'check-rdb', fixture(name), '--stats', '--format', format);
    const [ours, official] = runs.map(matching(/^(?:\[info] )?db\./));
    expect(ours).toEqual(official);
    expect(ours.lines.length).toBeGreaterThanOrEqual(18);
  });

  test('for --stats of large values, round scores and a mean that ties', () => {
    const zset = (name, score) => key(5, name, 1, str(name), f64(score));
    const records = [
      key(0, 'long', str('x'.repeat(100_000))),
      key(1, 'list', len(5000), Array(5000).fill(str('x'))),
      key(2, 'set', 8, [...'abcdefg', 'hh'].map(str)),
      [1e7, 1e8, 1e17, 1e-7, Infinity].map((score) => zset(`z${score}`, score)),
      zset('m'.repeat(65), 0.1),
    ];
    const file = scratchFile('dump.rdb', snapshot('REDIS0011', SELECT, records));
    const [ours, official] = both(valkey, 'check-rdb', file, '--stats').map(matching(/^db\./));
    expect(ours).toEqual(official);
  });
});

describe('check-rdb --stats', () => {
  const sound = fixture('cases', 'every-byte.rdb');

  test('--output takes the figures out of standard output, and replaces those of the last run', () => {
    const output = path.join(scratchDir(), 'stats.txt');
    const { stdout } = rdbkit(['check-rdb', sound, '--stats']);
    rdbkit(['check-rdb', sound, '--output', output, '--stats', '--format', 'csv']);
    const run = rdbkit(['check-rdb', '--stats', '--output', output, sound]);
    expect(run).toMatchObject({ status: 0, stderr: '' });
    expect(run.stdout + fs.readFileSync(output)).toBe(stdout);
  });

  test.each(['cut.rdb', 'lost-header.rdb', 'torn-exec.aof'])('--output does not replace %s', (name) => {
    const output = scratchCopy(fixture('cases', name));
    expect(rdbkit(['check-rdb', sound, '--stats', '--output', output]).status).toBe(1);
    expect(fs.readFileSync(output)).toEqual(fs.readFileSync(fixture('cases', name)));
  });

  test.each([[['--format', 'json']], [['--output']], [['other.rdb']]])('%j is wrong usage', (words) => {
    expect(rdbkit(['check-rdb', sound, ...words])).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/^Usage/),
    });
  });

  test('a huge database number does not list all those before it', () => {
    const file = scratchFile('dump.rdb', snapshot('REDIS0011', 0xfe, len(2e9), STRING));
    const { stdout } = rdbkit(['check-rdb', file, '--stats', '--format', 'csv']);
    expect(stdout).toContain('db.2000000000.keys.total,1,0,');
  });
});
