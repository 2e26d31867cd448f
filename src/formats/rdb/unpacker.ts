/**
 * The memory of the kernel that reads snapshots (assembly/unpack.ts). It has two areas: `input` holds
 * a copy of part of the reader's window, and `output` the string last expanded. Both are reused by the next string,
 * whichever reader meets it, so only through `aside` may a sink read a snapshot or a payload between `keyStart` and `keyEnd`.
 */
import { PROCESS_SEED } from '../../bytes/fingerprint.js';
import type { Cursor } from '../../io/cursor.js';
import { FIRST_FREE, type Global, instantiate } from './kernel.js';

interface Exports {
  ROWS: Global;
  ROW_COUNT: Global;
  OUTCOME: Global;
  expand(from: number, end: number, output: number, size: number): number;
  index(pack: number, at: number, last: number): number;
  isDistinct(pack: number, count: number, stride: number): number;
  isAscending(pack: number, count: number): number;

  MOST_NAMES: Global;
  NAMES_SIZE: Global;
  NAMES: Global;
  ENDS: Global;
  FINGERPRINTS: Global;
  DATABASE_FACTOR: Global;
  setSeed(seed: number): void;
  fingerprintAll(count: number, db: number): void;

  RECORDS: Global;
  LARGEST_RECORD: Global;
  state: Global;
  indexRecords(
    from: number,
    stop: number,
    end: number,
    scratch: number,
    db: number,
    isRedis: boolean,
    trusted: number,
  ): number;
  VALUE_FINGERPRINTS: Global;
  fingerprintValues(origin: number, count: number): void;
}

const SLACK = 16;
/** A copy costs about as much as this many bytes of it, so the strings that follow are copied along. */
const READ_AHEAD = 64 * 1024;
/** Each area of the shared instance: twice the index's largest record. Pages that are never touched cost nothing. */
const SHARED_SIZE = 16 << 20;

/** More than the largest record and two chunks. */
const OWN_WINDOW_SIZE = 12 << 20;

let shared: Unpacker | undefined;
let spare: Unpacker | undefined;

export class Unpacker {
  readonly kernel: Exports;
  readonly memory: ArrayBuffer;
  readonly input: Buffer;
  readonly output: Buffer;
  /** The end of `input`, where no copy goes. A thread that reads only one file may use it as its window, to save those. */
  readonly ownWindow: Buffer;
  readonly inputAddress = FIRST_FREE;
  readonly outputAddress: number;
  /** What `index` fills in. */
  readonly rows: Int32Array;
  readonly outcome: Int32Array;
  /** Which bytes `input` holds: those from `from` to `to` of this window. */
  private window: Buffer | undefined;
  private base = 0;
  private from = 0;
  private to = 0;

  private constructor(inputSize: number, outputSize: number, windowSize = 0) {
    const allInput = inputSize + SLACK + windowSize + SLACK;
    const { kernel, memory } = instantiate<Exports>('unpack', allInput + outputSize + SLACK);
    const { ROWS, ROW_COUNT, OUTCOME } = kernel;
    kernel.setSeed(PROCESS_SEED);
    this.kernel = kernel;
    this.memory = memory;
    this.outputAddress = this.inputAddress + allInput;
    this.input = Buffer.from(memory, this.inputAddress, allInput);
    this.ownWindow = this.input.subarray(inputSize + SLACK, allInput - SLACK);
    this.output = Buffer.from(memory, this.outputAddress, outputSize + SLACK);
    this.rows = new Int32Array(memory, ROWS.value, 2 * ROW_COUNT.value);
    this.outcome = new Int32Array(memory, OUTCOME.value, 3);
  }

  static get shared(): Unpacker {
    shared ??= new Unpacker(SHARED_SIZE, SHARED_SIZE, OWN_WINDOW_SIZE);
    return shared;
  }

  /** Runs `read` with a second instance as the shared one, so that a reader which is under way is not disturbed. */
  static aside(read: () => void): void {
    [shared, spare] = [spare, shared];
    try {
      read();
    } finally {
      [shared, spare] = [spare, shared];
    }
  }

  /** A very large string gets an instance that goes away with it. */
  static fitting(inputSize: number, outputSize: number): Unpacker {
    return inputSize <= SHARED_SIZE && outputSize <= SHARED_SIZE
      ? Unpacker.shared
      : new Unpacker(inputSize, outputSize);
  }

  /** Where in `input` these bytes of the cursor's window are. */
  place({ buffer, base, end: windowEnd }: Cursor, start: number, end: number): number {
    if (buffer === this.ownWindow) return buffer.byteOffset - this.inputAddress + start;
    if (buffer !== this.window || base !== this.base || start < this.from || end > this.to) {
      this.from = start;
      this.to = Math.max(end, Math.min(start + READ_AHEAD, windowEnd, start + this.input.length));
      this.input.set(buffer.subarray(start, this.to));
      this.base = base;
      // To remember a huge window would keep it alive.
      this.window = buffer.length <= 4 * SHARED_SIZE ? buffer : undefined;
    }
    return start - this.from;
  }
}
