/** The main thread's side of a rewrite in two lanes; see protocol.ts. */
import { on } from 'node:events';
import { Worker } from 'node:worker_threads';
import { packageFile } from '../../../io/host.js';
import { mayUseSecondThread } from '../../../io/threads.js';
import type { Input } from '../../../load/input/input.js';
import { RdbkitError } from '../../../model/error.js';
import type { Sink } from '../../../model/sink.js';
import { type DatasetReport, isWorthBypassing, readDataset } from '../../../replay/dataset.js';
import { defaultMaxMemory } from '../../../replay/memory-budget.js';
import { addFailures, type DatasetOptions } from '../../../replay/options.js';
import type { BaseWriter } from '../dataset-writer.js';
import type { LazyWriter } from '../lazy-writer.js';
import type { BaseFormat } from '../plan.js';
import { type Expected, readBack } from '../read-back.js';
import { Lane, LaneFilter, LanesAbandoned } from './lane.js';
import { Merger } from './merger.js';
import { toPortable } from './portable-input.js';
import type { Assignment, Order, Piece, Reply } from './protocol.js';

/** A smaller log is done before a second thread has paid for its start. */
const SMALLEST_LOG = 128 << 20;
/** Each lane has half of the memory, and needs this much to be of use. */
const LEAST_MEMORY = 256 << 20;

/** Under a large snapshot, most of the work is not replay. */
export function isWorthLanes({ parts }: Input, { maxMemory = defaultMaxMemory() }: DatasetOptions): boolean {
  const size = parts.reduce((sum, { content, isLog }) => sum + (isLog ? (content.seekable?.end ?? 0) : 0), 0);
  return size >= SMALLEST_LOG && !isWorthBypassing(parts) && maxMemory >= 2 * LEAST_MEMORY && mayUseSecondThread();
}

const noAnswer = (): Error => new LanesAbandoned('the second thread has failed');

export class Partner {
  private readonly lane = new Lane(true);
  /** For the main thread's own readings. The signal also aborts if the second thread fails. */
  private readonly options: DatasetOptions;
  private readonly worker: Worker;
  private readonly replies: AsyncIterator<[Reply]>;
  private readonly controller = new AbortController();
  private readonly callerSignal: AbortSignal | undefined;
  private merger: Merger | undefined;
  private holdsPiece = false;
  /** The reply that came after the last piece. */
  private ending: Reply | undefined;

  /** Undefined unless every part is a plain file, and the system allows another thread. */
  static start(input: Input, options: DatasetOptions): Partner | undefined {
    const portable = toPortable(input);
    try {
      return portable && new Partner({ input: portable, options });
    } catch {
      return undefined;
    }
  }

  private constructor({ options: { signal, onProgress, onNote, ...plain }, input }: Assignment) {
    const { controller } = this;
    const options = { ...plain, maxMemory: (plain.maxMemory ?? defaultMaxMemory()) / 2 };
    const workerData: Assignment = { input, options };
    this.worker = new Worker(packageFile('dist/bundle/lane-worker.js'), { workerData, execArgv: [] });
    this.options = { ...options, onProgress, onNote, signal: controller.signal, subset: this.lane };
    this.replies = on(this.worker, 'message', { signal: controller.signal }) as AsyncIterator<[Reply]>;
    this.worker.on('error', () => controller.abort(noAnswer()));
    this.worker.on('message', ({ kind }: Reply) => kind === 'failed' && controller.abort(noAnswer()));
    this.callerSignal = signal;
    signal?.addEventListener('abort', this.relayAbort);
    if (signal?.aborted) this.relayAbort();
  }

  /** For the DatasetWriter, whose making settles the format that the second thread waits for. */
  readonly mergeInto = (base: BaseWriter, format: BaseFormat): Sink => {
    this.order({ kind: 'format', format });
    this.merger = new Merger(base, format, () => this.nextPiece());
    return this.merger;
  };

  /** Replays the first lane, and waits for the second. The report and the writer end up with the figures of both. */
  async readDataset(input: Input, lazy: LazyWriter, observer: Sink): Promise<DatasetReport> {
    const report = await readDataset(input, lazy, { ...this.options, observer }).catch((error: unknown) => {
      // Damage waits for the second lane, which may have met something else before it.
      if (error instanceof RdbkitError && error.code === 'damaged') return error;
      throw error;
    });
    const { ledger, totals } = lazy.open();
    await this.merger?.finish();
    if (report instanceof RdbkitError) throw report;
    const other = this.ending?.kind === 'summary' ? this.ending.summary : undefined;
    if (other?.commandsRead !== report.counts.commands) throw new LanesAbandoned('the lanes read different logs');
    report.keys += other.keys;
    report.expiredKeys += other.expiredKeys;
    addFailures(report, other, input);
    ledger.absorb(other.losses);
    totals.keys += other.keys;
    totals.commands += other.commands + (this.merger?.commands ?? 0);
    return report;
  }

  /** Each thread reads its own keys back. */
  async verify(path: string, expected: Expected): Promise<void> {
    this.order({ kind: 'verify', path });
    const baseCommands = expected.baseCommands + (this.merger?.commands ?? 0);
    await readBack(path, { ...expected, baseCommands }, this.options, (next) => new LaneFilter(this.lane, next));
    const reply = await this.nextReply();
    if (reply.kind !== 'verdict') throw noAnswer();
    if (reply.error) throw new RdbkitError(reply.error.code, reply.error.message, { remedy: reply.error.remedy });
  }

  /** It must have stopped before the input's files are closed. */
  async stop(): Promise<void> {
    this.callerSignal?.removeEventListener('abort', this.relayAbort);
    await this.worker.terminate();
  }

  private order(order: Order): void {
    this.worker.postMessage(order);
  }

  private async nextPiece(): Promise<Piece | undefined> {
    if (this.holdsPiece) this.order({ kind: 'taken' });
    const reply = await this.nextReply();
    this.holdsPiece = reply.kind === 'piece';
    if (reply.kind === 'piece') return reply.piece;
    this.ending = reply;
    return undefined;
  }

  private async nextReply(): Promise<Reply> {
    const { signal } = this.controller;
    const result = await this.replies.next().catch(() => undefined);
    signal.throwIfAborted();
    if (!result || result.done) throw noAnswer();
    return result.value[0];
  }

  private readonly relayAbort = (): void => this.controller.abort(this.callerSignal?.reason);
}
