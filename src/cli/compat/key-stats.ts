/** The figures of valkey-check-rdb's `--stats`: keys and their elements, by database and type. */

import { formatDouble } from '../../bytes/numbers.js';
import type { Slice } from '../../bytes/slice.js';
import type { Key, KeyType } from '../../model/key.js';
import { Sink } from '../../model/sink.js';

/** A percentile is exact below 2^11. Above that it is rounded up to this many significant bits, as Valkey's is. */
const PRECISION = 11;
/** The defaults of zset-max-listpack-entries and zset-max-listpack-value. */
const SMALL_ZSET = { members: 128, memberSize: 64 };

/** Whole numbers, of which it keeps no more than percentiles need. */
export class Distribution {
  count = 0;
  sum = 0;
  max = 0;
  /** How many values there are, by what they round up to. */
  private readonly buckets = new Map<number, number>();

  add(value: number): void {
    this.count++;
    this.sum += value;
    this.max = Math.max(this.max, value);
    const width = value < 2 ** PRECISION ? 1 : 2 ** (32 - Math.clz32(value) - PRECISION);
    this.fill(value - (value % width) + width - 1, 1);
  }

  merge({ count, sum, max, buckets }: Distribution): void {
    this.count += count;
    this.sum += sum;
    this.max = Math.max(this.max, max);
    for (const [top, values] of buckets) this.fill(top, values);
  }

  percentile(percent: number): number {
    let rank = Math.max(1, Math.round((percent / 100) * this.count));
    for (const [top, values] of [...this.buckets].sort(([a], [b]) => a - b)) {
      rank -= values;
      if (rank <= 0) return top;
    }
    return 0;
  }

  private fill(top: number, values: number): void {
    this.buckets.set(top, (this.buckets.get(top) ?? 0) + values);
  }
}

/** The keys of one type in one database. */
export class TypeStats {
  expires = 0;
  expired = 0;
  nameBytes = 0;
  /** One value for each key: how many elements it has. */
  readonly lengths = new Distribution();
  /** One value for each element: its bytes. */
  readonly sizes = new Distribution();
}

/** Here a whole number too takes an exponent, once it ends in eight zeros. */
function scoreSize(score: number): number {
  const text = formatDouble(score);
  return (text.endsWith('00000000') && Number.isInteger(score) ? score.toExponential() : text).length;
}

export class KeyStats extends Sink {
  readonly databases = new Map<number, Map<KeyType, TypeStats>>();
  /** The elements of the key being read, which count only if it turns out whole. */
  private sizes = new Distribution();
  private longestMember = 0;
  private streamEntries = 0;

  /** `now` is in Unix milliseconds. */
  constructor(private readonly now: number) {
    super();
  }

  override selectDb(db: number): Map<KeyType, TypeStats> {
    const types = this.databases.get(db) ?? new Map<KeyType, TypeStats>();
    this.databases.set(db, types);
    return types;
  }

  override keyStart(): boolean {
    this.sizes = new Distribution();
    this.longestMember = 0;
    this.streamEntries = 0;
    return true;
  }

  override string(value: Slice): void {
    this.sizes.add(value.length);
  }

  override element(value: Slice): void {
    this.sizes.add(value.length);
  }

  override scored(member: Slice, score: number): void {
    this.longestMember = Math.max(this.longestMember, member.length);
    this.sizes.add(member.length + scoreSize(score));
  }

  override field(name: Slice, value: Slice): void {
    this.sizes.add(name.length + value.length);
  }

  override cell(_index: unknown, value: Slice): void {
    this.sizes.add(value.length);
  }

  /** A stream's length counts entries, but its sizes are those of single fields. */
  override streamEntry(_id: unknown, fields: readonly Slice[]): void {
    this.streamEntries++;
    for (let i = 0; i < fields.length; i += 2) this.field(fields[i], fields[i + 1]);
  }

  override keyEnd(key: Key): void {
    if (key.integrity !== 'whole') return;
    const { sizes } = this;
    // A value that only its module can take apart is one element, the size of its record.
    if (sizes.count === 0 && key.type !== 'stream') sizes.add(key.size);

    const types = this.selectDb(key.db);
    const stats = types.get(key.type) ?? new TypeStats();
    types.set(key.type, stats);
    stats.nameBytes += key.name.length;
    if (key.expireAt !== undefined) stats.expires++;
    if (key.expireAt !== undefined && key.expireAt < this.now) stats.expired++;
    stats.lengths.add(this.lengthOf(key));
    stats.sizes.merge(sizes);
  }

  /** In a sorted set that it would load as a listpack, Valkey counts a member and its score as two elements. */
  private lengthOf({ type, encoding }: Key): number {
    const { count } = this.sizes;
    if (type === 'stream') return this.streamEntries;
    if (type !== 'zset' || count > SMALL_ZSET.members) return count;
    return encoding !== 'skiplist' || this.longestMember <= SMALL_ZSET.memberSize ? 2 * count : count;
  }
}
