/** Takes the first lane's dataset, and writes the keys of both lanes in the order that one engine would emit them. */
import { Slice } from '../../../bytes/slice.js';
import { asBuffer } from '../../../io/content.js';
import { OutlineRelay } from '../../../model/relay.js';
import { type ModuleAux, Sink, type SlotImport } from '../../../model/sink.js';
import type { BaseWriter } from '../dataset-writer.js';
import type { BaseFormat } from '../plan.js';
import { PieceWriter } from './piece-writer.js';
import type { Piece } from './protocol.js';

/** The second lane's next piece, or undefined after its last. A piece is valid until the next is asked for. */
type PieceSource = () => Promise<Piece | undefined>;

/** The runs of one piece that have yet to be written. */
class Runs {
  private readonly runs: Float64Array;
  /** Those of the run last written. */
  private readonly bytes: Slice;
  private at = 0;

  constructor({ runs, bytes }: Omit<Piece, 'hints'>) {
    this.runs = runs;
    this.bytes = new Slice().set(asBuffer(bytes), 0, 0);
  }

  get isEmpty(): boolean {
    return this.at === this.runs.length;
  }

  get db(): number {
    return this.runs[this.at] | 0;
  }

  precedes(other: Runs): boolean {
    return (this.db - other.db || this.runs[this.at + 1] - other.runs[other.at + 1]) < 0;
  }

  writeFirst(base: BaseWriter): void {
    const { bytes } = this;
    // As an integer: one double in one Slice would make V8 store the bounds of all of them as doubles.
    const size = this.runs[this.at + 2] | 0;
    base.insert(this.db, bytes.set(bytes.buffer, bytes.end, bytes.end + size));
    this.at += 3;
  }
}

export class Merger extends OutlineRelay {
  private readonly writer: PieceWriter;
  private theirs = new Runs({ runs: new Float64Array(0), bytes: new Uint8Array(0) });
  private hasEnded = false;
  /** By database, the sum of the lanes' hints. */
  private readonly hints = new Map<number, { keys: number; expiring: number }>();
  private db = -1;

  constructor(
    private readonly base: BaseWriter,
    format: BaseFormat,
    private readonly source: PieceSource,
  ) {
    super(new Sink());
    this.next = this.writer = new PieceWriter(format, (piece) => this.merge(piece));
  }

  /** Those of the first lane's keys, which `base` does not count. */
  get commands(): number {
    return this.writer.commands;
  }

  override aux(name: Slice, value: Slice): void {
    this.base.aux(name, value);
  }

  override moduleAux(aux: ModuleAux): void {
    this.base.moduleAux(aux);
  }

  override slotImport(job: SlotImport): void {
    this.base.slotImport(job);
  }

  override library(source: Slice): void {
    this.base.library(source);
  }

  async finish(): Promise<void> {
    await this.drain();
    for (; !this.hasEnded; await this.fetch()) while (!this.theirs.isEmpty) this.write(this.theirs);
  }

  /** Writes a piece of the first lane, and the keys of the second that come before its last. */
  private async merge(piece: Piece): Promise<void> {
    const ours = this.open(piece);
    while (!ours.isEmpty) {
      if (this.theirs.isEmpty && !this.hasEnded) await this.fetch();
      else this.write(this.theirs.isEmpty || ours.precedes(this.theirs) ? ours : this.theirs);
    }
    await this.base.drain();
  }

  private async fetch(): Promise<void> {
    await this.base.drain();
    const piece = await this.source();
    if (piece) this.theirs = this.open(piece);
    else this.hasEnded = true;
  }

  private open(piece: Piece): Runs {
    for (const { db, keys, expiring } of piece.hints) {
      const sum = this.hints.get(db) ?? { keys: 0, expiring: 0 };
      this.hints.set(db, { keys: sum.keys + keys, expiring: sum.expiring + expiring });
    }
    return new Runs(piece);
  }

  /** By the time of a database's first key, both lanes have come that far, and so have given their hints. */
  private write(runs: Runs): void {
    const { base } = this;
    if (runs.db !== this.db) {
      this.db = runs.db;
      base.selectDb(this.db);
      const hint = this.hints.get(this.db);
      if (hint) base.resizeDb(hint.keys, hint.expiring);
    }
    runs.writeFirst(base);
  }
}
