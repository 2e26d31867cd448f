/** Streams: listpacks of entries in a radix tree, and more trees for what each group and consumer has pending. */
import { Fingerprint } from '../../../bytes/fingerprint.js';
import type { Int64 } from '../../../bytes/int64.js';
import type { Slice } from '../../../bytes/slice.js';
import type { MemoryLayout } from '../../../formats/releases.js';
import {
  type StreamConsumer,
  type StreamGroup,
  type StreamId,
  type StreamIdmp,
  ZERO_ID,
} from '../../../model/stream.js';

import { Allocations, type ValueModel } from './allocations.js';
import { entrySize, PACKINGS } from './packed.js';

const ID_SIZE = 16;
const TREE = 24;
/** A tree's node that holds a value; one that holds a run of bytes; what a child adds to one that branches. */
const LEAF = 16;
const RUN = 24;
const CHILD = 10;
/** Older servers do not measure a tree: MEMORY USAGE charges this for every node. */
const GUESSED_NODE = 244;

/** How many leading bytes two 64-bit numbers share. */
function sharedBytes(a: Int64, b: Int64): number {
  let shared = 8;
  for (let x = Number(a), y = Number(b); x !== y; shared--) {
    x = Math.floor(x / 256);
    y = Math.floor(y / 256);
  }
  return shared;
}

/** Counts the nodes of a radix tree of ascending ids. Only the path to the latest id can still branch. */
class IdTree {
  private ids = 0;
  private branches = 0;
  private runs = 0;
  /** Bit n is set if that path branches at byte n. */
  private path = 0;
  private last = ZERO_ID;

  add(id: StreamId): void {
    const { last } = this;
    this.last = id;
    if (this.ids++ === 0) {
      this.runs++;
      return;
    }
    const shared = id.ms === last.ms ? 8 + sharedBytes(id.seq, last.seq) : sharedBytes(id.ms, last.ms);
    const bit = 1 << Math.min(shared, ID_SIZE - 1);
    if (shared < ID_SIZE - 1) this.runs++;
    if ((this.path & bit) === 0) {
      this.branches++;
      // The branch splits a run, which leaves a piece above it, below it, or both.
      this.runs += ((this.path & (bit >> 1)) === 0 ? 1 : 0) + (shared < ID_SIZE - 1 && this.path < bit ? 0 : -1);
    }
    this.path = (this.path & (bit - 1)) | bit;
  }

  addTo(memory: Allocations): void {
    const { ids, branches, runs } = this;
    const size = memory.rounded(TREE) + LEAF * ids + memory.rounded(RUN) * runs + CHILD * (ids + 2 * branches);
    const guess = ID_SIZE * ids + GUESSED_NODE * Math.max(1, ids + branches + runs);
    memory.add(size, memory.layout.measuresTrees ? size : guess);
  }
}

const { listpack } = PACKINGS;
/** The defaults of stream-node-max-entries and stream-node-max-bytes. */
const MOST_ENTRIES = 100;
const LARGEST_NODE = 4096;
const STREAM = 80;
const GROUP = 40;
const CONSUMER = 32;
const PENDING = 24;
/** Where pending entries are indexed: the entry, and the list of groups that wait for it, which MEMORY USAGE misses. */
const INDEXED_PENDING = 64;
const WAITING_GROUPS = 72;
/** About what a name adds to a tree, and what an idempotent producer's record takes besides its id. */
const NAME_NODES = 48;
const IDMP_RECORD = 56;

export class StreamModel implements ValueModel {
  private readonly parts: Allocations;
  private readonly names = new Fingerprint();
  private tree = new IdTree();
  /** Of the node being filled. Entries with the same field names as its first do not repeat them. */
  private entries = 0;
  private size = 0;
  private firstId = ZERO_ID;
  private firstNames = 0;

  constructor(layout: MemoryLayout) {
    this.parts = new Allocations(layout);
  }

  add(id: StreamId, fields: readonly Slice[]): void {
    const names = this.names.reset();
    let namesSize = listpack.integer(fields.length / 2);
    let valuesSize = 0;
    let length = 0;
    for (let i = 0; i < fields.length; i += 2) {
      names.bytes(fields[i]);
      namesSize += entrySize(listpack, fields[i]);
      valuesSize += entrySize(listpack, fields[i + 1]);
      length += fields[i].length + fields[i + 1].length;
    }
    if (this.entries === MOST_ENTRIES || this.size + length >= LARGEST_NODE) this.closeNode();
    if (this.entries++ === 0) {
      this.tree.add(id);
      this.firstId = id;
      this.firstNames = names.c;
      this.size = listpack.empty + 3 * listpack.integer(0) + namesSize;
    }
    const { ms, seq } = this.firstId;
    this.size += listpack.integer(Number(id.ms) - Number(ms)) + listpack.integer(Number(id.seq) - Number(seq));
    this.size += listpack.integer(0) + listpack.integer(fields.length / 2 + 3) + valuesSize;
    if (names.c !== this.firstNames) this.size += namesSize;
  }

  addGroup({ consumers, pending }: StreamGroup): void {
    const { parts } = this;
    const all = new IdTree();
    const owned = new Map<StreamConsumer | undefined, IdTree>(consumers.map((consumer) => [consumer, new IdTree()]));
    for (const { id, consumer } of pending) {
      all.add(id);
      owned.get(consumer)?.add(id);
    }
    for (const tree of [all, ...owned.values()]) tree.addTo(parts);
    for (const { name } of consumers) parts.string(name.length);
    parts.struct(GROUP);
    parts.struct(CONSUMER, consumers.length);
    parts.add(NAME_NODES * (2 + consumers.length), parts.layout.measuresTrees ? undefined : 0);
    if (!parts.layout.indexesPending) parts.struct(PENDING, pending.length);
    else {
      parts.struct(INDEXED_PENDING, pending.length);
      parts.add(WAITING_GROUPS * pending.length, 0);
      all.addTo(parts);
    }
  }

  addIdmp({ producers }: StreamIdmp): void {
    for (const { records } of producers) for (const { iid } of records) this.parts.add(IDMP_RECORD + iid.length);
  }

  finish(memory: Allocations): string {
    this.closeNode();
    memory.struct(STREAM);
    memory.include(this.parts);
    this.tree.addTo(memory);
    this.parts.clear();
    this.tree = new IdTree();
    return 'stream';
  }

  private closeNode(): void {
    if (this.entries > 0) this.parts.packed(this.size);
    this.entries = 0;
    this.size = 0;
  }
}
