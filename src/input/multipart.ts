/** Opening a manifest and the parts that it lists. */
import { existsSync } from 'node:fs';
import fs from 'node:fs/promises';
import path from 'node:path';
import {
  LARGEST_MANIFEST,
  loadOrder,
  MANIFEST_SUFFIX,
  type Manifest,
  type ManifestEntry,
  parseManifest,
  parsePartName,
} from '../aof/manifest.js';
import type { Resources } from '../io/resources.js';
import { explained } from '../io/system-error.js';
import { RdbkitError } from '../model/error.js';
import type { Fault } from '../model/finding.js';
import { plural, quote } from '../model/text.js';
import { type OpenFile, type OpenOptions, openFile } from './file.js';
import type { Input } from './input.js';

async function readManifest(file: string): Promise<Manifest> {
  const { size } = await explained('read', file, fs.stat(file));
  if (size > LARGEST_MANIFEST)
    throw new RdbkitError('limit', `${file} is too large for a manifest: the limit is 16 MiB.`);
  return parseManifest(await explained('read', file, fs.readFile(file)));
}

/** A server starts without a manifest, but empty, and then writes one that disowns the parts. */
function missingManifest(parts: number): Manifest {
  const message = `The manifest is missing. A server would start empty and ignore the ${plural(parts, 'part')} here.`;
  return { entries: [], faults: [{ code: 'manifest-missing', severity: 'error', offset: 0, message }] };
}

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

/** Opens every part at once, so that a rewrite which deletes them afterwards does no harm. */
export async function openMultipart(
  manifestPath: string,
  resources: Resources,
  options: OpenOptions,
): Promise<Omit<Input, 'path'>> {
  const dir = path.dirname(manifestPath);
  const name = path.basename(manifestPath);
  const prefix = path.basename(name, MANIFEST_SUFFIX);
  const names = await explained('read', dir, fs.readdir(dir));
  const present = names
    .sort()
    .flatMap((file) => parsePartName(file) ?? [])
    .filter((part) => part.prefix === prefix);
  const manifest = names.includes(name) ? await readManifest(manifestPath) : missingManifest(present.length);
  const faults = manifest.faults.length > 0 ? manifest.faults : unlistedParts(manifest, present);

  const listed = loadOrder(manifest.entries);
  const files: (OpenFile & { index: number })[] = [];
  for (const [index, { file, offset }] of listed.entries()) {
    // A server that upgrades an old log writes the manifest first and moves the file in afterwards.
    const isUpgrading = listed.length === 1 && file === prefix && !names.includes(file);
    const partPath = path.join(isUpgrading ? path.join(dir, '..') : dir, file);
    if (names.includes(file) || existsSync(partPath))
      files.push({ ...(await openFile(partPath, resources, options)), index });
    else {
      const message = `The manifest lists ${quote(file, 255)}, which is not there.`;
      faults.push({ code: 'manifest-missing-part', severity: 'error', offset, message });
    }
  }
  return {
    kind: 'multipart',
    parts: files.map(({ index, ...file }) => ({
      ...file,
      isLog: true,
      isFirst: index === 0,
      isLast: index === listed.length - 1,
    })),
    manifest: { name, path: manifestPath, entries: manifest.entries },
    findings: faults.map((fault) => ({ ...fault, file: name })),
    mode: files.reduce((mode, file) => mode & file.mode, 0o666),
    resources,
  };
}
