/**
 * What a change in place puts aside, beside the data:
 *
 *   appendonly.aof.before-compact      the old file, or a directory with the old manifest and parts; also -convert, -repair
 *   appendonly.aof.1.incr.aof.removed  the bytes that a cut removed
 *   .appendonly.aof.rdbkit             the ledger: JSON, an entry for each `before-…` copy
 *
 * Further copies end in `.2`, `.3` and so on. A `before-…` copy is made of hard links, so a server that still has the
 * old log open goes on writing to the copy. The ledger is how that is noticed, and how those late writes find their
 * place again. A copy that it lacks is still listed and pruned.
 */
import fs from 'node:fs/promises';
import path from 'node:path';
import { plural, shellWord } from '../bytes/text.js';
import { loadOrder, MANIFEST_SUFFIX } from '../formats/aof/manifest.js';
import { crc64 } from '../formats/rdb/crc64.js';
import { noNames } from '../io/system-error.js';
import type { Input, Part } from '../load/input/input.js';
import type { Finding } from '../model/finding.js';
import { type FileOnDisk, isSameFile } from './in-use.js';

export type SideWord = 'before-compact' | 'before-convert' | 'before-repair' | 'removed';

export interface LedgerEntry {
  /** When it was put aside, in Unix milliseconds. */
  time: number;
  /** Its files as they were then, or when its late writes were last brought back. */
  files: FileMark[];
  /** The log that took its place, part by part, as written. Late writes belong at the end of that. */
  successor: PartMark[];
}

export interface FileMark {
  name: string;
  inode: number;
  size: number;
}

/** Enough to tell that a part still begins with the bytes that rdbkit wrote. */
export interface PartMark {
  inode: number;
  size: number;
  /** The CRC64 of its first and last 4 KiB. */
  checksum: string;
}

export interface SideCopy {
  path: string;
  /** Bytes in all its files. */
  size: number;
  /** Whether something has written to it since it was put aside. */
  hasGrown: boolean;
}

export interface FoundCopy extends SideCopy {
  /** Its name in the ledger: its path from the directory of the log. */
  key: string;
  files: FileOnDisk[];
  time: number;
  entry: LedgerEntry | undefined;
  /** The files that are longer than its entry says, each with its size there. Whatever else lies in it does not count. */
  growth: (FileOnDisk & { asideSize: number })[];
}

const SIDE_COPY = /^(.+)\.(before-compact|before-convert|before-repair|removed)(?:\.([1-9]\d{0,14}))?$/;
const MARKED_BYTES = 4096;

export const ledgerName = (log: string): string => `.${log}.rdbkit`;

export function isSideFile(name: string): boolean {
  return SIDE_COPY.test(name) || /^\..+\.rdbkit$/.test(name);
}

/** The next name for a side copy of `name`. Numbers only rise, so that they stay in order when old copies go. */
export async function nextSidePath(dir: string, name: string, word: SideWord): Promise<string> {
  const numbers = (await fs.readdir(dir)).map((other) => {
    const match = SIDE_COPY.exec(other);
    return match?.[1] === name && match[2] === word ? Number(match[3] ?? 1) : 0;
  });
  const last = numbers.reduce((a, b) => Math.max(a, b), 0);
  return path.join(dir, `${name}.${word}${last === 0 ? '' : `.${last + 1}`}`);
}

export function fileMarkOf({ path: file, stats }: FileOnDisk): FileMark {
  return { name: path.basename(file), inode: stats.ino, size: stats.size };
}

/** Undefined if the part is not a plain file of at least that size. */
export function markOf({ content: { seekable }, stats }: Part, size = stats?.size ?? 0): PartMark | undefined {
  if (!seekable || !stats || seekable.end < size) return undefined;
  const length = Math.min(size, MARKED_BYTES);
  const checksum = crc64(seekable.read(size - length, length), crc64(seekable.read(0, length)));
  return { inode: stats.ino, size, checksum: checksum.toString(16) };
}

/** Whether the input is still the log that took a copy's place, with at most more commands after it. */
export function isSuccessor({ parts }: Input, entry: LedgerEntry | undefined): entry is LedgerEntry {
  const isMarked = ({ inode, size, checksum }: PartMark, index: number): boolean => {
    const mark = index < parts.length ? markOf(parts[index], size) : undefined;
    return mark?.inode === inode && mark.checksum === checksum;
  };
  return entry !== undefined && entry.successor.length > 0 && entry.successor.every(isMarked);
}

