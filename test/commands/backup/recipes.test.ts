/** The manual's own text, run against a server that is flushed. Only the places that it names are changed. */
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { rdbkit, withRdbkitOnPath } from '../../support/cli.js';
import { ROOT, scratchDir, scratchFile } from '../../support/files.js';
import { describeWithServer } from '../../support/needs.js';
import { startServer } from '../../support/server.js';
import { HOUR, NOON } from './support.js';

/** The shell block of a page that holds `marker`, as a function of its arguments. */
function recipe(page, marker, replacements) {
  const blocks = [...fs.readFileSync(path.join(ROOT, 'docs', page), 'utf8').matchAll(/^```sh\n(.*?)^```/gms)];
  let text = blocks.find(([, block]) => block.includes(marker))[1];
  for (const [from, to] of replacements) {
    expect(text).toMatch(from);
    text = text.replaceAll(from, to);
  }
  const options = { cwd: scratchDir(), env: withRdbkitOnPath(), encoding: 'utf8' };
  return (...args) => spawnSync('sh', ['-ec', text, 'recipe', ...args.map(String)], options);
}

async function filledServer(appendonly) {
  const server = await startServer({ appendonly, appendfsync: 'always' });
  const change = async (...command) => {
    await server.call(...command);
    if (appendonly === 'no') await server.call('SAVE');
  };
  await change('MSET', ...Array.from({ length: 100 }, (_, at) => [`key:${at}`, at]).flat());
  return { server, change, digest: await server.digest() };
}

/** Restores a compressed copy over the server's files as the manual says, and gives the digest of what then loads. */
async function restore(server, appendonly, copy) {
  await server.stop('SIGKILL');
  const places = [
    [/\/backups\/\S+/g, copy],
    ['/var/lib/redis', server.dir],
  ];
  const owner = ['--owner redis --group redis', `--owner ${process.getuid()} --group ${process.getgid()}`];
  const steps =
    appendonly === 'yes'
      ? recipe('commands/backup.md', 'tar -x', places)
      : recipe('commands/backup.md', 'install', [...places, owner]);
  expect(steps()).toMatchObject({ status: 0 });
  return (await startServer({ dir: server.dir, appendonly })).digest();
}

test('the CI recipes install the Node that the package requires', () => {
  const { engines } = JSON.parse(fs.readFileSync(path.join(ROOT, 'package.json')));
  const named = fs.readFileSync(path.join(ROOT, 'docs/ci.md'), 'utf8').match(/(?<=node(?:-version: |:))\d+/g);
  expect([...new Set(named)]).toEqual([engines.node.match(/\d+/)[0]]);
});

describeWithServer('after FLUSHALL', () => {
  describe.each(['no', 'yes'])('with appendonly %s', (appendonly) => {
    test('a plain backup within the hour warns, and keeps the copy that restores the data', async () => {
      const { server, change, digest } = await filledServer(appendonly);
      const dir = scratchDir();
      const take = (hours) => rdbkit(['backup', server.dir, dir, '--compress', 'gzip', '--now', NOON + hours * HOUR]);
      take(0);
      const [good] = fs.readdirSync(dir);
      await change('FLUSHALL');
      expect(take(0.25)).toMatchObject({ status: 0, stdout: expect.stringContaining('collapsed from 100 keys to 0') });
      if (appendonly === 'yes') await server.rewrite();
      for (const hours of [0.5, 1, 24]) expect(take(hours).stdout).toContain(`collapsed:\n    ${good}`);
      expect(await restore(server, appendonly, path.join(dir, good))).toBe(digest);
    });

    test('the cron recipe fails every time, until it is told that the data was meant to shrink', async () => {
      const { server, change, digest } = await filledServer(appendonly);
      const [dir, vault] = [scratchDir(), scratchDir()];
      const cron = recipe('ci.md', '/usr/local/bin/redis-backup', [
        ['/etc/redis/redis.conf', scratchFile('redis.conf', `dir ${server.dir}\nappendonly ${appendonly}\n`)],
        ['/backups', dir],
        ['rsync --archive', 'cp -p'],
        ['vault:redis/', vault],
      ]);
      const at = (hours, ...flags) => cron('--now', NOON + hours * HOUR, ...flags).status;
      expect(at(0)).toBe(0);
      const [good] = fs.readdirSync(dir);
      await change('FLUSHALL');
      expect([at(0.25), at(0.5), at(1), fs.readdirSync(vault)]).toEqual([1, 1, 1, [good]]);
      expect([at(2, '--max-shrink', 100), at(3), fs.readdirSync(vault).length]).toEqual([0, 0, 3]);
      expect(await restore(server, appendonly, path.join(dir, good))).toBe(digest);
    });
  });
});
