/** `check --config --target`, where releases differ, beside each real release. */
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { check } from '../../../src/commands/check.js';
import { readConfig } from '../../../src/load/config/read.js';
import { scratchDir } from '../../support/files.js';
import { bytes, key, snapshot, str } from '../../support/rdb.js';
import { describeEachRelease, describeWithReleases, REAL_RELEASES, realRelease } from '../../support/releases.js';
import { resp } from '../../support/resp.js';
import { startServer } from '../../support/server.js';
import { configured, followAdvice, keysAfterStart, parts, summary } from './support.js';

const SNAPSHOT = snapshot('REDIS0009', key(0, 'a', str('1')));
const DUMP = { 'dump.rdb': SNAPSHOT };
const LOG = 'appendonly yes\n';
const log = (...commands) => ({ 'appendonly.aof': bytes(commands.map((command) => resp(command))) });
const TESTER = 'user tester on nopass +@all ~*\n';
const TRANSACTION = log('SET a 1', 'MULTI', 'SET b 2', 'SET c 3', 'EXEC');

/** Asserts that rdbkit's verdict is the server's: whether it starts, and whether it then holds exactly `keys`. */
async function expectAgreement(release, text, files, keys) {
  const { dir, file, config } = await configured(`dir "@"\n${text}\n`, files, release);
  const report = await check(dir, { config, target: release });
  const loaded = await keysAfterStart(file, release.binary);
  expect({ starts: report.server.starts, passed: report.passed }, summary(report)).toEqual({
    starts: loaded !== undefined,
    passed: loaded === keys,
  });
}

describeEachRelease('a configuration', (release) => {
  test.each([
    ['text after a quote', 'dbfilename "du"mp.rdb', DUMP, 'a'],
    ['a pattern to include', 'include @/*.inc', { ...DUMP, 'x.inc': '' }, 'a'],
    ['an odd save line', 'save 900', DUMP, 'a'],
    ['a user twice', 'user x on\nuser x off', DUMP, 'a'],
    ['a renamed command that may not exist', 'rename-command FUNCTION ""', DUMP, 'a'],
    [
      'a corrupt tail',
      `${LOG}aof-load-corrupt-tail-max-size 99`,
      { 'appendonly.aof': bytes(resp('SET a 1'), 0, 0) },
      'a',
    ],
    ['a key pattern after all keys', 'user x on allkeys ~a', DUMP, 'a'],
    ['an open selector', 'user x on (+get', DUMP, 'a'],
    ['a directory as its logfile', 'logfile "@"', DUMP, 'a'],
    ['a comment in an ACL file', 'aclfile u.acl', { ...DUMP, 'u.acl': `# users\n${TESTER}` }, 'a'],
    ['a bad rule in an ACL file', 'aclfile u.acl', { ...DUMP, 'u.acl': 'user x on secret\n' }, 'a'],
    ['an ACL file from Windows', 'aclfile u.acl', { ...DUMP, 'u.acl': 'user x on ~*\r\n\r\n' }, 'a'],
    ['a multi-part log', LOG, parts(resp('SET a 1')), 'a'],
    ['a default user that is off', `${LOG}${TESTER}user default off`, TRANSACTION, 'a b c'],
    [
      'the same in an ACL file',
      `${LOG}aclfile users.acl`,
      { ...TRANSACTION, 'users.acl': `${TESTER}user default off\n` },
      'a b c',
    ],
  ])('with %s', (_, text, files, keys) => expectAgreement(release, text, files, keys));
});

describeWithReleases('redis-7.2')("the default user's rules", () => {
  const release = realRelease('redis-7.2');
  const files = log('SET gone 1', 'MULTI', 'FLUSHDB', 'SET app:a 1', 'SET b 2', 'EXEC');

  test.each([
    'off +@all ~*',
    'on nopass allcommands allkeys',
    'on nopass +@all',
    'on nopass +@all ~app:*',
    'on nopass +@all ~app:* ~b',
    'on nopass +@all ~* -@dangerous',
    'on nopass +@all ~* -@dangerous +flushdb',
    'on nopass +@all ~* -@admin -keys -config|set',
    'on nopass +@write ~*',
    'on nopass +@read ~*',
    'on nopass +@all ~* resetkeys',
    'on nopass +@all ~* reset',
  ])('%s', (rules) => expectAgreement(release, `${LOG}${TESTER}user default ${rules}`, files, 'app:a b'));

  test.each(['+@string +@keyspace ~*', '(+@all ~*)', '+@all %W~*'])('%s gets a warning', async (rules) => {
    const { dir, config } = await configured(`${LOG}user default on ${rules}`, files, release);
    expect(summary(await check(dir, { config, target: release }))).toMatch(/^warning: .*may drop/);
  });

  test('compacting, as advised, saves the transactions', async () => {
    const { dir, file, config } = await configured(`dir "@"\n${LOG}user default off\n${TESTER}`, TRANSACTION);
    expect(summary(await check(dir, { config }))).toMatch(/^warning: .*drop 2 commands.*line 3/);
    followAdvice(dir, ['--config', file, '--target', release.name]);
    expect(await keysAfterStart(file, release.binary)).toBe('a b c');
  });

  test.each([
    ['an ACL file that is missing', 'aclfile users.acl', DUMP],
    ['an ACL file and a user', 'aclfile users.acl\nuser x on', { ...DUMP, 'users.acl': '' }],
  ])('%s', (_, text, files) => expectAgreement(release, text, files, 'a'));
});

describeWithReleases()('rdb-version-check relaxed', () => {
  test.each([
    ['redis-8.8', 'RPUSH a 1'],
    ['redis-8.8', 'XADD a * f v'],
    ['redis-8.8', 'ARSET a 1 v'],
    ['redis-7.4', 'XADD a * f v'],
    ['redis-7.4', 'HSET a f v;HEXPIRE a 9999 FIELDS 1 f'],
    ['redis-7.4', `HSET a f ${'v'.repeat(99)};HEXPIRE a 9999 FIELDS 1 f`],
  ])('on what %s saves after %s', async (writer, commands) => {
    const server = await startServer({}, realRelease(writer).binary);
    for (const command of [...commands.split(';'), 'SAVE']) await server.call(...command.split(' '));
    const files = { 'dump.rdb': fs.readFileSync(path.join(server.dir, 'dump.rdb')) };
    for (const name of ['valkey-9.0', 'valkey-9.1']) {
      await expectAgreement(realRelease(name), 'rdb-version-check relaxed', files, 'a');
    }
    await expectAgreement(realRelease('valkey-9.1'), 'rdb-version-check strict', files, 'a');
  });
});

describeWithReleases()('the sample file that comes with a release', () => {
  const withSample = REAL_RELEASES.filter(({ product }) => product === 'redis');

  test.each(withSample)('of $name passes for that release', async (release) => {
    const file = path.join(path.dirname(release.program('server')), '../etc/redis.conf');
    expect((await readConfig(file, release)).problems).toEqual([]);
  });

  test("of Redis 8.8 fails for Valkey, on Redis's own directives", async () => {
    const target = realRelease('valkey-9.1');
    const config = await readConfig(
      path.join(path.dirname(realRelease('redis-8.8').program('server')), '../etc/redis.conf'),
      target,
    );
    const report = await check(scratchDir(), { config, target });
    expect(report.server.starts).toBe(false);
    expect(summary(report)).toMatch(
      /^error: .*"array-slice-size": valkey-9.1 has no such directive; it came with redis-8.8/,
    );
  });
});
