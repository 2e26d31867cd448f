/** The sink behind `log`: it picks the commands to list, and the keys of the base that they start from. */

import type { Int64 } from '../bytes/int64.js';
import { Slice } from '../bytes/slice.js';
import { plural, toText } from '../bytes/text.js';
import { formatTime } from '../bytes/units.js';
import { keyspaceEffect } from '../engine/keyspace-effects.js';
import { annotationTime } from '../formats/aof/framer.js';
import type { Producer } from '../io/iterate.js';
import { routineNote } from '../io/job.js';
import type { Input } from '../load/input/input.js';
import type { Command } from '../model/command.js';
import { RdbkitError } from '../model/error.js';
import type { Key, KeyType } from '../model/key.js';
import { Sink } from '../model/sink.js';
import type { Options } from '../options.js';
import { KeyFilter } from '../replay/key-filter.js';
import { commandNames } from '../replay/point-in-time.js';
import { destinationOf, KeyTrail } from './key-trail.js';

export interface LogEntry {
  /** The shard whose log has it, if there are several. */
  shard?: string;
  /** The name of the file that holds the command. */
  part: string;
  /** Where it starts in that file, after decompression. */
  offset: number;
  /** The database that it acts on; for SELECT, the one it selects. */
  db: number;
  /** The latest timestamp before it, in Unix milliseconds, if the log has any. */
  time?: number;
  /** In upper case. */
  command: string;
  /** Those after the name, as text or `base64:…`. */
  args: string[];
  /** Set if the arguments pass 64 MiB. `args` then ends before the one that does. */
  incomplete?: true;
}

/** A selected key of the snapshot that the log starts from. Its `time` is when that was written. */
export interface BaseKey extends Pick<LogEntry, 'shard' | 'part' | 'offset' | 'db' | 'time'> {
  key: string;
  type: KeyType;
  expireAt: Int64 | undefined;
}

export type ListerOptions = Options<'log'> & {
  /** Where keys are selected by name, also list those of the base, and the flushes that hit them. */
  isHistory?: boolean;
};

/** Escaped as JSON, this much still fits in a string. */
const MOST_BYTES = 64 << 20;

export class Lister extends Sink {
  private readonly filter: KeyFilter;
  private readonly filtersKeys: boolean;
  private readonly listsFlushes: boolean;
  private readonly listsBase: boolean;
  private readonly filtersTimes: boolean;
  private readonly names: ReadonlySet<string>;
  private readonly trail: KeyTrail;
  private readonly argument = new Slice();
  private part = '';
  private time: number | undefined;
  private firstTime: number | undefined;
  private baseTime: number | undefined;
  /** Under `tail`, the latest lines. */
  private readonly held: (LogEntry | BaseKey)[] = [];
  private commands = 0;
  private matches = 0;
  /** What is not listed although it bears on the question. */
  private readonly unlisted = { baseKeys: 0, flushes: 0, undated: 0, opaque: 0 };

  constructor(
    private readonly producer: Producer<LogEntry | BaseKey>,
    input: Input,
    private readonly options: ListerOptions,
  ) {
    super();
    const { sinceTime = 0, untilTime = Infinity, isHistory = false } = options;
    if (sinceTime > untilTime)
      throw new RdbkitError('usage', `No time is after ${formatTime(sinceTime)} and before ${formatTime(untilTime)}.`);
    this.filter = new KeyFilter(options);
    this.filtersKeys = !new KeyFilter({ ...options, db: [] }).isOpen;
    this.filtersTimes = options.sinceTime !== undefined || options.untilTime !== undefined;
    this.names = new Set(options.command?.flatMap(commandNames));
    this.listsFlushes = options.withFlushes ?? (isHistory && this.filtersKeys);
    this.listsBase = isHistory && this.names.size === 0 && input.kind !== 'rdb';
    const isLoneIncrement = !input.manifest && input.path.includes('.incr.aof');
    this.trail = new KeyTrail((db) => this.filter.acceptsDb(db), !isLoneIncrement);
  }

  override partStart(name: string): void {
    this.part = name;
  }

  override aux(name: Slice, value: Slice): void {
    if (name.latin1() === 'ctime' && /^\d{1,12}$/.test(value.latin1())) this.baseTime = 1000 * Number(value.latin1());
  }

  override keyEnd({ db, name, offset, type, expireAt }: Key): void {
    if (!this.filtersKeys || !this.filter.acceptsName(name)) return;
    this.trail.add(db, name);
    if (!this.filter.acceptsDb(db)) return;
    const { part, baseTime: time } = this;
    if (this.listsBase && this.isInTime(time)) this.list({ part, offset, db, time, key: toText(name), type, expireAt });
    else this.unlisted.baseKeys++;
  }

  override annotation(text: Slice): void {
    this.time = annotationTime(text) ?? this.time;
    this.firstTime ??= this.time;
  }

