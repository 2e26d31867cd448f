/** The single executable, on a host that has nothing else: no Node on the PATH, and no checkout above its folder. */
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { usableCores } from '../../src/io/pool/cores.js';
import { logOf, noise } from '../load/input/support.js';
import { rdbkit } from '../support/cli.js';
import { fixture, ROOT, scratchCopy, scratchDir, scratchFile } from '../support/files.js';
import { describeIf, describeIfAllowed, describeWithProgram } from '../support/needs.js';
import { resp } from '../support/resp.js';

const HYBRID = fixture('servers/redis-7.0/hybrid');
let home: string;

beforeAll(() => {
  home = fs.mkdtempSync(path.join(os.tmpdir(), 'rdbkit-test-'));
  execFileSync('npm', ['run', '--silent', 'executable', '--ignore-scripts', '--', path.join(home, 'rdbkit')], {
    cwd: ROOT,
  });
});
afterAll(() => fs.rmSync(home, { recursive: true }));

/** Runs a line of shell, to which the executable is the only program. */
function host(line, cwd = scratchDir(), env = {}) {
  const run = spawnSync('/bin/sh', ['-c', line], { cwd, env: { PATH: home, ...env }, maxBuffer: 1 << 28 });
  return { status: run.status, bytes: run.stdout, stdout: String(run.stdout), stderr: String(run.stderr) };
}
const DONE = { status: 0, stderr: '' };

test('the host has no Node, and NODE_OPTIONS that are meant for other programs do not matter', () => {
  expect(host('node --version').status).toBe(127);
  const { version } = JSON.parse(fs.readFileSync(path.join(ROOT, 'package.json'), 'utf8'));
  const env = { NODE_OPTIONS: '--require /missing.js' };
  expect(host('rdbkit --version', undefined, env)).toMatchObject({ ...DONE, stdout: `${version}\n` });
});

test('repair', () => {
  const log = scratchCopy(fixture('cases/torn-command.aof'));
  const sound = fs.readFileSync(log).subarray(0, -9);
  expect(host(`rdbkit check ${log}`).status).toBe(1);
  expect(host(`rdbkit repair ${log}`)).toMatchObject({ ...DONE, stdout: expect.stringContaining('repaired') });
  expect(fs.readFileSync(log).equals(sound)).toBe(true);
});

describeIf(usableCores() > 1, 'a second core')('with a worker thread', () => {
  test('compact', () => {
    const values = noise(4 << 20);
    const sets = Array.from({ length: 4096 }, (_, i) =>
      resp(['SET', `k${i}`, values.subarray(i << 10, (i + 1) << 10)]),
    );
    const log = scratchFile('a.aof', Buffer.concat([...sets, resp('DEL k7')]));
    const cwd = path.dirname(log);
    const { status, stderr } = host('rdbkit compact a.aof -o b.aof', cwd, { NODE_DEBUG: 'esm' });
    expect(status).toBe(0);
    // Without a thread the job would be done all the same. Only a thread that has got its order loads this file.
    expect(stderr).toMatch(/Storing \S+\/verify-task-/);
    expect(rdbkit(['diff', log, path.join(cwd, 'b.aof')]).status).toBe(0);
  });
});

test('it starts itself again in a limited address space, with its arguments and descriptors', () => {
  const cwd = path.dirname(scratchFile('a "b".aof', logOf(1000)));
  const line = `ulimit -v ${16 << 20}; rdbkit convert /dev/fd/5 --format rdb -o 'c d.rdb.lz4' 5< 'a "b".aof'`;
  expect(host(line, cwd).status).toBe(0);
  expect(rdbkit(['diff', 'a "b".aof', 'c d.rdb.lz4'], { cwd }).status).toBe(0);
  expect(host(`ulimit -v ${4 << 20}; rdbkit check ${fixture('cases/cut.rdb')}`).status).toBe(1);
});

test.each([
  '--help',
  'dump --help',
  'completion',
  '--get-yargs-completions rdbkit dump --fo',
  `stats ${HYBRID} --now 0`,
  `dump ${HYBRID} --format parquet --now 0`,
  `dump ${fixture('modules/valkey-json.rdb')}`,
])('%s prints what it does under Node', (line) => {
  const { status, bytes } = host(`rdbkit ${line}`);
  expect([status, bytes.length > 0]).toEqual([0, true]);
  expect(bytes.toString('latin1')).toBe(rdbkit(line.split(' ')).bytes.toString('latin1'));
});

test('the page of stats', () => {
  const cwd = scratchDir();
  expect(host(`rdbkit stats ${HYBRID} --now 0 --html own.html`, cwd)).toMatchObject(DONE);
  rdbkit(['stats', HYBRID, '--now', 0, '--html', 'node.html'], { cwd });
  const [own, node] = ['own.html', 'node.html'].map((name) => fs.readFileSync(path.join(cwd, name), 'utf8'));
  expect(own).toBe(node);
});

test.each(['gzip', 'lz4', 'zstd'])('%s, in an archive', (compression) => {
  const cwd = scratchDir();
  const line = `rdbkit backup ${HYBRID} copies --compress ${compression} && rdbkit diff ${HYBRID} copies/*.tar.*`;
  expect(host(line, cwd).status).toBe(0);
});

describeWithProgram('script')('on a terminal', () => {
  test('it has colour', () => {
    const line = `PATH=${home} rdbkit check ${HYBRID}`;
    const env = { PATH: process.env.PATH, TERM: 'xterm' };
    const { status, stdout } = spawnSync('script', ['-qec', line, '/dev/null'], { env, encoding: 'utf8' });
    expect([status, stdout]).toEqual([0, expect.stringContaining('\x1b[32m')]);
  });
});

describeIfAllowed('chroot / true', 'root, for chroot')('in an empty root', () => {
  test('it needs only the libraries that the README names', () => {
    const root = scratchDir();
    const listing = execFileSync('ldd', [path.join(home, 'rdbkit')], { encoding: 'utf8' });
    const readme = fs.readFileSync(path.join(ROOT, 'README.md'), 'utf8');
    for (const [library] of listing.matchAll(/\/\S+/g)) {
      const isGlibc = /\/(ld-linux[^/]*|lib(c|m|dl|pthread|rt))\.so/.test(library);
      expect(readme).toContain(isGlibc ? 'glibc' : path.basename(library).split('.')[0]);
      fs.cpSync(fs.realpathSync(library), path.join(root, library));
    }
    fs.linkSync(path.join(home, 'rdbkit'), path.join(root, 'rdbkit'));
    fs.copyFileSync(fixture('cases/torn-command.aof'), path.join(root, 'a.aof'));
    const { status, stdout } = spawnSync('chroot', [root, '/rdbkit', 'repair', 'a.aof'], { encoding: 'utf8' });
    expect([status, stdout]).toEqual([0, expect.stringContaining('repaired')]);
  });
});
