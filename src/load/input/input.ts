/** What a path or stream turns out to be: the files that a server would load, in its order. */
import type { Stats } from 'node:fs';
import { shellWord } from '../../bytes/text.js';
import type { ManifestEntry } from '../../formats/aof/manifest.js';
import type { Content } from '../../io/content.js';
import type { Resources } from '../../io/job.js';
import type { Layer } from '../../io/layer.js';
import { RdbkitError } from '../../model/error.js';
import type { Finding } from '../../model/finding.js';

/** A path (`-` is standard input), bytes, or a Node or web stream of bytes. */
export type Source = string | Uint8Array | AsyncIterable<Uint8Array>;

/** One input, or the shards of one dataset. An archive may hold several. */
export type Sources = Source | readonly Source[];

export type InputKind = 'rdb' | 'aof' | 'hybrid' | 'multipart' | 'unknown';

export interface Part {
  /** Its file name, without directories. */
  readonly name: string;
  /** Set if it is a plain file on disk, which could be changed in place. */
  readonly path: string | undefined;
  /** Of the file on disk, plain or compressed, when it was opened. */
  readonly stats: Stats | undefined;
  /** In Unix milliseconds, as the file system or the archive has it. */
  readonly modifiedAt: number | undefined;
  /** What lies around its content, the outermost first. */
  readonly layers: readonly Layer[];
  /** Set for a VCS file whose frame has a checksum, which takes the place of the snapshot's own. */
  readonly hasFrameChecksum?: boolean;
  readonly content: Content;
  /** Its first HEAD_SIZE bytes. */
  readonly head: Buffer;
  /** Whether a server would load it as a log, and so read on after a snapshot at its start. */
  readonly isLog: boolean;
  /** Set for a summary or a shard of a snapshot in Dragonfly's own layout. */
  readonly isShard?: boolean;
  readonly isFirst: boolean;
  readonly isLast: boolean;
}

export interface InputManifest {
  readonly name: string;
  /** Where it is or should be, if that is a plain file on disk. */
  readonly path: string | undefined;
  readonly entries: readonly ManifestEntry[];
  /** The files beside it that are named as its parts would be, whether it lists them or not. */
  readonly present: readonly ManifestEntry[];
  /** Opens one of those, wherever it lies. */
  open(file: string): Promise<Omit<Part, 'isFirst' | 'isLast'>>;
}

export interface Input {
  /** As the user gave it; `-` for bytes and streams. */
  readonly path: string;
  /** For one of several shards in an archive: its path there. */
  readonly member?: string;
  /** From the first bytes and the name. Reading can still show an `rdb` to be a `hybrid`. */
  readonly kind: InputKind;
  /** Those that exist. */
  readonly parts: readonly Part[];
  /** For a multi-part log. */
  readonly manifest: InputManifest | undefined;
  /** Set if a directory or an archive also holds a snapshot that lost to the log, or a log that lost to the snapshot. */
  readonly passedOver?: { name: string; isLog: boolean; open(): Promise<Input> };
  /** The paths of the `temp-*.rdb` files in a directory on disk, which saves write and then rename. */
  readonly tempSnapshots?: readonly string[];
  /** What is wrong with the manifest or the directory. */
  readonly findings: readonly (Omit<Finding, 'remedy'> & Partial<Finding>)[];
  /** The permission bits that all its files share, which an output may not exceed. */
  readonly mode: number;
  /** Released when the job ends. */
  readonly resources: Resources;
}

/** What tells a shard from the others. */
export const nameOf = ({ path, member }: Input): string => (member === undefined ? path : `${path}:${member}`);

/** What a report on these inputs is headed by. */
export function titleOf([first, ...others]: readonly Input[]): string {
  const isOne = others.every(({ path, member }) => path === first.path && member !== undefined);
  return isOne ? first.path : `${first.path} and ${others.length} more`;
}

/** The kind of a dataset whose shards are of these kinds: that of its first log, if it has one. */
export const jointKind = (kinds: readonly InputKind[]): InputKind =>
  kinds.find((kind) => kind !== 'rdb' && kind !== 'unknown') ?? (kinds.includes('rdb') ? 'rdb' : 'unknown');

/** Whether it is known to be large enough to repay the start of a worker thread. */
export const isLarge = ({ parts }: Input): boolean =>
  parts.some(({ content }) => (content.seekable?.end ?? 0) >= 32 << 20);

/** Whether it is a snapshot in Dragonfly's layout, whose shards are the parts of one input. */
export const isSharded = ({ parts }: Input): boolean => parts.some(({ isShard }) => isShard);

/** For a job that writes the input's own layout, or writes in its place. */
export function refuseIfSharded(input: Input): void {
  if (!isSharded(input)) return;
  throw new RdbkitError(
    'unsupported',
    `${input.path} is in Dragonfly's own layout, which can be read but not written.`,
    {
      remedy: `rdbkit convert ${shellWord(input.path)} -o converted.rdb`,
    },
  );
}

/** Whether it is plain files that could be changed in place, and no pipe, archive, compressed file or shard. */
export function isOnDisk(input: Input): boolean {
  const { parts, manifest } = input;
  if (isSharded(input)) return false;
  return parts.every(({ path, stats }) => path !== undefined && stats) && (!manifest || manifest.path !== undefined);
}

/** Whether it is a directory in which nothing was found to load. */
export const isAbsent = ({ parts, manifest, findings }: Input): boolean =>
  parts.length === 0 && !manifest && findings.length === 0;

/** When its newest part was last changed, in Unix milliseconds; 0 if unknown. */
export const lastWritten = ({ parts }: Input): number =>
  parts.reduce((last, part) => Math.max(last, part.modifiedAt ?? 0), 0);

/** Whether the directory holds other files that may have the data, or none that does. */
export const hasNeighbours = (input: Input): boolean =>
  isAbsent(input) || input.passedOver !== undefined || Boolean(input.tempSnapshots?.length);
