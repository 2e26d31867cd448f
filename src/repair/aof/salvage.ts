/**
 * Salvaging a log. Its history is kept as it is, less what the walk drops. What remains to decide is the database of
 * the commands after each gap, since the gap may have swallowed a SELECT.
 */

import { grouped } from '../../bytes/text.js';
import { AofReader } from '../../formats/aof/reader.js';
import type { Seekable } from '../../io/content.js';
import { Feed } from '../../io/feed.js';
import { type Edit, Spliced } from '../../io/spliced.js';
import { spool } from '../../io/spool.js';
import type { Command } from '../../model/command.js';
import { Sink } from '../../model/sink.js';
import type { SalvageJob } from '../account.js';
import { withLineEndsRestored } from '../undo/text-mode.js';
import { type Adrift, AofDamageScan, type Drop, type LogStart } from './damage-scan.js';

function editFor({ start, end, select }: Drop): Edit {
  if (select === undefined) return { start, end };
  return { start, end, bytes: Buffer.from(`*2\r\n$6\r\nSELECT\r\n$${String(select).length}\r\n${select}\r\n`) };
}

/** Finds in which databases some keys are used. */
class Whereabouts extends Sink {
  readonly homes = new Map<string, Set<number>>();

  override command(command: Command): void {
    command.spec.keys?.(command, (index) => {
      if (command.end(index) - command.start(index) <= 1024) this.homes.get(command.latin1(index))?.add(command.db);
    });
  }

  /** How many of the keys are used in the database. */
  votes(keys: Set<string>, db: number): number {
    return [...keys].filter((key) => this.homes.get(key)?.has(db)).length;
  }
}

async function findWhereabouts(certain: Seekable, db: number, adrift: Adrift[], job: SalvageJob): Promise<Whereabouts> {
  const sink = new Whereabouts();
  for (const { keys } of adrift) for (const key of keys) sink.homes.set(key, new Set());
  const feed = new Feed(certain, job.resources, job.signal);
  const reader = new AofReader(feed.cursor, { sink, report: () => {}, settings: job.settings });
  reader.db = db;
  while (reader.read().malformed === undefined && (await feed.more()));
  return sink;
}

/** Another database than the one before the gap, if the evidence is for it. */
function likelierDatabase({ db, nextDb, keys }: Adrift, databases: Set<number>, seen: Whereabouts): number | undefined {
  const own = seen.votes(keys, db);
  // A server selects a database only to change it, or as it starts.
  const hasMoved = nextDb === db;
  const [best] = [...databases]
    .filter((other) => other !== db && other !== nextDb)
    .map((other) => ({ db: other, votes: seen.votes(keys, other) }))
    .sort((a, b) => b.votes - a.votes);
  if (!best || best.votes === 0) return undefined;
  return (hasMoved ? best.votes >= own : own === 0 && best.votes >= Math.max(2, keys.size / 2)) ? best.db : undefined;
}

async function settleDatabases(
  file: Seekable,
  start: LogStart,
  walk: AofDamageScan,
  outside: Edit[],
  job: SalvageJob,
): Promise<void> {
  const { drops, databases } = walk;
  const adrift = walk.adrift.filter(({ drop, end }) => drop.end < end);
  let seen: Whereabouts | undefined;
  if (adrift.length > 0 && databases.size > 1) {
    const certain = new Spliced(file, [...outside, ...drops.map(editFor), ...adrift]);
    seen = await findWhereabouts(certain, start.db, adrift, job);
  }
  for (const stretch of adrift) {
    const { drop, db, end } = stretch;
    const other = seen && likelierDatabase(stretch, databases, seen);
    const subject = `The commands from offset ${grouped(drop.end)} to ${grouped(end)}`;
    drop.select = other ?? drop.select;
    job.account.assume(
      drop.end,
      other === undefined
        ? `${subject} stay in database ${db}: nothing shows that the gap before them held a SELECT, or a MULTI that is still open.`
        : `${subject} were put in database ${other}, where the log uses their keys: the gap before them seems to have held a SELECT.`,
    );
  }
}

/** The log from `start` on, as one or two pieces that a server loads. */
export async function salvageLog(file: Seekable, start: LogStart, job: SalvageJob): Promise<Seekable[]> {
  const { account, resources, signal } = job;
  const walk = new AofDamageScan(file, job);
  const rest = await walk.run(start);
  const outside = [
    { start: file.start, end: start.offset },
    { start: rest?.offset ?? file.end, end: file.end },
  ];
  await settleDatabases(file, start, walk, outside, job);
  for (const drop of walk.drops) if (drop.end > drop.start) account.gap(drop.start, drop.end, drop.reason);
  const kept = new Spliced(file, [...outside, ...walk.drops.map(editFor)]);
  if (!rest) return [kept];

  account.repair(rest.offset, 'Restored the CRLF line ends from here on. Later offsets count in the restored file.');
  const restored = await spool(withLineEndsRestored(file, rest.offset, signal), resources, rest.offset, signal);
  return [kept, ...(await salvageLog(restored, rest, job))];
}
