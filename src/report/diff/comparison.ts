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
import { Ranking } from '../ranking.js';
import { ChangedKey, isSameExpiry, reportedTime, stateOf, type WantedElements } from './changed-key.js';
import { Digester, type DigesterHooks, type DigesterOptions } from './digester.js';
import { KeyDigests } from './key-digests.js';
import type { DiffCounts, DiffReport, KeyDifference, ListedKey, OtherDifference } from './report.js';
import { Shortlist } from './shortlist.js';

export type Side = 'before' | 'after';

interface ComparisonOptions extends DigesterOptions {
  /** Milliseconds by which two expiries may differ. */
  tolerance: number;
  /** How many keys to describe for each kind of change: the first that come, or in a listing the largest. */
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

interface Candidate {
  row: number;
  /** Its place among the second dataset's changed keys. */
  arrival: number;
  change: ChangedKey;
  /** Only the elements themselves can tell whether their expiries are within the tolerance. */
  isInDoubt: boolean;
}

type Reported = KeyDifference & Partial<ListedKey>;

const noCounts = (): DiffCounts => ({ added: 0, removed: 0, changed: 0, same: 0 });

export class Comparison {
  private readonly table = new KeyDigests();
  private readonly summary = noCounts();
  private readonly types: DiffReport['types'] = {};
  private readonly lists: Record<'added' | 'removed', Ranking<Reported>>;
  private readonly shortlist: Shortlist<Candidate>;
  private changes: Candidate[] = [];
  private readonly tolerance: number;

  constructor(private readonly options: ComparisonOptions) {
    this.tolerance = options.ignoreExpiry ? Infinity : options.tolerance;
    const limit = Math.floor(options.limit);
    this.lists = { added: new Ranking(limit), removed: new Ranking(limit) };
    this.shortlist = new Shortlist(limit, options.isListing === true);
  }

  async run(): Promise<DiffReport> {
    const { table, summary, lists } = this;
    const first = await this.digest('before', { onKey: (key, digest, { size }) => table.add(key, digest, size) });
    const second = await this.digest('after', { keepsElements: true, onKey: this.match.bind(this) });
    this.follow(this.changes.concat(this.shortlist.items()));
    if (summary.same < table.size) await this.narrow();
    if (this.options.isListing) this.keepLargest();
    await this.fetch('before');
    await this.fetch('after');
    const keys = [...lists.added.items(), ...lists.removed.items(), ...this.listChanges()];
    for (const [type, count] of this.options.common ?? []) this.count(type, 'same', count);

    keys.sort((a, b) => (b.size ?? 0) - (a.size ?? 0) || a.db - b.db || (a.key < b.key ? -1 : 1));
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

  private count(type: KeyType, what: keyof DiffCounts, by = 1): void {
    this.types[type] ??= noCounts();
    this.types[type][what] += by;
    this.summary[what] += by;
  }

  private match(key: Key, digest: Fingerprint, { elements, hasExpiringElements, size }: Digester): void {
    const { table, tolerance } = this;
    const row = table.find(key);
    if (row < 0) {
      this.list(key, 'added', 'after', size);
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
    const isInDoubt = hasExpiringElements && tolerance > 0;
    this.count(key.type, 'changed');
    const make = (): Candidate => {
      const change = new ChangedKey(key, isSameValue ? undefined : elements.copy(), size);
      return { row, arrival: this.summary.changed, change, isInDoubt };
    };
    if (isInDoubt) this.changes.push(make());
    else if (isSameValue) this.shortlist.offer(0, 0, make);
    else this.shortlist.offer(table.sizeOf(row), size, make);
  }

  private list(key: Key, change: 'added' | 'removed', side: Side, size: number): void {
    this.count(key.type, change);
    const list = this.lists[change];
    if (!list.admits(size)) return;
    const difference = { change, db: key.db, key: toText(key.name), [side]: stateOf(key) };
    list.add(size, this.options.isListing ? { ...difference, size } : difference);
  }

  /** Makes these the changed keys that later readings look for. */
  private follow(changes: Candidate[]): void {
    for (const { row } of this.changes) this.table.setState(row, SETTLED);
    this.changes = changes.sort((a, b) => b.change.size - a.change.size || a.arrival - b.arrival);
    for (const [index, { row }] of changes.entries()) this.table.setState(row, FIRST_CHANGE + index);
  }

  private keepLargest(): void {
    const certain = this.changes
      .filter(({ isInDoubt }) => !isInDoubt)
      .sort((a, b) => b.change.size - a.change.size)
      .slice(0, this.options.limit);
    for (const { change } of certain) change.abridge();
    this.follow([...certain, ...this.changes.filter(({ isInDoubt }) => isInDoubt)]);
  }

  private changeOf(key: Key): ChangedKey | undefined {
    const row = this.table.find(key);
    const state = row < 0 ? UNSEEN : this.table.state(row);
    return state < FIRST_CHANGE ? undefined : this.changes[state - FIRST_CHANGE].change;
  }

  private async narrow(): Promise<void> {
    const scratch = new FingerprintSet();
    const wants = (key: Key): boolean => {
      const row = this.table.find(key);
      const state = this.table.state(row);
      if (state === UNSEEN) this.list(key, 'removed', 'before', this.table.sizeOf(row));
      return state >= FIRST_CHANGE;
    };
    await this.digest('before', {
      wants,
      keepsElements: true,
      onKey: (key, _, { elements, size }) => this.changeOf(key)?.narrow(key, elements, size, scratch),
    });
  }

  private async fetch(side: Side): Promise<void> {
    if (this.changes.every(({ change }) => change[side].ordinals.length === 0)) return;
    let wanted: WantedElements | undefined;
    const wants = (key: Key): boolean => {
      wanted = this.changeOf(key)?.[side];
      return wanted?.start() ?? false;
    };
    await this.digest(side, { wants, onElement: (...element) => wanted?.offer(...element) });
  }

  private listChanges(): Reported[] {
    const { limit, isListing, checkMemory } = this.options;
    const listed: Reported[] = [];
    for (const [index, { change }] of this.changes.entries()) {
      if (index % KEYS_PER_CHECK === 0) checkMemory();
      const difference = change.finish(this.tolerance, checkMemory);
      if (!difference) {
        this.count(change.type, 'changed', -1);
        this.count(change.type, 'same');
      } else if (listed.length < limit) {
        const { size, elementCount } = change;
        listed.push(isListing ? { ...difference, size, elementCount } : difference);
      }
    }
    return listed;
  }
}

function compareOthers(type: OtherDifference['type'], first: Digester, second: Digester): OtherDifference[] {
  return [...new Set([...first.others[type].keys(), ...second.others[type].keys()])].flatMap((name) => {
    const [before, after] = [first.others[type].get(name), second.others[type].get(name)];
    const change = before === undefined ? 'added' : after === undefined ? 'removed' : 'changed';
    return before === after ? [] : [{ change, type, name, before, after }];
  });
}
