import { spawn } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { compact } from '../../src/commands/compact.js';
import { rdbkit } from '../support/cli.js';
import { fixture, scratchCopy, scratchDir, scratchFile } from '../support/files.js';
import { describeWithServer } from '../support/needs.js';
import { resp } from '../support/resp.js';
import { startServer } from '../support/server.js';
import { contentOf } from './rewrite/support.js';
import { interceptSteps } from './steps.js';
import { dataDirectory, loadedFrom, pausedAt } from './support.js';

const DIRECTORY = fixture('servers/redis-7.0/hybrid');
const FILE = fixture('servers/redis-6.2/hybrid.aof');
const NOW = Date.UTC(2030, 0, 1);
const overwriting = (output) => ({ output, overwrite: true, now: NOW });

async function fresh(source) {
  const output = path.join(scratchDir(), 'out');
  await compact(source, { output, now: NOW });
  return contentOf(output);
}

describe('an existing directory', () => {
  test('ends as a new one would be, and stays the same directory', async () => {
    const output = scratchCopy(DIRECTORY);
    const { ino } = fs.statSync(output);
    for (let round = 0; round < 2; round++) {
      await compact(DIRECTORY, overwriting(output));
      expect([fs.statSync(output).ino, contentOf(output)]).toEqual([ino, await fresh(DIRECTORY)]);
    }
  });

  test('is replaced where the file system has no hard links', async () => {
    const output = path.join(scratchDir(), 'out');
    onTestFinished(interceptSteps((name) => name === 'link' && Promise.reject(new Error('EPERM'))));
    await compact(DIRECTORY, overwriting(output));
    await compact(DIRECTORY, overwriting(output));
    const { savedTo } = await compact(output, { inPlace: true });
    expect(contentOf(savedTo)).toEqual(await fresh(DIRECTORY));
  });

  test.each(['appendonly.aof.2.incr.aof', 'appendonly.aof.manifest', '.'])(
    'that holds the input %s is refused',
    (name) => {
      const dir = scratchCopy(DIRECTORY);
      const { status, stderr } = rdbkit([
        'compact',
        path.join(dir, name),
        '--format',
        'multipart',
        '-o',
        dir,
        '--overwrite',
      ]);
      expect([status, stderr, contentOf(dir)]).toEqual([
        2,
        expect.stringContaining('is the input'),
        contentOf(DIRECTORY),
      ]);
    },
  );

  test.each(['compact', 'convert', 'salvage', 'truncate', 'dump'])(
    'keeps the base beside the input of %s',
    (command) => {
      const dir = scratchCopy(DIRECTORY);
      const [base, increment] = ['2.base.rdb', '2.incr.aof'].map((part) => path.join(dir, `appendonly.aof.${part}`));
      const { status, stderr } = rdbkit([command, increment, '-o', base, '--overwrite']);
      expect([status, stderr, contentOf(dir)]).toEqual([2, expect.stringContaining('same log'), contentOf(DIRECTORY)]);
    },
  );

  test('can be the current one', async () => {
    const cwd = scratchDir();
    expect(rdbkit(['compact', DIRECTORY, '-o', '.', '--now', NOW], { cwd }).status).toBe(0);
    expect(rdbkit(['compact', DIRECTORY, '-o', '.', '--now', NOW], { cwd }).stderr).toContain('Add --overwrite');
    expect(rdbkit(['compact', DIRECTORY, '-o', './', '--overwrite', '--now', NOW], { cwd }).status).toBe(0);
    expect(contentOf(cwd)).toEqual(await fresh(DIRECTORY));
    expect(rdbkit(['compact', FILE, '-o', '.', '--overwrite'], { cwd }).stderr).toContain('. exists and is not a file');
  });

  test("keeps another server's log, and its own side copies", async () => {
    const output = scratchCopy(DIRECTORY);
    const { savedTo } = await compact(output, { inPlace: true });
    const others = { 'other.aof.manifest': 'file other.aof.1.incr.aof seq 1 type i\n', 'other.aof.1.incr.aof': '' };
    for (const [name, text] of Object.entries(others)) fs.writeFileSync(path.join(output, name), text);
    await compact(savedTo, overwriting(output));
    expect(contentOf(output)).toMatchObject({
      ...(await fresh(DIRECTORY)),
      [path.basename(savedTo)]: contentOf(DIRECTORY),
      'other.aof.1.incr.aof': '',
    });
  });
});

