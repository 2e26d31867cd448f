import fs from 'node:fs/promises';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { withResources } from '../../src/io/job.js';
import { Workspace } from '../../src/write/workspace.js';
import { scratchDir } from '../support/files.js';

test('a file is not sealed if a sync in the background has failed, though later ones succeed', async () => {
  const handle = await fs.open(process.execPath);
  const failure = Object.assign(new Error('EIO'), { code: 'EIO', syscall: 'fdatasync' });
  const sync = vi.spyOn(Object.getPrototypeOf(handle), 'datasync').mockRejectedValueOnce(failure);
  onTestFinished(() => sync.mockRestore());
  await handle.close();

  const dir = scratchDir();
  const writing = withResources(async (resources) => {
    const workspace = await Workspace.open(dir, 'out.aof', resources, { label: 'out.aof' });
    const file = await workspace.createFile(path.join(await workspace.slot(), 'out.aof'), { mode: 0o600 }, 'out.aof');
    for (let i = 0; i < 3; i++) await file.write(Buffer.alloc(9 << 20)).then(() => sleep(1));
    await file.seal();
  });
  await expect(writing).rejects.toMatchObject({ code: 'io' });
  expect(await fs.readdir(dir)).toEqual([]);
});
