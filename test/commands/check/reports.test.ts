import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { directoryOf } from '../../load/input/support.js';
import { jsonLines, rdbkit } from '../../support/cli.js';
import { bytes } from '../../support/rdb.js';
import { backupOf } from './support.js';

const ODD = 'a<&">\n::error,%.rdb';
const FILES = {
  'good.rdb': backupOf(3),
  'small.rdb': backupOf(1),
  'padded.rdb': bytes(backupOf(3), 0),
  'cut.rdb': backupOf(3).subarray(0, 40),
  'empty.aof': '',
  [ODD]: '',
};

function checkIn(args, env = {}) {
  const cwd = directoryOf(FILES);
  const read = (name) => fs.readFileSync(path.join(cwd, name), 'utf8');
  return { ...rdbkit(['check', ...args], { cwd, env }), cwd, read };
}

describe('many paths', () => {
  test('end in a summary, and only those with findings are shown in full', () => {
    const { status, stdout } = checkIn(['good.rdb', 'small.rdb', 'cut.rdb', 'padded.rdb', '--min-keys', 2]);
    expect(status).toBe(1);
    expect(stdout).not.toContain('good.rdb: ');
    expect(stdout).toContain('It has 1 key, and must have at least 2.');
    expect(stdout.slice(stdout.indexOf('path  ')).split('\n')).toEqual([
      'path        kind  size  keys  result',
      'good.rdb    rdb   66 B     3  sound',
      'small.rdb   rdb   46 B     1  failed   policy-too-few-keys',
      'cut.rdb     rdb   40 B     1  damaged  rdb-truncated',
      'padded.rdb  rdb   67 B     3  sound    rdb-trailing-bytes',
      '',
      'Total read: 219 B, 8 keys',
      '2 passed, 2 failed',
      '',
    ]);
  });

  test('exit 0 if all pass, warnings or not', () => {
    expect(checkIn(['good.rdb', 'padded.rdb', 'empty.aof']).status).toBe(0);
  });

  test('give a line of JSON each, in order, even for one that cannot be read', () => {
    const { status, stdout, stderr } = checkIn(['absent.rdb', 'cut.rdb', 'good.rdb', '--json']);
    expect(jsonLines(stdout).map(({ path, verdict, passed }) => [path, verdict, passed])).toEqual([
      ['absent.rdb', 'unsupported', false],
      ['cut.rdb', 'damaged', false],
      ['good.rdb', 'sound', true],
    ]);
    expect([status, stderr]).toEqual([2, expect.stringContaining('Cannot read absent.rdb')]);
  });
});

describe('--junit', () => {
  test('writes a case for each path, in a directory that it makes', () => {
    const xml = checkIn(['good.rdb', 'padded.rdb', 'cut.rdb', 'absent.rdb', '--junit', 'out/r.xml']).read('out/r.xml');
    expect(xml).toContain('<testsuite name="rdbkit check" tests="4" failures="1" errors="1">');
    expect([...xml.matchAll(/<testcase .*name="(.*?)"(?:\/>|>\s*<([\w-]+))/g)].map((match) => match.slice(1))).toEqual([
      ['good.rdb', undefined],
      ['padded.rdb', 'system-out'],
      ['cut.rdb', 'failure'],
      ['absent.rdb', 'error'],
    ]);
    expect(xml).toMatch(/<failure type="rdb-truncated" message="The file ends.*\nNext: rdbkit repair cut.rdb/);
  });

  test('keeps a name as text', () => {
    const xml = checkIn([ODD, '--junit', 'r.xml']).read('r.xml');
    expect(xml).toContain('name="a&#60;&#38;&#34;&#62;\\n::error,%.rdb"');
    expect(xml).not.toMatch(/a<|&(?!#\d+;)/);
  });

  test('is as private as what it describes', () => {
    const { cwd } = checkIn(['good.rdb']);
    fs.chmodSync(path.join(cwd, 'cut.rdb'), 0o600);
    rdbkit(['check', 'good.rdb', 'cut.rdb', '--junit', 'r.xml'], { cwd });
    expect(fs.statSync(path.join(cwd, 'r.xml')).mode & 0o777).toBe(0o600);
  });

  test.each([
    ['the files in a directory', '.', 0o600, 0o600],
    ['the files in a directory, and no more', '.', 0o644, 0o644],
    ['standard input', '-', 0o644, 0o600],
  ])('is as private as %s', (_, source, dataMode, reportMode) => {
    const cwd = directoryOf({ 'dump.rdb': FILES['good.rdb'] });
    fs.chmodSync(cwd, 0o755);
    fs.chmodSync(path.join(cwd, 'dump.rdb'), dataMode);
    rdbkit(['check', source, '--junit', 'r.xml'], { cwd, input: FILES['good.rdb'] });
    expect(fs.statSync(path.join(cwd, 'r.xml')).mode & 0o777).toBe(reportMode & ~process.umask());
  });

  test('replaces an earlier report', () => {
    const { cwd, read } = checkIn(['cut.rdb', '--junit', 'dump.rdb.xml']);
    expect(rdbkit(['check', 'good.rdb', '--junit', 'dump.rdb.xml'], { cwd }).status).toBe(0);
    expect(read('dump.rdb.xml')).toContain('failures="0"');
  });

  test.each(['small.rdb', 'empty.aof'])('never replaces %s, which a wildcard put in its place', (name) => {
    const { status, read } = checkIn(['--junit', name, 'good.rdb']);
    expect([status, read(name)]).toEqual([2, String(FILES[name])]);
  });
});

describe('under GitHub Actions', () => {
  const ACTIONS = { GITHUB_ACTIONS: 'true' };
  const annotations = (text) => text.split('\n').filter((line) => line.trim().startsWith('::'));

  test('each finding is also an annotation, and nowhere else', () => {
    expect(annotations(checkIn(['good.rdb', 'padded.rdb', 'cut.rdb'], ACTIONS).stdout)).toEqual([
      expect.stringMatching(/^::warning file=padded.rdb,title=rdbkit rdb-trailing-bytes::padded.rdb, offset 66: /),
      expect.stringMatching(/^::error file=cut.rdb,title=rdbkit rdb-truncated::.*%0ANext: rdbkit repair/),
    ]);
    expect(annotations(checkIn(['cut.rdb']).stdout)).toEqual([]);
  });

  test('a name stays within its annotation', () => {
    expect(annotations(checkIn([ODD], ACTIONS).stdout)).toEqual([
      expect.stringContaining('::error file=a<&">\\n%3A%3Aerror%2C%25.rdb,title=rdbkit file-empty::'),
    ]);
  });

  test('standard output stays pure JSON', () => {
    const { stdout, stderr } = checkIn(['cut.rdb', '--json'], ACTIONS);
    expect([jsonLines(stdout).length, annotations(stderr).length]).toEqual([1, 1]);
  });
});