export async function readLedger(file: string): Promise<Map<string, LedgerEntry>> {
  const isCount = (value: unknown): boolean => typeof value === 'number' && value >= 0;
  const isEntry = ([, { time, files, successor }]: [string, LedgerEntry]): boolean =>
    isCount(time) && [...files, ...successor].every(({ size }) => Number.isSafeInteger(size) && size >= 0);
  try {
    return new Map(Object.entries<LedgerEntry>(JSON.parse(await fs.readFile(file, 'utf8'))).filter(isEntry));
  } catch {
    return new Map();
  }
}

async function filesIn(copy: FileOnDisk): Promise<FileOnDisk[]> {
  if (!copy.stats.isDirectory()) return [copy];
  const paths = (await fs.readdir(copy.path)).map((name) => path.join(copy.path, name));
  return Promise.all(paths.map(async (file) => ({ path: file, stats: await fs.lstat(file) })));
}

/** Where an input's side copies lie, and the name that theirs begin with. Undefined unless it is plain files on disk. */
export async function homeOf({ manifest, parts }: Input): Promise<{ dir: string; log: string } | undefined> {
  const given = manifest ? manifest.path : parts.at(0)?.path;
  if (given === undefined) return undefined;
  if (manifest) return { dir: path.dirname(given), log: path.basename(given, MANIFEST_SUFFIX) };
  const file = (await fs.lstat(given)).isSymbolicLink() ? await fs.realpath(given) : given;
  return { dir: path.dirname(file), log: path.basename(file) };
}

async function describe(file: string, key: string, entry: LedgerEntry | undefined, input: Input): Promise<FoundCopy[]> {
  const stats = await fs.lstat(file);
  if (!stats.isFile() && !stats.isDirectory()) return [];
  const files = await filesIn({ path: file, stats });
  const size = files.reduce((sum, one) => sum + one.stats.size, 0);
  const isCut = SIDE_COPY.exec(key)?.[2] === 'removed';
  // A file that the live log shares, as after a killed run, grows with it and hides nothing.
  const own = files.filter((one) => !input.parts.some((part) => isSameFile(part.stats, one.stats)));
  const madeAt = input.parts.at(0)?.stats?.birthtimeMs ?? 0;
  // Without an entry: a file that is older than the live log, and was written to after that was made.
  const wasWrittenLate = own.some((one) => one.stats.birthtimeMs < madeAt && madeAt < one.stats.mtimeMs);
  const marked = (entry?.files ?? []).flatMap((mark) => {
    const found = files.find((one) => path.basename(one.path) === mark.name);
    return found ? { ...found, asideSize: mark.size, isReplaced: found.stats.ino !== mark.inode } : [];
  });
  const growth = marked.filter((one) => one.stats.size > one.asideSize);
  const hasGrown = entry ? growth.length > 0 && own.length === files.length : !isCut && wasWrittenLate;
  // In a file that has been written anew, the old size no longer says where the late writes begin.
  const known = entry && growth.some(({ isReplaced }) => isReplaced) ? { ...entry, successor: [] } : entry;
  // A hard link keeps the time of the last write, and changes only the inode's time.
  const time = entry?.time ?? (isCut || stats.isDirectory() ? stats.mtimeMs : stats.ctimeMs);
  return [{ path: file, size, hasGrown, key, files, time, entry: known, growth }];
}

