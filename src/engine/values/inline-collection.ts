/**
 * An inline collection: a small list, set, sorted set or hash, in one block and with no object or index of its own.
 *
 *   0        4       8     12
 *   +--------+-------+-----+---------+-------+
 *   | length | start | end | records | spare |     record = u8 name size, u8 value size, name, value
 *   +--------+-------+-----+---------+-------+
 *
 * `start` and `end` bound the live records within the payload. The value is a field's, a little-endian score, or empty.
 *
 * Most keys are only ever added to, and nothing that an addition does depends on what is there. So it appends a record
 * without a search, and of the records with one name the first gives the place and the last the value. The others go
 * when the block is full. A command that must look inside has the key converted to the ordinary form, for good.
 *
 * The records that repeat a name are found in a small table that compares the names where they lie. With a
 * FingerprintSet in its place, replaying the benchmark's log takes 4% more processor time.
 */

import { areEqualWords } from '../../bytes/bytes.js';
import { hashOfWords } from '../../bytes/name-hash.js';
import { Slice } from '../../bytes/slice.js';
import type { Sink } from '../../model/sink.js';
import { type Arena, NONE, type Ref } from '../store/arena.js';
import { ScoreColumns } from '../store/score-order.js';

export const INLINE_TYPES = ['list', 'set', 'zset', 'hash'] as const;
export type InlineType = (typeof INLINE_TYPES)[number];

const START = 1;
const END = 2;
const HEADER_BYTES = 8;
const SIZES_BYTES = 2;
const LONGEST_STRING = 255;
/** Of live records. Twice this still shares a page of the arena. */
const MOST_BYTES = 24 * 1024;
const MOST_RECORDS = (2 * MOST_BYTES) / SIZES_BYTES;

const NOTHING = new Slice();
const SCORE = new Slice().allocate(8);

const sizeAt = (buffer: Buffer, record: number): number => SIZES_BYTES + buffer[record] + buffer[record + 1];

/** Records on their way into an inline value. */
export class Draft {
  readonly records = new Slice().allocate(MOST_BYTES);

  get length(): number {
    return this.records.end;
  }

  reset(): this {
    this.records.end = 0;
    return this;
  }

  /** Returns false, and adds nothing, if it does not fit. */
  add(name: Slice, value = NOTHING): boolean {
    const { buffer, words, end } = this.records;
    if (name.length > LONGEST_STRING || value.length > LONGEST_STRING) return false;
    if (end + SIZES_BYTES + name.length + value.length > MOST_BYTES) return false;
    buffer[end] = name.length;
    buffer[end + 1] = value.length;
    this.records.end = value.copyTo(buffer, words, name.copyTo(buffer, words, end + SIZES_BYTES));
    return true;
  }

  /** -0 does not fit, since it would not replace a score of 0. */
  addScored(name: Slice, score: number): boolean {
    SCORE.words.setFloat64(0, score, true);
    return !Object.is(score, -0) && this.add(name, SCORE);
  }
}

/** The operations on all inline values of an arena. */
export class InlineCollections {
  readonly draft = new Draft();
  /** See lookahead.ts. */
  residue = 0;
  /** The records that `select` found: their buffer, and their positions in it. */
  private buffer = NOTHING.buffer;
  private readonly records = new Int32Array(MOST_RECORDS);
  /** Open addressing from a name to 1 + its index in `records`. */
  private readonly table = new Uint16Array(2 ** 16);
  private readonly first = new Slice();
  private readonly second = new Slice();

  constructor(private readonly arena: Arena) {}

  /** Appends the draft to `block`, which may be NONE. Returns where it is then, or NONE if it would be too large. */
  append(block: Ref, type: InlineType): Ref {
    const { arena, draft } = this;
    let target = block;
    if (block === NONE) target = this.allocate(draft.length);
    else if (arena.word(block, END) + draft.length > arena.length(block)) target = this.makeRoom(block, type);
    if (target === NONE) return NONE;
    const end = arena.word(target, END);
    arena.write(target, end, draft.records);
    arena.setWord(target, END, end + draft.length);
    return target;
  }

