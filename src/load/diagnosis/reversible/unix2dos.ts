/**
 * Undoing unix2dos in a snapshot. It leaves a CRLF alone, so any CRLF may have been an LF. Three things choose:
 *
 * 1. The lengths say how many of each string's CRLFs are its own (readings.ts).
 * 2. Where that leaves a choice in a compressed or packed string, most choices do not decode.
 * 3. The checksum chooses among the rest. It is linear, so the effect of each choice is computed once.
 */

import { crc64, joinChecksums } from '../../../formats/rdb/crc64.js';
import { HEADER_SIZE, parseHeader, TYPE } from '../../../formats/rdb/format.js';
import { LZF } from '../../../formats/rdb/primitives.js';
import { MemoryContent, type Seekable } from '../../../io/content.js';
import { type Edit, type Extent, joined, Spliced, stretchOf } from '../../../io/spliced.js';
import { spool } from '../../../io/spool.js';
import type { SnapshotHeader } from '../../../model/server.js';
import { RecordWalk } from '../rdb/record-walk.js';
import { Window } from '../window.js';
import type { Search } from './accident.js';
import { CR, keepingOnly, mayBeAdded, subsets, withoutCrs } from './crlf.js';
import { bestReading, type Mixed } from './readings.js';
import { checksumsAt } from './snapshot-proof.js';

/** How many versions of one string are tried, and how many bytes they may come to. */
const MOST_VERSIONS = 20_000;
const MOST_BYTES_TRIED = 2 ** 28;
/** For each half of the search. The odds that one of 2^40 combinations has the right checksum by chance are 2^-24. */
const MOST_COMBINATIONS = 2 ** 20;
const MOST_GUESSES = 10_000;

/** What goes before a string to make it a key that the reader will check. */
const KEY_OPENINGS = {
  plain: [TYPE.STRING, 1, 0],
  listpack: [TYPE.LIST_QUICKLIST_2, 1, 0, 1, 2],
  ziplist: [TYPE.LIST_ZIPLIST, 1, 0],
  intset: [TYPE.SET_INTSET, 1, 0],
};

/** A string of the restored file that has several possible versions, of which it holds the first. */
interface Choice extends Extent {
  version(index: number): Buffer;
  /** For each version, its checksum XOR that of the first. */
  effects: bigint[];
}

function longLength(value: number): number[] {
  return [0x80, value >>> 24, value >>> 16, value >>> 8, value];
}

class Restoration {
  readonly choices: Choice[] = [];
  /** The strings that have several versions, whether or not all of those could be listed. */
  readonly guesses: Extent[] = [];
  /** Where the snapshot ends in the converted file, once that is known. */
  end: number | undefined;
  private combinations = 1;
  private size = 0;
  private readonly walk: RecordWalk;
  private readonly window: Window;

  constructor(
    private readonly file: Seekable,
    private readonly header: SnapshotHeader,
    private readonly search: Search,
  ) {
    this.walk = new RecordWalk(new MemoryContent(Buffer.alloc(0)), header, search.signal);
    this.window = new Window(file);
  }

  async *chunks(): AsyncGenerator<Buffer> {
    let done = 0;
    for await (const { end, mixed, isLast } of bestReading(this.file, this.header, this.search)) {
      let pieces: Buffer[] = [];
      let flushed = this.size;
      for (const string of [...mixed, undefined]) {
        const plain = withoutCrs(this.file, { start: done, end: string?.start ?? end }, (cr) => this.mayBeAdded(cr));
        for (const piece of plain) {
          pieces.push(piece);
          this.size += piece.length;
          if (this.size - flushed < 2 ** 20) continue;
          yield Buffer.concat(pieces);
          [pieces, flushed] = [[], this.size];
        }
        if (string) pieces.push(await this.restore(string));
        done = string?.end ?? end;
      }
      yield Buffer.concat(pieces);
      if (isLast) this.end = end;
    }
  }

  private mayBeAdded(cr: number): boolean {
    this.window.cover(cr - 1, 1);
    return this.window.byte(cr - 1) !== CR;
  }

  /** Returns the string's first version, and notes any others. */
  private async restore(string: Mixed): Promise<Buffer> {
    const bytes = this.file.read(string.start, string.end - string.start);
    const crs: number[] = [];
    for (let at = bytes.indexOf(CR); at >= 0; at = bytes.indexOf(CR, at + 1)) if (mayBeAdded(bytes, at)) crs.push(at);
    const own = string.own - (bytes.at(-1) === CR && this.endsInsideCrlf(string) ? 1 : 0);
    const versionWith = (kept: number[]): Buffer => keepingOnly(bytes, crs, kept);
    const start = this.size;
    this.size += bytes.length - (crs.length - own);
    if (own === crs.length) return bytes;
    if (own === 0) return versionWith([]);

    const { versions, isComplete } = await this.versionsThatDecode(string, subsets(crs, own), versionWith);
    const first = versionWith(versions[0]);
    if (versions.length === 1 && isComplete) return first;
    const extent = { start, end: this.size };
    if (this.guesses.length < MOST_GUESSES) this.guesses.push(extent);
    this.combinations *= isComplete ? versions.length : Infinity;
    if (this.combinations <= MOST_COMBINATIONS ** 2) {
      const effects = versions.map((kept) => crc64(versionWith(kept)) ^ crc64(first));
      this.choices.push({ ...extent, effects, version: (index) => versionWith(versions[index]) });
    }
    return first;
  }

