/** Commands that Redis 7.0 lacks. The newest Redis and Valkey confirm the table. */
import { expect, test } from 'vitest';
import { xxh3, xxh128 } from '../../src/engine/math/xxh3.js';
import { describeEachRelease } from '../support/releases.js';
import { expectAgreement } from './agreement.js';
import { session } from './support.js';

const T = 4102444800000;
const read = 'XADD k 1 f a; XADD k 2 f b; XADD k 3 f c; XGROUP CREATE k g 0; XREADGROUP GROUP g c COUNT 2 STREAMS k >';

/** A key in one line: its value, then whichever of its expiry, insert index and pending ids it has. */
function summary({ value, expireAt, insertIndex, groups }) {
  const pending = groups?.flatMap((group) => [
    ...group.pending.map((entry) => entry.slice(0, 3).join(':')),
    ...group.nacked,
  ]);
  return [[value].flat(2).join(' '), expireAt, insertIndex, pending?.join(' ')]
    .filter((part) => part !== undefined)
    .join(' | ');
}

const SCRIPTS = [
  ['both', 'SET k a; SET k b IFEQ a; SET k c IFEQ a', 'b'],
  ['redis', 'SET k a IFNE x; SET k b IFNE a', 'a'],
  ['redis', 'SET k a; SET k b IFDEQ E6C632B61E964E1F; SET k c IFDEQ e6c632b61e964e1f', 'b'],
  ['redis', 'SET k a; DELEX k IFDNE e6c632b61e964e1f; DELEX k IFEQ b', 'a'],
  ['redis', 'SET k a; DELEX k IFNE b', undefined],
  ['valkey', 'SET k a; DELIFEQ k b; APPEND k b; DELIFEQ k ab', undefined],
  ['both', `MSETEX 2 j a k b NX PXAT ${T}; MSETEX 1 k c XX KEEPTTL; MSETEX 2 i a k d XX`, `c | ${T}`],
  [
    'redis',
    `INCREX k BYINT 7 PXAT ${T}; INCREX k UBOUND 7; INCREX k BYINT 9 UBOUND 10 SATURATE PXAT ${T + 1} ENX`,
    `10 | ${T}`,
  ],
  ['redis', `SET k 1 PXAT ${T}; INCREX k BYFLOAT 0.1 PERSIST; INCREX k BYFLOAT -9 LBOUND 0`, '1.1'],
  ['redis', 'MSET a 7 b 1 c 2; BITOP DIFF k a b c', '\x04'],
  ['redis', 'MSET a 1 b 3 c 4; BITOP DIFF1 k a b c', '\x06'],
  ['redis', 'MSET a 5 b 1 c 2; BITOP ANDOR k a b c', '1'],
  ['redis', 'MSET a 1 b 3 c 4; BITOP ONE k a b c', '\x06'],
  ['redis', 'ZADD a 5 x 6 y; SADD b x; ZUNIONSTORE k 2 a b WEIGHTS 1 10 AGGREGATE COUNT', 'y 1 x 11'],
  [
    'both',
    `HSET k a 1 b 2; HPEXPIREAT k ${T} FIELDS 2 a c; HPEXPIREAT k ${T + 1} GT FIELDS 2 a b; HINCRBY k a 1`,
    `a 2 ${T + 1} b 2`,
  ],
  [
    'both',
    `HSETEX k PXAT ${T} FIELDS 3 a 1 b 2 c 3; HSET k a 4; HPERSIST k FIELDS 1 b; HSETEX k KEEPTTL FIELDS 1 c 5`,
    `a 4 b 2 c 5 ${T}`,
  ],
  [
    'both',
    `HSET k a 1 b 2; HSETEX k FNX FIELDS 2 a 3 c 3; HGETEX k PXAT ${T} FIELDS 1 a; HGETDEL k FIELDS 1 b`,
    `a 1 ${T}`,
  ],
  [
    'valkey',
    `HSETEX k XX FIELDS 1 a 1; HSETEX k NX FIELDS 1 b 2; HPEXPIREAT k ${2 ** 50} FIELDS 1 b`,
    `b 2 ${2 ** 50}`,
  ],
  ['valkey', 'GEOADD g 1 1 in 5 5 out; GEOSEARCHSTORE k g BYPOLYGON 3 0 0 3 0 0 3', 'in 3377822707026402'],
  ['redis', `${read}; XDELEX k ACKED IDS 2 1 3; XDELEX k DELREF IDS 1 2`, '1-0 f a 3-0 f c | 1-0:c:1'],
  ['redis', `${read}; XACKDEL k g IDS 2 1 3`, '2-0 f b 3-0 f c | 2-0:c:1'],
  ['redis', `${read}; XACK k g 2; XTRIM k MAXLEN 0 ACKED`, '1-0 f a 3-0 f c | 1-0:c:1'],
  ['redis', `${read}; XADD k MAXLEN 3 DELREF 4 f d`, '2-0 f b 3-0 f c 4-0 f d | 2-0:c:1'],
  [
    'redis',
    `${read}; XNACK k g SILENT IDS 1 2; XNACK k g FAIL IDS 2 1 3 RETRYCOUNT 7 FORCE`,
    '1-0 f a 2-0 f b 3-0 f c | 1-0::7 2-0::0 3-0::7 2-0 1-0 3-0',
  ],
  [
    'redis',
    `${read}; XNACK k g FAIL IDS 1 2; XREADGROUP GROUP g d COUNT 1 CLAIM 0 STREAMS k >`,
    '1-0 f a 2-0 f b 3-0 f c | 1-0:c:1 2-0:d:2',
  ],
  ['redis', 'XADD k IDMP p i 1 f a; XADD k IDMP p i * f b; XADD k IDMP q i 2 f c', '1-0 f a 2-0 f c | '],
  ['redis', 'XADD k IDMPAUTO p 1 a 1 b 2; XADD k IDMPAUTO p * b 2 a 1', '1-0 a 1 b 2 | '],
  [
    'redis',
    'XADD k 1 f a; XCFGSET k IDMP-MAXSIZE 1; XIDMPRECORD k p i 1; XADD k IDMP p i * f b; XADD k IDMP p j 3 f c; XADD k IDMP p i 4 f d',
    '1-0 f a 3-0 f c 4-0 f d | ',
  ],
  [
    'redis',
    'ARSET k 18446744073709551613 a b; ARSET k 18446744073709551614 c d; ARMSET k 5 e 7 f; ARDEL k 7',
    '5 e 18446744073709551613 a 18446744073709551614 b',
  ],
  ['redis', 'ARINSERT k a b; ARSEEK k 9; ARINSERT k c; ARDELRANGE k 8 1', '0 a 9 c | 9'],
  ['redis', 'ARRING k 3 a b c d; ARRING k 2 e', '0 e 1 d | 0'],
  ['redis', 'ARRING k 3 a b c d; ARRING k 5 e', '0 b 1 c 2 d 3 e | 3'],
];

