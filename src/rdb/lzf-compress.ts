/** Compressing to LZF (assembly/lzf.ts): greedy, with one candidate for each hash of three bytes. */

const HASH_BITS = 14;
const FARTHEST = 8192;
const LONGEST_LITERAL = 32;
const LONGEST_REPEAT = 264;

/**
 * Where each hash was last seen, counted over all the strings so far. A place before the current string is ignored, so
 * the table needs no clearing between strings and the output still depends on the string alone.
 */
const lastSeen = new Int32Array(1 << HASH_BITS);
let nextBase = 1;

const slotOf = (triple: number): number => Math.imul(triple, 0x9e3779b1) >>> (32 - HASH_BITS);

/** The room that `compress` needs for this many bytes. */
export function compressionBound(size: number): number {
  return size + Math.ceil(size / LONGEST_LITERAL) + 4;
}

/** Compresses `source[start..end]`, which is under 2 GiB, to `target[at]`, and returns the position after it. */
export function compress(source: Buffer, start: number, end: number, target: Buffer, at: number): number {
  if (nextBase + (end - start) >= 2 ** 30) {
    lastSeen.fill(0);
    nextBase = 1;
  }
  const shift = (nextBase - start) | 0;
  nextBase += end - start;

  // Literals are copied as they are met, after a byte that is kept free for their count.
  let to = at + 1;
  let literals = 0;
  let from = start;
  while (from < end) {
    const byte = source[from];
    if (from + 2 < end) {
      const second = source[from + 1];
      const third = source[from + 2];
      const slot = slotOf((byte << 16) | (second << 8) | third);
      const match = (lastSeen[slot] - shift) | 0;
      lastSeen[slot] = from + shift;
      const isNear = match >= start && from - match <= FARTHEST;
      if (isNear && source[match] === byte && source[match + 1] === second && source[match + 2] === third) {
        const longest = Math.min(LONGEST_REPEAT, end - from);
        let length = 3;
        while (length < longest && source[match + length] === source[from + length]) length++;
        if (literals > 0) target[to - literals - 1] = literals - 1;
        else to--;
        to = writeRepeat(target, to, length, from - match) + 1;
        literals = 0;
        from += length;
        // The next repeat often begins just inside this one.
        for (let back = from - 2; back < from && back + 2 < end; back++) {
          lastSeen[slotOf((source[back] << 16) | (source[back + 1] << 8) | source[back + 2])] = back + shift;
        }
        continue;
      }
    }
    target[to++] = byte;
    from++;
    if (++literals === LONGEST_LITERAL) {
      target[to++ - LONGEST_LITERAL - 1] = LONGEST_LITERAL - 1;
      literals = 0;
    }
  }
  if (literals === 0) return to - 1;
  target[to - literals - 1] = literals - 1;
  return to;
}

function writeRepeat(target: Buffer, at: number, length: number, distance: number): number {
  let to = at;
  target[to++] = (Math.min(length - 2, 7) << 5) | ((distance - 1) >> 8);
  if (length >= 9) target[to++] = length - 9;
  target[to++] = distance - 1;
  return to;
}
