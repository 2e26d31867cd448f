/**
 * Glob patterns as KEYS and SCAN read them, on bytes: `*`, `?`, `[abc]`, `[^abc]`, `[a-z]`, and `\` to escape.
 */
import type { Slice } from './slice.js';

/** A `*`, or the set of bytes that one position accepts. */
type Token = 'star' | Uint8Array;

const [STAR, QUESTION, OPEN, CLOSE, CARET, DASH, BACKSLASH] = Buffer.from('*?[]^-\\');

export class Glob {
  private readonly tokens: Token[] = [];

  constructor(pattern: Buffer) {
    for (let at = 0; at < pattern.length; at++) {
      if (pattern[at] === STAR) {
        this.tokens.push('star');
        continue;
      }
      const accepted = new Uint8Array(256);
      if (pattern[at] === QUESTION) accepted.fill(1);
      else if (pattern[at] === OPEN) at = readClass(pattern, at + 1, accepted);
      else accepted[pattern[pattern[at] === BACKSLASH && at + 1 < pattern.length ? ++at : at]] = 1;
      this.tokens.push(accepted);
    }
  }

  /** On a mismatch only the latest star takes another byte, so no pattern takes exponential time. */
  matches({ buffer, start, end }: Slice): boolean {
    const { tokens } = this;
    let next = 0;
    let afterStar = -1;
    let starTook = start;
    for (let at = start; at < end;) {
      const token = next < tokens.length ? tokens[next] : undefined;
      if (token === 'star') {
        afterStar = ++next;
        if (next === tokens.length) return true;
        starTook = at;
      } else if (token?.[buffer[at]]) {
        next++;
        at++;
      } else if (afterStar >= 0) {
        next = afterStar;
        at = ++starTook;
      } else return false;
    }
    while (next < tokens.length && tokens[next] === 'star') next++;
    return next === tokens.length;
  }
}

/** Reads a class from just after its `[` and returns the position of its `]`. A class left open ends with the pattern. */
function readClass(pattern: Buffer, from: number, accepted: Uint8Array): number {
  const mark = pattern[from] === CARET ? 0 : 1;
  accepted.fill(1 - mark);
  let at = from + 1 - mark;
  for (; at < pattern.length && pattern[at] !== CLOSE; at++) {
    if (pattern[at] === BACKSLASH && at + 1 < pattern.length) accepted[pattern[++at]] = mark;
    else if (pattern[at + 1] === DASH && at + 2 < pattern.length) {
      const ends = [pattern[at], pattern[at + 2]];
      accepted.fill(mark, Math.min(...ends), Math.max(...ends) + 1);
      at += 2;
    } else accepted[pattern[at]] = mark;
  }
  return at;
}
