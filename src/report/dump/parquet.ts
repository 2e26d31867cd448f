/**
 * A dataset as Parquet, one row a key. Rows are gathered by column until they fill a row group, which is then encoded
 * and forgotten. A cell cannot be written in pieces, so a value past LARGEST_VALUE is left out, and its row says NULL.
 */
import { isUtf8 } from 'node:buffer';
import { zstdCompressSync } from 'node:zlib';
import { ByteWriter as Encoded, ParquetWriter, type SchemaElement } from 'hyparquet-writer';
import type { Slice } from '../../bytes/slice.js';
import { plural, quote } from '../../bytes/text.js';
import { formatSize } from '../../bytes/units.js';
import { ByteWriter } from '../../io/byte-writer.js';
import { Scratch } from '../../io/scratch.js';
import type { Key } from '../../model/key.js';
import { OutlineRelay, Relay } from '../../model/relay.js';
import type { Server } from '../../model/server.js';
import { Sink } from '../../model/sink.js';
import { type Estimate, Estimator } from '../stats/estimator.js';
import { hasBase64Prefix, writeBase64 } from './json-text.js';
import { JsonValue } from './json-value.js';

/** In bytes of JSON. */
export const LARGEST_VALUE = 64 << 20;
/** A row group ends at whichever comes first. */
const GROUP_ROWS = 1 << 16;
const GROUP_BYTES = 16 << 20;

const TEXT = { type: 'BYTE_ARRAY', converted_type: 'UTF8', logical_type: { type: 'STRING' } } as const;
const INTEGER = { type: 'INT64' } as const;
const REQUIRED = { repetition_type: 'REQUIRED' } as const;
const OPTIONAL = { repetition_type: 'OPTIONAL' } as const;

/** An expiry is no TIMESTAMP, since a server takes times that an engine's timestamps cannot hold. */
const ABOUT_KEY: SchemaElement[] = [
  { name: 'source', ...TEXT, ...REQUIRED },
  { name: 'db', ...INTEGER, ...REQUIRED },
  { name: 'key', ...TEXT, ...REQUIRED },
  { name: 'type', ...TEXT, ...REQUIRED },
  { name: 'encoding', ...TEXT, ...REQUIRED },
  { name: 'expireAt', ...INTEGER, ...OPTIONAL },
  { name: 'length', ...INTEGER, ...REQUIRED },
  { name: 'size', ...INTEGER, ...OPTIONAL },
  { name: 'estimatedMemory', ...INTEGER, ...REQUIRED },
  { name: 'incomplete', type: 'BOOLEAN', ...REQUIRED },
];
const ABOUT_VALUE: SchemaElement[] = [
  { name: 'value', ...TEXT, ...OPTIONAL },
  { name: 'fieldExpireAt', ...TEXT, ...OPTIONAL },
];

/** A column of users' text, side by side in one buffer. */
class Texts extends Scratch {
  private ends: number[] = [];

  /** Moves all that `text` holds into the next cell. */
  add(text: ByteWriter): void {
    text.take((bytes) => this.bytes(bytes, 0, bytes.length));
    this.endCell();
  }

  endCell(): void {
    this.ends.push(this.position);
  }

  /** Borrowed until the next cell is written. */
  takeCells(ifEmpty: Uint8Array | null): (Uint8Array | null)[] {
    const { buffer, ends } = this;
    this.ends = [];
    this.clear();
    return ends.map((end, row) => {
      const start = row === 0 ? 0 : ends[row - 1];
      return end === start ? ifEmpty : new Uint8Array(buffer.buffer, start, end - start);
    });
  }
}

/** Writes one value's JSON, and then that of its fields' expiries, into their columns. */
class ValueCells extends JsonValue {
  readonly values = new Texts();
  readonly fieldExpiries = new Texts();
  private start = 0;
  private isLongString = false;

  constructor() {
    super(new ByteWriter());
  }

  get isTooLarge(): boolean {
    return this.isLongString || this.out.size - this.start > LARGEST_VALUE;
  }

  override keyStart(key: Key): boolean {
    this.start = this.out.size;
    this.isLongString = false;
    return super.keyStart(key);
  }

  override string(value: Slice): void {
    this.isLongString = value.length > LARGEST_VALUE;
    if (!this.isLongString) super.string(value);
  }

  /** Returns whether the value fitted. */
  endCells(key: Key): boolean {
    const { out } = this;
    this.keyEnd(key);
    const fits = !this.isTooLarge;
    if (!fits) out.discard();
    this.values.add(out);
    this.writeExpiries('{');
    if (!fits) out.discard();
    this.fieldExpiries.add(out);
    return fits;
  }
}

interface ParquetSettings {
  /** Whether there are columns for the value. */
  values?: boolean;
  /** The server whose memory is estimated. */
  target?: Server;
  onNote?: (note: string) => void;
}

