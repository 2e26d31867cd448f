/** What `compact` and `convert` report of a dataset that they have written anew. */

import type { Finding } from '../../model/finding.js';
import type { Layout } from '../../options.js';
import type { CommandNote } from '../../replay/options.js';
import type { ChangedInPlace } from '../in-place.js';
import type { DroppedIndex } from './dropped-indexes.js';
import type { Loss } from './losses.js';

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
