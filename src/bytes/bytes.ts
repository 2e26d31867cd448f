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
