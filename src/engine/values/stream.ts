/**
 * A stream. Each entry is one block, and the blocks are kept in order of id:
 *
 *   u64be ms, u64be seq, then for each field name and value: u32le length, bytes
 */
import { type Int64, readUint64BE, writeUint64BE } from '../../bytes/int64.js';
import { Slice } from '../../bytes/slice.js';
import { compareIds, type StreamId, type StreamState, ZERO_ID } from '../../model/stream.js';
import type { Ref } from '../store/arena.js';
import { BlockSequence } from '../store/sequence.js';
import type { Collection, PacedOutput } from './collection.js';
import { type Group, inNameOrder } from './stream-group.js';
import type { Idmp } from './stream-idmp.js';

const ID_BYTES = 16;
const LENGTH_BYTES = 4;
/** The defaults of stream-node-max-entries and stream-node-max-bytes. */
export const NODE_ENTRIES = 100;
const NODE_BYTES = 4096;
/** At most what an entry takes in a server's node beyond what it takes here. */
const NODE_OVERHEAD = 16;

const written = new Slice();

export class Stream extends BlockSequence implements Collection {
  lastId = ZERO_ID;
  maxDeletedId = ZERO_ID;
  entriesAdded: Int64 = 0;
  /** By name, as latin1. */
  readonly groups = new Map<string, Group>();
  idmp: Idmp | undefined = undefined;
  /** Upper bounds on what the stream has held since it was last empty. */
  private heldEntries = 0;
  private heldBytes = 0;

  get type(): 'stream' {
    return 'stream';
  }

  /** A stream with no entries is still a key. */
  override get isEmpty(): boolean {
    return false;
  }

  get state(): StreamState {
    const { size: length, lastId, maxDeletedId, entriesAdded } = this;
    return { length, firstId: length > 0 ? this.idAt(0) : ZERO_ID, lastId, maxDeletedId, entriesAdded };
  }

  idAt(rank: number): StreamId {
    return this.idOf(this.at(rank));
  }

  /** How many entries have a lower id. */
  rankOf(id: StreamId): number {
    return this.rank(id, (entry, target) => compareIds(this.idOf(entry), target) < 0);
  }

  /** The entry's rank, or -1. */
  find(id: StreamId): number {
    const rank = this.rankOf(id);
    return rank < this.size && compareIds(this.idAt(rank), id) === 0 ? rank : -1;
  }

  /** Whether a server surely keeps all entries in one node, also if one more of `extraBytes` is added. */
  fitsOneNode(extraBytes = 0): boolean {
    const entries = this.heldEntries + (extraBytes > 0 ? 1 : 0);
    return this.size === 0 || (entries <= NODE_ENTRIES && this.heldBytes + extraBytes < NODE_BYTES);
  }

  /** Takes what a snapshot says, once the entries are in. */
  restore({ lastId, maxDeletedId, entriesAdded }: StreamState): void {
    Object.assign(this, { lastId, maxDeletedId, entriesAdded });
    if (entriesAdded !== this.size) this.heldBytes = Infinity;
  }

  append(id: StreamId, fields: readonly Slice[]): void {
    const { arena } = this;
    let length = ID_BYTES;
    for (const field of fields) length += LENGTH_BYTES + field.length;
    const entry = arena.allocate(length);
    const { buffer, words, start } = arena.read(entry, written);
    writeUint64BE(buffer, start, id.ms);
    writeUint64BE(buffer, start + 8, id.seq);
    let offset = ID_BYTES;
    for (const field of fields) {
      words.setUint32(start + offset, field.length, true);
      arena.write(entry, offset + LENGTH_BYTES, field);
      offset += LENGTH_BYTES + field.length;
    }
    // A node repeats the field names of its first entry.
    this.heldBytes = (this.size === 0 ? length : this.heldBytes) + length + NODE_OVERHEAD;
    this.heldEntries = this.size === 0 ? 1 : this.heldEntries + 1;
    this.push(entry);
  }

  *emit(output: PacedOutput): Generator<void> {
    const { sink, value: entry } = output;
    const fields: Slice[] = [];
    for (let rank = 0; rank < this.size; rank++) {
      const { buffer, start, end } = this.arena.read(this.at(rank), entry, ID_BYTES);
      let count = 0;
      for (let at = start; at < end; at = fields[count++].end) {
        if (count === fields.length) fields.push(new Slice());
        fields[count].set(buffer, at + LENGTH_BYTES, at + LENGTH_BYTES + buffer.readUInt32LE(at));
      }
      if (count < fields.length) fields.length = count;
      sink.streamEntry(this.idAt(rank), fields);
      if (output.isDue(end - start)) yield;
    }
    sink.streamState(this.state);
    for (const group of inNameOrder(this.groups)) {
      sink.streamGroup(group.toModel());
      if (output.isDue(group.pending.size * ID_BYTES)) yield;
    }
    if (this.idmp !== undefined) sink.streamIdmp(this.idmp.toModel());
  }

  private idOf(entry: Ref): StreamId {
    const buffer = this.arena.buffer(entry);
    const start = this.arena.start(entry);
    return { ms: readUint64BE(buffer, start), seq: readUint64BE(buffer, start + 8) };
  }
}
