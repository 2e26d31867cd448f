/** What a job owes the program that calls it. */
import fs from 'node:fs';
import path from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import * as rdbkit from '../../../src/index.js';
import { withResources } from '../../../src/io/job.js';
import { scratchDir } from '../../support/files.js';
import { resp } from '../../support/resp.js';

test('the event loop turns while a stream that never waits is read', async () => {
  const chunk = resp(['SET', 'k', 'v'.repeat(1 << 18)]);
  let hasTurned = false;
  let turnedBeforeTheEnd = false;
  async function* eager() {
    setImmediate(() => {
      hasTurned = true;
    });
    for (let i = 0; i < 16; i++) yield chunk;
    turnedBeforeTheEnd = hasTurned;
  }
  expect(await rdbkit.check(eager())).toMatchObject({ commands: 16 });
  expect(turnedBeforeTheEnd).toBe(true);
});

test('an output stream that fails rejects the job, and raises no uncaught error', async () => {
  const output = fs.createWriteStream(path.join(scratchDir(), 'missing', 'out.json'));
  const closed = new Promise((resolve) => output.on('close', resolve));
  await expect(rdbkit.dump(resp('SET k v'), output)).rejects.toMatchObject({ code: 'io' });
  await closed;
  await nextTurn();
});

test('an output stream is left as it was found', async () => {
  const output = fs.createWriteStream(path.join(scratchDir(), 'out.json'));
  await rdbkit.dump(resp('SET k v'), output);
  expect([output.listenerCount('error'), output.writable]).toEqual([0, true]);
  await new Promise((resolve) => output.end(resolve));
});

test('a release that fails does not keep the others from running', async () => {
  const released = [];
  const job = withResources(async (resources) => {
    resources.defer(() => released.push('first'));
    resources.defer(() => Promise.reject(new Error('cannot close')));
  });
  await expect(job).rejects.toThrow('cannot close');
  expect(released).toEqual(['first']);
});