  /** Removes the first element of a list, and returns whether any is left. */
  shift(block: Ref): boolean {
    const { arena } = this;
    const start = arena.word(block, START);
    const next = start + sizeAt(arena.buffer(block), arena.start(block) + start);
    arena.setWord(block, START, next);
    return next < arena.word(block, END);
  }

  /** The live records, valid until the block changes. */
  read(block: Ref, into: Slice): Slice {
    const { arena } = this;
    const start = arena.start(block);
    return into.set(arena.buffer(block), start + arena.word(block, START), start + arena.word(block, END));
  }

  /** Gives `sink` the opcodes of these records, as the ordinary form would. */
  emit(records: Slice, type: InlineType, sink: Pick<Sink, 'element' | 'scored' | 'field'>): void {
    const count = this.select(records, type);
    const { first: name, second: value } = this;
    if (type === 'zset') this.sortByScore(count);
    for (let i = 0; i < count; i++) {
      const record = this.records[i];
      this.name(record, name);
      if (type === 'zset') sink.scored(name, this.score(record));
      else if (type !== 'hash') sink.element(name, undefined);
      else sink.field(name, value.set(name.buffer, name.end, name.end + name.buffer[record + 1]), undefined);
    }
  }

  name(record: number, into: Slice): Slice {
    return into.set(this.buffer, record + SIZES_BYTES, record + SIZES_BYTES + this.buffer[record]);
  }

  private score(record: number): number {
    const { words, end } = this.name(record, this.second);
    return words.getFloat64(end, true);
  }

  private sortByScore(count: number): void {
    const { records } = this;
    const columns = ScoreColumns.for(count);
    for (let i = 0; i < count; i++) columns.set(i, records[i], this.score(records[i]));
    const sorted = columns.sort(count, this);
    for (let i = 0; i < count; i++) records[i] = sorted[i];
  }

  private allocate(bytes: number): Ref {
    const { arena } = this;
    const block = arena.allocate(HEADER_BYTES + bytes);
    arena.setWord(block, START, HEADER_BYTES);
    arena.setWord(block, END, HEADER_BYTES);
    return block;
  }

  /** Moves the records that count to a block of twice the size that they and the draft need. */
  private makeRoom(block: Ref, type: InlineType): Ref {
    const { arena, records } = this;
    this.residue ^= arena.prefetchRest(block, MOST_BYTES);
    const count = this.select(this.read(block, this.first), type);
    const { buffer } = this;
    let bytes = this.draft.length;
    for (let i = 0; i < count; i++) bytes += sizeAt(buffer, records[i]);
    if (bytes > MOST_BYTES) return NONE;
    const target = this.allocate(2 * bytes);
    let end = HEADER_BYTES;
    for (let i = 0; i < count;) {
      // Neighbours are copied at once.
      const from = records[i];
      let to = from;
      while (i < count && records[i] === to) to += sizeAt(buffer, records[i++]);
      arena.write(target, end, this.first.set(buffer, from, to));
      end += to - from;
    }
    arena.setWord(target, END, end);
    arena.free(block);
    return target;
  }

  /** Finds the records that count, in order, and returns how many they are. */
  private select({ buffer, words, start, end }: Slice, type: InlineType): number {
    const { records, table } = this;
    this.buffer = buffer;
    let all = 0;
    for (let record = start; record < end; record += sizeAt(buffer, record)) records[all++] = record;
    if (type === 'list' || all < 2) return all;

    const mask = -1 >>> (Math.clz32(all) - 1);
    for (let slot = 0; slot <= mask; slot++) table[slot] = 0;
    let count = 0;
    for (let i = 0; i < all; i++) {
      const record = records[i];
      const size = buffer[record];
      const name = record + SIZES_BYTES;
      let slot = hashOfWords(words, name, name + size) & mask;
      for (; table[slot] !== 0; slot = (slot + 1) & mask) {
        const other = records[table[slot] - 1];
        if (buffer[other] === size && areEqualWords(words, name, words, other + SIZES_BYTES, size)) break;
      }
      if (table[slot] === 0) table[slot] = ++count;
      records[table[slot] - 1] = record;
    }
    return count;
  }
}
