/**
 * Reading a snapshot in which any CRLF may have been an LF. Each one forks the reading. A wrong reading takes the
 * bytes of a value for lengths and types, which are then impossible or unlike those seen so far, and it soon drops out.
 */

import { HEADER_SIZE } from '../../../formats/rdb/format.js';
import type { Seekable } from '../../../io/content.js';
import type { Extent } from '../../../io/spliced.js';
import type { SnapshotHeader } from '../../../model/server.js';
import { Window } from '../window.js';
import type { Search } from './accident.js';
import { addedCrs, CR } from './crlf.js';
import { layoutOf, type Span, type Step, type Tally } from './layout.js';
import { endOfSnapshotTest } from './snapshot-proof.js';

/** A stretch of the converted file in which `own` of the CRLFs are the original's. The lengths do not say which. */
export interface Mixed extends Extent, Pick<Span, 'packing' | 'plainSize'> {
  own: number;
}

interface History {
  last: Mixed;
  earlier: History | undefined;
  length: number;
}

interface Reading {
  offset: number;
  step: Step;
  /** In bits: how well the bytes have fitted their roles. */
  score: number;
  history: History | undefined;
}

/** A byte that the best reading has met in some role. */
type Lesson = [Tally, number];

/** A part of the chosen reading. The last one ends where the snapshot does. */
export interface Settled {
  end: number;
  mixed: Mixed[];
  isLast: boolean;
}

const MOST_READINGS = 96;
/** A reading this many bits behind the best is given up. */
const MARGIN = 128;
/** A choice that costs this many bits is not tried. */
const DEAREST_CHOICE = 32;
/** Of two readings in the same role at the same offset, one this many bits behind is given up. */
const CLEAR_LEAD = 8;
/** After this many choices the best reading is taken, so that memory stays bounded. */
const LONGEST_HISTORY = 20_000;
/** A value is tried with this many CRLFs of its own, and with all. */
const MOST_OWN = 40;
const LARGEST_VALUE = 64 * 2 ** 20;

function settled({ offset, history }: Reading, isLast: boolean): Settled {
  const mixed: Mixed[] = [];
  for (let link = history; link; link = link.earlier) mixed.push(link.last);
  return { end: offset, mixed: mixed.reverse(), isLast };
}

function withOwn({ score, history }: Reading, step: Step, last: Mixed, cost: number): Reading {
  const length = (history?.length ?? 0) + 1;
  return { offset: last.end, step, score: score - cost, history: { last, earlier: history, length } };
}

/** In bits, how unlikely it is that `own` of a value's line ends were CRLF: as in text if all were, else by chance. */
function costOf(own: number, all: number): number {
  if (own > 0 && own === all) return 4;
  let cost = 0;
  for (let index = 0; index < own; index++) cost += 8 - Math.log2((all - index) / (index + 1));
  // A few lines of text may well mix both kinds.
  return Math.max(0, all <= 16 ? Math.min(cost, 24) : cost);
}

