/**
 * A snapshot has no sync marks, so finding a record after damage is a search. An offset is taken if
 *
 * 1. its first bytes could open a record (record-candidates.ts);
 * 2. the run of records from it is the file's own, not that of a snapshot stored in a value; and
 * 3. its own record is convincing (plausibility.ts), since debris often decodes as a key or two that end just where a
 *    real record starts.
 *
 * Keys that do not convince but lead straight up to that record are then judged together (doubtful-keys.ts).
 */

import { CHECKSUM_SIZE, HEADER_SIZE, OPCODE, parseHeader } from '../../../formats/rdb/format.js';
import { valueTypes } from '../../../formats/rdb/value-types.js';
import { firstReaderOf, has } from '../../../formats/releases.js';
import { CHUNK_SIZE, type Seekable } from '../../../io/content.js';
import type { KeyTable } from '../../../model/key-table.js';
import { DEFAULT_DATABASES, type SnapshotHeader } from '../../../model/server.js';
import { DoubtfulKeys, endsInteger, type FieldOdds, type Resumption } from './doubtful-keys.js';
import { CONVINCING, hasFieldsLikeKeys, isPlainString, isSelfChecking, isText, Plausibility } from './plausibility.js';
import { RecordCandidates } from './record-candidates.js';
import { type Ending, type KeyOutline, type Outline, RecordWalk, type WalkOptions } from './record-walk.js';

interface Failure extends Pick<Ending, 'kind' | 'offset'> {
  /** Whether it lies in a hash whose fields read as keys. */
  isAmongFields?: boolean;
}

/** Records that follow one another without a fault. */
interface Run {
  /** The first SAMPLE_SIZE of them. */
  records: Outline[];
  ending: Ending;
}

/** Stands in for a lost header: under it, the settled types of both Redis and Valkey can be read. */
export const ANY_HEADER: SnapshotHeader = { dialect: 'redis', version: 9 };