const commandsOf = (script) => script.split('; ').map((line) => line.split(' '));

test.each(SCRIPTS)('%s: %s', (_, script, expected) => {
  const commands = commandsOf(script);
  const { run, keys } = session();
  expect(commands.map((args) => run(args))).not.toContain('cannot-run');
  const key = keys()['0/k'];
  expect(key && summary(key)).toBe(expected);
});

describeEachRelease(
  'the server confirms',
  (release) => {
    const own = SCRIPTS.filter(([product]) => [release.product, 'both'].includes(product));
    test.each(own)('%s: %s', (_, script) => expectAgreement(commandsOf(script), release));
  },
  ({ name }) => name === 'redis-8.8' || name === 'valkey-9.1',
);

const pattern = (length) => Buffer.from(Array.from({ length }, (_, i) => i * 31 + 7));

/** One length for each of XXH3's mixes. */
test.each([
  [0, '2d06800538d394c2', '99aa06d3014798d86001c324468d497f'],
  [3, '15f7093b173d005c', '46f66cb93538156515f7093b173d005c'],
  [8, 'dec6a9a43575982e', '803c675a846cc6c256bb836ceb6d4baa'],
  [16, '7e484c18d74895d0', '650fe308c566747df853dd94614dfa07'],
  [100, '8c97158042fbf926', '7f5a1f03462e52b4d61d8dbff22d515f'],
  [240, 'ccc7375172c41f03', 'de57aab31e77a2ff93e173833f75ab66'],
  [2048, '19f6f9c987331373', 'b318976b177a38c719f6f9c987331373'],
  [2299, '45df565e1828f69b', 'd08b777eb0b850b645df565e1828f69b'],
])('XXH3 of %i bytes', (length, short, long) => {
  expect([xxh3(pattern(length)), xxh128(pattern(length))].map((hash) => hash.toString(16))).toEqual([short, long]);
});

test('IDMPAUTO derives the iid that a server does', () => {
  const { run, keys } = session();
  run('XADD k IDMPAUTO p 1 a 1 b 2');
  expect(Buffer.from(keys()['0/k'].idmp.records[0][1], 'latin1').toString('hex')).toBe(
    'c5b282935f77a53123e1ff7a302a11f2',
  );
});
