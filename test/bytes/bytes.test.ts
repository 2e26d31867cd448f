import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { areEqualWords, copyExactly, copyShared, WORD_SLACK, wordsOf } from '../../src/bytes/bytes.js';
import { Fingerprint } from '../../src/bytes/fingerprint.js';
import { Slice } from '../../src/bytes/slice.js';

const check = (...parts) => fc.assert(fc.property(...parts), { seed: 1, numRuns: 2000 });
const bytes = (minLength, maxLength) =>
  fc.uint8Array({ minLength, maxLength, size: 'max' }).map((array) => Buffer.from(array));

/** `middle` as a Slice of a buffer that has other bytes around it. */
const between = (before, middle, after) =>
  new Slice().set(Buffer.concat([before, middle, after]), before.length, before.length + middle.length);

test('an exact copy changes no byte around it', async () => {
  await check(bytes(4, 40), bytes(0, 5), bytes(0, 9), (value, before, after) => {
    const target = between(before, Buffer.alloc(value.length), after);
    copyExactly(wordsOf(value), 0, target.words, target.start, value.length);
    expect(target.buffer).toEqual(Buffer.concat([before, value, after]));
  });
});

test('a Slice is copied whole, however little of its buffer follows it', async () => {
  await check(fc.oneof(bytes(0, 20), bytes(250, 270)), bytes(0, 9), (value, after) => {
    const target = Buffer.alloc(3 + value.length + WORD_SLACK);
    const end = between(Buffer.alloc(1), value, after).copyTo(target, wordsOf(target), 3);
    expect(target.subarray(0, end)).toEqual(Buffer.concat([Buffer.alloc(3), value]));
  });
});

test('a copy into shared memory changes no byte around it, and is refused if it does not fit', async () => {
  await check(bytes(0, 40), fc.nat(9), (value, at) => {
    const target = Buffer.from(new SharedArrayBuffer(50));
    expect(copyShared(value, target, at)).toBe(at + value.length);
    expect(target).toEqual(Buffer.concat([Buffer.alloc(at), value], 50));
  });
  expect(() => copyShared(Buffer.alloc(4), Buffer.alloc(5), 2)).toThrow(RangeError);
});

test('comparing by words sees every byte of a string, and none after it', async () => {
  await check(bytes(0, 30), bytes(8, 8), bytes(8, 8), fc.nat(40), (value, after, otherAfter, changed) => {
    const [one, other] = [between(Buffer.alloc(0), value, after), between(Buffer.alloc(3), value, otherAfter)];
    other.buffer[other.start + changed] ^= 0x80;
    expect(areEqualWords(one.words, one.start, other.words, other.start, value.length)).toBe(changed >= value.length);
  });
});

test('a fingerprint depends on the bytes and their count, and not on where they lie', async () => {
  const fingerprintOf = (slice) => {
    const { a, b, c } = new Fingerprint().reset(0).bytes(slice);
    return [a, b, c];
  };
  await check(bytes(0, 30), bytes(0, 5), bytes(0, 9), (value, before, after) => {
    const fingerprint = fingerprintOf(Slice.of(value));
    expect(fingerprintOf(between(before, value, after))).toEqual(fingerprint);
    expect(fingerprintOf(Slice.of(Buffer.concat([value, Buffer.alloc(1)])))).not.toEqual(fingerprint);
  });
});
