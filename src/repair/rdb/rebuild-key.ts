/** Writing a key afresh from the members that can be read: without repeats, in order, and with no impossible number. */

import { FingerprintSet } from '../../bytes/fingerprint-set.js';
import type { Int64 } from '../../bytes/int64.js';
import { Slice } from '../../bytes/slice.js';
import { RdbReader } from '../../formats/rdb/reader.js';
import { LATEST_FIELD_EXPIRY } from '../../formats/rdb/values/hash.js';
import { KeyEncoder } from '../../formats/rdb/write/key.js';
import { firstReaderOf } from '../../formats/releases.js';
import type { Seekable } from '../../io/content.js';
import { Cursor, LARGEST_STEP } from '../../io/cursor.js';
import type { Key, KeyType } from '../../model/key.js';
import { Relay } from '../../model/relay.js';
import type { SnapshotHeader } from '../../model/server.js';
import { compareIds, type StreamId, type StreamState } from '../../model/stream.js';
import type { DamagedKey } from './gaps.js';

interface RebuiltKey {
  /** The record, from its expiry to its value. */
  bytes: Buffer;
  members: number;
}

const COLLECTIONS = new Set<KeyType>(['list', 'set', 'zset', 'hash', 'stream', 'array']);

/** Of repeated members the first stands, which is the one that a server's look-up finds. */
class MemberFilter extends Relay {
  members = 0;
  private type: KeyType | undefined;
  private readonly seen = new FingerprintSet();
  private readonly cells = new Map<Int64, Buffer>();
  private entries: { id: StreamId; fields: Slice[] }[] = [];

  override keyStart(key: Key): boolean {
    // The bytes may reach past the first key.
    if (this.type !== undefined) return false;
    this.type = key.type;
    return super.keyStart(key);
  }

  override element(value: Slice, expireAt: Int64 | undefined): void {
    if (this.type === 'list' || this.seen.add(value)) this.counted(() => super.element(value, expireAt));
  }

  override scored(member: Slice, score: number): void {
    if (!Number.isNaN(score) && this.seen.add(member)) this.counted(() => super.scored(member, score));
  }

  override field(name: Slice, value: Slice, expireAt: Int64 | undefined): void {
    const isPossible = expireAt === undefined || (expireAt >= 0 && expireAt <= LATEST_FIELD_EXPIRY);
    if (this.seen.add(name)) this.counted(() => super.field(name, value, isPossible ? expireAt : undefined));
  }

  /** In an array a repeat overwrites. */
  override cell(index: Int64, value: Slice): void {
    this.cells.set(index, value.copy());
  }

  override streamEntry(id: StreamId, fields: readonly Slice[]): void {
    this.entries.push({ id, fields: fields.map((field) => Slice.of(field.copy())) });
  }

  override streamState(state: StreamState): void {
    const ids = this.flushEntries();
    const last = ids.at(-1);
    const lastId = last && compareIds(last, state.lastId) > 0 ? last : state.lastId;
    const entriesAdded = BigInt(state.entriesAdded) < ids.length ? ids.length : state.entriesAdded;
    super.streamState({ ...state, length: ids.length, firstId: ids[0] ?? state.firstId, lastId, entriesAdded });
  }

  override keyEnd(key: Key): void {
    this.flushEntries();
    for (const [index, value] of [...this.cells].sort(([a], [b]) => (a < b ? -1 : 1))) {
      this.counted(() => super.cell(index, Slice.of(value)));
    }
    super.keyEnd(key);
  }

  private flushEntries(): StreamId[] {
    const sorted = this.entries.sort((a, b) => compareIds(a.id, b.id));
    const distinct = sorted.filter(({ id }, i) => i === 0 || compareIds(sorted[i - 1].id, id) !== 0);
    for (const { id, fields } of distinct) this.counted(() => super.streamEntry(id, fields));
    this.entries = [];
    return distinct.map(({ id }) => id);
  }

  private counted(emit: () => void): void {
    this.members++;
    emit();
  }
}

/** Reads the key as far as it is sound. Undefined if it yields no member. */
export function rebuildKey(file: Seekable, header: SnapshotHeader, damaged: DamagedKey): RebuiltKey | undefined {
  const { type, start } = damaged.key;
  const size = (damaged.soundUpTo ?? start) - start;
  if (!COLLECTIONS.has(type) || size > LARGEST_STEP) return undefined;
  const encoder = new KeyEncoder(firstReaderOf(header));
  const sink = new MemberFilter(encoder);
  const reader = new RdbReader(new Cursor(file.read(start, size), start), { header, sink, report: () => {} });
  reader.read();
  reader.abandon();
  return sink.members > 0 ? { bytes: Buffer.from(encoder.records.take()), members: sink.members } : undefined;
}