const SAMPLE_SIZE = 512;
/** Debris is taken to be shorter than half of a run of this many records. */
const LONG_RUN = 64;
/** This near the damage any name is tried; further on, only a likely one. */
const NEAR = 64 * 1024;
const DEBRIS_RECORDS = 4;
const MOST_REJECTED = 1 << 20;
/** Nothing, padding, the start of a log, or the end mark of a diskless resync. */
const AFTER_SNAPSHOT = /^(?:\0*$|[*#][\dT]?\d*\r?$|\*\d+\r?\n|#TS:|[\da-f]{40}$)/;

export class RecordSearch {
  readonly plausibility = new Plausibility();
  private readonly walk: RecordWalk;
  private readonly isType: boolean[];
  private readonly candidates: RecordCandidates;
  /** How the runs that were not the file's own end, by the start of each of their records. */
  private readonly rejected = new Map<number, Ending>();
  /** Bytes that fruitless tries may still load or walk. It keeps the search linear. */
  private credit: number;

  constructor(
    private readonly file: Seekable,
    private readonly header: SnapshotHeader,
    signal?: AbortSignal,
  ) {
    this.walk = new RecordWalk(file, header, signal);
    this.isType = valueTypes(header).map(Boolean);
    this.candidates = new RecordCandidates(file, this.isType, this.plausibility, signal);
    this.credit = 64 * CHUNK_SIZE + 4 * (file.end - file.start);
  }

  /** Learns what the file's keys look like, from its first record. */
  async learnFrom(start: number): Promise<void> {
    const records: Outline[] = [];
    const visit = (record: Outline): boolean => records.push(record) < SAMPLE_SIZE;
    const { kind } = await this.walk.follow(start, visit, { allowance: 16 * CHUNK_SIZE });
    const flaw = records.findIndex((record) => !isSound(record));
    if (flaw >= 0) this.plausibility.learn(records.slice(0, flaw));
    else this.plausibility.learn(kind === 'end-mark' || kind === 'stopped' ? records : withoutDebris(records));
  }

  /** Whether the file's own snapshot can end here. */
  isTrueEnd(offset: number): boolean {
    return AFTER_SNAPSHOT.test(this.file.read(offset, 64).toString('latin1'));
  }

  /** Whether the records at `start` are those that follow a header. */
  async opensSnapshot(start: number): Promise<boolean> {
    const [first, next] = await this.recordsAt(start, 2);
    if (first?.kind !== 'select') return first?.kind === 'aux' && this.plausibility.weigh(first) > 0;
    return next !== undefined && (next.kind === 'resize' || this.plausibility.weigh(next) > 0);
  }

  /** The first record at or after `from` whose run gets past the `failure`. */
  async find(from: number, failure: Failure): Promise<Resumption | undefined> {
    const { file, candidates, plausibility } = this;
    const hasSuchHashes = this.header.dialect === 'redis' && has(firstReaderOf(this.header), 'field-expiry');
    const fields = failure.isAmongFields ? 'likely' : hasSuchHashes ? 'possible' : 'impossible';
    const doubtful = new DoubtfulKeys(file, plausibility, fields);
    /** Where the first records of a run that is the file's own start, and where the last of those ends. */
    let trusted = new Set<number>();
    let trustedEnd = Infinity;
    let fallback: Resumption | undefined;
    this.rejected.clear();
    for (let offset = from; ; offset++) {
      offset = await candidates.next(offset, from + NEAR, trusted);
      if (offset >= trustedEnd) {
        const found = doubtful.leadingTo(trustedEnd);
        if (found) return found;
        [trusted, trustedEnd] = [new Set(), Infinity];
      }
      if (offset >= file.end) return fallback;
      if (parseHeader(candidates.window, offset - candidates.base)) {
        // Skip a snapshot that is stored in a value.
        const { ending } = await this.follow(offset + HEADER_SIZE, new Set());
        const isOuter = ending.kind === 'end-mark' && failure.kind !== 'cut' && this.isTrueEnd(ending.reach);
        if (!isOuter) offset = ending.offset;
        continue;
      }

      if (this.rejected.has(offset) && !trusted.has(offset)) continue;
      const run = await this.follow(offset, trusted);
      const { records, ending } = run;
      const [record, next] = records;
      if (!record || (record.kind === 'key' && record.integrity === 'incomplete')) continue;
      if (ending.kind !== 'stopped') {
        const fieldsEnd = fields === 'impossible' ? offset : await this.endOfFields(records, fields);
        if (fieldsEnd > offset) {
          offset = fieldsEnd - 1;
          continue;
        }
        const verdict = await this.judge(run, failure);
        if (verdict !== 'own') {
          if (verdict === 'perhaps' && this.weigh(record, next) >= CONVINCING) fallback ??= { record, doubtful: [] };
          offset = this.reject(run);
          continue;
        }
        trusted = new Set(records.map(({ start }) => start));
        trustedEnd = records[records.length - 1].end;
        this.learnFromRun(run, fields === 'likely');
      }
      if (this.weigh(record, next ?? (await this.recordsAt(record.end, 1))[0]) >= CONVINCING)
        return doubtful.leadingTo(offset, record);
      doubtful.add(record);
    }
  }

  /** Whether convincing records begin between `from` and the end of the record, out of step with it, and run on past it. */
  async hasRecordsAcross(from: number, known: Outline): Promise<boolean> {
    const { candidates } = this;
    const none = new Set<number>();
    const isInStep = (record: KeyOutline): boolean =>
      record.end === known.start || (known.kind === 'key' && record.valueStart === known.valueStart);
    for (let offset = from; ; offset++) {
      offset = await candidates.next(offset, 0, none, known.end);
      if (offset >= known.end) return false;
      let reach = offset;
      const visit = (record: Outline): boolean => {
        const isFirst = reach === offset;
        if (record.kind !== 'key' ? isFirst : !isSound(record) || isInStep(record)) return false;
        if (isFirst && this.weigh(record, undefined) < CONVINCING) return false;
        reach = record.end;
        return record.start < known.end;
      };
      const { window, base } = candidates;
      const { kind } = await this.charged(offset, visit, { window, base });
      if (reach >= known.end && (kind === 'stopped' || kind === 'end-mark')) return true;
      offset = Math.max(offset, reach - 1);
    }
  }

  /** Sees to it that the run is not walked again, and returns the offset after which to search on. */
  private reject({ records, ending }: Run): number {
    // Debris never runs this long, so it is a snapshot inside a value.
    if (records.length === SAMPLE_SIZE) return ending.offset;
    if (this.rejected.size > MOST_REJECTED) this.rejected.clear();
    for (const { start } of records) this.rejected.set(start, ending);
    this.credit -= records[records.length - 1].end - records[0].start;
    return records[0].start;
  }

  /** A run may start with debris, which ends at the latest with the first record that convinces. */
  private learnFromRun({ records, ending }: Run, mayBeFields: boolean): void {
    const { plausibility } = this;
    const sample = ending.kind === 'end-mark' || records.length === SAMPLE_SIZE ? records : withoutDebris(records);
    const first = sample.findIndex((record, index) => plausibility.weigh(record, sample[index + 1]) >= CONVINCING);
    if (first >= 0) plausibility.learn(sample.slice(first));
    else if (sample.length >= LONG_RUN && !mayBeFields) plausibility.learn(sample.slice(sample.length / 2));
  }

  /** A run may open with hash fields that read as string keys. They end where a record is more like the keys. */
  private async endOfFields(records: readonly Outline[], odds: FieldOdds): Promise<number> {
    const isUsual = ({ name }: KeyOutline): boolean => this.plausibility.weighName(name) >= CONVINCING;
    const isUnlikeKeys = (record: Outline): record is KeyOutline => isPlainString(record) && !isUsual(record);
    let end = records[0].start;
    if (records.length < LONG_RUN || !records.slice(0, LONG_RUN).every(isUnlikeKeys)) return end;
    const fields = new Plausibility();
    fields.learn(records.slice(0, LONG_RUN));
    let isBeforeKey = false;
    await this.walk.follow(end, (record) => {
      const isField = isUnlikeKeys(record) && (fields.isVaried || fields.weighName(record.name) >= CONVINCING);
      if (isField) end = record.end;
      else isBeforeKey = record.kind === 'key' && !this.plausibility.isVaried && isUsual(record);
      return isField;
    });
    // Otherwise they may be the keys of another database, whose SELECTDB is lost.
    return odds === 'likely' || isBeforeKey ? end : records[0].start;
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
      if (key?.kind !== 'key' || !isSound(key) || this.plausibility.weigh(key) < CONVINCING) continue;
      const isAtEnd = ending.kind === 'end-mark' && this.isTrueEnd(ending.reach);
      if (rest.length > 0 ? this.weigh(rest[0], rest[1]) > 0 : isAtEnd) return key;
    }
    return undefined;
  }

  private weigh(record: Outline, next: Outline | undefined): number {
    const { file, plausibility } = this;
    if (record.kind === 'select' && !has(firstReaderOf(this.header), 'resize')) {
      return record.db < DEFAULT_DATABASES && next?.kind === 'key' ? plausibility.weigh(next) : 0;
    }
    const weight = plausibility.weigh(record, next);
    if (record.kind !== 'key' || weight <= 0) return weight;
    if (record.hasEvictionData && !plausibility.hasEvictionData) return 0;
    if (isSelfChecking(record) || record.expireAt !== undefined || record.hasEvictionData) return weight;
    if (record.integrity !== 'whole' || endsInteger(file, record.start)) return 1;
    // A packed container, the commonest value, ends in this byte.
    const isAfterContainer = file.read(Math.max(record.start - 1, file.start), 1)[0] === OPCODE.EOF;
    return isAfterContainer && isText(record.name) && !endsInteger(file, record.start - 1) ? weight + 1 : weight;
  }

  private async recordsAt(start: number, count: number): Promise<Outline[]> {
    const records: Outline[] = [];
    await this.charged(start, (record) => records.push(record) < count, {});
    return records;
  }

  /** Whether a run is the file's own. It is `perhaps` if nothing better turns up. */
  private async judge({ records, ending }: Run, failure: Failure): Promise<'own' | 'perhaps' | 'no'> {
    const { file, plausibility } = this;
    if (ending.kind === 'end-mark' && this.isTrueEnd(ending.reach)) return 'own';
    if (ending.offset <= failure.offset) return 'no';

    // A record that runs past the file's end may just be cut short, and then all that follows lies in its value.
    const least = failure.kind === 'cut' ? CONVINCING : 1;
    const names = [...records, ...(ending.key ? [ending.key] : [])].flatMap((one) => (one.kind === 'key' ? [one] : []));
    const weights = names
      .filter(({ name }) => plausibility.weighName(name) >= least)
      .map((key) => Math.max(plausibility.weigh(key), 0));
    const isLong = failure.kind !== 'cut' && names.length >= 32;
    const isWeighty =
      weights.reduce((sum, weight) => sum + weight, 0) >= 2 * CONVINCING &&
      weights.some((weight) => weight >= CONVINCING);
    if (!isLong && !isWeighty) return 'no';
    if (ending.kind !== 'end-mark') return 'own';

    const isFill = file.read(ending.reach - CHECKSUM_SIZE, CHECKSUM_SIZE).every((byte) => byte === OPCODE.EOF);
    if (isFill) return 'own';
    if (file.read(ending.reach, 2).toString() === '\r\n' && ending.reach + 2 < file.end) return 'no';
    const [after] = await this.recordsAt(ending.reach, 1);
    if (after && plausibility.weigh(after) > 0) return 'no';
    return ending.offset - records[0].start > CHUNK_SIZE ? 'own' : 'perhaps';
  }

  /** Follows a run to its end, or until it joins a trusted one, and then its ending is `stopped`. */
  private async follow(start: number, trusted: ReadonlySet<number>): Promise<Run> {
    const records: Outline[] = [];
    let known: Ending | undefined;
    const visit = (record: Outline): boolean => {
      if (records.length < SAMPLE_SIZE) records.push(record);
      const isHopeless = records.length === 1 && record.kind === 'key' && record.integrity === 'incomplete';
      if (isHopeless || trusted.has(start) || trusted.has(record.end)) return false;
      known = this.rejected.get(record.end);
      return !known;
    };
    const skim = (table: KeyTable, count: number): number => {
      const joins = (end: number): boolean => trusted.has(end) || this.rejected.has(end);
      let row = 0;
      while (records.length === SAMPLE_SIZE && row < count && !joins(table.offset(row + 1))) row++;
      return row;
    };
    const { window, base } = this.candidates;
    const ending = await this.charged(start, visit, { window, base, skim });
    return { records, ending: known ?? ending };
  }

  /** A walk whose loads are taken from `credit`, unless it reaches an end mark. */
  private async charged(start: number, visit: (record: Outline) => boolean, options: WalkOptions): Promise<Ending> {
    const { walk } = this;
    const before = walk.loaded;
    // Half is always kept back, so that debris never uses up what a real key of ordinary size needs.
    const ending = await walk.follow(start, visit, { ...options, allowance: Math.max(this.credit / 2, CHUNK_SIZE) });
    if (ending.kind !== 'end-mark') this.credit -= walk.loaded - before;
    return ending;
  }
}

function isSound(record: Outline): boolean {
  return record.kind === 'key' ? record.integrity === 'whole' : record.kind !== 'empty';
}

/** Records that ran into damage, without the last few, which may be debris. */
function withoutDebris(records: readonly Outline[]): Outline[] {
  const hash = records.findLastIndex(hasFieldsLikeKeys);
  const isInHash = hash >= 0 && records.slice(hash + 1, -DEBRIS_RECORDS).every(isPlainString);
  return records.slice(0, isInHash ? hash + 1 : Math.max(records.length - DEBRIS_RECORDS, records.length / 2));
}
