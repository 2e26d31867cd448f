/** The main thread's side of a rewrite in two lanes; see protocol.ts. */
import { on } from 'node:events';
import { Worker } from 'node:worker_threads';
import { packageFile } from '../../../io/host.js';
import { mayUseSecondThread } from '../../../io/threads.js';
import type { Input } from '../../../load/input/input.js';
import { RdbkitError } from '../../../model/error.js';
import { isWorthBypassing } from '../../../replay/dataset.js';
import { GO_ALONE, Lane } from '../../../replay/lane.js';
import { defaultMaxMemory } from '../../../replay/memory-budget.js';
import type { DatasetOptions } from '../../../replay/options.js';
import type { BaseFormat } from '../base.js';
import type { PieceSource } from './merger.js';
import { toPortable } from './portable-input.js';
import type { Assignment, Order, Reply, Summary } from './protocol.js';

/** A smaller log is done before a second thread has paid for its start. */
const SMALLEST_LOG = 128 << 20;
/** Each lane has half of the memory, and needs this much to be of use. */
const LEAST_MEMORY = 256 << 20;

/** Under a large snapshot, most of the work is not replay. */
export function isWorthLanes({ parts }: Input, { maxMemory = defaultMaxMemory() }: DatasetOptions): boolean {
  const size = parts.reduce((sum, { content, isLog }) => sum + (isLog ? (content.seekable?.end ?? 0) : 0), 0);
  return size >= SMALLEST_LOG && !isWorthBypassing(parts) && maxMemory >= 2 * LEAST_MEMORY && mayUseSecondThread();
}

export class Partner {
  /** What the main thread adds to the options of its own readings. The signal also aborts if the second thread fails. */
  readonly reading: { lane: Lane; signal: AbortSignal; maxMemory: number };
  private readonly worker: Worker;
  private readonly replies: AsyncIterator<[Reply]>;
  private readonly controller = new AbortController();
  private readonly callerSignal: AbortSignal | undefined;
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

  private constructor({ options: { signal, onProgress, onNote, ...options }, input }: Assignment) {
    const maxMemory = (options.maxMemory ?? defaultMaxMemory()) / 2;
    const workerData: Assignment = { input, options: { ...options, maxMemory } };
    this.worker = new Worker(packageFile('dist/bundle/lane-worker.js'), { workerData, execArgv: [] });
    this.reading = { lane: new Lane(true), signal: this.controller.signal, maxMemory };
    this.replies = on(this.worker, 'message', { signal: this.controller.signal }) as AsyncIterator<[Reply]>;
    this.worker.on('error', () => this.controller.abort(GO_ALONE));
    this.worker.on('message', ({ kind }: Reply) => kind === 'failed' && this.controller.abort(GO_ALONE));
    this.callerSignal = signal;
    signal?.addEventListener('abort', this.relayAbort);
    if (signal?.aborted) this.relayAbort();
  }

  announce(format: BaseFormat): void {
    this.order({ kind: 'format', format });
  }

  readonly nextPiece: PieceSource = async () => {
    if (this.holdsPiece) this.order({ kind: 'taken' });
    const reply = await this.nextReply();
    this.holdsPiece = reply.kind === 'piece';
    if (reply.kind === 'piece') return reply.piece;
    this.ending = reply;
    return undefined;
  };

  /** After the last piece. */
  get summary(): Summary {
    if (this.ending?.kind !== 'summary') throw GO_ALONE;
    return this.ending.summary;
  }

  /** Runs `ownCheck` while the second thread reads its keys back. */
  async verify(path: string, ownCheck: () => Promise<void>): Promise<void> {
    this.order({ kind: 'verify', path });
    await ownCheck();
    const reply = await this.nextReply();
    if (reply.kind !== 'verdict') throw GO_ALONE;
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

  private async nextReply(): Promise<Reply> {
    const { signal } = this.controller;
    const result = await this.replies.next().catch(() => undefined);
    signal.throwIfAborted();
    if (!result || result.done) throw GO_ALONE;
    return result.value[0];
  }

  private readonly relayAbort = (): void => this.controller.abort(this.callerSignal?.reason);
}