  private endsInsideCrlf({ start, end }: Mixed): boolean {
    const from = Math.max(start, end - 2);
    return mayBeAdded(this.file.read(from, end + 1 - from), end - 1 - from);
  }

  /** If none decodes, the string is not what it was taken for, and all are possible. */
  private async versionsThatDecode(
    string: Mixed,
    all: Iterable<number[]>,
    versionWith: (kept: number[]) => Buffer,
  ): Promise<{ versions: number[][]; isComplete: boolean }> {
    const { packing = 'plain', plainSize } = string;
    const isOpaque = packing === 'plain' && plainSize === undefined;
    const most = Math.min(MOST_VERSIONS, Math.ceil(MOST_BYTES_TRIED / (string.end - string.start)));
    const tried: number[][] = [];
    const decoding: number[][] = [];
    const result = (isComplete: boolean) => ({ versions: decoding.length > 0 ? decoding : tried, isComplete });
    for (const kept of all) {
      // Once the checksum cannot choose any more, one version that decodes is as good as another.
      const isHopeless = this.combinations > MOST_COMBINATIONS ** 2;
      if (tried.length === (isHopeless ? Math.min(most, isOpaque ? 1 : 256) : most)) return result(false);
      tried.push(kept);
      if (isOpaque) continue;
      const bytes = versionWith(kept);
      const size = longLength(bytes.length);
      const sizes = plainSize === undefined ? size : [LZF, ...size, ...longLength(plainSize)];
      const window = Buffer.concat([Buffer.from([...KEY_OPENINGS[packing], ...sizes]), bytes]);
      await this.walk.follow(
        0,
        (record) => {
          if (record.kind === 'key' && record.integrity === 'whole') decoding.push(kept);
          return false;
        },
        { window },
      );
    }
    return result(true);
  }
}

/** The XOR of each combination of one effect from every list. The first list's index changes fastest. */
function combine(lists: bigint[][]): BigUint64Array {
  return lists.reduce((sums, effects) => {
    const more = new BigUint64Array(sums.length * effects.length);
    for (let at = 0; at < more.length; at++) more[at] = sums[at % sums.length] ^ effects[Math.floor(at / sums.length)];
    return more;
  }, new BigUint64Array(1));
}

/** The versions whose effects cancel the syndrome, found by meeting in the middle. */
function solve(choices: Choice[], syndrome: bigint, end: number): Edit[] | undefined {
  const halves: Choice[][] = [[], []];
  const sizeOf = (half: Choice[]): number => half.reduce((size, { effects }) => size * effects.length, 1);
  for (const choice of choices.toSorted((a, b) => b.effects.length - a.effects.length)) {
    halves[sizeOf(halves[0]) <= sizeOf(halves[1]) ? 0 : 1].push(choice);
  }
  if (halves.some((half) => sizeOf(half) > 4 * MOST_COMBINATIONS)) return undefined;
  const [left, right] = halves.map((half) =>
    combine(half.map((choice) => choice.effects.map((effect) => joinChecksums(effect, 0n, end - choice.end)))),
  );
  const both = new BigUint64Array(left.length + right.length);
  both.set(left);
  both.set(
    right.map((sum) => sum ^ syndrome),
    left.length,
  );
  const meeting = both
    .sort()
    .find((sum, at) => sum === both[at + 1] && left.includes(sum) && right.includes(sum ^ syndrome));
  if (meeting === undefined) return undefined;
  return [left.indexOf(meeting), right.indexOf(meeting ^ syndrome)].flatMap((combination, side) =>
    halves[side].map(({ start, end, effects, version }, index) => {
      const stride = sizeOf(halves[side].slice(0, index));
      return { start, end, bytes: version(Math.floor(combination / stride) % effects.length) };
    }),
  );
}

/**
 * The file with its snapshot restored and the rest as it is, unless the lengths cannot be made to fit. `guesses` are
 * the strings among whose versions the checksum could not choose.
 */
export async function undoUnix2dos(
  file: Seekable,
  search: Search,
): Promise<{ file: Seekable; guesses: Extent[] } | undefined> {
  const header = parseHeader(file.read(0, HEADER_SIZE));
  if (!header) return undefined;
  const restoration = new Restoration(file, header, search);
  const snapshot = await spool(restoration.chunks(), search.resources, 0, search.signal);
  const { end, choices, guesses } = restoration;
  if (end === undefined) return undefined;
  const syndrome = (await checksumsAt(snapshot, [snapshot.end], search))(snapshot.end);
  const edits = choices.length === guesses.length ? solve(choices, syndrome, snapshot.end) : undefined;
  const restored = joined([new Spliced(snapshot, edits ?? []), stretchOf(file, end)]);
  return { file: restored, guesses: edits ? [] : guesses };
}
