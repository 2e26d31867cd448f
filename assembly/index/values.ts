/** Vouches for a value of one of the common types (src/formats/rdb/values/ has the layouts). */
import { fingerprint } from '../fingerprints';
import { isAscending, isDistinct } from '../prechecks';
import { intsetEntries, listpackEntries, ziplistEntries } from './containers';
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

/** The type bytes, as in src/formats/rdb/format.ts. */
const STRING: u32 = 0;
const SET: u32 = 2;
const HASH: u32 = 4;
const ZSET_2: u32 = 5;
const SET_INTSET: u32 = 11;
const ZSET_ZIPLIST: u32 = 12;
const HASH_ZIPLIST: u32 = 13;
const LIST_QUICKLIST: u32 = 14;
const STREAM_1: u32 = 15;
const HASH_LISTPACK: u32 = 16;
const ZSET_LISTPACK: u32 = 17;
const LIST_QUICKLIST_2: u32 = 18;
const STREAM_2: u32 = 19;
const SET_LISTPACK: u32 = 20;
const STREAM_3: u32 = 21;
const STREAM_4: u32 = 26;
const STREAM_5: u32 = 27;

const PACKED_NODE: u64 = 2;

/** As in src/model/key.ts. */
export let blobSize: usize = 0;
export let blobEntries: i32 = 0;

/** The members of a plain collection are told apart by 64 bits of their fingerprints, in a table after `scratch`. */
const MOST_SLOTS: u32 = LARGEST_RECORD / 8;
const MOST_MEMBERS: u64 = (MOST_SLOTS / 4) * 3;
const FINGERPRINT: usize = memory.data(12, 4);
let slotMask: u32 = 0;

function membersTable(): usize {
  return scratch + LARGEST_RECORD;
}

function clearMembers(count: u32): void {
  slotMask = min<u32>(((4 as u32) << (31 - clz(count))) - 1, MOST_SLOTS - 1);
  memory.fill(membersTable(), 0, (slotMask + 1) << 3);
}

function readMember(isChecked: bool): void {
  readString(isChecked ? OPEN : SKIP);
  if (!isChecked) return;
  inline.always(fingerprint(text, text + textSize, 0, FINGERPRINT));
  const mark = load<u64>(FINGERPRINT, 4) | 1;
  const table = membersTable();
  let slot = ((mark >> 32) as u32) & slotMask;
  for (; load<u64>(table + (slot << 3)) !== 0; slot = (slot + 1) & slotMask) {
    if (load<u64>(table + (slot << 3)) === mark) doubt();
  }
  store<u64>(table + (slot << 3), mark);
}

/** Reads a packed container, and returns how many entries it has; 0 if it is in doubt. */
function readContainer(type: u32): i32 {
  readString(OPEN);
  const isZiplist = type >= ZSET_ZIPLIST && type <= LIST_QUICKLIST;
  const count = type === SET_INTSET ? intsetEntries() : isZiplist ? ziplistEntries() : listpackEntries();
  if (count === 0) doubt();
  if (blobSize === 0) {
    blobSize = textSize;
    blobEntries = count;
  }
  return count;
}

function readPacked(type: u32): void {
  const count = inline.always(readContainer(type));
  if (count === 0 || type === SET_INTSET) return;
  const stride = type === SET_LISTPACK ? 1 : 2;
  if (count & (stride - 1) || !isDistinct(text, count, stride)) doubt();
  else if ((type === ZSET_LISTPACK || type === ZSET_ZIPLIST) && !isAscending(text, count)) doubt();
}

function readPlain(type: u32, isChecked: bool): void {
  const count = readLength();
  if (count === 0 || count > MOST_MEMBERS) doubt();
  else if (isChecked) clearMembers(count as u32);
  for (let left = count; left > 0 && isGoing(); left--) {
    inline.always(readMember(isChecked));
    if (type === HASH) readString(isChecked ? CHECK : SKIP);
    else if (type === ZSET_2 && Number.isNaN(load<f64>(take(8)))) doubt();
  }
}

function readQuicklist(type: u32, isChecked: bool): void {
  const count = readLength();
  if (count === 0) doubt();
  for (let left = count; left > 0 && isGoing(); left--) {
    if (type === LIST_QUICKLIST_2 && readLength() !== PACKED_NODE) doubt();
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
  readStreamState(type === STREAM_1 ? 1 : type < STREAM_4 ? 2 : 4, isChecked);
}

function readCollection(type: u32, isRedis: bool, isChecked: bool): void {
  if (type === LIST_QUICKLIST_2 || type === LIST_QUICKLIST) readQuicklist(type, isChecked);
  else if (type === HASH || type === SET || type === ZSET_2) readPlain(type, isChecked);
  else if (type === STREAM_1 || type === STREAM_2 || type === STREAM_3) readStream(type, isChecked);
  else if (isRedis && (type === STREAM_4 || type === STREAM_5)) readStream(type, isChecked);
  else doubt();
}

const PACKED_TYPES: u32 =
  (1 << SET_INTSET) |
  (1 << SET_LISTPACK) |
  (1 << HASH_ZIPLIST) |
  (1 << HASH_LISTPACK) |
  (1 << ZSET_ZIPLIST) |
  (1 << ZSET_LISTPACK);

export function mayBeCommon(type: u32): bool {
  return type <= STREAM_5;
}

export function readValue(type: u32, isRedis: bool): void {
  blobSize = 0;
  blobEntries = 0;
  if (type === STRING) {
    readString(CHECK);
    blobSize = textSize;
  } else if (PACKED_TYPES & (1 << type)) readPacked(type);
  else {
    // A quick walk comes first, so that nothing is checked in vain if the window ends before the value does.
    const start = at;
    readCollection(type, isRedis, false);
    goBack(start);
    if (isGoing()) readCollection(type, isRedis, true);
  }
}
