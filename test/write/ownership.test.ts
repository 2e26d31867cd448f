import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { rdbkit } from '../support/cli.js';
import { fixture, ROOT, scratchCopy, scratchDir, scratchFile } from '../support/files.js';
import { describeWithServer } from '../support/needs.js';
import { SERVER_BINARY, startServer } from '../support/server.js';
import { contentOf } from './rewrite/support.js';
import { dataDirectory, describeAsRoot, LAYOUTS, rdbkitUnder, stringsIn, withSignal } from './support.js';

const [SERVER, JOB, GROUP] = [1000650000, 1234, 2000];

/** The right to read anything lets such a user reach this checkout, wherever it lies, and gives no right to write. */
const as = (uid, gid = GROUP) =>
  `setpriv --reuid=${uid} --regid=${gid} --clear-groups --inh-caps=+dac_read_search --ambient-caps=+dac_read_search`.split(
    ' ',
  );

function give(dir, owner, modes) {
  execFileSync('chown', ['-R', owner, dir]);
  execFileSync('chmod', ['-R', modes, dir]);
}

/** What the server holds after it has started as its own user, taken a write, rewritten its files and restarted. */
async function usedByServer(dir, settings) {
  const binary = scratchFile('server', `#!/bin/sh\nexec ${as(SERVER).join(' ')} ${SERVER_BINARY} "$@"\n`);
  fs.chmodSync(binary, 0o755);
  const first = await startServer({ ...settings, dir }, binary);
  await first.call('SET', 'later', 1);
  await (settings.appendonly ? first.rewrite() : first.call('SAVE'));
  await first.stop();
  return stringsIn(await startServer({ ...settings, dir }, binary));
}

/** The command, where a user without that right can run it. */
function readableCopy() {
  const dir = scratchDir();
  for (const name of ['bin', 'dist', 'package.json', 'node_modules/chalk']) {
    fs.cpSync(path.join(ROOT, name), path.join(dir, name), { recursive: true });
  }
  give(dir, '0:0', 'a+rX');
  return path.join(dir, 'bin/rdbkit.js');
}

const ownersIn = (data) => {
  const files = fs.statSync(data).isDirectory() ? fs.readdirSync(data).map((name) => path.join(data, name)) : [data];
  const stats = files.map((file) => fs.statSync(file)).filter((one) => one.isFile());
  return [...new Set(stats.map(({ uid, gid, mode }) => `${uid}:${gid} ${(mode & 0o777).toString(8)}`))];
};

