/** What `compact` and `convert` have in common: both write a dataset anew. */

import type { Finding } from '../../model/finding.js';
import type { LoadSettings, Server } from '../../model/server.js';
import type { KeySelection } from '../../replay/key-filter.js';
import type { CommandNote, ReplayOptions } from '../../replay/options.js';
import type { ChangedInPlace, InPlaceOptions } from '../in-place.js';
import type { DroppedIndex } from './dropped-indexes.js';
import type { Loss } from './losses.js';

export const LAYOUTS = ['aof', 'hybrid', 'multipart', 'rdb'] as const;

/** Commands; a snapshot that commands may follow; a directory with a manifest; a snapshot alone. */
export type Layout = (typeof LAYOUTS)[number];

export interface RewriteOptions extends InPlaceOptions, ReplayOptions {
  /** The path of the result. A name that ends in `.gz`, `.lz4` or `.zst` compresses it. */
  output?: string;
  /** Replace the output if it exists. */
  overwrite?: boolean;
  /** Replace the input itself, and keep the old data beside it. */
  inPlace?: boolean;
  /** The default is the input's. */
  format?: Layout;
  /** The server that must load it. The default is the input's writer, or the oldest that can hold the data. */
  target?: Server;
  /** Go on although the output cannot hold all of the data. */
  allowLoss?: boolean;
  /** Keep the keys and fields that have expired by `now`. */
  keepExpired?: boolean;
  /** The time against which expiries are judged, in Unix milliseconds. */
  now?: number;
  /** Do all the work and report it, but write nothing. */
  dryRun?: boolean;
  /** The settings of the server that wrote the input, which are taken to hold for the output too. */
  settings?: LoadSettings;
  /** Its `aof-use-rdb-preamble`. If false, a log is written as commands alone, unless `format` is `hybrid`. */
  usePreamble?: boolean;
}

export const CONFLICT_RULES = ['fail', 'first', 'last'] as const;

/** What only `convert` does to a dataset. */
export interface TransformOptions extends KeySelection {
  /** Leave out module values, module data and module commands. */
  dropModules?: boolean;
  /** The same for these modules alone. */
  dropModule?: readonly string[];
  /** Leave out function libraries. */
  dropFunctions?: boolean;
  /** Which input wins a key or library that several have. The default, `fail`, refuses. */
  onConflict?: (typeof CONFLICT_RULES)[number];
  mapDb?: readonly (readonly [from: number, to: number])[];
  addPrefix?: string;
  stripExpiry?: boolean;
  /** Milliseconds. */
  shiftExpiry?: number;
  /** A number of shards, or the path of a nodes.conf. */
  split?: number | string;
}

export interface RewriteReport extends ChangedInPlace {
  /** `planned` is the outcome of a dry run. */
  outcome: 'written' | 'planned';
  output?: string;
  /** Where the old data is kept, after `inPlace`. */
  savedTo?: string;
  format: Layout;
  /** Absent for commands in the forms that the most servers load. */
  target?: string;
  /** `size` is in bytes. `keys` are those in the input's snapshots, before any command. */
  before: { size: number; keys: number; commands: number };
  /** `keys` are those of the whole dataset, as far as it was folded. */
  after: { size: number; keys: number; commands: number };
  expiredKeys: number;
  skippedCommands: number;
  /** Commands that fail on a server too, and the first few of them. */
  failedCommands: number;
  failures: CommandNote[];
  /** The command at which folding stopped, and how many were copied unchanged from there on. */
  unrunnable?: CommandNote;
  copiedCommands: number;
  /** What the output does not carry. */
  losses: Loss[];
  /** The search indexes among that, or among what was dropped as asked. Absent if there are none. */
  droppedIndexes?: DroppedIndex[];
  /** What could not be judged about whether the target loads it. Absent if there is nothing. */
  unjudged?: string[];
  warnings: Finding[];
}
