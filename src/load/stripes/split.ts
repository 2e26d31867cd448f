/**
 * Reading a large file on two cores.
 *
 * A second thread reads stripes of the file ahead of the main one, with the same reader and a sink of its own. Neither
 * format marks where a record starts, so it has to guess, and it guesses the database too. Its work is taken only if
 * it found nothing wrong and the main reader arrives at the very same offset in the very same state. Otherwise the main
 * reader reads the stripe itself. So a guess can cost time but never changes a result, and every finding comes from
 * the main reader.
 */

import type { KeyList } from '../../formats/rdb/key-list.js';
import type { FileLocation } from '../../io/file-content.js';
import type { LoadSettings, SnapshotHeader } from '../../model/server.js';
import type { Sink } from '../../model/sink.js';
import type { Room } from './room.js';

/** How a job's sink is shared between the threads. */
export interface Split<Share = unknown> {
  /** A module that calls `serveStripes`. */
  worker: URL;
  /** Cloned for that module with each order. Nothing is ordered while it is undefined. */
  readonly options: unknown;
  /** Bytes in a stripe, and how many stripes may be held before their turn. */
  stripeSize: number;
  depth: number;
  /** Set if `absorb` can put a wrong guess of a snapshot's database right. */
  correctsDb?: boolean;
  /** Does to the main sink what the stripe's opcodes would have done. Its keys, if any, are those of `db`. */
  absorb(share: Share, db: number): void;
}

/** The second thread's side of a Split, for one stripe. Its sink gets whole keys, or commands and annotations. */
export interface Sharer<Share> {
  sink: Sink;
  /** Bulky parts of the share go into the room. */
  finish(room: Room): Share;
}

export interface Assignment {
  file: FileLocation;
  settings: LoadSettings | undefined;
}

export interface Order<Options = unknown> {
  options: Options;
  /** The stripe runs between the last record boundaries up to these offsets. */
  from: number;
  to: number;
  /** Undefined in a log. */
  header: SnapshotHeader | undefined;
  /** The guess. */
  db: number;
  /** Where the result goes. Whatever lay there is no longer needed. */
  room: number;
}

export interface Stripe {
  start: number;
  end: number;
  startDb: number;
  endDb: number;
  /** In a log. */
  commands: number;
  /** In a snapshot: the checksum of the stripe alone, and its keys. */
  checksum: bigint;
  keys: KeyList;
  share: unknown;
}

/** Without a stripe if none could be read. */
export interface Reply {
  order: Order;
  stripe: Stripe | undefined;
}
