/**
 * Dividing a damaged collection into runs of sound members and the gaps between them. Debris seldom makes decoding
 * fail: it reads as an odd member or two, which swallow real ones, and then falls into step again. So a run ends at a
 * member that cannot be read, or that is unlike the others and has members like them inside it.
 */

import type { Seekable } from '../../../io/content.js';
import type { Extent } from '../../../io/spliced.js';
import { endsBeforeFill, runAround, SECTOR_SIZE, zeroRuns } from '../../../load/diagnosis/byte-runs.js';
import type { KeyOutline } from '../../../load/diagnosis/rdb/record-walk.js';
import { Window } from '../../../load/diagnosis/window.js';
import { BLOCK_SIZE } from '../gaps.js';
import { layoutOf, type Member, MemberReader } from './reader.js';
import { MemberShape } from './shape.js';

/** Members that follow one another without a fault. */
export interface MemberRun extends Extent {
  count: number;
  /** Set if the gap after it is a run of one byte, which shows exactly where the damage lies. */
  fill?: Extent;
}

/** So many members in a row, and like the others, are no chance. */
const RUN = 8;
/** Odd members are believed if this many can be read from the first of them on. */
const LOOKAHEAD = 16;
const MOST_ODD = 3;
/** Debris among the first members spoils the shape, and then keys that follow can pass for members for this long. */
const LOOKBACK = 256 * 1024;
/** No member opens with this many equal bytes. */
const LEAST_FILL = 16;

const isNode = ({ parts }: Member): boolean => parts[0].form === 'node';

export class MemberScan {
  readonly window: Window;
  readonly reader: MemberReader;
  /** The count that the key states, and where its first member starts. */
  readonly stated: number;
  readonly start: number;
  private shape: MemberShape;
  /** Where the first odd members that were believed begin. They may be the keys after the collection. */
  private firstOdd = Infinity;

  /** `overwritten` are the runs of zeros that are damage even where they decode. */
  constructor(
    private readonly file: Seekable,
    readonly key: KeyOutline,
    private readonly overwritten: readonly Extent[],
    signal?: AbortSignal,
  ) {
    this.window = new Window(file, signal);
    this.reader = new MemberReader(this.window, key, layoutOf(key) ?? []);
    this.shape = new MemberShape(this.window);
    const count = this.reader.length(this.reader.countAt);
    this.stated = count?.value ?? 0;
    this.start = count?.end ?? file.end;
  }

  /** Whether the stated number of members can be read, where they end, and an offset before which no later key begins. */
  async audit(): Promise<{ isWhole: boolean; end: number; soundUpTo: number }> {
    const { run, last } = await this.first(this.file.end);
    return {
      isWhole: run.count === this.stated,
      end: run.end,
      soundUpTo: Math.min(this.firstOdd, last?.start ?? this.start) - LOOKBACK,
    };
  }

  /** The runs of members before `limit`, where the next record starts. The first may be empty. */
  async runsBefore(limit: number): Promise<MemberRun[]> {
    let { run, last } = await this.first(limit);
    const runs = [run];
    // Without one member to go by, only nodes can be told from debris.
    while (run.end < limit && (runs[0].count > 0 || this.reader.hasNodes)) {
      // A field without an expiry opens with a zero, so the last byte of a fill may be sound.
      const from = Math.max((run.fill?.end ?? 0) - 1, (last && !isNode(last) ? last.start : run.end) + 1);
      const start = await this.search(from, limit, limit);
      if (start === undefined) break;
      // The last member may have lost its end, and taken the start of a later one for it.
      if (last && start < run.end) Object.assign(run, { end: last.start, count: run.count - 1 });
      ({ run, last } = await this.follow(start, limit, Infinity));
      runs.push(run);
    }
    return runs;
  }

  private first(limit: number): ReturnType<MemberScan['follow']> {
    this.shape = new MemberShape(this.window);
    return this.follow(this.start, limit, this.stated);
  }

