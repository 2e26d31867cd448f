/**
 * Salvaging a snapshot that its checksum could not heal:
 *
 * 1. Survey it: find the holes, and on each side the records that can be trusted.
 * 2. If zeros lie inside keys that still decode, survey it again with those counted as damage.
 * 3. Decide which database the keys after each hole belong to.
 * 4. Write flawed keys afresh, and of repeated keys keep the last.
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
import type { Casualty, DamageMap } from './damage-map.js';
import { RdbDamageScan, type Snapshot, type Survey } from './damage-scan.js';
import { assignDatabases } from './databases.js';
import { mend } from './rebuild-key.js';

export interface SalvagedSnapshot {
  /** Empty if nothing of it remains. */
  content: Seekable[];
  /** Where it ends in the input, and whether that is at its own end mark. */
  end: number;
  isEndKnown: boolean;
}

/** LZF adds at most 1 byte in 32, so a server that compresses never stores a string with this share of zeros in a row. */
const COMPRESSIBLE_SHARE = 1 / 16;

/** The runs of zeros inside well-formed keys that are damage, and not a bitmap or the like. */
function condemn({ blanked, holes, isCompressed }: DamageMap, isChanged: boolean, allowLoss = false): Extent[] {
  const isSoleSuspect = isChanged && holes.length === 0 && new Set(blanked.map(({ blank }) => blank)).size === 1;
  const isDamage = ({ key, blank }: DamageMap['blanked'][number]): boolean => {
    if (key.fault !== undefined || coversSectors(blank) || blank.end > key.end + 3 || blank.start < key.valueStart - 1)
      return true;
    if (isSoleSuspect && (isCompressed || allowLoss)) return true;
    return isCompressed && blank.end - blank.start >= COMPRESSIBLE_SHARE * (key.end - key.start);
  };
  return [...new Set(blanked.filter(isDamage).map(({ blank }) => blank))];
}

/** Whether the stored checksum is there and says that bytes changed. One with several zeros is itself the damage. */
function showsChange({ file, isSealed }: Snapshot, { endMark, end }: Survey): boolean {
  if (isSealed || endMark === undefined) return false;
  return file.read(endMark + 1, end - endMark - 1).filter(Boolean).length > CHECKSUM_SIZE - 3;
}

async function survey(snapshot: Snapshot, job: SalvageJob): Promise<Survey> {
  const { file, start, isSealed } = snapshot;
  const blanks = isSealed ? [] : [...zeroRuns(file, { start, end: file.end }, SECTOR_SIZE)];
  const first = await new RdbDamageScan(snapshot, blanks, [], job).run();
  const walls = condemn(first.map, showsChange(snapshot, first), job.allowLoss);
  return walls.length === 0 ? first : new RdbDamageScan(snapshot, blanks, walls, job).run();
}

class Rebuild {
  readonly edits: Edit[] = [];
  private readonly map: DamageMap;
  /** Keys written afresh, by database and name. */
  private readonly mended = new Set<string>();

  constructor(
    private readonly snapshot: Snapshot,
    { map }: Survey,
    private readonly isChanged: boolean,
    private readonly job: SalvageJob,
  ) {
    this.map = map;
  }

  /** Removes each hole, and puts back what can be mended of its keys. */
  closeHoles(header: SnapshotHeader): void {
    const { account } = this.job;
    for (const { start, end, reason, isBlind, casualties } of this.map.holes) {
      const records = casualties.flatMap((casualty) => this.rescue(casualty, isBlind, header) ?? []);
      this.edits.push({ start, end, bytes: Buffer.concat(records) });
      if (end > start && (isBlind || records.length === 0)) account.gap(start, end, reason);
      if (isBlind) account.loseUnknown();
    }
  }

