/**
 * From a log to its dataset, in as little memory as it takes.
 *
 * 1. Under a large snapshot, survey the log for the keys it touches. Only those will enter the engine.
 * 2. Replay. The untouched keys go straight to the output: during the replay if nothing can reach them, and otherwise
 *    in a reading of their own, once it is known what flushes and swaps have done to them.
 * 3. If memory runs out, split the keys into shares, and replay and emit one share at a time.
 * 4. If a command could not be run, copy the log from there on.
 */
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Slice } from '../bytes/slice.js';
import { grouped, quote, shellWord } from '../bytes/text.js';
import { formatSize } from '../bytes/units.js';
import type { Engine } from '../engine/engine.js';
import type { Command } from '../model/command.js';
import { RdbkitError } from '../model/error.js';
import { isError } from '../model/finding.js';
import { KeyGate, OutlineRelay } from '../model/relay.js';
import { Sink } from '../model/sink.js';
import { Bypass } from './bypass.js';
import { GROUP_SPACE, Groups } from './groups.js';
import { type Budget, tooLarge } from './memory-budget.js';
import { type CommandNote, type DatasetOptions, MOST_FAILURES, type ReplayReport } from './options.js';
import { Share } from './partition.js';
import { type OrderedNote, Pass } from './pass.js';
import { PatternKeys } from './pattern-keys.js';
import { AfterPreamble } from './preamble.js';
import type { ReplaySource } from './replay-source.js';
import type { Selection } from './selection.js';
import { readLeadingSnapshot, streamSnapshot } from './snapshot.js';
import { Survey } from './touched-keys.js';
import { Rest } from './unreplayed-tail.js';

export interface ReplayPlan {
  now: number;
  bypass: boolean;
  budget: Budget;
}

/** A survey may hold one name for this many bytes of the budget, which keeps it to about a quarter. */
const BYTES_PER_NAME = 128;
/** How full a pass is meant to leave the budget. */
const TARGET_SHARE = 0.8;
/** If a job's earlier replay used this much of the budget, its garbage is worth a collection. */
const LEFT_OVER_SHARE = 0.25;

const clamp = (value: number, least: number, most: number): number => Math.min(Math.max(value, least), most);

/** Every pass ends with the same libraries and keyless commands. They are wanted once, and the commands last. */
class OncePerDataset extends OutlineRelay {
  isFirstPass = true;
  readonly commands: Command[] = [];

  override library(source: Slice): void {
    if (this.isFirstPass) this.next.library(source);
  }

  override command(command: Command): void {
    if (this.isFirstPass) this.commands.push(command.clone());
  }
}

const withoutOrdinal = ({ ordinal, ...note }: OrderedNote): CommandNote => note;

export class Replay {
  private readonly output: OncePerDataset;
  private readonly failures: OrderedNote[] = [];
  private failedCommands = 0;
  private passes = 0;
  private survey: Survey | undefined;
  /** The survey, once its untouched keys have gone to the output. */
  private bypassed: Survey | undefined;
  private groups: Groups | undefined;
  private unrunnable: OrderedNote | undefined;

  constructor(
    private readonly history: ReplaySource,
    private readonly selection: Selection,
    private readonly options: DatasetOptions,
    private readonly plan: ReplayPlan,
  ) {
    this.output = new OncePerDataset(selection);
  }

  async run(): Promise<ReplayReport> {
    const { history, selection, options } = this;
    const mostNames = this.plan.budget.maxMemory / BYTES_PER_NAME;
    if (this.plan.bypass) this.survey = options.cache?.survey ?? (await this.readWhole(() => new Survey(mostNames)));
    if (options.cache) options.cache.survey = this.survey;
    await this.replayInShares();
    if (history.isSnapshotDamaged) await this.emitUpToDamage();
    for (const command of this.output.commands) selection.command(command);

    const { unrunnable } = this;
    const rest = unrunnable && new Rest(selection, unrunnable.ordinal);
    if (rest) await history.readCommands(rest, 'copying');
    return {
      skippedCommands: history.skippedCommands,
      failedCommands: this.failedCommands,
      failures: this.failures.map(withoutOrdinal),
      unrunnable: unrunnable && withoutOrdinal(unrunnable),
      copiedCommands: rest?.copied ?? 0,
      warnings: history.warnings,
      passes: this.passes,
    };
  }

  /** Reads the history's commands into a new sink, twice if the first reading is void. */
  private async readWhole<Made extends Sink>(make: () => Made): Promise<Made> {
    for (;;) {
      const sink = make();
      if (await this.history.readCommands(sink, 'surveying')) return sink;
    }
  }

  private async replay(share: Share | undefined): Promise<Pass> {
    const { survey, options } = this;
    const { now, budget } = this.plan;
    const subset = share ?? options.lane;
    const stopAt = this.unrunnable?.ordinal ?? Infinity;
    const activity = share ? `replaying, pass ${this.passes + 1}` : (options.activity ?? 'replaying');
    if (share || budget.peakShare > LEFT_OVER_SHARE) budget.renew();
    for (;;) {
      const pass = new Pass({ now, budget, databases: options.settings?.databases, survey, subset, stopAt });
      const bypasses = survey && !survey.reachesUnnamedKeys && !this.bypassed;
      if (bypasses) this.bypassed = survey;
      if (await this.history.read(bypasses ? new Bypass(survey, this.output, pass) : pass, activity)) return pass;
      pass.release();
    }
  }

