/**
 * Salvaging a snapshot (RDB) whose damage could not be undone:
 *
 * 1. Scan it for gaps (damage-scan.ts). If zeros lie inside keys that still decode, scan it again with those as damage.
 * 2. Find the sound members of the collections that the gaps cut into (members/).
 * 3. Decide which database the keys after each gap belong to (databases.ts), and keep each name once (repeats.ts).
 * 4. Cut the gaps out (close-gaps.ts), and name what is lost (lost-keys.ts) and in doubt (doubts.ts).
 * 5. Give it a header if it has none, and a new checksum.
 */

import { plural, quote } from '../../bytes/text.js';
import { crc64 } from '../../formats/rdb/crc64.js';
import { CHECKSUM_SIZE, formatHeader, HEADER_SIZE, OPCODE } from '../../formats/rdb/format.js';
import { valueTypes } from '../../formats/rdb/value-types.js';
import { has, headerOf, isFeature, RELEASES, rdbHas } from '../../formats/releases.js';
import { MemoryContent, type Seekable } from '../../io/content.js';
import { type Extent, upTo } from '../../io/spliced.js';
import { coversSectors, SECTOR_SIZE, zeroRuns } from '../../load/diagnosis/byte-runs.js';
import { ANY_HEADER } from '../../load/diagnosis/rdb/next-record.js';
import { RdbkitError } from '../../model/error.js';
import type { SnapshotHeader } from '../../model/server.js';
import { reportProgress, type SalvageJob } from '../account.js';
import { closeGaps, findPartialKeys } from './close-gaps.js';
import { RdbDamageScan } from './damage-scan.js';
import { assignDatabases } from './databases.js';
import { nameDoubts } from './doubts.js';
import type { DamageMap, Snapshot } from './gaps.js';
import { findRuns, lacksRoomFor } from './key-runs.js';
import { nameLosses } from './lost-keys.js';
import { withOrphanedExpiries } from './orphaned-expiries.js';
import { keepDistinct } from './repeats.js';
import { findSuspects } from './suspects.js';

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

function refuseNewChecksum({ keysWithZeros, doubts }: DamageMap, missing: number, { account }: SalvageJob): never {
  const suspects = [...doubts, ...keysWithZeros].slice(0, 3).map(({ key }) => quote(key.name));
  const hint = suspects.length > 0 ? ` Look first at ${suspects.join(', ')}.` : '';
  const gone = missing > 0 ? ` By the snapshot's own count, ${plural(missing, 'key is', 'keys are')} gone too.` : '';
  const message = `${account.file}: the checksum shows that bytes changed, but not where, and every key still reads. Some value may be wrong, and a new checksum would hide that.${gone}${hint}`;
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
  const isChanged = showsChange(snapshot, map);
  const partials = await findPartialKeys(snapshot, map, isChanged, job);
  const { runs, names } = await findRuns(snapshot, map, job);
  const { edits: selects, stated } = assignDatabases(runs, isChanged, account);
  const kept = await keepDistinct(snapshot, map, { runs, names }, job);
  const isChangeUnexplained = isChanged && hasHeader && map.gaps.length === 0 && kept.dropped.length === 0;
  if (isChangeUnexplained) map.doubts.unshift(...(await findSuspects(snapshot, job)));
  if (isChangeUnexplained && !job.allowLoss) {
    const missing = [...stated].reduce((sum, [db, keys]) => sum + Math.max(0, keys - (kept.counts.get(db) ?? 0)), 0);
    refuseNewChecksum(map, missing, job);
  }

  const header = hasHeader ? snapshot.header : headerFor(map.used);
  const closed = closeGaps(snapshot, { map, partials, isChanged }, runs, kept, job);
  const hasData = kept.counts.size > 0 || map.used.has('function');
  await nameLosses(snapshot, { ...closed, stated }, kept, map.plausibility, job);
  account.lacksBytes ||= lacksRoomFor(account.missingKeys, runs, map.gaps);
  await nameDoubts(snapshot, map, runs, kept, job);

  if (!hasData && (map.gaps.length > 0 || !hasHeader)) return { content: [], end, isEndKnown: endMark !== undefined };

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
  const body = upTo(file, endMark ?? end, [
    head,
    ...withOrphanedExpiries(file, [...closed.edits, ...kept.dropped]),
    ...selects,
  ]);
  const trailer = new MemoryContent(await trailerFor(body, header, job));
  return { content: [body, trailer], end, isEndKnown: endMark !== undefined };
}
