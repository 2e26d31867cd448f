/** A key as the commands that src/formats/aof/writer.ts writes for it. */
import { NAMES_SIZE } from '../fingerprints';
import { openInteger, text, textSize } from '../index/cursor';
import { HASH, LIST, SET, STRING, ZSET } from './kinds';
import { hasRoom, moveTo, put, putBytes, to } from './output';

const ITEMS_PER_COMMAND = 64;
/** More than a command has before its first item, apart from the key's name. */
const HEAD_ROOM = 64;

const NAME: usize = memory.data(NAMES_SIZE + 16);
let nameSize: usize = 0;
let kind = STRING;
let hasVariadicHset = false;
/** The command being written. Its arguments come first, after room for its head, which depends on their number. */
let commandStart: usize = 0;
let count = 0;

/** A mark, a number and a line end. It leaves `text` alone. */
function putLine(mark: u8, number: u32): void {
  let digits: usize = 1;
  for (let rest = number; rest >= 10; rest /= 10) digits++;
  store<u8>(to, mark);
  for (let i = digits, rest = number; i > 0; i--, rest /= 10) store<u8>(to + i, 0x30 + (rest % 10));
  store<u16>(to + 1 + digits, 0x0a0d);
  moveTo(to + 3 + digits);
}

function putArgument(from: usize, size: usize): void {
  if (!inline.always(hasRoom(size))) return;
  inline.always(putLine(0x24, size as u32));
  inline.always(putBytes(from, size));
  store<u16>(to, 0x0a0d);
  moveTo(to + 2);
}

function putInteger(value: i64): void {
  openInteger(value);
  putArgument(text, textSize);
}

function openCommand(): void {
  commandStart = to;
  count = 0;
  moveTo(to + HEAD_ROOM + nameSize);
}

function commandName(): string {
  if (kind === HASH) return hasVariadicHset || count === 2 ? '$4\r\nHSET\r\n' : '$5\r\nHMSET\r\n';
  if (kind === ZSET) return '$4\r\nZADD\r\n';
  return kind === LIST ? '$5\r\nRPUSH\r\n' : kind === SET ? '$4\r\nSADD\r\n' : '$3\r\nSET\r\n';
}

function closeCommand(): void {
  const from = commandStart + HEAD_ROOM + nameSize;
  const size = to - from;
  moveTo(commandStart);
  putLine(0x2a, 2 + count);
  put(commandName());
  putArgument(NAME, nameSize);
  putBytes(from, size);
}

export function openResp(name: usize, size: usize, keyKind: i32, mayUseHset: bool): void {
  for (let i: usize = 0; i < size; i += 16) v128.store(NAME + i, v128.load(name + i));
  nameSize = size;
  kind = keyKind;
  hasVariadicHset = mayUseHset;
  openCommand();
}

export function putRespItem(from: usize, size: usize): void {
  if (count === (kind === HASH || kind === ZSET ? 2 * ITEMS_PER_COMMAND : ITEMS_PER_COMMAND)) {
    closeCommand();
    openCommand();
  }
  count++;
  inline.always(putArgument(from, size));
}

export function closeResp(expireAt: i64, mayUsePxat: bool): void {
  const isCarried = kind === STRING && mayUsePxat && expireAt > 0;
  if (isCarried) {
    put('$4\r\nPXAT\r\n');
    putInteger(expireAt);
    count += 2;
  }
  closeCommand();
  if (expireAt < 0 || isCarried) return;
  put('*3\r\n$9\r\n');
  put('PEXPIREAT\r\n');
  putArgument(NAME, nameSize);
  putInteger(expireAt);
}
