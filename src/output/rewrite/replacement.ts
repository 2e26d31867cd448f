/**
 * Putting a rewritten log in the place of its input.
 *
 * 1. Write the new files under temporary names, and read them back.
 * 2. Make sure that no server has come to write to the input, and that it has not changed.
 * 3. Keep the old files under a side name, as hard links, which take no time and no more space.
 * 4. Switch, by one rename: of the file, or of the manifest once the new parts stand beside the old ones.
 * 5. Remove the old parts' own names.
 *
 * Each step is on disk before the next begins, so a kill leaves the old data or the new, whole.
 */
import { existsSync, type Stats } from 'node:fs';
import fs from 'node:fs/promises';
import path from 'node:path';
import { MANIFEST_SUFFIX, type ManifestEntry, parseManifest } from '../../aof/manifest.js';
import type { Input, InputManifest } from '../../input/input.js';
import { PendingDirectory, PendingFile, syncDirectory } from '../../io/pending.js';
import { explained } from '../../io/system-error.js';
import { RdbkitError } from '../../model/error.js';
import { shellWord } from '../../model/text.js';
import { type PartOnDisk, partsOnDisk, refuseIfChanged, refuseIfInUse, sidePath } from '../in-place.js';
import type { Fill, Verify } from '../output.js';
import { type Compose, fillDirectory, fillFile, nameParts, type Placement, type Shape } from './placement.js';

const SIDE_WORD = 'before-compact';

const resolve = (file: string): Promise<string> => explained('read', file, fs.realpath(file));

const entriesOf = async (manifest: string): Promise<ManifestEntry[]> =>
  parseManifest(await explained('read', manifest, fs.readFile(manifest))).entries;

/** Rewritten alone, an increment would lose its deletions, and a base the expired keys that later parts revive. */
async function refuseIfListed(file: string): Promise<void> {
  const dir = path.dirname(file);
  for (const name of await explained('read', dir, fs.readdir(dir))) {
    const entries = name.endsWith(MANIFEST_SUFFIX) ? await entriesOf(path.join(dir, name)) : [];
    if (!entries.some((entry) => entry.file === path.basename(file))) continue;
    throw new RdbkitError('usage', `${file} is one part of a multi-part log, and means nothing without the others.`, {
      remedy: `rdbkit compact --in-place ${shellWord(dir)}`,
    });
  }
}

export class Replacement {
  /** Where the old log is kept, once it has been replaced. */
  savedTo: string | undefined;
  private readonly parts: PartOnDisk[];

  constructor(
    private readonly input: Input,
    private readonly signal: AbortSignal | undefined,
  ) {
    this.parts = partsOnDisk(input);
  }

  /** Refuses what can be refused before the work. */
  async prepare(): Promise<void> {
    if (!this.input.manifest) await refuseIfListed(await resolve(this.parts[0].path));
    await refuseIfInUse(this.parts);
  }

  readonly place: Placement = (shape, compose, verify) => {
    const { manifest } = this.input;
    return manifest ? this.replaceParts(manifest, shape, compose, verify) : this.replaceFile(shape, compose, verify);
  };

  private async replaceFile(shape: Shape, compose: Compose, verify: Verify): Promise<number> {
    const [part] = this.parts;
    // A symbolic link stays one, and the file behind it is replaced.
    const real = await resolve(part.path);
    const file = await this.write(real, part.stats, fillFile(shape, compose));
    await verify(file.path);
    const { size } = await fs.stat(file.path);
    await this.refuseIfDisturbed();
    const side = sidePath(real, SIDE_WORD);
    await this.keep(real, side);
    this.removeUnlessSwitched(side, file);
    await syncDirectory(path.dirname(real));
    await file.commit(true);
    this.savedTo = side;
    return size;
  }

