import { has } from '../../formats/releases.js';
import type { Input } from '../../load/input/input.js';
import { RdbkitError } from '../../model/error.js';
import { formatServer, type Server } from '../../model/server.js';
import type { Sink } from '../../model/sink.js';
import { type DatasetOptions, type DatasetReport, readDataset } from '../../replay/dataset.js';
import { GO_ALONE } from '../../replay/lane.js';
import { MOST_FAILURES } from '../../replay/options.js';
import type { BaseFormat } from './base.js';
import { Composer, type Composition, type Streams } from './composer.js';
import { DropModules } from './drop-modules.js';
import { Partner } from './lanes/partner.js';
import type { Summary } from './lanes/protocol.js';
import { type Loss, LossError, LossLedger } from './losses.js';
import { Merge } from './merge.js';
import { Opening } from './opening.js';
import type { RewriteOptions, RewriteReport, TransformOptions } from './options.js';
import type { Plan } from './plan.js';
import { openingFields, Provenance, replicationFields } from './provenance.js';
import { type Intent, readBack } from './read-back.js';

export interface TransformReport extends RewriteReport {
  /** Keys and libraries that lost to those of another input. */
  conflicts: number;
  droppedModuleKeys: number;
}

/** Thrown when the data turns out to need another target, which the plan has learned of. */
export const TRY_AGAIN = Symbol('try again');

/** One reading of the inputs into one output. */
export class Attempt {
  private readonly ledger = new LossLedger();
  private readonly provenances: Provenance[];
  private readonly reports: DatasetReport[] = [];
  private readonly reading: DatasetOptions;
  private readonly partner: Partner | undefined;
  private target: Server | undefined;

  constructor(
    private readonly inputs: readonly Input[],
    private readonly plan: Plan,
    private readonly options: RewriteOptions & TransformOptions,
    now: number,
    hasLanes: boolean,
  ) {
    this.provenances = inputs.map((input) => new Provenance(input));
    // Among other inputs' keys, the rest of a log would no longer do what it did.
    const atUnrunnable = plan.shape.hasTail && inputs.length === 1 ? 'copy' : 'refuse';
    const reading: DatasetOptions = { ...options, now, skipExpired: !options.keepExpired, atUnrunnable };
    this.partner = hasLanes ? Partner.start(inputs[0], reading) : undefined;
    this.reading = { ...reading, ...this.partner?.reading };
  }

  async compose(streams: Streams): Promise<Composition & Pick<TransformReport, 'conflicts' | 'droppedModuleKeys'>> {
    const { inputs, plan, options, provenances, reports, reading, partner } = this;
    const opening = new Opening(() => this.makeComposer(streams));
    const merge = inputs.length > 1 ? new Merge(opening) : undefined;
    const modules = options.dropModules ? new DropModules(merge ?? opening) : undefined;
    const sink: Sink = modules ?? merge ?? opening;
    for (const [index, input] of inputs.entries()) {
      merge?.nextInput();
      try {
        reports.push(await readDataset(input, sink, { ...reading, observer: provenances[index] }));
      } catch (error) {
        // The second lane may have met something else before the damage.
        if (partner && error instanceof RdbkitError && error.code === 'damaged') await opening.open().endLanes();
        throw error;
      }
    }
    merge?.finish((options.onConflict ?? 'fail') === 'fail');

    const composer = opening.open();
    await composer.endLanes();
    const other = partner?.summary;
    if (other) this.absorb(other);
    const losses = this.losses();
    if (plan.shape.hasSnapshot && this.target && plan.reconsider(this.target, provenances, losses)) throw TRY_AGAIN;
    const losesData = losses.some(({ isData }) => isData);
    if (losesData && !options.allowLoss) throw this.refusal(losses);
    const [{ keys, counts }] = reports;
    const isSameData =
      plan.layout === 'rdb' && !merge && !modules && !losesData && !counts.commands && keys === counts.keys;
    const composition = await composer.finish(isSameData ? replicationFields(provenances[0]) : []);
    return {
      ...composition,
      keys: composition.keys + (other?.keys ?? 0),
      commands: composition.commands + (other?.commands ?? 0),
      conflicts: merge?.conflicts.count ?? 0,
      droppedModuleKeys: modules?.keys ?? 0,
    };
  }

