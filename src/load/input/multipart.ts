/** Opening a manifest and the parts that it lists. */
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { plural, quote } from '../../bytes/text.js';
import {
  LARGEST_MANIFEST,
  loadOrder,
  MANIFEST_SUFFIX,
  type Manifest,
  type ManifestEntry,
  parseManifest,
  parsePartName,
} from '../../formats/aof/manifest.js';
import { ChunkReader } from '../../io/chunk-reader.js';
import type { LayerFault } from '../../io/content.js';
import { noNames } from '../../io/system-error.js';
import { RdbkitError } from '../../model/error.js';
import { errorAt, type Fault } from '../../model/finding.js';
import type { OpenFile } from './file.js';
import type { Input, Part } from './input.js';
import type { Tree } from './tree.js';

/** An input, less what all the inputs of one source share. */
export type InputFiles = Omit<Input, 'path' | 'resources'>;

/** Each rewrite changes the manifest two or three times, and opening takes a few milliseconds. */
const MOST_ATTEMPTS = 50;
/** A server creates a part just before it lists it. The wait only spares a finding that is true of that moment. */
const SETTLING_MILLISECONDS = 100;

interface ManifestFile {
  file: OpenFile;
  bytes: Buffer;
  fault: LayerFault | undefined;
}

async function readManifest(tree: Tree, manifestPath: string): Promise<ManifestFile | undefined> {
  if (!(await tree.list(path.dirname(manifestPath))).includes(path.basename(manifestPath))) return undefined;
  const file = await tree.open(manifestPath);
  const reader = new ChunkReader(file.content);
  const bytes = Buffer.from(await reader.read(LARGEST_MANIFEST + 1).finally(() => reader.close()));
  if (bytes.length <= LARGEST_MANIFEST) return { file, bytes, fault: reader.fault };
  throw new RdbkitError('limit', `${tree.describe(manifestPath)} is too large for a manifest: the limit is 16 MiB.`);
}

/** A server starts without a manifest, but empty, and then writes one that disowns the parts. */
function missingManifest(parts: number): Manifest {
  const message = `The manifest is missing. A server would start empty and ignore the ${plural(parts, 'part')} here.`;
  return { entries: [], faults: [errorAt(0, 'manifest-missing', message)] };
}

const missingPart = (file: string, offset: number): Fault =>
  errorAt(offset, 'manifest-missing-part', `The manifest lists ${quote(file, 255)}, which is not there.`);

/** Parts that are newer than everything listed, which a manifest that was cut short or restored alone would leave. */
function unlistedParts({ entries }: Manifest, present: ManifestEntry[]): Fault[] {
  const isListed = (part: ManifestEntry): boolean => entries.some(({ file }) => file === part.file);
  const isNewer = (part: ManifestEntry): boolean =>
    entries.every(({ type, seq }) => type !== part.type || seq < part.seq);
  return present
    .filter((part) => !isListed(part) && isNewer(part))
    .map(({ file }) => ({
      code: 'manifest-unlisted-part',
      severity: entries.length === 0 ? 'error' : 'warning',
      offset: 0,
      message: `${quote(file)} is newer than the parts that the manifest lists, and a server will not load it.`,
    }));
}

async function openParts(tree: Tree, manifestPath: string, found: ManifestFile | undefined): Promise<InputFiles> {
  const dir = path.dirname(manifestPath);
  const name = path.basename(manifestPath);
  const prefix = path.basename(name, MANIFEST_SUFFIX);
  const names = new Set((await tree.list(dir)).sort());
  const present = [...names].flatMap((file) => parsePartName(file) ?? []).filter((part) => part.prefix === prefix);
  const manifest = found ? parseManifest(found.bytes) : missingManifest(present.length);
  const faults = manifest.faults.length > 0 ? manifest.faults : unlistedParts(manifest, present);
  if (found?.fault) faults.unshift(errorAt(found.bytes.length, found.fault.code, found.fault.message));

  const open = async (file: string, from = dir): Promise<OpenFile & { isLog: true }> => ({
    ...(await tree.open(path.join(from, file))),
    name: file,
    isLog: true,
  });
  // A server that upgrades an old log writes the manifest first and moves the file in afterwards.
  const parent = path.join(dir, '..');
  const listed = loadOrder(manifest.entries);
  const isUpgrading = async (): Promise<boolean> =>
    listed.length === 1 &&
    listed[0].type === 'base' &&
    listed[0].file === prefix &&
    (await tree.list(parent).catch(noNames)).includes(prefix);

  const parts: (Part & OpenFile)[] = [];
  for (const [index, { file, offset }] of listed.entries()) {
    const from = names.has(file) ? dir : (await isUpgrading()) && parent;
    if (from) parts.push({ ...(await open(file, from)), isFirst: index === 0, isLast: index === listed.length - 1 });
    else faults.push(missingPart(file, offset));
  }
  const isPlainOnDisk = found ? found.file.path !== undefined : tree.isOnDisk;
  return {
    kind: 'multipart',
    parts,
    manifest: { name, path: isPlainOnDisk ? manifestPath : undefined, entries: manifest.entries, present, open },
    findings: faults.map((fault) => ({ ...fault, file: name })),
    mode: parts.reduce((mode, part) => mode & part.mode, 0o666),
  };
}

/**
 * Opens every part at once, so that a rewrite which deletes them afterwards does no harm. If one replaces the manifest
 * meanwhile, it starts again: the parts are then those of one manifest, and all but the last are complete.
 */
export async function openMultipart(tree: Tree, manifestPath: string): Promise<InputFiles> {
  let found = await readManifest(tree, manifestPath);
  if (!tree.isOnDisk) return openParts(tree, manifestPath, found);
  for (let attempt = 0; attempt < MOST_ATTEMPTS; attempt++) {
    const opening = openParts(tree, manifestPath, found);
    const opened = await opening.catch(() => undefined);
    if (opened?.findings.some(({ code }) => code === 'manifest-unlisted-part')) await sleep(SETTLING_MILLISECONDS);
    const before = found;
    found = await readManifest(tree, manifestPath);
    if (before && found ? before.bytes.equals(found.bytes) : before === found) return opening;
  }
  throw new RdbkitError('io', `${manifestPath} changed ${MOST_ATTEMPTS} times while its parts were being opened.`, {
    remedy: 'Try again when the server is rewriting its log less often.',
  });
}
