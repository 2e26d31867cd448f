/**
 * Salvaging a snapshot (RDB) whose damage could not be undone:
 *
 * 1. Scan it for gaps, and on each side of them for the records that can be trusted (damage-scan.ts).
 * 2. If zeros lie inside keys that still decode, scan it again with those counted as damage.
 * 3. Decide which database the keys after each gap belong to (databases.ts).
 * 4. Write flawed keys afresh (rebuild-key.ts), and of repeated keys keep the last.
 * 5. Give it a header if it has none, and a new checksum.
 */

import { Slice } from '../../bytes/slice.js';
import { plural, quote } from '../../bytes/text.js';
import { crc64 } from '../../formats/rdb/crc64.js';
import { CHECKSUM_SIZE, formatHeader, HEADER_SIZE, OPCODE } from '../../formats/rdb/format.js';
import { valueTypes } from '../../formats/rdb/value-types.js';
import { has, headerOf, isFeature, RELEASES, rdbHas } from '../../formats/releases.js';
import { MemoryContent, type Seekable } from '../../io/content.js';
import { type Edit, type Extent, upTo } from '../../io/spliced.js';
import { coversSectors, SECTOR_SIZE, zeroRuns } from '../../load/diagnosis/byte-runs.js';
import { ANY_HEADER } from '../../load/diagnosis/rdb/next-record.js';
import { type KeyOutline, RecordWalk } from '../../load/diagnosis/rdb/record-walk.js';
import { RdbkitError } from '../../model/error.js';
import type { SnapshotHeader } from '../../model/server.js';
import { reportProgress, type SalvageJob } from '../account.js';
import type { DamagedKey, DamageMap } from './damage-map.js';
import { RdbDamageScan, type Snapshot } from './damage-scan.js';
import { assignDatabases } from './databases.js';
import { rebuildKey } from './rebuild-key.js';

interface SalvagedSnapshot {
  /** Empty if nothing of it remains. */
  content: Seekable[];
  /** Where it ends in the input, and whether that is at its own end mark. */
  end: number;
  isEndKnown: boolean;
}

/** LZF adds at most 1 byte in 32, so a server that compresses never stores a string with this share of zeros in a row. */
const COMPRESSIBLE_SHARE = 1 / 16;

/** The runs of zeros inside well-formed keys that are damage, and not a bitmap or the like. */
function overwrittenZeros(map: DamageMap, isChanged: boolean, allowLoss = false): Extent[] {
  const { keysWithZeros, gaps, isCompressed } = map;
  const isSoleSuspect = isChanged && gaps.length === 0 && new Set(keysWithZeros.map(({ zeros }) => zeros)).size === 1;
  const isDamage = ({ key, zeros }: DamageMap['keysWithZeros'][number]): boolean => {
    if (key.fault !== undefined || coversSectors(zeros) || zeros.end > key.end + 3 || zeros.start < key.valueStart - 1)
      return true;
    if (isSoleSuspect && (isCompressed || allowLoss)) return true;
    return isCompressed && zeros.end - zeros.start >= COMPRESSIBLE_SHARE * (key.end - key.start);
  };
  return [...new Set(keysWithZeros.filter(isDamage).map(({ zeros }) => zeros))];
}

/** Whether the stored checksum is there and says that bytes changed. One with several zeros is itself the damage. */
function showsChange({ file, checksumHolds }: Snapshot, { endMark, end }: DamageMap): boolean {
  if (checksumHolds || endMark === undefined) return false;
  return file.read(endMark + 1, end - endMark - 1).filter(Boolean).length > CHECKSUM_SIZE - 3;
}

async function scanForDamage(snapshot: Snapshot, job: SalvageJob): Promise<DamageMap> {
  const { file, start, checksumHolds } = snapshot;
  const zeros = checksumHolds ? [] : [...zeroRuns(file, { start, end: file.end }, SECTOR_SIZE)];
  const first = await new RdbDamageScan(snapshot, zeros, [], job).run();
  const overwritten = overwrittenZeros(first, showsChange(snapshot, first), job.allowLoss);
  return overwritten.length === 0 ? first : new RdbDamageScan(snapshot, zeros, overwritten, job).run();
}

const idOf = (db: number, name: Buffer): string => `${db} ${name.toString('latin1')}`;

/** The edits that remove each gap, and put back what can be rebuilt of its keys. */
function closeGaps(snapshot: Snapshot, map: DamageMap, { account, keepPartial }: SalvageJob): Edit[] {
  const isChanged = showsChange(snapshot, map);
  const rebuiltKeys = new Set<string>();
  const rescue = (damaged: DamagedKey, mayHideRecords: boolean): Buffer[] => {
    const { key, reason, soundUpTo } = damaged;
    const db = map.databaseAt(key.start);
    // In a file that has changed, a flaw is damage, and members may be other than they were.
    const isAllThere = !mayHideRecords && key.integrity === 'flawed' && soundUpTo === key.end && !isChanged;
    const isWanted = (isAllThere || keepPartial) && !map.has(db, key.name) && !rebuiltKeys.has(idOf(db, key.name));
    const rebuilt = isWanted && rebuildKey(snapshot.file, snapshot.header, damaged);
    if (!rebuilt) {
      account.lose(db, key.name, reason);
      return [];
    }
    rebuiltKeys.add(idOf(db, key.name));
    const how = `${plural(rebuilt.members, 'member')}: ${reason}`;
    if (isAllThere) account.repair(key.start, `Rewrote the key ${quote(key.name)} in database ${db} with ${how}.`);
    if (!isAllThere || !snapshot.checksumHolds) account.doubt(db, key.name, `it was rebuilt from ${how}`);
    return [rebuilt.bytes];
  };
  return map.gaps.map(({ start, end, reason, mayHideRecords, damagedKeys }) => {
    const records = damagedKeys.flatMap((damaged) => rescue(damaged, mayHideRecords));
    if (end > start && (mayHideRecords || records.length === 0)) account.gap(start, end, reason);
    if (mayHideRecords) account.loseUnknown();
    return { start, end, bytes: Buffer.concat(records) };
  });
}

