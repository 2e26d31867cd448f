/**
 * From an AOF to its dataset, in as little memory as it takes.
 *
 * 1. Under a large snapshot, scan the commands for the keys that they touch. Only those will enter the engine.
 * 2. Replay. The untouched keys go straight to the output: during the replay if nothing can reach them, and otherwise
 *    in a reading of their own, once it is known what flushes and swaps have done to them.
 * 3. If memory runs out, split the keys into partitions, and replay and emit one at a time.
 * 4. If a command could not be run, copy the commands from there on.
 */

import { setImmediate as nextTurn } from 'node:timers/promises';
import { grouped, quote, shellWord } from '../bytes/text.js';
import { formatSize } from '../bytes/units.js';
import type { Engine } from '../engine/engine.js';
import { routineNote } from '../io/job.js';
import { RdbkitError } from '../model/error.js';
import { KeyGate } from '../model/relay.js';
import type { Sink } from '../model/sink.js';
import { Bypass } from './bypass.js';
import { addDispute, disputeWarnings } from './disputes.js';
import { type HeldIndexes, OncePerDataset } from './keyless.js';
import { type MemoryBudget, tooLarge } from './memory-budget.js';
import {
  addFailures,
  type CommandNote,
  type DatasetOptions,
  emptyReport,
  type ReplayCache,
  type ReplayReport,
} from './options.js';
import { LogOrigin } from './origin.js';
import { GROUP_SPACE, KeyGroups, Partition } from './partition.js';
import { ReplayPass } from './pass.js';
import { type ReplaySource, scanOnce } from './replay-source.js';
import type { Selection } from './selection.js';
import { streamSnapshot } from './snapshot.js';
import { SortPatternKeys, TouchedKeys } from './touched-keys.js';
import { UnreplayedTail } from './unreplayed-tail.js';

export interface ReplayPlan {
  now: number;
  bypass: boolean;
  budget: MemoryBudget;
}

/** TouchedKeys may hold one name for this many bytes of the budget, which keeps it to about a quarter. */
const BYTES_PER_NAME = 128;
/** How full a pass is meant to leave the budget. */
const TARGET_SHARE = 0.8;
/** If a job's earlier replay used this much of the budget, its garbage is worth a collection. */
const LEFT_OVER_SHARE = 0.25;

const clamp = (value: number, least: number, most: number): number => Math.min(Math.max(value, least), most);

export class Replay {
  private readonly output: OncePerDataset;
  private readonly report = emptyReport();
  private touched: TouchedKeys | undefined;
  private hasSentUntouchedKeys = false;
  /** How many commands come before the first that cannot be run. */
  private commandLimit = Infinity;

  constructor(
    private readonly source: ReplaySource,
    private readonly selection: Selection,
    private readonly indexes: HeldIndexes,
    private readonly options: DatasetOptions,
    private readonly plan: ReplayPlan,
  ) {
    this.output = new OncePerDataset(selection);
  }

  async run(): Promise<ReplayReport> {
    const { source, selection, report, plan } = this;
    const { cache = {} } = this.options;
    const mostNames = plan.budget.maxMemory / BYTES_PER_NAME;
    if (plan.bypass)
      this.touched = cache.touched ??= (await this.scanCommands(() => new TouchedKeys(mostNames))).finish();
    await this.replayInPasses(cache);
    if (source.isSnapshotDamaged) await this.emitUpToDamage();
    for (const command of this.output.commands) selection.command(command);
    if (report.unrunnable) {
      const tail = new UnreplayedTail(selection, this.commandLimit);
      await source.readCommands(tail, 'copying');
      report.copiedCommands = tail.copied;
    }
    const warnings = [...source.warnings, ...disputeWarnings(report.disputes)];
    return { ...report, skippedCommands: source.skippedCommands, warnings };
  }

  /** Tries one pass. Failing that, it walks the key groups in ranges, each as wide as the last pass suggests will fit. */
  private async replayInPasses(cache: ReplayCache): Promise<void> {
    const { source } = this;
    let { groups, width = GROUP_SPACE } = cache.split ?? {};
    for (let from = 0; from < GROUP_SPACE && !source.isSnapshotDamaged;) {
      const partition = groups && new Partition(groups, from, from + width);
      const pass = await this.replay(partition);
      if (source.isSnapshotDamaged) return;
      if (pass.engine) {
        await this.emit(pass, pass.engine);
        pass.release();
        if (groups) cache.split ??= { groups, width };
        from += width;
        width = Math.floor(width * clamp(TARGET_SHARE / this.plan.budget.peakShare, 1, 4));
      } else {
        groups ??= await this.findGroups();
        if (partition) await this.refuseIfIndivisible(partition, groups);
        width = Math.ceil(width * clamp((TARGET_SHARE * pass.bytesHeld) / (pass.bytes || 1), 1 / 16, 1 / 2));
      }
    }
  }

