/**
 * Compares two datasets without holding either, by reading them in turn:
 *
 * 1. A: remember a digest of each key.
 * 2. B: look each key up. If the datasets are equal, that is all. Keep the element fingerprints of keys that changed.
 * 3. A: name the keys that B lacks. For changed keys, set the fingerprints side by side to see which elements differ.
 * 4. A and B: fetch just those elements.
 */
import type { Fingerprint } from '../../bytes/fingerprint.js';
import { FingerprintSet } from '../../bytes/fingerprint-set.js';
import { toText } from '../../bytes/text.js';
import type { Key, KeyType } from '../../model/key.js';
import type { Sink } from '../../model/sink.js';
import { ChangedKey, isSameExpiry, reportedTime, stateOf, type WantedElements } from './changed-key.js';
import { Digester, type DigesterHooks, type DigesterOptions } from './digester.js';
import { KeyTable } from './key-table.js';
import type { DiffCounts, DiffReport, KeyDifference, OtherDifference } from './report.js';

export type Side = 'before' | 'after';

interface ComparisonOptions extends DigesterOptions {
  /** Milliseconds by which two expiries may differ. */
  tolerance: number;
  /** How many keys to describe for each kind of change. */
  limit: number;
  /** Whether to leave out function libraries and keyless commands. */
  keysOnly: boolean;
  /** How many keys of each type are known to be the same, and are left out of both readings. */
  common?: ReadonlyMap<KeyType, number>;
  /** Reads one dataset into a sink. */
  read(side: Side, sink: Sink): Promise<unknown>;
}

/** States of a row. From FIRST_CHANGE on, a state is that plus an index into `changes`. */
const UNSEEN = 0;
const SETTLED = 1;
const FIRST_CHANGE = 2;
const KEYS_PER_CHECK = 1024;

const noCounts = (): DiffCounts => ({ added: 0, removed: 0, changed: 0, same: 0 });

export class Comparison {
  private readonly table = new KeyTable();
  private readonly summary = noCounts();
  private readonly types: DiffReport['types'] = {};
  private readonly keys: KeyDifference[] = [];
  private readonly changes: ChangedKey[] = [];
  private readonly tolerance: number;
  /** Changed keys that no tolerance can excuse. */
  private certainChanges = 0;

  constructor(private readonly options: ComparisonOptions) {
    this.tolerance = options.ignoreExpiry ? Infinity : options.tolerance;
  }

  async run(): Promise<DiffReport> {
    const { table, summary, keys } = this;
    const first = await this.digest('before', { onKey: (key, digest) => table.add(key, digest) });
    const second = await this.digest('after', { keepsElements: true, onKey: this.match.bind(this) });
    if (summary.same < table.size) await this.narrow();
    await this.fetch('before');
    await this.fetch('after');
    this.listChanges();
    for (const [type, count] of this.options.common ?? []) this.count(type, 'same', count);

    keys.sort((a, b) => a.db - b.db || (a.key < b.key ? -1 : 1));
    const otherTypes = this.options.keysOnly ? [] : (['function', 'command'] as const);
    const others = otherTypes.flatMap((type) => compareOthers(type, first, second));
    const equal = summary.added + summary.removed + summary.changed + others.length === 0;
    return { equal, summary, types: this.types, keys, others };
  }

  private async digest(side: Side, hooks: DigesterHooks): Promise<Digester> {
    const digester = new Digester(this.options, hooks);
    await this.options.read(side, digester);
    return digester;
  }

  private count(type: KeyType, what: keyof DiffCounts, by = 1): number {
    this.types[type] ??= noCounts();
    this.types[type][what] += by;
    this.summary[what] += by;
    return this.summary[what];
  }

  private match(key: Key, digest: Fingerprint, { elements, hasExpiringElements }: Digester): void {
    const { table, tolerance } = this;
    const row = table.find(key);
    if (row < 0) {
      this.list(key, 'added', 'after');
      return;
    }
    table.setState(row, SETTLED);
    const isSameValue = table.hasDigest(row, digest);
    const expiry = table.expiry(row);
    const isSameTime =
      Object.is(expiry, Number(key.expireAt)) || isSameExpiry(expiry, reportedTime(key.expireAt), tolerance);
    if (isSameValue && isSameTime) {
      this.count(key.type, 'same');
      return;
    }
    // Only the elements themselves can tell whether their expiries are within the tolerance.
    const isInDoubt = hasExpiringElements && tolerance > 0;
    this.count(key.type, 'changed');
    if (!isInDoubt && ++this.certainChanges > this.options.limit) return;
    table.setState(row, FIRST_CHANGE + this.changes.length);
    this.changes.push(new ChangedKey(key, isSameValue ? undefined : elements.copy()));
  }

  private list(key: Key, change: 'added' | 'removed', side: Side): void {
    if (this.count(key.type, change) > this.options.limit) return;
    this.keys.push({ change, db: key.db, key: toText(key.name), [side]: stateOf(key) });
  }

  private changeOf(key: Key): ChangedKey | undefined {
    const row = this.table.find(key);
    const state = row < 0 ? UNSEEN : this.table.state(row);
    return state < FIRST_CHANGE ? undefined : this.changes[state - FIRST_CHANGE];
  }

  private async narrow(): Promise<void> {
    const scratch = new FingerprintSet();
    const wants = (key: Key): boolean => {
      const state = this.table.state(this.table.find(key));
      if (state === UNSEEN) this.list(key, 'removed', 'before');
      return state >= FIRST_CHANGE;
    };
    await this.digest('before', {
      wants,
      keepsElements: true,
      onKey: (key, _, { elements }) => this.changeOf(key)?.narrow(key, elements, scratch),
    });
  }

  private async fetch(side: Side): Promise<void> {
    if (this.changes.every((change) => change[side].ordinals.length === 0)) return;
    let wanted: WantedElements | undefined;
    const wants = (key: Key): boolean => {
      wanted = this.changeOf(key)?.[side];
      return wanted?.start() ?? false;
    };
    await this.digest(side, { wants, onElement: (...element) => wanted?.offer(...element) });
  }

  private listChanges(): void {
    const { limit, checkMemory } = this.options;
    let listed = 0;
    for (const [index, change] of this.changes.entries()) {
      if (index % KEYS_PER_CHECK === 0) checkMemory();
      const difference = change.finish(this.tolerance, checkMemory);
      if (!difference) {
        this.count(change.type, 'changed', -1);
        this.count(change.type, 'same');
      } else if (listed++ < limit) this.keys.push(difference);
    }
  }
}

function compareOthers(type: OtherDifference['type'], first: Digester, second: Digester): OtherDifference[] {
  return [...new Set([...first.others[type].keys(), ...second.others[type].keys()])].flatMap((name) => {
    const [before, after] = [first.others[type].get(name), second.others[type].get(name)];
    const change = before === undefined ? 'added' : after === undefined ? 'removed' : 'changed';
    return before === after ? [] : [{ change, type, name, before, after }];
  });
}