describeWithServer('ownership', () => {
  describeAsRoot('in a data directory', () => {
    describe.each(Object.keys(LAYOUTS))('a %s', (layout) => {
      const { name, settings } = LAYOUTS[layout];
      const RESULT = { '0:in-base': '1', '0:new': '1', '0:later': '1' };

      async function setUp(modes) {
        const source = path.join(await dataDirectory(layout, ['SET new 1']), name);
        const dir = await dataDirectory(layout, ['SET new 1']);
        give(source, '0:0', 'go=');
        give(dir, `${SERVER}:${GROUP}`, modes);
        return { source, dir, data: path.join(dir, name) };
      }

      test('that root replaces keeps its owner and mode', async () => {
        const { source, dir, data } = await setUp('u=rwX,g=rX,o=');
        expect(rdbkit(['convert', source, '-o', data, '--overwrite']).status).toBe(0);
        expect(ownersIn(data)).toEqual([`${SERVER}:${GROUP} 640`]);
        expect(await usedByServer(dir, settings)).toEqual(RESULT);
      });

      test("that root writes anew is given to the directory's owner", async () => {
        const { source, dir, data } = await setUp('u=rwX,go=');
        fs.rmSync(data, { recursive: true });
        expect(rdbkit(['convert', source, '-o', data]).status).toBe(0);
        expect(ownersIn(data)).toEqual([`${SERVER}:${GROUP} 600`]);
        expect(await usedByServer(dir, settings)).toEqual(RESULT);
      });

      test.each([
        ['a group shares', `0:${GROUP}`, 0o2775],
        ['anyone may write to', `${SERVER}:${GROUP}`, 0o777],
      ])('that root writes anew, into a directory that %s, can be used', async (_, owner, mode) => {
        const [source, dir] = [path.join(await dataDirectory(layout, ['SET new 1']), name), scratchDir()];
        give(dir, owner, mode.toString(8));
        expect(rdbkit(['convert', source, '-o', path.join(dir, name)]).status).toBe(0);
        expect(await usedByServer(dir, settings)).toEqual(RESULT);
      });

      test('is shared through the group where chown is not allowed', async () => {
        const { source, dir, data } = await setUp('ug=rwX,o=');
        for (const args of [
          ['compact', '--in-place', data],
          ['convert', source, '-o', data, '--overwrite'],
        ]) {
          expect(rdbkitUnder(as(JOB), args)).toMatchObject({ status: 0 });
          expect(ownersIn(data)).toEqual([`${JOB}:${GROUP} 660`]);
        }
        expect(await usedByServer(dir, settings)).toEqual(RESULT);
      });

      test('is left alone if the result would lock its server out', async () => {
        const { dir, data } = await setUp('u=rwX,go=rX');
        for (const directory of layout === 'directory' ? [dir, data] : [dir]) fs.chmodSync(directory, 0o777);
        const before = contentOf(dir);
        const { status, stderr } = rdbkitUnder(as(JOB, JOB), ['compact', '--in-place', data]);
        expect([status, stderr]).toEqual([2, expect.stringContaining(`Run as root, or as user ${SERVER}`)]);
        expect(contentOf(dir)).toEqual(before);
      });
    });

    test("an empty AOF directory of root's gets the command that hands it over", async () => {
      const [source, dir] = [await dataDirectory('directory', []), scratchDir()];
      give(dir, `${SERVER}:${GROUP}`, '755');
      fs.mkdirSync(path.join(dir, 'appendonlydir'));
      const { stderr } = rdbkit(['compact', source, '-o', path.join(dir, 'appendonlydir')]);
      execFileSync('sh', ['-c', /Run: (.*)/.exec(stderr)[1]]);
      expect(await usedByServer(dir, { appendonly: 'yes' })).toEqual({ '0:in-base': '1', '0:later': '1' });
    });

    test("a copy that root has taken does not stop the server's own backups", async () => {
      const [source, dir] = [await dataDirectory('snapshot', []), scratchDir()];
      for (const owned of [source, dir]) give(owned, `${SERVER}:${GROUP}`, 'go=');
      expect(rdbkit(['backup', source, dir, '--now', 1700000000]).status).toBe(0);
      const { status, stderr } = rdbkitUnder(
        as(SERVER).slice(0, 4),
        ['backup', source, dir, '--max-shrink', 20, '--json'],
        { bin: readableCopy() },
      );
      expect([status, stderr, fs.readdirSync(dir).length]).toEqual([0, expect.stringContaining('may not read'), 2]);
    });

    test("a killed run of root's does not block the server's user", async () => {
      const dir = await dataDirectory('directory', ['SET a 1']);
      give(dir, `${SERVER}:${GROUP}`, 'go=');
      withSignal(['compact', '--in-place', dir], 'SIGKILL', 'rename');
      expect(rdbkitUnder(as(SERVER), ['compact', '--in-place', dir])).toMatchObject({ status: 0 });
    });
  });
});

test("a file of one's own that is replaced becomes no more widely readable than the input", () => {
  const source = scratchCopy(fixture('servers/redis-6.2/hybrid.aof'));
  fs.chmodSync(source, 0o600);
  for (const command of ['dump', 'compact']) {
    const output = path.join(scratchDir(), 'out');
    fs.writeFileSync(output, 'old', { mode: 0o644 });
    expect(rdbkit([command, source, '-o', output, '--overwrite']).status).toBe(0);
    expect(fs.statSync(output).mode & 0o777).toBe(0o600);
  }
});
