/**
 * Lists the stored records of one snapshot by their fingerprints, for common-records.ts. Common values are not decoded, but
 * the snapshot is checked as always. It is a task of the worker pool, so that two snapshots can be read at once.
 *
 * The rows cover the file from its first byte up to its checksum. Each is six 32-bit words:
 *
 *   | fingerprint of database and name (3) | of type, value and expiry (2) | size << 8, and what these bytes are |
 *
 * Values are compared only under one name, for which 64 bits are ample. Names are not checked for repeats here.
 */

import type { Slice } from '../../bytes/slice.js';
import { checksumSize, HEADER_SIZE } from '../../formats/rdb/format.js';
import { RdbReader } from '../../formats/rdb/reader.js';
import { fingerprintAsIndexed } from '../../formats/rdb/repeat-finder.js';
import { valueTypes } from '../../formats/rdb/value-types.js';
import { Feed } from '../../io/feed.js';
import { Resources } from '../../io/job.js';
import { innerContent } from '../../io/layer.js';
import type { Parcel } from '../../io/pool/pipe.js';
import type { Task } from '../../io/pool/pool.js';
import { isError } from '../../model/finding.js';
import { KEY_TYPES, type Key } from '../../model/key.js';
import type { KeyTable } from '../../model/key-table.js';
import type { LoadSettings, SnapshotHeader } from '../../model/server.js';
import { Sink } from '../../model/sink.js';
import type { KeySelection } from '../../options.js';
import { KeyFilter } from '../../replay/key-filter.js';
import { ValueDigest } from '../../replay/value-digest.js';

export const ROW = { NAME: 0, VALUE: 3, SIZE_AND_KIND: 5, WORDS: 6 };
/**
 * A row's kind, unless it is a key to compare, whose kind is the index of its type in KEY_TYPES. An `UNCOMPARED` key has a
 * row without bytes, and those are in the `OTHER` rows after it.
 */
export const KIND = { UNSELECTED: 253, UNCOMPARED: 254, OTHER: 255 };
const PARCEL_WORDS = ROW.WORDS << 14;
const LARGEST_SIZE = 1 << 23;

export interface ListOptions {
  header: SnapshotHeader;
  settings: LoadSettings | undefined;
  /** A row says nothing of a key's size, and one that is unselected is never matched with its other state. */
  selection: Omit<KeySelection, 'expiry' | 'largerThan'>;
  /** A key that expires before this time is not selected. */
  cutoff: number;
  ignoreExpiry: boolean;
}

/** It follows the last rows, if they can be relied on. */
type ListNote = 'sound';

class RecordList extends ValueDigest {
  /** Set for a name of many kilobytes, and for KeyDB, which puts members' expiries after their key's record. */
  isUnfit = false;
  private words = new Int32Array(PARCEL_WORDS);
  private length = 0;
  private covered = 0;
  private isDigested = false;
  private readonly filter: KeyFilter;
  /** By type byte. */
  private readonly kinds: number[];

  constructor(private readonly order: ListOptions) {
    super(new Sink(), { streamCounters: true });
    this.filter = new KeyFilter(order.selection);
    this.kinds = Array.from(valueTypes(order.header), (known) => (known ? KEY_TYPES.indexOf(known.type) : -1));
  }

  override aux(name: Slice): void {
    this.isUnfit ||= name.view().toString('latin1', 0, 6) === 'keydb-';
  }

  /** The index vouches for no module's value, and for no stream with consumer groups. Those are digested instead. */
  override keyStart(key: Key): boolean {
    this.isDigested = key.type === 'module' || key.type === 'stream';
    return this.isDigested && super.keyStart(key);
  }

  override keyEnd(key: Key): void {
    const { name, db, offset, size, expireAt } = key;
    const { cutoff, ignoreExpiry } = this.order;
    const value = this.finishValue()
      .number(key.module?.version)
      .number(ignoreExpiry ? undefined : expireAt);
    const isSelected = (expireAt === undefined || expireAt >= cutoff) && this.filter.accepts(key);
    this.coverUpTo(offset);
    const at =
      this.isDigested && isSelected && size <= LARGEST_SIZE
        ? this.push(size, KEY_TYPES.indexOf(key.type))
        : this.push(0, KIND.UNCOMPARED);
    const fingerprint = fingerprintAsIndexed(name, db);
    if (fingerprint) this.words.set(fingerprint.subarray(0, 3), at + ROW.NAME);
    else this.isUnfit = true;
    this.words[at + ROW.VALUE] = value.finish().b;
    this.words[at + ROW.VALUE + 1] = value.c;
  }

