/** What a replay is told, and what it reports. */
import type { DisputeKind } from '../engine/result.js';
import type { JobOptions } from '../io/job.js';
import type { Input } from '../load/input/input.js';
import type { Finding } from '../model/finding.js';
import type { ModuleType } from '../model/key.js';
import type { LoadSettings, Server } from '../model/server.js';
import type { Sink } from '../model/sink.js';
import type { KeySelection, ReplayOptions } from '../options.js';
import type { KeyGroups } from './partition.js';
import type { TouchedKeys } from './touched-keys.js';

/** What one reading of an input has learned that saves the next some work. It starts as `{}`. */
export interface ReplayCache {
  isSound?: boolean;
  touched?: TouchedKeys;
  /** How the keys were split, and how many groups the first partition took. */
  split?: { groups: KeyGroups; width: number };
}

export interface DatasetOptions extends JobOptions, KeySelection, ReplayOptions {
  /** Unix milliseconds. */
  now?: number;
  /** Drop the keys, fields and members that have expired by `now`, and the keys that this leaves empty. */
  skipExpired?: boolean;
  /** Milliseconds that the caller will add to each expiry. Only what has expired even so is dropped. */
  shiftExpiry?: number;
  settings?: LoadSettings;
  /** The release whose behaviour a replay follows, if the input names none. */
  target?: Server;
  activity?: string;
  /**
   * What to do at a command that the engine cannot run. `refuse`, the default, throws. `copy` emits the dataset as it
   * stood before that command, expired keys included, and then the rest of the log as commands.
   */
  atUnrunnable?: 'refuse' | 'copy';
  /**
   * Gets the input's own opcodes once, however often it is read, and without the values of keys. The parts may come in
   * any order, but every command comes before the dataset's first key.
   */
  observer?: Sink;
  /** Give a JSON document that one JSON.SET has made as a snapshot would store it, and not as that command. */
  storesDocuments?: boolean;
  /** The modules whose data the caller leaves out, so that what their commands do to it need not be known. */
  isDropped?: (module: ModuleType) => boolean;
  /** For a job that reads one input several times, with the same options. */
  cache?: ReplayCache;
}

/** A command that replay did not carry out. */
export interface CommandNote {
  command: string;
  file: string;
  offset: number;
  reason: string;
}

/** How many failures a report lists. */
export const MOST_FAILURES = 10;

export interface Failures {
  /** Commands that fail on replay, as they would on a server, and so change nothing. */
  failedCommands: number;
  /** The first few of them. */
  failures: CommandNote[];
}

/** Adds the failures among other keys of the same input to `total`, and keeps the list in the order of the log. */
export function addFailures(total: Failures, more: Failures, { parts }: Input): void {
  const partOf = ({ file }: CommandNote): number => parts.findIndex(({ name }) => name === file);
  total.failedCommands += more.failedCommands;
  total.failures = [...total.failures, ...more.failures]
    .sort((a, b) => partOf(a) - partOf(b) || a.offset - b.offset)
    .slice(0, MOST_FAILURES);
}

/** The commands of one kind that some server would run otherwise, and where the first of them lies. */
export interface Dispute {
  kind: DisputeKind;
  file: string;
  offset: number;
  count: number;
}

export interface ReplayReport extends Failures {
  disputes: Dispute[];
  skippedCommands: number;
  /** The command at which folding stopped, and how many were copied from there on. */
  unrunnable: CommandNote | undefined;
  copiedCommands: number;
  warnings: Finding[];
  /** Into how many partitions the keys were split to fit the memory. */
  passes: number;
}

export function emptyReport(): ReplayReport {
  const counts = { skippedCommands: 0, failedCommands: 0, copiedCommands: 0, passes: 0 };
  return { ...counts, failures: [], disputes: [], unrunnable: undefined, warnings: [] };
}