const NOWHERE = new Sink();

class Table extends Relay {
  private readonly encoded = new Encoded();
  private readonly schema: SchemaElement[];
  private readonly writer: ParquetWriter;
  private readonly cells: ValueCells | undefined;
  private readonly names = new Texts();
  private readonly base64 = new ByteWriter();
  /** The cells of all other columns, in the order of the schema. */
  private readonly figures: unknown[][] = ABOUT_KEY.map(() => []);
  private rows = 0;
  private leftOut = 0;
  private firstLeftOut = '';

  constructor(
    private readonly out: ByteWriter,
    private readonly settings: ParquetSettings,
  ) {
    super(NOWHERE);
    this.cells = settings.values !== false ? new ValueCells() : undefined;
    this.schema = this.cells ? [...ABOUT_KEY, ...ABOUT_VALUE] : ABOUT_KEY;
    this.writer = new ParquetWriter({
      writer: this.encoded,
      schema: [{ name: 'keys', num_children: this.schema.length }, ...this.schema],
      codec: 'ZSTD',
      compressors: { ZSTD: (page) => zstdCompressSync(page) },
      createdBy: 'rdbkit',
    });
  }

  override keyStart(key: Key): boolean {
    this.next = this.cells ?? NOWHERE;
    return this.next.keyStart(key);
  }

  /** By now `addRow` has ended the key. */
  override keyEnd(): void {
    this.next = NOWHERE;
  }

  override drain(): Promise<void> {
    if (this.cells?.isTooLarge) this.next = NOWHERE;
    return this.out.drain();
  }

  finish(): void {
    this.endGroup();
    this.writer.finish();
    this.passEncoded();
    if (this.leftOut === 0) return;
    this.settings.onNote?.(
      `The value is NULL in ${plural(this.leftOut, 'row')}, being over ${formatSize(LARGEST_VALUE)} as JSON. ` +
        `The first is ${this.firstLeftOut}. The formats json, jsonl and csv hold values of any size.`,
    );
  }

  addRow(source: string, key: Key, { encoding, length, usage }: Estimate): void {
    const { cells, figures, names } = this;
    const { db, name, type, expireAt, size, integrity } = key;
    const row = [
      source,
      BigInt(db),
      undefined,
      type,
      encoding,
      expireAt === undefined ? null : BigInt(expireAt),
      BigInt(length),
      size === 0 ? null : BigInt(size),
      BigInt(usage),
      integrity === 'incomplete',
    ];
    for (let column = 0; column < row.length; column++) figures[column].push(row[column]);
    this.addName(name);
    if (cells && !cells.endCells(key) && this.leftOut++ === 0) this.firstLeftOut = `${quote(name.view())} in ${source}`;
    const bytes = names.position + (cells ? cells.values.position + cells.fieldExpiries.position : 0);
    if (++this.rows === GROUP_ROWS || bytes >= GROUP_BYTES) this.endGroup();
  }

  /** By the rule of `toText` in bytes/text.ts. */
  private addName(name: Slice): void {
    if (hasBase64Prefix(name) || !isUtf8(name.view())) {
      writeBase64(this.base64, name);
      this.names.add(this.base64);
    } else {
      this.names.put(name);
      this.names.endCell();
    }
  }

  private endGroup(): void {
    const { cells, rows } = this;
    if (rows === 0) return;
    const texts: Record<string, unknown[] | undefined> = {
      key: this.names.takeCells(new Uint8Array()),
      value: cells?.values.takeCells(null),
      fieldExpireAt: cells?.fieldExpiries.takeCells(null),
    };
    const figures = this.figures.map((column) => column.splice(0));
    // Statistics are kept until the footer, and those of a text would keep its whole buffer with them.
    const columnData = this.schema.map(({ name }, column) =>
      texts[name]
        ? { name, data: texts[name], encoding: 'PLAIN' as const, statistics: false, offsetIndex: false }
        : { name, data: figures[column], offsetIndex: false },
    );
    void this.writer.write({ columnData, rowGroupSize: rows });
    this.rows = 0;
    this.passEncoded();
  }

  private passEncoded(): void {
    const { encoded } = this;
    this.out.stream(Buffer.from(encoded.buffer), 0, encoded.index);
    encoded.index = 0;
  }
}

export class ParquetDump extends OutlineRelay {
  private readonly table: Table;

  constructor(
    out: ByteWriter,
    private readonly settings: ParquetSettings,
  ) {
    super(NOWHERE);
    this.table = new Table(out, settings);
  }

  /** Call it before each input. The servers of a fleet may differ, so each has an estimator of its own. */
  startSource(source: string): void {
    const { table, settings } = this;
    this.next = new Estimator(settings.target, (key, estimate) => table.addRow(source, key, estimate), table);
  }

  finish(): void {
    this.table.finish();
  }
}
