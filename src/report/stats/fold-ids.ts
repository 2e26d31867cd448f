/**
 * Folds the ids in one segment of a key name into `*`. A word, which is a run of ASCII letters and digits, is an id if
 * it is a number, 8 or more hexadecimal digits, or a token: 10 or more characters that turn from letters to digits and
 * back. The number at the end of any other word is an id if it has 3 digits or more, so `v2` stays and `job123` folds.
 * Ids joined by punctuation are one id, which covers UUIDs, dates and addresses.
 */
import type { Slice } from '../../bytes/slice.js';

const STAR = 0x2a;
const DASH = 0x2d;
const DOT = 0x2e;
const UNDERSCORE = 0x5f;

const DIGIT = 1;
const HEX_LETTER = 2;
const OTHER_LETTER = 4;
const CLASSES = new Uint8Array(256).map((_, byte) => {
  const character = String.fromCharCode(byte);
  return /\d/.test(character)
    ? DIGIT
    : /[a-f]/i.test(character)
      ? HEX_LETTER
      : /[g-z]/i.test(character)
        ? OTHER_LETTER
        : 0;
});

const SHORTEST_HEX = 8;
const UUID_GROUP = 4;
const SHORTEST_TOKEN = 10;
const SHORTEST_SUFFIX = 3;
/** In a shorter word, one number among letters is more likely a name: `oauth2tokens`. */
const LONG_TOKEN = 20;

/** Makes `pattern` the folded form of `buffer[start..end]`. */
export function foldIds(buffer: Buffer, start: number, end: number, pattern: Slice): Slice {
  const folded = pattern.allocate(end - start).buffer;
  let length = 0;
  let afterId = -2;
  for (let at = start; at < end;) {
    if (CLASSES[buffer[at]] === 0) {
      folded[length++] = buffer[at++];
      continue;
    }
    // The word is copied as it is read, and taken back if it turns out to be an id.
    const wordStart = length;
    let seen = 0;
    let digits = 0;
    let innerNumbers = 0;
    for (; at < end; at++) {
      const byte = buffer[at];
      const kind = CLASSES[byte];
      if (kind === 0) break;
      seen |= kind;
      if (kind !== DIGIT && digits > 0) innerNumbers++;
      digits = kind === DIGIT ? digits + 1 : 0;
      folded[length++] = byte;
    }
    const size = length - wordStart;
    const joint = afterId === wordStart - 1 ? folded[afterId] : 0;
    const isHex = (seen & OTHER_LETTER) === 0 && (size >= SHORTEST_HEX || (joint === DASH && size === UUID_GROUP));
    const isToken = size >= SHORTEST_TOKEN && innerNumbers >= (size >= LONG_TOKEN ? 1 : 2);
    if (seen === DIGIT || isHex || isToken) {
      length = joint === DASH || joint === DOT || joint === UNDERSCORE ? afterId - 1 : wordStart;
    } else if (digits >= SHORTEST_SUFFIX) length -= digits;
    else continue;
    folded[length++] = STAR;
    afterId = length;
  }
  return pattern.set(folded, 0, length);
}
