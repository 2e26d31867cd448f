/**
 * The kernel that opens stored strings: LZF and listpacks. src/formats/rdb/unpacker.ts lays out its memory and calls it.
 * Its loops may read and write up to 16 bytes past the end of a string, so the caller leaves that much room.
 */

export { index, OUTCOME, ROW_COUNT, ROWS } from './listpack';
export { expand } from './lzf';
export { isAscending, isDistinct } from './prechecks';
