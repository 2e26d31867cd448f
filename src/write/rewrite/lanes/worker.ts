/** The second thread of a rewrite; see protocol.ts. */
import { on } from 'node:events';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { copyShared } from '../../../bytes/bytes.js';
import { Fit } from '../../../formats/fit.js';
import { asBuffer } from '../../../io/content.js';
import { type Resources, withResources } from '../../../io/job.js';
import { Ring } from '../../../io/threads.js';
import { RdbkitError } from '../../../model/error.js';
import { OutlineRelay } from '../../../model/relay.js';
import { Sink } from '../../../model/sink.js';
import { readDataset } from '../../../replay/dataset.js';
import type { DatasetDigest } from '../../../replay/digest.js';
import { fitFor } from '../dataset-writer.js';
import { LossLedger } from '../losses.js';
import type { BaseFormat } from '../plan.js';
import { digestFor, readBack } from '../read-back.js';
import { Lane, LaneFilter } from './lane.js';
import { PieceWriter } from './piece-writer.js';
import { fromPortable } from './portable-input.js';
import type { Assignment, Order, Piece, Reply } from './protocol.js';

/** How many pieces may wait for the main thread. */
const SLOTS = 16;

const port = parentPort as MessagePort;
const orders = on(port, 'message') as AsyncIterator<[Order]>;
const reply = (message: Reply): void => port.postMessage(message);

/** Passes over orders of other kinds. */
async function awaitOrder<Kind extends Order['kind']>(kind: Kind): Promise<Order & { kind: Kind }> {
  for (;;) {
    const [order] = (await orders.next()).value;
    if (order.kind === kind) return order;
  }
}

const ring = Ring.withSlots(SLOTS);
let piecesSent = 0;

async function send({ bytes, ...rest }: Piece): Promise<void> {
  if (piecesSent++ >= SLOTS) await awaitOrder('taken');
  const slot = ring.next(bytes.length);
  copyShared(asBuffer(bytes), slot, 0);
  reply({ kind: 'piece', piece: { ...rest, bytes: slot } });
}

interface Encoding {
  writer: PieceWriter;
  digest: DatasetDigest;
  format: BaseFormat;
}

/** Takes the lane's dataset. The first `drain` comes before any key, and awaits the format. */
class Output extends OutlineRelay {
  readonly ledger = new LossLedger();
  private encoding: Encoding | undefined;

  /** Libraries are the main thread's to write. What else is no key comes before the first `drain`, and so goes nowhere. */
  override library(): void {}

  override async drain(): Promise<void> {
    await (await this.open()).writer.drain();
  }

  async open(): Promise<Encoding> {
    if (this.encoding) return this.encoding;
    const { format } = await awaitOrder('format');
    const writer = new PieceWriter(format, send);
    const digest = digestFor(format, writer);
    this.next = new Fit(digest, fitFor(format, this.ledger));
    this.encoding = { writer, digest, format };
    return this.encoding;
  }
}

async function work({ input, options }: Assignment, resources: Resources): Promise<void> {
  const lane = new Lane(false);
  const output = new Output(new Sink());
  const report = await readDataset(fromPortable(input, resources), output, { ...options, subset: lane });
  const { writer, digest, format } = await output.open();
  const { counts, expiredKeys, failedCommands, failures } = report;
  const written = { keys: digest.keys, commands: writer.commands, losses: output.ledger.entries() };
  reply({
    kind: 'summary',
    summary: { commandsRead: counts.commands, expiredKeys, failedCommands, failures, ...written },
  });

  const { path } = await awaitOrder('verify');
  const expected = { format, base: digest.finish(), tail: digestFor(format).finish(), baseCommands: writer.commands };
  try {
    await readBack(path, expected, { ...options, isRereading: true }, (next) => new LaneFilter(lane, next));
    reply({ kind: 'verdict' });
  } catch (error) {
    if (!(error instanceof RdbkitError)) throw error;
    reply({ kind: 'verdict', error: { code: error.code, message: error.message, remedy: error.remedy } });
  }
}

withResources((resources) => work(workerData, resources)).catch((error: unknown) =>
  reply({ kind: error instanceof RdbkitError && error.code === 'damaged' ? 'damaged' : 'failed' }),
);
