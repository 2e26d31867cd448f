import { expect, test } from 'vitest';
import { openValue } from '../../../src/formats/modules/index.js';
import { Sink } from '../../../src/model/sink.js';
import { readInto } from '../../replay/support.js';
import { fixture } from '../../support/files.js';
import { answersOf, decodedOf, double, fieldsOf, holding } from '../../support/modules.js';

const FILE = fixture('modules/redisbloom-8.8.rdb');
const decoded = await decodedOf(FILE);

/** What `diff` compares of a key, which has the tables that `dump` leaves out. */
async function partsOf(name) {
  const feeds = [];
  const sink = Object.assign(new Sink(), {
    keyStart: (key) => key.name.latin1() === name && feeds.push(openValue(key.module)) > 0,
    item: (item) => feeds[0].push(item),
  });
  await readInto(FILE, sink);
  return Object.fromEntries([...feeds[0].finish().parts()].map(([, part, content]) => [part, content]));
}

const M = 0xc6a4a7935bd1e995n;
const u64 = (value) => BigInt.asUintN(64, value);
const fold = (value) => value ^ (value >> 47n);

/** MurmurHash64A, for text of fewer than 8 bytes. */
function hash64(text, seed) {
  const tail = Buffer.from(text.padEnd(8, '\0')).readBigUInt64LE();
  return fold(u64(fold(u64((seed ^ u64(BigInt(text.length) * M) ^ tail) * M)) * M));
}

/** MurmurHash2, for one letter. */
function hash32(letter, seed) {
  const first = Math.imul(seed ^ 1 ^ letter.charCodeAt(0), 0x5bd1e995);
  const second = Math.imul(first ^ (first >>> 13), 0x5bd1e995);
  return (second ^ (second >>> 15)) >>> 0;
}

const times = (count) => Array.from({ length: count }, (_, index) => index);

/** Each command's reply, worked out from what was decoded. For an INFO, the fields that are not about memory. */
const REPLIES = {
  'BF.INFO': ({ capacity, filters, items, expansion = null }) => ({
    Capacity: capacity,
    'Number of filters': filters.length,
    'Number of items inserted': items,
    'Expansion rate': expansion,
  }),
  'BF.DEBUG': ({ items, filters }) => [
    `size:${items}`,
    ...filters.map(
      ({ bytes, bits, hashes, capacity, items, errorRate }) =>
        `bytes:${bytes} bits:${bits} hashes:${hashes} hashwidth:64 capacity:${capacity} size:${items} ratio:${errorRate}`,
    ),
  ],
  'BF.MEXISTS': ({ filters }, names, parts) =>
    names.map((name) => {
      const a = hash64(name, M);
      const isSet = (bitmap, bit) => (bitmap[bit >> 3] >> (bit & 7)) & 1;
      const bit = (i, bits) => Number(u64(a + BigInt(i) * hash64(name, a)) % BigInt(bits));
      const has = ({ hashes, bits }, at) => times(hashes).every((i) => isSet(parts[`filter ${at}`], bit(i, bits)));
      return Number(filters.some(has));
    }),
  'CF.INFO': (filter) => ({
    'Number of buckets': filter.buckets,
    'Number of filters': filter.filters,
    'Number of items inserted': filter.items,
    'Number of items deleted': filter.deleted,
    'Bucket size': filter.bucketSize,
    'Expansion rate': filter.expansion,
    'Max iterations': filter.maxIterations,
  }),
  'CF.MEXISTS': ({ filters, bucketSize }, names, parts) =>
    names.map((name) => {
      const hash = hash64(name, 0n);
      const mark = (hash % 255n) + 1n;
      const holds = (table, place) => {
        const start = Number(place % BigInt(table.length / bucketSize)) * bucketSize;
        return table.subarray(start, start + bucketSize).includes(Number(mark));
      };
      const places = [hash, hash ^ (mark * 0x5bd1e995n)];
      return Number(times(filters).some((at) => places.some((place) => holds(parts[`filter ${at}`], place))));
    }),
  'CMS.INFO': ({ width, depth, count }) => ({ width, depth, count }),
  'CMS.QUERY': ({ width, depth }, names, { counters }) =>
    names.map((name) =>
      Math.min(...times(depth).map((row) => counters.readUInt32LE(4 * (row * width + (hash32(name, row) % width))))),
    ),
  'TOPK.INFO': ({ k, width, depth, decay }) => ({ k, width, depth, decay: String(decay) }),
  'TOPK.LIST': ({ list }) => list.flat(),
  'TDIGEST.INFO': (digest) => ({
    Compression: digest.compression,
    Capacity: digest.capacity,
    Observations: digest.observations,
  }),
  'TDIGEST.MIN': ({ min }) => String(min),
  'TDIGEST.MAX': ({ max }) => String(max),
  // So few points are each a centroid of their own.
  'TDIGEST.QUANTILE': ({ centroids, observations }, shares) =>
    shares.map((share) => String(centroids[Math.min(share * observations, observations - 1)][0])),
};

test.each(answersOf('redisbloom-8.8'))(
  '$command $key is what RedisBloom gave',
  async ({ command, key, rest, reply }) => {
    const own = REPLIES[command](decoded[key], rest, await partsOf(key));
    if (command.endsWith('.INFO')) expect(fieldsOf(reply)).toMatchObject(own);
    else expect(own).toEqual(reply);
  },
);

test('the error rate is the one that was asked for', () => {
  expect([decoded.bf.errorRate, decoded['bf:fixed'].errorRate]).toEqual([0.01, 0.001]);
});

test.each([
  ['MBbloom--', 3, [5, 1, 5, 10, double(0.01), 7, double(9.6), 96, 0, Buffer.alloc(12), 5], { items: 5, capacity: 10 }],
  ['MBbloomCF', 3, [1, 4, 3, Buffer.alloc(8)], { items: 3, buckets: 4, bucketSize: 2 }],
  ['bloomfltr', 1, [2, 2, double(0.01), double(0.5), 1, 'aa', 10, 'bbbb', 20, 3], { items: 13, capacity: 30 }],
  ['bloomfltr', 1, [2, 2, double(0.01), double(0.5), 1, 10, 'aa', 20, 3, 'bbbb'], { items: 13, capacity: 30 }],
])('%s in version %i has its figures', async (type, version, items, figures) => {
  expect((await decodedOf(holding(type, version, items))).k).toMatchObject(figures);
});