describe.each([
  ['file', FILE],
  ['directory', DIRECTORY],
])('a %s', (_, source) => {
  test.each(['exists', 'does not exist'])('behind a symbolic link is written, if it %s', async (state) => {
    const real = scratchCopy(source);
    if (state !== 'exists') fs.rmSync(real, { recursive: true });
    const link = path.join(scratchDir(), 'link');
    fs.symlinkSync(path.relative(path.dirname(link), real), link);
    await compact(source, overwriting(link));
    expect([fs.lstatSync(link).isSymbolicLink(), contentOf(real)]).toEqual([true, await fresh(source)]);
  });

  test('that is written to meanwhile is left alone', async () => {
    const output = scratchCopy(source);
    const last = source === FILE ? output : path.join(output, 'appendonly.aof.2.incr.aof');
    let expected = null;
    const onProgress = ({ activity }) => {
      if (activity !== 'verifying' || expected) return;
      fs.appendFileSync(last, resp('SET late write'));
      expected = contentOf(last);
    };
    await expect(compact(source, { ...overwriting(output), onProgress })).rejects.toMatchObject({ code: 'refused' });
    expect(contentOf(last)).toEqual(expected);
  });

  test('that appears meanwhile is left alone', async () => {
    const output = path.join(scratchDir(), 'out');
    const onProgress = ({ activity }) => activity === 'verifying' && fs.cpSync(source, output, { recursive: true });
    await expect(compact(source, { ...overwriting(output), onProgress })).rejects.toMatchObject({ code: 'refused' });
    expect(contentOf(path.dirname(output))).toEqual({ out: contentOf(source) });
  });
});

test('an empty temporary file that its maker holds open is filled, and one with content is not', () => {
  const output = scratchFile('tmp1234', '');
  const fd = fs.openSync(output, 'a');
  onTestFinished(() => fs.closeSync(fd));
  expect(rdbkit(['dump', FILE, '-o', output, '--overwrite']).status).toBe(0);
  const holder = spawn('sleep', ['100'], { stdio: ['ignore', fs.openSync(output, 'a'), 'ignore'] });
  onTestFinished(() => holder.kill());
  expect(rdbkit(['dump', FILE, '-o', output, '--overwrite']).stderr).toContain('is open for writing in');
});

describeWithServer('a data directory', () => {
  test('whose log has another name keeps it, so that its server finds the result', async () => {
    const settings = { appendonly: 'yes', appendfilename: 'orders.aof' };
    const server = await startServer(settings);
    await server.call('SET', 'old', 1);
    await server.stop();
    const source = await dataDirectory('directory', ['SET new 1']);
    for (const command of ['salvage', 'compact']) {
      expect(rdbkit([command, source, '-o', path.join(server.dir, 'appendonlydir'), '--overwrite']).status).toBe(0);
      expect(await loadedFrom(server.dir, settings)).toEqual({ '0:in-base': '1', '0:new': '1' });
    }
  });

  test("has its running server's snapshot guarded behind a symbolic link, and a new one noted", async () => {
    const server = await startServer();
    const [snapshot, real] = [path.join(server.dir, 'dump.rdb'), path.join(scratchDir(), 'real.rdb')];
    const args = ['convert', FILE, '--format', 'rdb', '-o', snapshot, '--overwrite'];
    expect(rdbkit(args)).toMatchObject({ status: 0, stderr: expect.stringContaining('will save over') });
    fs.renameSync(snapshot, real);
    fs.symlinkSync(real, snapshot);
    expect(rdbkit(args)).toMatchObject({ status: 1, stderr: expect.stringContaining(`pid ${server.pid}`) });
  });

  test('does not have its manifest replaced by a file', async () => {
    const manifest = path.join(await dataDirectory('directory', []), 'appendonlydir/appendonly.aof.manifest');
    expect(rdbkit(['compact', FILE, '-o', manifest, '--overwrite']).stderr).toContain('is a manifest');
  });

  test('is not taken for its AOF directory', async () => {
    const dir = await dataDirectory('directory', ['SET a 1']);
    const { status, stderr } = rdbkit(['compact', DIRECTORY, '-o', dir, '--overwrite']);
    expect([status, stderr]).toEqual([2, expect.stringContaining(`such as ${dir}/appendonlydir`)]);
  });

  test('keeps its old parts if a server starts on them between the last guard and the switch', async () => {
    const dir = await dataDirectory('directory', ['SET a 1']);
    const run = await pausedAt('rename .*manifest$', ['compact', '--in-place', dir]);
    const server = await startServer({ dir, appendonly: 'yes' });
    expect(await run.resume()).toEqual({ status: 1, stderr: expect.stringContaining('has taken up the old data') });
    await server.call('SET', 'late', 1);
    await server.stop();
    const [{ remedy }] = JSON.parse(rdbkit(['check', dir, '--json']).stdout).findings;
    expect(rdbkit(remedy.split(' ').slice(1)).status).toBe(0);
    expect(await loadedFrom(dir)).toEqual({ '0:in-base': '1', '0:a': '1', '0:late': '1' });
  });
});
