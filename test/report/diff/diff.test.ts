import fs from 'node:fs';
import { describe, expect, test } from 'vitest';
import { diff } from '../../../src/commands/diff.js';
import { piped, run } from '../../load/input/support.js';
import { logFile, multipart, snapshotOf } from '../../replay/support.js';
import { rdbkit } from '../../support/cli.js';
import { fixture, scratchFile } from '../../support/files.js';
import { bytes } from '../../support/rdb.js';
import { resp } from '../../support/resp.js';

const library = (body) => `#!lua name=lib\nredis.register_function('f', function() return ${body} end)`;
/** Compares the dataset that `shared` builds with the one after `changes`. */
const compare = (shared, changes, options = {}) => diff(resp(...shared), resp(...shared, ...changes), options);
const element = (kind, name, before, after) => ({ kind, name, before, after });
const is = (value, expireAt = undefined) => ({ value, expireAt });

describe('differences', () => {
  test('in keys are counted by type and listed in order', async () => {
    const report = await compare(
      ['MSET same 1 gone 1 moved 1 retyped 1 expiring 1'],
      ['DEL gone retyped', 'MOVE moved 2', 'RPUSH retyped 1', 'PEXPIREAT expiring 5000', ['SADD', Buffer.of(255), 'x']],
    );
    const string = { type: 'string' };
    expect(report).toEqual({
      equal: false,
      summary: { added: 2, removed: 2, changed: 2, same: 1 },
      types: {
        string: { added: 1, removed: 2, changed: 1, same: 1 },
        list: { added: 0, removed: 0, changed: 1, same: 0 },
        set: { added: 1, removed: 0, changed: 0, same: 0 },
      },
      keys: [
        { change: 'added', db: 0, key: 'base64:/w==', after: { type: 'set' } },
        {
          change: 'changed',
          db: 0,
          key: 'expiring',
          before: string,
          after: { ...string, expireAt: 5000 },
          elements: [],
        },
        { change: 'removed', db: 0, key: 'gone', before: string },
        { change: 'removed', db: 0, key: 'moved', before: string },
        { change: 'changed', db: 0, key: 'retyped', before: string, after: { type: 'list' } },
        { change: 'added', db: 2, key: 'moved', after: string },
      ],
      others: [],
    });
  });

  const stream = ['XADD k 1-0 f v', 'XADD k 2-0 f v', 'XGROUP CREATE k g 0'];
  test.each([
    ['a string', ['SET k a'], ['APPEND k b'], [element('value', undefined, is('a'), is('ab'))]],
    [
      'a hash',
      ['HSET k a 1 b 2 c 3'],
      ['HDEL k a', 'HSET k b 9 d 4'],
      [
        element('field', 'a', is('1')),
        element('field', 'b', is('2'), is('9')),
        element('field', 'd', undefined, is('4')),
      ],
    ],
    [
      'fields that swap values',
      ['HSET k a 1 b 2'],
      ['HSET k a 2 b 1'],
      [element('field', 'a', is('1'), is('2')), element('field', 'b', is('2'), is('1'))],
    ],
    ["a field's expiry", ['HSET k a 1'], ['HPEXPIREAT k 7 FIELDS 1 a'], [element('field', 'a', is('1'), is('1', 7))]],
    [
      'a set',
      ['SADD k a b'],
      ['SREM k a', 'SADD k c'],
      [element('member', 'a', {}), element('member', 'c', undefined, {})],
    ],
    ['a score', ['ZADD k 1.5 a 2 b'], ['ZADD k -inf a'], [element('member', 'a', is(1.5), is('-inf'))]],
    [
      'a list',
      ['RPUSH k a b c d e'],
      ['LPOP k', 'LSET k 2 x', 'RPUSH k f'],
      [
        element('position', 0, is('a')),
        element('position', 2, undefined, is('x')),
        element('position', 3, is('d')),
        element('position', 4, undefined, is('f')),
      ],
    ],
    [
      "a list's order",
      ['RPUSH k a b'],
      ['LMOVE k k LEFT RIGHT'],
      [element('position', 0, is('a')), element('position', 1, undefined, is('a'))],
    ],
    ['an array', ['ARSET k 5 a'], ['ARSET k 5 b'], [element('index', '5', is('a'), is('b'))]],
    [
      'stream entries',
      stream,
      ['XDEL k 1-0'],
      [element('entry', '1-0', is(['f', 'v'])), element('property', 'maxDeletedId', is('0-0'), is('1-0'))],
    ],
    [
      'stream groups',
      stream,
      ['XCLAIM k g c 0 1-0 RETRYCOUNT 2 FORCE JUSTID LASTID 1-0'],
      [
        element('group', 'g', is('delivered up to 0-0'), is('delivered up to 1-0')),
        element('consumer', 'g c', undefined, {}),
        element('pending', 'g 1-0', undefined, is('owned by c, deliveries 2')),
      ],
    ],
    [
      "a module's commands",
      ['BF.ADD k 1'],
      ['BF.ADD k 2'],
      [element('position', 1, undefined, is(['BF.ADD', 'k', '2']))],
    ],
  ])('in %s', async (_, shared, changes, elements) => {
    expect((await compare(shared, changes)).keys.map((key) => key.elements)).toEqual([elements]);
  });

  test('in functions count, unless keys are selected', async () => {
    const logs = [[['FUNCTION', 'LOAD', library(1)]], [['FUNCTION', 'LOAD', 'REPLACE', library(2)]]];
    expect(await compare(...logs)).toMatchObject({
      equal: false,
      others: [{ change: 'changed', type: 'function', name: 'lib', before: library(1), after: library(2) }],
    });
    expect((await compare(...logs, { key: ['*'] })).equal).toBe(true);
  });

  test('in expiries too large for a double are found', async () => {
    const { keys } = await compare(['SET k 1 PXAT 9223372036854775806'], ['PEXPIREAT k 9223372036854775807']);
    expect(keys).toMatchObject([
      { before: { expireAt: '9223372036854775806' }, after: { expireAt: '9223372036854775807' } },
    ]);
  });

  test('in untouched and touched keys under a base are found alike', async () => {
    const [a, b] = [multipart(snapshotOf({ x: '1', y: '1' }), resp('INCR y')), snapshotOf({ y: '2', x: '2' })];
    expect((await diff(a, b)).keys.map(({ key }) => key)).toEqual(['x']);
  });
});

