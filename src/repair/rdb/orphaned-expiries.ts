/**
 * KeyDB stores the expiries of members after their key, in aux fields that do not name it. If they outlived their key,
 * they would pass to the one before.
 */
import { EXPIRING_MEMBER, MEMBER_EXPIRY } from '../../formats/forks/identify.js';
import { Damage } from '../../formats/rdb/damage.js';
import { OPCODE } from '../../formats/rdb/format.js';
import { StoredString } from '../../formats/rdb/primitives.js';
import type { Seekable } from '../../io/content.js';
import { Cursor, NEED_MORE } from '../../io/cursor.js';
import type { Edit } from '../../io/spliced.js';

const OPENINGS = [EXPIRING_MEMBER, MEMBER_EXPIRY].map((name) =>
  Buffer.of(OPCODE.AUX, name.length, ...Buffer.from(name)),
);
/** Enough for an opening and the lengths of the string after it. */
const LOOKAHEAD = 64;

/** Where the field at this offset ends, if it is one of those. */
function endOfField(file: Seekable, offset: number): number | undefined {
  const bytes = file.read(offset, LOOKAHEAD);
  const opening = OPENINGS.find((one) => one.equals(bytes.subarray(0, one.length)));
  if (!opening) return undefined;
  const cursor = new Cursor(bytes, offset);
  cursor.take(opening.length);
  try {
    new StoredString().locate(cursor);
    return cursor.offset;
  } catch (thrown) {
    if (thrown !== NEED_MORE && !(thrown instanceof Damage)) throw thrown;
    return thrown === NEED_MORE && cursor.wanted < file.end ? cursor.wanted : undefined;
  }
}

/** The edits, with each cut taking along the expiries that directly follow it. */
export function withOrphanedExpiries(file: Seekable, edits: readonly Edit[]): Edit[] {
  const starts = edits.map(({ start }) => start).sort((a, b) => a - b);
  return edits.map((edit) => {
    if (edit.bytes || edit.end === edit.start) return edit;
    let { end } = edit;
    for (let next = endOfField(file, end); next !== undefined; next = endOfField(file, end)) end = next;
    // A field that runs into later damage says nothing true about its size.
    return end === edit.end ? edit : { ...edit, end: Math.min(end, starts.find((start) => start >= edit.end) ?? end) };
  });
}