  /** Walks the groups in ranges, each as wide as the last pass suggests will fit. */
  private async replayInShares(): Promise<void> {
    const { history } = this;
    const { cache = {} } = this.options;
    this.groups = cache.split?.groups;
    for (let from = 0, width = cache.split?.width ?? GROUP_SPACE; from < GROUP_SPACE && !history.isSnapshotDamaged; ) {
      const share = this.groups && new Share(this.groups, from, from + width);
      const pass = await this.replay(share);
      if (history.isSnapshotDamaged) return;
      if (pass.engine) {
        await this.emit(pass, pass.engine);
        pass.release();
        if (this.groups) cache.split ??= { groups: this.groups, width };
        from += width;
        width = Math.floor(width * clamp(TARGET_SHARE / this.plan.budget.peakShare, 1, 4));
        continue;
      }
      this.groups ??= await this.findGroups();
      if (share) await this.refuseIfIndivisible(share, this.groups);
      width = Math.ceil(width * clamp((TARGET_SHARE * pass.bytesHeld) / (pass.bytes || 1), 1 / 16, 1 / 2));
    }
  }

  private async findGroups(): Promise<Groups> {
    const { budget } = this.plan;
    this.options.onNote?.(`The data does not fit in ${formatSize(budget.maxMemory)}; working in several passes.`);
    const patternKeys = this.survey?.patternKeys ?? new PatternKeys();
    // A pattern also ties the keys that came before it, so a reading that finds one is done again.
    for (;;) {
      const known = patternKeys.size;
      budget.renew();
      const groups = await this.readWhole(() => new Groups(patternKeys, budget));
      if (patternKeys.size === known) return groups;
    }
  }

  private async refuseIfIndivisible(share: Share, groups: Groups): Promise<void> {
    const { heaviest, heaviestName } = share;
    if (share.to - share.from > 1) {
      if (!share.isDominated) return;
      const alone = await this.replay(new Share(groups, heaviest, heaviest + 1));
      const fits = alone.engine !== undefined;
      alone.release();
      if (fits) return;
    }
    throw tooLarge(
      this.plan.budget,
      heaviest < 0
        ? 'what belongs to no key cannot be split'
        : `the key ${quote(heaviestName)}, with any keys that commands tie to it, cannot be split`,
    );
  }

  private async emit(pass: Pass, engine: Engine): Promise<void> {
    const { options, output, survey } = this;
    if (pass.unrunnable) this.stopFoldingAt(pass.unrunnable);
    this.passes++;
    // A faulty manifest ends the history before its snapshot.
    if (survey && !this.bypassed && !this.history.input.findings.some(isError)) {
      this.bypassed = survey;
      const bypass = new Bypass(survey, output, new Sink(), pass.fate);
      await readLeadingSnapshot(this.history.input, bypass, { ...options, activity: 'copying' });
    }
    this.failedCommands += pass.failedCommands;
    this.failures.push(...pass.failures);
    this.failures.sort((a, b) => a.ordinal - b.ordinal).splice(MOST_FAILURES);
    await output.drain();
    for (const _ of engine.emit(output)) {
      await output.drain();
      await nextTurn();
      options.signal?.throwIfAborted();
    }
    output.isFirstPass = false;
  }

  /** No command counts after a damaged snapshot. Its keys are emitted as they stand, and then this throws. */
  private async emitUpToDamage(): Promise<void> {
    const { bypassed } = this;
    // The keys that the log does not touch may have gone to the output already.
    const unsent = (next: Sink): Sink =>
      new AfterPreamble(new KeyGate((name) => bypassed?.touches(name) ?? true, next));
    await streamSnapshot(this.history.input, this.selection, unsent, { ...this.options, snapshotSplit: undefined });
  }

  private stopFoldingAt(unrunnable: OrderedNote): void {
    const { command, file, offset, reason } = unrunnable;
    const what = `${file}, offset ${grouped(offset)}: ${command} cannot be replayed here (${reason})`;
    if (this.options.atUnrunnable !== 'copy' || !this.selection.filter.isOpen) {
      const place = this.history.input.manifest ? `${file}:${offset}` : String(offset);
      throw new RdbkitError('unsupported', `${what}, so the final data is unknown.`, {
        remedy: `Add --until-offset ${shellWord(place)} for the data before it, or let a server load the log and SAVE.`,
      });
    }
    // The earlier passes have folded commands that come after it.
    if (this.passes > 0) throw tooLarge(this.plan.budget, `it cannot be split. ${what}`);
    this.unrunnable = unrunnable;
    // Nothing expires during a load, so the commands still to come may see, and revive, an expired key.
    this.selection.cutoff = -Infinity;
  }
}
