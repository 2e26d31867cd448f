/**
 * Writing a dataset as a base and a tail.
 *
 *   base   the keys and libraries, as a snapshot or as commands
 *   tail   the commands that could not be folded: modules' own, and the rest of a log from one that cannot be run
 *
 * A key goes into a snapshot as its input stores it, if the target loads that. Any other is fitted and encoded.
 * The tail follows the base in the same file, or is the increment of a multi-part log.
 */

import { Slice } from '../../bytes/slice.js';
import { RequirementFinder } from '../../formats/aof/command-support.js';
import { makeCommand } from '../../formats/aof/command-table.js';
import { withoutCas } from '../../formats/aof/vadd.js';
import { CommandWriter } from '../../formats/aof/writer.js';
import { Fit } from '../../formats/fit.js';
import { familyOf } from '../../formats/module-support.js';
import { copyRuleFor } from '../../formats/rdb/write/copy.js';
import { hasStoredModuleValue } from '../../formats/rdb/write/module.js';
import { RdbWriter } from '../../formats/rdb/write/snapshot.js';
import { has, hasReached } from '../../formats/releases.js';
import { ByteWriter, type Destination } from '../../io/byte-writer.js';
import type { Command } from '../../model/command.js';
import { RdbkitError } from '../../model/error.js';
import type { Key, StoredRecord } from '../../model/key.js';
import type { KeyTable } from '../../model/key-table.js';
import { type ModuleAux, Sink } from '../../model/sink.js';
import { DatasetDigest } from '../../replay/digest.js';
import type { Draft } from '../draft.js';
import { CopiedKeys } from './copied-keys.js';
import { LossLedger } from './losses.js';
import { OutputNeeds } from './output-needs.js';
import type { BaseFormat, Plan } from './plan.js';
import type { Expected, ReadBack } from './read-back.js';
import type { AuxField } from './source-server.js';
import type { Legend } from './verifier.js';

interface Streams {
  base: Destination;
  /** Undefined for a layout that has no place for commands. */
  tail: Destination | undefined;
}

/** With no draft, the bytes are only counted. */
export async function openStreams(draft: Draft | undefined, plan: Plan): Promise<Streams> {
  if (draft && plan.isDirectory) {
    const base = await draft.addNewPart(plan.hasSnapshot ? 'base.rdb' : 'base.aof');
    return { base, tail: await draft.addNewPart('incr.aof') };
  }
  const base = draft ? await draft.addFile() : { write: async () => {} };
  return { base, tail: plan.hasTail ? base : undefined };
}

/** Takes a whole dataset, and digests what it writes so that the output can be checked against it. */
export class DatasetWriter extends Fit {
  /** Complete after `finish`. */
  readonly totals = { size: 0, keys: 0, commands: 0 };
  readonly needs: OutputNeeds;
  private readonly baseBytes: ByteWriter;
  private readonly tailBytes: ByteWriter;
  private readonly base: RdbWriter | CommandWriter;
  private readonly tail: CommandWriter;
  private readonly baseDigest: DatasetDigest;
  private readonly tailDigest: DatasetDigest;
  /** Finds the commands that the target does not have. */
  private readonly lacks: RequirementFinder | undefined;
  private readonly canCopy: ReturnType<typeof copyRuleFor>;
  private readonly copies = new CopiedKeys();
  private readonly legend: Legend;
  private isBaseEnded = false;
  private isKeyCopied = false;
  private isKeyInBase = true;
  private isKeyInTail = false;

  constructor(
    private readonly streams: Streams,
    readonly format: BaseFormat,
    readBack: ReadBack | undefined,
    readonly ledger = new LossLedger(),
  ) {
    const { snapshot, limit, isAssumed } = format;
    super(new Sink(), { form: snapshot ? 'snapshot' : 'commands', target: limit, isAssumed, onLoss: ledger.note });
    this.needs = new OutputNeeds(format.target);
    const streamCounters = !format.target || has(format.target, 'stream-counters');
    const coverage = { streamCounters, consumerTimes: snapshot !== undefined };
    this.legend = { isSnapshot: snapshot !== undefined, coverage, turns: [], baseCommands: snapshot ? 0 : Infinity };
    const first = readBack?.watch(streams.base, this.legend) ?? streams.base;
    this.baseBytes = new ByteWriter(first);
    this.tailBytes = new ByteWriter(streams.tail === streams.base ? first : streams.tail);
    this.base = snapshot ? new RdbWriter(this.baseBytes, snapshot.target) : new CommandWriter(this.baseBytes, format);
    this.tail = new CommandWriter(this.tailBytes, format);
    this.next = this.baseDigest = new DatasetDigest(this.base, coverage);
    this.tailDigest = new DatasetDigest(this.tail, coverage);
    this.lacks = limit && new RequirementFinder((since) => !hasReached(limit, since));
    this.canCopy = snapshot ? copyRuleFor(snapshot.target) : () => false;
    this.addFields(snapshot?.fields ?? []);
  }

  override moduleAux(aux: ModuleAux): void {
    if (this.carries(aux)) this.needs.modules.add(aux.name);
    super.moduleAux(aux);
  }

