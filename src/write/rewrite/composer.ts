/**
 * Laying a dataset out as a base and a tail.
 *
 *   base   the keys and libraries, as a snapshot or as commands
 *   tail   the commands that could not be folded: modules' own, and the rest of a log from one that cannot be run
 *
 * The tail follows the base in the same file, or is the increment of a multi-part log.
 */

import { Slice } from '../../bytes/slice.js';
import { RequirementFinder } from '../../formats/aof/command-support.js';
import { makeCommand } from '../../formats/aof/command-table.js';
import { CommandWriter } from '../../formats/aof/writer.js';
import { Fit } from '../../formats/fit.js';
import type { LossListener } from '../../formats/loss.js';
import { hasStoredModuleValue } from '../../formats/rdb/write/module.js';
import { RdbWriter } from '../../formats/rdb/write/snapshot.js';
import { has, hasReached } from '../../formats/releases.js';
import { ByteWriter, type Destination } from '../../io/byte-writer.js';
import type { Command } from '../../model/command.js';
import { RdbkitError } from '../../model/error.js';
import type { Key } from '../../model/key.js';
import { Sink } from '../../model/sink.js';
import { DatasetDigest, type DigestOptions } from '../../replay/digest.js';
import { type BaseFormat, type BaseWriter, coveredBy, fitFor } from './base.js';
import { Merger, type PieceSource } from './lanes/merger.js';
import type { AuxField } from './provenance.js';
import type { Intent } from './read-back.js';

export interface Streams {
  base: Destination;
  /** Undefined for a layout that has no place for commands. */
  tail: Destination | undefined;
}

export interface ComposerOptions extends BaseFormat {
  onLoss: LossListener;
  /** Set if the composer gets only the first lane's keys. The second thread counts and verifies its own. */
  otherLane?: PieceSource;
}

export interface Composition {
  intent: Intent;
  size: number;
  keys: number;
  commands: number;
}

/** Takes a whole dataset, and digests what it writes so that the output can be checked against it. */
export class Composer extends Fit {
  private readonly baseBytes: ByteWriter;
  private readonly tailBytes: ByteWriter;
  private readonly base: BaseWriter;
  private readonly merger: Merger | undefined;
  private readonly tail: CommandWriter;
  private readonly covered: DigestOptions;
  private readonly baseDigest: DatasetDigest;
  private readonly tailDigest: DatasetDigest;
  private readonly lacks: RequirementFinder | undefined;
  private isBaseEnded = false;
  private isKeyInBase = true;
  private isKeyInTail = false;
  private keysOutsideBase = 0;

  constructor(
    private readonly streams: Streams,
    private readonly options: ComposerOptions,
  ) {
    const { snapshot, limit, onLoss, otherLane } = options;
    super(new Sink(), fitFor(options, onLoss));
    this.baseBytes = new ByteWriter(streams.base);
    this.tailBytes = new ByteWriter(streams.tail ?? streams.base);
    this.base = snapshot ? new RdbWriter(this.baseBytes, snapshot.target) : new CommandWriter(this.baseBytes, options);
    this.merger = otherLane && new Merger(this.base, options, otherLane);
    this.tail = new CommandWriter(this.tailBytes, options);
    this.covered = coveredBy(options);
    this.next = this.baseDigest = new DatasetDigest(this.merger ?? this.base, this.covered);
    this.tailDigest = new DatasetDigest(this.tail, this.covered);
    this.lacks = limit && new RequirementFinder((since) => !hasReached(limit, since));
    this.addFields(snapshot?.fields ?? []);
  }

  /** A key that only a module's commands have built cannot be in a snapshot. */
  override keyStart(key: Key): boolean {
    const { snapshot } = this.options;
    this.isKeyInTail = false;
    this.isKeyInBase =
      key.type !== 'module' || !snapshot || !has(snapshot.target, 'module') || hasStoredModuleValue(key);
    return !this.isKeyInBase || super.keyStart(key);
  }

  override moduleCommand(command: Command): void {
    this.isKeyInTail = this.options.snapshot !== undefined;
    if (this.isKeyInTail) this.addToTail(command);
    else super.moduleCommand(command);
  }

  override keyEnd(key: Key): void {
    if (this.isKeyInBase) super.keyEnd(key);
    else this.keysOutsideBase++;
    // The module's commands may have deleted the key and made it again, so its expiry comes after them.
    if (!this.isKeyInTail || key.expireAt === undefined) return;
    const expiry = makeCommand(['PEXPIREAT', key.name.view(), String(key.expireAt)], key.db);
    const renamed = this.options.settings?.renamedCommands?.get('PEXPIREAT');
    this.addToTail(renamed ? expiry.setArguments(expiry.toBuffers().with(0, Buffer.from(renamed))) : expiry);
  }

  override command(command: Command): void {
    const lack = this.lacks?.find(command);
    if (lack && !lack.isIgnored) this.options.onLoss('command', lack.what);
    else {
      this.endBase();
      this.addToTail(command);
    }
  }

  /** In a file that the two share, the tail waits in memory until the base has ended. */
  override async drain(): Promise<void> {
    await this.merger?.drain();
    await (this.isBaseEnded ? this.baseBytes.flush() : this.baseBytes.drain());
    if (this.isBaseEnded || this.streams.tail !== this.streams.base) await this.tailBytes.drain();
  }

  /** Once this lane's keys are all in: waits for the rest of the other's. */
  async endLanes(): Promise<void> {
    await this.merger?.finish();
  }

  /** `closingFields` go after the keys of a snapshot that has no tail. */
  async finish(closingFields: readonly AuxField[]): Promise<Composition> {
    const { base, tail, baseBytes, tailBytes, baseDigest, covered } = this;
    if (!this.isBaseEnded) this.addFields(closingFields);
    this.endBase();
    await baseBytes.flush();
    await tailBytes.flush();
    const baseCommands = (base instanceof CommandWriter ? base.commands : 0) + (this.merger?.commands ?? 0);
    return {
      intent: { base: baseDigest.finish(), tail: this.tailDigest.finish(), baseCommands, covered },
      size: baseBytes.size + tailBytes.size,
      keys: baseDigest.keys + this.keysOutsideBase,
      commands: baseCommands + tail.commands,
    };
  }

  private addFields(fields: readonly AuxField[]): void {
    for (const [name, value] of fields) this.base.aux(Slice.of(name), Slice.of(value));
  }

  private endBase(): void {
    if (!this.isBaseEnded && this.base instanceof RdbWriter) this.base.finish();
    this.isBaseEnded = true;
  }

  private addToTail(command: Command): void {
    if (this.streams.tail) this.tailDigest.command(command);
    else {
      const message = `Only its module can run ${command.spec.name}, so a snapshot alone cannot hold the result.`;
      throw new RdbkitError('unsupported', message, {
        remedy: 'Use --format hybrid or multipart, which keep the commands, or convert with --drop-modules.',
      });
    }
  }
}
