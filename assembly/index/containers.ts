/**
 * Vouches for the packed container in the string last read (src/formats/rdb/packed/ has the layouts). A count of
 * 0 means that it is not valid. The entries of a listpack or ziplist are left in ROWS.
 */
import { index, NARROW, OUTCOME, ROW_COUNT, ROWS, WIDE } from '../listpack';
import { text, textSize } from './cursor';
import { TYPE_LIST_QUICKLIST, TYPE_SET_INTSET, TYPE_ZSET_ZIPLIST } from './types';

const END_BYTE: u8 = 0xff;

function isFramed(headerSize: usize): bool {
  return textSize > headerSize && load<u32>(text) === (textSize as u32) && load<u8>(text + textSize - 1) === END_BYTE;
}

/** A backlen on which servers disagree is left to the reader, which notes its form. */
function listpackEntries(): i32 {
  if (!inline.always(isFramed(6))) return 0;
  const last = (textSize - 1) as u32;
  const count = index(text, 6, last);
  const isWhole = load<u32>(OUTCOME) === last && load<i32>(OUTCOME, 8) === 0;
  return isWhole && count === (load<u16>(text, 4) as i32) ? count : 0;
}

/** Fills in the row for what follows the size of the entry before. Returns where it ends, or 0 if nothing opens so. */
function decodeZiplistEntry(pack: usize, at: u32, row: usize): u32 {
  const first = load<u8>(pack + at) as u32;
  const rest = load<i32>(pack + at + 1);
  if (first <= 0x80) {
    const start = at + (first < 0x40 ? 1 : first < 0x80 ? 2 : 5);
    const length = first < 0x40 ? first : first < 0x80 ? ((first & 0x3f) << 8) | (rest & 0xff) : bswap<u32>(rest);
    store<u32>(row, start);
    store<u32>(row, start + length, 4);
    return length < (textSize as u32) ? start + length : 0;
  }
  const width = first === 0xfe ? 1 : first === 0xc0 ? 2 : first === 0xf0 ? 3 : first === 0xd0 ? 4 : 0;
  if (width === 0 && first !== 0xe0 && (first < 0xf1 || first > 0xfd)) return 0;
  const value = width === 0 ? (first as i32) - 0xf1 : (rest << (32 - 8 * width)) >> (32 - 8 * width);
  store<i32>(row, first === 0xe0 ? WIDE : NARROW);
  store<i32>(row, first === 0xe0 ? at + 1 : value, 4);
  return at + 1 + (first === 0xe0 ? 8 : width);
}

function ziplistEntries(): i32 {
  if (!isFramed(10)) return 0;
  const pack = text;
  const last = (textSize - 1) as u32;
  let previousSize: u32 = 0;
  let count = 0;
  for (let at: u32 = 10; at < last; at += previousSize) {
    const lead = load<u8>(pack + at);
    const isLong = lead === 0xfe;
    const stated = isLong ? load<u32>(pack + at + 1) : (lead as u32);
    if (lead === END_BYTE || stated !== previousSize || count === ROW_COUNT) return 0;
    const end = inline.always(decodeZiplistEntry(pack, at + (isLong ? 5 : 1), ROWS + (count++ << 3)));
    if (end === 0 || end > last) return 0;
    previousSize = end - at;
  }
  return load<u32>(pack, 4) === last - previousSize && count === (load<u16>(pack, 8) as i32) ? count : 0;
}

export function memberAt(at: usize, width: usize): i64 {
  return width === 2 ? load<i16>(at) : width === 4 ? load<i32>(at) : load<i64>(at);
}

function intsetEntries(): i32 {
  const width = load<u32>(text);
  const count = load<u32>(text, 4);
  if ((width !== 2 && width !== 4 && width !== 8) || count >= 0xffff || 8 + width * count !== (textSize as u32))
    return 0;
  const end = text + textSize;
  for (let at = text + 8 + width; at < end; at += width) {
    if (inline.always(memberAt(at, width)) <= inline.always(memberAt(at - width, width))) return 0;
  }
  return count;
}

/** How many entries the container has, which is of the kind that this type of value uses. */
export function entriesOf(type: u32): i32 {
  if (type === TYPE_SET_INTSET) return intsetEntries();
  return type >= TYPE_ZSET_ZIPLIST && type <= TYPE_LIST_QUICKLIST ? ziplistEntries() : inline.always(listpackEntries());
}
