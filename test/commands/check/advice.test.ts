/** The `Next:` line of every finding, followed through to a real server with the right data. */
import fs from 'node:fs';
import path from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { shellWord } from '../../../src/bytes/text.js';
import { compact } from '../../../src/commands/compact.js';
import { convert } from '../../../src/commands/convert.js';
import { shardSet } from '../../load/forks/support.js';
import { flipped } from '../../load/input/support.js';
import { fixture, ROOT } from '../../support/files.js';
import { moduleKey } from '../../support/modules.js';
import { bytes, f64, key, listpack, snapshot, str, u32, u64be } from '../../support/rdb.js';
import { describeWithReleases } from '../../support/releases.js';
import { resp } from '../../support/resp.js';
import { freePort } from '../../support/server.js';
import { DIR, Operator } from './follow.js';
import { aux } from './support.js';

const [A, B, C] = ['a', 'b', 'c'].map((name, index) => key(0, name, str(`${index + 1}`)));
const AB = { a: '1', b: '2' };
const ABC = { ...AB, c: '3' };

const saved = (...records) => snapshot('REDIS0009', aux('redis-ver', '6.2.0'), 0xfe, 0, records);
const RDB = saved(A, B);
const rdb = (content) => ({ 'dump.rdb': content });
/** A snapshot with this record between two sound keys. */
const between = (...record) => rdb(snapshot('REDIS0010', aux('redis-ver', '7.0.0'), 0xfe, 0, 0xfb, 3, 0, A, record, B));
/** A stream whose node holds 1-0 and 2-0, but counts one of them as deleted. */
const MISCOUNTED = [
  1,
  str(bytes(u64be(1), u64be(0))),
  str(listpack(1, 1, 1, 'f', 0, 2, 0, 0, 'v', 4, 2, 1, 0, 'w', 4)),
  2,
  2,
  0,
  0,
];

/** `gone` shows if a repair brings a deleted key back. */
const LOG = resp('SELECT 0', 'SET gone 1', 'SET a 1', 'DEL gone', 'INCRBY b 2');
const SET_C = resp('SET c 3');
const log = (...pieces) => ({ 'appendonly.aof': bytes(pieces) });

const part = (name, content) => ({ [`appendonlydir/appendonly.aof.${name}`]: content });
const line = (name) => `file appendonly.aof.${name} seq ${name[0]} type ${name[2]}\n`;
const manifest = (...names) => part('manifest', names.map(line).join(''));
const [BASE, INCR, INCR_2] = ['1.base.rdb', '1.incr.aof', '2.incr.aof'];
const PARTS = { ...part(BASE, saved(A)), ...part(INCR, resp('INCRBY b 2')) };
const MULTIPART = { ...PARTS, ...manifest(BASE, INCR) };
const beganEmpty = (...commands) => ({ ...MULTIPART, ...part(BASE, saved()), ...part(INCR, resp(...commands)) });

const fetchAgain = [/Fetch it again, or use another copy/, (operator) => operator.put('dump.rdb', RDB)];
const allowLoss = [/^Add --allow-loss/, (operator) => operator.add('--allow-loss')];
const setting = (pattern, text) => [pattern, (operator) => operator.configure(text)];
const FROM_SNAPSHOT = [
  /^Start it with "appendonly no", and then run CONFIG SET appendonly yes\. .* back to "appendonly yes"/,
  async (operator) => {
    operator.configure('appendonly no');
    const server = await operator.start('redis-7.2');
    await server.call('CONFIG', 'SET', 'appendonly', 'yes');
    await expect
      .poll(async () => String(await server.call('INFO')), { timeout: 60_000 })
      .toMatch(/aof_base_size:[1-9]/);
    await server.stop();
    operator.configure('appendonly yes');
  },
];
const SHARDS = shardSet([[A], [B]]);
const convertFiles = (operator, names) =>
  convert(
    names.map((name) => operator.path(name)),
    { output: operator.path('dump.rdb') },
  );
const convertShards = (...names) => [
  /name each shard to `rdbkit convert`/,
  (operator) => convertFiles(operator, names),
];
const putSalvaged = (operator) => fs.renameSync(operator.path('dump.salvaged.rdb'), operator.path('dump.rdb'));

