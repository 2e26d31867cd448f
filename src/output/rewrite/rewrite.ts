/**
 * Writing the dataset of one or more inputs anew, which is all that `compact` and `convert` do.
 *
 *   readDataset ─► [DropModules] ─► [Merge] ─► Opening ─► Composer ─► placement ─► readBack ─► rename
 */
import { type DatasetOptions, type DatasetReport, readDataset } from '../../dataset/dataset.js';
import type { Input } from '../../input/input.js';
import { formatServer, type Server } from '../../model/server.js';
import type { Sink } from '../../model/sink.js';
import { has } from '../../model/targets.js';
import { Composer, type Composition, type Streams } from './composer.js';
import { DropModules } from './drop-modules.js';
import { type Loss, LossError, LossLedger } from './losses.js';
import { Merge } from './merge.js';
import { Opening } from './opening.js';
import type { Reshaping, RewriteOptions, RewriteReport } from './options.js';
import type { Placement } from './placement.js';
import type { Plan } from './plan.js';
import { openingFields, Provenance, replicationFields } from './provenance.js';
import { readBack } from './read-back.js';

export interface Rewritten extends RewriteReport {
  /** Keys and libraries that lost to those of another input. */
  conflicts: number;
  droppedModuleKeys: number;
}

const TRY_AGAIN = Symbol('try again');

/** One reading of the inputs into one output. */
class Attempt {
  private readonly ledger = new LossLedger();
  private readonly provenances: Provenance[];
  private readonly reports: DatasetReport[] = [];
  private target: Server | undefined;

  constructor(
    private readonly inputs: readonly Input[],
    private readonly plan: Plan,
    private readonly options: RewriteOptions & Reshaping,
    private readonly now: number,
  ) {
    this.provenances = inputs.map((input) => new Provenance(input));
  }

  async compose(streams: Streams): Promise<Composition & Pick<Rewritten, 'conflicts' | 'droppedModuleKeys'>> {
    const { inputs, plan, options, provenances, reports } = this;
    const opening = new Opening(() => this.makeComposer(streams));
    const merge = inputs.length > 1 ? new Merge(opening) : undefined;
    const modules = options.dropModules ? new DropModules(merge ?? opening) : undefined;
    const sink: Sink = modules ?? merge ?? opening;
    const reading: DatasetOptions = {
      ...options,
      now: this.now,
      skipExpired: !options.keepExpired,
      // Among other inputs' keys, the rest of a log would no longer do what it did.
      atUnrunnable: plan.shape.hasTail && !merge ? 'copy' : 'refuse',
    };
    for (const [index, input] of inputs.entries()) {
      merge?.nextInput();
      reports.push(await readDataset(input, sink, { ...reading, observer: provenances[index] }));
    }
    merge?.finish((options.onConflict ?? 'fail') === 'fail');

    const composer = opening.open();
    const losses = this.losses();
    if (plan.shape.hasSnapshot && this.target && plan.reconsider(this.target, provenances, losses)) throw TRY_AGAIN;
    const losesData = losses.some(({ isData }) => isData);
    if (losesData && !options.allowLoss) throw this.refusal(losses);
    const [{ keys, census }] = reports;
    const isSameData =
      plan.layout === 'rdb' && !merge && !modules && !losesData && !census.commands && keys === census.keys;
    const composition = await composer.finish(isSameData ? replicationFields(provenances[0]) : []);
    return { ...composition, conflicts: merge?.conflicts.count ?? 0, droppedModuleKeys: modules?.keys ?? 0 };
  }

  report(): Omit<RewriteReport, 'outcome' | 'after'> {
    const { reports, target } = this;
    const sum = (count: (report: DatasetReport) => number): number => reports.reduce((n, one) => n + count(one), 0);
    return {
      format: this.plan.layout,
      target: target && formatServer(target),
      before: { size: sum((r) => r.size), keys: sum((r) => r.census.keys), commands: sum((r) => r.census.commands) },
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

  private makeComposer(streams: Streams): Composer {
    const { plan, provenances, options } = this;
    const [first] = provenances;
    const shared = { settings: options.settings, onLoss: this.ledger.note };
    if (!plan.shape.hasSnapshot) {
      const target = plan.commandTarget(provenances);
      this.target = target;
      const knownForms = plan.given || provenances.length > 1 ? undefined : first.forms;
      return new Composer(streams, { ...shared, target, knownForms, limit: plan.given });
    }
    const target = plan.snapshotTarget(provenances);
    this.target = target;
    const snapshot = { target, fields: openingFields(target, first, plan.shape.hasTail, options) };
    return new Composer(streams, { ...shared, target, snapshot, limit: target });
  }

  /** Without what only the replay made up. */
  private losses(): Loss[] {
    const { ledger, provenances, reports } = this;
    if (!provenances.some((input) => input.mayHaveStreamCounters)) ledger.forget('stream-counters');
    const keptActiveTimes = provenances.some(({ writer }) => writer && has(writer, 'consumer-active-time'));
    const hadStreams = reports.some(({ census }) => census.types.some(({ type }) => type === 'stream'));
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

/** `inputs` are in order of precedence. */
export async function rewrite(
  inputs: readonly Input[],
  plan: Plan,
  place: Placement,
  options: RewriteOptions & Reshaping,
): Promise<Rewritten> {
  const now = options.now ?? Date.now();
  for (let { onNote } = options; ; onNote = undefined) {
    const attempt = new Attempt(inputs, plan, { ...options, onNote }, now);
    let composed!: Awaited<ReturnType<Attempt['compose']>>;
    const compose = async (streams: Streams): Promise<void> => {
      composed = await attempt.compose(streams);
    };
    try {
      const sizeOnDisk = await place(plan.shape, compose, (path) => readBack(path, composed.intent, options));
      const { size, keys, commands, conflicts, droppedModuleKeys } = composed;
      const after = { size: sizeOnDisk ?? size, keys, commands };
      return {
        outcome: options.dryRun ? 'planned' : 'written',
        ...attempt.report(),
        after,
        conflicts,
        droppedModuleKeys,
      };
    } catch (thrown) {
      if (thrown !== TRY_AGAIN) throw thrown;
    }
  }
}
