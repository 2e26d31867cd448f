/** Outputs that would read back as they were meant, and still not be what anyone wanted. */
import { grouped, plural } from '../../bytes/text.js';
import { intoDatabaseZero } from '../../formats/load-rules.js';
import { has } from '../../formats/releases.js';
import { RdbkitError } from '../../model/error.js';
import { formatServer, type Server } from '../../model/server.js';
import type { RewriteOptions, TransformOptions } from '../../options.js';
import type { DatasetReport } from '../../replay/dataset.js';
import { KeyFilter } from '../../replay/key-filter.js';

/**
 * A server logs only what succeeded. Other products keep logs in the same syntax, whose commands mean something else,
 * and a replay of one of those has little or nothing of its data. `writes` is how many commands are meant to write.
 */
export function refuseForeignLog(report: DatasetReport, writes: number, options: TransformOptions): void {
  const { failedCommands, failures, keys, expiredKeys, copiedCommands } = report;
  const isEmpty = keys + expiredKeys + copiedCommands === 0 && new KeyFilter(options).isOpen;
  if (failedCommands === 0 || (2 * failedCommands <= writes && !isEmpty)) return;
  const [{ command, file, offset, reason }] = failures;
  const first = `The first is ${command} in ${file} at offset ${grouped(offset)}: ${reason}.`;
  const message = `Nothing was written, because ${grouped(failedCommands)} of ${plural(writes, 'write')} would fail on Redis and Valkey. ${first}`;
  throw new RdbkitError('refused', `${message} This may be the log of another product.`, {
    remedy: 'Keep the log as it is, or add --allow-loss to go on without those commands.',
  });
}

/**
 * An output cut by slot is meant for a cluster, which has only database 0 unless it is a Valkey set up for more. This
 * refuses where the target rules the output out and no database was asked for, and otherwise returns what is in doubt.
 * A cluster's data on its way to a target without such databases is in the same doubt. A split is only ever for a
 * cluster, so it is also held to the `assumed` target.
 */
export function judgeShard(
  databases: Iterable<number>,
  isFromCluster: boolean,
  options: RewriteOptions & TransformOptions,
  assumed?: Server,
): string[] {
  const { slots = [], db = [], mapDb = [], split } = options;
  const isCut = slots.length > 0 || split !== undefined;
  const target = options.target ?? (split === undefined ? undefined : assumed);
  const others = [...databases].filter((index) => index !== 0).sort((a, b) => a - b);
  const mayHaveMore = !target || has(target, 'cluster-databases');
  if (others.length === 0 || (!isCut && (mayHaveMore || !isFromCluster))) return [];
  const where = `database ${others.slice(0, 10).join(', ')}${others.length > 10 ? ' and more' : ''}`;
  if (
    mayHaveMore ||
    !isCut ||
    (split === undefined && others.every((index) => db.includes(index) || mapDb.some(([, to]) => to === index)))
  ) {
    return [`whether a cluster loads the keys in ${where}: only Valkey 9 and later can, with cluster-databases set`];
  }
  const message = `Nothing was written, because ${split === undefined ? 'these slots have' : 'there are'} keys in ${where}, and a ${formatServer(target)} cluster has only database 0.`;
  throw new RdbkitError('refused', message, {
    remedy: `Add ${intoDatabaseZero(others)} to move those keys there, or --db 0 to leave them out.${split === undefined ? ' For a server that is no cluster, name each database with --db.' : ''}`,
  });
}
