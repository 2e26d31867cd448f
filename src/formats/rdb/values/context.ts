/** What the readers of all value types share: the key being read, where it goes, and reusable scratch space. */

import { FingerprintSet } from '../../../bytes/fingerprint-set.js';
import { Slice } from '../../../bytes/slice.js';
import { quote } from '../../../bytes/text.js';
import { type Cursor, repeat, runUntilShort, type Steps } from '../../../io/cursor.js';
import type { Fault, FindingCode } from '../../../model/finding.js';
import type { Key } from '../../../model/key.js';
import type { Sink } from '../../../model/sink.js';
import { Damage } from '../damage.js';
import { type CollectionType, type Entries, UNKNOWN_COUNT } from '../packed/entries.js';
import { Intset } from '../packed/intset.js';
import { Listpack } from '../packed/listpack.js';
import { Ziplist } from '../packed/ziplist.js';
import { Zipmap } from '../packed/zipmap.js';
import { readLength, StoredString } from '../primitives.js';
import { RepeatFinder } from '../repeat-finder.js';

/**
 * Reads a value from the cursor, starting in the same step as its key's name. Returns the steps that remain, if any.
 */
export type ValueReader = (value: ValueContext) => Steps | undefined;

/** The table for this many members no longer fits in the processor's cache. */
const MANY = 20_000;

export type Container = 'listpack' | 'ziplist' | 'intset' | 'zipmap';

export type ValueFault = Pick<Fault, 'code' | 'severity'> & { reason: string };

export class ValueContext {
  /** Whether `keyStart` has been emitted, and what it answered. */
  begun = false;
  wanted = false;
  /** Whether the index has vouched for the value, so that its members need not be compared. */
  isVouched = false;
  /** Where the elements of a wanted value go. */
  target: Sink;
  /** The first thing found wrong with this value; an error displaces a warning. */
  complaint: ValueFault | undefined = undefined;

  readonly first = new StoredString();
  readonly second = new StoredString();
  readonly name = new Slice();
  readonly text = new Slice();
  readonly listpack = new Listpack();
  private readonly ziplist = new Ziplist();
  private readonly intset = new Intset();
  private readonly zipmap = new Zipmap();
  /** The fields of each hash template, by its id. */
  readonly templates = new Map<number, Slice[]>();
  readonly members = new FingerprintSet();
  /** In its place while a large collection is read. */
  private manyMembers: RepeatFinder | undefined = undefined;
  private noun = '';

  constructor(
    readonly cursor: Cursor,
    public sink: Sink,
    public key: Key,
  ) {
    this.target = sink;
  }

  reset(): void {
    this.begun = false;
    this.wanted = false;
    this.isVouched = false;
    this.complaint = undefined;
    this.manyMembers = undefined;
  }

  /** Emits `keyStart` if that is still to do. It waits for the first element, because servers skip an empty key. */
  begin(): boolean {
    if (!this.begun) {
      this.begun = true;
      this.wanted = this.sink.keyStart(this.key);
      if (this.wanted) this.target = this.sink.valueSink();
    }
    return this.wanted;
  }

  /** Notes a member, which must not have been seen since `members` was cleared. */
  distinct(member: Slice, noun: 'member' | 'field'): Slice {
    if (this.isVouched) return member;
    this.noun = noun;
    if (this.manyMembers) this.manyMembers.note(member, 0, 0);
    else if (!this.members.add(member)) this.repeated(member);
    return member;
  }

  /** Straight after a container is opened: whether it is already known to be a sound collection of this type. */
  isSound(entries: Entries, type: CollectionType): boolean {
    return this.isVouched || entries.passesPrecheck(type);
  }

  private repeated(member: Slice): void {
    this.flaw('rdb-repeated-member', `it repeats the ${this.noun} ${quote(member)}`);
  }

  /** Something is wrong, but every member can still be read. */
  flaw(code: FindingCode, reason: string): void {
    if (this.key.integrity !== 'whole') return;
    this.key.integrity = 'flawed';
    this.complaint = { code, severity: 'error', reason };
  }

  warn(code: FindingCode, reason: string): void {
    this.complaint ??= { code, severity: 'warning', reason };
  }

  /** Takes what was thrown from inside a stored string. Its content is lost, but the file goes on after it. */
  contain(thrown: unknown): void {
    if (!(thrown instanceof Damage)) throw thrown;
    this.begin();
    if (this.key.integrity === 'incomplete') return;
    this.key.integrity = 'incomplete';
    this.complaint = { code: thrown.code, severity: 'error', reason: thrown.reason };
  }

  /** Reads a stored string as a packed container, and hands that to `walk`. */
  packed(container: Container, walk: (value: ValueContext, entries: Entries) => void): undefined {
    const blob = this.first.locate(this.cursor);
    try {
      const entries = this.entriesOf(container).open(blob);
      this.members.clear();
      if (!this.begun) {
        this.key.blobSize = blob.length;
        this.key.blobEntries = entries.expected < UNKNOWN_COUNT ? entries.expected : 0;
      }
      walk(this, entries);
    } catch (thrown) {
      this.contain(thrown);
    }
  }

  private entriesOf(container: Container): Entries {
    if (container === 'listpack') return this.listpack;
    return container === 'intset' ? this.intset : container === 'ziplist' ? this.ziplist : this.zipmap;
  }

  /**
   * Reads a count, which ends the current step, and then runs `step` that many times. Returns what is left to do if the
   * window ends first. Most values are small, and this spares them a generator.
   */
  counted(step: () => void): Steps | undefined {
    const { cursor } = this;
    const count = readLength(cursor);
    cursor.commit();
    this.members.clear();
    if (count > MANY && !this.isVouched) return this.many(count, step);
    const left = runUntilShort(cursor, count, step);
    return left === 0 ? undefined : repeat(cursor, left, step);
  }

  private *many(count: number, step: () => void): Steps {
    const finder = new RepeatFinder((member) => this.repeated(member));
    this.manyMembers = finder;
    finder.expect(count);
    yield* repeat(this.cursor, count, step);
    finder.settle();
  }

  /** The bytes of a located string if the sink wants them; otherwise it is only checked. */
  ifWanted(string: StoredString): Slice | undefined {
    if (this.begin()) return string.borrow();
    string.verify();
    return undefined;
  }
}