describe('no difference', () => {
  test.each([
    ['the order of keys, members and fields', ['SADD s a b', 'HSET h a 1 b 2'], ['HSET h b 2 a 1', 'SADD s b a']],
    ['the sign of a zero score', ['ZADD z 0 a'], ['ZADD z -0 a']],
    ["a HyperLogLog's encoding and cached count", ['PFADD h a b'], ['PFADD h b a', 'PFDEBUG TODENSE h', 'PFCOUNT h']],
  ])('lies in %s', async (_, a, b) => expect((await diff(resp(...a), resp(...b))).equal).toBe(true));

  test('lies in layout or compression', async () => {
    const log = resp('SET b 2', 'INCR a');
    const report = await diff(piped(run('gzip', log)), snapshotOf({ a: '1', b: '2' }));
    expect(report).toMatchObject({ equal: true, summary: { same: 2 }, keys: [] });
  });

  test.each(fs.readdirSync(fixture('servers')))(
    'lies between a snapshot of %s and itself in a pipe',
    async (server) => {
      const file = fixture('servers', server, 'dump.rdb');
      expect((await diff(file, piped(fs.readFileSync(file)))).equal).toBe(true);
    },
  );
});

describe('options', () => {
  const expiring = ['SET k 1 PXAT 5000', 'HSET h f 1', 'HPEXPIREAT h 5000 FIELDS 1 f', 'SET forever 1'];
  const later = ['PEXPIREAT k 7000', 'HPEXPIREAT h 7000 FIELDS 1 f', 'PEXPIREAT forever 9000'];

  test.each([
    [{}, ['forever', 'h', 'k']],
    [{ expiryTolerance: 1999 }, ['forever', 'h', 'k']],
    [{ expiryTolerance: 2000 }, ['forever']],
    [{ expiryTolerance: 2000, limit: 1 }, ['forever']],
    [{ ignoreExpiry: true }, []],
    [{ skipExpired: true, now: 8000 }, ['forever']],
    [{ type: ['hash'] }, ['h']],
    [{ exclude: ['f*'] }, ['h', 'k']],
  ])('%j', async (options, changed) => {
    const { keys, summary } = await compare(expiring, later, options);
    expect([keys.map(({ key }) => key), summary.changed]).toEqual([changed, changed.length]);
  });

  test('a tolerance does not excuse a value', async () => {
    const changes = ['HSET h f 2', 'HPEXPIREAT h 5001 FIELDS 1 f'];
    expect((await compare(expiring, changes, { expiryTolerance: 10, limit: 0 })).summary.changed).toBe(1);
  });

  test('a limit caps the listing of each kind, and not the counts', async () => {
    const { keys, summary } = await compare(['MSET a 1 b 1 c 1 d 1'], ['DEL a b', 'MSET c 2 d 2 e 1 f 1'], {
      limit: 1,
    });
    expect([keys.map(({ key }) => key), summary]).toEqual([
      ['a', 'c', 'e'],
      { added: 2, removed: 2, changed: 2, same: 0 },
    ]);
  });
});

