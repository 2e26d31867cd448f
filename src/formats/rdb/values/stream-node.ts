/**
 * One node of a stream: a listpack of entries, stored relative to the node's master id.
 *
 *   live count, deleted count, F, F field names, 0
 *   { flags, ms delta, seq delta, F values,                 F + 3  }      if flags has SAME_FIELDS
 *   { flags, ms delta, seq delta, n, n { field, value },    2n + 4 }      otherwise
 *
 * The last number of an entry lets a server walk backwards. Deltas wrap around at 2^64.
 */
import { addUnsigned } from '../../../bytes/int64.js';
import { Slice } from '../../../bytes/slice.js';
import { compareIds, formatId, type StreamId } from '../../../model/stream.js';
import type { Entries } from '../packed/entries.js';
import type { ValueContext } from './context.js';

const DELETED = 1;
export const SAME_FIELDS = 2;

function expectCount(entries: Entries): number {
  const count = Number(entries.expectInteger());
  if (count < 0) throw entries.damage('holds a negative count');
  return count;
}

/** Reads the nodes of one stream in turn, and keeps what the rest of the record is checked against. */
export class NodeWalker {
  length = 0;
  firstId: StreamId | undefined;
  lastId: StreamId | undefined;
  private readonly masterNames: Slice[] = [];
  private readonly pool: Slice[] = [];
  private readonly fields: Slice[] = [];

  constructor(private readonly value: ValueContext) {}

  walk(master: StreamId, entries: Entries): void {
    const live = expectCount(entries);
    const deleted = expectCount(entries);
    const nameCount = expectCount(entries);
    for (let i = 0; i < nameCount; i++) {
      this.masterNames[i] ??= new Slice();
      entries.expect().text(this.masterNames[i]);
    }
    if (entries.expectInteger() !== 0) throw entries.damage('has a malformed master entry');

    const before = this.length;
    for (let left = live + deleted; left > 0; left--) this.readEntry(master, nameCount, entries);
    if (entries.advance()) throw entries.damage('holds more stream entries than it counts');
    if (this.length - before !== live) this.value.warn('rdb-stream-quirk', 'a node miscounts its live entries');
    else if (live === 0) this.value.warn('rdb-stream-quirk', 'a node holds only deleted entries');
  }

  private readEntry(master: StreamId, nameCount: number, entries: Entries): void {
    const { value, fields } = this;
    const flags = Number(entries.expectInteger());
    const ms = addUnsigned(master.ms, entries.expectInteger());
    const id = { ms, seq: addUnsigned(master.seq, entries.expectInteger()) };
    const hasOwnNames = (flags & SAME_FIELDS) === 0;
    const pairs = hasOwnNames ? expectCount(entries) : nameCount;
    const wanted = value.begin() && (flags & DELETED) === 0;
    for (let i = 0; i < 2 * pairs; i++) {
      const isStored = hasOwnNames || i % 2 === 1;
      if (isStored) entries.expect();
      if (!wanted) continue;
      this.pool[i] ??= new Slice();
      fields[i] = isStored ? entries.text(this.pool[i]) : this.masterNames[i >> 1];
    }
    if (entries.expectInteger() !== (hasOwnNames ? 2 * pairs + 4 : pairs + 3)) {
      throw entries.damage(`misstates the size of the entry ${formatId(id)}`);
    }
    if (flags & DELETED) return;

    if (this.lastId && compareIds(id, this.lastId) <= 0) {
      value.flaw('rdb-disorder', `its entry ${formatId(id)} repeats or is out of order`);
    }
    this.firstId ??= id;
    this.lastId = id;
    this.length++;
    if (!wanted) return;
    if (fields.length !== 2 * pairs) fields.length = 2 * pairs;
    value.target.streamEntry(id, fields);
  }
}
