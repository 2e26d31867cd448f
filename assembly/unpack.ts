/**
 * The kernel that reads snapshots: the index of records, LZF, listpacks, and the fingerprints of names.
 * src/formats/rdb/unpacker.ts lays out its memory. Its loops may read and write up to 16 bytes past the end of a string,
 * so the caller leaves that much room.
 */

export {
  DATABASE_FACTOR,
  ENDS,
  FINGERPRINTS,
  fingerprintAll,
  MOST_NAMES,
  NAMES,
  NAMES_SIZE,
  setSeed,
} from './fingerprints';
export { LARGEST_RECORD, state } from './index/cursor';
export { fingerprintValues, indexRecords, RECORDS, VALUE_FINGERPRINTS } from './index/records';
export { index, OUTCOME, ROW_COUNT, ROWS } from './listpack';
export { expand } from './lzf';
export { isAscending, isDistinct } from './prechecks';
