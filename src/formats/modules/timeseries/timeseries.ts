/**
 * The time series of RedisTimeSeries. A number in brackets is the first version that has the item.
 *
 *   series   key, retention, chunk size, options (1), last time, last value, samples (all 2), duplicate policy (3),
 *            has source, [source] (2), ignored time and value differences (8), labels, rules,
 *            count, { chunk } (2) or else count, { time, value }
 *   rule     destination, bucket, alignment (6), aggregator, start of the open bucket, has samples (9), state
 */

import { add, type Int64 } from '../../../bytes/int64.js';
import { formatDouble } from '../../../bytes/numbers.js';
import { toText } from '../../../bytes/text.js';
import {
  bytes,
  count,
  type Decoder,
  double,
  type Part,
  properties,
  skipIntegers,
  unsigned,
  type ValueFormat,
} from '../format.js';
import { type Chunk, readCompressed, readUncompressed, type Sample } from './chunks.js';

export interface TimeSeries {
  kind: 'timeseries';
  /** In milliseconds; 0 keeps every sample. */
  retention: Int64;
  labels: Map<string, string>;
  rules: Rule[];
  /** Absent if the server's default applies. */
  duplicatePolicy?: string;
  /** The series whose rule fills this one. */
  sourceKey?: string;
  ignoreMaxTimeDiff?: Int64;
  ignoreMaxValDiff?: number;
  chunkSize: number;
  chunkType: 'compressed' | 'uncompressed';
  /** Those within the retention, as TS.RANGE gives them. */
  samples: Iterable<Sample>;
}

interface Rule {
  destination: string;
  aggregator: string;
  bucket: Int64;
  alignment: Int64;
}

const UNCOMPRESSED = 1;
const POLICIES = [undefined, 'block', 'last', 'first', 'min', 'max', 'sum'];
/** From number 1 on. */
const AGGREGATORS = 'min max sum avg count first last range std.p std.s var.p var.s twa countnan countall'.split(' ');

export const timeseries: ValueFormat<TimeSeries> = {
  kind: 'timeseries',
  type: 'TSDB-TYPE',
  commands: /^TS\./,
  versions: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9],
  tentative: [0, 3, 4, 5, 6],
  *decode(version, keeps) {
    bytes(yield);
    const retention = unsigned(yield);
    const chunkSize = count(yield) * (version < 2 ? 16 : 1);
    const isCompressed = version >= 1 && !(count(yield) & UNCOMPRESSED);
    let lastTime: Int64 = 0;
    if (version >= 2) {
      lastTime = unsigned(yield);
      double(yield);
      yield* skipIntegers(1);
    }
    const duplicatePolicy = version >= 3 ? POLICIES.at(count(yield)) : undefined;
    const sourceKey = version >= 2 && count(yield) ? toText(bytes(yield)) : undefined;
    const ignoreMaxTimeDiff = (version >= 8 && unsigned(yield)) || undefined;
    const ignoreMaxValDiff = (version >= 8 && double(yield)) || undefined;
    const labels = new Map<string, string>();
    for (let left = count(yield); left > 0; left--) labels.set(toText(bytes(yield)), toText(bytes(yield)));
    const rules = yield* readRules(version);
    if (!rules) return undefined;

    const loose: Sample[] = [];
    const chunks: Chunk[] = [() => loose];
    for (let left = count(yield); left > 0; left--) {
      if (version >= 2) {
        const chunk = yield* isCompressed ? readCompressed() : readUncompressed();
        if (keeps) chunks.push(chunk);
      } else {
        lastTime = unsigned(yield);
        const value = double(yield);
        if (keeps) loose.push([lastTime, value]);
      }
    }

    const value: TimeSeries = {
      kind: 'timeseries',
      retention,
      labels,
      rules,
      duplicatePolicy,
      sourceKey,
      ignoreMaxTimeDiff,
      ignoreMaxValDiff,
      chunkSize,
      chunkType: isCompressed ? 'compressed' : 'uncompressed',
      // A chunk is freed only when all of its samples are past the retention.
      samples: samplesFrom(retention === 0 ? 0 : add(lastTime, -retention), chunks),
    };
    return { value, isDerived: sourceKey !== undefined, parts: () => partsOf(value) };
  },
};

function samplesFrom(earliest: Int64, chunks: readonly Chunk[]): Iterable<Sample> {
  return {
    *[Symbol.iterator]() {
      for (const chunk of chunks) for (const sample of chunk()) if (sample[0] >= earliest) yield sample;
    },
  };
}

/** In the order of their destinations, since each load reverses the stored one. Undefined at an unknown aggregator. */
function* readRules(version: number): Decoder<Rule[] | undefined> {
  const rules: Rule[] = [];
  for (let left = count(yield); left > 0; left--) {
    const destination = toText(bytes(yield));
    const bucket = unsigned(yield);
    const alignment = version >= 6 ? unsigned(yield) : 0;
    const aggregator: string | undefined = AGGREGATORS[count(yield) - 1];
    if (!aggregator) return undefined;
    yield* skipIntegers(version >= 9 ? 2 : 1);
    for (const read of stateOf(aggregator, version)) read(yield);
    rules.push({ destination, aggregator, bucket, alignment });
  }
  return rules.sort((a, b) => (a.destination < b.destination ? -1 : 1));
}

/** The items in which an aggregator saves its open bucket. No count comes before them. */
function stateOf(aggregator: string, version: number): (typeof double | typeof unsigned | typeof bytes)[] {
  switch (aggregator) {
    case 'min':
    case 'max':
    case 'range':
      return version < 6 ? [double, double, bytes] : [double, double];
    case 'avg':
      return version >= 4 ? [double, double, unsigned] : [double, double];
    case 'first':
      return version >= 3 ? [double, unsigned] : [double];
    case 'std.p':
    case 'std.s':
    case 'var.p':
    case 'var.s':
      return [double, double, unsigned];
    case 'twa':
      return [double, unsigned, double, ...Array.from({ length: 7 }, () => unsigned)];
    default:
      return version >= 3 && version <= 6 ? [double, unsigned] : [double];
  }
}

function* partsOf(series: TimeSeries): Iterable<Part> {
  const { retention, duplicatePolicy, sourceKey, ignoreMaxTimeDiff, ignoreMaxValDiff } = series;
  yield* properties({ retention, duplicatePolicy, sourceKey, ignoreMaxTimeDiff, ignoreMaxValDiff });
  for (const [name, value] of series.labels) yield ['label', name, value];
  for (const { destination, aggregator, bucket, alignment } of series.rules)
    yield ['rule', destination, `${aggregator} ${bucket} ${alignment}`];
  for (const [time, value] of series.samples) yield ['sample', String(time), formatDouble(value)];
}
