/** A new file in a workspace, which is written, synced, and only later given its real name. */
import fs from 'node:fs/promises';
import type { Destination } from '../io/byte-writer.js';
import { explained } from '../io/system-error.js';
import { applyOwnership, type Ownership } from './ownership.js';

/** A sync starts in the background after this many bytes, which leaves little for the last one to wait for. */
const SYNC_EVERY = 8 << 20;
const LARGEST_WRITE = 1 << 30;

export class StagedFile implements Destination {
  size = 0;
  private syncedTo = 0;
  /** The sync that is under way, or that has failed: the system reports a failure only once. */
  private syncing: Promise<void> | undefined;

  private constructor(
    readonly path: string,
    /** The name that it is meant for, which is the one that messages give. */
    private readonly label: string,
    private readonly handle: fs.FileHandle,
  ) {}

  static async create(path: string, ownership: Ownership, label: string): Promise<StagedFile> {
    const handle = await explained('write', label, fs.open(path, 'wx', (ownership.owner ? 0 : ownership.mode) | 0o600));
    try {
      await explained('set the owner and mode of', label, applyOwnership(handle, ownership, label));
    } catch (error) {
      await handle.close();
      throw error;
    }
    return new StagedFile(path, label, handle);
  }

  async write(chunk: Buffer): Promise<void> {
    // `writeFile` would divide it, and each piece would wait for a turn of the event loop.
    for (let at = 0; at < chunk.length;) {
      const length = Math.min(chunk.length - at, LARGEST_WRITE);
      at += (await explained('write', this.label, this.handle.write(chunk, at, length))).bytesWritten;
    }
    this.size += chunk.length;
    if (this.size - this.syncedTo < SYNC_EVERY || this.syncing) return;
    this.syncedTo = this.size;
    this.syncing = explained('write', this.label, this.handle.datasync());
    this.syncing.then(
      () => {
        this.syncing = undefined;
      },
      () => {},
    );
  }

  /** Ends writing. The file is then on disk, ready to be read back. */
  async seal(): Promise<void> {
    await this.syncing;
    await explained('write', this.label, this.handle.sync());
    await explained('write', this.label, this.handle.close());
  }

  /** For a file that is given up. It does nothing to one that is sealed. */
  async close(): Promise<void> {
    await this.handle.close().catch(() => {});
  }
}
