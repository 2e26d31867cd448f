/**
 * A run's own directory beside its target. It is both the lock on that target and the only way to change it:
 *
 *   temp-rdbkit-lock-5f3a9c1e-9d2c41be/     a hash of the target's name, then a random number
 *     lock                                  see lock.ts
 *     1/appendonly.aof                      what is being written, and what has been taken away
 *
 * A run first makes its workspace and then looks for others of the same target, so of two runs at least one sees the
 * other. It gives way to a live one, and clears away a dead one.
 *
 * Every name that is created, replaced or deleted outside is one link or rename from or into the workspace. So a run
 * that was wrongly taken for dead can change nothing more: its workspace is gone, and each of those calls fails.
 * Servers and rdbkit alike ignore names that begin `temp-`.
 */
import { createHash, randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import fs from 'node:fs/promises';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Resources } from '../io/job.js';
import { errnoOf, explained, noNames, systemError } from '../io/system-error.js';
import { RdbkitError } from '../model/error.js';
import { hasHeartbeat, holderOf, holdLock } from './lock.js';
import { applyOwnership, type Ownership, sameAs } from './ownership.js';
import { StagedFile } from './staged-file.js';

export interface WorkspaceOptions {
  /** The target, as messages give it. */
  label: string;
  /** For runs that each make a name of their own: they exclude nobody, and only clear away the dead. */
  shared?: boolean;
  signal?: AbortSignal;
}

/** Two runs that start together see each other and both give way, so each tries again after a random pause. */
const MOST_TRIES = 4;
const LONGEST_PAUSE_MILLISECONDS = 100;
/** Nobody waits for a shared workspace's heartbeat. It counts as dead once it has lain untouched for this long. */
const ABANDONED_AFTER = 6 * 3600_000;

export const randomWord = (): string => randomBytes(4).toString('hex');

/** Makes the renames in a directory durable. Some systems cannot, and say so; there is then nothing more to do. */
export async function syncDirectory(dir: string): Promise<void> {
  try {
    const handle = await fs.open(dir, 'r');
    await handle.sync().finally(() => handle.close());
  } catch (error) {
    if (!['EINVAL', 'EISDIR', 'EPERM', 'EACCES', 'ENOTSUP'].includes(errnoOf(error) ?? '')) {
      throw systemError(error, 'sync', dir);
    }
  }
}

/** What is left over is harmless, and the next run tries again. */
const removeQuietly = (dir: string): Promise<void> => fs.rm(dir, { recursive: true, force: true }).catch(() => {});

export class Workspace {
  private readonly path: string;
  private letGo: (() => Promise<void>) | undefined;
  private readonly files: StagedFile[] = [];
  /** The names that this run has made outside since its last switch, which go again if it gets no further. */
  private published: string[] = [];
  private slots = 0;

  private constructor(
    private readonly dir: string,
    private readonly stem: string,
    private readonly options: WorkspaceOptions,
  ) {
    this.path = path.join(dir, stem + randomWord());
  }

  /** Locks the name `target` in `dir` until `resources` are released. */
  static async open(dir: string, target: string, resources: Resources, options: WorkspaceOptions): Promise<Workspace> {
    const stem = `temp-rdbkit-lock-${createHash('sha256').update(target).digest('hex').slice(0, 8)}-`;
    for (let tries = 1; ; tries++) {
      const workspace = new Workspace(dir, stem, options);
      resources.defer(() => workspace.release());
      if (await explained('write', options.label, workspace.lock())) return workspace;
      await workspace.release();
      if (tries === MOST_TRIES) throw workspace.busy();
      await sleep(Math.random() * LONGEST_PAUSE_MILLISECONDS);
    }
  }

  /** A new, empty directory inside, in which a file can have the name that it is meant for. */
  async slot(): Promise<string> {
    const slot = path.join(this.path, String(++this.slots));
    await this.step('write', this.options.label, fs.mkdir(slot));
    return slot;
  }

  /** `file` lies in a slot, and `label` is the path that it is meant for. */
  async createFile(file: string, ownership: Ownership, label: string): Promise<StagedFile> {
    const staged = await this.step('write', label, StagedFile.create(file, ownership, label));
    this.files.push(staged);
    return staged;
  }

  /** A small file, written and sealed in a slot of its own. Returns its path. */
  async stage(content: Buffer, ownership: Ownership, label: string): Promise<string> {
    const file = await this.createFile(path.join(await this.slot(), 'file'), ownership, label);
    await file.write(content);
    await file.seal();
    return file.path;
  }

  /** A directory in a slot of its own, to be published whole. Returns its path. */
  async stageDirectory(ownership: Ownership, label: string): Promise<string> {
    const dir = path.join(await this.slot(), 'directory');
    await this.step('write', label, fs.mkdir(dir, ownership.mode | 0o700));
    if (!ownership.owner) return dir;
    const handle = await this.step('write', label, fs.open(dir, 'r'));
    await explained('set the owner and mode of', label, applyOwnership(handle, ownership, label)).finally(() =>
      handle.close(),
    );
    return dir;
  }

