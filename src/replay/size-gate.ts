/**
 * `--larger-than`. A key's size is that of its data, so that it is the same in every layout and encoding: the bytes of
 * its strings, members, fields and values, with 8 for a score or a module's number and 16 for a stream entry's id.
 */
import { copyBytes } from '../bytes/bytes.js';
import type { Int64 } from '../bytes/int64.js';
import { Slice } from '../bytes/slice.js';
import type { Command } from '../model/command.js';
import { type Item, Key } from '../model/key.js';
import { Relay } from '../model/relay.js';
import type { Sink } from '../model/sink.js';
import type { StreamGroup, StreamId, StreamIdmp, StreamState } from '../model/stream.js';

const NUMBER_SIZE = 8;
const ID_SIZE = 16;

/** Copies of Slices, side by side outside the JavaScript heap. */
class HeldSlices {
  private bytes: Buffer = Buffer.allocUnsafeSlow(1 << 12);
  private readonly ends: number[] = [];
  private length = 0;
  private size = 0;
  private taken = 0;

  add({ buffer, start, end }: Slice): void {
    const size = this.size + end - start;
    if (size > this.bytes.length) this.bytes = Buffer.concat([this.bytes.subarray(0, this.size)], 2 * size);
    this.ends[this.length++] = this.size = copyBytes(buffer, start, end, this.bytes, this.size);
  }

  /** In the order in which they were added. */
  take(): Slice {
    return new Slice().set(this.bytes, this.ends[this.taken - 1] ?? 0, this.ends[this.taken++]);
  }

  clear(): void {
    this.length = this.size = this.taken = 0;
  }
}

/** What goes with an element's Slices: its expiry, score or index. Anything rarer is held as the call that repeats it. */
type Detail = Int64 | undefined | (() => void);

/** Holds the start of each value until it proves larger than `limit`. Only then is the key announced. */
export class SizeGate extends Relay {
  private key = new Key();
  private size = 0;
  private state: 'held' | 'wanted' | 'declined' = 'held';
  private readonly slices = new HeldSlices();
  private details: Detail[] = [];

  constructor(
    next: Sink,
    private readonly limit: number,
    private readonly onTooSmall: () => void,
  ) {
    super(next);
  }

  override keyStart(key: Key): boolean {
    this.key = key;
    this.size = 0;
    this.state = 'held';
    this.slices.clear();
    if (this.details.length > 0) this.details = [];
    return true;
  }

  override string(value: Slice): void {
    if (this.passes(value.length)) this.next.string(value);
  }

  override element(value: Slice, expireAt: Int64 | undefined): void {
    if (this.passes(value.length)) this.next.element(value, expireAt);
    else this.hold(expireAt, value);
  }

  override scored(member: Slice, score: number): void {
    if (this.passes(member.length + NUMBER_SIZE)) this.next.scored(member, score);
    else this.hold(score, member);
  }

  override field(name: Slice, value: Slice, expireAt: Int64 | undefined): void {
    if (this.passes(name.length + value.length)) this.next.field(name, value, expireAt);
    else this.hold(expireAt, name, value);
  }

  override cell(index: Int64, value: Slice): void {
    if (this.passes(value.length)) this.next.cell(index, value);
    else this.hold(index, value);
  }

  override streamEntry(id: StreamId, fields: readonly Slice[]): void {
    const { length } = fields;
    if (this.passes(fields.reduce((sum, field) => sum + field.length, ID_SIZE))) this.next.streamEntry(id, fields);
    else if (this.state === 'held') {
      for (const field of fields) this.slices.add(field);
      this.hold(() =>
        this.next.streamEntry(
          id,
          Array.from({ length }, () => this.slices.take()),
        ),
      );
    }
  }

  override streamState(state: StreamState): void {
    this.offer(0, () => this.next.streamState(state));
  }

  override streamGroup(group: StreamGroup): void {
    this.offer(0, () => this.next.streamGroup(group));
  }

  override streamIdmp(idmp: StreamIdmp): void {
    this.offer(0, () => this.next.streamIdmp(idmp));
  }

  override item(item: Item): void {
    this.offer(item.kind === 'string' ? item.value.length : NUMBER_SIZE, () => this.next.item(item));
  }

  override moduleCommand(command: Command): void {
    const own = command.clone();
    // All but its name and its key.
    this.offer(own.end(own.count - 1) - own.end(1), () => this.next.moduleCommand(own));
  }

  override keyEnd(key: Key): void {
    if (this.state === 'held') this.onTooSmall();
    else this.next.keyEnd(key);
  }

  /** Counts an element, and returns whether to pass it on now. */
  private passes(size: number): boolean {
    this.size += size;
    if (this.state === 'held' && this.size > this.limit) this.announce();
    return this.state === 'wanted';
  }

  private offer(size: number, emit: () => void): void {
    if (this.passes(size)) emit();
    else this.hold(emit);
  }

  private hold(detail: Detail, first?: Slice, second?: Slice): void {
    if (this.state !== 'held') return;
    this.details.push(detail);
    if (first) this.slices.add(first);
    if (second) this.slices.add(second);
  }

  private announce(): void {
    const { next, slices, key } = this;
    this.state = next.keyStart(key) ? 'wanted' : 'declined';
    if (this.state === 'declined') return;
    for (const detail of this.details) {
      if (typeof detail === 'function') detail();
      else if (key.type === 'hash') next.field(slices.take(), slices.take(), detail);
      else if (key.type === 'zset') next.scored(slices.take(), detail as number);
      else if (key.type === 'array') next.cell(detail as Int64, slices.take());
      else next.element(slices.take(), detail);
    }
  }
}