  private async replay(partition: Partition | undefined): Promise<ReplayPass> {
    const { touched, commandLimit, options } = this;
    const { now, budget } = this.plan;
    const activity = partition ? `replaying, pass ${this.report.passes + 1}` : (options.activity ?? 'replaying');
    if (partition || budget.peakShare > LEFT_OVER_SHARE) budget.renew();
    // A reading that ends inside a transaction is void, and the next one stops before it.
    for (;;) {
      const pass = new ReplayPass({
        now,
        budget,
        databases: options.settings?.databases,
        storesDocuments: options.storesDocuments,
        isDropped: options.isDropped,
        touched,
        partition,
        commandLimit,
        origin: new LogOrigin(this.source.input, options.target),
      });
      const bypasses = touched && !touched.reachesUnnamedKeys && !this.hasSentUntouchedKeys;
      if (bypasses) {
        this.hasSentUntouchedKeys = true;
        this.indexes.settle(false);
      }
      if (await this.source.read(bypasses ? new Bypass(touched, this.output, pass) : pass, activity)) return pass;
      pass.release();
    }
  }

  private async emit(pass: ReplayPass, engine: Engine): Promise<void> {
    const { options, output, touched, report, source } = this;
    if (pass.unrunnable) this.stopReplayAt(pass.unrunnable, pass.commands);
    this.indexes.settle(engine.hasFlushed);
    report.passes++;
    addFailures(report, pass, source.input);
    for (const dispute of pass.disputes) addDispute(report.disputes, dispute);
    if (touched && !this.hasSentUntouchedKeys) {
      this.hasSentUntouchedKeys = true;
      const bypass = new Bypass(touched, output, undefined, pass.remap);
      await scanOnce(source.input, bypass, { ...options, activity: 'copying', isRereading: true });
    }
    await output.drain();
    for (const _ of engine.emit(output)) {
      await output.drain();
      await nextTurn();
      options.signal?.throwIfAborted();
    }
    output.isFirstPass = false;
  }

  /** No command counts after a damaged snapshot. Its keys that have not gone out yet do so, and then this throws. */
  private async emitUpToDamage(): Promise<void> {
    this.indexes.settle(false);
    const unsent = this.hasSentUntouchedKeys ? this.touched : undefined;
    const gate = (next: Sink): Sink => new KeyGate((name) => unsent?.touches(name) ?? true, next);
    await streamSnapshot(this.source.input, this.output, gate, this.options);
  }

  private stopReplayAt(unrunnable: CommandNote, commandsBefore: number): void {
    const { command, file, offset, reason } = unrunnable;
    const what = `${file}, offset ${grouped(offset)}: ${command} cannot be replayed here (${reason})`;
    if (this.options.atUnrunnable !== 'copy' || !this.selection.filter.isOpen) {
      const place = this.source.input.manifest ? `${file}:${offset}` : String(offset);
      throw new RdbkitError('unsupported', `${what}, so the final data is unknown.`, {
        remedy: `Add --until-offset ${shellWord(place)} for the data before it, or let a server load the log and SAVE.`,
      });
    }
    // The earlier passes have replayed commands that come after it.
    if (this.report.passes > 0) throw tooLarge(this.plan.budget, `it cannot be split. ${what}`);
    this.report.unrunnable = unrunnable;
    this.commandLimit = commandsBefore;
    // Nothing expires during a load, so the commands still to come may see, and revive, an expired key.
    this.selection.cutoff = -Infinity;
  }

  /** Reads the commands into a new sink, and into another if that reading is void. */
  private async scanCommands<Made extends Sink>(make: () => Made): Promise<Made> {
    for (;;) {
      const sink = make();
      if (await this.source.readCommands(sink, 'surveying')) return sink;
    }
  }

  private async findGroups(): Promise<KeyGroups> {
    const { budget } = this.plan;
    routineNote(this.options, `The data does not fit in ${formatSize(budget.maxMemory)}; working in several passes.`);
    const patternKeys = this.touched?.patternKeys ?? new SortPatternKeys();
    // A pattern also ties the keys that came before it, so a reading that finds one is done again.
    for (;;) {
      const known = patternKeys.size;
      budget.renew();
      const groups = await this.scanCommands(() => new KeyGroups(patternKeys, budget));
      if (patternKeys.size === known) return groups;
    }
  }

  /** After a partition did not fit: throws if one group alone is too large, which no narrower partition would help. */
  private async refuseIfIndivisible(partition: Partition, groups: KeyGroups): Promise<void> {
    const { heaviest, heaviestName } = partition;
    if (partition.to - partition.from > 1) {
      if (!partition.isDominated) return;
      const alone = await this.replay(new Partition(groups, heaviest, heaviest + 1));
      const fits = alone.engine !== undefined;
      alone.release();
      if (fits) return;
    }
    const key = `the key ${quote(heaviestName)}, with any keys that commands tie to it,`;
    throw tooLarge(this.plan.budget, `${heaviest < 0 ? 'what belongs to no key' : key} cannot be split`);
  }
}
