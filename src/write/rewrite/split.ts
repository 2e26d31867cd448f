/** `--split`: writing a dataset as one snapshot for each shard of a cluster, in one reading. */
import path from 'node:path';
import { SLOT_COUNT, slotOf } from '../../bytes/hash-slot.js';
import type { Slice } from '../../bytes/slice.js';
import { fromText, grouped, plural, quote } from '../../bytes/text.js';
import {
  type ClusterNode,
  evenShares,
  parseNodes,
  type SlotOwner,
  type SlotRange,
} from '../../formats/cluster-nodes.js';
import type { LossListener } from '../../formats/loss.js';
import { isIndexData } from '../../formats/module-support.js';
import { kindOf } from '../../formats/modules/index.js';
import type { JobOptions, Resources } from '../../io/job.js';
import { openFile } from '../../load/input/file.js';
import type { Input } from '../../load/input/input.js';
import type { Command } from '../../model/command.js';
import { RdbkitError } from '../../model/error.js';
import type { Key, ModuleType } from '../../model/key.js';
import { OutlineRelay } from '../../model/relay.js';
import { type ModuleAux, Sink } from '../../model/sink.js';
import type { RewriteOptions, TransformOptions } from '../../options.js';
import { collectGarbage } from '../../replay/memory-budget.js';
import { ShardDirectory, shardFile } from '../shard-directory.js';
import { DatasetWriter, openStreams } from './dataset-writer.js';
import { LossLedger } from './losses.js';
import { type BaseFormat, Plan } from './plan.js';
import { type Expected, ReadBack } from './read-back.js';
import { unfinishedImport } from './reshape.js';
import { attempt, readingFor, type TransformReport, type Writer } from './rewrite.js';

export interface WrittenShard {
  path: string;
  /** Ranges of hash slots, both ends included. */
  slots: SlotRange[];
  /** The primary that has those slots, if a nodes.conf gave them. */
  node?: ClusterNode;
  keys: number;
  /** In bytes. */
  size: number;
}

interface Finished extends Pick<DatasetWriter, 'totals'> {
  expected: Expected;
}

/** The most nodes that Redis advises. Each shard takes an open file and a few megabytes. */
const MOST_SHARDS = 1000;
/** Enough for that many primaries and their replicas, with every slot a range of its own. */
const LARGEST_NODES_FILE = 4 << 20;

/** From a number of shards, or from the path of a nodes.conf. */
export async function ownersOf(
  split: number | string,
  resources: Resources,
  options: JobOptions,
): Promise<SlotOwner[]> {
  const owners = typeof split === 'string' ? parseNodes(await readText(split, resources, options), split) : undefined;
  const count = owners?.length ?? Number(split);
  if (Number.isInteger(count) && count >= 1 && count <= MOST_SHARDS) return owners ?? evenShares(count);
  throw new RdbkitError('usage', `A split makes from 1 to ${grouped(MOST_SHARDS)} shards, not ${grouped(count)}.`);
}

async function readText(file: string, resources: Resources, options: JobOptions): Promise<string> {
  const decoder = new TextDecoder();
  let text = '';
  for await (const chunk of (await openFile(file, resources, options)).content.chunks()) {
    text += decoder.decode(chunk, { stream: true });
    if (text.length > LARGEST_NODES_FILE) throw new RdbkitError('usage', `${file} is too large to be a nodes.conf.`);
  }
  return text;
}

/** By address where each node has its own, since that is where the file must go. Otherwise by number, in slot order. */
function fileNames(owners: readonly SlotOwner[]): string[] {
  const addresses = new Set(owners.flatMap(({ node }) => node?.address?.replace(/[^\w.]/g, '-') ?? []));
  const width = String(owners.length).length;
  const numbers = owners.map((_, index) => String(index + 1).padStart(width, '0'));
  return (addresses.size === owners.length ? [...addresses] : numbers).map(shardFile);
}

/** Every shard loses the same libraries and module data, so all but the first report only their keys. */
class KeyLosses extends LossLedger {
  override readonly note: LossListener;

  constructor(total: LossLedger) {
    super();
    this.note = (kind, subject) => typeof subject !== 'string' && total.note(kind, subject);
  }
}

/** Hands each key to the writer of its slot, and what is no key to them all. */
class Splitter extends OutlineRelay implements Writer<Finished[]> {
  readonly ledger = new LossLedger();
  readonly totals = { size: 0, keys: 0, commands: 0 };
  private readonly writers: DatasetWriter[];
  private readonly bySlot = new Array<DatasetWriter | undefined>(SLOT_COUNT).fill(undefined);
  private readonly doubts = new Set<string>();

  constructor(
    owners: readonly SlotOwner[],
    streams: readonly Awaited<ReturnType<typeof openStreams>>[],
    readonly format: BaseFormat,
  ) {
    super(new Sink());
    this.writers = owners.map(({ slots }, index) => {
      const ledger = index === 0 ? this.ledger : new KeyLosses(this.ledger);
      const writer = new DatasetWriter(streams[index], format, undefined, ledger);
      for (const [first, last] of slots) this.bySlot.fill(writer, first, last + 1);
      return writer;
    });
  }

