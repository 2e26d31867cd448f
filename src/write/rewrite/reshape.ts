/** `--map-db`, `--add-prefix`, `--strip-expiry` and `--shift-expiry`: changing where keys lie and when they end. */
import { copyBytes } from '../../bytes/bytes.js';
import { add, type Int64, MAX_INT64 } from '../../bytes/int64.js';
import { Slice } from '../../bytes/slice.js';
import { fromText, plural, quote } from '../../bytes/text.js';
import { modulesIn } from '../../formats/aof/command-content.js';
import { isIndexData } from '../../formats/module-support.js';
import { kindOf } from '../../formats/modules/index.js';
import { indexesIn } from '../../formats/modules/search/indexes.js';
import { renameSeries } from '../../formats/modules/timeseries/rename.js';
import type { Command } from '../../model/command.js';
import { RdbkitError } from '../../model/error.js';
import { type Item, Key } from '../../model/key.js';
import { Relay } from '../../model/relay.js';
import { DEFAULT_DATABASES } from '../../model/server.js';
import type { ModuleAux, Sink, SlotImport } from '../../model/sink.js';
import type { TransformOptions } from '../../options.js';
import type { KeyFilter } from '../../replay/key-filter.js';

/** A server's `databases` is a signed 32-bit number. */
const LAST_DATABASE = 2 ** 31 - 2;

export function reshapes({ mapDb = [], addPrefix, stripExpiry, shiftExpiry }: TransformOptions): boolean {
  return mapDb.length > 0 || Boolean(addPrefix || stripExpiry || shiftExpiry);
}

/** `databases` is how many the server has, if that is known. */
export function checkReshaping({ mapDb = [], stripExpiry, shiftExpiry }: TransformOptions, databases?: number): void {
  if (stripExpiry && shiftExpiry !== undefined) {
    throw new RdbkitError('usage', '--strip-expiry leaves no expiry for --shift-expiry to move. Give one of them.');
  }
  const destinations = new Map(mapDb);
  for (const [from, to] of mapDb) {
    const other = destinations.get(from);
    if (other !== to) throw new RdbkitError('usage', `Database ${from} cannot go to both ${to} and ${other}.`);
    if (to > LAST_DATABASE) throw new RdbkitError('usage', `No server has a database ${to}.`);
    if (databases !== undefined && to >= databases) {
      throw new RdbkitError('usage', `That server has no database ${to}: it has ${databases}, numbered from 0.`);
    }
  }
}

/**
 * The sinks after it get a Key of its own, since a reader goes on using the one that it lends. A key whose name or
 * expiry changes is no longer what its stored record says, and so is encoded anew.
 */
export class Reshape extends Relay {
  /** Keys that had expired, and now have not. */
  revivedKeys = 0;
  private readonly destinations: ReadonlyMap<number, number>;
  private readonly prefix: Buffer;
  private readonly now: number;
  private readonly shift: number;
  private readonly strips: boolean;
  private readonly key = new Key();
  private readonly name = new Slice();
  private isPassing = false;
  private isRevived = false;
  /** The items of a time series, which has its own name and those of other series in its value. */
  private series: Item[] | undefined;
  private readonly usedDatabases = new Set<number>();
  private readonly unknownTypes = new Set<string>();

  /** `filter` is asked about each key's new name. */
  constructor(
    next: Sink,
    options: TransformOptions & { now: number },
    private readonly filter: KeyFilter,
  ) {
    super(next);
    this.now = options.now;
    this.destinations = new Map(options.mapDb);
    this.prefix = fromText(options.addPrefix ?? '');
    this.shift = Math.round(options.shiftExpiry ?? 0);
    this.strips = options.stripExpiry === true;
  }

  /** What the user should hear once all has been read. */
  notes(): string[] {
    const idle = [...this.destinations.keys()].filter((db) => !this.usedDatabases.has(db));
    return idle.map((db) => `Nothing was moved from database ${db}: it is empty, or all its keys are left out.`);
  }

  /** What cannot be judged about the result. */
  doubts(databases: number | undefined): string[] {
    const moved = [...this.usedDatabases].flatMap((db) => this.destinations.get(db) ?? []);
    const highest = Math.max(...moved);
    return [
      ...[...this.unknownTypes].map((type) => `whether the values of the module type ${type} hold names of keys`),
      ...(databases === undefined && highest >= DEFAULT_DATABASES
        ? [`whether the server has database ${highest}: by default it has ${plural(DEFAULT_DATABASES, 'database')}`]
        : []),
    ];
  }

  override selectDb(db: number): void {
    this.next.selectDb(this.destinationOf(db));
  }

  override resizeDb(keys: Int64, expiring: Int64): void {
    this.next.resizeDb(keys, this.strips ? 0 : expiring);
  }

  override moduleAux(aux: ModuleAux): void {
    // An index that cannot be read is taken to be in database 0.
    if (isIndexData(aux)) for (const { db } of indexesIn(aux) ?? [{ db: 0 }]) this.refuseIfIndexed(db);
    this.next.moduleAux(aux);
  }

