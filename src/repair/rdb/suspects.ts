/**
 * Where a snapshot may have changed, when its checksum says that it has and every key still reads. A string with bytes
 * that are not text stands out, if the keys with such names otherwise hold nothing but text.
 */

import type { Slice } from '../../bytes/slice.js';
import { HEADER_SIZE } from '../../formats/rdb/format.js';
import { isText, stemOf } from '../../load/diagnosis/rdb/plausibility.js';
import { type KeyOutline, RecordWalk } from '../../load/diagnosis/rdb/record-walk.js';
import type { Key } from '../../model/key.js';
import type { StreamId } from '../../model/stream.js';
import type { SalvageJob } from '../account.js';
import type { KeyRemark, Snapshot } from './gaps.js';

/** Binary strings stand out if there are no more than these, among at least so many strings. */
const MOST_BINARY = 3;
const LEAST_STRINGS = 20;
const MOST_FAMILIES = 4096;

const isSpace = (byte: number): boolean => byte >= 9 && byte <= 13;

function isProse({ buffer, start, end }: Slice): boolean {
  let from = start;
  for (let at = start; at < end; at++) {
    if (!isSpace(buffer[at])) continue;
    if (!isText(buffer, from, at)) return false;
    from = at + 1;
  }
  return isText(buffer, from, end);
}

/** Counts the strings of each key, its name included, and those of them that are not text. */
class TextWalk extends RecordWalk {
  strings = 0;
  binary = 0;

  override keyStart({ name }: Key): boolean {
    this.strings = this.binary = 0;
    this.string(name);
    return true;
  }
  override string(value: Slice): void {
    this.strings++;
    if (!isProse(value)) this.binary++;
  }
  override element(value: Slice): void {
    this.string(value);
  }
  override scored(member: Slice): void {
    this.string(member);
  }
  override field(name: Slice, value: Slice): void {
    this.string(name);
    this.string(value);
  }
  override streamEntry(_: StreamId, fields: readonly Slice[]): void {
    for (const field of fields) this.string(field);
  }
}

export async function findSuspects({ file, header, start }: Snapshot, { signal }: SalvageJob): Promise<KeyRemark[]> {
  const walk = new TextWalk(file, header, signal);
  const blank = () => ({ strings: 0, binary: 0, keys: [] as KeyOutline[] });
  const families = new Map<number, ReturnType<typeof blank>>();
  const whole = blank();
  await walk.follow(start + HEADER_SIZE, (key) => {
    if (key.kind !== 'key') return true;
    const stem = stemOf(key.name, 0, key.name.length);
    const family = families.get(stem) ?? blank();
    if (families.size < MOST_FAMILIES) families.set(stem, family);
    for (const group of [family, whole]) {
      group.strings += walk.strings;
      group.binary += walk.binary;
      if (walk.binary > 0 && group.binary <= MOST_BINARY) group.keys.push(key);
    }
    return true;
  });
  const telling = [whole, ...families.values()].filter(
    ({ strings, binary }) => strings >= LEAST_STRINGS && binary <= MOST_BINARY,
  );
  const reason = 'it holds bytes that are not text, where keys like it hold only text';
  return [...new Set(telling.flatMap(({ keys }) => keys))].map((key) => ({ key, reason }));
}
