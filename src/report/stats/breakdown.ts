/** The sums of a dataset's keys that `stats` shows: by database, type, prefix and expiry, and the top keys. */
import { toText } from '../../bytes/text.js';
import { kindOf } from '../../formats/modules/index.js';
import { memoryLayoutOf } from '../../formats/releases.js';
import type { Key, ModuleType } from '../../model/key.js';
import type { Server } from '../../model/server.js';
import { Ranking } from '../ranking.js';
import { type Estimate, Estimator } from './estimator.js';
import { keyTablesSize } from './memory/keyspace.js';
import { PrefixTree } from './prefix-tree.js';
import {
  addTotals,
  type KeyStats,
  type KeyTotals,
  noTotals,
  type StatsReport,
  type Totals,
  type TypeStats,
} from './report.js';

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
const EXPIRY_LIMITS = [MINUTE, 10 * MINUTE, HOUR, 6 * HOUR, DAY, 7 * DAY, 30 * DAY, 365 * DAY];

export interface BreakdownSettings {
  top: number;
  separator: Buffer;
  depth: number;
  now: number;
  target: Server | undefined;
  /** As the Estimator's. */
  keepsPacked?: boolean;
}

type Lists = 'databases' | 'types' | 'prefixes' | 'expiries' | 'biggest' | 'hottest' | 'idlest';
type DatasetStats = KeyTotals & Pick<StatsReport, Lists | 'tableMemory' | 'prefixError'>;

const optionalNumber = (value?: number | bigint): number | undefined => (value === undefined ? value : Number(value));
export const moduleTypeOf = (module: ModuleType): string => kindOf(module) ?? module.name;

export class Breakdown {
  /** The sink to read the dataset into. */
  readonly estimator: Estimator;
  readonly prefixes: PrefixTree;
  /** Of the shard that is being read; and of those before it, with their hash tables. */
  private readonly databases = new Map<number, Totals>();
  private readonly endedDatabases = new Map<number, Totals>();
  private database = { db: -1, totals: noTotals() };
  /** So few that a search is quicker than a Map. */
  private readonly types: (Pick<TypeStats, 'type' | 'moduleType' | 'encoding'> & { totals: Totals })[] = [];
  private readonly persistent = noTotals();
  private readonly expired = noTotals();
  private readonly upcoming = Array.from({ length: EXPIRY_LIMITS.length + 1 }, noTotals);
  private readonly biggest: Ranking<KeyStats>;
  private readonly hottest: Ranking<KeyStats>;
  private readonly idlest: Ranking<KeyStats>;
  private readonly now: number;
  /** The current key, as a group of one. */
  private readonly one = { ...noTotals(), keys: 1 };

  /** `onKey` is shown each key that is counted. */
  constructor(
    { top, separator, depth, now, target, keepsPacked = true }: BreakdownSettings,
    private readonly onKey?: (key: Key, estimate: Estimate) => void,
  ) {
    this.estimator = new Estimator(target, (key, estimate) => this.add(key, estimate));
    this.estimator.keepsPacked &&= keepsPacked;
    this.prefixes = new PrefixTree(separator, depth);
    this.biggest = new Ranking(top);
    this.hottest = new Ranking(top);
    this.idlest = new Ranking(top);
    this.now = now;
  }

  add(key: Key, estimate: Estimate): void {
    if (key.integrity === 'incomplete') return;
    const { one } = this;
    one.expiring = key.expireAt === undefined ? 0 : 1;
    one.estimatedMemory = estimate.allocated;
    one.fileSize = key.size;
    addTotals(this.databaseGroup(key), one);
    addTotals(this.typeGroup(key, estimate), one);
    addTotals(this.expiryGroup(key), one);
    this.prefixes.add(key.name, one);
    this.rank(this.biggest, estimate.usage, key, estimate);
    if (key.frequency !== undefined) this.rank(this.hottest, key.frequency, key, estimate);
    if (key.idleSeconds !== undefined) this.rank(this.idlest, Number(key.idleSeconds), key, estimate);
    this.onKey?.(key, estimate);
  }

  /** Each shard has hash tables of its own. Returns the totals of the keys since the last call. */
  endShard(): Totals {
    const layout = memoryLayoutOf(this.estimator.server);
    const shard = noTotals();
    for (const [db, totals] of this.databases) {
      totals.estimatedMemory += keyTablesSize(layout, totals.keys, totals.expiring);
      addTotals(this.endedDatabases.getOrInsertComputed(db, noTotals), totals);
      addTotals(shard, totals);
    }
    this.databases.clear();
    this.database.db = -1;
    return shard;
  }

  report(): DatasetStats {
    this.endShard();
    const databases = [...this.endedDatabases].map(([db, totals]) => ({ db, ...totals }));
    const types = this.types.map(({ totals, ...names }) => ({ ...names, ...totals }));
    const all = databases.reduce((sum, totals) => addTotals(sum, totals), noTotals());
    const prefixes = this.prefixes.report();
    return {
      ...all,
      tableMemory: all.estimatedMemory - prefixes.estimatedMemory,
      databases: databases.sort((a, b) => a.db - b.db),
      types: types.sort((a, b) => b.estimatedMemory - a.estimatedMemory),
      prefixes,
      prefixError: this.prefixes.error,
      expiries: {
        none: this.persistent,
        past: this.expired,
        upcoming: this.upcoming.map((totals, index) => ({ within: EXPIRY_LIMITS[index], ...totals })),
      },
      biggest: this.biggest.items(),
      hottest: this.hottest.items(),
      idlest: this.idlest.items(),
    };
  }

  private databaseGroup({ db }: Key): Totals {
    if (db !== this.database.db) {
      this.database = { db, totals: this.databases.get(db) ?? noTotals() };
      this.databases.set(db, this.database.totals);
    }
    return this.database.totals;
  }

  private typeGroup({ type, module }: Key, { encoding }: Estimate): Totals {
    const moduleType = module && moduleTypeOf(module);
    for (const group of this.types)
      if (group.type === type && group.encoding === encoding && group.moduleType === moduleType) return group.totals;
    const totals = noTotals();
    this.types.push({ type, moduleType, encoding, totals });
    return totals;
  }

  private expiryGroup({ expireAt }: Key): Totals {
    if (expireAt === undefined) return this.persistent;
    const left = Number(expireAt) - this.now;
    if (left < 0) return this.expired;
    let index = 0;
    while (index < EXPIRY_LIMITS.length && left > EXPIRY_LIMITS[index]) index++;
    return this.upcoming[index];
  }

  private rank(ranking: Ranking<KeyStats>, score: number, key: Key, estimate: Estimate): void {
    if (!ranking.admits(score)) return;
    const { encoding, length, usage } = estimate;
    ranking.add(score, {
      db: key.db,
      key: toText(key.name),
      type: key.type,
      moduleType: key.module && moduleTypeOf(key.module),
      encoding,
      length,
      estimatedMemory: usage,
      fileSize: key.size,
      expireAt: optionalNumber(key.expireAt),
      idleSeconds: optionalNumber(key.idleSeconds),
      frequency: key.frequency,
    });
  }
}
