/** What lies at the path that a run is to write: the files that it would replace, and the reasons not to. */
import type { Stats } from 'node:fs';
import fs from 'node:fs/promises';
import path from 'node:path';
import {
  LARGEST_MANIFEST,
  loadOrder,
  MANIFEST_SUFFIX,
  type ManifestEntry,
  parseManifest,
  parsePartName,
} from '../formats/aof/manifest.js';
import { errnoOf, explained, noNames, systemError } from '../io/system-error.js';
import { type Input, isOnDisk, refuseIfSharded } from '../load/input/input.js';
import { RdbkitError } from '../model/error.js';
import { type FileOnDisk, isSameFile } from './in-use.js';
import { isSideFile } from './side-copies.js';

export interface Target {
  /** As the user named it. */
  label: string;
  /** The directory in which names change. The lock and the side copies lie there too. */
  dir: string;
  /** The name that one rename switches: a file, a manifest, or an AOF directory that is not there yet. */
  name: string;
  /** Set if `name` is a manifest: its entries. */
  entries: readonly ManifestEntry[] | undefined;
  /** What has that name now. */
  current: FileOnDisk | undefined;
  /** The parts that go with a manifest when it is replaced: first those that a server loads, in its order. */
  parts: FileOnDisk[];
}

/** As much of an input as writing needs: which files must not be replaced, and who may read what is made from them. */
export type Origin = Pick<Input, 'path' | 'manifest' | 'parts' | 'mode' | 'resources'>;

/** What a part is called while the old log still has its real name; see switch.ts. */
export const interimName = (file: string, word: string): string => `${file}.${word}.new`;
const INTERIM = /\.[\da-f]{8}\.new$/;

/** The `appendfilename` that a manifest belongs to. */
export const prefixOf = (manifest: string): string => path.basename(manifest, MANIFEST_SUFFIX);

export function refuse(message: string, remedy = 'Choose another output.'): never {
  throw new RdbkitError('usage', message, { remedy });
}

/** Undefined if nothing is there. */
export async function fileAt(file: string): Promise<FileOnDisk | undefined> {
  try {
    return { path: file, stats: await fs.stat(file) };
  } catch (error) {
    if (errnoOf(error) === 'ENOENT') return undefined;
    throw systemError(error, 'write', file);
  }
}

async function filesAt(dir: string, names: Iterable<string>): Promise<FileOnDisk[]> {
  const files = await Promise.all([...new Set(names)].map((name) => fileAt(path.join(dir, name))));
  return files.filter((file) => file !== undefined);
}

/** Where a symbolic link leads, even if nothing is there yet. The directory comes without links or `..` too. */
export async function followLinks(given: string): Promise<string> {
  // A loop, or a link that the system forbids us to follow, is an error here.
  await fileAt(given);
  const file = path.join(await explained('write', given, fs.realpath(path.dirname(given))), path.basename(given));
  const link = await fs.readlink(file).catch(() => undefined);
  if (link === undefined) return file;
  return followLinks(path.isAbsolute(link) ? link : `${path.dirname(file)}${path.sep}${link}`);
}

/** As many as can be made out. */
export async function entriesOf(manifest: string): Promise<ManifestEntry[]> {
  const found = await fileAt(manifest);
  if (!found?.stats.isFile() || found.stats.size > LARGEST_MANIFEST) return [];
  return parseManifest(await explained('read', manifest, fs.readFile(manifest))).entries;
}

/** The multi-part log that a file belongs to, as its manifest or as a listed part. */
export async function logAround(file: string): Promise<{ manifest: string; parts: FileOnDisk[] } | undefined> {
  const [dir, name] = [path.dirname(file), path.basename(file)];
  const manifests = (await fs.readdir(dir).catch(noNames)).filter((other) => other.endsWith(MANIFEST_SUFFIX));
  for (const manifest of manifests.filter((other) => !other.startsWith('temp-'))) {
    const listed = await entriesOf(path.join(dir, manifest)).then((all) => all.map((entry) => entry.file), noNames);
    if (listed.includes(name) || manifest === name) return { manifest, parts: await filesAt(dir, listed) };
  }
  return undefined;
}

export async function fileTarget(label: string, stats?: Stats): Promise<Target> {
  const file = await followLinks(label);
  const current = stats ? { path: file, stats } : await fileAt(file);
  return { label, dir: path.dirname(file), name: path.basename(file), entries: undefined, current, parts: [] };
}

/**
 * A server finds its log by the manifest's name, so a directory that has a log keeps that name. Several servers may
 * share a directory; only the log named `wanted` is then replaced.
 */
