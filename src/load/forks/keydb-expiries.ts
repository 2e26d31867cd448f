/**
 * KeyDB stores the expiry of a member after its key, as two aux fields: the member, and a time in Unix milliseconds.
 * This holds a key back until those have come, and then gives each member its expiry. A sorted set's members can have
 * none, so theirs become the key's metadata (formats/forks/own-data.ts).
 */
import type { Int64 } from '../../bytes/int64.js';
import { parseInteger } from '../../bytes/numbers.js';
import { Slice } from '../../bytes/slice.js';
import { EXPIRING_MEMBER, MEMBER_EXPIRY } from '../../formats/forks/identify.js';
import { ownType } from '../../formats/forks/own-data.js';
import { OPCODE } from '../../formats/rdb/format.js';
import type { Cursor } from '../../io/cursor.js';
import { type Item, Key } from '../../model/key.js';
import { Relay } from '../../model/relay.js';
import type { ModuleAux, Sink } from '../../model/sink.js';

/** A file that may as well be Redis's is not worth more memory than this for one key. */
const MOST_HELD_IN_DOUBT = 32 << 20;
const MEMBER_OVERHEAD = 200;

interface HeldKey {
  key: Key;
  /** The second is a field's value or a score. */
  members: [name: Buffer, content?: Buffer | number][];
  size: number;
  /** By the member, as Latin-1. */
  expiries: Map<string, Int64>;
}

export class KeyDbExpiries extends Relay {
  private held: HeldKey | undefined;
  private member: string | undefined;
  /** Whether the last key could have expiring members, but was too large to hold. */
  private isPassedOver = false;
  /** While the rest of such a key comes: the Key that `next` has for it, and whether it wants the value. */
  private begun: Key | undefined;
  private isWanted = true;

  /** `cursor` is the reader's. `isCertain` says that KeyDB is known to have written the file. */
  constructor(
    next: Sink,
    private readonly cursor: Cursor,
    private isCertain: boolean,
    private readonly onNote?: (note: string) => void,
  ) {
    super(next);
  }

  override keyStart(key: Key): boolean {
    this.release();
    this.isPassedOver = false;
    const { type, stored } = key;
    // Where the next byte can be seen, most keys need not wait.
    const isComplete = stored && stored.end < this.cursor.end && stored.buffer[stored.end] !== OPCODE.AUX;
    if (isComplete || (type !== 'hash' && type !== 'set' && type !== 'zset')) return this.next.keyStart(key);
    const { name, ...rest } = key;
    const copy = Object.assign(new Key(), rest, { stored: undefined, size: 0 });
    copy.name.assign(name);
    this.held = { key: copy, members: [], size: 0, expiries: new Map() };
    return true;
  }

  override valueSink(): Sink {
    return this.held ? this : this.next.valueSink();
  }

  override element(value: Slice, expireAt: Int64 | undefined): void {
    if (this.held) this.hold(this.held, value);
    else if (this.isWanted) this.next.element(value, expireAt);
  }

  override scored(member: Slice, score: number): void {
    if (this.held) this.hold(this.held, member, score);
    else if (this.isWanted) this.next.scored(member, score);
  }

  override field(name: Slice, value: Slice, expireAt: Int64 | undefined): void {
    if (!this.held) {
      if (this.isWanted) this.next.field(name, value, expireAt);
      return;
    }
    if (expireAt !== undefined) this.held.expiries.set(name.latin1(), expireAt);
    this.hold(this.held, name, value.copy());
  }

  override keyEnd(key: Key): void {
    this.isWanted = true;
    const own = this.held?.key ?? this.begun;
    this.begun = undefined;
    if (own) Object.assign(own, { size: key.size, integrity: key.integrity });
    if (!this.held) this.next.keyEnd(own ?? key);
  }

  /** The times are passed on, since they show who wrote the file. A member is only if it has not got its expiry. */
  override aux(name: Slice, value: Slice): void {
    const field = name.latin1();
    if (field === EXPIRING_MEMBER) {
      this.member = value.latin1();
      if (!this.isPassedOver) return;
      if (!this.isCertain) this.onNote?.("A very large key has KeyDB's member expiries, which are left out.");
    } else if (field === MEMBER_EXPIRY) {
      const time = parseInteger(value.buffer, value.start, value.end);
      if (this.member !== undefined && time !== undefined) this.held?.expiries.set(this.member, time);
      this.member = undefined;
      this.isCertain = true;
    } else this.release();
    this.next.aux(name, value);
  }

  override selectDb(db: number): void {
    this.release();
    this.next.selectDb(db);
  }

  override moduleAux(aux: ModuleAux): void {
    this.release();
    this.next.moduleAux(aux);
  }

  override snapshotEnd(checksum: 'valid' | 'wrong' | 'absent', end: number): void {
    this.release();
    this.next.snapshotEnd(checksum, end);
  }

  /** Passes on the key that is waiting for expiries, if there is one. */
  release(): void {
    const { held } = this;
    if (!held || held.key.size === 0) return;
    this.begin(held);
    this.next.keyEnd(held.key);
  }

  private hold(held: HeldKey, name: Slice, content?: Buffer | number): void {
    held.members.push([name.copy(), content]);
    held.size += MEMBER_OVERHEAD + name.length + (Buffer.isBuffer(content) ? content.length : 0);
    if (this.isCertain || held.size <= MOST_HELD_IN_DOUBT) return;
    this.isPassedOver = true;
    this.begun = held.key;
    this.isWanted = this.begin(held);
  }

  /** Emits the key's start and the members that are held. Returns whether the value is wanted. */
  private begin({ key, members, expiries }: HeldKey): boolean {
    this.held = undefined;
    const expiryOf = (name: Buffer): Int64 | undefined =>
      expiries.size === 0 ? undefined : expiries.get(name.toString('latin1'));
    if (key.type === 'zset') {
      const items = members
        .filter(([name]) => expiryOf(name) !== undefined)
        .sort(([a], [b]) => a.compare(b))
        .flatMap(([name]): Item[] => [
          { kind: 'string', value: name },
          { kind: 'signed', value: expiryOf(name) as Int64 },
        ]);
      if (items.length > 0) key.metadata = [{ ...ownType('keydb-member-expiry'), flags: 1, items }];
    }
    if (!this.next.keyStart(key)) return false;
    const target = this.next.valueSink();
    for (const [name, content] of members) {
      if (content === undefined) target.element(Slice.of(name), expiryOf(name));
      else if (typeof content === 'number') target.scored(Slice.of(name), content);
      else target.field(Slice.of(name), Slice.of(content), expiryOf(name));
    }
    return true;
  }
}