describe('the command', () => {
  const logs = (shared, changes) => [logFile(resp(...shared)), logFile(resp(...shared, ...changes))];

  test('lists the differences, and then a summary', () => {
    const files = logs(['HSET user name Ann', 'SET gone 1'], ['HSET user name Bo', 'DEL gone', 'PEXPIREAT user 60000']);
    const { status, stdout } = rdbkit(['diff', ...files]);
    expect([status, stdout.split('\n')]).toEqual([
      1,
      [
        '~ db0 "user" hash',
        '    ~ expires: never → 1970-01-01T00:01:00Z',
        '    ~ field "name": "Ann" → "Bo"',
        '- db0 "gone" string',
        '',
        'type      added  removed  changed  same',
        'hash          0        0        1     0',
        'string        0        1        0     0',
        'all keys      0        1        1     0',
        '',
        'different: 2 keys',
        '',
      ],
    ]);
  });

  test('fits long and binary values in 80 columns, and shows where they differ', () => {
    const [text, binary] = ['x'.repeat(500), Buffer.alloc(100, 0x1b)];
    const files = logs(
      [
        ['HSET', 'h', text, `${text}old${text}`, binary, bytes(binary.subarray(80), 'was')],
        'RPUSH l 0',
        'XADD s 1 f v',
      ],
      [
        ['HSET', 'h', text, `${text}new${text}`, binary, bytes(binary.subarray(80), 'now'), `${text}!`, binary],
        ['RPUSH', 'l', ...Array(30).fill(binary)],
        ['XADD', 's', '1797853167228-0', binary, binary, text, text, 'f', 'v'],
      ],
    );
    const { stdout } = rdbkit(['diff', ...files]);
    expect(stdout.split('\n').filter((line) => line.length > 80 || /\p{Cc}/u.test(line))).toEqual([]);
    for (const shown of ['xoldx', 'xnewx', 'was', 'now', '… and 22 more']) expect(stdout).toContain(shown);
  });

  test('gives every key in JSON', () => {
    const keys = Array.from({ length: 600 }, (_, i) => `SET k${i} 1`);
    expect(JSON.parse(rdbkit(['diff', ...logs([], keys), '--json']).stdout).keys).toHaveLength(600);
  });

  test('exits 0 if equal, 1 if an input is damaged, and 2 if its data is unknown', () => {
    const sound = logFile(resp('SET a 1'));
    const torn = logFile(bytes(resp('SET a 1'), '*2'));
    expect(rdbkit(['diff', sound, torn, '--allow-torn-tail'])).toMatchObject({ status: 0, stdout: 'equal: 1 key\n' });
    expect(rdbkit(['diff', sound, torn])).toMatchObject({
      status: 1,
      stdout: '',
      stderr: expect.stringContaining(torn),
    });
    const { status, stderr } = rdbkit(['diff', logFile(resp('EVAL x 0')), sound]);
    expect([status, stderr]).toEqual([2, expect.stringMatching(/EVAL cannot be replayed.*\nNext: Let a server/)]);
  });

  test('reads and writes renamed commands as redis.conf says', () => {
    const config = scratchFile('redis.conf', 'rename-command DEL DROP\n');
    const { bytes: patch } = rdbkit(['diff', ...logs(['SET a 1'], ['DROP a']), '--format', 'resp', '--config', config]);
    expect(patch).toEqual(resp('SELECT 0', 'DROP a'));
  });
});
