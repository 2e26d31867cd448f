/** What an output can fail to carry. */
import { plural } from '../bytes/text.js';
import type { Key } from '../model/key.js';

/**
 * `data` is what a user stored, and losing it needs their consent. `bookkeeping` is what a server keeps about the data
 * and gives up itself, when it rewrites its log as commands or because it is too old to have kept it.
 */
export const LOSSES = {
  module: ['data', 'module values'],
  stream: ['data', 'streams'],
  array: ['data', 'arrays'],
  bitmap: ['data', 'compressed bitmaps'],
  gcra: ['data', 'rate limiters'],
  pathhash: ['data', 'path hashes'],
  'fork-value': ['data', "Dragonfly's filters and sketches, or KeyDB's cron jobs"],
  function: ['data', 'function libraries'],
  'foreign-module': ['data', 'the data of modules that it cannot have'],
  'valkey-function': ['data', 'function libraries that use names which only Valkey has'],
  command: ['data', 'commands that the target lacks'],
  'field-expiry': ['data', 'the expiry of hash fields, which then stay for good'],
  'distant-expiry': ['data', 'field expiries after the year 4199, which then come sooner'],
  'member-expiry': ['data', 'the expiry of members, which then stay for good'],
  'no-evict': ['data', 'protection from eviction'],
  'memcached-flags': ['data', "the flags that memcached's clients store with a key"],
  'module-aux': ['data', 'module data outside keys, such as search indexes'],
  'key-metadata': ['data', 'module metadata on keys'],
  'slot-import': ['data', 'slot imports in progress'],
  'stream-idmp': ['data', 'the idempotent producers of streams'],
  'stream-nack': ['data', 'the XNACK state of pending ids, which then go to the consumer ""'],
  'server-name': ['bookkeeping', "Valkey's name `server` for the Lua API, now written `redis`"],
  'deleted-entry-ids': ['bookkeeping', 'pending and producer ids of deleted stream entries'],
  'consumer-times': ['bookkeeping', 'the times at which consumers were last seen or active'],
  'stream-counters': ['bookkeeping', 'the counts of stream entries added, read and deleted'],
  'eviction-data': ['bookkeeping', 'idle times and access frequencies'],
} as const satisfies Record<string, readonly [weight: 'data' | 'bookkeeping', description: string]>;

export type LossKind = keyof typeof LOSSES;

/** Hears of each kind of loss once per key. For what belongs to no key, `subject` is its name. The Key is borrowed. */
export type LossListener = (kind: LossKind, subject: Key | string) => void;

/** Counts what a stream of commands leaves out, to say so once it has been written. */
export class LossNotes {
  private readonly counts = new Map<LossKind, number>();

  readonly onLoss: LossListener = (kind) => {
    this.counts.set(kind, (this.counts.get(kind) ?? 0) + 1);
  };

  notes(): string[] {
    return [...this.counts].map(
      ([kind, count]) => `Commands cannot carry ${LOSSES[kind][1]} (${plural(count, 'case')}).`,
    );
  }
}
