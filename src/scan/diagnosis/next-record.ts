/**
 * A snapshot has no sync marks, so finding a record after damage is a search. An offset is taken if
 *
 * 1. its first bytes could open a record, which is cheap to see and rules out nearly all;
 * 2. the run of records from it is the file's own, not that of a snapshot stored in a value; and
 * 3. its own record is convincing, since debris often decodes as a key or two and then falls into step.
 */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { CHUNK_SIZE, type Seekable } from '../../io/content.js';
import { DEFAULT_DATABASES, type SnapshotHeader } from '../../model/server.js';
import { CHECKSUM_SIZE, HEADER_SIZE, OPCODE, parseHeader } from '../../rdb/format.js';
import { INT_8, LENGTH_64, LZF } from '../../rdb/primitives.js';
import { valueTypes } from '../../rdb/value-types.js';
import { CONVINCING, isLikelyTime, isText, Likeness } from './likeness.js';
import { type Ending, type KeyOutline, type Outline, RecordWalk, type WalkOptions } from './record-walk.js';

export interface Resumption {
  record: Outline;
  /** False if only the run after it speaks for the record. */
  isConvincing: boolean;
}

interface Run {
  /** The first SAMPLE_SIZE. */
  records: Outline[];
  ending: Ending;
}

/** Stands in for a lost header: under it, the settled types of both Redis and Valkey can be read. */
export const ANY_HEADER: SnapshotHeader = { dialect: 'redis', version: 9 };

const SAMPLE_SIZE = 512;
const LONGEST_NAME = 1024;
/** How far past the scanned part a window reaches, so that most tries need no read. */
const OVERLAP = 64 * 1024;
/** This near the damage any name is tried; further on, only a likely one. */
const NEAR = 64 * 1024;
const FIRST_RESIZE_VERSION = 7;

export class RecordSearch {
  readonly likeness = new Likeness();
  /** After `find`: keys that fell into step with the run but did not convince. */
  passedOver: KeyOutline[] = [];
  private readonly walk: RecordWalk;
  private readonly isType: boolean[];
  private window: Buffer = Buffer.alloc(0);
  private base = 0;
  /** Bytes that fruitless tries may still load or walk. It keeps the search linear. */
  private credit: number;

  constructor(
    private readonly file: Seekable,
    private readonly header: SnapshotHeader,
    private readonly signal?: AbortSignal,
  ) {
    this.walk = new RecordWalk(file, header, signal);
    this.isType = valueTypes(header).map(Boolean);
    this.credit = 64 * CHUNK_SIZE + 4 * (file.end - file.start);
  }

  /** Learns what the file's keys look like, from its first record. */
  async learnFrom(start: number): Promise<void> {
    const records: Outline[] = [];
    const { kind } = await this.walk.follow(start, (record) => records.push(record) < SAMPLE_SIZE, {
      allowance: 16 * CHUNK_SIZE,
    });
    const last = records.findLastIndex((record) => this.likeness.weigh(record) > 0);
    this.likeness.learn(kind === 'end-mark' ? records : records.slice(0, last + 1));
  }

