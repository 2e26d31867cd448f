/** Writing a copy: a single file as it is, and a multi-part log or Dragonfly's shards as a tar archive. */
import type { Stats } from 'node:fs';
import fs from 'node:fs/promises';
import path from 'node:path';
import { formatManifest, loadOrder } from '../../formats/aof/manifest.js';
import type { Destination } from '../../io/byte-writer.js';
import { ChunkReader } from '../../io/chunk-reader.js';
import type { Entry } from '../../io/tar/pack.js';
import { Counts } from '../../load/counts.js';
import { DEFAULT_FILES } from '../../load/input/directory.js';
import type { Input, InputManifest } from '../../load/input/input.js';
import { withInput } from '../../load/input/open.js';
import type { PartOptions } from '../../load/part.js';
import { scan } from '../../load/scan.js';
import { RdbkitError } from '../../model/error.js';
import type { BackupPlan } from './plan.js';

export function suffixOf({ inspection: { kind }, parts }: BackupPlan): string {
  return kind === 'multipart' || parts.length > 1 ? '.tar' : kind === 'rdb' ? '.rdb' : '.aof';
}

async function* bytesOf(
  { part, size }: BackupPlan['parts'][number],
  { signal, onProgress }: PartOptions,
): AsyncIterable<Buffer> {
  const reader = new ChunkReader(part.content, signal);
  try {
    for await (const chunk of reader.take(size)) {
      onProgress?.({ activity: 'copying', file: part.name, bytes: reader.offset, totalBytes: size });
      yield chunk;
    }
  } finally {
    await reader.close();
  }
}

/** The manifest comes first, so that an archive which is cut short still says what it should hold. */
async function entriesOf(
  input: Input,
  manifest: InputManifest,
  { parts, omittedBytes }: BackupPlan,
  options: PartOptions,
): Promise<Entry[]> {
  const dir = manifest.path ? path.basename(path.dirname(path.resolve(manifest.path))) : '';
  const root = dir || DEFAULT_FILES.appendDirname;
  const listed = loadOrder(manifest.entries);
  // An end offset vouches for a whole file.
  const text = formatManifest(
    omittedBytes > 0 ? listed.with(-1, { ...listed[listed.length - 1], endOffset: undefined }) : listed,
  );

  // With every owner and mode as it was, root can unpack it and the server can still write.
  const newest = parts.at(-1)?.part;
  const [ofManifest, ofDirectory] = await Promise.all(
    [manifest.path, manifest.path && path.dirname(manifest.path)].map((file) =>
      file === undefined ? undefined : fs.stat(file).catch(() => undefined),
    ),
  );
  const header = (
    name: string,
    size: number,
    stats: Stats | undefined,
    time = newest?.modifiedAt,
  ): Entry['header'] => ({
    name: `${root}/${name}`,
    size,
    mode: ((stats?.mode ?? input.mode) & 0o777) | 0o600,
    mtime: new Date(time ?? 0),
    uid: (stats ?? newest?.stats)?.uid,
    gid: (stats ?? newest?.stats)?.gid,
  });
  const directoryMode = ofDirectory ? ofDirectory.mode & 0o7777 : input.mode | ((input.mode & 0o044) >> 2);
  return [
    { header: { ...header('', 0, ofDirectory), type: 'directory', mode: directoryMode | 0o700 }, chunks: [] },
    { header: header(manifest.name, text.length, ofManifest), chunks: [text] },
    ...parts.map((item) => ({
      header: header(item.part.name, item.size, item.part.stats, item.part.modifiedAt),
      chunks: bytesOf(item, options),
    })),
  ];
}

function shardEntries(input: Input, { parts }: BackupPlan, options: PartOptions): Entry[] {
  return parts.map((item) => {
    const { name, stats, modifiedAt = 0 } = item.part;
    const mode = ((stats?.mode ?? input.mode) & 0o777) | 0o600;
    const header = { name, size: item.size, mode, mtime: new Date(modifiedAt), uid: stats?.uid, gid: stats?.gid };
    return { header, chunks: bytesOf(item, options) };
  });
}

export async function writeCopy(
  input: Input,
  plan: BackupPlan,
  destination: Destination,
  options: PartOptions,
): Promise<void> {
  const { manifest } = input;
  if (manifest || plan.parts.length > 1) {
    const { writeArchive } = await import('../../io/tar/pack.js');
    const entries = manifest ? await entriesOf(input, manifest, plan, options) : shardEntries(input, plan, options);
    return writeArchive(entries, destination);
  }
  for await (const chunk of bytesOf(plan.parts[0], options)) await destination.write(chunk);
}

/** Reads the copy as `check` would, and counts what it holds. */
export function verifyCopy(
  file: string,
  plan: BackupPlan,
  { signal, onProgress, settings }: PartOptions,
): Promise<Counts> {
  return withInput(file, { signal }, async (copy) => {
    const counts = new Counts(0);
    const { parts } = await scan(copy, counts, { signal, onProgress, settings, activity: 'verifying' });
    if (String(parts.map(({ size }) => size)) === String(plan.parts.map(({ size }) => size))) return counts;
    throw new RdbkitError('io', 'The copy did not read back at the size of its source, and has been removed.');
  });
}
