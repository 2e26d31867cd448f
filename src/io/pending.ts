/**
 * Files and directories that appear whole or not at all: written under a temporary name beside their target, synced,
 * then renamed. Whatever has not been committed is removed when the job's resources are released.
 */
import fs from 'node:fs/promises';
import path from 'node:path';
import type { Destination } from './byte-writer.js';
import type { Resources } from './resources.js';
import { errnoOf, explained } from './system-error.js';

export interface Ownership {
  mode: number;
  /** With these, the mode is set exactly; without them the umask narrows it. */
  uid?: number;
  gid?: number;
}

/** Servers and rdbkit alike ignore files named `temp-…`. The target's name comes last, since it hints at the kind. */
function temporaryPath(target: string): string {
  const name = `temp-rdbkit-${crypto.randomUUID().slice(0, 8)}-${path.basename(target).slice(-60)}`;
  return path.join(path.dirname(target), name);
}

/** Makes the renames in a directory durable. Some systems cannot, and say so; there is then nothing more to do. */
export async function syncDirectory(dir: string): Promise<void> {
  const sync = async (): Promise<void> => {
    const handle = await fs.open(dir, 'r');
    await handle.sync().finally(() => handle.close());
  };
  const unlessUnsupported = (error: unknown): void => {
    if (!['EINVAL', 'EISDIR', 'EPERM', 'EACCES', 'ENOTSUP'].includes(errnoOf(error) ?? '')) throw error;
  };
  await explained('sync', dir, sync().catch(unlessUnsupported));
}

/** A sync starts in the background after this many bytes, which leaves little for the last one to wait for. */
const SYNC_EVERY = 8 << 20;

export class PendingFile implements Destination {
  private unsynced = 0;
  /** The sync that is under way, or that has failed: the system reports a failure only once. */
  private syncing: Promise<void> | undefined;

  private constructor(
    readonly target: string,
    /** Where it is until it is committed. */
    readonly path: string,
    private readonly handle: fs.FileHandle,
  ) {}

  static async create(target: string, { mode, uid, gid }: Ownership, resources: Resources): Promise<PendingFile> {
    const temporary = temporaryPath(target);
    const isExact = uid !== undefined && gid !== undefined;
    const handle = await explained('write', target, fs.open(temporary, 'wx', isExact ? 0o600 : mode | 0o600));
    resources.defer(() => handle.close().finally(() => fs.rm(temporary, { force: true })));
    if (isExact) {
      await explained('keep the owner of', target, handle.chown(uid, gid));
      await explained('keep the mode of', target, handle.chmod(mode & 0o7777));
    }
    return new PendingFile(target, temporary, handle);
  }

  async write(chunk: Buffer): Promise<void> {
    await explained('write', this.target, this.handle.writeFile(chunk));
    this.unsynced += chunk.length;
    if (this.unsynced < SYNC_EVERY || this.syncing) return;
    this.unsynced = 0;
    this.syncing = explained('write', this.target, this.handle.datasync());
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
    await explained('write', this.target, this.handle.sync());
    await explained('write', this.target, this.handle.close());
  }

  /** Gives the sealed file its name. Unless `replace`, it fails if a file of that name has appeared meanwhile. */
  async commit(replace: boolean): Promise<void> {
    const rename = (): Promise<void> => fs.rename(this.path, this.target);
    // A link cannot replace anything, but not every file system has links.
    const linkOrRename = (): Promise<void> =>
      fs.link(this.path, this.target).then(
        () => fs.unlink(this.path),
        (error: unknown) => (errnoOf(error) === 'EEXIST' ? Promise.reject(error) : rename()),
      );
    await explained('write', this.target, replace ? rename() : linkOrRename());
    await syncDirectory(path.dirname(this.target));
  }
}

export class PendingDirectory {
  private constructor(
    readonly target: string,
    readonly path: string,
  ) {}

  /** `mode` is that of the files to come; whoever may read them may enter the directory. */
  static async create(target: string, mode: number, resources: Resources): Promise<PendingDirectory> {
    const temporary = temporaryPath(target);
    await explained('write', target, fs.mkdir(temporary, { mode: 0o700 | mode | ((mode & 0o044) >> 2) }));
    resources.defer(() => fs.rm(temporary, { recursive: true, force: true }));
    return new PendingDirectory(target, temporary);
  }

  /** A directory cannot be renamed over one that has files, so with `replace` the old one steps aside first. */
  async commit(replace: boolean): Promise<void> {
    const aside = temporaryPath(this.target);
    const steppedAside =
      replace &&
      (await fs.rename(this.target, aside).then(
        () => true,
        () => false,
      ));
    try {
      await explained('write', this.target, fs.rename(this.path, this.target));
    } catch (error) {
      if (steppedAside) await fs.rename(aside, this.target);
      throw error;
    }
    await syncDirectory(path.dirname(this.target));
    if (steppedAside) await explained('remove', aside, fs.rm(aside, { recursive: true }));
  }
}