/** Adds to `forks` each way to take the reading one step on. Only the best reading is given `lessons` to add to. */
function advance(
  reading: Reading,
  file: Seekable,
  window: Window,
  lessons: Lesson[] | undefined,
  forks: Reading[],
): void {
  const { offset: start, step, score, history } = reading;
  if (step === 'end' || start + ('size' in step ? step.size : 1) > file.end) return;
  if ('decide' in step) {
    const first = window.byte(start) ?? 0;
    const isCrlf = first === CR && addedCrs(window, start, 1).length > 0;
    const byte = isCrlf ? 0x0a : first;
    const next = step.decide(byte);
    const weigh = (byte: number): number => step.tally?.weigh(byte) ?? 0;
    if (next) forks.push({ offset: start + (isCrlf ? 2 : 1), step: next, score: score + weigh(byte), history });
    const afterCr = isCrlf && step.decide(CR);
    if (afterCr) forks.push(withOwn(reading, afterCr, { start, end: start + 1, own: 1 }, 8 - weigh(CR)));
    if (next && step.tally) lessons?.push([step.tally, byte]);
    return;
  }
  const { size, packing, plainSize, endings } = step;
  if (size > LARGEST_VALUE) return;
  const crs = addedCrs(window, start, size);
  const next = step.next();
  const fit = (end: number): number => {
    const last = window.byte(end - 1) ?? 0;
    if (packing !== 'listpack' && packing !== 'ziplist') return Math.max(-2, endings?.weigh(last) ?? 0);
    // Both end in this byte, and so does their compressed form.
    return last === 0xff ? 8 : -24;
  };
  const longest = start + size + crs.length;
  forks.push({ offset: longest, step: next, score: score + fit(longest), history });
  if (endings && size > 0) lessons?.push([endings, window.byte(longest - 1) ?? 0]);
  for (let added = crs.length - 1, within = crs.length; added >= 0; added--) {
    if (crs.length - added > MOST_OWN) added = 0;
    const end = start + size + added;
    while (crs[within - 1] >= end) within--;
    // A CR that ends the value is its own: the LF lies beyond.
    if (within - (crs[within - 1] === end - 1 ? 1 : 0) < added || within === added) continue;
    const own = within - added;
    const cost = (crs[within - 1] === end - 1 ? 8 + costOf(own - 1, within - 1) : costOf(own, within)) - fit(end);
    if (cost < DEAREST_CHOICE) forks.push(withOwn(reading, next, { start, end, own, packing, plainSize }, cost));
  }
}

/** Readings that have met again will fare alike, unless they disagree on how many members of a collection are left. */
function outdoes(better: Reading, { offset, step, score }: Reading): boolean {
  if (offset !== better.offset || typeof step === 'string' || typeof better.step === 'string') return false;
  const isSameRole =
    'tally' in step && 'tally' in better.step && step.tally !== undefined && step.tally === better.step.tally;
  return step === better.step || (isSameRole && score < better.score - CLEAR_LEAD);
}

/** Yields the best reading, part by part. It ends without a last part if none reaches the snapshot's end. */
export async function* bestReading(file: Seekable, header: SnapshotHeader, search: Search): AsyncGenerator<Settled> {
  const window = new Window(file, search.signal);
  const isEnd = endOfSnapshotTest(file);
  let live: Reading[] = [{ offset: HEADER_SIZE, step: layoutOf(header), score: 0, history: undefined }];
  let finished: Reading | undefined;
  const lessons: Lesson[] = [];
  let offset = 0;
  while (live.length > 0) {
    // The hindmost goes first, so that readings are compared over much the same bytes.
    let [hindmost] = live;
    let [best] = live;
    for (const reading of live) {
      if ((reading.offset - hindmost.offset || hindmost.score - reading.score) < 0) hindmost = reading;
      if (reading.score > best.score) best = reading;
    }
    if (best === hindmost && (best.history?.length ?? 0) > LONGEST_HISTORY && !finished) {
      yield settled(best, false);
      live = [{ ...best, history: undefined }];
      continue;
    }
    // The tallies learn only between offsets, so that readings which meet one byte in turn weigh it alike.
    if (hindmost.offset > offset) for (const [tally, byte] of lessons.splice(0)) tally.add(byte);
    ({ offset } = hindmost);
    if (!window.holds(hindmost.offset)) await window.moveTo(hindmost.offset);
    if (hindmost.step === 'end' && hindmost.score > (finished?.score ?? -Infinity) && isEnd(hindmost.offset)) {
      finished = hindmost;
    }
    const floor = Math.max(best.score, finished?.score ?? -Infinity) - MARGIN;
    live = live.filter((reading) => reading !== hindmost && reading.score > floor && !outdoes(hindmost, reading));
    advance(hindmost, file, window, hindmost === best ? lessons : undefined, live);
    if (live.length > MOST_READINGS) live = live.sort((a, b) => b.score - a.score).slice(0, MOST_READINGS);
  }
  if (finished) yield settled(finished, true);
}
