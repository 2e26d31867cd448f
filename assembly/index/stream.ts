/** Vouches for a stream without groups or producers (src/formats/rdb/values/stream.ts has the layout). */
import { NARROW, ROWS, WIDE } from '../listpack';
import { doubt, readLength, text } from './cursor';

const DELETED = 1;
const SAME_FIELDS = 2;

/** Of the stream so far: its live entries, the id of the last, and that of the last node. */
let length: u64 = 0;
let lastMs: u64 = 0;
let lastSeq: u64 = 0;
let masterMs: u64 = 0;
let masterSeq: u64 = 0;

function isAfter(ms: u64, seq: u64, otherMs: u64, otherSeq: u64): bool {
  return ms > otherMs || (ms === otherMs && seq > otherSeq);
}

/** Negative unless the row is a small number, as every count is. */
function countAt(row: i32): i32 {
  const value = load<i32>(ROWS + (row << 3), 4);
  return load<i32>(ROWS + (row << 3)) === NARROW && value < 1 << 20 ? value : -1;
}

function integerAt(row: i32): u64 {
  const kind = load<i32>(ROWS + (row << 3));
  const value = load<i32>(ROWS + (row << 3), 4);
  if (kind >= 0) doubt();
  return kind === WIDE ? load<u64>(text + value) : (value as i64);
}

export function enterStream(): void {
  length = 0;
}

/** Takes the master id at `id`. Every node before has a live entry, so `length` tells whether there is one. */
export function enterNode(id: usize): void {
  const ms = bswap<u64>(load<u64>(id));
  const seq = bswap<u64>(load<u64>(id, 8));
  if (length > 0 && !isAfter(ms, seq, masterMs, masterSeq)) doubt();
  masterMs = ms;
  masterSeq = seq;
}

/** Whether the first `rows` of ROWS are a sound node. */
export function isSoundNode(rows: i32): bool {
  const live = countAt(0);
  const deleted = countAt(1);
  const names = countAt(2);
  if (live <= 0 || deleted < 0 || names < 0 || names + 4 > rows || countAt(names + 3) !== 0) return false;
  const before = length;
  let row = names + 4;
  for (let left = live + deleted; left > 0; left--) {
    if (row + 4 > rows) return false;
    const flags = inline.always(countAt(row));
    const pairs = flags & SAME_FIELDS ? names : countAt(row + 3);
    const size = flags & SAME_FIELDS ? pairs + 3 : 2 * pairs + 4;
    if (flags < 0 || pairs < 0 || row + size >= rows || inline.always(countAt(row + size)) !== size) return false;
    const ms = masterMs + inline.always(integerAt(row + 1));
    const seq = masterSeq + inline.always(integerAt(row + 2));
    row += size + 1;
    if (flags & DELETED) continue;
    if (length++ > 0 && !isAfter(ms, seq, lastMs, lastSeq)) return false;
    lastMs = ms;
    lastSeq = seq;
  }
  return row === rows && length - before === (live as u64);
}

/** Reads what follows the nodes. It is held against them only if they have been checked. */
export function readStreamState(layout: i32, isChecked: bool): void {
  const stated = readLength();
  const ms = readLength();
  const seq = readLength();
  if (isChecked && (stated !== length || (length > 0 && isAfter(lastMs, lastSeq, ms, seq)))) doubt();
  if (layout >= 2) for (let i = 0; i < 5; i++) readLength();
  const groups = readLength();
  if (groups !== 0) doubt();
  if (layout < 4) return;
  const duration = readLength();
  const size = readLength();
  const producers = readLength();
  if (duration < 1 || duration > 86_400 || size < 1 || size > 10_000 || producers !== 0) doubt();
  readLength();
  readLength();
}
