/**
 * The index: walks the keys in a window of a snapshot, and leaves a row for each that it can vouch for. It explains
 * nothing. At anything rare or doubtful it stops, and the reader (src/formats/rdb/reader.ts) takes that record.
 *
 * So it may be stricter than the reader, and must never be more lenient. src/formats/rdb/record-index.ts reads the rows.
 */
import { FINGERPRINTS, fingerprint, fingerprintName, MOST_NAMES, NAMES_SIZE } from '../fingerprints';
import { at, doubt, enterRecord, enterWindow, isGoing, OPEN, readString, text, textSize } from './cursor';
import { expireAt, frequency, idleSeconds, readPrefixes } from './prefixes';
import { blobEntries, blobSize, mayBeCommon, readValue } from './values';

/** The members of a row, by their offsets. Positions count from the first record. */
const EXPIRE_AT = 0;
const IDLE_SECONDS = 8;
const FREQUENCY = 12;
const TYPE_BYTE = 16;
/** If the name is an integer or compressed: the complement of the position at which it is stored. */
const NAME_POSITION = 20;
const VALUE_POSITION = 24;
const END_POSITION = 28;
const BLOB_SIZE = 32;
const BLOB_ENTRIES = 36;
const RECORD_SIZE = 40;

export const RECORDS: usize = memory.data(RECORD_SIZE * MOST_NAMES, 8);
/** Three 32-bit words for each row. */
export const VALUE_FINGERPRINTS: usize = memory.data(12 * MOST_NAMES, 4);

/**
 * Indexes the records that start from `from` to before `stop`, in a window that ends at `end`, and returns how many
 * rows it left. The fingerprints of their names are in FINGERPRINTS, and `state` says why it stopped.
 *
 * Unless `trusted` is 0, it takes at most that many records, and only finds where their values end.
 */
export function indexRecords(
  from: usize,
  stop: usize,
  end: usize,
  scratch: usize,
  db: u32,
  isRedis: bool,
  trusted: i32,
): i32 {
  enterWindow(from, end, scratch);
  const most = trusted || MOST_NAMES;
  let count = 0;
  for (; count < most && at < stop; count++) {
    const row = RECORDS + RECORD_SIZE * count;
    inline.always(enterRecord());
    const type = inline.always(readPrefixes());
    if (!mayBeCommon(type)) doubt();
    store<f64>(row, expireAt as f64, EXPIRE_AT);
    store<i32>(row, idleSeconds, IDLE_SECONDS);
    store<i32>(row, frequency, FREQUENCY);
    store<u32>(row, type, TYPE_BYTE);

    const storedName = at;
    inline.always(readString(OPEN));
    if (textSize === 0 || textSize > (NAMES_SIZE as usize)) doubt();
    if (!isGoing()) break;
    inline.always(fingerprintName(text, text + textSize, db, FINGERPRINTS + 12 * count));
    store<i32>(row, text + textSize === at ? text - from : ~(storedName - from), NAME_POSITION);
    store<u32>(row, at - from, VALUE_POSITION);

    inline.always(readValue(type, isRedis, trusted === 0));
    if (!isGoing()) break;
    store<u32>(row, at - from, END_POSITION);
    store<u32>(row, blobSize, BLOB_SIZE);
    store<i32>(row, blobEntries, BLOB_ENTRIES);
  }
  return count;
}

/** Takes the fingerprint of each row's type byte and value, as they are stored. The first record lies at `origin`. */
export function fingerprintValues(origin: usize, count: i32): void {
  for (let i = 0; i < count; i++) {
    const row = RECORDS + RECORD_SIZE * i;
    const start = origin + load<u32>(row, VALUE_POSITION);
    const end = origin + load<u32>(row, END_POSITION);
    inline.always(fingerprint(start, end, load<u32>(row, TYPE_BYTE), VALUE_FINGERPRINTS + 12 * i));
  }
}
