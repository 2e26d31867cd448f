/** Choosing what to read in a directory, as a server would at start-up. */
import path from 'node:path';
import { shellWord } from '../../bytes/text.js';
import { MANIFEST_SUFFIX, parsePartName } from '../../formats/aof/manifest.js';
import { noNames } from '../../io/system-error.js';
import { RdbkitError } from '../../model/error.js';
import { parseShardName, SUMMARY_SUFFIX } from './sniff.js';
import type { Tree } from './tree.js';

/** The settings that decide which file a server loads. */
export interface ServerFiles {
  appendOnly: boolean;
  dbFilename: string;
  appendFilename: string;
  appendDirname: string;
  /** For a server from before 7.0, which knows no manifest. */
  isSingleFile?: boolean;
}

export const DEFAULT_FILES: ServerFiles = {
  appendOnly: false,
  dbFilename: 'dump.rdb',
  appendFilename: 'appendonly.aof',
  appendDirname: 'appendonlydir',
};

export interface Candidate {
  /** A manifest need not exist, nor the summary of Dragonfly's shards: the other files imply it. */
  file: string;
  kind: 'snapshot' | 'log' | 'manifest' | 'shards';
  /** A log from before 7.0, which a server adopts if the manifest lists nothing. */
  oldLog?: string;
}

export interface Choice {
  chosen: Candidate | undefined;
  passedOver: Candidate | undefined;
  /** The summaries of the snapshots by Dragonfly that are not chosen. */
  otherSets?: string[];
}

const TIMESTAMP = /\d{4}-\d\d-\d\dT\d\d\D\d\d\D\d\d/;
/** What a split writes. */
export const SHARD_FILE = /^shard-.+\.rdb$/;
/** The directory in which a split keeps all its shards while it puts them in place (write/shard-directory.ts). */
export const SPARE_SHARDS = /^shards\.[0-9a-f]{8}\.new$/;

export class DirectorySearch {
  private readonly files: ServerFiles;

  /** With the server's settings, only its own names count. Without, any name does that has the right ending. */
  constructor(
    private readonly tree: Tree,
    private readonly settings: ServerFiles | undefined,
  ) {
    this.files = settings ?? DEFAULT_FILES;
  }

  /** Dragonfly's shards count only where there is nothing else, and no redis.conf. */
  async choose(dir: string): Promise<Choice> {
    const names = await this.list(dir);
    const choice = await this.chooseAmong(dir, names);
    const stems = new Set(this.settings ? [] : names.flatMap((name) => parseShardName(name)?.stem ?? []));
    const sets = [...stems].sort().map((stem) => stem + SUMMARY_SUFFIX);
    if (sets.length === 0) return choice;
    if (choice.chosen) return { ...choice, otherSets: sets };
    // Dragonfly puts the time in each name, and loads the latest.
    if (new Set(sets.map((name) => name.replace(TIMESTAMP, '*'))).size > 1)
      throw new AmbiguityError(this.tree, dir, sets);
    const file = path.join(dir, sets.pop() as string);
    return { chosen: { file, kind: 'shards' }, passedOver: undefined, otherSets: sets };
  }

  private async chooseAmong(dir: string, names: string[]): Promise<Choice> {
    const own = this.manifestAmong(dir, names);
    const loose: Candidate | undefined = own ? { file: own, kind: 'manifest' } : undefined;
    const isDataDirectory = this.settings && names.includes(this.settings.dbFilename);
    // Parts that lie in `dir` itself make it the directory of a log. But a server looks elsewhere first.
    const log = (loose && !this.settings ? undefined : await this.log(dir, names)) ?? loose;
    if (loose && log === loose && !isDataDirectory) return { chosen: loose, passedOver: undefined };

    const { dbFilename } = this.files;
    const snapshots = this.fitting(names, dbFilename, '.rdb');
    const snapshot = (file: string | undefined): Candidate | undefined =>
      file ? { file, kind: 'snapshot' } : undefined;
    if (this.settings ? !this.settings.appendOnly : !log) {
      if (!this.settings && snapshots.every((name) => SHARD_FILE.test(name))) this.refuseUnfinishedSplit(dir, names);
      return { chosen: snapshot(this.pick(dir, snapshots, dbFilename)), passedOver: log };
    }
    const ignored = snapshots.includes(dbFilename) ? dbFilename : snapshots[0];
    return { chosen: log, passedOver: snapshot(ignored && path.join(dir, ignored)) };
  }