/**
 * For each code, its cases:
 * - `files` lie in the server's dir, and `prepare` does what else it takes;
 * - `check` is given that dir or the `path` in it, any `flags`, --config if there is a `conf`, and any `target`;
 * - `deeds` answer the advice that is prose, and `finish` puts in place a copy that was made of a packed input;
 * - `server` is the release that is started: by default the target, or Redis 7.2;
 * - `loses` says that --allow-loss comes up, after a refusal;
 * - `holds` is the data of the server afterwards, a and b by default; undefined if there is none that could load it.
 */
const CASES = {
  'file-empty': { files: rdb(''), deeds: [fetchAgain] },
  'file-all-zero': { files: rdb(Buffer.alloc(100)), deeds: [fetchAgain] },
  'file-byte-order-mark': { files: log(0xef, 0xbb, 0xbf, LOG) },
  'file-unrecognized': { files: rdb('<html>403</html>'), deeds: [fetchAgain] },
  'file-unreadable': { files: rdb(RDB), path: 'dunp.rdb', flags: shellWord(DIR), deeds: [[/^Check the path/]] },
  'file-unsupported-format': {
    files: rdb('PK\x03\x04 and so on'),
    deeds: [[/^Unpack it/, (operator) => operator.put('dump.rdb', RDB)]],
  },
  'file-replication-capture': { files: rdb(bytes(`$EOF:${'5'.repeat(40)}\r\n`, RDB, '5'.repeat(40))) },
  'archive-truncated': {
    files: { 'dump.rdb.gz': gzipSync(RDB).subarray(0, -4) },
    path: 'dump.rdb.gz',
    finish: putSalvaged,
  },
  'archive-corrupt': { files: { 'dump.rdb.gz': flipped(gzipSync(RDB), -6) }, path: 'dump.rdb.gz', finish: putSalvaged },
  'database-out-of-range': [
    {
      files: rdb(saved(A, 0xfe, 20, B)),
      deeds: [setting(/^Raise `databases`/, 'databases 21')],
      holds: { a: '1', '20:b': '2' },
    },
    {
      files: rdb(saved(A, B, 0xfe, 1, C)),
      conf: 'cluster-enabled yes\nbind 127.0.0.1\ncluster-require-full-coverage no',
      prepare: async (operator) => operator.configure(`cluster-port ${await freePort()}`),
      // Without slots it would serve no key.
      finish: async (operator) => {
        const server = await operator.start('redis-7.2');
        expect(await server.call('DBSIZE')).toBe(3);
        await server.stop('SIGKILL');
        operator.configure('cluster-enabled no');
      },
      holds: ABC,
    },
  ],
  'limit-exceeded': {
    files: log(LOG, `*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$${2 ** 31}\r\n`),
    // The value is a hole in the file, which takes no space.
    prepare: (operator) => {
      const file = operator.path('appendonly.aof');
      fs.truncateSync(file, fs.statSync(file).size + 2 ** 31);
      fs.appendFileSync(file, '\r\n');
    },
    deeds: [[/^Load it in the server that wrote it/]],
    server: null,
  },
  'too-many-findings': { files: log(LOG, resp(...new Array(120).fill('SQT k v')), SET_C), loses: true, holds: ABC },

  'rdb-bad-header': { files: rdb(bytes(Buffer.alloc(9), RDB.subarray(9))) },
  'rdb-future-version': {
    files: rdb(snapshot('REDIS0030', A, B)),
    deeds: [[/^Load it in the server that wrote it/]],
    holds: undefined,
  },
  'rdb-unsupported-record': {
    files: rdb(snapshot('REDIS0030', A, key(99, 'k', str('v')))),
    deeds: [[/^Load it in the server that wrote it/]],
    holds: undefined,
  },
  'rdb-truncated': { files: rdb(saved(A, B, C).subarray(0, -11)), loses: true },
  'rdb-zeroed': { files: rdb(bytes(saved(A, B).subarray(0, -9), Buffer.alloc(4096))), loses: true },
  'rdb-bad-record': { files: between(key(0, 'key', 0x85)), loses: true },
  'rdb-bad-compression': { files: between(key(0, 'k', 0xc3, 2, 9, 0, 'a')), loses: true },
  'rdb-bad-container': { files: between(key(16, 'k', str(listpack('a', 'b', 'c')))), loses: true },
  'rdb-bad-value': { files: between(key(15, 'k', 0, 1, 1, 0, 0)), loses: true },
  'rdb-bad-library': { files: between(245, str('return 1')), loses: true },
  'rdb-repeated-key': { files: between(A), loses: true },
  'rdb-repeated-member': { files: between(key(2, 'k', 2, str('m'), str('m'))), loses: true, holds: { ...AB, k: 'm' } },
  'rdb-disorder': {
    files: between(key(11, 'k', str(bytes(u32(4), u32(2), u32(5), u32(1))))),
    holds: { ...AB, k: '1 5' },
  },
  'rdb-nan-score': {
    files: between(key(5, 'k', 2, str('m'), f64(1), str('n'), f64(Number.NaN))),
    loses: true,
    holds: { ...AB, k: 'm' },
  },
  'rdb-empty-key': { files: between(key(2, 'k', 0)) },
  'rdb-opaque-value': {
    files: between(moduleKey('k', 'ReJSON-RL', 3, '['.repeat(200) + ']'.repeat(200))),
    deeds: [[/^Nothing/]],
    holds: undefined,
  },
  'rdb-stream-quirk': {
    files: between(key(15, 'k', MISCOUNTED)),
    server: 'redis-8.8',
    holds: { ...AB, k: '1-0 f v 2-0 f w' },
  },
  'rdb-checksum-mismatch': { files: rdb(flipped(RDB, -10, 4)) },
  'rdb-trailing-bytes': { files: rdb(bytes(RDB, 0, 0, 0)), deeds: [[/^Nothing/]] },

  'aof-torn-command': { files: log(LOG, SET_C.subarray(0, -4)) },
  'aof-torn-annotation': { files: log(LOG, '#TS:17') },
  'aof-open-transaction': { files: log(LOG, resp('MULTI', 'DEL a')) },
  'aof-zero-tail': { files: log(LOG, Buffer.alloc(100)) },
  'aof-junk-tail': { files: log(LOG, 'FLUSHALL\r\n') },
  'aof-damaged-middle': [
    { files: log(LOG, 'oops\r\n', SET_C), loses: true, holds: ABC },
    // The snapshot is from before `gone` was deleted.
    { files: { ...log(LOG, 'oops\r\n', SET_C), ...rdb(saved(A, key(0, 'gone', str('1')))) }, loses: true, holds: ABC },
  ],
  'aof-line-ends': { files: log(String(LOG).replaceAll('\r', '')) },
  'aof-unknown-command': { files: log(LOG, resp('SQT k v'), SET_C), loses: true, holds: ABC },
  'aof-disabled-command': [
    { files: log(SET_C, resp('FLUSHDB'), LOG), conf: 'rename-command FLUSHDB ""' },
    { files: log(SET_C, resp('FLUSHDB'), LOG), conf: 'rename-command FLUSHDB x\naof-use-rdb-preamble no' },
    {
      files: log(LOG),
      conf: 'rename-command SET ""',
      deeds: [[/with --format hybrid/, (operator) => operator.add('--format hybrid')]],
    },
  ],
  'aof-wrong-arity': { files: log(LOG, resp('SET k'), SET_C), loses: true, holds: ABC },
  'aof-unknown-module': {
    files: log(LOG, resp('ACME.ADD k 1')),
    deeds: [[/^Make sure that the server loads this module/]],
    holds: undefined,
  },
  'aof-irregular': { files: log(LOG, resp('EXEC')) },
  'aof-dropped-pending': {
    files: log(LOG, resp('XADD s 1-0 f v', 'XGROUP CREATE s g 0', 'XDEL s 1-0', 'XCLAIM s g bob 0 1-0 FORCE JUSTID')),
    target: 'redis-7.2',
    deeds: [[/^To keep such ids in future/]],
    holds: { ...AB, s: '' },
  },

  'manifest-missing': { files: PARTS },
  'manifest-empty': { files: { ...PARTS, ...manifest() } },
  'manifest-bad-line': { files: { ...PARTS, ...part('manifest', `${line(BASE)}file appendonly.a`) } },
  'manifest-bad-order': {
    files: { ...PARTS, ...part(INCR_2, resp('SET b 5')), ...manifest(BASE, INCR_2, INCR) },
    holds: { a: '1', b: '5' },
  },
  'manifest-missing-part': { files: { ...PARTS, ...manifest(BASE, INCR, INCR_2) }, loses: true },
  'manifest-unlisted-part': [
    {
      files: { ...MULTIPART, ...part(INCR_2, SET_C), ...part('3.incr.aof', resp('INCR c')) },
      holds: { ...AB, c: '4' },
    },
    { files: { ...MULTIPART, ...part(INCR_2, '') }, deeds: [[/^Nothing/]] },
    { files: { ...MULTIPART, ...part('2.base.rdb', RDB) }, deeds: [[/^Nothing/]] },
    { files: { ...MULTIPART, ...part('3.incr.aof', SET_C) }, deeds: [[/^The parts before it are missing/]] },
    // The manifest was cut after its base.
    { files: { ...part('2.base.rdb', RDB), ...part(INCR_2, SET_C), ...manifest('2.base.rdb') }, holds: ABC },
    // An old backup was unpacked over newer parts.
    { files: { ...MULTIPART, ...part(INCR, ''), ...part('2.base.rdb', RDB), ...part(INCR_2, SET_C) }, holds: ABC },
    { files: { ...PARTS, ...part('manifest', '# nothing\n') } },
  ],

  'shard-missing': {
    files: { 'dump-summary.dfs': SHARDS['dump-summary.dfs'], 'dump-0000.dfs': SHARDS['dump-0000.dfs'] },
    deeds: [convertShards('dump-0000.dfs')],
    holds: { a: '1' },
  },
  'shard-mismatch': {
    files: { ...SHARDS, 'dump-0002.dfs': shardSet([[], [], [C]], { 'snapshot-id': 'old' })['dump-0002.dfs'] },
    deeds: [convertShards('dump-0000.dfs', 'dump-0001.dfs')],
  },
  'shard-alone': { files: SHARDS, path: 'dump-0001.dfs', finish: (operator) => convertFiles(operator, ['']) },

  'aof-began-empty': [
    { files: { ...beganEmpty('SET c 3'), ...rdb(RDB) }, holds: ABC },
    { files: { ...log(SET_C), ...rdb(RDB) }, conf: '', target: 'redis-6.2', holds: ABC },
    {
      files: { ...beganEmpty('SET c 4'), ...rdb(saved(A, B, C)) },
      conf: '',
      deeds: [[/^Add --on-conflict first/, (operator) => operator.add('--on-conflict first')]],
      holds: { ...AB, c: '4' },
    },
  ],
  'rdb-unrenamed-save': [
    { files: { 'temp-7.rdb': RDB }, conf: '' },
    { files: { 'temp-7.rdb': RDB }, conf: 'appendonly yes' },
    { files: { 'temp-7.rdb': RDB }, conf: 'appendonly yes', target: 'redis-6.2' },
    {
      files: { ...rdb(RDB), 'temp-7.rdb': saved(A, B, C) },
      conf: '',
      prepare: (operator) => fs.utimesSync(operator.path('dump.rdb'), 1, 1),
    },
  ],
  'side-copy-grown': {
    files: log(LOG),
    prepare: async (operator) => {
      const { savedTo } = await compact(operator.path('appendonly.aof'), { inPlace: true });
      fs.appendFileSync(savedTo, SET_C);
    },
    holds: ABC,
  },

  'target-cannot-load': [
    { files: rdb(snapshot('REDIS0012', A, B)), target: 'valkey-9.0' },
    { files: MULTIPART, target: 'redis-6.2' },
    { files: MULTIPART, conf: '', target: 'redis-6.2' },
    {
      files: log(LOG, resp(['FUNCTION', 'LOAD', "#!lua name=l\nredis.register_function('f', tostring)"])),
      target: 'redis-6.2',
      deeds: [allowLoss],
      loses: true,
    },
    { files: log(fs.readFileSync(fixture('faults/vadd-cas.aof'))), target: 'redis-8.8', holds: { v: '2' } },
  ],
  'config-cannot-start': [
    { files: log(LOG, SET_C.subarray(0, -4)), conf: 'aof-load-truncated no' },
    {
      files: rdb(RDB),
      conf: 'logfile logs/redis.log',
      deeds: [[/^Make that directory/, (operator) => operator.put('logs/.keep', '')]],
    },
    {
      files: rdb(LOG),
      conf: '',
      deeds: [
        [
          /^Rename it appendonly.aof, and set "appendonly yes"/,
          (operator) => {
            fs.renameSync(operator.path('dump.rdb'), operator.path('appendonly.aof'));
            operator.configure('appendonly yes');
          },
        ],
      ],
    },
  ],
  'config-ignores-data': [
    { files: rdb(RDB), conf: 'appendonly yes', deeds: [FROM_SNAPSHOT] },
    { files: { ...beganEmpty(), ...rdb(RDB) }, conf: '', deeds: [FROM_SNAPSHOT] },
    { files: MULTIPART, conf: 'appendonly no', deeds: [setting(/^Set "appendonly yes"/, 'appendonly yes')] },
    {
      files: log(resp('MULTI'), LOG, resp('EXEC')),
      conf: 'user default off\nuser tester on nopass +@all ~*',
      target: 'redis-7.2',
    },
    // Every key was deleted, and the log then rewritten.
    {
      files: { ...rdb(RDB), ...part('2.base.rdb', saved()), ...part(INCR_2, ''), ...manifest('2.base.rdb', INCR_2) },
      conf: '',
      deeds: [[/^Nothing, if those keys were deleted on purpose/]],
      holds: {},
    },
  ],

  'policy-too-old': { files: rdb(saved(aux('ctime', 1e9), A, B)), flags: '--max-age 1h', deeds: [[/still saves/]] },
  'policy-too-few-keys': { files: rdb(RDB), conf: '', flags: '--min-keys 3' },
  'policy-missing-key': { files: rdb(RDB), flags: '--require-key c' },
  'policy-no-checksum': {
    files: rdb(bytes(RDB.subarray(0, -8), Buffer.alloc(8))),
    flags: '--require-checksum',
    deeds: [setting(/^Set "rdbchecksum yes"/, 'rdbchecksum yes')],
  },
  'policy-shrunk': {
    files: { ...rdb(RDB), older: saved(A, B, C) },
    conf: '',
    flags: `--max-shrink 10 --baseline ${shellWord(`${DIR}/older`)}`,
  },
  'policy-cannot-judge': {
    files: log(LOG),
    flags: '--max-age 1h',
    deeds: [setting(/^Set "aof-timestamp-enabled yes"/, 'aof-timestamp-enabled yes')],
  },
};

