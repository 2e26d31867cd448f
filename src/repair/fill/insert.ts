/** Writing keys from another source into the salvaged files: as records of the snapshot, or as commands of the log. */
import { CommandWriter } from '../../formats/aof/writer.js';
import { Fit } from '../../formats/fit.js';
import { LOSSES, type LossKind } from '../../formats/loss.js';
import { CHECKSUM_SIZE, HEADER_SIZE } from '../../formats/rdb/format.js';
import { RdbWriter } from '../../formats/rdb/write/snapshot.js';
import { firstReaderOf, rdbHas } from '../../formats/releases.js';
import { ByteWriter } from '../../io/byte-writer.js';
import { MemoryContent, type Seekable } from '../../io/content.js';
import { iterate } from '../../io/iterate.js';
import { joined, upTo } from '../../io/spliced.js';
import { spool } from '../../io/spool.js';
import type { Input } from '../../load/input/input.js';
import type { Key } from '../../model/key.js';
import { OutlineRelay } from '../../model/relay.js';
import type { SnapshotHeader } from '../../model/server.js';
import type { Sink } from '../../model/sink.js';
import { readDataset } from '../../replay/dataset.js';
import { readingOptions, type SalvageJob } from '../account.js';
import { trailerFor } from '../rdb/salvage.js';

/** Some keys of a source. */
export interface Wanted {
  source: Input;
  has(key: Key): boolean;
  /** Hears of each key that was written, and of what the salvaged file could not hold of it. */
  onWritten(key: Key, lacking: readonly string[]): void;
}

/** Passes on the wanted keys, and nothing else of a dataset. */
class WantedKeys extends OutlineRelay {
  /** What Fit has taken from the current key. */
  private readonly lacking: string[] = [];
  private isPassing = false;

  constructor(
    private readonly wanted: Wanted,
    fit: (onLoss: (kind: LossKind) => void) => Sink,
    private readonly onStart: (key: Key) => void = () => {},
  ) {
    super(fit((kind) => LOSSES[kind][0] === 'data' && this.lacking.push(LOSSES[kind][1])));
  }

  override aux(): void {}
  override moduleAux(): void {}
  override library(): void {}
  override slotImport(): void {}
  override resizeDb(): void {}
  override command(): void {}

  override keyStart(key: Key): boolean {
    this.lacking.length = 0;
    this.isPassing = this.wanted.has(key) && this.next.keyStart(key);
    if (this.isPassing) this.onStart(key);
    return this.isPassing;
  }

  override keyEnd(key: Key): void {
    if (!this.isPassing) return;
    this.next.keyEnd(key);
    this.wanted.onWritten(key, this.lacking);
  }
}

/** All that `write` writes, in a temporary file. */
function spooled(job: SalvageJob, write: (out: ByteWriter) => Promise<void>): Promise<Seekable> {
  const chunks = iterate<Buffer>(async (producer) => {
    const out = new ByteWriter({
      write(chunk) {
        producer.push(chunk);
        return producer.drain();
      },
    });
    await write(out);
    await out.flush();
  });
  return spool(chunks, job.resources, 0, job.signal);
}

/** The keys as records for a snapshot with this header, each after a SELECTDB for its database. */
export async function asRecords(wanted: Wanted, header: SnapshotHeader, job: SalvageJob): Promise<Seekable> {
  const target = firstReaderOf(header);
  const snapshot = await spooled(job, async (out) => {
    const writer = new RdbWriter(out, target);
    const sink = new WantedKeys(wanted, (onLoss) => new Fit(writer, { form: 'snapshot', target, onLoss }));
    await readDataset(wanted.source, sink, readingOptions(job, 'filling'));
    writer.finish();
  });
  return upTo(snapshot, snapshot.end - 1 - CHECKSUM_SIZE, [{ start: 0, end: HEADER_SIZE }]);
}

/** The keys as commands, each after a DEL. They leave database 0 selected, as it is at the start of a log. */
export function asCommands(wanted: Wanted, header: SnapshotHeader | undefined, job: SalvageJob): Promise<Seekable> {
  const target = header && firstReaderOf(header);
  return spooled(job, async (out) => {
    const writer = new CommandWriter(out, { target, settings: job.settings });
    const fit = (onLoss: (kind: LossKind) => void): Sink => new Fit(writer, { form: 'commands', target, onLoss });
    await readDataset(
      wanted.source,
      new WantedKeys(wanted, fit, (key) => writer.delete(key)),
      readingOptions(job, 'filling'),
    );
    writer.select(0);
  });
}

/** The file with more records at the end of the snapshot that it opens with, which is `size` bytes long. */
export async function withRecords(
  file: Seekable,
  { header, size }: { header: SnapshotHeader; size: number },
  records: readonly Seekable[],
  job: SalvageJob,
): Promise<Seekable[]> {
  const endMark = size - 1 - (rdbHas(header, 'checksum') ? CHECKSUM_SIZE : 0);
  const body = joined([upTo(file, endMark), ...records]);
  return [
    body,
    new MemoryContent(await trailerFor(body, header, job)),
    upTo(file, file.end, [{ start: 0, end: size }]),
  ];
}
