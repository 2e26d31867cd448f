/**
 * What the rest of the data says about a few keys of a damaged log: in which databases their names are used, and
 * whether they existed before a command that needs them. It reads all of it once, and remembers only those keys.
 */

import { FingerprintSet } from '../../bytes/fingerprint-set.js';
import { Slice } from '../../bytes/slice.js';
import type { Extent } from '../../io/spliced.js';
import { PartScan } from '../../load/part.js';
import type { Command } from '../../model/command.js';
import type { Key } from '../../model/key.js';
import { Sink } from '../../model/sink.js';
import { readingOptions, type SalvageJob } from '../account.js';
import { type DamagedLog, extentFinder, walkKept } from './drops.js';

/** A server logs these only if they changed something, so their first key existed. */
export const NEEDS_KEY = new Set(
  `PEXPIREAT PERSIST RENAME HDEL SREM SMOVE ZREM ZPOPMIN ZPOPMAX LPOP RPOP LREM LSET LINSERT LMOVE RPOPLPUSH XDEL XACK
  XCLAIM`.split(/\s+/),
);

/** How often something is used, by database. */
export type Uses = Map<number, number>;

const count = (uses: Uses | undefined, db: number): unknown => uses?.set(db, (uses.get(db) ?? 0) + 1);
const isLetter = (byte: number): boolean => (byte | 0x20) >= 0x61 && (byte | 0x20) <= 0x7a;

/** What a name shares with others of its kind: all before the first word that has a digit or is not text. */
function prefixOf({ buffer, start, end }: Slice, into: Slice): Slice {
  let wordStart = start;
  for (let at = start; at < end; at++) {
    const byte = buffer[at];
    if (byte < 0x20 || byte > 0x7e || (byte >= 0x30 && byte <= 0x39)) {
      return into.set(buffer, start, wordStart > start ? wordStart : at);
    }
    if (!isLetter(byte)) wordStart = at + 1;
  }
  return into.set(buffer, start, end);
}

const sliceOf = (name: string): Slice => Slice.of(Buffer.from(name, 'latin1'));
const [NAME, PREFIX] = [0, 1];

/** What is asked about a name or a prefix. */
interface Watch {
  /** If it was sampled. */
  uses: Uses | undefined;
  /** Whether a command needs a key of this name, and none has been met yet. */
  isAwaited: boolean;
}

export class KeyUsage extends Sink {
  /** Of all keys. */
  readonly total: Uses = new Map();
  /** The offsets of the commands that need a key which nothing before them made. */
  readonly orphans = new Set<number>();
  private readonly watched = new FingerprintSet();
  /** By the index in `watched`. */
  private readonly watches: Watch[] = [];
  /** Whether a script or a module may have made any key. */
  private hasUnnamedKeys = false;
  private readonly name = new Slice();
  private readonly prefix = new Slice();

  /** Names have one character per byte. */
  constructor(sampled: Iterable<string>, needed: Iterable<string>) {
    super();
    for (const name of sampled) this.usesOf(name);
    for (const name of needed) this.watch(sliceOf(name), NAME).isAwaited = true;
  }

  /** Those of a sampled name, and of all names with its prefix. */
  usesOf(text: string): Uses[] {
    const name = sliceOf(text);
    const both = [this.watch(name, NAME), this.watch(prefixOf(name, this.prefix), PREFIX)];
    return both.map((watch) => (watch.uses ??= new Map()));
  }

  /** Reads the parts before the log, and the log. What is `unsure` says nothing about databases. */
  async read(log: DamagedLog, unsure: readonly Extent[], job: SalvageJob): Promise<void> {
    const options = { ...readingOptions(job, 'salvaging'), isRereading: true };
    for (const part of job.earlier ?? []) await new PartScan(part, this, () => {}, options, job.resources).run();
    const findUnsure = extentFinder(unsure);
    await walkKept(log, job, (command) => {
      if (NEEDS_KEY.has(command.spec.name) && !this.hasUnnamedKeys) {
        if (this.find(command.argument(1, this.name), NAME)?.isAwaited) this.orphans.add(command.offset);
      }
      this.noteKeys(command, findUnsure(command.offset) ? undefined : command.db);
    });
  }

  override keyEnd({ name, db }: Key): void {
    this.note(name, db);
  }

  override command(command: Command): void {
    this.noteKeys(command, command.db);
  }

  private noteKeys(command: Command, db: number | undefined): void {
    const { kind, keys } = command.spec;
    if (kind === 'script' || (!keys && kind !== 'framing')) this.hasUnnamedKeys = true;
    keys?.(command, (index) => this.note(command.argument(index, this.name), db));
  }

  private note(name: Slice, db: number | undefined): void {
    const watch = this.find(name, NAME);
    if (watch) watch.isAwaited = false;
    if (db === undefined) return;
    count(this.total, db);
    count(watch?.uses, db);
    count(this.find(prefixOf(name, this.prefix), PREFIX)?.uses, db);
  }

  private watch(text: Slice, kind: number): Watch {
    const index = this.watched.obtain(text, kind);
    this.watches[index] ??= { uses: undefined, isAwaited: false };
    return this.watches[index];
  }

  private find(text: Slice, kind: number): Watch | undefined {
    const index = this.watched.indexOf(text, kind);
    return index < 0 ? undefined : this.watches[index];
  }
}
