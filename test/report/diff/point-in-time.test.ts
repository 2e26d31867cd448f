import { expect, test } from 'vitest';
import { diff } from '../../../src/index.js';
import { snapshotOf } from '../../replay/support.js';
import { bytes } from '../../support/rdb.js';
import { resp } from '../../support/resp.js';

const BEFORE = bytes('#TS:10\r\n', resp('SET a 1', 'SET b 2'));
const LOG = bytes(BEFORE, '#TS:20\r\n', resp('DEL a'));
const NOW = snapshotOf({ b: '2' });

test.each([
  { untilTime: 19_999 },
  { untilOffset: { offset: BEFORE.length } },
  { skipCommand: ['DEL'] },
  { skipOffset: [`${BEFORE.length + 8}`] },
])('%j applies to the side that is a log', async (options) => {
  expect((await diff(LOG, NOW, options)).keys).toMatchObject([{ change: 'removed', key: 'a' }]);
  expect((await diff(NOW, LOG, options)).keys).toMatchObject([{ change: 'added', key: 'a' }]);
  await expect(diff(NOW, NOW, options)).rejects.toMatchObject({ code: 'usage' });

  const notes = [];
  expect((await diff(LOG, LOG, { ...options, onNote: (note) => notes.push(note) })).equal).toBe(true);
  expect(notes).toEqual([expect.stringContaining('Both are logs')]);
});
