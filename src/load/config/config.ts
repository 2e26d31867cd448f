/** What a server's configuration says about its files. */

import { DEFAULT_DATABASES, type LoadSettings } from '../../model/server.js';
import { DEFAULT_FILES, type ServerFiles } from '../input/directory.js';

/** A snapshot is taken once `seconds` have passed since the last, if there were at least `changes`. */
export interface SavePoint {
  seconds: number;
  changes: number;
}

export interface ConfigProblem {
  /**
   * - `invalid`: it stops every server.
   * - `unknown`: it stops every release known here, but a newer one may accept it.
   * - `doubtful`: a server may start, though perhaps not as was meant.
   */
  kind: 'invalid' | 'unknown' | 'doubtful';
  file: string;
  line: number;
  /** Of the line's first byte. */
  offset: number;
  /** It names the line. */
  message: string;
}

export interface ServerConfig {
  path: string;
  /** Absolute. A relative `dir` counts from the working directory, as for a server started here. */
  dir: string;
  files: ServerFiles;
  settings: LoadSettings;
  /** `aof-load-truncated` and `aof-load-corrupt-tail-max-size`. */
  loadTruncated: boolean;
  corruptTailMaxSize: number;
  /** `rdbchecksum`: whether checksums are written, and verified on loading. */
  checksums: boolean;
  /** `auto-aof-rewrite-percentage`, where 0 means never; `auto-aof-rewrite-min-size`; `aof-use-rdb-preamble`. */
  rewritePercentage: number;
  rewriteMinSize: number;
  usePreamble: boolean;
  appendFsync: 'always' | 'everysec' | 'no';
  /** `no-appendfsync-on-rewrite`. */
  pausesFsync: boolean;
  savePoints: SavePoint[];
  /** The paths given to `loadmodule`. */
  modules: string[];
  /** A line with a problem has no effect on the rest. */
  problems: ConfigProblem[];
}

/** As in Redis 7.0 and later, and Valkey. */
export function defaultConfig(path: string): ServerConfig {
  return {
    path,
    dir: process.cwd(),
    files: { ...DEFAULT_FILES },
    settings: { databases: DEFAULT_DATABASES },
    loadTruncated: true,
    corruptTailMaxSize: 0,
    checksums: true,
    rewritePercentage: 100,
    rewriteMinSize: 64 << 20,
    usePreamble: true,
    appendFsync: 'everysec',
    pausesFsync: false,
    savePoints: [
      { seconds: 3600, changes: 1 },
      { seconds: 300, changes: 100 },
      { seconds: 60, changes: 10_000 },
    ],
    modules: [],
    problems: [],
  };
}
