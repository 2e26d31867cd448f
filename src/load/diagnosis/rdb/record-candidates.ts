/** The offsets whose first bytes could open a record. This is cheap to see, and rules out nearly all. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { OPCODE, parseHeader } from '../../../formats/rdb/format.js';
import { INT_8, LENGTH_64, LZF } from '../../../formats/rdb/primitives.js';
import { CHUNK_SIZE, type Seekable } from '../../../io/content.js';
import { isLikelyTime, isText, type Plausibility } from './plausibility.js';

const LONGEST_NAME = 1024;
/** How far past the scanned part a window reaches, so that most tries need no read. */
const OVERLAP = 64 * 1024;

export class RecordCandidates {
  /** The bytes around the last offset found, and the offset of the first. */
  window: Buffer = Buffer.alloc(0);
  base = 0;

  constructor(
    private readonly file: Seekable,
    private readonly isType: readonly boolean[],
    private readonly plausibility: Plausibility,
    private readonly signal?: AbortSignal,
  ) {}

  /** The next candidate, or one of `known`, or else `to`. Before `near` any name passes; then only a likely one. */
  async next(from: number, near: number, known: ReadonlySet<number>, to = this.file.end): Promise<number> {
    for (let offset = from; offset < to;) {
      if (offset < this.base || offset >= this.base + Math.min(this.window.length, CHUNK_SIZE)) {
        await nextTurn();
        this.signal?.throwIfAborted();
        this.base = Math.max(offset - 1, this.file.start);
        this.window = this.file.read(this.base, CHUNK_SIZE + OVERLAP);
      }
      const { base } = this;
      const end = Math.min(this.window.length, CHUNK_SIZE, to - base);
      for (let at = offset - base; at < end; at++) {
        if (this.couldOpenRecord(at, base + at < near) || (known.size > 0 && known.has(base + at))) return base + at;
      }
      offset = base + end;
    }
    return to;
  }

  private couldOpenRecord(at: number, isNear: boolean): boolean {
    const { window } = this;
    const byte = window[at];
    if (this.isType[byte]) return this.couldBeName(at + 1, isNear);
    // R…S and V…E: the header of a snapshot that is stored in a value.
    if (byte === 0x52 || byte === 0x56)
      return window[at + 4] === (byte === 0x52 ? 0x53 : 0x45) && !!parseHeader(window, at);
    if (byte < OPCODE.FUNCTION || at + 10 > window.length) return false;
    switch (byte) {
      case OPCODE.EXPIRETIME_MS:
        return window[at + 8] === 0 && (isNear || isLikelyTime(window.readUIntLE(at + 1, 6)));
      case OPCODE.IDLE:
      case OPCODE.FREQ:
        return isNear || this.plausibility.hasEvictionData ? this.couldFollowEvictionData(at + 2, isNear) : false;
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
  private couldFollowEvictionData(at: number, isNear: boolean): boolean {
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
    return isNear || this.plausibility.admits(window, start, end);
  }
}
