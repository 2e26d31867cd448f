/**
 * A lock file that tells whether the run which made it is still alive, also to a run in another container.
 *
 * The best witness is the kernel: it holds an flock(2) for as long as the file is open, however long the process is
 * paused, and drops it the moment the process dies. Node has no call for it, but a lock belongs to the open file and
 * not to the process that asked, so flock(1) can take it on our descriptor and exit.
 *
 * Where that program or the file system cannot, the holder's heartbeat is the witness: it keeps touching the file.
 * A paused holder then passes for a dead one. That costs it its turn, and harms no data: see workspace.ts.
 */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { errnoOf } from '../io/system-error.js';

const HEARTBEAT_MILLISECONDS = 250;
/** A holder that has missed this many heartbeats in a row is taken for dead. */
const MOST_MISSED = 20;

/** `starting` has not finished taking its lock. `unknown` can be settled only by `hasHeartbeat`. */
export type Holder = 'alive' | 'dead' | 'starting' | 'unknown';

/** Whether the lock was had. Undefined if flock(1) cannot be run, or fails for another reason. */
async function flock({ fd }: fs.FileHandle, kind: '-x' | '-s'): Promise<boolean | undefined> {
  try {
    const [status] = await once(
      spawn('flock', ['-n', kind, '3'], { stdio: ['ignore', 'ignore', 'ignore', fd] }),
      'exit',
    );
    return status === 0 || status === 1 ? status === 0 : undefined;
  } catch {
    return undefined;
  }
}

/** Makes the lock file, which says which witness to ask. Returns what lets go of it. */
export async function holdLock(file: string): Promise<() => Promise<void>> {
  const handle = await fs.open(file, 'wx');
  try {
    // Other users' runs must be able to ask. A file system without modes lets them anyway.
    await handle.chmod(0o644).catch(() => {});
    await handle.writeFile((await flock(handle, '-x')) ? 'flock\n' : 'heartbeat\n');
  } catch (error) {
    await handle.close();
    throw error;
  }
  const beat = (): Promise<void> => handle.utimes(new Date(), new Date()).catch(() => {});
  const heartbeat = setInterval(beat, HEARTBEAT_MILLISECONDS).unref();
  return () => {
    clearInterval(heartbeat);
    return handle.close();
  };
}

/** Answers at once. */
export async function holderOf(file: string): Promise<Holder> {
  let handle: fs.FileHandle;
  try {
    handle = await fs.open(file, 'r');
  } catch (error) {
    if (['ENOENT', 'ENOTDIR', 'EACCES'].includes(errnoOf(error) ?? '')) return 'starting';
    throw error;
  }
  try {
    const witness = await handle.readFile('latin1');
    if (witness === '') return 'starting';
    const isFree = witness === 'flock\n' ? await flock(handle, '-s') : undefined;
    return isFree === undefined ? 'unknown' : isFree ? 'dead' : 'alive';
  } finally {
    await handle.close();
  }
}

/** Watches for a change, so that it does not matter whether the holder's clock agrees with ours. */
export async function hasHeartbeat(file: string, signal?: AbortSignal): Promise<boolean> {
  // Opening the file makes NFS ask its server, where a plain stat would answer from a cache.
  const touchedAt = async (): Promise<number | undefined> => {
    const handle = await fs.open(file, 'r').catch(() => undefined);
    return (await handle?.stat().finally(() => handle.close()))?.mtimeMs;
  };
  const first = await touchedAt();
  for (let missed = 0; missed < MOST_MISSED; missed++) {
    await sleep(HEARTBEAT_MILLISECONDS);
    signal?.throwIfAborted();
    const now = await touchedAt();
    if (now !== first || now === undefined) return now !== undefined;
  }
  return false;
}