  /** Whether a snapshot that ends here is followed by nothing, by padding, by a log, or by a replica's end mark. */
  isTrueEnd(offset: number): boolean {
    return /^(?:\0*$|[*#][\dT]?\d*\r?$|\*\d+\r?\n|#TS:|[\da-f]{40}$)/.test(
      this.file.read(offset, 64).toString('latin1'),
    );
  }

  /** Whether the records at `start` are those that follow a header. */
  async opensSnapshot(start: number): Promise<boolean> {
    const records: Outline[] = [];
    await this.charged(start, (record) => records.push(record) < 2, {});
    const [first, next] = records;
    if (first?.kind !== 'select') return first?.kind === 'aux' && this.likeness.weigh(first) > 0;
    return next !== undefined && (next.kind === 'resize' || this.likeness.weigh(next) > 0);
  }

  /** The first record at or after `from` whose run gets past the `failure`. */
  async find(from: number, failure: Pick<Ending, 'kind' | 'offset'>): Promise<Resumption | undefined> {
    /** Where the records of a run that is the file's own start, and how many precede each. */
    let trusted = new Map<number, number>();
    let fallback: Resumption | undefined;
    this.passedOver = [];
    for (let offset = from; ; offset++) {
      offset = await this.nextCandidate(offset, from + NEAR, trusted);
      if (offset >= this.file.end) return fallback;
      if (parseHeader(this.window, offset - this.base)) {
        const inner = await this.follow(offset + HEADER_SIZE, new Map());
        const isOuter =
          inner.ending.kind === 'end-mark' && failure.kind !== 'cut' && this.isTrueEnd(inner.ending.reach);
        if (!isOuter) offset = inner.ending.offset;
        continue;
      }

      const run = await this.follow(offset, trusted);
      const [record, next] = run.records;
      if (!record || (record.kind === 'key' && record.integrity === 'incomplete')) continue;
      if (run.ending.kind !== 'stopped') {
        const verdict = await this.judge(run, failure);
        if (verdict !== 'own') {
          const isConvincing = this.weigh(record, next) >= CONVINCING;
          if (verdict === 'perhaps' && isConvincing) fallback ??= { record, isConvincing };
          if (isConvincing && run.records.length > 3) offset = run.ending.offset;
          else this.credit -= run.ending.offset - offset;
          continue;
        }
        trusted = new Map(run.records.map(({ start }, index) => [start, index]));
        this.likeness.learn(run.records.slice(2));
      }
      const weight = this.weigh(record, next ?? (await this.recordAt(record.end)));
      if (weight >= CONVINCING) return { record, isConvincing: true };
      if (record.kind !== 'key') continue;
      if ((weight > 0 && this.likeness.isVaried) || (trusted.get(offset) ?? 0) > 2)
        return { record, isConvincing: false };
      if (weight > 0) this.passedOver.push(record);
    }
  }

  /** The key that the record at `start` would be, with sound records after it, if its type byte were another. */
  async retype(start: number): Promise<KeyOutline | undefined> {
    const window = Buffer.from(this.file.read(start, 4096));
    const found = window[0];
    // Strings come last, because any packed container also reads as one.
    for (let type = this.isType.length - 1; type >= 0 && window.length > 0; type--) {
      if (!this.isType[type] || type === found) continue;
      window[0] = type;
      const records: Outline[] = [];
      const visit = (record: Outline): boolean => records.push(record) < 3 && isSound(record);
      const ending = await this.charged(start, visit, { window, base: start });
      const [key, ...rest] = records;
      if (key?.kind !== 'key' || !isSound(key) || this.likeness.weigh(key) === 0) continue;
      const isAtEnd = ending.kind === 'end-mark' && this.isTrueEnd(ending.reach);
      if (rest.length > 0 ? this.weigh(rest[0], rest[1]) > 0 : isAtEnd) return key;
    }
    return undefined;
  }

  private weigh(record: Outline, next: Outline | undefined): number {
    const { likeness } = this;
    if (record.kind === 'select' && this.header.version < FIRST_RESIZE_VERSION) {
      return record.db < DEFAULT_DATABASES && next?.kind === 'key' ? likeness.weigh(next) : 0;
    }
    if (record.kind === 'key' && record.hasUsage && !likeness.hasUsage) return 0;
    // A packed container, the commonest value, ends in this byte.
    const followsContainer = record.kind === 'key' && this.window[record.start - this.base - 1] === OPCODE.EOF;
    const weight = likeness.weigh(record, next);
    return weight > 0 && followsContainer ? weight + 1 : weight;
  }

  private async recordAt(start: number): Promise<Outline | undefined> {
    const records: Outline[] = [];
    await this.charged(start, (record) => records.push(record) < 1, {});
    return records[0];
  }

  /** Whether a run is the file's own. It is `perhaps` if nothing better turns up. */
  private async judge(
    { records, ending }: Run,
    failure: Pick<Ending, 'kind' | 'offset'>,
  ): Promise<'own' | 'perhaps' | 'no'> {
    const { file, likeness } = this;
    if (ending.offset <= failure.offset) return 'no';
    if (ending.kind === 'end-mark' && this.isTrueEnd(ending.reach)) return 'own';

    // A record that runs past the file's end may just be cut short, and then all that follows lies in its value.
    const least = failure.kind === 'cut' ? CONVINCING : 1;
    const names = [...records, ...(ending.key ? [ending.key] : [])].flatMap((one) => (one.kind === 'key' ? [one] : []));
    const weights = names.map((key) => (likeness.weighName(key.name) >= least ? Math.max(likeness.weigh(key), 0) : 0));
    const isLong = failure.kind !== 'cut' && names.length >= 32;
    if (!isLong && weights.reduce((sum, weight) => sum + weight, 0) < 2 * CONVINCING) return 'no';
    if (ending.kind !== 'end-mark') return 'own';

    const isFill = file.read(ending.reach - CHECKSUM_SIZE, CHECKSUM_SIZE).every((byte) => byte === OPCODE.EOF);
    if (isFill) return 'own';
    if (file.read(ending.reach, 2).toString() === '\r\n' && ending.reach + 2 < file.end) return 'no';
    const after = await this.recordAt(ending.reach);
    if (after && likeness.weigh(after) > 0) return 'no';
    return ending.offset - records[0].start > CHUNK_SIZE ? 'own' : 'perhaps';
  }

  /** Follows a run to its end, or until it joins a trusted one, and then its ending is `stopped`. */
  private async follow(start: number, trusted: Map<number, number>): Promise<Run> {
    const records: Outline[] = [];
    const visit = (record: Outline): boolean => {
      if (records.length < SAMPLE_SIZE) records.push(record);
      const isHopeless = records.length === 1 && record.kind === 'key' && record.integrity === 'incomplete';
      return !isHopeless && !trusted.has(record.end);
    };
    return { records, ending: await this.charged(start, visit, { window: this.window, base: this.base }) };
  }

  /** A walk whose loads are paid for if it comes to nothing. */
  private async charged(start: number, visit: (record: Outline) => boolean, options: WalkOptions): Promise<Ending> {
    const { walk } = this;
    const before = walk.loaded;
    // Half is always kept back, so that debris never uses up what a real key of ordinary size needs.
    const ending = await walk.follow(start, visit, { ...options, allowance: Math.max(this.credit / 2, CHUNK_SIZE) });
    if (ending.kind !== 'end-mark') this.credit -= walk.loaded - before;
    return ending;
  }

  private async nextCandidate(from: number, near: number, trusted: Map<number, number>): Promise<number> {
    for (let offset = from; offset < this.file.end; ) {
      if (offset < this.base || offset >= this.base + Math.min(this.window.length, CHUNK_SIZE)) {
        await nextTurn();
        this.signal?.throwIfAborted();
        this.base = Math.max(offset - 1, this.file.start);
        this.window = this.file.read(this.base, CHUNK_SIZE + OVERLAP);
      }
      const { base } = this;
      const end = Math.min(this.window.length, CHUNK_SIZE);
      for (let at = offset - base; at < end; at++) {
        if (this.couldOpenRecord(at, base + at < near) || (trusted.size > 0 && trusted.has(base + at)))
          return base + at;
      }
      offset = base + end;
    }
    return this.file.end;
  }

  private couldOpenRecord(at: number, isNear: boolean): boolean {
    const { window } = this;
    const byte = window[at];
    if (this.isType[byte]) return this.couldBeName(at + 1, isNear);
    if (byte === 0x52 || byte === 0x56)
      return window[at + 4] === (byte === 0x52 ? 0x53 : 0x45) && !!parseHeader(window, at);
    if (byte < OPCODE.FUNCTION || at + 10 > window.length) return false;
    switch (byte) {
      case OPCODE.EXPIRETIME_MS:
        return window[at + 8] === 0 && (isNear || isLikelyTime(window.readUIntLE(at + 1, 6)));
      case OPCODE.IDLE:
      case OPCODE.FREQ:
        return isNear || this.likeness.hasUsage ? this.couldFollowUsage(at + 2, isNear) : false;
      case OPCODE.SELECTDB:
        return isNear || window[at + 2] === OPCODE.RESIZEDB;
      case OPCODE.AUX:
        return window[at + 1] > 2 && window[at + 1] < 64 && isText(window, at + 2, at + 5);
      case OPCODE.FUNCTION:
        return window.subarray(at + 2, at + 16).includes('#!');
      case OPCODE.MODULE_AUX:
        return window[at + 1] === LENGTH_64 && window[at + 10] === 2;
      default:
        return false;
    }
  }

  /** An idle time takes one, two or five bytes. */
  private couldFollowUsage(at: number, isNear: boolean): boolean {
    return [at, at + 1, at + 4].some((type) => this.isType[this.window[type]] && this.couldBeName(type + 1, isNear));
  }

  private couldBeName(at: number, isNear: boolean): boolean {
    const { window } = this;
    const first = window[at];
    if (first >= INT_8) return first <= LZF && isNear;
    if (first === 0 || first >= 0x80) return false;
    const start = first < 0x40 ? at + 1 : at + 2;
    const end = start + (first < 0x40 ? first : ((first & 0x3f) << 8) | window[at + 1]);
    if (end - start > LONGEST_NAME || !(end < window.length)) return false;
    return isNear || this.likeness.admits(window, start, end);
  }
}

function isSound(record: Outline): boolean {
  return record.kind === 'key' ? record.integrity === 'whole' : record.kind !== 'empty';
}