test('every finding code has a case', () => {
  const source = fs.readFileSync(path.join(ROOT, 'src/model/finding.ts'), 'utf8');
  const codes = [...source.matchAll(/^ {2}\| '([a-z-]+)'/gm)].map(([, code]) => code);
  expect(Object.keys(CASES).sort()).toEqual(codes.sort());
});

const ROWS = Object.entries(CASES).flatMap(([code, cases]) =>
  [cases].flat().map((row, index) => [code, index + 1, { holds: AB, ...row }]),
);

describeWithReleases(
  'redis-6.2',
  'redis-7.2',
  'redis-8.8',
  'valkey-9.0',
)('the advice leads to the right data', () => {
  test.each(ROWS)('%s, case %i', async (code, _, row) => {
    const { files, conf, target, server = target ?? 'redis-7.2', flags = '', deeds = [], loses = false } = row;
    const hasLog = Object.keys(files).some((name) => name.startsWith('appendonly'));
    const operator = new Operator(files, `appendonly ${hasLog ? 'yes' : 'no'}\n${conf ?? ''}`);
    await row.prepare?.(operator);

    const subject = conf === undefined ? shellWord(path.join(DIR, row.path ?? '')) : '--config redis.conf';
    operator.run(`rdbkit check ${subject} ${flags} ${target ? `--target ${target}` : ''}`);
    expect(operator.output).toContain(code);
    await operator.follow(deeds);
    await row.finish?.(operator);

    const story = operator.lines.join('\n');
    expect(
      operator.lines.findIndex((run) => run.includes('--allow-loss')),
      story,
    ).toBe(loses ? 2 : -1);
    if (server) expect(await operator.dataAfterStart(server), story).toEqual(row.holds);
  });
});
