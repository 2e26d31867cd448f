/** The account that a salvage gives of itself (what it changed, lost, doubts and assumed), and the job that keeps it. */

import { FingerprintSet } from '../bytes/fingerprint-set.js';
import { Slice } from '../bytes/slice.js';
import { grouped, toText } from '../bytes/text.js';
import type { JobOptions, Resources } from '../io/job.js';
import type { Input, Part } from '../load/input/input.js';
import type { PartOptions } from '../load/part.js';
import type { Command } from '../model/command.js';
import type { LoadSettings } from '../model/server.js';
import { LaterWrites } from './later-writes.js';

/** A stretch of the input that is not in the output. */
export interface SalvageGap {
  file: string;
  start: number;
  /** Just past its last byte. */
  end: number;
  reason: string;
}

export interface SalvageKey {
  db: number;
  /** As `dump` writes it. */
  key: string;
  reason: string;
}

export interface SalvageNote {
  file: string;
  offset: number;
  message: string;
}

export interface SalvageLists {
  /** Changes that lose nothing, or only what they name. */
  repairs: SalvageNote[];
  gaps: SalvageGap[];
  /** Keys known to be lost: in a snapshot the whole key, in a log a write to it. A gap may hide more. */
  lostKeys: SalvageKey[];
  /** Keys that were kept and may be wrong. */
  doubtfulKeys: SalvageKey[];
  /** Keys that later commands built on, which are wrong if something that was lost had written to them. */
  touchedKeys: SalvageKey[];
  assumptions: SalvageNote[];
}

/** Longer lists are only counted. */
export const MOST_LISTED = 10_000;

export class LossAccount {
  readonly lists: SalvageLists = {
    repairs: [],
    gaps: [],
    lostKeys: [],
    doubtfulKeys: [],
    touchedKeys: [],
    assumptions: [],
  };
  /** The full length of each list. */
  readonly totals = { repairs: 0, gaps: 0, lostKeys: 0, doubtfulKeys: 0, touchedKeys: 0, assumptions: 0 };
  /** Keys that snapshots say they had, beyond those found. */
  missingKeys = 0;
  /** Whether more is gone than the gaps have room for, so that their sizes do not measure the loss. */
  lacksBytes = false;
  /** The file that offsets count in. */
  file = '';
  private readonly lost = new FingerprintSet();
  private readonly later = new LaterWrites(this.lost);
  /** How many of `touchedKeys` are known to have lost something. They come first. */
  private surelyWrong = 0;

  /** Whether later commands have to be passed to `touch`. */
  get hasLoss(): boolean {
    return this.later.hasUnknownLoss || this.lost.size > 0;
  }

  repair(offset: number, message: string): void {
    this.add('repairs', { file: this.file, offset, message });
  }

  assume(offset: number, message: string): void {
    this.add('assumptions', { file: this.file, offset, message });
  }

  gap(start: number, end: number, reason: string): void {
    this.add('gaps', { file: this.file, start, end, reason });
  }

  /** From here on, any key may lack a write. */
  loseUnknown(): void {
    this.later.loseUnknown();
  }

  lose(db: number, name: Buffer, reason: string): void {
    if (this.lost.add(Slice.of(name), db)) this.add('lostKeys', { db, key: toText(name), reason });
    this.later.lose(db, name);
  }

  isLost(db: number, name: Slice): boolean {
    return this.lost.has(name, db);
  }

  doubt(db: number, name: Buffer, reason: string): void {
    this.add('doubtfulKeys', { db, key: toText(name), reason });
  }

  /** Notes the keys of a command that comes after a loss. */
  touch(command: Command): void {
    this.later.touch(command, (name) => {
      const { touchedKeys } = this.lists;
      const place = this.lost.has(name, command.db) ? this.surelyWrong++ : touchedKeys.length;
      this.totals.touchedKeys++;
      if (place >= MOST_LISTED) return;
      const reason = `${command.spec.name} in ${this.file}, offset ${grouped(command.offset)}`;
      touchedKeys.splice(place, 0, { db: command.db, key: toText(name), reason });
      if (touchedKeys.length > MOST_LISTED) touchedKeys.pop();
    });
  }

  private add<Name extends keyof SalvageLists>(name: Name, item: SalvageLists[Name][number]): void {
    const list: SalvageLists[Name][number][] = this.lists[name];
    if (this.totals[name]++ < MOST_LISTED) list.push(item);
  }
}

/** What every step of a salvage shares. */
export interface SalvageJob extends JobOptions {
  account: LossAccount;
  resources: Resources;
  /** What `--with` names: other copies of the same file, or other inputs that hold the same keys. */
  others: readonly Input[];
  /** What is kept of the files that a server loads before the one at hand, and of that one's snapshot. */
  earlier?: readonly Part[];
  settings?: LoadSettings;
  keepPartial?: boolean;
  allowLoss?: boolean;
}

export function reportProgress(job: SalvageJob, activity: string, bytes: number, totalBytes: number): void {
  job.onProgress?.({ activity, file: job.account.file, bytes, totalBytes });
}

/** A database beyond the server's range is a matter of configuration, and no reason to drop anything. */
export function readingOptions({ signal, onProgress, settings }: SalvageJob, activity?: string): PartOptions {
  return { signal, onProgress, activity, settings: { renamedCommands: settings?.renamedCommands } };
}
