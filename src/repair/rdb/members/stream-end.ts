/** What follows the nodes of a partial stream: its own state and consumer groups if they can be found, or else new ones. */

import { TYPE } from '../../../formats/rdb/format.js';
import { RecordBuffer } from '../../../formats/rdb/write/primitives.js';
import { MemoryContent } from '../../../io/content.js';
import type { Edit, Extent } from '../../../io/spliced.js';
import { type KeyOutline, RecordWalk } from '../../../load/diagnosis/rdb/record-walk.js';
import type { SnapshotHeader } from '../../../model/server.js';
import { DEFAULT_IDMP, type StreamId } from '../../../model/stream.js';
import { NEARBY } from '../gaps.js';
import type { MemberScan } from './scan.js';

interface Entries {
  length: number;
  firstId: StreamId;
  lastId: StreamId;
}

/** The most that the state and the groups are taken to need. */
const LARGEST_END = 64 << 20;
/** Each try reads the groups, so there is a bound on how many. */
const MOST_TRIES = 16;

function lengths(...numbers: StreamId['ms'][]): Buffer {
  const out = new RecordBuffer();
  for (const number of numbers) out.length(number);
  return Buffer.from(out.take());
}

/** The state that the entries imply, and no groups, in the key's own layout (formats/rdb/values/stream.ts). */
function impliedEnd({ typeByte }: KeyOutline, { length, firstId, lastId }: Entries): Buffer {
  const counters = typeByte === TYPE.STREAM_1 ? [] : [firstId.ms, firstId.seq, 0, 0, length];
  const hasIdmp = typeByte === TYPE.STREAM_4 || typeByte === TYPE.STREAM_5;
  const idmp = hasIdmp ? [DEFAULT_IDMP.durationSeconds, DEFAULT_IDMP.maxSize, 0, 0, 0] : [];
  return lengths(length, lastId.ms, lastId.seq, ...counters, 0, ...idmp);
}

/** Whether these bytes are exactly what follows a stream's length. They are read as those of a stream without entries. */
async function isRestOfStream(bytes: Buffer, { typeByte }: KeyOutline, header: SnapshotHeader): Promise<boolean> {
  const record = new MemoryContent(Buffer.concat([Buffer.of(typeByte, 1, 0, 0, 0), bytes]));
  let isRest = false;
  await new RecordWalk(record, header).follow(0, (found) => {
    isRest = found.kind === 'key' && found.integrity === 'whole' && found.end === record.end;
    return false;
  });
  return isRest;
}

/** The extent reaches from the last sound node to the next record. */
export async function streamEnd(
  { key, reader, window }: MemberScan,
  header: SnapshotHeader,
  { start, end }: Extent,
  entries: Entries,
): Promise<{ end: number; edits: Edit[]; stated: number | undefined; lacksGroups: boolean }> {
  const last = end - start > LARGEST_END ? start : Math.min(end, start + NEARBY);
  for (let at = start, tries = 0; at < last && tries < MOST_TRIES; at++) {
    const length = reader.length(at);
    const ms = length && length.value >= entries.length ? reader.length(length.end) : undefined;
    const seq = ms && reader.length(ms.end);
    if (!length || !ms || !seq || ms.value < entries.lastId.ms || ms.value > 2 * Number(entries.lastId.ms) + 1e6)
      continue;
    if (ms.value === Number(entries.lastId.ms) && seq.value < entries.lastId.seq) continue;
    tries++;
    if (await isRestOfStream(window.slice(length.end, end - length.end), key, header)) {
      const edits = [{ start, end: length.end, bytes: lengths(entries.length) }];
      return { end, edits, stated: length.value, lacksGroups: false };
    }
  }
  const edits = [{ start, end: start, bytes: impliedEnd(key, entries) }];
  return { end: start, edits, stated: undefined, lacksGroups: true };
}
