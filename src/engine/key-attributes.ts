/**
 * What a snapshot says about a key besides its value and expiry. Under an eviction policy every key has an idle time
 * or a frequency, so those two are packed into the tag of the key's entry; anything rarer goes in a side table.
 *
 *   bits 0-1: which of these it is     bits 2-28: the idle seconds or the frequency
 */
import type { Key } from '../model/key.js';
import type { Ref } from './store/arena.js';
import type { Entries } from './store/entries.js';

const PLAIN = 0;
const IDLE = 1;
const FREQUENCY = 2;
const RARE = 3;
const KIND_BITS = 2;
const MOST_PACKED = 2 ** 27 - 1;

type Attributes = Pick<Key, 'idleSeconds' | 'frequency' | 'noEvict' | 'metadata' | 'integrity'>;

export class KeyAttributes {
  private readonly rare = new Map<Ref, Attributes>();

  constructor(private readonly entries: Entries) {}

  clear(): void {
    if (this.rare.size > 0) this.rare.clear();
  }

  save(entry: Ref, { idleSeconds, frequency, noEvict, metadata, integrity }: Key): void {
    const packed = idleSeconds ?? frequency ?? 0;
    const isRare = noEvict || metadata !== undefined || integrity !== 'whole';
    if (isRare || packed > MOST_PACKED || (idleSeconds !== undefined && frequency !== undefined)) {
      this.rare.set(entry, { idleSeconds, frequency, noEvict, metadata, integrity });
      this.entries.setTag(entry, RARE);
    } else {
      const kind = idleSeconds !== undefined ? IDLE : frequency !== undefined ? FREQUENCY : PLAIN;
      this.entries.setTag(entry, (Number(packed) << KIND_BITS) | kind);
    }
  }

  /** Fills in a cleared Key. */
  restore(entry: Ref, key: Key): void {
    const tag = this.entries.tag(entry);
    const kind = tag & RARE;
    if (kind === IDLE) key.idleSeconds = tag >> KIND_BITS;
    else if (kind === FREQUENCY) key.frequency = tag >> KIND_BITS;
    else if (kind === RARE) Object.assign(key, this.rare.get(entry));
  }

  hasMetadata(entry: Ref): boolean {
    return this.rare.get(entry)?.metadata !== undefined;
  }

  move(from: Ref, to: Ref): void {
    const rare = this.rare.get(from);
    if (rare !== undefined) this.rare.set(to, rare);
    this.entries.setTag(to, this.entries.tag(from));
    this.forget(from);
  }

  forget(entry: Ref): void {
    const tag = this.entries.tag(entry);
    if (tag === RARE) this.rare.delete(entry);
    if (tag !== PLAIN) this.entries.setTag(entry, PLAIN);
  }
}