  /** Gives a file a second name, `copy`, in a slot. A real copy serves where a hard link cannot be had. */
  async duplicate(file: string, copy: string, label: string): Promise<void> {
    if (await this.tryLink(file, copy)) return;
    const source = await explained('read', file, fs.open(file, 'r'));
    try {
      const staged = await this.createFile(copy, sameAs(await source.stat()), label);
      for await (const chunk of source.createReadStream({ autoClose: false })) await staged.write(chunk);
      await staged.seal();
    } finally {
      await source.close();
    }
  }

  /** Gives a staged file or directory a name that must be free. The run takes it back unless it goes on to `keep`. */
  async publish(staged: string, target: string): Promise<void> {
    // A link cannot replace anything, but a directory cannot be linked, and not every file system has links.
    if (!(await this.tryLink(staged, target))) {
      if (await fs.lstat(target).catch(() => undefined)) {
        throw new RdbkitError('io', `${target} has appeared meanwhile, and has been left alone.`, {
          remedy: 'Find out what made it, and run this again.',
        });
      }
      await this.step('write', target, fs.rename(staged, target));
    }
    this.published.push(target);
  }

  /** What has been published stays, whatever happens next. */
  keep(): void {
    this.published = [];
  }

  /** The switch: one rename puts a staged file in the place of `target`, and keeps all that has been published. */
  async replace(staged: string, target: string): Promise<void> {
    try {
      await this.step('write', target, fs.rename(staged, target));
    } finally {
      // Over NFS, a rename that reports failure may have happened.
      if (!existsSync(staged)) this.keep();
    }
  }

  /** Deletes a file, or a directory with all in it. One that has gone already is no error. */
  async remove(target: string): Promise<void> {
    const moved = path.join(this.path, `removed-${++this.slots}`);
    const unlessGone = (error: unknown): void => {
      if (errnoOf(error) !== 'ENOENT' || !existsSync(this.path)) throw error;
    };
    await this.step('remove', target, fs.rename(target, moved).catch(unlessGone));
    await removeQuietly(moved);
  }

  /** For a change that is no rename, and so does not fail of itself once the workspace is gone. */
  requireLock(): void {
    if (!existsSync(this.path)) throw this.busy();
  }

  /** False if another run holds the target, or has cleared this workspace away before its lock was in place. */
  private async lock(): Promise<boolean> {
    await fs.mkdir(this.path);
    try {
      // Whatever the umask, other users' runs must reach the lock. The set-group-ID bit passes the group on.
      await fs.chmod(this.path, ((await fs.stat(this.path)).mode & 0o2070) | 0o755).catch(() => {});
      this.letGo = await holdLock(path.join(this.path, 'lock'));
    } catch (error) {
      if (errnoOf(error) === 'ENOENT') return false;
      throw error;
    }
    // A drop box may be written but not listed. No other run can be seen there, and `publish` still replaces nothing.
    for (const name of await fs.readdir(this.dir).catch(noNames)) {
      const other = path.join(this.dir, name);
      if (!name.startsWith(this.stem) || other === this.path) continue;
      if (await this.isDead(other)) await this.clearAway(other);
      else if (!this.options.shared) return false;
    }
    return existsSync(this.path);
  }

  private async isDead(other: string): Promise<boolean> {
    const lock = path.join(other, 'lock');
    const holder = await holderOf(lock);
    if (holder === 'alive' || holder === 'dead') return holder === 'dead';
    if (this.options.shared) {
      const stats = await fs.stat(holder === 'starting' ? other : lock).catch(() => undefined);
      return stats !== undefined && Date.now() - stats.mtimeMs > ABANDONED_AFTER;
    }
    // One that is only starting has yet to look for others, and will then see this run.
    return holder === 'starting' || !(await hasHeartbeat(lock, this.options.signal));
  }

  /** The rename shuts its run out at a stroke. Another user's workspace may not be ours to delete, but blocks nobody. */
  private async clearAway(other: string): Promise<void> {
    const moved = path.join(this.dir, this.stem + randomWord());
    await fs.rename(other, moved).catch(() => {});
    await removeQuietly(moved);
  }

  private async release(): Promise<void> {
    for (const file of this.files.splice(0)) await file.close();
    for (const target of this.published.splice(0).reverse()) await this.remove(target).catch(() => {});
    await removeQuietly(this.path);
    await this.letGo?.();
    this.letGo = undefined;
    // NFS keeps a name for the lock file until it is closed.
    await removeQuietly(this.path);
  }

  private tryLink(file: string, target: string): Promise<boolean> {
    return fs.link(file, target).then(
      () => true,
      () => false,
    );
  }

  private async step<Result>(action: string, label: string, work: Promise<Result>): Promise<Result> {
    try {
      return await work;
    } catch (error) {
      this.requireLock();
      throw systemError(error, action, label);
    }
  }

  private busy(): RdbkitError {
    return new RdbkitError('io', `Another rdbkit is writing ${this.options.label}.`, {
      remedy: 'Wait for it to end, and run this again if it is still needed.',
    });
  }
}
