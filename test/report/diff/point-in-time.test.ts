import path from 'node:path';
import { expect, test } from 'vitest';
import { diff } from '../../../src/index.js';
import { snapshotOf } from '../../replay/support.js';
import { rdbkit } from '../../support/cli.js';
import { scratchFile } from '../../support/files.js';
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
  expect(notes).toEqual([expect.stringMatching(/^Both are logs.*give the log alone/)]);

  expect((await diff(LOG, options)).keys).toMatchObject([{ change: 'removed', key: 'a' }]);
  await expect(diff(NOW, options)).rejects.toThrow('is a snapshot');
});

test('a log alone needs a point in time, and may come from a pipe or a redis.conf', async () => {
  await expect(diff(LOG, {})).rejects.toMatchObject({ code: 'usage' });
  const log = scratchFile('appendonly.aof', LOG);
  const config = scratchFile('redis.conf', `appendonly yes\ndir ${path.dirname(log)}\n`);
  for (const source of [[log], ['-'], ['--config', config]]) {
    const { status, stdout } = rdbkit(['diff', ...source, '--until-time', '19', '--json'], { input: LOG });
    expect([status, JSON.parse(stdout).summary]).toEqual([1, { added: 0, removed: 1, changed: 0, same: 1 }]);
  }
  expect(rdbkit(['diff', log, '--until-time', '19', '--format', 'resp']).stderr).toContain('To undo it');
});
