import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { keys } from '../../../src/index.js';
import { fixture } from '../../support/files.js';
import { answersOf, decodedOf, double, fieldsOf, holding } from '../../support/modules.js';
import { f64 } from '../../support/rdb.js';

describe.each(['redistimeseries-8.8.rdb', 'redistimeseries-8.8.aof'])('%s', async (file) => {
  const series = await decodedOf(fixture('modules', file));
  const answers = (name) => answersOf('redistimeseries-8.8').filter(({ command }) => command === name);

  test.each(answers('TS.RANGE'))('$key has the samples that TS.RANGE gave', ({ key, reply }) => {
    expect(series[key].samples).toEqual(reply.map(([time, value]) => [time, value === 'NaN' ? 'nan' : Number(value)]));
  });

  test.each(answers('TS.INFO'))('$key is as TS.INFO described it', ({ key, reply }) => {
    const { memoryUsage, chunkCount, rules, ...info } = fieldsOf(reply);
    const { samples, ...own } = series[key];
    expect({
      totalSamples: samples.length,
      firstTimestamp: samples[0]?.[0] ?? 0,
      lastTimestamp: samples.at(-1)?.[0] ?? 0,
      retentionTime: own.retention,
      chunkSize: own.chunkSize,
      chunkType: own.chunkType,
      duplicatePolicy: own.duplicatePolicy,
      labels: Object.entries(own.labels),
      sourceKey: own.sourceKey ?? null,
      ignoreMaxTimeDiff: own.ignoreMaxTimeDiff ?? 0,
      ignoreMaxValDiff: String(own.ignoreMaxValDiff ?? 0),
    }).toEqual(info);
    const rows = own.rules.map((rule) => [
      rule.destination,
      rule.bucket,
      rule.aggregator.toUpperCase(),
      rule.alignment,
    ]);
    expect(rows).toEqual(rules.toSorted((a, b) => (a[0] < b[0] ? -1 : 1)));
  });
});

const [d0, d1] = [double(0), double(1)];
const raw = Buffer.from('0a00000000000000000000000000f03f'.padEnd(64, '0'), 'hex');
const chunks = [1, 10, 1, 32, raw];
const last = [10, d1, 1];

test.each([
  [0, [2, 1, 'a', 'b'], [3, 0, d0], [1, 10, d1]],
  [1, [2, 1, 1, 'a', 'b'], [3, 0, d0], [1, 10, d1]],
  [2, [32, 1, last, 0, 1, 'a', 'b'], [3, 0, d0], chunks],
  [5, [32, 1, last, 0, 0, 1, 'a', 'b'], [3, 0, d0, 1], chunks],
  [7, [32, 1, last, 0, 0, 1, 'a', 'b'], [0, 3, 0, d0], chunks],
  [8, [32, 1, last, 0, 0, 0, d0, 1, 'a', 'b'], [0, 3, 0, d0], chunks],
])('version %i gives the same series as the others', async (version, head, rule, samples) => {
  expect((await decodedOf(holding('TSDB-TYPE', version, 'k', 0, head, 1, 'sums', 60, rule, samples))).k).toEqual({
    kind: 'timeseries',
    retention: 0,
    labels: { a: 'b' },
    rules: [{ destination: 'sums', aggregator: 'sum', bucket: 60, alignment: 0 }],
    chunkSize: 32,
    chunkType: 'uncompressed',
    samples: [[10, 1]],
  });
});

/** A compressed chunk, put together from bits as text. */
function compressed(samples) {
  const bitsOf = (value) => f64(value).readBigUInt64LE();
  let stream = '';
  const put = (value, width) => {
    stream += [...BigInt.asUintN(width, BigInt(value)).toString(2).padStart(width, '0')].reverse().join('');
  };
  let step = 0n;
  let window = { leading: 32, width: 0 };
  for (let index = 1; index < samples.length; index++) {
    const [[before, old], [time, value]] = samples.slice(index - 1);
    const change = time - before - step;
    step = time - before;
    const size = [0, 5, 8, 11, 15, 32, 64].find((width) => BigInt.asIntN(width, change) === change);
    stream += { 0: '0', 5: '10', 8: '110', 11: '1110', 15: '11110', 32: '111110', 64: '111111' }[size];
    if (size > 0) put(change, size);
    const flips = (bitsOf(old) ^ bitsOf(value)).toString(2).padStart(64, '0');
    const [first, end] = [flips.indexOf('1'), flips.lastIndexOf('1') + 1];
    if (first < 0) stream += '0';
    else {
      const fits = first >= window.leading && end <= window.leading + window.width;
      stream += fits ? '10' : '11';
      if (!fits) {
        window = { leading: Math.min(first, 31), width: end - Math.min(first, 31) };
        put(window.leading, 5);
        put(window.width - 1, 6);
      }
      put(BigInt(`0b${flips.slice(window.leading, window.leading + window.width)}`), window.width);
    }
  }
  const data = Buffer.from((stream.match(/.{1,8}/g) ?? []).map((bits) => Number(`0b${[...bits].reverse().join('')}`)));
  return [data.length, samples.length, stream.length, bitsOf(samples[0][1]), samples[0][0], 0, 0, 0, 0, 0, data];
}

test('any samples come back from a compressed chunk, with times beyond 2^53 and NaN', async () => {
  const step = fc.oneof(...[4n, 300n, 2n ** 33n, 2n ** 58n].map((max) => fc.bigInt({ min: 1n, max })));
  const value = fc.oneof(fc.double(), fc.integer({ min: 0, max: 3 }), fc.float());
  const property = fc.property(fc.array(fc.tuple(step, value), { minLength: 1, maxLength: 30 }), async (steps) => {
    const samples = [];
    for (const [more, value] of steps) samples.push([(samples.at(-1)?.[0] ?? 0n) + more, value]);
    const head = ['k', 0, 4096, 2, samples.at(-1)[0], d0, samples.length, 0, 0, 0, d0, 0, 0];
    const [{ decoded }] = await Array.fromAsync(keys(holding('TSDB-TYPE', 9, head, 1, compressed(samples))));
    expect(decoded.samples.map(([time, value]) => [BigInt(time), value])).toEqual(samples);
  });
  await fc.assert(property, { seed: 17, numRuns: 150 });
});
