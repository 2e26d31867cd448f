/** The worker pool: its pipes, what comes back from a thread, and how many cores it takes. */
import fs from 'node:fs';
import path from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { CHUNK_SIZE, LayerFault } from '../../src/io/content.js';
import { cpuQuota, usableCores } from '../../src/io/pool/cores.js';
import { newPipe, receive, Sender } from '../../src/io/pool/pipe.js';
import { runTask, startTask } from '../../src/io/pool/pool.js';
import { RdbkitError } from '../../src/model/error.js';
import { scratchDir } from '../support/files.js';

async function* parcelsOf(parcels, error) {
  yield* parcels;
  if (error) throw error;
}

async function collect(parcels) {
  const all = [];
  for await (const { bytes, note } of parcels) all.push({ bytes: Buffer.from(bytes), note });
  return all;
}

function piped(parcels) {
  const [from, to] = newPipe();
  onTestFinished(() => to.port.close());
  void new Sender(from).pour(parcels);
  return collect(receive(to));
}

test('a pipe carries more than it holds, in order, with each note after its bytes', async () => {
  const large = Buffer.alloc(7 * CHUNK_SIZE + 5, 'a pattern of odd length');
  const empty = { bytes: Buffer.alloc(0), note: 2 };
  const received = await piped(parcelsOf([{ bytes: large, note: 1 }, empty]));
  expect(Buffer.concat(received.map(({ bytes }) => bytes)).equals(large)).toBe(true);
  expect(received.map(({ note }) => note)).toEqual([...Array(7).fill(undefined), 1, 2]);
});

test.each([
  new RdbkitError('limit', 'Too much.', { remedy: 'Use less.' }),
  new LayerFault('archive-corrupt', 'It is corrupt.'),
  new TypeError('A bug.'),
])('a pipe carries the error "$message" with its class', async (error) => {
  const received = await piped(parcelsOf([], error)).catch((thrown) => thrown);
  expect(received).toBeInstanceOf(error.constructor);
  expect([received.message, received.code, received.remedy]).toEqual([error.message, error.code, error.remedy]);
});

test.skipIf(usableCores() < 2)('what ends a thread is thrown, and the task is not run again', async () => {
  const unlisted = { name: 'unlisted', run: () => expect.unreachable() };
  await expect(collect(runTask(unlisted, undefined, parcelsOf([])))).rejects.toThrow(/not a function/);
});

test.skipIf(usableCores() < 2)("the input's own error is thrown", async () => {
  const reason = new Error('Stopped.');
  await expect(collect(runTask({ name: 'decompress' }, 'LZ4', parcelsOf([], reason)))).rejects.toBe(reason);
});

test.skipIf(usableCores() > 8)('once every core has a thread, a task runs on the first', async () => {
  const started = await Promise.all(
    Array.from({ length: usableCores() }, () => startTask({ name: 'decompress' }, 'LZ4')),
  );
  onTestFinished(() => Promise.all(started.map((running) => running?.stop())));
  const parcels = [{ bytes: Buffer.from('same'), note: 1 }];
  expect(await collect(runTask({ name: 'unlisted', run: (_, input) => input }, 0, parcelsOf(parcels)))).toEqual(
    parcels,
  );
});

const V1 = '5:cpuset:/a\n4:cpu,cpuacct:/docker/1f\n0::/\n';

test.each([
  ['version 2, in a container', '0::/\n', { 'cpu.max': '150000 100000\n' }, 1.5],
  ['version 2, none', '0::/\n', { 'cpu.max': 'max 100000\n' }, Infinity],
  ['version 2, on a parent', '0::/a/b\n', { 'a/cpu.max': '50000 100000\n', 'a/b/cpu.max': '400000 100000\n' }, 0.5],
  ['version 1, in a container', V1, { 'cpu/cpu.cfs_quota_us': '200000\n', 'cpu/cpu.cfs_period_us': '100000\n' }, 2],
  ['version 1, none', V1, { 'cpu/cpu.cfs_quota_us': '-1\n', 'cpu/cpu.cfs_period_us': '100000\n' }, Infinity],
  ['no cgroups', '', {}, Infinity],
])('the CPU quota is read: %s', (_, groups, files, cores) => {
  const root = scratchDir();
  const under = Object.entries(files).map(([name, text]) => [`sys/fs/cgroup/${name}`, text]);
  for (const [name, text] of [['proc/self/cgroup', groups], ...under]) {
    fs.mkdirSync(path.dirname(path.join(root, name)), { recursive: true });
    fs.writeFileSync(path.join(root, name), text);
  }
  expect(cpuQuota(root)).toBe(cores);
});
