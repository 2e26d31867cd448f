/**
 * Spells the scores that `writeShortDouble` in src/bytes/numbers.ts does: whole ones, and those of up to six decimal
 * places. Any other is left to the writer.
 */
import { doubt } from '../index/cursor';
import { digits, places, roughScore } from '../prechecks';

const SCALE = 1e6;
const LARGEST_WHOLE = 9007199254740991.0;

export const SCORE_END: usize = memory.data(48) + 32;
/** Where the text of the last score starts. */
export let score: usize = SCORE_END;

function prepend(byte: u64): void {
  store<u8>(--score, byte);
}

export function spellScore(value: f64): void {
  const magnitude = abs(value);
  const isWhole = magnitude === floor(magnitude);
  const scaled = nearest(magnitude * SCALE);
  const isShort = isWhole ? magnitude <= LARGEST_WHOLE : scaled < 1e15 && scaled / SCALE === magnitude;
  score = SCORE_END;
  if (!isShort || (value === 0 && 1 / value < 0)) {
    doubt();
    return;
  }
  let rest = (isWhole ? magnitude : scaled) as u64;
  if (!isWhole) {
    for (let i = 0; i < 6; i++, rest /= 10) if (score < SCORE_END || rest % 10 > 0) prepend(0x30 + (rest % 10));
    prepend(0x2e);
  }
  do {
    prepend(0x30 + (rest % 10));
    rest /= 10;
  } while (rest > 0);
  if (value < 0) prepend(0x2d);
}

/**
 * For a score in a container. Servers up to 7.0 store 1.1 as 1.1000000000000001, so the text is rounded to six places,
 * and must then lie well within half a step of the double that those stand for.
 */
export function spellStoredScore(pack: usize, row: usize): void {
  const rough = roughScore(pack, row);
  if (load<i32>(row) < 0 || places === 0) {
    spellScore(rough);
    return;
  }
  const scaled = nearest(abs(rough) * SCALE);
  const magnitude = scaled / SCALE;
  // Each error is in millionths. The double is split so that both products are exact.
  let unit: u64 = 1;
  for (let i = 6; i < places; i++) unit *= 10;
  const textError = places > 6 ? ((digits - (scaled as u64) * unit) as i64 as f64) / (unit as f64) : 0;
  const bits = reinterpret<u64>(magnitude);
  const high = reinterpret<f64>((bits >> 14) << 14);
  const doubleError = high * SCALE - scaled + (magnitude - high) * SCALE;
  const step = (magnitude - reinterpret<f64>(bits - 1)) * SCALE;
  if (!(scaled < 1e15 && abs(textError - doubleError) < 0.499 * step)) doubt();
  spellScore(copysign(magnitude, rough));
}