/** The side copies of an input, oldest first. What this user may not read is left out. */
export async function findSideCopies(input: Input): Promise<FoundCopy[]> {
  const home = await homeOf(input).catch(() => undefined);
  if (!home) return [];
  const { dir, log } = home;
  const isPart = (name: string): boolean =>
    name.replace(/\.\d+\.(?:incr|base)\.(?:aof|rdb)$/, '') === log || input.parts.some((part) => part.name === name);
  const namesIn = (place: string): Promise<string[]> => fs.readdir(place).catch(noNames);
  const original = (name: string): string => SIDE_COPY.exec(name)?.[1] ?? '';
  const keys = (await namesIn(dir)).filter((name) =>
    input.manifest ? isPart(original(name)) : original(name) === log,
  );

  // Redis 7 moves a single file into its AOF directory, and leaves that file's side copies behind in the data directory.
  const parent = path.join(dir, '..');
  const isInDataDirectory = path.resolve(parent) === path.resolve(input.path) || path.basename(dir) === 'appendonlydir';
  const outside = input.manifest && isInDataDirectory ? await namesIn(parent) : [];
  if (!outside.includes(log)) keys.push(...outside.flatMap((name) => (original(name) === log ? `../${name}` : [])));
  if (keys.length === 0) return [];

  const [ledger, oldLedger] = await Promise.all([dir, parent].map((at) => readLedger(path.join(at, ledgerName(log)))));
  const entryOf = (key: string): LedgerEntry | undefined =>
    ledger.get(key) ?? (key.startsWith('../') ? oldLedger.get(path.basename(key)) : undefined);
  const copies = await Promise.all(
    keys.map((key) => describe(path.join(dir, key), key, entryOf(key), input).catch(() => [])),
  );
  return copies.flat().sort((a, b) => a.time - b.time || a.key.length - b.key.length || (a.key < b.key ? -1 : 1));
}

/** A warning for each copy that has grown. */
function lateWriteFindings(input: Input, copies: readonly FoundCopy[]): Finding[] {
  const grown = copies.filter(({ hasGrown }) => hasGrown);
  const placeable = grown.filter(({ entry }) => isSuccessor(input, entry));
  const live = shellWord(input.path);
  return grown.map((copy) => {
    const bytes = copy.growth.reduce((sum, { stats, asideSize }) => sum + stats.size - asideSize, 0);
    const by = copy.entry ? ` by ${plural(bytes, 'byte')}` : '';
    const cause = `${copy.path} has grown${by} since it was put aside: a server was still writing to it.`;
    const finding = {
      code: 'side-copy-grown',
      severity: 'warning',
      file: path.basename(copy.path),
      offset: 0,
    } as const;
    if (placeable.includes(copy)) {
      const flags = placeable.map((one) => `--with ${shellWord(one.path)}`).join(' ');
      const message = `${cause} The live log lacks those writes. Stop every server that uses it, and bring them back.`;
      return { ...finding, message, remedy: `rdbkit compact --in-place ${live} ${flags}` };
    }
    const message = `${cause} Nothing shows whether the live log has those writes, or where they belong in it. Compare the two, and delete the copy once nothing in it is needed.`;
    return { ...finding, message, remedy: `rdbkit diff ${live} ${shellWord(copy.path)}` };
  });
}

/**
 * A server that begins a rewrite writes the manifest anew from memory, and so lists the parts that it knew. If it stops
 * before the end, the log is whole again once those have their names back. Undefined unless one copy has them all.
 */
function commandToRestoreParts({ manifest, parts }: Input, copies: readonly FoundCopy[]): string | undefined {
  const listed = loadOrder(manifest?.entries ?? []).map(({ file }) => file);
  const missing = listed.filter((file) => !parts.some(({ name }) => name === file));
  const has = ({ files }: FoundCopy, name: string): boolean => files.some((file) => path.basename(file.path) === name);
  // A repair keeps the names of the parts, so its side copy has only their damaged, older forms.
  const rewritten = copies.filter(({ key }) => SIDE_COPY.exec(key)?.[2] !== 'before-repair');
  const copy = missing.length > 0 ? rewritten.findLast((one) => missing.every((name) => has(one, name))) : undefined;
  if (!copy) return undefined;
  return `ln ${[...missing.map((name) => path.join(copy.path, name)), path.dirname(copy.path)].map(shellWord).join(' ')}`;
}

/** The input's side copies, undefined if there is none, and its `findings` with what those add to them. */
export async function reviewSideCopies(
  input: Input,
  findings: readonly Finding[] = [],
): Promise<{ sideCopies?: SideCopy[]; findings: Finding[] }> {
  const copies = await findSideCopies(input);
  const sideCopies = copies.map(({ path: file, size, hasGrown }) => ({ path: file, size, hasGrown }));
  const remedy = commandToRestoreParts(input, copies);
  const advised = findings.map((one) => (remedy && one.code === 'manifest-missing-part' ? { ...one, remedy } : one));
  return {
    sideCopies: copies.length > 0 ? sideCopies : undefined,
    findings: remedy ? advised : [...advised, ...lateWriteFindings(input, copies)],
  };
}
