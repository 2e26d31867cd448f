/** Checks JSON text (RFC 8259) without building it, so that a document of any size or depth costs no memory and no stack. */

const [QUOTE, BACKSLASH, COMMA, COLON, MINUS, PLUS, POINT, ZERO, LETTER_E, LETTER_U] = Buffer.from('"\\,:-+.0eu');
const [OPEN_ARRAY, OPEN_OBJECT] = Buffer.from('[{');
/** From an opening bracket to its closing one, for both kinds. */
const CLOSING = 2;
const ESCAPES = Buffer.from('"\\/bfnrt');
const LITERALS = ['true', 'false', 'null'].map((word) => Buffer.from(word));

/** Each of these takes a position and returns the one after what it reads, or INVALID. */
const INVALID = -1;

function afterBlanks(text: Buffer, from: number): number {
  let at = from;
  while (
    at < text.length &&
    text[at] <= 32 &&
    (text[at] === 32 || text[at] === 10 || text[at] === 13 || text[at] === 9)
  )
    at++;
  return at;
}

function afterString(text: Buffer, from: number): number {
  if (text[from] !== QUOTE) return INVALID;
  for (let at = from + 1; at < text.length; at++) {
    const byte = text[at];
    if (byte === QUOTE) return at + 1;
    if (byte < 32) break;
    if (byte !== BACKSLASH) continue;
    at++;
    const isEscape =
      text[at] === LETTER_U
        ? /^[\da-f]{4}$/i.test(text.toString('latin1', at + 1, at + 5))
        : at < text.length && ESCAPES.includes(text[at]);
    if (!isEscape) break;
  }
  return INVALID;
}

function afterDigits(text: Buffer, from: number): number {
  let at = from;
  while (at < text.length && text[at] >= ZERO && text[at] <= ZERO + 9) at++;
  return at > from ? at : INVALID;
}

function afterNumber(text: Buffer, from: number): number {
  let at = text[from] === MINUS ? from + 1 : from;
  at = text[at] === ZERO ? at + 1 : afterDigits(text, at);
  if (at !== INVALID && text[at] === POINT) at = afterDigits(text, at + 1);
  if (at === INVALID || (text[at] | 32) !== LETTER_E) return at;
  return afterDigits(text, text[at + 1] === PLUS || text[at + 1] === MINUS ? at + 2 : at + 1);
}

function afterScalar(text: Buffer, from: number): number {
  const first = text[from];
  if (first === QUOTE) return afterString(text, from);
  if (first <= ZERO + 9) return afterNumber(text, from);
  const word = LITERALS.find(([initial]) => initial === first);
  return word?.every((byte, index) => text[from + index] === byte) ? from + word.length : INVALID;
}

/** A member's name and its colon. */
function afterName(text: Buffer, from: number): number {
  const end = afterString(text, afterBlanks(text, from));
  const colon = end === INVALID ? end : afterBlanks(text, end);
  return text[colon] === COLON ? colon + 1 : INVALID;
}

/** The opening bracket at each level. It grows as a document needs. */
let brackets = new Uint8Array(256);

/** How deep its arrays and objects are nested, or undefined if it is not JSON. The bytes inside strings are not judged. */
export function depthOf(text: Buffer): number | undefined {
  let depth = 0;
  let deepest = 0;
  for (let at = 0; at !== INVALID;) {
    at = afterBlanks(text, at);
    const first = text[at];
    if (first === OPEN_ARRAY || first === OPEN_OBJECT) {
      if (depth === brackets.length) brackets = new Uint8Array(brackets.buffer.transfer(2 * depth));
      brackets[depth++] = first;
      deepest = Math.max(deepest, depth);
      at = afterBlanks(text, at + 1);
      if (text[at] !== first + CLOSING) {
        if (first === OPEN_OBJECT) at = afterName(text, at);
        continue;
      }
    } else {
      at = afterScalar(text, at);
      if (at === INVALID) break;
      at = afterBlanks(text, at);
    }
    for (; depth > 0 && text[at] === brackets[depth - 1] + CLOSING; depth--) at = afterBlanks(text, at + 1);
    if (depth === 0) return at === text.length ? deepest : undefined;
    if (text[at] !== COMMA) break;
    at = brackets[depth - 1] === OPEN_OBJECT ? afterName(text, at + 1) : at + 1;
  }
  return undefined;
}
