/** The second thread of a rewrite; see protocol.ts. */
import { on } from 'node:events';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { readDataset } from '../../../dataset/dataset.js';
import { Lane } from '../../../dataset/lane.js';
import { type Resources, withResources } from '../../../io/resources.js';
import { RdbkitError } from '../../../model/error.js';
import { OutlineRelay } from '../../../model/relay.js';
import { Sink } from '../../../model/sink.js';
import { commandsIn } from '../base.js';
import { LossLedger } from '../losses.js';
import { readBack } from '../read-back.js';
import { LaneWriter } from './lane-writer.js';
import { fromPortable } from './portable-input.js';
import type { Assignment, Order, Reply } from './protocol.js';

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

/** Drops what precedes the keys. At the `drain` before the first of them, it waits to be told their format. */
class Output extends OutlineRelay {
  readonly ledger = new LossLedger();
  private writer: LaneWriter | undefined;

  async open(): Promise<LaneWriter> {
    if (this.writer) return this.writer;
    const { format } = await awaitOrder('format');
    this.next = this.writer = new LaneWriter(format, this.ledger.note, {
      send: (piece) => reply({ kind: 'piece', piece }),
      taken: () => awaitOrder('taken'),
    });
    return this.writer;
  }

  override async drain(): Promise<void> {
    await (await this.open()).drain();
  }
}

async function work(assignment: Assignment, resources: Resources): Promise<void> {
  const lane = new Lane(false);
  const output = new Output(new Sink());
  const report = await readDataset(fromPortable(assignment.input, resources), output, { ...assignment.options, lane });
  const { base, digest, covered } = await output.open();
  const { census, expiredKeys, failedCommands, failures } = report;
  const written = { keys: digest.keys, commands: commandsIn(base), losses: output.ledger.list() };
  reply({
    kind: 'summary',
    summary: { commandsRead: census.commands, expiredKeys, failedCommands, failures, ...written },
  });

  const { path, baseCommands } = await awaitOrder('verify');
  const intent = { base: digest.finish(), tail: undefined, baseCommands, covered };
  await readBack(path, intent, { settings: assignment.options.settings, lane });
  reply({ kind: 'verified' });
}

withResources((resources) => work(workerData, resources)).catch((error: unknown) =>
  reply({ kind: error instanceof RdbkitError && error.code === 'damaged' ? 'damaged' : 'failed' }),
);
