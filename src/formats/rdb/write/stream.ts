/** Streams, in the newest layout that the target reads. Nodes are rebuilt from the live entries, so none is empty. */
import { type Int64, MAX_UINT64, toInt64 } from '../../../bytes/int64.js';
import { Slice } from '../../../bytes/slice.js';
import type { Key } from '../../../model/key.js';
import type { Server } from '../../../model/server.js';
import {
  DEFAULT_IDMP,
  type PendingEntry,
  type StreamGroup,
  type StreamId,
  type StreamIdmp,
  type StreamState,
  ZERO_ID,
} from '../../../model/stream.js';
import { type Feature, has } from '../../releases.js';
import { TYPE } from '../format.js';
import { LISTPACK_HEADER_SIZE } from '../packed/listpack.js';
import { RAW_ID_SIZE } from '../values/stream-group.js';
import { SAME_FIELDS } from '../values/stream-node.js';
import type { Packer } from './packer.js';
import { RecordBuffer } from './primitives.js';
import { listpackFor, ValueEncoder } from './value.js';

/** The servers' defaults. The count is below 128, so it takes one byte however many entries join the node. */
const MOST_IN_NODE = 100;
const NODE_SIZE = 4096;
const TYPES = [TYPE.STREAM_1, TYPE.STREAM_2, TYPE.STREAM_3, TYPE.STREAM_4, TYPE.STREAM_5];
/** What each layout after the first adds. */
const ADDITIONS: Feature[] = ['stream-counters', 'consumer-active-time', 'stream-idmp', 'stream-nack'];
const NO_IDMP: StreamIdmp = { ...DEFAULT_IDMP, producers: [], added: 0, duplicates: 0 };

function difference(a: Int64, b: Int64): Int64 {
  if (typeof a === 'number' && typeof b === 'number') return a - b;
  return toInt64(BigInt.asIntN(64, BigInt(a) - BigInt(b)));
}

function writeId(out: RecordBuffer, { ms, seq }: StreamId): void {
  out.length(ms);
  out.length(seq);
}

function writeRawId(out: RecordBuffer, { ms, seq }: StreamId): void {
  out.bigEndian(ms);
  out.bigEndian(seq);
}

function writeRawIds(out: RecordBuffer, entries: readonly PendingEntry[]): void {
  out.length(entries.length);
  for (const { id } of entries) writeRawId(out, id);
}

function writeIdmp(out: RecordBuffer, { durationSeconds, maxSize, producers, added, duplicates }: StreamIdmp): void {
  for (const number of [durationSeconds, maxSize, producers.length]) out.length(number);
  for (const { name, records } of producers) {
    out.string(name);
    out.length(records.length);
    for (const { iid, id } of records) {
      out.string(iid);
      writeId(out, id);
    }
  }
  out.length(added);
  out.length(duplicates);
}

export class StreamEncoder extends ValueEncoder {
  private readonly layout: number;
  private readonly node: Packer;
  private inNode = 0;
  private masterId = ZERO_ID;
  private readonly masterNames: Slice[] = [];
  private masterCount = 0;

  private length = 0;
  private firstId = ZERO_ID;
  private lastId = ZERO_ID;
  private state: StreamState | undefined;
  private idmp = NO_IDMP;
  private readonly groups = new RecordBuffer();
  private groupCount = 0;

  constructor(target: Server) {
    super();
    this.layout = 1 + ADDITIONS.filter((feature) => has(target, feature)).length;
    this.node = listpackFor(target);
  }

  override keyStart(key: Key): boolean {
    this.node.clear();
    this.groups.clear();
    this.inNode = this.length = this.groupCount = 0;
    this.firstId = this.lastId = ZERO_ID;
    this.state = undefined;
    this.idmp = NO_IDMP;
    return super.keyStart(key);
  }

  override streamEntry(id: StreamId, fields: readonly Slice[]): void {
    const { node } = this;
    let size = 0;
    for (const field of fields) size += field.length;
    if (this.inNode === MOST_IN_NODE || node.position + size >= NODE_SIZE) this.endNode();
    if (this.inNode++ === 0) this.startNode(id, fields);
    if (this.length++ === 0) this.firstId = id;
    this.lastId = id;

    const pairs = fields.length / 2;
    let isSame = pairs === this.masterCount;
    for (let i = 0; isSame && i < pairs; i++) isSame = fields[2 * i].compare(this.masterNames[i]) === 0;
    node.integer(isSame ? SAME_FIELDS : 0);
    node.integer(difference(id.ms, this.masterId.ms));
    node.integer(difference(id.seq, this.masterId.seq));
    if (!isSame) node.integer(pairs);
    for (let i = isSame ? 1 : 0; i < fields.length; i += isSame ? 2 : 1) node.text(fields[i]);
    node.integer(isSame ? pairs + 3 : 2 * pairs + 4);
  }

  override streamState(state: StreamState): void {
    this.state = state;
  }

  override streamGroup({ name, lastDeliveredId, entriesRead, consumers, pending, nacked }: StreamGroup): void {
    const { groups: out, layout } = this;
    this.groupCount++;
    out.string(name);
    writeId(out, lastDeliveredId);
    if (layout >= 2) out.length(entriesRead < 0 ? MAX_UINT64 : entriesRead);

    const owned = new Map(consumers.map((consumer) => [consumer, [] as PendingEntry[]]));
    out.length(pending.length);
    for (const entry of pending) {
      writeRawId(out, entry.id);
      out.time(entry.deliveryTime);
      out.length(entry.deliveryCount);
      if (entry.consumer) owned.get(entry.consumer)?.push(entry);
    }
    out.length(consumers.length);
    for (const [consumer, entries] of owned) {
      out.string(consumer.name);
      out.time(consumer.seenTime);
      if (layout >= 3) out.time(consumer.activeTime);
      writeRawIds(out, entries);
    }
    if (layout >= 5) writeRawIds(out, nacked);
  }

  override streamIdmp(idmp: StreamIdmp): void {
    this.idmp = idmp;
  }

  finish(): number | undefined {
    this.endNode();
    return this.length === 0 && !this.state ? undefined : TYPES[this.layout - 1];
  }

  /** A stream that was cut off before its state gets the one that its entries imply. */
  override write(out: RecordBuffer): void {
    const { state, length } = this;
    super.write(out);
    out.length(length);
    writeId(out, state?.lastId ?? this.lastId);
    if (this.layout >= 2) {
      writeId(out, this.firstId);
      writeId(out, state?.maxDeletedId ?? ZERO_ID);
      out.length(state?.entriesAdded ?? length);
    }
    out.length(this.groupCount);
    out.append(this.groups);
    if (this.layout >= 4) writeIdmp(out, this.idmp);
  }

  private startNode(id: StreamId, fields: readonly Slice[]): void {
    const { node, masterNames } = this;
    this.masterId = id;
    this.masterCount = fields.length / 2;
    // The live count, which `endNode` fills in, and the deleted count.
    node.integer(0);
    node.integer(0);
    node.integer(this.masterCount);
    for (let i = 0; i < this.masterCount; i++) {
      masterNames[i] ??= new Slice();
      node.text(masterNames[i].assign(fields[2 * i]));
    }
    node.integer(0);
  }

  private endNode(): void {
    const { node, body } = this;
    if (this.inNode === 0) return;
    node.buffer[LISTPACK_HEADER_SIZE] = this.inNode;
    body.length(RAW_ID_SIZE);
    writeRawId(body, this.masterId);
    node.finish(body);
    this.count++;
    this.inNode = 0;
  }
}
