/** What inputs give away about the servers that wrote them, and the target that follows from it. */

import type { Slice } from '../../bytes/slice.js';
import { RequirementFinder } from '../../formats/aof/command-support.js';
import { commandNamed } from '../../formats/aof/command-table.js';
import { formatHeader } from '../../formats/rdb/format.js';
import {
  type Feature,
  firstReaderOf,
  has,
  isBeforeFork,
  releaseOf,
  releasesOf,
  succeeds,
} from '../../formats/releases.js';
import { Counts } from '../../load/counts.js';
import type { Input } from '../../load/input/input.js';
import type { Command } from '../../model/command.js';
import type { Product, Server, Since, SnapshotHeader } from '../../model/server.js';
import { Sink } from '../../model/sink.js';
import type { RewriteOptions } from './options.js';

export type AuxField = readonly [name: string, value: string];
type Clock = Pick<RewriteOptions, 'now' | 'untilTime'>;

const XADD = commandNamed('XADD');

/** Observes the opcodes of one input. */
export class Provenance extends Sink {
  /** Has the snapshot's header and aux fields, and nothing else. */
  readonly preamble = new Counts(0);
  /** The newer forms of command that the log uses, which its server therefore loads. */
  readonly forms = new Set<Feature>();
  readonly isMultipart: boolean;
  /** When the last part was last written to; unknown for a pipe. */
  readonly modifiedAt: number | undefined;
  hasCommands = false;
  hasStreams = false;
  /** Known once the log has a command that only one product has. */
  private shownProduct: Product | undefined;
  private readonly news = new RequirementFinder(
    (since, form) =>
      (form !== undefined && !this.forms.has(form)) ||
      (this.shownProduct === undefined && onlyProductWith(since) !== undefined),
  );

  constructor(input: Input) {
    super();
    this.isMultipart = input.manifest !== undefined;
    this.modifiedAt = input.parts.at(-1)?.modifiedAt;
    // Only Redis keeps replication offsets in its manifest.
    if (input.manifest?.entries.some(({ startOffset }) => startOffset !== undefined)) this.shownProduct = 'redis';
  }

  /** The release that the snapshot names, if that is one that writes its format; otherwise the first that reads it. */
  get writer(): Server | undefined {
    const { header, writer } = this.preamble;
    if (!header) return undefined;
    const named = writer && releaseOf(writer);
    return named && formatHeader(named.header) === formatHeader(header) ? named : firstReaderOf(header);
  }

  get tellsRelease(): boolean {
    return this.writer !== undefined || this.isMultipart;
  }

  /** A replay makes up counters for the streams of a server that never kept any. */
  get mayHaveStreamCounters(): boolean {
    return this.isMultipart || this.writer === undefined || has(this.writer, 'stream-counters');
  }

  /** A Redis up to the fork may since have been replaced by either product. */
  get product(): Product | undefined {
    const { writer } = this;
    return writer && !isBeforeFork(writer) ? writer.product : this.shownProduct;
  }

  override snapshotStart(header: SnapshotHeader): void {
    this.preamble.snapshotStart(header);
  }

  override aux(name: Slice, value: Slice): void {
    this.preamble.aux(name, value);
  }

  override command(command: Command): void {
    this.hasCommands = true;
    if (command.spec === XADD) this.hasStreams = true;
    const requirement = this.news.find(command);
    if (requirement === undefined) return;
    if (requirement.form !== undefined) this.forms.add(requirement.form);
    this.shownProduct ??= onlyProductWith(requirement.since);
    this.news.reconsider();
  }
}

function onlyProductWith({ redis, valkey }: Since): Product | undefined {
  if ((redis === undefined) === (valkey === undefined)) return undefined;
  return redis === undefined ? 'valkey' : 'redis';
}

/**
 * The oldest release that has these features and is no older than any input's writer. Undefined if that could as well
 * be a Redis as a Valkey, and the two would not read each other's snapshot.
 */
export function defaultTarget(inputs: readonly Provenance[], needs: Iterable<Feature>): Server | undefined {
  const writers = inputs.flatMap(({ writer }) => writer ?? []);
  const features = [...needs];
  const fits = (release: Server): boolean =>
    writers.every((writer) => succeeds(release, writer)) && features.every((feature) => has(release, feature));
  const oldest = (product: Product): Server | undefined => releasesOf(product).find(fits);

  const [product, otherProduct] = new Set(inputs.flatMap((input) => input.product ?? []));
  if (product && !otherProduct) return oldest(product) ?? releaseOf({ product, version: Infinity });
  const [redis, valkey] = [oldest('redis'), oldest('valkey')];
  if (!redis || !valkey) return redis ?? valkey;
  return isBeforeFork(redis) ? redis : undefined;
}

/** The time that the data is from. Old data must not come to look fresh, nor a log's result older than its commands. */
function timeOf(input: Provenance, { now, untilTime = Infinity }: Clock): number | undefined {
  return input.hasCommands ? Math.min(now ?? input.modifiedAt ?? Date.now(), untilTime) : input.preamble.createdAt;
}

/** The aux fields with which a server opens a snapshot, but for the memory that it used. */
export function openingFields(target: Server, input: Provenance, isLog: boolean, clock: Clock): AuxField[] {
  const { writer } = input.preamble;
  const isSame = writer?.product === target.product && writer.version === target.version;
  const release = isSame ? writer.release : `${Math.floor(target.version / 100)}.${target.version % 100}.0`;
  const fields: AuxField[] = [[`${target.product}-ver`, release]];
  if (releaseOf(target).header.dialect !== target.product) fields.unshift(['redis-ver', '7.2.4']);
  fields.push(['redis-bits', '64']);
  const time = timeOf(input, clock);
  if (time !== undefined) fields.push(['ctime', String(Math.floor(time / 1000))]);
  if (has(target, 'hybrid')) fields.push([has(target, 'multipart') ? 'aof-base' : 'aof-preamble', isLog ? '1' : '0']);
  return fields;
}

/** The place in a replication stream, from which a replica can resume. It holds only for the very same data. */
export function replicationFields({ preamble }: Provenance): AuxField[] {
  return [...preamble.auxFields].filter(([name]) => name.startsWith('repl-'));
}
