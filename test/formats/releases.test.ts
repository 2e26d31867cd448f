/** How a release inherits from the rows before it. */
import { expect, test } from 'vitest';
import { has, memoryLayoutOf, parseSince, parseTarget, sinceOf } from '../../src/formats/releases.js';

test('Valkey inherits what Redis had at the fork, and nothing later', () => {
  expect(sinceOf('function')).toEqual({ redis: 700, valkey: 702 });
  expect(sinceOf('field-expiry')).toEqual({ redis: 704, valkey: 900 });
  expect(has(parseTarget('valkey-9.1'), 'array')).toBe(false);
  expect(['6.2', '8.4', '8.4/9.0', '/9.0'].map(parseSince)).toEqual([
    { redis: 602, valkey: 702 },
    { redis: 804 },
    { redis: 804, valkey: 900 },
    { valkey: 900 },
  ]);
  expect(memoryLayoutOf(parseTarget('valkey-7.2'))).toEqual(memoryLayoutOf(parseTarget('redis-7.2')));
});

test("a version between two rows has the earlier one's memory layout, less what is that release's own", () => {
  expect(memoryLayoutOf({ product: 'redis', version: 700 })).toMatchObject({ quantum: 16, container: 'listpack' });
  expect(memoryLayoutOf({ product: 'redis', version: 701 })).toMatchObject({ quantum: 8, container: 'listpack' });
});
