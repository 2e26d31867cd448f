/**
 * What `--keep-partial` keeps of a damaged collection: its head, a new count, and the members that are sound, copied as
 * they stand. A server refuses a repeated member and a stream out of order, so those are left out.
 */

import { FingerprintSet } from '../../../bytes/fingerprint-set.js';
import type { Slice } from '../../../bytes/slice.js';
import { StoredString } from '../../../formats/rdb/primitives.js';
import { RecordBuffer } from '../../../formats/rdb/write/primitives.js';
import { Cursor } from '../../../io/cursor.js';
import type { Edit, Extent } from '../../../io/spliced.js';
import type { SnapshotHeader } from '../../../model/server.js';
import { compareIds, type StreamId } from '../../../model/stream.js';
import { BLOCK_SIZE, NEARBY } from '../gaps.js';
import type { Member } from './reader.js';
import type { MemberRun, MemberScan } from './scan.js';
import { streamEnd } from './stream-end.js';

export interface PartialKey extends Extent {
  /** These turn the extent into a record that loads. */
  edits: Edit[];
  /** The stretches between its runs of members. */
  gaps: Extent[];
  /** How many elements it has, and had if that is known. */
  kept: number;
  stated: number | undefined;
  /** The members beside a gap, of which the damage may have changed a part. */
  edges: Buffer[];
  /** Whether it is a stream that has lost its consumer groups. */
  lacksGroups: boolean;
}

const sizeOf = (runs: readonly Extent[]): number => runs.reduce((sum, { start, end }) => sum + end - start, 0);

/** Whether the run lies between two nearby gaps that may be the ends of an old block. */
function isBetweenSeams(runs: readonly MemberRun[], index: number): boolean {
  const { start, end, fill } = runs[index];
  return index > 0 && index < runs.length - 1 && end - start <= NEARBY && !fill && !runs[index - 1].fill;
}

/**
 * Whether the runs after the first are of the same collection. A gap can take the end of one and the head of the next,
 * and then the members that the count says are missing do not match the room that the gaps leave for them.
 */
function belongTogether(all: readonly MemberRun[], stated: number): boolean {
  const runs = all.filter((run, index) => !isBetweenSeams(all, index) || run.end - run.start > 4 * BLOCK_SIZE);
  const count = runs.reduce((sum, run) => sum + run.count, 0);
  const average = sizeOf(runs) / count;
  const gapSize = runs[runs.length - 1].end - runs[0].start - sizeOf(runs);
  const missing = stated - count;
  // That a long tail should nearly make up the count is no chance. An old block may have added to it.
  if (sizeOf(runs.slice(1)) > 4 * Math.max(gapSize, BLOCK_SIZE)) return missing >= -2 - BLOCK_SIZE / average;
  return missing >= -2 - stated / 50 && gapSize <= 2 * average * (missing + 3);
}

class MemberChoice {
  readonly removed: Extent[] = [];
  count = 0;
  elements = 0;
  firstId: StreamId | undefined;
  lastId: StreamId | undefined;
  private readonly names = new FingerprintSet();
  private readonly string = new StoredString();

  constructor(private readonly scan: MemberScan) {}

  nameOf({ name }: Member): Slice | undefined {
    return name && this.string.read(new Cursor(this.scan.window.slice(name.start, name.end - name.start)));
  }

  async visit({ start, end }: Extent, visit: (member: Member) => void): Promise<void> {
    const { window, reader } = this.scan;
    for (let at = start; at < end;) {
      if (!window.holds(at)) await window.moveTo(at);
      const member = reader.read(at, end) as Member;
      visit(member);
      at = member.end;
    }
  }

  /** Whether a run between two nearby gaps is an old block: it repeats members, or is short and has no names to tell by. */
  async isOld(run: MemberRun): Promise<boolean> {
    let isOld = false;
    await this.visit(run, (member) => {
      const name = this.nameOf(member);
      isOld ||= name ? this.names.has(name) : run.end - run.start <= 4 * BLOCK_SIZE;
    });
    return isOld;
  }

  /** Whether the run holds stream nodes that belong before those of the next. */
  isInOrder(run: MemberRun, next: MemberRun): boolean {
    const { reader } = this.scan;
    let last = reader.read(run.start, run.end);
    while (last?.ids && last.end < run.end) last = reader.read(last.end, run.end);
    const nextIds = reader.read(next.start, next.end)?.ids;
    return last?.ids !== undefined && nextIds !== undefined && compareIds(last.ids[1], nextIds[0]) < 0;
  }

  offer(member: Member): void {
    const name = this.nameOf(member);
    const isLate = member.ids && this.lastId && compareIds(member.ids[0], this.lastId) <= 0;
    if (isLate || (name && !this.names.add(name))) {
      this.removed.push({ start: member.start, end: member.end });
      return;
    }
    this.count++;
    this.elements += member.elements;
    this.firstId ??= member.ids?.[0];
    this.lastId = member.ids?.[1];
  }
}

/** Of two members with one name, the one further from a gap stands: the other may come from an old block. */
async function choose(runs: readonly MemberRun[], choice: MemberChoice): Promise<Buffer[]> {
  const isIsland = (run: MemberRun, index: number): boolean =>
    isBetweenSeams(runs, index) && !choice.isInOrder(run, runs[index + 1]);
  const edges: Buffer[] = [];
  const near: Member[] = [];
  for (const [index, run] of runs.entries()) {
    if (isIsland(run, index)) continue;
    await choice.visit(run, (member) => {
      const fromGap = Math.min(index > 0 ? member.start - run.start : Infinity, run.end - member.end);
      if (member.name && fromGap < BLOCK_SIZE) near.push(member);
      else choice.offer(member);
      const isFirst = index > 0 && member.start === run.start && member.start < (runs[index - 1].fill?.end ?? Infinity);
      const isLast = member.end === run.end && !run.fill && index < runs.length - 1;
      const name = (isFirst || isLast) && choice.nameOf(member);
      if (name) edges.push(name.copy());
    });
  }
  for (const member of near) choice.offer(member);
  for (const run of runs.filter(isIsland)) {
    if (await choice.isOld(run)) choice.removed.push(run);
    else await choice.visit(run, (member) => choice.offer(member));
  }
  return edges;
}

/** `limit` is where the next record starts. Undefined if no member is left. */
export async function partialKey(
  scan: MemberScan,
  limit: number,
  header: SnapshotHeader,
): Promise<PartialKey | undefined> {
  const { key, reader, stated } = scan;
  const found = await scan.runsBefore(limit);
  const runs = found.length > 1 && !belongTogether(found, stated) ? found.slice(0, 1) : found;
  const choice = new MemberChoice(scan);
  const edges = await choose(runs, choice);
  if (choice.count === 0) return undefined;

  const count = new RecordBuffer();
  count.length(choice.count);
  const gaps = runs.slice(1).map((run, index) => ({ start: runs[index].end, end: run.start }));
  const edits = [
    { start: reader.countAt, end: scan.start, bytes: Buffer.from(count.take()) },
    ...gaps,
    ...choice.removed,
  ];
  const { end } = runs[runs.length - 1];
  const partial = { start: key.start, end, edits, gaps, kept: choice.elements, edges, lacksGroups: false };
  const { firstId, lastId, elements } = choice;
  if (!firstId || !lastId) return { ...partial, stated: reader.hasNodes ? undefined : stated };
  const rest = await streamEnd(scan, header, { start: end, end: limit }, { length: elements, firstId, lastId });
  return { ...partial, ...rest, edits: [...edits, ...rest.edits] };
}
