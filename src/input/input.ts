/** What a path or stream turns out to be: the files that a server would load, in its order. */
import type { Stats } from 'node:fs';
import type { ManifestEntry } from '../aof/manifest.js';
import type { Content } from '../io/content.js';
import type { Resources } from '../io/resources.js';
import type { Finding } from '../model/finding.js';

/** A path (`-` is standard input), bytes, or a Node or web stream of bytes. */
export type Source = string | Uint8Array | AsyncIterable<Uint8Array>;

export type InputKind = 'rdb' | 'aof' | 'hybrid' | 'multipart' | 'unknown';

export interface Part {
  /** Its file name, without directories. */
  readonly name: string;
  /** Set if it is a plain file on disk, which could be changed in place. */
  readonly path: string | undefined;
  /** Of that file, when it was opened. */
  readonly stats: Stats | undefined;
  readonly content: Content;
  /** Its first HEAD_SIZE bytes. */
  readonly head: Buffer;
  /** Whether a server would load it as a log, and so read on after a snapshot at its start. */
  readonly isLog: boolean;
  readonly isFirst: boolean;
  readonly isLast: boolean;
}

export interface Input {
  /** As the user gave it; `-` for bytes and streams. */
  readonly path: string;
  /** From the first bytes and the name. Reading can still show an `rdb` to be a `hybrid`. */
  readonly kind: InputKind;
  /** Those that exist. */
  readonly parts: readonly Part[];
  /** For a multi-part log. `path` is where the manifest is or should be, if it is on disk. */
  readonly manifest: { name: string; path: string | undefined; entries: readonly ManifestEntry[] } | undefined;
  /** What is wrong with the manifest or the directory. */
  readonly findings: readonly (Omit<Finding, 'remedy'> & Partial<Finding>)[];
  /** The permission bits that all its files share, which an output may not exceed. */
  readonly mode: number;
  /** Released when the job ends. */
  readonly resources: Resources;
}
