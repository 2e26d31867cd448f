/** Choosing what to read in a directory, as a server with `appendonly yes` would at start-up. */
import fs from 'node:fs/promises';
import path from 'node:path';
import { MANIFEST_SUFFIX, parsePartName } from '../aof/manifest.js';
import { explained } from '../io/system-error.js';
import { RdbkitError } from '../model/error.js';
import { shellWord } from '../model/text.js';

const AOF_DIRECTORY = 'appendonlydir';
const AOF_FILE = 'appendonly.aof';
const RDB_FILE = 'dump.rdb';

/** `file` is a manifest, which need not exist, or a single file. */
export interface Choice {
  file: string;
  isManifest: boolean;
  /** A snapshot that lost to the log. */
  ignored?: string;
}

/** The files in a directory, without those that a server is still writing. */
async function list(dir: string): Promise<string[]> {
  const names = await explained('read', dir, fs.readdir(dir));
  return names.filter((name) => !/^(?:temp-|\.)/.test(name)).sort();
}

/** The only candidate, or else the one with the usual name. */
function pick(dir: string, candidates: string[], usual: string): string | undefined {
  if (candidates.length > 1 && !candidates.includes(usual)) {
    throw new RdbkitError('usage', `${dir} holds several candidates: ${candidates.slice(0, 5).join(', ')}.`, {
      remedy: `Name one of them, such as ${shellWord(path.join(dir, candidates[0]))}.`,
    });
  }
  return candidates.length === 0 ? undefined : path.join(dir, candidates.length > 1 ? usual : candidates[0]);
}

const manifestsAmong = (names: string[]): string[] => names.filter((name) => name.endsWith(MANIFEST_SUFFIX));

/** The manifest that is there, or else the one that the parts' names imply. */
function manifestFor(dir: string, names: string[]): string | undefined {
  const implied = names.flatMap((name) => parsePartName(name)?.prefix.concat(MANIFEST_SUFFIX) ?? []);
  const usual = AOF_FILE + MANIFEST_SUFFIX;
  return pick(dir, manifestsAmong(names), usual) ?? pick(dir, [...new Set(implied)], usual);
}

async function manifestBelow(dir: string, names: string[]): Promise<string | undefined> {
  if (names.includes(AOF_DIRECTORY)) {
    const aofDir = path.join(dir, AOF_DIRECTORY);
    return manifestFor(aofDir, await list(aofDir));
  }
  const found = new Map<string, string[]>();
  for (const name of names) {
    // Files, and directories that are not ours to read such as lost+found, are no candidates.
    const inside = await list(path.join(dir, name)).catch(() => []);
    if (manifestsAmong(inside).length > 0) found.set(name, inside);
  }
  const aofDir = pick(dir, [...found.keys()], AOF_DIRECTORY);
  return aofDir && manifestFor(aofDir, found.get(path.basename(aofDir)) ?? []);
}

export async function chooseInDirectory(dir: string): Promise<Choice> {
  const names = await list(dir);
  const own = manifestFor(dir, names);
  if (own) return { file: own, isManifest: true };

  const snapshots = names.filter((name) => name.endsWith('.rdb'));
  const ignored = snapshots.includes(RDB_FILE) ? RDB_FILE : snapshots[0];
  const manifest = await manifestBelow(dir, names);
  // A log from before 7.0 is adopted only while there is no manifest.
  if (manifest && (await list(path.dirname(manifest))).includes(path.basename(manifest))) {
    return { file: manifest, isManifest: true, ignored };
  }
  const logs = names.filter((name) => name.endsWith('.aof'));
  const log = pick(dir, logs, AOF_FILE);
  if (log) return { file: log, isManifest: false, ignored };
  if (manifest) return { file: manifest, isManifest: true, ignored };
  const snapshot = pick(dir, snapshots, RDB_FILE);
  if (snapshot) return { file: snapshot, isManifest: false };
  throw new RdbkitError('usage', `${dir} holds no snapshot (*.rdb), log (*.aof) or manifest.`, {
    remedy: "Name the file itself, or the directory that the server's `dir` setting gives.",
  });
}
