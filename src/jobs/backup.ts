import fs from 'node:fs/promises';
import path from 'node:path';
import { suffixOf, verifyCopy, writeCopy } from '../backup/copy.js';
import { digestOf, formatName, sourceTag, stampOf } from '../backup/names.js';
import { planPruning } from '../backup/prune.js';
import { DEFAULT_RETENTION } from '../backup/retention.js';
import { hasMovedOn, type Survey, survey } from '../backup/survey.js';
import type { ServerFiles } from '../input/directory.js';
import type { Input, InputKind, Source } from '../input/input.js';
import { withInput } from '../input/open.js';
import { compressorFor } from '../io/compression/compress.js';
import { PendingFile, syncDirectory } from '../io/pending.js';
import { explained } from '../io/system-error.js';
import { RdbkitError } from '../model/error.js';
import type { Finding } from '../model/finding.js';
import type { JobOptions } from '../model/job.js';
import type { LoadSettings } from '../model/server.js';

export interface BackupOptions extends JobOptions {
  compress?: 'gzip' | 'lz4';
  /** Keep the newest copy of each of this many hours, 48 by default, and of this many days, 30 by default. */
  keepHourly?: number;
  keepDaily?: number;
  /** Check the source and say what would be pruned, but write and delete nothing. */
  dryRun?: boolean;
  /** Leave off an unfinished command at the end even if no server is writing the rest. */
  allowTornTail?: boolean;
  /** The time that names the copy, in Unix milliseconds. */
  now?: number;
  serverFiles?: ServerFiles;
  settings?: LoadSettings;
}

export interface BackupCopy {
  path: string;
  /** On disk. */
  size: number;
  /** Keys in its snapshot, and commands in its log. */
  keys: number;
  commands: number;
}

export interface BackupReport {
  /** The source. */
  path: string;
  kind: InputKind;
  /** Null in a dry run. */
  copy: BackupCopy | null;
  /** The bytes of an unfinished command or transaction that were left off the end. */
  omittedBytes: number;
  warnings: Finding[];
  /** The names of the files that were deleted, or would be. */
  pruned: string[];
  /** How many earlier copies stay. */
  kept: number;
  /** The names of copies that have changed since they were made. They are neither counted nor deleted. */
  altered: string[];
}

type Identity = { stamp: string; source: string };
type Taken = Pick<BackupReport, 'path' | 'kind' | 'copy' | 'omittedBytes' | 'warnings'>;

const COMPRESSED = { gzip: '.gz', lz4: '.lz4' };
const YEAR_10000 = Date.UTC(10_000, 0);
/** A half-written value that itself holds commands looks like damage in mid-file, so a live log gets another look. */
const MOST_LOOKS = 3;

async function validate(
  source: Source,
  dir: string,
  { compress, keepHourly = 0, keepDaily = 0, now = 0 }: BackupOptions,
): Promise<void> {
  const refuse = (message: string, remedy?: string): never => {
    throw new RdbkitError('usage', message, { remedy });
  };
  if (compress !== undefined && !Object.hasOwn(COMPRESSED, compress)) refuse('A copy is compressed with gzip or lz4.');
  if (![keepHourly, keepDaily].every((count) => Number.isInteger(count) && count >= 0)) {
    refuse('The numbers of copies to keep must be whole, and 0 or more.');
  }
  if (!(now >= 0 && now < YEAR_10000)) refuse('The time of a copy must lie between 1970 and 9999.');
  if (dir === '-') refuse('Copies go into a directory, not to standard output.');
  const [from, to] = await Promise.all(
    [source, dir].map((file) => (typeof file === 'string' ? fs.stat(file).catch(() => {}) : undefined)),
  );
  if (to && !to.isDirectory()) refuse(`${dir} is not a directory.`);
  if (to && from?.ino === to.ino && from.dev === to.dev) {
    refuse(`${dir} is the source, where a copy could be taken for the live data.`, 'Choose another directory.');
  }
}

async function makeCopy(
  input: Input,
  found: Survey,
  dir: string,
  identity: Identity,
  options: BackupOptions,
): Promise<BackupCopy> {
  const suffix = suffixOf(found) + (options.compress ? COMPRESSED[options.compress] : '');
  await explained('create', dir, fs.mkdir(dir, { recursive: true }));
  const file = await PendingFile.create(
    path.join(dir, formatName(identity, suffix)),
    { mode: input.mode },
    input.resources,
  );
  const compressor = await compressorFor(suffix, file);
  await writeCopy(input, found, compressor, options);
  await compressor.end();
  await file.seal();

  const { keys, commands } = await verifyCopy(file.path, found, options);
  const { size } = await explained('read', file.path, fs.stat(file.path));
  const digest = await explained('read', file.path, digestOf(file.path, options.signal));
  // Whatever this replaces should have had the same bytes.
  const target = path.join(dir, formatName(identity, suffix, digest));
  await explained('write', target, fs.rename(file.path, target));
  await syncDirectory(dir);
  return { path: target, size, keys, commands };
}

async function take(source: Source, dir: string, identity: Identity, options: BackupOptions, look = 1): Promise<Taken> {
  const onNote = look === 1 ? options.onNote : undefined;
  const taken = await withInput(source, { ...options, onNote, repeatable: true }, async (input) => {
    let found: Survey;
    try {
      found = await survey(input, options);
    } catch (error) {
      const last = input.parts.at(-1);
      const isDamage = error instanceof RdbkitError && error.code === 'damaged';
      if (isDamage && look < MOST_LOOKS && last && (await hasMovedOn(last))) return undefined;
      throw error;
    }
    const { kind, omittedBytes, warnings } = found;
    const copy = options.dryRun ? null : await makeCopy(input, found, dir, identity, options);
    return { path: input.path, kind, copy, omittedBytes, warnings };
  });
  return taken ?? take(source, dir, identity, options, look + 1);
}

/**
 * Puts a verified copy of what a server would load into `dir`, named by the time, and only then prunes older copies
 * of the same source. The server may be running. Rejects with `damaged`, and prunes nothing, if the source is not sound.
 */
export async function backup(source: Source, dir: string, options: BackupOptions = {}): Promise<BackupReport> {
  const { keepHourly = DEFAULT_RETENTION.keepHourly, keepDaily = DEFAULT_RETENTION.keepDaily, signal } = options;
  await validate(source, dir, options);
  const identity = {
    stamp: stampOf(options.now ?? Date.now()),
    source: sourceTag(typeof source === 'string' ? source : '-'),
  };
  const taken = await take(source, dir, identity, options);

  const { doomed, kept, altered } = await planPruning(dir, identity, { keepHourly, keepDaily }, signal);
  for (const name of options.dryRun ? [] : doomed) {
    const file = path.join(dir, name);
    await explained('remove', file, fs.rm(file, { force: true }));
  }
  return { ...taken, pruned: doomed, kept, altered };
}