export async function manifestIn(dir: string, wanted: string): Promise<string> {
  const names = (await explained('read', dir, fs.readdir(dir))).filter((name) => !name.startsWith('temp-'));
  const manifests = names.filter((name) => name.endsWith(MANIFEST_SUFFIX));
  const implied = names.flatMap((name) => parsePartName(name)?.prefix.concat(MANIFEST_SUFFIX) ?? []);
  const logs = [...new Set(manifests.length > 0 ? manifests : implied)];
  if (logs.length === 0 || logs.includes(wanted)) return wanted;
  return logs.length === 1 ? logs[0] : refuse(`${dir} holds several logs, and none of them is ${wanted}.`);
}

/** The log of that name in an existing directory, with every part of it, listed or not. */
export async function directoryTarget(label: string, dir: string, name: string): Promise<Target> {
  const names = await explained('read', label, fs.readdir(dir));
  const entries = await entriesOf(path.join(dir, name));
  const isNamedAsPart = (file: string): boolean => parsePartName(file.replace(INTERIM, ''))?.prefix === prefixOf(name);
  const own = [...[...loadOrder(entries), ...entries].map(({ file }) => file), ...names.filter(isNamedAsPart)];
  const belongs = (file: string): boolean =>
    own.includes(file) ||
    file.endsWith(MANIFEST_SUFFIX) ||
    parsePartName(file) !== undefined ||
    INTERIM.test(file) ||
    isSideFile(file) ||
    /^(?:temp-|lost\+found$)/.test(file);
  const stranger = names.find((file) => !belongs(file));
  if (stranger !== undefined) {
    const remedy = `Name the AOF directory itself, such as ${path.join(label, 'appendonlydir')}.`;
    refuse(`${label} holds ${stranger}, which is no part of a log, so it will not be replaced.`, remedy);
  }
  const parts = await filesAt(dir, own);
  const odd = parts.find(({ stats }) => !stats.isFile());
  if (odd) refuse(`${odd.path} is not a file, so ${label} will not be replaced.`);
  return { label, dir, name, entries, current: await fileAt(path.join(dir, name)), parts };
}

/** All that a switch would replace or delete. */
export function filesOf({ current, parts }: Target): FileOnDisk[] {
  return current ? [current, ...parts] : parts;
}

export type Role = 'file' | 'manifest' | ManifestEntry['type'];

/** The old file that a new one in this role takes the place of. */
export function predecessorOf({ current, parts, entries }: Target, role: Role): Stats | undefined {
  if (!entries || role === 'manifest') return (current ?? parts.at(0))?.stats;
  const last = entries.findLast(({ type }) => type === role)?.file;
  return (parts.find((part) => path.basename(part.path) === last) ?? parts.at(0) ?? current)?.stats;
}

/** What a killed run left of a log that never had a manifest is no data. */
export function holdsData({ current, parts }: Target): boolean {
  return current !== undefined || parts.some((part) => !INTERIM.test(part.path));
}

export type PartOnDisk = Input['parts'][number] & FileOnDisk;

/** Refuses an input that is a pipe, an archive or compressed. */
export function partsOnDisk(input: Input): PartOnDisk[] {
  if (isOnDisk(input)) return input.parts as PartOnDisk[];
  refuseIfSharded(input);
  return refuse(
    'Only plain files can be changed in place, not a pipe, an archive or a compressed file.',
    'Write a copy with -o.',
  );
}

/** The input's own files, as they were when it was opened. */
export async function inputTarget(input: Input): Promise<Target> {
  const parts = partsOnDisk(input);
  const { path: label, manifest } = input;
  if (manifest?.path === undefined) return fileTarget(parts[0].path, parts[0].stats);
  const current = await fileAt(manifest.path);
  return { label, dir: path.dirname(manifest.path), name: manifest.name, entries: manifest.entries, current, parts };
}

/** The other files of the multi-part log that a target is one part of. */
export async function fellowParts({ current, entries }: Target): Promise<FileOnDisk[]> {
  return current && !entries ? ((await logAround(current.path))?.parts ?? []) : [];
}

/** Refuses a target that is one of the inputs, or any file of one, or a part of the same log as one. */
export async function refuseIfInput(target: Target, inputs: readonly Origin[]): Promise<void> {
  const paths = inputs.flatMap(({ path: given, manifest }) => [
    ...(given === '-' ? [] : [given]),
    ...(manifest?.path ? [manifest.path, path.dirname(manifest.path)] : []),
  ]);
  const read = [
    ...(await Promise.all(paths.map((file) => fs.stat(file).catch(() => undefined)))),
    ...inputs.flatMap(({ parts }) => parts.map(({ stats }) => stats)),
  ];
  const isRead = ({ stats }: FileOnDisk): boolean => read.some((other) => isSameFile(stats, other));
  if (filesOf(target).some(isRead)) refuse(`The output ${target.label} is the input, or holds part of it.`);
  if ((await fellowParts(target)).some(isRead)) {
    refuse(`The output ${target.label} is another part of the same log as the input, and its data would be lost.`);
  }
}