  private async replaceParts(manifest: InputManifest, shape: Shape, compose: Compose, verify: Verify): Promise<number> {
    const { resources } = this.input;
    const manifestPath = manifest.path ?? manifest.name;
    const dir = path.dirname(manifestPath);
    const manifestStats = await explained('read', manifestPath, fs.stat(manifestPath));
    const taken = [...manifest.entries, ...manifest.present];
    const nextSeq = (type: ManifestEntry['type']): number =>
      taken.reduce((seq, entry) => (entry.type === type ? Math.max(seq, entry.seq + 1) : seq), 1);
    const names = nameParts(manifest.name, shape, nextSeq('base'), nextSeq('increment'));
    names.history = manifest.entries.filter(({ type }) => type === 'history');

    const staging = await PendingDirectory.create(path.join(dir, 'new'), 0, resources);
    let size = 0;
    const add = async (name: string, fill: Fill): Promise<void> => {
      const like = name === names.base.file ? this.parts[0] : name === names.manifest ? undefined : this.parts.at(-1);
      const file = await this.write(path.join(staging.path, name), like?.stats ?? manifestStats, fill);
      await file.commit(false);
      size += (await fs.stat(file.target)).size;
    };
    await fillDirectory(add, names, compose);
    await verify(staging.path);
    const newManifest = await fs.readFile(path.join(staging.path, names.manifest));
    const pending = await this.write(await resolve(manifestPath), manifestStats, (file) => file.write(newManifest));

    await this.refuseIfDisturbed();
    const side = await this.keepParts(manifestPath, path.basename(names.manifest, MANIFEST_SUFFIX));
    this.removeUnlessSwitched(side.target, pending);
    await side.commit(false);
    for (const { file } of [names.base, names.increment]) {
      const target = path.join(dir, file);
      if (existsSync(target)) throw new RdbkitError('refused', `${target} is in the way, so nothing has been changed.`);
      await explained('write', target, fs.rename(path.join(staging.path, file), target));
      this.removeUnlessSwitched(target, pending);
    }
    await syncDirectory(dir);
    await pending.commit(true);
    this.savedTo = side.target;
    for (const part of this.parts) await explained('remove', part.path, fs.rm(part.path, { force: true }));
    await syncDirectory(dir);
    return size;
  }

  /** The old log goes into a directory of its own, where it can be read, or moved back, as it is. */
  private async keepParts(manifestPath: string, prefix: string): Promise<PendingDirectory> {
    const dir = path.dirname(manifestPath);
    const side = await PendingDirectory.create(sidePath(path.join(dir, prefix), SIDE_WORD), 0, this.input.resources);
    for (const file of new Set([manifestPath, ...this.parts.map((part) => part.path)])) {
      await this.keep(await resolve(file), path.join(side.path, path.basename(file)));
    }
    const { mode, uid, gid } = await fs.stat(dir);
    if (process.geteuid?.() === 0) await explained('keep the owner of', dir, fs.chown(side.path, uid, gid));
    await explained('keep the mode of', dir, fs.chmod(side.path, mode & 0o7777));
    await syncDirectory(side.path);
    return side;
  }

  /** While `pending` still has its temporary name the old log is the live one, and nothing needs `made`. */
  private removeUnlessSwitched(made: string, pending: PendingFile): void {
    this.input.resources.defer(() => existsSync(pending.path) && fs.rm(made, { recursive: true, force: true }));
  }

  private async write(target: string, like: Stats, fill: Fill): Promise<PendingFile> {
    const file = await PendingFile.create(target, like, this.input.resources);
    await fill(file);
    await file.seal();
    return file;
  }

  /** A copy serves where the file system has no links. */
  private async keep(file: string, side: string): Promise<void> {
    try {
      await fs.link(file, side);
    } catch {
      const source = await explained('read', file, fs.open(file));
      this.input.resources.defer(() => source.close());
      const copy = await this.write(side, await source.stat(), async (destination) => {
        for await (const chunk of source.createReadStream({ autoClose: false })) await destination.write(chunk);
      });
      await copy.commit(false);
    }
  }

  private async refuseIfDisturbed(): Promise<void> {
    const { manifest } = this.input;
    this.signal?.throwIfAborted();
    await refuseIfInUse(this.parts);
    await refuseIfChanged(this.parts);
    const listing = (entries: readonly ManifestEntry[]): string => entries.map(({ file, type }) => file + type).join();
    if (!manifest?.path || listing(await entriesOf(manifest.path)) === listing(manifest.entries)) return;
    throw new RdbkitError(
      'refused',
      `${manifest.path} changed while the log was being read, so it has been left alone.`,
      {
        remedy: 'Stop the server that writes to it, and run this again.',
      },
    );
  }
}
