/** Small byte operations for hot loops, where a call into Buffer's native code costs more than the work. */

const NATIVE_COPY_FROM = 48;

/** Copies `source[start..end]` to `target[at]` and returns the position after it. */
export function copyBytes(source: Buffer, start: number, end: number, target: Buffer, at: number): number {
  if (end - start >= NATIVE_COPY_FROM) {
    target.set(new Uint8Array(source.buffer, source.byteOffset + start, end - start), at);
    return at + end - start;
  }
  let to = at;
  for (let from = start; from < end; from++) target[to++] = source[from];
  return to;
}

/**
 * Copies all of `source` to `target[at]`, where either may be memory that threads share, and returns the position after
 * it. V8 copies such memory a byte at a time unless both sides are aligned alike, whereas `fill` uses the system's
 * memcpy. The two must not overlap.
 */
export function copyShared(source: Buffer, target: Buffer, at: number): number {
  if (source.length > 0) target.fill(source, at, at + source.length);
  return at + source.length;
}

/** Little-endian. Buffer's own methods check their arguments, which the caller has done. */
export function int32At(buffer: Buffer, at: number): number {
  return buffer[at] | (buffer[at + 1] << 8) | (buffer[at + 2] << 16) | (buffer[at + 3] << 24);
}

export function int16At(buffer: Buffer, at: number): number {
  return ((buffer[at] << 16) | (buffer[at + 1] << 24)) >> 16;
}

/**
 * Short strings are copied and compared as words, eight bytes a turn.
 * Most keys and members then take one turn or two, and so cost no mispredicted branch. The price is that a loop may
 * run past a string's end, so a buffer must have WORD_SLACK bytes there.
 */
export const WORD_SLACK = 8;
/** Past this, a call into native code pays. */
export const LONGEST_BY_WORDS = 256;

const views = new WeakMap<Buffer, DataView>();

/** The same bytes as a DataView, which reads and writes four at once. A hot loop keeps the result. */
export function wordsOf(buffer: Buffer): DataView {
  let view = views.get(buffer);
  if (view === undefined) {
    view = new DataView(buffer.buffer, buffer.byteOffset, buffer.length);
    views.set(buffer, view);
  }
  return view;
}

const MASKS = Int32Array.from({ length: 32 }, (_, index) => 2 ** (8 * Math.min(Math.max(index - 16, 0), 4)) - 1);

/** The word at `at`, with only its first `count` bytes kept. `count` is from -16 to 15. */
export function partialWord(words: DataView, at: number, count: number): number {
  return words.getInt32(at, true) & MASKS[(count + 16) & 31];
}

/** A double carries any eight bytes exactly, but for those of a NaN. */
function copyEight(source: DataView, from: number, target: DataView, to: number): void {
  const eight = source.getFloat64(from, true);
  if (!Number.isNaN(eight)) target.setFloat64(to, eight, true);
  else {
    target.setInt32(to, source.getInt32(from, true), true);
    target.setInt32((to + 4) | 0, source.getInt32((from + 4) | 0, true), true);
  }
}

export function copyWords(source: DataView, from: number, target: DataView, to: number, length: number): void {
  let done = 0;
  do {
    copyEight(source, (from + done) | 0, target, (to + done) | 0);
    done = (done + 8) | 0;
  } while (done < length);
}

/** Needs no slack, but at least four bytes. */
export function copyExactly(source: DataView, from: number, target: DataView, to: number, length: number): void {
  const last = (length - 4) | 0;
  let done = 0;
  for (; length - done > 8; done = (done + 8) | 0) copyEight(source, (from + done) | 0, target, (to + done) | 0);
  done = Math.min(done, last);
  target.setInt32((to + done) | 0, source.getInt32((from + done) | 0, true), true);
  target.setInt32((to + last) | 0, source.getInt32((from + last) | 0, true), true);
}

export function areEqualWords(a: DataView, inA: number, b: DataView, inB: number, length: number): boolean {
  let done = 0;
  let difference = 0;
  for (; length - done > 8; done = (done + 8) | 0) {
    difference |= a.getInt32((inA + done) | 0, true) ^ b.getInt32((inB + done) | 0, true);
    difference |= a.getInt32((inA + done + 4) | 0, true) ^ b.getInt32((inB + done + 4) | 0, true);
  }
  const left = (length - done) | 0;
  difference |= partialWord(a, (inA + done) | 0, left) ^ partialWord(b, (inB + done) | 0, left);
  difference |= partialWord(a, (inA + done + 4) | 0, left - 4) ^ partialWord(b, (inB + done + 4) | 0, left - 4);
  return difference === 0;
}