  override library(source: Slice): void {
    this.needs.library(source);
    super.library(source);
  }

  override takeKeys(table: KeyTable): boolean {
    const { db, rows, length, buffer } = table;
    for (let i = 0; i < length; i++)
      if (!this.canCopy(table.typeByte(rows[i]), table.hasEvictionData(rows[i]))) return false;
    if (length === 0) return true;
    this.turn(true);
    this.needs.key(table.key(rows[0]));
    this.copies.addAll(table);
    for (let i = 0; i < length; i++)
      (this.base as RdbWriter).copy(db, buffer, table.start(rows[i]), table.end(rows[i]));
    return true;
  }

  override keyStart(key: Key): boolean {
    const { stored, idleSeconds, frequency } = key;
    this.turn(stored !== undefined && this.canCopy(stored.typeByte, (idleSeconds ?? frequency) !== undefined));
    return !this.isKeyCopied && this.startEncoding(key);
  }

  private turn(isCopied: boolean): void {
    if (isCopied !== this.isKeyCopied) this.legend.turns.push(this.copies.count + this.baseDigest.keys);
    this.isKeyCopied = isCopied;
  }

  /** A key that only a module's commands have built cannot be in a snapshot. */
  private startEncoding(key: Key): boolean {
    const { snapshot } = this.format;
    this.isKeyInTail = false;
    this.isKeyInBase =
      key.type !== 'module' ||
      !snapshot ||
      !has(snapshot.target, 'module') ||
      hasStoredModuleValue(key) ||
      this.isForeign(key.module);
    const isKept = !this.isKeyInBase || super.keyStart(key);
    if (isKept) this.needs.key(key);
    return isKept;
  }

  override moduleCommand(logged: Command): void {
    const command = withoutCas(logged);
    this.isKeyInTail = this.format.snapshot !== undefined;
    if (this.isKeyInTail) this.addToTail(command);
    else super.moduleCommand(command);
  }

  override keyEnd(key: Key): void {
    if (this.isKeyCopied) this.copy(key);
    else this.endEncoding(key);
  }

  private copy(key: Key): void {
    this.needs.key(key);
    this.copies.add(key);
    const { buffer, start, end } = key.stored as StoredRecord;
    (this.base as RdbWriter).copy(key.db, buffer, start, end);
  }

  private endEncoding(key: Key): void {
    if (this.isKeyInBase) super.keyEnd(key);
    else this.totals.keys++;
    // The module's commands may have deleted the key and made it again, so its expiry comes after them.
    if (!this.isKeyInTail || key.expireAt === undefined) return;
    const expiry = makeCommand(['PEXPIREAT', key.name.view(), String(key.expireAt)], key.db);
    const renamed = this.format.settings?.renamedCommands?.get('PEXPIREAT');
    this.addToTail(renamed ? expiry.setArguments(expiry.toBuffers().with(0, Buffer.from(renamed))) : expiry);
  }

  override command(command: Command): void {
    const lack = this.lacks?.find(command);
    if (lack && !lack.isIgnored) this.ledger.note('command', lack.what);
    else {
      this.needs.command(command);
      this.endBase();
      this.addToTail(withoutCas(command));
    }
  }

  /** In a file that the two share, the tail waits in memory until the base has ended. */
  override async drain(): Promise<void> {
    await (this.isBaseEnded ? this.baseBytes.flush() : this.base.drain());
    if (this.isBaseEnded || this.streams.tail !== this.streams.base) await this.tailBytes.drain();
  }

  /** `closingFields` go after the keys of a snapshot that has no tail. */
  async finish(closingFields: readonly AuxField[]): Promise<Expected> {
    const { base, baseBytes, tailBytes, baseDigest, copies, legend, totals } = this;
    if (!this.isBaseEnded) this.addFields(closingFields);
    this.endBase();
    await baseBytes.flush();
    await tailBytes.flush();
    totals.size = baseBytes.size + tailBytes.size;
    totals.keys += baseDigest.keys + copies.count;
    totals.commands += legend.baseCommands + this.tail.commands;
    const checksum = base instanceof RdbWriter ? base.checksum : undefined;
    return { legend, base: baseDigest.finish(), tail: this.tailDigest.finish(), copies: copies.finish(), checksum };
  }

  private addFields(fields: readonly AuxField[]): void {
    for (const [name, value] of fields) this.base.aux(Slice.of(name), Slice.of(value));
  }

  private endBase(): void {
    if (this.isBaseEnded) return;
    if (this.base instanceof RdbWriter) this.base.finish();
    else this.legend.baseCommands = this.base.commands;
    this.isBaseEnded = true;
  }

  private addToTail(command: Command): void {
    if (this.streams.tail) this.tailDigest.command(command);
    else {
      const message = `Only its module can run ${command.spec.name}, so a snapshot alone cannot hold the result.`;
      const family = familyOf(command.spec.module ?? '');
      const flag = family ? `--drop-module ${family}` : '--drop-modules';
      throw new RdbkitError('unsupported', message, {
        remedy: `Use --format hybrid or multipart, which keep the commands, or convert with ${flag}.`,
      });
    }
  }
}