  get needs(): Writer<Finished[]>['needs'] {
    const [all, ...others] = this.writers.map(({ needs }) => needs);
    for (const { databases, modules, otherDoubts } of others) {
      for (const db of databases) all.databases.add(db);
      for (const name of modules) all.modules.add(name);
      for (const doubt of otherDoubts) all.otherDoubts.add(doubt);
    }
    return { databases: all.databases, doubts: () => [...all.doubts(), ...this.doubts] };
  }

  carries(module: ModuleType): boolean {
    return this.writers[0].carries(module);
  }

  override aux(name: Slice, value: Slice): void {
    for (const writer of this.writers) writer.aux(name, value);
  }

  override moduleAux(aux: ModuleAux): void {
    if (this.carries(aux))
      this.doubts.add(`whether the data of ${aux.name} outside keys holds for each shard, all of which have a copy`);
    for (const writer of this.writers) writer.moduleAux(aux);
  }

  override library(source: Slice): void {
    for (const writer of this.writers) writer.library(source);
  }

  override command(command: Command): void {
    for (const writer of this.writers) writer.command(command);
  }

  /** The input's hints count the keys of all shards. */
  override resizeDb(): void {}

  override slotImport(): void {
    throw unfinishedImport('No new node could go on with it.');
  }

  override keyStart(key: Key): boolean {
    const slot = slotOf(key.name);
    const writer = this.bySlot[slot];
    if (!writer) {
      throw new RdbkitError(
        'refused',
        `Nothing was written, because no node has slot ${slot}, that of ${quote(key.name)}.`,
        {
          remedy: 'Give the whole nodes.conf of a cluster that has all its slots. Or leave such keys out with --slots.',
        },
      );
    }
    if (key.module) this.judgeModule(key.module);
    this.next = writer;
    return writer.keyStart(key);
  }

  override async drain(): Promise<void> {
    for (const writer of this.writers) await writer.drain();
  }

  /** No shard has the data of the input, and so none has its place in a replication stream. */
  async finish(): Promise<Finished[]> {
    const finished: Finished[] = [];
    for (const writer of this.writers) {
      finished.push({ expected: await writer.finish([]), totals: writer.totals });
      this.totals.size += writer.totals.size;
      this.totals.keys += writer.totals.keys;
    }
    return finished;
  }

  /** Some modules tie keys together that a cluster would not have let lie in different slots. */
  private judgeModule(module: ModuleType): void {
    if (kindOf(module) === 'timeseries')
      this.doubts.add('whether each time series is in the slot of those that its rules fill');
    if (!isIndexData(module)) return;
    throw new RdbkitError(
      'refused',
      'Nothing was written, because a search index is stored in keys, which would be scattered.',
      {
        remedy: 'Add --drop-module search, and build the index anew in the cluster.',
      },
    );
  }
}

/** `inputs` are in order of precedence. Nothing is put in place until every shard has been read back. */
export async function split(
  inputs: readonly Input[],
  owners: readonly SlotOwner[],
  options: RewriteOptions & TransformOptions,
): Promise<TransformReport & { shards: WrittenShard[] }> {
  const { output, dryRun, addPrefix = '' } = options;
  const plan = new Plan('rdb', options);
  const reading = readingFor(inputs, plan, options);
  const names = fileNames(owners);
  const directory =
    dryRun || output === undefined ? undefined : await ShardDirectory.at(inputs, names, { ...options, output });
  const unowned = owners
    .flatMap(({ slots }) => slots)
    .reduce((rest, [first, last]) => rest - (last - first + 1), SLOT_COUNT);
  if (unowned > 0) options.onNote?.(`${plural(unowned, 'slot belongs', 'slots belong')} to no node.`);
  if (fromText(addPrefix).includes('{'))
    options.onNote?.('The prefix opens a hash tag, which decides the slot of every key.');
  for (;;) {
    const drafts = await directory?.draft();
    const streams: Awaited<ReturnType<typeof openStreams>>[] = [];
    for (const index of owners.keys()) streams.push(await openStreams(drafts?.[index], plan));
    const written = await attempt(inputs, plan, (format) => new Splitter(owners, streams, format), reading);
    if (written !== 'plan-revised') {
      const { report, expected: finished } = written;
      for (const [index, draft] of drafts?.entries() ?? []) {
        await draft.seal();
        await new ReadBack(reading).check(draft.path, finished[index].expected);
      }
      await directory?.commit();
      const shards = owners.map(({ slots, node }, index) => {
        const { keys, size } = finished[index].totals;
        return { path: path.join(output ?? '', names[index]), slots, node, keys, size };
      });
      return { ...report, outcome: directory ? 'written' : 'planned', shards };
    }
    collectGarbage();
  }
}
