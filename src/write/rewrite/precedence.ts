/**
 * Which key wins where `--map-db` brings databases of one input together: that of the lowest database under
 * `--on-conflict first`, and that of the highest under `last`. A dataset's keys come in no order of databases, so this
 * takes a reading of its own.
 */
import { FingerprintSet } from '../../bytes/fingerprint-set.js';
import type { Input } from '../../load/input/input.js';
import type { Key } from '../../model/key.js';
import { OutlineRelay } from '../../model/relay.js';
import { Sink } from '../../model/sink.js';
import type { TransformOptions } from '../../options.js';
import { type DatasetOptions, readDataset } from '../../replay/dataset.js';
import { DropModules } from './drop.js';

/** The databases that may end up with the keys of several. */
export function joinedDatabases({ mapDb }: TransformOptions): Set<number> {
  const destinations = new Map(mapDb);
  const arrivals = Map.groupBy(destinations.values(), (to) => to);
  return new Set(arrivals.keys().filter((to) => !destinations.has(to) || arrivals.get(to)?.length !== 1));
}

export const needsPrecedence = (options: TransformOptions): boolean =>
  (options.onConflict ?? 'fail') !== 'fail' && joinedDatabases(options).size > 0;

export class Precedence extends OutlineRelay {
  /** How many keys have lost. */
  losers = 0;
  private readonly destinations: ReadonlyMap<number, number>;
  private readonly joined: ReadonlySet<number>;
  private readonly choose: (a: number, b: number) => number;
  private names = new FingerprintSet();
  /** By the index of a name: the database whose key wins. */
  private winners: number[] = [];
  private isPassing = false;

  constructor(next: Sink, options: TransformOptions) {
    super(next);
    this.destinations = new Map(options.mapDb);
    this.joined = joinedDatabases(options);
    this.choose = options.onConflict === 'last' ? Math.max : Math.min;
  }

  /** Call before each input. */
  async survey(input: Input, options: DatasetOptions): Promise<void> {
    this.names = new FingerprintSet();
    this.winners = [];
    const sink = new Sink();
    sink.keyEnd = (key) => {
      const index = this.indexOf(key);
      if (index !== undefined) this.winners[index] = this.choose(key.db, this.winners[index] ?? key.db);
    };
    const { isDropped } = options;
    await readDataset(input, isDropped ? new DropModules(sink, isDropped) : sink, {
      ...options,
      activity: 'surveying',
    });
  }

  override keyStart(key: Key): boolean {
    const index = this.indexOf(key);
    this.isPassing = index === undefined || (this.winners[index] ?? key.db) === key.db;
    if (!this.isPassing) this.losers++;
    return this.isPassing && this.next.keyStart(key);
  }

  override keyEnd(key: Key): void {
    if (this.isPassing) this.next.keyEnd(key);
  }

  private indexOf({ name, db }: Key): number | undefined {
    const destination = this.destinations.get(db) ?? db;
    return this.joined.has(destination) ? this.names.obtain(name, destination) : undefined;
  }
}
