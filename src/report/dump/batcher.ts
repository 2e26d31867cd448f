/**
 * Stands before a dump's writer, and gathers the keys that come with their stored records into batches. A batch goes to
 * a worker thread if one has room for it, and is otherwise written here. Either way its text keeps its place.
 */

import { copyBytes } from '../../bytes/bytes.js';
import { Slice } from '../../bytes/slice.js';
import type { ByteWriter } from '../../io/byte-writer.js';
import { CHUNK_SIZE } from '../../io/content.js';
import type { Resources } from '../../io/job.js';
import { usableCores } from '../../io/pool/cores.js';
import { type Running, startTask } from '../../io/pool/pool.js';
import type { Command } from '../../model/command.js';
import type { Key } from '../../model/key.js';
import type { KeyTable } from '../../model/key-table.js';
import { OutlineRelay } from '../../model/relay.js';
import { type BatchOrigin, BatchWriter, WRITE_BATCHES } from './batch-writer.js';
import type { DumpWriter } from './formats.js';

/** In bytes of stored records. */
export interface BatchSizes {
  /** How much of a dump goes by before batches, and then threads, repay their start. */
  batchesFrom: number;
  threadsFrom: number;
  /** A batch ends once it has this much. One that is cut off at less than a quarter is not worth sending. */
  batch: number;
}

const SIZES: BatchSizes = { batchesFrom: 256 << 10, threadsFrom: 8 << 20, batch: CHUNK_SIZE / 2 };
/** The dump of a large input starts its threads at once, before the reader can take a spare core for its index. */
export const SIZES_IF_LARGE: BatchSizes = { ...SIZES, threadsFrom: 0 };
/** A larger one is streamed, so that its text need not be held. */
const LARGEST_RECORD = CHUNK_SIZE / 2;
/** The first thread cannot index fast enough for more. */
const MOST_WORKERS = 4;
/** How many batches a worker may have whose text is still to be written. */
const MOST_OPEN = 3;

interface Worker extends Running<BatchOrigin, 'end'> {
  open: number;
  origin?: BatchOrigin;
}

export class Batcher extends OutlineRelay {
  /** How many batches have gone to other threads. */
  sent = 0;
  private readonly own: BatchWriter;
  private readonly workers: Worker[] = [];
  private readonly records = Buffer.allocUnsafeSlow(CHUNK_SIZE);
  /** The batch's size, and the end of it that still lies in the reader's window. */
  private size = 0;
  private readonly run = new Slice();
  private seen = 0;
  private hasAskedForWorkers = false;
  /** That of the writer's last key, if it was stored and nothing has been written since. */
  private origin: BatchOrigin | undefined;
  private isBatched = false;

  constructor(
    private readonly out: ByteWriter,
    private readonly writer: DumpWriter,
    private readonly resources: Resources,
    private readonly sizes = SIZES,
  ) {
    super(writer.sink);
    this.own = new BatchWriter(out, writer);
  }

  override takeKeys(table: KeyTable): boolean {
    const { rows, length, buffer } = table;
    if (length === 0) return true;
    if (!this.follows(table.key(rows[0])) || this.seen < this.sizes.batchesFrom) return false;
    for (let i = 0; i < length; i++) if (table.end(rows[i]) - table.start(rows[i]) > LARGEST_RECORD) return false;
    for (let i = 0; i < length; i++) this.add(buffer, table.start(rows[i]), table.end(rows[i]));
    return true;
  }

  override keyStart(key: Key): boolean {
    const { stored, db, size } = key;
    const { origin } = this;
    const follows = this.follows(key);
    this.isBatched = follows && size <= LARGEST_RECORD && this.seen >= this.sizes.batchesFrom;
    if (stored && this.isBatched) {
      this.add(stored.buffer, stored.start, stored.end);
      return false;
    }
    if (stored) this.seen += size;
    this.endBatch();
    if (stored && !follows) this.origin = { header: stored.header, db };
    else if (origin?.db !== db) this.origin = undefined;
    return this.next.keyStart(key);
  }

  override keyEnd(key: Key): void {
    if (!this.isBatched) this.next.keyEnd(key);
  }

  override library(source: Slice): void {
    this.endBatch();
    this.next.library(source);
  }

  override command(command: Command): void {
    this.endBatch();
    this.origin = undefined;
    this.next.command(command);
  }

  override drain(): Promise<void> {
    this.endRun();
    // Reading goes on while the workers' text is awaited.
    this.out.backlog = this.workers.reduce((sum, { open }) => sum + open, 0);
    return this.next.drain();
  }

  finish(): void {
    this.endBatch();
    this.writer.finish?.();
  }

  private follows({ db, stored }: Key): boolean {
    const { origin } = this;
    return origin !== undefined && origin.db === db && origin.header === stored?.header;
  }

  private add(buffer: Buffer, start: number, end: number): void {
    const { run } = this;
    if (buffer !== run.buffer || start !== run.end) this.endRun().set(buffer, start, start);
    run.end = end;
    this.seen += end - start;
    this.size += end - start;
    if (this.size >= this.sizes.batch) this.endBatch();
  }

  private endRun(): Slice {
    const { run } = this;
    copyBytes(run.buffer, run.start, run.end, this.records, this.size - run.length);
    run.start = run.end;
    return run;
  }

  private endBatch(): void {
    const { origin, size, sizes } = this;
    if (size === 0 || !origin) return;
    this.endRun();
    const bytes = this.records.subarray(0, size);
    this.size = 0;
    const isWorthSending = size >= sizes.batch / 4;
    if (isWorthSending && !this.hasAskedForWorkers && this.seen >= sizes.threadsFrom) this.startWorkers();
    const worker = isWorthSending && this.workers.find(({ open, input }) => open < MOST_OPEN && input.hasRoom);
    if (worker) this.send(worker, bytes, origin);
    else this.own.write(bytes, origin);
  }

  private send(worker: Worker, bytes: Buffer, origin: BatchOrigin): void {
    void worker.input.send({ bytes, note: origin === worker.origin ? undefined : origin });
    worker.origin = origin;
    worker.open++;
    this.sent++;
    this.out.insert(textFrom(worker));
  }

  /** Nothing waits for them. */
  private startWorkers(): void {
    this.hasAskedForWorkers = true;
    const count = Math.min(usableCores() - 1, MOST_WORKERS);
    for (let i = 0; i < count; i++) {
      const starting = startTask(WRITE_BATCHES, this.writer.setup());
      starting.then(
        (running) => running && this.workers.push({ ...running, open: 0 }),
        () => {},
      );
      this.resources.defer(async () => (await starting)?.stop());
    }
  }
}

/** The text of the worker's next batch. */
async function* textFrom(worker: Worker): AsyncIterableIterator<Buffer> {
  for (let isLast = false; !isLast;) {
    const { done, value } = await worker.output.next();
    if (done) throw new Error('A worker thread stopped before its last batch.');
    isLast = value.note === 'end';
    yield value.bytes;
  }
  worker.open--;
}
