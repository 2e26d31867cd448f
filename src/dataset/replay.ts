/**
 * From a log to its dataset, in as little memory as it takes.
 *
 * 1. Under a large snapshot, survey the log for the keys it touches. Only those will enter the engine.
 * 2. Replay. If memory runs out, split the keys into shares and replay one share at a time.
 * 3. Emit the untouched keys straight from the snapshot, then each share from its engine.
 * 4. If a command could not be run, copy the log from there on.
 */
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Engine } from '../engine/engine.js';
import type { Command } from '../model/command.js';
import { RdbkitError } from '../model/error.js';
import { Relay } from '../model/relay.js';
import type { Sink } from '../model/sink.js';
import type { Slice } from '../model/slice.js';
import { grouped, quote, shellWord } from '../model/text.js';
import { formatSize } from '../model/units.js';
import { streamUntouched } from './bypass.js';
import { GROUP_SPACE, Groups } from './groups.js';
import type { History } from './history.js';
import { collectGarbage, type MemoryBudget } from './memory-budget.js';
import type { CommandNote, DatasetOptions, ReplayReport } from './options.js';
import { MOST_FAILURES, Pass } from './pass.js';
import { Rest } from './rest.js';
import type { Selection } from './selection.js';
import { Share } from './share.js';
import { Survey } from './survey.js';

export interface ReplayPlan {
  now: number;
  bypass: boolean;
  budget: Pick<MemoryBudget, 'isExceeded' | 'peakShare' | 'maxMemory'>;
}

/** How full a pass is meant to leave the budget. */
const TARGET_SHARE = 0.7;

/** Every pass ends with the same libraries and keyless commands. They are wanted once, and the commands last. */
class OncePerDataset extends Relay {
  isFirstPass = true;
  readonly commands: Command[] = [];

  override library(source: Slice): void {
    if (this.isFirstPass) this.next.library(source);
  }

  override command(command: Command): void {
    if (this.isFirstPass) this.commands.push(command.clone());
  }
}

export class Replay {
  private readonly output: OncePerDataset;
  private readonly failures: CommandNote[] = [];
  private failedCommands = 0;
  private passes = 0;
  private survey: Survey | undefined;
  private groups: Groups | undefined;
  private unrunnable: Pass['unrunnable'];

  constructor(
    private readonly history: History,
    private readonly selection: Selection,
    private readonly options: DatasetOptions,
    private readonly plan: ReplayPlan,
  ) {
    this.output = new OncePerDataset(selection);
  }

  /** Emits nothing if the snapshot turns out to be damaged. */
  async run(): Promise<ReplayReport> {
    const { history, selection } = this;
    if (this.plan.bypass) this.survey = await this.readWhole(() => new Survey());
    await this.replayInShares();
    for (const command of this.output.commands) selection.command(command);

    const { failedCommands, failures, passes } = this;
    const report = {
      skippedCommands: history.skippedCommands,
      failedCommands,
      failures,
      warnings: history.warnings,
      passes,
    };
    if (!this.unrunnable) return { ...report, unrunnable: undefined, copiedCommands: 0 };
    const { ordinal, ...unrunnable } = this.unrunnable;
    const rest = new Rest(selection, ordinal);
    await history.read(rest, 'copying');
    return { ...report, unrunnable, copiedCommands: rest.copied };
  }

  /** Reads the history into a new sink, twice if the first reading is void. */
  private async readWhole<Made extends Sink>(make: () => Made, activity = 'surveying'): Promise<Made> {
    for (;;) {
      const sink = make();
      if (await this.history.read(sink, activity)) return sink;
      if (sink instanceof Pass) sink.release();
    }
  }

  private replay(share: Share | undefined): Promise<Pass> {
    const { now, budget } = this.plan;
    const options = { now, budget, databases: this.options.settings?.databases, survey: this.survey, share };
    const activity = share ? `replaying, pass ${this.passes + 1}` : (this.options.activity ?? 'replaying');
    if (share) collectGarbage();
    return this.readWhole(() => new Pass(options), activity);
  }

