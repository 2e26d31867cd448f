/**
 * Has a worker thread index a large snapshot (index-task.ts) a few chunks ahead of its reader, if a core is spare.
 *
 * It stands between the content and the Feed. Each chunk goes to the thread first, and is passed on when its tables have
 * come back, so both threads see the very same bytes. Where there is no table, the reader's own index does the work. So
 * nothing waits for the thread to start, it may join and leave between any two records, and a reader that has time to
 * spare can take some chunks off its hands.
 */
import type { RdbReader } from '../formats/rdb/reader.js';
import { TableQueue } from '../formats/rdb/table-queue.js';
import { CHUNK_SIZE, type Content } from '../io/content.js';
import { SLOTS } from '../io/pool/pipe.js';
import { hasSpareCore, hasSpareMemory, type Running, startTask } from '../io/pool/pool.js';
import { type ChunkNote, INDEX_AHEAD, type TablesNote } from './index-task.js';

/** What it takes for a thread to save more time than it costs. */
interface AheadLimits {
  /** The bytes that are left. Starting a thread and compiling its code costs as much as it saves on about 120 MB. */
  left: number;
  /** The size of the reader's window. The 64 KiB that a pipe gives at a time do not repay their passage. */
  window: number;
  /** The share of the bytes so far that the index has vouched for. Any other record is decoded by both threads. */
  vouched: number;
  /** The share that it has had to look into. A plain string is checked sooner than it is passed between threads. */
  inspected: number;
}

export interface AheadOptions {
  maxMemory?: number;
  /** For tests, whose files are small. */
  aheadLimits?: AheadLimits;
}

const LIMITS: AheadLimits = { left: 160 << 20, window: CHUNK_SIZE / 2, vouched: 0.995, inspected: 0.25 };
/** The chunks that are on their way stay in the pipe's slots. One more slot may not yet have been handed back. */
const DEPTH = SLOTS - 1;
/** About the time that it takes to index a chunk. A reader that has waited so long takes the next one itself. */
const CHUNK_MILLISECONDS = 1;

type Thread = Running<ChunkNote, TablesNote>;

/** Some decoders give larger chunks than a slot holds. */
async function* inSlots(content: Content): AsyncIterableIterator<Buffer> {
  for await (const chunk of content.chunks()) {
    for (let at = 0; at < chunk.length; at += CHUNK_SIZE) yield chunk.subarray(at, at + CHUNK_SIZE);
  }
}

export class IndexAhead {
  readonly tables = new TableQueue();
  /** Set while it reads. */
  reader: RdbReader | undefined;
  private starting: Promise<Thread | undefined> | undefined;
  private started: Thread | undefined;
  private readonly limits: AheadLimits;
  private hasAsked = false;
  private waited = 0;

  constructor(
    private readonly content: Content,
    private readonly options: AheadOptions,
  ) {
    this.limits = options.aheadLimits ?? LIMITS;
  }

  async *chunks(): AsyncIterableIterator<Buffer> {
    const source = inSlots(this.content);
    try {
      for (;;) {
        const thread = this.reader && (await this.join(this.reader));
        if (thread) yield* this.through(thread, source);
        if (this.starting && (thread || !this.reader)) await this.leave();
        const { done, value } = await source.next();
        if (done) return;
        yield value;
      }
    } finally {
      await Promise.all([this.leave(), source.return?.()]);
    }
  }

  /** Asks for a thread, once, when one is worth it. Once that has started, tells it where the reader is and returns it. */
  private async join(reader: RdbReader): Promise<Thread | undefined> {
    const { started: thread } = this;
    const { cursor, header, db } = reader;
    const { offset } = cursor;
    if (!this.hasAsked && this.isEnoughLeft(reader) && this.suits(reader)) {
      this.hasAsked = true;
      if (hasSpareCore() && hasSpareMemory(this.options)) {
        this.starting = startTask(INDEX_AHEAD, undefined).then((running) => (this.started = running));
      }
    }
    const bytes = cursor.buffer.subarray(cursor.mark, cursor.end);
    if (!thread || !reader.isBetweenRecords || bytes.length > CHUNK_SIZE) return undefined;
    await thread.input.send({ bytes, note: { header, offset, db } });
    return thread;
  }

  /** Where the size is unknown, as much again is expected. */
  private isEnoughLeft({ cursor: { offset, end } }: RdbReader): boolean {
    const size = this.content.seekable?.end ?? 2 * offset;
    return size - offset >= this.limits.left && end >= this.limits.window;
  }

  private suits({ cursor: { offset }, index }: RdbReader): boolean {
    const { vouched, inspected } = this.limits;
    return index !== undefined && index.vouchedBytes >= vouched * offset && index.inspectedBytes >= inspected * offset;
  }

  private async leave(): Promise<void> {
    await (await this.starting)?.stop();
    this.starting = this.started = undefined;
  }

  /**
   * The next chunks, for as long as the thread goes on and the records suit it. An error of the source comes after the
   * chunks before it.
   */
  private async *through(thread: Thread, source: AsyncIterator<Buffer>): AsyncIterableIterator<Buffer> {
    const held: Buffer[] = [];
    let ending: Promise<unknown> | undefined;
    let isIndexing = true;
    for (;;) {
      while (isIndexing && !ending && held.length < DEPTH) {
        const next = source.next();
        const bytes: Buffer | undefined = (await next.catch(() => undefined))?.value;
        if (bytes) held.push(await thread.input.send({ bytes, note: this.share() }));
        else ending = next;
      }
      const chunk = held.shift();
      if (!chunk) break;
      isIndexing &&= (await this.collect(thread)) && this.reader !== undefined && this.suits(this.reader);
      yield chunk;
    }
    await ending;
  }

  private share(): ChunkNote {
    if (this.waited < CHUNK_MILLISECONDS) return 'index';
    this.waited = 0;
    return 'skip';
  }

  /** Takes the tables of one chunk, and returns whether there will be more. */
  private async collect({ output }: Thread): Promise<boolean> {
    for (;;) {
      const since = performance.now();
      const { done, value } = await output.next();
      this.waited += performance.now() - since;
      if (done) throw new Error('A worker thread stopped before its last tables.');
      this.tables.addAll(value.bytes);
      if (value.note) return value.note === 'more';
    }
  }
}
