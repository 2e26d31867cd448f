/** What an input gives away about the server that wrote it, and the aux fields that an output takes from that. */

import type { Slice } from '../../bytes/slice.js';
import { RequirementFinder } from '../../formats/aof/command-support.js';
import { commandNamed } from '../../formats/aof/command-table.js';
import { CLUSTER_FIELD } from '../../formats/load-rules.js';
import { type Feature, has, isBeforeFork, releaseOf, writerOf } from '../../formats/releases.js';
import { Counts } from '../../load/counts.js';
import type { Input } from '../../load/input/input.js';
import type { Command } from '../../model/command.js';
import type { Product, Server, Since, SnapshotHeader } from '../../model/server.js';
import { Sink } from '../../model/sink.js';
import type { RewriteOptions } from '../../options.js';

export type AuxField = readonly [name: string, value: string];

const XADD = commandNamed('XADD');
/** Dragonfly claims to be Redis 6.2, but keeps of a stream all that this does. */
const LIKE_DRAGONFLY = releaseOf({ product: 'redis', version: 702 });

/** Observes the opcodes of one input. */
export class SourceServer extends Sink {
  /** Has the snapshot's header and aux fields, and nothing else. */
  private readonly snapshot = new Counts(0);
  /** The newer forms of command that the log uses, which its server therefore loads. */
  readonly forms = new Set<Feature>();
  readonly isMultipart: boolean;
  /** When the last part was last written to; unknown for a pipe. */
  private readonly modifiedAt: number | undefined;
  hasStreams = false;
  /** How many of its commands are meant to change data. */
  writes = 0;
  private hasCommands = false;
  /** Known once the log has a command that only one product has. */
  private shownProduct: Product | undefined;
  /** Finds the commands that tell something new. */
  private readonly finder = new RequirementFinder(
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

  get writer(): Server | undefined {
    const { header, writer } = this.snapshot;
    return header?.fork === 'dragonfly' ? LIKE_DRAGONFLY : header && writerOf(header, writer);
  }

  get isCluster(): boolean {
    return this.snapshot.auxFields.has(CLUSTER_FIELD);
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

  /** The place in a replication stream, from which a replica can resume. It holds only for the very same data. */
  get replicationFields(): AuxField[] {
    return [...this.snapshot.auxFields].filter(([name]) => name.startsWith('repl-'));
  }

  /** The aux fields with which a server opens a snapshot, but for the memory that it used. */
  openingFields(target: Server, isLog: boolean, { now, untilTime = Infinity }: RewriteOptions): AuxField[] {
    const { writer, createdAt } = this.snapshot;
    const isSame = writer?.product === target.product && writer.version === target.version;
    const release = isSame ? writer.release : `${Math.floor(target.version / 100)}.${target.version % 100}.0`;
    const fields: AuxField[] = [[`${target.product}-ver`, release]];
    if (releaseOf(target).header.dialect !== target.product) fields.unshift(['redis-ver', '7.2.4']);
    fields.push(['redis-bits', '64']);
    // Old data must not come to look fresh, nor a log's result older than its commands.
    const time = this.hasCommands ? Math.min(now ?? this.modifiedAt ?? Date.now(), untilTime) : createdAt;
    if (time !== undefined) fields.push(['ctime', String(Math.floor(time / 1000))]);
    if (has(target, 'hybrid')) fields.push([has(target, 'multipart') ? 'aof-base' : 'aof-preamble', isLog ? '1' : '0']);
    return fields;
  }

  override snapshotStart(header: SnapshotHeader): void {
    this.snapshot.snapshotStart(header);
  }

  override aux(name: Slice, value: Slice): void {
    this.snapshot.aux(name, value);
  }

  /** It has no use for keys. */
  override takeKeys(): boolean {
    return true;
  }

  override command(command: Command): void {
    this.hasCommands = true;
    if (command.spec.kind !== 'framing' && command.spec.kind !== 'inert') this.writes++;
    if (command.spec === XADD) this.hasStreams = true;
    const requirement = this.finder.find(command);
    if (requirement === undefined) return;
    if (requirement.form !== undefined) this.forms.add(requirement.form);
    this.shownProduct ??= onlyProductWith(requirement.since);
    this.finder.reconsider();
  }
}

function onlyProductWith({ redis, valkey }: Since): Product | undefined {
  if ((redis === undefined) === (valkey === undefined)) return undefined;
  return redis === undefined ? 'valkey' : 'redis';
}