  verify(path: string, intent: Intent): Promise<void> {
    const check = (): Promise<void> => readBack(path, intent, this.reading);
    return this.partner ? this.partner.verify(path, check) : check();
  }

  async end(): Promise<void> {
    await this.partner?.stop();
  }

  report(): Omit<RewriteReport, 'outcome' | 'after'> {
    const { reports, target } = this;
    const sum = (count: (report: DatasetReport) => number): number => reports.reduce((n, one) => n + count(one), 0);
    return {
      format: this.plan.layout,
      target: target && formatServer(target),
      before: { size: sum((r) => r.size), keys: sum((r) => r.counts.keys), commands: sum((r) => r.counts.commands) },
      expiredKeys: sum((r) => r.expiredKeys),
      skippedCommands: sum((r) => r.skippedCommands),
      failedCommands: sum((r) => r.failedCommands),
      failures: reports.flatMap((r) => r.failures),
      unrunnable: reports[0].unrunnable,
      copiedCommands: reports[0].copiedCommands,
      losses: this.losses(),
      warnings: reports.flatMap((r) => r.warnings),
    };
  }

  /** Adds the second lane's figures to those of the first. */
  private absorb({ commandsRead, keys, expiredKeys, failedCommands, failures, losses }: Summary): void {
    const [report] = this.reports;
    if (commandsRead !== report.counts.commands) throw GO_ALONE;
    const files = this.inputs[0].parts.map(({ name }) => name);
    report.keys += keys;
    report.expiredKeys += expiredKeys;
    report.failedCommands += failedCommands;
    report.failures = [...report.failures, ...failures]
      .sort((a, b) => files.indexOf(a.file) - files.indexOf(b.file) || a.offset - b.offset)
      .slice(0, MOST_FAILURES);
    this.ledger.absorb(losses);
  }

  private makeComposer(streams: Streams): Composer {
    const { partner } = this;
    const format = this.chooseFormat();
    this.target = format.target;
    partner?.announce(format);
    return new Composer(streams, { ...format, onLoss: this.ledger.note, otherLane: partner?.nextPiece });
  }

  private chooseFormat(): BaseFormat {
    const { plan, provenances, options } = this;
    const { settings } = options;
    const [first] = provenances;
    if (!plan.shape.hasSnapshot) {
      const knownForms = plan.given || provenances.length > 1 ? undefined : first.forms;
      return { settings, target: plan.commandTarget(provenances), knownForms, limit: plan.given };
    }
    const target = plan.snapshotTarget(provenances);
    const fields = openingFields(target, first, plan.shape.hasTail, options);
    return { settings, target, snapshot: { target, fields }, limit: target };
  }

  /** Without what only the replay made up. */
  private losses(): Loss[] {
    const { ledger, provenances, reports } = this;
    if (!provenances.some((input) => input.mayHaveStreamCounters)) ledger.forget('stream-counters');
    const keptActiveTimes = provenances.some(({ writer }) => writer && has(writer, 'consumer-active-time'));
    const hadStreams = reports.some(({ counts }) => counts.types.some(({ type }) => type === 'stream'));
    if (!hadStreams || (this.plan.shape.hasSnapshot && !keptActiveTimes)) ledger.forget('consumer-times');
    return ledger.list();
  }

  private refusal(losses: readonly Loss[]): LossError {
    const { shape, given } = this.plan;
    const limit = shape.hasSnapshot ? this.target : given;
    const holder = !limit ? 'commands' : `${shape.hasSnapshot ? 'a snapshot' : 'commands'} for ${formatServer(limit)}`;
    const others = [...(given ? ['--target'] : []), ...(shape.hasSnapshot ? [] : ['--format'])].join(' or ');
    return new LossError(
      losses,
      holder,
      `Add --allow-loss to go on without them${others && `, or choose another ${others}`}.`,
    );
  }
}
