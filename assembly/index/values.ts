/** Vouches for a value of one of the common types (src/formats/rdb/values/ has the layouts). */
import { fingerprint } from '../fingerprints';
import { isAscending, isDistinct } from '../prechecks';
import { entriesOf } from './containers';
import {
  at,
  CHECK,
  doubt,
  goBack,
  isGoing,
  LARGEST_RECORD,
  OPEN,
  readLength,
  readString,
  SKIP,
  scratch,
  take,
  text,
  textSize,
} from './cursor';
import { enterNode, enterStream, isSoundNode, readStreamState } from './stream';
import {
  TYPE_HASH,
  TYPE_HASH_LISTPACK,
  TYPE_HASH_ZIPLIST,
  TYPE_LIST_QUICKLIST,
  TYPE_LIST_QUICKLIST_2,
  TYPE_SET,
  TYPE_SET_INTSET,
  TYPE_SET_LISTPACK,
  TYPE_STREAM_1,
  TYPE_STREAM_2,
  TYPE_STREAM_3,
  TYPE_STREAM_4,
  TYPE_STREAM_5,
  TYPE_STRING,
  TYPE_ZSET_2,
  TYPE_ZSET_LISTPACK,
  TYPE_ZSET_ZIPLIST,
} from './types';

const PACKED_NODE: u64 = 2;

/** As in src/model/key.ts. */
export let blobSize: usize = 0;
export let blobEntries: i32 = 0;

/** The members of a plain collection are told apart by a table after `scratch`, of 32-bit marks at 20-bit places. */
const MOST_SLOTS: u32 = 1 << 20;
const MOST_MEMBERS: u64 = (MOST_SLOTS / 4) * 3;
/** The fingerprints of a batch of them. */
const BATCH = 64;
const MEMBERS: usize = memory.data(12 * BATCH, 4);
let slotMask: u32 = 0;

function membersTable(): usize {
  return scratch + LARGEST_RECORD;
}

function clearMembers(count: u32): void {
  slotMask = min<u32>(((2 as u32) << (31 - clz(count + (count >> 1)))) - 1, MOST_SLOTS - 1);
  memory.fill(membersTable(), 0, (slotMask + 1) << 2);
}

/** Enters the first `count` of MEMBERS. With nothing else between them, the waits for memory overlap. */
function noteMembers(count: i32): void {
  const table = membersTable();
  const mask = slotMask;
  const end = MEMBERS + 12 * count;
  let touched: u32 = 0;
  for (let member = MEMBERS; member < end; member += 12)
    touched |= load<u32>(table + ((load<u32>(member, 8) & mask) << 2));
  for (let member = MEMBERS; member < end; member += 12) {
    const mark = load<u32>(member, 4) | 1;
    let slot = load<u32>(member, 8) & mask;
    for (; load<u32>(table + (slot << 2)) !== 0; slot = (slot + 1) & mask) {
      if (load<u32>(table + (slot << 2)) === mark) doubt();
    }
    store<u32>(table + (slot << 2), mark);
  }
  // Unless the result is kept, the compiler drops the first loop.
  store<u32>(MEMBERS, touched);
}

/** Reads a packed container, and returns how many entries it has; 0 if it is in doubt. */
function readContainer(type: u32): i32 {
  readString(OPEN);
  const count = entriesOf(type);
  if (count === 0) doubt();
  if (blobSize === 0) {
    blobSize = textSize;
    blobEntries = count;
  }
  return count;
}

function readPacked(type: u32): void {
  const count = inline.always(readContainer(type));
  if (count === 0 || type === TYPE_SET_INTSET) return;
  const stride = type === TYPE_SET_LISTPACK ? 1 : 2;
  if (count & (stride - 1) || !isDistinct(text, count, stride)) doubt();
  else if ((type === TYPE_ZSET_LISTPACK || type === TYPE_ZSET_ZIPLIST) && !isAscending(text, count)) doubt();
}

function readPlain(type: u32, isChecked: bool): void {
  const count = readLength();
  if (count === 0 || count > MOST_MEMBERS) doubt();
  else if (isChecked) clearMembers(count as u32);
  for (let left = count, held = 0; left > 0 && isGoing(); left--) {
    readString(isChecked ? OPEN : SKIP);
    if (isChecked) inline.always(fingerprint(text, text + textSize, 0, MEMBERS + 12 * held++));
    if (held === BATCH || left === 1) {
      noteMembers(held);
      held = 0;
    }
    if (type === TYPE_HASH) readString(isChecked ? CHECK : SKIP);
    else if (type === TYPE_ZSET_2 && Number.isNaN(load<f64>(take(8)))) doubt();
  }
}

function readQuicklist(type: u32, isChecked: bool): void {
  const count = readLength();
  if (count === 0) doubt();
  for (let left = count; left > 0 && isGoing(); left--) {
    if (type === TYPE_LIST_QUICKLIST_2 && readLength() !== PACKED_NODE) doubt();
    if (isChecked) readContainer(type);
    else readString(SKIP);
  }
}

function readStream(type: u32, isChecked: bool): void {
  enterStream();
  for (let left = readLength(); left > 0 && isGoing(); left--) {
    if (readLength() !== 16) doubt();
    enterNode(take(16));
    if (!isChecked) readString(SKIP);
    else if (!isSoundNode(readContainer(type))) doubt();
  }
  readStreamState(type === TYPE_STREAM_1 ? 1 : type < TYPE_STREAM_4 ? 2 : 4, isChecked);
}

function readCollection(type: u32, isRedis: bool, isChecked: bool): void {
  if (type === TYPE_LIST_QUICKLIST_2 || type === TYPE_LIST_QUICKLIST) readQuicklist(type, isChecked);
  else if (type === TYPE_HASH || type === TYPE_SET || type === TYPE_ZSET_2) readPlain(type, isChecked);
  else if (type === TYPE_STREAM_1 || type === TYPE_STREAM_2 || type === TYPE_STREAM_3) readStream(type, isChecked);
  else if (isRedis && (type === TYPE_STREAM_4 || type === TYPE_STREAM_5)) readStream(type, isChecked);
  else doubt();
}

const PACKED_TYPES: u32 =
  (1 << TYPE_SET_INTSET) |
  (1 << TYPE_SET_LISTPACK) |
  (1 << TYPE_HASH_ZIPLIST) |
  (1 << TYPE_HASH_LISTPACK) |
  (1 << TYPE_ZSET_ZIPLIST) |
  (1 << TYPE_ZSET_LISTPACK);

export function mayBeCommon(type: u32): bool {
  return type <= TYPE_STREAM_5;
}

export function readValue(type: u32, isRedis: bool, isChecked: bool): void {
  blobSize = 0;
  blobEntries = 0;
  if (!isChecked && (PACKED_TYPES | (1 << TYPE_STRING)) & (1 << type)) inline.always(readString(SKIP));
  else if (type === TYPE_STRING) {
    inline.always(readString(CHECK));
    blobSize = textSize;
  } else if (PACKED_TYPES & (1 << type)) readPacked(type);
  else {
    // A quick walk comes first, so that nothing is checked in vain if the window ends before the value does.
    const start = at;
    readCollection(type, isRedis, false);
    if (!isChecked) return;
    goBack(start);
    if (isGoing()) readCollection(type, isRedis, true);
  }
}
