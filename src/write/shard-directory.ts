/**
 * Writing the snapshots of a cluster's shards into one directory, by the steps of output.ts.
 *
 * A new directory appears whole, by one rename. In one that exists, no rename can switch several files. There the new
 * set first appears whole in a directory of its own, which stays until the old shards have gone and the new ones have
 * all taken their names. So after a kill one set is whole, two are never mixed, and readers can tell that it happened.
 */
import fs from 'node:fs/promises';
import path from 'node:path';
import { explained } from '../io/system-error.js';
import { SHARD_FILE, SPARE_SHARDS } from '../load/input/directory.js';
import { Draft } from './draft.js';
import { refuseIfChanged, refuseIfInUse } from './guards.js';
import { afterSwitch, type OutputOptions } from './output.js';
import { directoryMode, type Ownership } from './ownership.js';
import { fileTarget, type Origin, refuse, refuseIfInput, type Target } from './target.js';
import { randomWord, syncDirectory, Workspace } from './workspace.js';

export const shardFile = (word: string): string => `shard-${word}.rdb`;
const FILE_NAME = /\.(?:rdb|aof|tar|t?gz|lz4|t?zstd?|zip)$/i;

export class ShardDirectory {
  /** Where the drafts lie. */
  private staging: string | undefined;
  private drafts: Draft[] = [];

  private constructor(
    private readonly workspace: Workspace,
    private readonly target: Target,
    private readonly names: readonly string[],
    /** The shards of an earlier split, whatever their number was. */
    private readonly old: readonly Target[],
    /** The whole sets that killed runs have left. */
    private readonly spares: readonly string[],
    private readonly ownership: Ownership,
    private readonly options: OutputOptions,
  ) {}

  /** Locks the directory, and refuses what can be refused early. `names` come from `shardFile`. */
  static async at(
    inputs: readonly Origin[],
    names: readonly string[],
    options: OutputOptions,
  ): Promise<ShardDirectory> {
    const { output: label, overwrite, serverFiles, signal } = options;
    if (label === '-' || FILE_NAME.test(label)) {
      refuse(`${label} names a file, and a split writes a directory of snapshots.`, 'Name a directory.');
    }
    const target = await fileTarget(label);
    const { current } = target;
    if (current && !current.stats.isDirectory()) refuse(`${label} exists and is not a directory.`);
    const [dir, name] = current ? [current.path, shardFile('*')] : [target.dir, target.name];
    const workspace = await Workspace.open(dir, name, inputs[0].resources, { label, signal });

    const old: Target[] = [];
    const files = current ? await explained('read', label, fs.readdir(dir)) : [];
    const spares = files.filter((file) => SPARE_SHARDS.test(file)).map((file) => path.join(label, file));
    for (const spare of spares) {
      for (const file of await explained('read', spare, fs.readdir(spare)))
        await refuseIfInput(await fileTarget(path.join(spare, file)), inputs);
      if (!overwrite) refuse(`${spare} already exists.`, 'Add --overwrite to replace that unfinished split.');
    }
    for (const file of files) {
      if (!SHARD_FILE.test(file)) continue;
      const shard = await fileTarget(path.join(label, file));
      if (shard.dir !== dir || shard.name !== file || !shard.current?.stats.isFile()) {
        refuse(`${shard.label} is not a plain file, so it will not be replaced.`);
      }
      await refuseIfInput(shard, inputs);
      if (!overwrite)
        refuse(`${shard.label} already exists.`, `Add --overwrite to replace every ${shardFile('*')} there.`);
      await refuseIfInUse(shard, serverFiles);
      old.push(shard);
    }
    const mode = inputs.reduce((allowed, input) => allowed & input.mode, 0o666);
    return new ShardDirectory(workspace, target, names, old, spares, { mode }, options);
  }

  /** A new draft for each shard. Earlier ones are given up. */
  async draft(): Promise<Draft[]> {
    const { workspace, ownership, target } = this;
    for (const draft of this.drafts) await draft.discard();
    const dir = await workspace.stageDirectory({ mode: directoryMode(ownership.mode) }, target.label);
    this.staging = dir;
    this.drafts = this.names.map((name) => {
      const plan = { label: path.join(target.label, name), name, compressedAs: name, ownership: () => ownership };
      return new Draft(workspace, dir, { ...plan, prefixes: [name, name], predecessors: [] });
    });
    return this.drafts;
  }

  /** Every draft has been sealed and read back. */
  async commit(): Promise<void> {
    const { workspace, target, old, options } = this;
    const staging = this.staging as string;
    const dir = path.join(target.dir, target.name);
    const copies = target.current && (await this.copiesOf(staging));
    await syncDirectory(staging);
    options.signal?.throwIfAborted();
    for (const shard of old) {
      await refuseIfInUse(shard, options.serverFiles);
      await refuseIfChanged(shard);
    }
    const spare = `shards.${randomWord()}.new`;
    await workspace.publish(staging, copies ? path.join(dir, spare) : dir);
    workspace.keep();
    const rest = copies ? this.takeNames(copies, dir, path.join(dir, spare)) : syncDirectory(target.dir);
    await rest.catch((error) => {
      throw afterSwitch(error, target.label);
    });
  }

  /** A slot with a second name for each new shard, so that the set stays whole where it is. */
  private async copiesOf(staging: string): Promise<string> {
    const { workspace, target } = this;
    const slot = await workspace.slot();
    for (const name of this.names)
      await workspace.duplicate(path.join(staging, name), path.join(slot, name), target.label);
    return slot;
  }

  private async takeNames(copies: string, dir: string, spare: string): Promise<void> {
    const { workspace } = this;
    await syncDirectory(dir);
    for (const earlier of this.spares) await workspace.remove(earlier);
    for (const { name } of this.old) await workspace.remove(path.join(dir, name));
    await syncDirectory(dir);
    for (const name of this.names) await workspace.publish(path.join(copies, name), path.join(dir, name));
    workspace.keep();
    await syncDirectory(dir);
    await workspace.remove(spare);
    await syncDirectory(dir);
  }
}