  override slotImport(job: SlotImport): void {
    if (this.prefix.length > 0) throw unfinishedImport('A prefix would move its keys to other slots.');
    this.next.slotImport(job);
  }

  override keyStart(old: Key): boolean {
    const { key, prefix } = this;
    const name = prefix.length > 0 ? this.prefixed(old.name) : old.name;
    this.series = undefined;
    this.isPassing = this.filter.acceptsName(name);
    if (!this.isPassing) return false;
    Object.assign(key, old, { name, db: this.destinationOf(old.db), expireAt: this.expiryOf(old.expireAt) });
    if (name !== old.name || key.expireAt !== old.expireAt) key.stored = undefined;
    this.usedDatabases.add(old.db);
    this.isRevived = this.hasExpired(old.expireAt) && !this.hasExpired(key.expireAt);
    if (old.module && isIndexData(old.module)) this.refuseIfIndexed(old.db);
    if (old.module && prefix.length > 0) {
      const kind = kindOf(old.module);
      if (kind === undefined) this.unknownTypes.add(old.module.name);
      if (kind === 'timeseries' && old.module.madeBy === undefined) this.series = [];
    }
    const isWanted = this.next.keyStart(key);
    if (!isWanted) this.series = undefined;
    return isWanted;
  }

  override valueSink(): Sink {
    const { strips, shift, key } = this;
    return strips || shift > 0 || key.module ? this : this.next.valueSink();
  }

  override element(value: Slice, expireAt: Int64 | undefined): void {
    this.next.element(value, this.expiryOf(expireAt));
  }

  override field(name: Slice, value: Slice, expireAt: Int64 | undefined): void {
    this.next.field(name, value, this.expiryOf(expireAt));
  }

  override item(item: Item): void {
    if (this.series) this.series.push(item);
    else this.next.item(item);
  }

  override moduleCommand(command: Command): void {
    this.releaseSeries();
    this.next.moduleCommand(this.moved(command));
  }

  override keyEnd({ size, integrity }: Key): void {
    if (!this.isPassing) return;
    const { key } = this;
    key.size = size;
    key.integrity = integrity;
    this.releaseSeries();
    if (this.isRevived) this.revivedKeys++;
    this.next.keyEnd(key);
  }

  /** Only modules' commands that name no key get here: a log that cannot be replayed to its end is refused before. */
  override command(command: Command): void {
    if (modulesIn(command).some(isIndexData)) this.refuseIfIndexed(command.db);
    this.next.command(this.moved(command));
  }

  private destinationOf(db: number): number {
    return this.destinations.get(db) ?? db;
  }

  private expiryOf(time: Int64 | undefined): Int64 | undefined {
    if (time === undefined || this.strips) return undefined;
    const shifted = add(time, this.shift);
    return typeof shifted === 'bigint' && shifted > MAX_INT64 ? MAX_INT64 : shifted;
  }

  private hasExpired(time: Int64 | undefined): boolean {
    return time !== undefined && time < this.now;
  }

  private prefixed({ buffer, start, end }: Slice): Slice {
    const { prefix } = this;
    const name = this.name.allocate(prefix.length + end - start);
    copyBytes(buffer, start, end, name.buffer, copyBytes(prefix, 0, prefix.length, name.buffer, 0));
    return name;
  }

  private moved(command: Command): Command {
    const args = command.toBuffers();
    command.spec.keys?.(command, (index) => {
      args[index] = Buffer.concat([this.prefix, command.argument(index).view()]);
    });
    return Object.assign(command.withArguments(args), { db: this.destinationOf(command.db) });
  }

  private releaseSeries(): void {
    const { series, key } = this;
    this.series = undefined;
    // The reader reports a damaged one.
    if (!series || key.integrity === 'incomplete') return;
    const renamed = renameSeries(key.module, series, this.prefix);
    if (!renamed) {
      const message = `The time series ${quote(key.name)} holds names of keys, in an encoding that is not known here.`;
      throw new RdbkitError('unsupported', message, {
        remedy: 'Leave it out with --exclude, or RENAME it on a server.',
      });
    }
    for (const item of renamed) this.next.item(item);
  }

  /** An index picks its keys by their database and the start of their names, and would be left empty without a word. */
  private refuseIfIndexed(db: number): void {
    if (this.prefix.length === 0 && this.destinationOf(db) === db) return;
    const message = `Nothing was written, because a search index in database ${db} would no longer find its keys.`;
    throw new RdbkitError('refused', message, {
      remedy: 'Add --drop-module search. The report then gives each FT.CREATE, to adapt and run on the server.',
    });
  }
}

/** A Valkey node that saves while it receives slots has some of their keys, which the sender has too. */
export function unfinishedImport(reason: string): RdbkitError {
  return new RdbkitError(
    'refused',
    `Nothing was written, because the input was saved during a slot import. ${reason}`,
    {
      remedy: 'Use a snapshot from before or after the migration.',
    },
  );
}