  override command(command: Command): void {
    const { spec, offset, db, count } = command;
    this.commands++;
    const bearing = this.bearingOf(command);
    if (bearing === 'none' || (this.names.size > 0 && !this.names.has(spec.name))) return;
    if (!this.isInTime(this.time)) {
      if (this.time === undefined && bearing !== 'unknown') this.unlisted.undated++;
    } else if (bearing === 'unknown') this.unlisted.opaque++;
    else if (bearing === 'flush' && !this.listsFlushes) this.unlisted.flushes++;
    else {
      const args: string[] = [];
      for (let index = 1; index < count && command.end(index) - command.start(1) <= MOST_BYTES; index++) {
        args.push(toText(command.argument(index, this.argument)));
      }
      const entry: LogEntry = { part: this.part, offset, db, time: this.time, command: spec.name.split(' ')[0], args };
      if (args.length < count - 1) entry.incomplete = true;
      this.list(entry);
    }
  }

  override drain(): Promise<void> {
    return this.producer.drain();
  }

  /** Gives what `tail` has held back. */
  finish(): void {
    const { held, options } = this;
    for (const line of held.slice(Math.max(held.length - (options.tail ?? 0), 0))) this.producer.push(line);
  }

  /** Once a sound log has been read: what its listing leaves unsaid. Refuses times that the log cannot answer. */
  notes(isShard = false): string[] {
    const { unlisted, commands, firstTime, time = 0 } = this;
    if (this.filtersTimes && firstTime === undefined && commands > 0) {
      throw new RdbkitError('usage', 'The log has no timestamps (aof-timestamp-enabled was off).', {
        remedy: 'Use --tail for its latest commands.',
      });
    }
    const notes: string[] = [];
    // Another shard may well have what is looked for.
    if (this.matches === 0 && !isShard) {
      const span = firstTime === undefined ? '' : `, from ${formatTime(firstTime)} to ${formatTime(time)}`;
      const base = unlisted.baseKeys > 0 ? ` Its base holds ${plural(unlisted.baseKeys, 'selected key')}.` : '';
      routineNote(this.options, `Nothing matches. The log has ${plural(commands, 'command')}${span}.${base}`);
    }
    if (this.baseTime !== undefined && (this.options.sinceTime ?? this.options.untilTime ?? Infinity) < this.baseTime)
      notes.push(`The log was rewritten at ${formatTime(this.baseTime)}, and has no earlier commands.`);
    if (unlisted.undated > 0)
      notes.push(`Not listed: ${plural(unlisted.undated, 'command')} before the first timestamp.`);
    if (unlisted.flushes > 0)
      notes.push(
        `Not listed: ${plural(unlisted.flushes, 'flush or swap', 'flushes or swaps')} of these keys. Add --with-flushes.`,
      );
    if (unlisted.opaque > 0)
      notes.push(`Not listed: ${plural(unlisted.opaque, 'command')} that may have changed any key, as a script can.`);
    return notes;
  }

  private list(line: LogEntry | BaseKey): void {
    const { held, options } = this;
    this.matches++;
    if (options.tail === undefined) this.producer.push(line);
    else if (held.push(line) > 2 * options.tail) held.splice(0, held.length - options.tail);
  }

  /** A timestamp stands for its whole second. */
  private isInTime(time: number | undefined): boolean {
    const { sinceTime = 0, untilTime = Infinity } = this.options;
    return !this.filtersTimes || (time !== undefined && time + 1000 > sinceTime && time <= untilTime);
  }

  /** How the command bears on the selected keys. A `flush` reaches them without naming them or their database. */
  private bearingOf(command: Command): 'direct' | 'flush' | 'unknown' | 'none' {
    const { filter, trail } = this;
    const { spec, db } = command;
    if (!this.filtersKeys && filter.acceptsDb(db)) return 'direct';
    const effect = keyspaceEffect(command);
    if (effect) {
      if (!this.filtersKeys) trail.loseSight();
      return trail.apply(effect) ? 'flush' : 'none';
    }
    const isNamed = !this.filtersKeys || this.followKeys(command);
    const isOpaque =
      this.filtersKeys && (spec.kind === 'script' || (spec.kind !== 'inert' && spec.kind !== 'framing' && !spec.keys));
    if (isOpaque) trail.loseSight();
    if (isNamed && (filter.acceptsDb(db) || (this.listsFlushes && filter.acceptsDb(destinationOf(command)))))
      return 'direct';
    return isOpaque ? 'unknown' : 'none';
  }

  /** Returns whether the command names a selected key. */
  private followKeys(command: Command): boolean {
    let isNamed = false;
    command.spec.keys?.(command, (index) => {
      const name = command.argument(index, this.argument);
      if (!this.filter.acceptsName(name)) return;
      isNamed = true;
      this.trail.follow(command, index, name);
    });
    return isNamed;
  }
}
