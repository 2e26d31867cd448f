import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { describeEachRelease } from '../support/releases.js';
import { expectAgreement } from './agreement.js';
import { emitInto, record, session } from './support.js';

/** Mostly short and often repeated, with some at the longest that can be inline, and a rare one past it. */
const text = (names) =>
  fc
    .tuple(fc.nat(names), fc.nat(3000))
    .map(([name, roll]) => `${name || ''}`.padEnd(roll === 1500 ? 256 : roll % 20 === 17 ? 255 : 0, 'x'));
const score = fc.oneof(fc.integer({ min: -3, max: 3 }), fc.double({ noNaN: true }).map(String));
const some = (item) => fc.array(item, { minLength: 1, maxLength: 4 }).map((items) => items.flat());

const additions = (names) =>
  fc.oneof(
    some(text(names)).map((items) => ['RPUSH', 'list', ...items]),
    fc.constant(['LPOP', 'list']),
    fc.constant(['LPOP', 'list']),
    some(text(names)).map((items) => ['SADD', 'set', ...items]),
    some(fc.tuple(score, text(names))).map((items) => ['ZADD', 'zset', ...items]),
    some(fc.tuple(text(names), text(names))).map((items) => ['HSET', 'hash', ...items]),
  );

/** How many names there are decides whether a value stays small or outgrows its block. */
const LOGS = await Promise.all(
  [3, 40, 300, 5000, 100_000].map(async (names) => [
    names,
    await fc.sample(additions(names), { seed: names, numRuns: 4000 }),
  ]),
);
const LOOKS_INSIDE = { list: 'LREM list 1 none', set: 'SREM set none', zset: 'ZREM zset none', hash: 'HDEL hash none' };

test.each(LOGS)('inline values hold what ordinary ones do, in the same order, with %i names', (_, commands) => {
  const [inline, ordinary, reloaded] = [session(), session(), session()];
  for (const [index, args] of commands.entries()) {
    expect([inline.run(args), ordinary.run(args, LOOKS_INSIDE[args[1]])]).toEqual(['done', 'done']);
    if (index % 800 !== 799) continue;
    const expected = record(ordinary.engine);
    expect(record(inline.engine)).toEqual(expected);
    expect(record(emitInto(inline.engine, reloaded.engine)).keys).toMatchObject(expected.keys);
  }
});

test('a score of -0 does not replace 0, nor 0 one of -0', () => {
  const { run, keys } = session();
  run('ZADD a 0 m', 'ZADD a -0 m', 'ZADD b -0 m', 'ZADD b 0 m');
  expect([keys()['0/a'].value, keys()['0/b'].value]).toEqual([[['m', 0]], [['m', -0]]]);
});

describeEachRelease('inline values and the server', (release) => {
  test.each(LOGS.slice(1, 4))('agree with %i names', (_, commands) => expectAgreement(commands, release));
});
