/** The counts that every report gives: keys by database and type, commands, modules, and who wrote the file. */

import type { Slice } from '../bytes/slice.js';
import { toText } from '../bytes/text.js';
import { isRestore, modulesIn } from '../formats/aof/command-content.js';
import { commandNamed, isKeyDbCommand } from '../formats/aof/command-table.js';
import { annotationTime } from '../formats/aof/framer.js';
import { hasCas } from '../formats/aof/vadd.js';
import { KEYDB_FIELDS } from '../formats/forks/identify.js';
import { lossOfOwn } from '../formats/forks/own-data.js';
import { libraryName } from '../formats/load-rules.js';
import { isRequired } from '../formats/rdb/values/module.js';
import type { Command } from '../model/command.js';
import type { Key, KeyType } from '../model/key.js';
import type { KeyTable } from '../model/key-table.js';
import { type Fork, parseVersion, type Server, type SnapshotHeader } from '../model/server.js';
import { type ModuleAux, Sink } from '../model/sink.js';

export interface DatabaseCount {
  db: number;
  keys: number;
  expiring: number;
  /** Those of `expiring` whose time has passed. */
  expired: number;
}

interface TypeCount {
  type: KeyType;
  keys: number;
}

const SELECT = commandNamed('SELECT');
/** A file can repeat aux fields without end; KeyDB writes one per key. */
const MOST_AUX_FIELDS = 64;
const LONGEST_AUX_TEXT = 200;

/** Counts what passes, without looking inside values. Keys are those of the snapshot; commands are not replayed. */
export class Counts extends Sink {
  header: SnapshotHeader | undefined;
  /** The first value of each aux field, by its name in lower case. */
  readonly auxFields = new Map<string, string>();
  readonly databases = new Map<number, DatabaseCount>();
  /** A search of these few is quicker than a Map. */
  readonly types: TypeCount[] = [];
  /** The databases that a log selects, even if the server has too few. */
  readonly selectedDatabases = new Set<number>();
  readonly libraries: string[] = [];
  readonly modules = new Set<string>();
  /** Whether some VADD has the option at which a server can abort; see formats/aof/vadd.ts. */
  hasCas = false;
  hasKeyDbCommands = false;
  keys = 0;
  commands = 0;
  /** From timestamp annotations, in Unix milliseconds. */
  firstTime: number | undefined;
  lastTime: number | undefined;
  private current: DatabaseCount | undefined;
  /** Keys by type byte, during `takeKeys`. */
  private readonly tally = new Int32Array(32);

  constructor(readonly now: number) {
    super();
  }

  /** The server that wrote the snapshot, where it says. Valkey before 9.0 also gives the Redis version it forked. */
  get writer(): (Server & { release: string }) | undefined {
    const product = this.auxFields.has('valkey-ver') ? 'valkey' : 'redis';
    const release = this.auxFields.get(`${product}-ver`) ?? '';
    const version = parseVersion(release);
    return version === undefined ? undefined : { product, version, release };
  }

  /** Set if the true writer is neither Redis nor Valkey. `writer` is then the Redis that it claims to be. */
  get fork(): { product: Fork; release: string } | undefined {
    const { header, auxFields } = this;
    const showsKeyDb = this.hasKeyDbCommands || KEYDB_FIELDS.some((name) => auxFields.has(name));
    const product = header?.fork ?? (showsKeyDb ? 'keydb' : undefined);
    const release = auxFields.get(product === 'keydb' ? 'redis-ver' : 'df-ver') ?? '';
    return product && { product, release: release.replace(/^(?:df-)?v?/, '') };
  }

  /** When the snapshot was saved, in Unix milliseconds. */
  get createdAt(): number | undefined {
    const seconds = this.auxFields.get('ctime') ?? '';
    return /^\d{1,12}$/.test(seconds) ? 1000 * Number(seconds) : undefined;
  }

  override snapshotStart(header: SnapshotHeader): void {
    this.header ??= header;
  }

  override aux(name: Slice, value: Slice): void {
    const field = toText(name.view().subarray(0, LONGEST_AUX_TEXT)).toLowerCase();
    if (this.auxFields.has(field) || this.auxFields.size === MOST_AUX_FIELDS) return;
    this.auxFields.set(field, toText(value.view().subarray(0, LONGEST_AUX_TEXT)));
  }

  override moduleAux(aux: ModuleAux): void {
    if (!lossOfOwn(aux)) this.modules.add(aux.name);
  }

  override library(source: Slice): void {
    this.libraries.push(libraryName(source) ?? '');
  }

  /** A subclass that looks at each key must decline. The loop has no branch that depends on a key. */
  override takeKeys(table: KeyTable): boolean {
    const { db, rows, length } = table;
    const { now, tally } = this;
    const firsts: number[] = [];
    let [expiring, expired] = [0, 0];
    for (let i = 0; i < length; i++) {
      if (tally[table.typeByte(rows[i])]++ === 0) firsts.push(rows[i]);
      const expireAt = table.expireAt(rows[i]);
      expiring += +(expireAt >= 0);
      expired += +(expireAt >= 0) & +(expireAt < now);
    }
    for (const row of firsts) this.countKeys(db, table.type(row), tally[table.typeByte(row)]);
    tally.fill(0);
    if (expiring > 0) this.countExpiries(db, expiring, expired);
    return true;
  }

  override keyEnd(key: Key): void {
    if (key.integrity === 'incomplete') return;
    this.countKeys(key.db, key.type, 1);
    if (key.expireAt !== undefined) this.countExpiries(key.db, 1, key.expireAt < this.now ? 1 : 0);
    if (key.module) this.modules.add(key.module.name);
    if (key.metadata) for (const { name } of key.metadata.filter(isRequired)) this.modules.add(name);
  }

  override command(command: Command): void {
    const { module } = command.spec;
    this.commands++;
    if (module !== undefined) {
      this.modules.add(module);
      this.hasCas ||= hasCas(command);
    } else if (isRestore(command)) for (const { name } of modulesIn(command)) this.modules.add(name);
    else if (isKeyDbCommand(command.spec)) this.hasKeyDbCommands = true;
    else if (command.spec === SELECT) this.selectedDatabases.add(Number(command.latin1(1)));
  }

  override annotation(text: Slice): void {
    this.lastTime = annotationTime(text) ?? this.lastTime;
    this.firstTime ??= this.lastTime;
  }

  private countKeys(db: number, type: KeyType, keys: number): void {
    this.keys += keys;
    this.enter(db).keys += keys;
    this.countOf(type).keys += keys;
  }

  private countExpiries(db: number, expiring: number, expired: number): void {
    const database = this.enter(db);
    database.expiring += expiring;
    database.expired += expired;
  }

  private countOf(type: KeyType): TypeCount {
    const { types } = this;
    let index = 0;
    while (index < types.length && types[index].type !== type) index++;
    if (index === types.length) types.push({ type, keys: 0 });
    return types[index];
  }

  private enter(db: number): DatabaseCount {
    if (this.current?.db === db) return this.current;
    this.current = this.databases.get(db) ?? { db, keys: 0, expiring: 0, expired: 0 };
    this.databases.set(db, this.current);
    return this.current;
  }
}
