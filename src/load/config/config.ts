/** What a server's configuration says about its files. */

import { DEFAULT_DATABASES, type LoadSettings, type Since } from '../../model/server.js';
import { DEFAULT_FILES, type ServerFiles } from '../input/directory.js';

/** A snapshot is taken once `seconds` have passed since the last, if there were at least `changes`. */
export interface SavePoint {
  seconds: number;
  changes: number;
}

export interface Place {
  file: string;
  line: number;
  /** Of the line's first byte. */
  offset: number;
}

export const nameOfPlace = ({ file, line }: Place): string => `Line ${line} of ${file}`;

export interface ConfigProblem extends Place {
  /**
   * - `invalid`: it stops the target; or, without one, every server.
   * - `unknown`: it stops the releases known here, but a newer one or a module may accept it.
   * - `module`: it is a module's setting, and the file loads no module.
   * - `fork`: it shows that the server is neither Redis nor Valkey.
   * - `doubtful`: a server may start, though perhaps not as was meant.
   */
  kind: 'invalid' | 'unknown' | 'module' | 'fork' | 'doubtful';
  /** For an `unknown` one: the releases that do accept it, if some do. */
  acceptedSince?: Since;
  /** It names the line. */
  message: string;
}

export interface ServerConfig {
  path: string;
  /** Absolute. A relative `dir` counts from the working directory, as for a server started here. */
  dir: string;
  /** Whether a line sets it. */
  isDirSet: boolean;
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
  /** Those of them that name a directory, and `logfile`. The paths are absolute. */
  moduleFiles: (Place & { path: string })[];
  logFile?: Place & { path: string };
  /** `cluster-config-file`, if a line sets it. The path is absolute. */
  nodesFile?: Place & { path: string };
  /** Redis 8.10's `preload-file`, which it loads instead of its own files. The path is absolute. */
  preload?: Place & { path: string };
  /** The `user default` line, and `aclfile`, whose path is absolute. */
  defaultUser?: Place & { rules: string[] };
  aclFile?: Place & { path: string };
  /** The first `rename-command` line for each original name in `settings.renamedCommands`. */
  renamedAt: Map<string, Place>;
  /** A line with a problem counts as what it was plainly meant to say, or else not at all. */
  problems: ConfigProblem[];
}

/** As in Redis 7.0 and later, and Valkey. */
export function defaultConfig(path: string): ServerConfig {
  return {
    path,
    dir: process.cwd(),
    isDirSet: false,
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
    moduleFiles: [],
    renamedAt: new Map(),
    problems: [],
  };
}