  /** Walks the groups in ranges, each as wide as the last pass suggests will fit. */
  private async replayInShares(): Promise<void> {
    for (let from = 0, width = GROUP_SPACE; from < GROUP_SPACE && !this.history.isSnapshotDamaged; ) {
      const share = this.groups && new Share(this.groups, from, from + width);
      const pass = await this.replay(share);
      const peak = this.plan.budget.peakShare();
      if (pass.engine) {
        if (!this.history.isSnapshotDamaged) await this.emit(pass, pass.engine);
        pass.release();
        from += width;
        width = Math.floor(width * Math.min(Math.max(TARGET_SHARE / peak, 1), 4));
        continue;
      }
      this.groups ??= await this.findGroups();
      if (share) await this.refuseIfIndivisible(share, this.groups);
      width = Math.ceil(width * Math.min(Math.max((TARGET_SHARE * pass.bytesHeld) / (pass.bytes || 1), 1 / 16), 1 / 2));
    }
  }

  private async findGroups(): Promise<Groups> {
    this.options.onNote?.(
      `The data does not fit in ${formatSize(this.plan.budget.maxMemory)}; working in several passes.`,
    );
    const { patternKeys } = this.survey ?? (await this.readWhole(() => new Survey()));
    return this.readWhole(() => new Groups(patternKeys));
  }

  private async refuseIfIndivisible(
    { from, to, isDominated, heaviest, heaviestName }: Share,
    groups: Groups,
  ): Promise<void> {
    if (to - from > 1) {
      if (!isDominated) return;
      const alone = await this.replay(new Share(groups, heaviest, heaviest + 1));
      const fits = alone.engine !== undefined;
      alone.release();
      if (fits) return;
    }
    throw this.tooLarge(`the key ${quote(heaviestName)}, with any keys that commands tie to it, cannot be split`);
  }

  private tooLarge(reason: string): RdbkitError {
    return new RdbkitError(
      'limit',
      `The data does not fit in ${formatSize(this.plan.budget.maxMemory)}, and ${reason}.`,
      {
        remedy: 'Raise --max-memory, or use a larger machine.',
      },
    );
  }

  private async emit(pass: Pass, engine: Engine): Promise<void> {
    const { options, output, survey } = this;
    if (this.passes++ === 0) {
      if (pass.unrunnable) this.stopFoldingAt(pass.unrunnable);
      if (survey)
        await streamUntouched(this.history.input, output, survey, pass.fate, { ...options, activity: 'copying' });
    } else if (pass.unrunnable?.ordinal !== this.unrunnable?.ordinal) {
      throw this.tooLarge('a command that the engine cannot run keeps it from being split');
    }
    this.failedCommands += pass.failedCommands;
    this.failures.push(...pass.failures.slice(0, MOST_FAILURES - this.failures.length));
    for (const _ of engine.emit(output)) {
      await output.drain();
      await nextTurn();
      options.signal?.throwIfAborted();
    }
    output.isFirstPass = false;
  }

  private stopFoldingAt(unrunnable: NonNullable<Pass['unrunnable']>): void {
    const { command, file, offset, reason } = unrunnable;
    if (this.options.atUnrunnable !== 'copy' || !this.selection.filter.isOpen) {
      const place = this.history.input.manifest ? `${file}:${offset}` : String(offset);
      throw new RdbkitError(
        'unsupported',
        `${file}, offset ${grouped(offset)}: ${command} cannot be replayed here (${reason}), so the final data is unknown.`,
        {
          remedy: `Add --until-offset ${shellWord(place)} for the data before it, or let a server load the log and SAVE.`,
        },
      );
    }
    this.unrunnable = unrunnable;
    // Nothing expires during a load, so the commands still to come may see, and revive, an expired key.
    this.selection.cutoff = -Infinity;
  }
}
