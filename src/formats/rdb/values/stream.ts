/**
 * Streams, in five layouts, each of which adds to the one before.
 *
 *   count, { master id as a 16-byte string, node }      stream-node.ts
 *   length, last id
 *   first id, highest deleted id, entries ever added    layout 2 on
 *   count, { group }                                    stream-group.ts
 *   IDMP duration, IDMP size, count, { producer, count, { iid, id } }, iids added, duplicates      layout 4 on
 *
 * Unlike other collections, an empty stream is a key.
 */

import { quote } from '../../../bytes/text.js';
import { type Cursor, once, repeat, type Steps } from '../../../io/cursor.js';
import { compareIds, type StreamId, type StreamIdmp, type StreamState, ZERO_ID } from '../../../model/stream.js';
import { badRecord, badValue } from '../damage.js';
import { readBuffer, readLength, readList, readUnsigned } from '../primitives.js';
import type { ValueContext, ValueReader } from './context.js';
import { RAW_ID_SIZE, rawIdAt, readGroup, readId } from './stream-group.js';
import { NodeWalker } from './stream-node.js';

const LONGEST_IDMP_DURATION = 86_400;
const LARGEST_IDMP_SIZE = 10_000;

function* readNodes(value: ValueContext): Steps<NodeWalker> {
  const walker = new NodeWalker(value);
  let previous: StreamId | undefined;
  yield* repeat(value.cursor, yield* once(value.cursor, readLength), () => {
    const name = value.second.read(value.cursor);
    if (name.length !== RAW_ID_SIZE) throw badRecord('the id of a stream node is not 16 bytes long');
    const master = rawIdAt(name.buffer, name.start);
    value.packed('listpack', (_, entries) => walker.walk(master, entries));
    if (previous && compareIds(master, previous) <= 0)
      value.flaw('rdb-disorder', 'its nodes repeat or are out of order');
    previous = master;
  });
  return walker;
}

function* readState(value: ValueContext, layout: number, nodes: NodeWalker): Steps<StreamState> {
  const { cursor } = value;
  const stated: StreamState = yield* once(cursor, () => {
    const length = readLength(cursor);
    const lastId = readId(cursor);
    const implied = { length, lastId, firstId: nodes.firstId ?? ZERO_ID, maxDeletedId: ZERO_ID, entriesAdded: length };
    if (layout === 1) return implied;
    return { ...implied, firstId: readId(cursor), maxDeletedId: readId(cursor), entriesAdded: readUnsigned(cursor) };
  });
  if (nodes.lastId && compareIds(nodes.lastId, stated.lastId) > 0) {
    value.flaw('rdb-disorder', 'it has an entry beyond its last id');
  }
  if (stated.length !== nodes.length) {
    const reason = `it states ${stated.length} entries and holds ${nodes.length}`;
    if (nodes.length === 0) value.flaw('rdb-bad-value', reason);
    else value.warn('rdb-stream-quirk', reason);
  }
  return { ...stated, length: nodes.length };
}

function readIdmp(cursor: Cursor): StreamIdmp {
  const durationSeconds = readLength(cursor);
  const maxSize = readLength(cursor);
  if (durationSeconds < 1 || durationSeconds > LONGEST_IDMP_DURATION || maxSize < 1 || maxSize > LARGEST_IDMP_SIZE) {
    throw badValue('its IDMP settings are out of range');
  }
  const names = new Set<string>();
  const producers = readList(cursor, () => {
    const name = readBuffer(cursor);
    if (!isNew(names, name)) throw badValue(`it repeats the producer ${quote(name)}`);
    return { name, records: readList(cursor, () => ({ iid: readBuffer(cursor), id: readId(cursor) })) };
  });
  return { durationSeconds, maxSize, producers, added: readUnsigned(cursor), duplicates: readUnsigned(cursor) };
}

function isNew(names: Set<string>, name: Buffer): boolean {
  return names.size < names.add(name.toString('latin1')).size;
}

export function stream(layout: 1 | 2 | 3 | 4 | 5): ValueReader {
  return function* (value) {
    const { cursor, sink } = value;
    const state = yield* readState(value, layout, yield* readNodes(value));
    const wanted = value.begin();
    if (wanted) sink.streamState(state);

    const names = new Set<string>();
    for (let left = yield* once(cursor, readLength); left > 0; left--) {
      const group = yield* readGroup(value, layout, state);
      if (group && !isNew(names, group.name)) throw badValue(`it repeats the group ${quote(group.name)}`);
      if (group && wanted) sink.streamGroup(group);
    }
    if (layout < 4) return;
    const idmp = yield* once(cursor, readIdmp);
    if (wanted) sink.streamIdmp(idmp);
  };
}