  private rescue({ key, reason, soundUpTo }: Casualty, isBlind: boolean, header: SnapshotHeader): Buffer | undefined {
    const { account, keepPartial } = this.job;
    const db = this.map.databaseAt(key.start);
    const id = `${db} ${key.name.toString('latin1')}`;
    // In a file that has changed, a flaw is damage, and members may be other than they were.
    const isAllThere = !isBlind && key.integrity === 'flawed' && soundUpTo === key.end && !this.isChanged;
    const isWanted = (isAllThere || keepPartial) && !this.map.has(db, key.name) && !this.mended.has(id);
    const extent = { start: key.start, end: soundUpTo ?? key.start };
    const mended = isWanted ? mend(this.snapshot.file, header, key.type, extent) : undefined;
    if (!mended) {
      account.lose(db, key.name, reason);
      return undefined;
    }
    this.mended.add(id);
    const members = plural(mended.members, 'member');
    if (isAllThere)
      account.repair(key.start, `Rewrote the key ${quote(key.name)} in database ${db} with ${members}: ${reason}.`);
    if (!isAllThere || !this.snapshot.isSealed)
      account.doubt(db, key.name, `it was rebuilt from ${members}: ${reason}`);
    return mended.bytes;
  }

  /** Of the whole keys with one name in one database, removes all but the last. */
  async removeRepeats(): Promise<void> {
    const { map, snapshot, job } = this;
    if (map.repeatedNames.size === 0) return;
    const walk = new RecordWalk(snapshot.file, snapshot.header, job.signal);
    const latest = new Map<string, Extent>();
    const visit = (key: KeyOutline, db: number): void => {
      if (!map.repeatedNames.has(Slice.of(key.name))) return;
      const id = `${db} ${key.name.toString('latin1')}`;
      const earlier = latest.get(id);
      latest.set(id, { start: key.start, end: key.end });
      if (!earlier) return;
      this.edits.push(earlier);
      job.account.repair(earlier.start, `Dropped the key ${quote(key.name)} in database ${db} for its later record.`);
    };
    for (const { start, end } of map.kept) {
      await walk.follow(start, (record) => {
        if (record.kind === 'key') visit(record, map.databaseAt(record.start));
        return record.end < end;
      });
    }
  }
}

function refuseToReseal({ blanked }: DamageMap, { account }: SalvageJob): never {
  const suspects = blanked.slice(0, 3).map(({ key }) => quote(key.name));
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

async function trailerFor(body: Seekable, header: SnapshotHeader, job: SalvageJob): Promise<Buffer> {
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
  const { file, start, hasHeader, isSealed } = snapshot;
  const { account } = job;
  const found = await survey(snapshot, job);
  const { map, endMark, end } = found;
  const isChanged = showsChange(snapshot, found);
  const isExplained = !hasHeader || map.holes.length > 0 || map.repeatedNames.size > 0;
  if (isChanged && !isExplained && !job.allowLoss) refuseToReseal(map, job);

  const header = hasHeader ? snapshot.header : headerFor(map.used);
  const selects = assignDatabases(map.spans, account);
  const rebuild = new Rebuild(snapshot, found, isChanged, job);
  rebuild.closeHoles(header);
  await rebuild.removeRepeats();
  const doubts = [...map.doubts, ...map.blanked.map(({ key }) => ({ key, reason: 'it holds a long run of zeros' }))];
  for (const { key, reason } of doubts) account.doubt(map.databaseAt(key.start), key.name, reason);

  if (map.used.size === 0 && !hasHeader) return { content: [], end, isEndKnown: false };
  if (!hasHeader)
    account.assume(
      start,
      `The header is lost. It is now ${formatHeader(header)}, the oldest that has all the records found.`,
    );
  if (endMark === undefined) account.repair(end, 'Gave the snapshot a new end mark and checksum.');
  if (isChanged && !isExplained)
    account.assume(
      endMark ?? end,
      'Bytes changed somewhere, so any value may be wrong. The snapshot was resealed as it stands.',
    );
  else if (!isSealed)
    account.assume(
      endMark ?? end,
      'The checksum can no longer vouch for the keys that were kept: they are taken to be sound because they decode.',
    );

  const head = {
    start: file.start,
    end: Math.min(start + HEADER_SIZE, file.end),
    bytes: Buffer.from(formatHeader(header)),
  };
  const body = upTo(file, endMark ?? end, [head, ...rebuild.edits, ...selects]);
  const trailer = new MemoryContent(await trailerFor(body, header, job));
  return { content: [body, trailer], end, isEndKnown: endMark !== undefined };
}
