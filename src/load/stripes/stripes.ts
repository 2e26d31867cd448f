/** The main thread's side of a Split: orders stripes, and lets a reader jump over those that come back in time. */
import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from 'node:worker_threads';
import type { Feed } from '../../io/feed.js';
import type { FileContent } from '../../io/file-content.js';
import type { Resources } from '../../io/job.js';
import type { LoadSettings, SnapshotHeader } from '../../model/server.js';
import type { Assignment, Order, Reply, Split, Stripe } from './split.js';

/** Enough that the second thread always has its next order at hand. */
const OPEN_ORDERS = 3;
/** Inside one huge value no stripe comes to anything. After this many in a row, only one in so many is tried. */
const MOST_FAILURES = 32;

export interface StripeReader<Outcome> {
  /** Undefined for a log. */
  readonly header?: SnapshotHeader;
  readonly db: number;
  /** Whether no key and no transaction is open. */
  readonly isAtRest: boolean;
  read(): Outcome;
  /** Whether that outcome only asks for more bytes. */
  isShort(outcome: Outcome): boolean;
  /** Takes the stripe as read; the caller moves the cursor. */
  pass(stripe: Stripe): void;
}

export class Stripes {
  private readonly port: MessagePort;
  /** Whose stripes these are: in a hybrid file, first the snapshot's and then the log's. */
  private header: SnapshotHeader | undefined;
  /** By the `from` of their orders; undefined if it is still to come, or came to nothing. */
  private readonly ordered = new Map<number, Stripe | undefined>();
  private openOrders = 0;
  private failures = 0;
  /** The index of the farthest stripe that the reader has entered. No earlier one is still to be taken. */
  private current = 0;

  constructor(
    private readonly split: Split,
    private readonly file: FileContent,
    private readonly feed: Feed,
    settings: LoadSettings | undefined,
    resources: Resources,
  ) {
    const { port1, port2: port } = new MessageChannel();
    const assignment: Assignment = { file: file.location, settings };
    const worker = new Worker(split.worker, {
      workerData: { assignment, port },
      transferList: [port],
      execArgv: [],
      resourceLimits: { maxYoungGenerationSizeMb: 3 },
    });
    // Nothing waits for the thread, so if it fails the work is merely slower.
    worker.on('error', () => {});
    resources.defer(() => worker.terminate());
    this.port = port1;
  }

  /** As `reader.read()`. `afterJump` is awaited after each stripe taken. */
  async read<Outcome>(reader: StripeReader<Outcome>, afterJump: () => Promise<void>): Promise<Outcome> {
    const { feed, split } = this;
    const { cursor } = feed;
    for (let stripe = this.next(reader); stripe; stripe = this.next(reader)) {
      const { end } = cursor;
      cursor.end = stripe.start - cursor.base;
      const outcome = reader.read();
      cursor.end = end;
      if (!reader.isShort(outcome)) return outcome;
      const fitsDb = reader.db === stripe.startDb || (reader.header && split.correctsDb);
      if (cursor.offset !== stripe.start || !reader.isAtRest || !fitsDb) continue;
      split.absorb(stripe.share, reader.db);
      reader.pass(stripe);
      await feed.seek(stripe.end);
      await afterJump();
    }
    return reader.read();
  }

  /** The first stripe that starts in the window. It is handed out once. */
  private next({ header, db }: StripeReader<unknown>): Stripe | undefined {
    const { ordered, feed } = this;
    const { offset } = feed.cursor;
    if (header !== this.header) ordered.clear();
    this.header = header;
    this.collect();
    for (const [from, stripe] of ordered) if ((stripe?.start ?? from) < offset) ordered.delete(from);
    this.order(db);
    const from = [...ordered.keys()].sort((a, b) => a - b).find((key) => ordered.get(key));
    const stripe = from === undefined ? undefined : ordered.get(from);
    if (from === undefined || !stripe || stripe.start > feed.reached) return undefined;
    ordered.set(from, undefined);
    return stripe;
  }

  private collect(): void {
    for (let received = receiveMessageOnPort(this.port); received; received = receiveMessageOnPort(this.port)) {
      const { order, stripe }: Reply = received.message;
      const isCurrent = (order.header === undefined) === (this.header === undefined);
      if (isCurrent && this.ordered.has(order.from)) this.ordered.set(order.from, stripe);
      this.openOrders--;
      this.failures = stripe ? 0 : this.failures + 1;
    }
  }

  /** Farthest first, so that the threads work towards each other and share the file by their speeds. */
  private order(db: number): void {
    const { stripeSize, depth, options } = this.split;
    if (options === undefined) return;
    const current = Math.max(this.current, Math.floor(this.feed.cursor.offset / stripeSize));
    this.current = current;
    const last = Math.min(current + depth, Math.floor(this.file.end / stripeSize) - 1);
    for (let index = last; index > current + 2 && this.openOrders < OPEN_ORDERS; index--) {
      if (this.failures >= MOST_FAILURES && index % MOST_FAILURES !== 0) continue;
      const from = index * stripeSize;
      const order: Order = { options, from, to: from + stripeSize, header: this.header, db, room: index % (depth + 1) };
      if (this.ordered.has(order.from)) continue;
      this.ordered.set(order.from, undefined);
      this.openOrders++;
      this.port.postMessage(order);
    }
  }
}
