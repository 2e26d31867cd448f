/** Where a rewritten dataset goes: to a new path, in the place of its input, or nowhere. */
import path from 'node:path';
import { formatManifest, MANIFEST_SUFFIX, type ManifestEntry } from '../../aof/manifest.js';
import type { Input } from '../../input/input.js';
import { namedKind } from '../../input/sniff.js';
import type { Destination } from '../../io/byte-writer.js';
import { type Fill, type OutputOptions, type Verify, writeOutputDirectory, writeOutputFile } from '../output.js';
import type { Streams } from './composer.js';
import type { RewriteOptions } from './options.js';

export interface Shape {
  isDirectory: boolean;
  hasSnapshot: boolean;
  hasTail: boolean;
}

export type Compose = (streams: Streams) => Promise<void>;

/** Runs `compose` and `verify`, and keeps the result only if both succeed. Returns its size on disk, if it has one. */
export type Placement = (shape: Shape, compose: Compose, verify: Verify) => Promise<number | undefined>;

/** The names of a multi-part log's files. */
export interface PartNames {
  manifest: string;
  base: ManifestEntry;
  increment: ManifestEntry;
  /** Listed too, for the server to delete. */
  history: readonly ManifestEntry[];
}

export function nameParts(manifest: string, { hasSnapshot }: Shape, baseSeq = 1, incrementSeq = 1): PartNames {
  const prefix = manifest.endsWith(MANIFEST_SUFFIX) ? manifest.slice(0, -MANIFEST_SUFFIX.length) : manifest;
  return {
    manifest: prefix + MANIFEST_SUFFIX,
    base: { file: `${prefix}.${baseSeq}.base.${hasSnapshot ? 'rdb' : 'aof'}`, seq: baseSeq, type: 'base' },
    increment: { file: `${prefix}.${incrementSeq}.incr.aof`, seq: incrementSeq, type: 'increment' },
    history: [],
  };
}

export function fillFile({ hasTail }: Shape, compose: Compose): Fill {
  return (base) => compose({ base, tail: hasTail ? base : undefined });
}

export async function fillDirectory(
  add: (name: string, fill: Fill) => Promise<void>,
  { manifest, base, increment, history }: PartNames,
  compose: Compose,
): Promise<void> {
  await add(increment.file, (tail) => add(base.file, (destination) => compose({ base: destination, tail })));
  await add(manifest, (destination) => destination.write(formatManifest([base, ...history, increment])));
}

export function toNewPath(
  inputs: readonly Input[],
  options: OutputOptions & Pick<RewriteOptions, 'serverFiles'>,
): Placement {
  return (shape, compose, verify) => {
    const named = namedKind(path.basename(options.output));
    if (named && (shape.isDirectory || (named === 'rdb') === shape.hasTail)) {
      const what = shape.isDirectory ? 'a directory' : shape.hasTail ? 'a log' : 'a snapshot';
      options.onNote?.(
        `${options.output} will be ${what}, whatever its name suggests; --format chooses another layout.`,
      );
    }
    if (!shape.isDirectory) return writeOutputFile(inputs, options, fillFile(shape, compose), verify);
    const names = nameParts(inputs[0].manifest?.name ?? options.serverFiles?.appendFilename ?? 'appendonly.aof', shape);
    return writeOutputDirectory(inputs, options, (add) => fillDirectory(add, names, compose), verify);
  };
}

const VOID: Destination = { write: async () => {} };

export const toNowhere: Placement = async (shape, compose) => {
  await fillFile(shape, compose)(VOID);
  return undefined;
};