  /** Nothing stands between it and the reader, so all the rows are on offer. */
  override takeKeys(table: KeyTable): boolean {
    const { filter, kinds } = this;
    const { cutoff, ignoreExpiry } = this.order;
    const [names, values] = [table.nameFingerprints, table.valueFingerprints()];
    this.coverUpTo(table.offset(0));
    for (let row = 0; row < table.length; row++) {
      const expireAt = table.expireAt(row);
      const isSelected = (expireAt < 0 || expireAt >= cutoff) && (filter.isOpen || filter.accepts(table.key(row)));
      const at = this.push(
        table.end(row) - table.start(row),
        isSelected ? kinds[table.typeByte(row)] : KIND.UNSELECTED,
      );
      const { words } = this;
      // No expiry must be 0, since the two words of -1 would be those of 2 ** 32 - 1.
      const expiry = ignoreExpiry ? 0 : expireAt + 1;
      for (let word = 0; word < 3; word++) words[at + ROW.NAME + word] = names[3 * row + word];
      words[at + ROW.VALUE] = values[3 * row + 1] ^ expiry;
      words[at + ROW.VALUE + 1] = values[3 * row + 2] ^ (expiry / 2 ** 32);
    }
    return true;
  }

  coverUpTo(offset: number): void {
    while (this.covered < offset) this.push(Math.min(offset - this.covered, LARGEST_SIZE), KIND.OTHER);
  }

  /** The rows since the last call, in parcels that a pipe does not divide. */
  *take(last?: 'sound'): Generator<Parcel<ListNote>> {
    const { words, length } = this;
    this.length = 0;
    for (let at = 0; at < length; at += PARCEL_WORDS) {
      const bytes = Buffer.from(words.buffer, 4 * at, 4 * Math.min(length - at, PARCEL_WORDS));
      yield { bytes };
    }
    if (last) yield { bytes: Buffer.alloc(0), note: last };
  }

  /** Adds a row, and returns where it starts. */
  private push(size: number, kind: number): number {
    const at = this.length;
    if (at === this.words.length) {
      const larger = new Int32Array(2 * at);
      larger.set(this.words);
      this.words = larger;
    }
    this.words[at + ROW.SIZE_AND_KIND] = (size << 8) | kind;
    this.length += ROW.WORDS;
    this.covered += size;
    return at;
  }
}

/** It gives up without a word at any error, and at bytes after the checksum. Whoever reads the file next will say why. */
async function* listRecords(feed: Feed, options: ListOptions): AsyncIterableIterator<Parcel<ListNote>> {
  const { header, settings } = options;
  const { cursor } = feed;
  const list = new RecordList(options);
  let hasError = false;
  await feed.peek(HEADER_SIZE);
  cursor.take(HEADER_SIZE);
  cursor.commit();
  const reader = new RdbReader(cursor, {
    header,
    settings,
    sink: list,
    report: (fault) => (hasError ||= isError(fault)),
    ignoreRepeats: true,
    isIndexed: true,
  });
  for (let outcome = reader.read(); outcome !== 'end'; outcome = reader.read()) {
    if (outcome !== 'more' || hasError || list.isUnfit) return;
    yield* list.take();
    // A sound file never ends while the index is waiting for a record's end.
    if (!(await feed.more())) return;
  }
  list.coverUpTo(cursor.offset - checksumSize(header));
  const isAtEnd = (await feed.peek(1)).length === 0 && !feed.layerFault;
  if (isAtEnd && !hasError && !list.isUnfit) yield* list.take('sound');
}

export const LIST_RECORDS: Task<ListOptions, never, ListNote> = {
  name: 'records',
  async *run(options, input) {
    const content = innerContent(false, async function* () {
      for await (const { bytes } of input) yield bytes;
    });
    const resources = new Resources();
    try {
      yield* listRecords(new Feed(content, resources), options);
    } finally {
      await resources.release();
    }
  },
};