/** The edits that, of the whole keys with one name in one database, remove all but the last. */
async function removeRepeats({ file, header }: Snapshot, map: DamageMap, job: SalvageJob): Promise<Edit[]> {
  if (map.repeatedNames.size === 0) return [];
  const walk = new RecordWalk(file, header, job.signal);
  const latest = new Map<string, Extent>();
  const edits: Edit[] = [];
  const visit = ({ name, start, end }: KeyOutline): void => {
    const db = map.databaseAt(start);
    const earlier = latest.get(idOf(db, name));
    latest.set(idOf(db, name), { start, end });
    if (!earlier) return;
    edits.push(earlier);
    job.account.repair(earlier.start, `Dropped the key ${quote(name)} in database ${db} for its later record.`);
  };
  for (const { start, end } of map.kept) {
    await walk.follow(start, (record) => {
      if (record.kind === 'key' && map.repeatedNames.has(Slice.of(record.name))) visit(record);
      return record.end < end;
    });
  }
  return edits;
}

function refuseNewChecksum({ keysWithZeros }: DamageMap, { account }: SalvageJob): never {
  const suspects = keysWithZeros.slice(0, 3).map(({ key }) => quote(key.name));
  const hint = suspects.length > 0 ? ` Long runs of zeros lie in ${suspects.join(', ')}.` : '';
  const message = `${account.file}: the checksum shows that bytes changed, but not where, and every key still reads. Some value may be wrong, and a new checksum would hide that.${hint}`;
  throw new RdbkitError('refused', message, {
    remedy: 'Use another copy, or add --allow-loss to accept the values as they are.',
  });
}

/** For a snapshot that has lost its header: the oldest that has everything used, so that the most servers load it. */
function headerFor(used: DamageMap['used']): SnapshotHeader {
  const types = valueTypes(ANY_HEADER);
  const features = [...used].filter((one) => typeof one === 'string').filter(isFeature);
  const oldest = RELEASES.find((release) => features.every((feature) => has(release, feature))) ?? RELEASES[0];
  const versions = [...used].map((one) => (typeof one === 'number' && types[one]?.since) || 0);
  return headerOf(Math.max(oldest.header.version, ...versions));
}

export async function trailerFor(body: Seekable, header: SnapshotHeader, job: SalvageJob): Promise<Buffer> {
  const trailer = Buffer.alloc(1 + CHECKSUM_SIZE, OPCODE.EOF);
  if (!rdbHas(header, 'checksum')) return trailer.subarray(0, 1);
  let crc = 0n;
  let done = 0;
  for await (const chunk of body.chunks()) {
    job.signal?.throwIfAborted();
    crc = crc64(chunk, crc);
    done += chunk.length;
    reportProgress(job, 'sealing', done, body.end);
  }
  trailer.writeBigUInt64LE(crc64(trailer.subarray(0, 1), crc), 1);
  return trailer;
}

export async function salvageSnapshot(snapshot: Snapshot, job: SalvageJob): Promise<SalvagedSnapshot> {
  const { file, start, hasHeader, checksumHolds } = snapshot;
  const { account } = job;
  const map = await scanForDamage(snapshot, job);
  const { endMark, end } = map;
  const isExplained = !hasHeader || map.gaps.length > 0 || map.repeatedNames.size > 0;
  const isChangeUnexplained = !isExplained && showsChange(snapshot, map);
  if (isChangeUnexplained && !job.allowLoss) refuseNewChecksum(map, job);

  const header = hasHeader ? snapshot.header : headerFor(map.used);
  const selects = assignDatabases(map.runs, account);
  const closings = closeGaps({ ...snapshot, header }, map, job);
  const removals = await removeRepeats(snapshot, map, job);
  for (const { key } of map.keysWithZeros) map.doubt(key, 'it holds a long run of zeros');
  for (const { key, reason } of map.doubts) account.doubt(map.databaseAt(key.start), key.name, reason);
  if (map.used.size === 0 && !hasHeader) return { content: [], end, isEndKnown: false };

  const magic = formatHeader(header);
  if (!hasHeader) {
    account.assume(start, `The header is lost. It is now ${magic}, the oldest that has all the records found.`);
  }
  if (endMark === undefined) account.repair(end, 'Gave the snapshot a new end mark and checksum.');
  const caveat = isChangeUnexplained
    ? 'Bytes changed somewhere, so any value may be wrong. The snapshot was resealed as it stands.'
    : 'The checksum can no longer vouch for the keys that were kept: they are taken to be sound because they decode.';
  if (!checksumHolds) account.assume(endMark ?? end, caveat);

  const head = { start: file.start, end: Math.min(start + HEADER_SIZE, file.end), bytes: Buffer.from(magic) };
  const body = upTo(file, endMark ?? end, [head, ...closings, ...removals, ...selects]);
  const trailer = new MemoryContent(await trailerFor(body, header, job));
  return { content: [body, trailer], end, isEndKnown: endMark !== undefined };
}
