/**
 * A change to one byte of a snapshot, or to two adjacent ones. CRC64 is linear, so the amount by which the checksum is
 * wrong (its syndrome) locates the change: see formats/rdb/crc64.ts.
 */

import { grouped, plural } from '../../../bytes/text.js';
import { locateChange } from '../../../formats/rdb/crc64.js';
import { HEADER_SIZE, parseHeader } from '../../../formats/rdb/format.js';
import type { Seekable } from '../../../io/content.js';
import { type Edit, Spliced } from '../../../io/spliced.js';
import type { Search, Undone } from './accident.js';
import { readSnapshot, syndromesOf } from './snapshot-proof.js';

/** Headers to put in place of a lost one. The version's two digits are then a change like any other. */
const BLANK_HEADERS = ['REDIS0000', 'VALKEY000'];

/** The small change that makes the checksum hold, if there is one. It has been tried by reading. */
async function findCorrection(file: Seekable, search: Search): Promise<Required<Edit> | undefined> {
  for (const { end, syndrome } of await syndromesOf(file, search)) {
    const change = await locateChange(syndrome, end, search.signal);
    if (!change) continue;
    const { offset, mask } = change;
    const bytes = Buffer.from(file.read(offset, mask.length).map((byte, i) => byte ^ mask[i]));
    const edit = { start: offset, end: offset + mask.length, bytes };
    const restored = await readSnapshot(new Spliced(file, [edit]), search);
    if (restored?.reachesEnd && restored.offset <= end) return edit;
  }
  return undefined;
}

/** The header that makes the checksum hold, for a snapshot whose own is unreadable. */
async function findHeader(file: Seekable, search: Search): Promise<Edit | undefined> {
  if (parseHeader(file.read(0, HEADER_SIZE)) || file.end < HEADER_SIZE) return undefined;
  for (const text of BLANK_HEADERS) {
    const header = { start: 0, end: HEADER_SIZE, bytes: Buffer.from(text) };
    const edit = await findCorrection(new Spliced(file, [header]), search);
    if (!edit || edit.end > header.end) continue;
    edit.bytes.copy(header.bytes, edit.start);
    return header;
  }
  return undefined;
}

export async function withBytesRestored(file: Seekable, search: Search): Promise<Undone | undefined> {
  const edit = (await findCorrection(file, search)) ?? (await findHeader(file, search));
  if (!edit) return undefined;
  const bytes = plural(edit.end - edit.start, 'byte');
  const cause = `The checksum (CRC64) locates a change: ${bytes} at offset ${grouped(edit.start)}.`;
  return {
    file: new Spliced(file, [edit]),
    accidents: [{ kind: 'changed-bytes', offset: edit.start, cause, undoing: `Restored ${bytes}.` }],
  };
}