  private async follow(start: number, limit: number, most: number): Promise<{ run: MemberRun; last?: Member }> {
    const { window, shape } = this;
    const run: MemberRun = { start, end: start, count: 0 };
    let last: Member | undefined;
    let believedUpTo = start + 1;
    let wasOdd = false;
    let oddCount = 0;
    while (run.count < most && run.end < limit) {
      if (!window.holds(run.end)) await window.moveTo(run.end);
      const member = this.read(run.end, limit);
      if (!member) break;
      const isOdd = !shape.fits(member);
      if (isOdd && member.start >= believedUpTo) {
        believedUpTo = await this.believe(member, last ?? member, limit, most - run.count);
        if (believedUpTo === member.start) break;
      }
      // A member is learnt once another has followed it, and odd ones only once they prove to be common.
      if (last && (!wasOdd || ++oddCount > MOST_ODD)) shape.learn(last);
      last = member;
      wasOdd = isOdd;
      run.end = member.end;
      run.count++;
    }
    if (last && run.count === 1) shape.learn(last);
    if (run.count === most || run.end >= limit) return { run, last };
    run.fill = this.fillAt(run.end, last?.start ?? start);
    if (!last || !run.fill || endsBeforeFill(last.end, run.fill)) return { run, last };
    return { run: { ...run, end: last.start, count: run.count - 1 } };
  }

  /** Where the odd members from this one on end, if they are real; otherwise where they start. */
  private async believe(odd: Member, previous: Member, limit: number, left: number): Promise<number> {
    const ahead = this.sequence(odd.start, limit, Math.min(LOOKAHEAD, left));

    const usual = ahead.findIndex((_, index) => ahead.slice(index, index + 2).every((next) => this.shape.fits(next)));
    const isCutShort = ahead.length < Math.min(LOOKAHEAD, left) && ahead.at(-1)?.end !== limit;
    if (isCutShort && (usual !== 1 || ahead.length < 3)) return odd.start;
    // Hashes and sets are saved in no order, so their members do not change their looks halfway.
    const isOrdered = this.key.type === 'zset' || this.key.type === 'list';
    if (usual < 0 && !isOrdered && ahead.length >= RUN && this.shape.isSettled) return odd.start;
    const end = ahead[usual]?.start ?? ahead[ahead.length - 1].end;
    const inStep = new Set(ahead.map(({ start }) => start));
    if ((await this.search(previous.start + 1, end, limit, inStep)) !== undefined) return odd.start;
    if (usual !== 1) this.firstOdd = Math.min(this.firstOdd, previous.start);
    return end;
  }

  /** The first offset before `to` from which members like the others follow. */
  private async search(from: number, to: number, limit: number, except?: Set<number>): Promise<number | undefined> {
    const { window, shape, reader } = this;
    for (let at = from; at < to; at++) {
      if (!window.holds(at)) await window.moveTo(at);
      const first = this.read(at, limit);
      if (!first || !shape.fits(first) || except?.has(at)) continue;
      if (isNode(first)) return at;
      // Only an element too large for a listpack is a plain node.
      if (reader.hasNodes && first.end - at < BLOCK_SIZE) continue;
      const members = this.sequence(at, limit, RUN);
      const odd = members.filter((member) => !shape.fits(member)).length;
      const isLong = members.length === RUN && odd <= 1 && shape.fits(members[1]);
      if (isLong || (odd === 0 && members.at(-1)?.end === limit) || (members[1] && isNode(members[1]))) return at;
    }
    return undefined;
  }

  private sequence(start: number, limit: number, most: number): Member[] {
    const members: Member[] = [];
    for (let next = this.read(start, limit); next; next = this.read(next.end, limit)) {
      if (members.push(next) === most) break;
    }
    return members;
  }

  private read(at: number, limit: number): Member | undefined {
    const member = this.opensFill(at) ? undefined : this.reader.read(at, limit);
    const isLarge = member && member.end - at > SECTOR_SIZE;
    return isLarge && this.overwritten.some(({ start, end }) => start < member.end && at < end - 1)
      ? undefined
      : member;
  }

  private opensFill(at: number): boolean {
    const byte = this.window.byte(at);
    // Text repeats characters of its own accord.
    if (byte === undefined || (byte >= 0x20 && byte < 0x7f)) return false;
    for (let next = at + 1; next < at + LEAST_FILL; next++) if (this.window.byte(next) !== byte) return false;
    return true;
  }

  /** The run of one byte that begins in the last member, or in the one that failed at `at`. */
  private fillAt(at: number, floor: number): Extent | undefined {
    if (this.opensFill(at)) return runAround(this.file, at, floor);
    const end = Math.min(this.reader.read(at, this.file.end)?.end ?? 0, at + SECTOR_SIZE);
    const [zeros] = zeroRuns(this.file, { start: at, end }, SECTOR_SIZE);
    return zeros;
  }
}