  private refuseUnfinishedSplit(dir: string, names: string[]): void {
    const spare = names.find((name) => SPARE_SHARDS.test(name));
    if (spare === undefined) return;
    const { tree } = this;
    throw new RdbkitError('usage', `A split into ${tree.describe(dir)} has not finished, so shards may be missing.`, {
      remedy: `Run it again with --overwrite, or take the whole set from ${tree.describe(path.join(dir, spare))}.`,
    });
  }

  /** What a save, or a replica's full sync, writes before it renames it. */
  async tempSnapshots(dir: string): Promise<string[]> {
    const names = await this.tree.list(dir);
    return names.filter((name) => /^temp-.*\.rdb$/.test(name)).map((name) => path.join(dir, name));
  }

  /** Without the files that a server is still writing, and hidden ones. */
  private async list(dir: string): Promise<string[]> {
    const names = await this.tree.list(dir);
    return names.filter((name) => this.settings || !/^(?:temp-|\.)/.test(name)).sort();
  }

  private fitting(names: string[], wanted: string, suffix: string): string[] {
    return names.filter((name) => (this.settings ? name === wanted : name.endsWith(suffix)));
  }

  /** The only candidate, or else the one with the usual name. */
  private pick(dir: string, candidates: string[], usual: string): string | undefined {
    if (candidates.length > 1 && !candidates.includes(usual)) throw new AmbiguityError(this.tree, dir, candidates);
    return candidates.length === 0 ? undefined : path.join(dir, candidates.length > 1 ? usual : candidates[0]);
  }

  /** The manifest that is there, or else the one that the parts' names imply. */
  private manifestAmong(dir: string, names: string[]): string | undefined {
    const usual = this.files.appendFilename + MANIFEST_SUFFIX;
    const among = (candidates: string[]): string | undefined =>
      this.pick(dir, this.fitting(candidates, usual, MANIFEST_SUFFIX), usual);
    const implied = names.flatMap((name) => parsePartName(name)?.prefix.concat(MANIFEST_SUFFIX) ?? []);
    return among(names) ?? among([...new Set(implied)]);
  }

  private async aofDirectory(dir: string, names: string[]): Promise<string | undefined> {
    const { appendDirname } = this.files;
    if (names.includes(appendDirname)) return path.join(dir, appendDirname);
    const found: string[] = [];
    for (const name of this.settings ? [] : names) {
      // Files, and directories that are not ours to read such as lost+found, are no candidates.
      const inside = await this.list(path.join(dir, name)).catch(noNames);
      if (inside.some((file) => file.endsWith(MANIFEST_SUFFIX))) found.push(name);
    }
    return this.pick(dir, found, appendDirname);
  }

  private async log(dir: string, names: string[]): Promise<Candidate | undefined> {
    const { appendFilename } = this.files;
    const isOnlyChoice = this.files.isSingleFile && names.includes(appendFilename);
    const aofDir = isOnlyChoice ? undefined : await this.aofDirectory(dir, names);
    const inside = aofDir ? await this.list(aofDir) : [];
    const manifest = aofDir && this.manifestAmong(aofDir, inside);
    if (manifest && inside.includes(path.basename(manifest))) {
      const oldName = path.basename(manifest, MANIFEST_SUFFIX);
      const oldLog = names.includes(oldName) ? path.join(dir, oldName) : undefined;
      return { file: manifest, kind: 'manifest', oldLog };
    }
    const old = this.pick(dir, this.fitting(names, appendFilename, '.aof'), appendFilename);
    if (old) return { file: old, kind: 'log' };
    return manifest ? { file: manifest, kind: 'manifest' } : undefined;
  }
}

function adviceOn(dir: string, candidates: readonly string[]): string {
  if (candidates.every((name) => SHARD_FILE.test(name)))
    return `rdbkit convert ${shellWord(dir)} -o merged.rdb  # joins them; or name only one`;
  const one = `Name one of them, such as ${shellWord(path.join(dir, candidates[0]))}`;
  const ending = /\.(?:rdb|aof)$/.exec(candidates[0])?.[0];
  const all = ending
    ? `${shellWord(path.join(dir, '/'))}*${ending}`
    : candidates.map((name) => shellWord(path.join(dir, name))).join(' ');
  return `${one}. If they are shards, check, info, stats, dump, log and convert take them all: ${all}`;
}

/** A directory holds several things that could be meant. */
export class AmbiguityError extends RdbkitError {
  constructor(
    tree: Tree,
    dir: string,
    readonly candidates: readonly string[],
  ) {
    const remedy = tree.isOnDisk ? adviceOn(dir, candidates) : 'Unpack it with tar, and name one of them.';
    super('usage', `${tree.describe(dir)} holds several candidates: ${candidates.slice(0, 5).join(', ')}.`, { remedy });
  }
}
