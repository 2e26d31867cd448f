/**
 * The kernel that dumps strings, lists, hashes, sets and sorted sets straight from records that the index has vouched for. Like the
 * index, it stops at anything else, and src/report/dump/batch-writer.ts has the ordinary writer take that record. Its
 * output must equal that writer's, byte for byte.
 */
import { entriesOf, memberAt } from './index/containers';
import {
  at,
  doubt,
  enterRecord,
  enterWindow,
  isGoing,
  OPEN,
  openInteger,
  readLength,
  readString,
  take,
  text,
  textSize,
} from './index/cursor';
import { expireAt, frequency, idleSeconds, readPrefixes } from './index/prefixes';
import {
  TYPE_HASH,
  TYPE_HASH_LISTPACK,
  TYPE_HASH_ZIPLIST,
  TYPE_LIST_QUICKLIST,
  TYPE_LIST_QUICKLIST_2,
  TYPE_SET,
  TYPE_SET_INTSET,
  TYPE_SET_LISTPACK,
  TYPE_STRING,
  TYPE_ZSET_2,
  TYPE_ZSET_LISTPACK,
  TYPE_ZSET_ZIPLIST,
} from './index/types';
import { ROWS, WIDE } from './listpack';
import { closeJson, enterJson, openJson, putJsonItem, putJsonScore } from './render/json';
import { HASH, LIST, SET, STRING, ZSET } from './render/kinds';
import { enterOutput, hasRoom, to } from './render/output';
import { closeResp, openResp, putRespItem } from './render/resp';
import { SCORE_END, score, spellScore, spellStoredScore } from './render/score';

/** The bits of a style, as in src/report/dump/renderer.ts. Without either of the first two, it is JSON lines. */
const RESP = 1;
const JSON_ARRAY = 2;
const SET_PXAT = 4;
const VARIADIC_HSET = 8;

let isResp = false;
let kind = STRING;
/** Where the text of the last whole record ends. */
export let outputEnd: usize = 0;

function kindOf(type: u32): i32 {
  if (type === TYPE_HASH || type === TYPE_HASH_LISTPACK || type === TYPE_HASH_ZIPLIST) return HASH;
  if (type === TYPE_SET || type === TYPE_SET_LISTPACK || type === TYPE_SET_INTSET) return SET;
  if (type === TYPE_LIST_QUICKLIST || type === TYPE_LIST_QUICKLIST_2) return LIST;
  if (type === TYPE_ZSET_2 || type === TYPE_ZSET_LISTPACK || type === TYPE_ZSET_ZIPLIST) return ZSET;
  if (type !== TYPE_STRING) doubt();
  return STRING;
}

/** Writes an element, a field or its value, or a member together with the score last spelled. */
function putItem(from: usize, size: usize): void {
  if (isResp) {
    if (kind === ZSET) putRespItem(score, SCORE_END - score);
    putRespItem(from, size);
  } else {
    putJsonItem(from, size);
    if (kind === ZSET && isGoing()) putJsonScore(score, SCORE_END - score);
  }
}

function putInteger(value: i64): void {
  openInteger(value);
  putItem(text, textSize);
}

function putStrings(count: u64): void {
  for (let left = count; left > 0 && isGoing(); left--) {
    readString(OPEN);
    if (kind === ZSET) spellScore(load<f64>(take(8)));
    inline.always(putItem(text, textSize));
  }
}

function putContainer(type: u32): void {
  readString(OPEN);
  const pack = text;
  const count = entriesOf(type);
  for (let i = 0; i < count && isGoing(); i++) {
    const start = load<i32>(ROWS + (i << 3));
    const end = load<i32>(ROWS + (i << 3), 4);
    if (kind === ZSET) spellStoredScore(pack, ROWS + (++i << 3));
    if (type === TYPE_SET_INTSET) putInteger(memberAt(pack + 8 + i * load<i32>(pack), load<i32>(pack)));
    else if (start >= 0) inline.always(putItem(pack + start, end - start));
    else putInteger(start === WIDE ? load<i64>(pack + end) : end);
  }
}

function putValue(type: u32): void {
  if (kind === STRING) putStrings(1);
  else if (type === TYPE_SET || type === TYPE_ZSET_2) putStrings(readLength());
  else if (type === TYPE_HASH) putStrings(2 * readLength());
  else if (kind !== LIST) putContainer(type);
  else {
    for (let left = readLength(); left > 0 && isGoing(); left--) {
      if (type === TYPE_LIST_QUICKLIST_2) readLength();
      putContainer(type);
    }
  }
}

/** Renders the records from `from` to `end`, which are keys of `db`, and returns where the first that it left starts. */
export function render(
  from: usize,
  end: usize,
  scratch: usize,
  output: usize,
  limit: usize,
  style: i32,
  db: u32,
): usize {
  enterWindow(from, end, scratch);
  enterJson((style & JSON_ARRAY) !== 0, db);
  enterOutput(output, limit);
  isResp = (style & RESP) !== 0;
  for (outputEnd = output; at < end; outputEnd = to) {
    const start = at;
    enterRecord();
    const type = readPrefixes();
    kind = kindOf(type);
    if (!hasRoom(0)) return start;
    readString(OPEN);
    if (isResp) openResp(text, textSize, kind, (style & VARIADIC_HSET) !== 0);
    else openJson(text, textSize, kind, expireAt);
    putValue(type);
    if (isResp) closeResp(expireAt, (style & SET_PXAT) !== 0);
    else closeJson(idleSeconds, frequency);
    if (!isGoing()) return start;
  }
  return end;
}
