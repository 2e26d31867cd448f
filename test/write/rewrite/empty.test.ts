/** An empty dataset written as commands is a file of no bytes, which must read back whatever it is called. */
import fs from 'node:fs';
import path from 'node:path';
import zlib from 'node:zlib';
import { expect, test } from 'vitest';
import { compact } from '../../../src/commands/compact.js';
import { convert } from '../../../src/commands/convert.js';
import { fixture, scratchDir, scratchFile } from '../../support/files.js';
import { resp } from '../../support/resp.js';

test.each(['x.aof', 'x.out', 'x', 'x.rdb', 'x.gz'])('an empty log is converted to %s', async (name) => {
  const output = path.join(scratchDir(), name);
  const report = await convert(fixture('cases', 'empty.aof'), { format: 'aof', output });
  expect(report).toMatchObject({ outcome: 'written', after: { keys: 0, commands: 0 } });
  const bytes = fs.readFileSync(output);
  expect(name.endsWith('.gz') ? zlib.gunzipSync(bytes) : bytes).toHaveLength(0);
});

test('a log with no keys left is compacted in place, although its name lacks .aof', async () => {
  const commands = resp('SET a 1', 'DEL a');
  const log = scratchFile('journal', commands);
  const { savedTo } = await compact(log, { inPlace: true });
  expect(fs.readFileSync(log)).toHaveLength(0);
  expect(fs.readFileSync(savedTo)).toEqual(commands);
});
