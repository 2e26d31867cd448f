/**
 * Salvaging a log (AOF). Its history is kept as it is, less what the damage scan drops. What remains to decide is the
 * database of the commands after each gap, since the gap may have swallowed a SELECT.
 */

import { grouped } from '../../bytes/text.js';
import { AofReader } from '../../formats/aof/reader.js';
import type { Seekable } from '../../io/content.js';
import { Feed } from '../../io/feed.js';
import { type Edit, Spliced } from '../../io/spliced.js';
import { Sink } from '../../model/sink.js';
import type { SalvageJob } from '../account.js';
import { undoLineEnds } from '../undo/text-mode.js';
import { AofDamageScan, type Drop, type LogStart, type UncertainDb } from './damage-scan.js';

function editFor({ start, end, select }: Drop): Edit {
  if (select === undefined) return { start, end };
  return { start, end, bytes: Buffer.from(`*2\r\n$6\r\nSELECT\r\n$${String(select).length}\r\n${select}\r\n`) };
}

/** For each sampled key of the uncertain stretches, the databases in which the rest of the log uses it. */
type KeyHomes = Map<string, Set<number>>;

async function findHomes(certain: Seekable, db: number, uncertain: UncertainDb[], job: SalvageJob): Promise<KeyHomes> {
  const homes: KeyHomes = new Map(uncertain.flatMap(({ keys }) => [...keys].map((key) => [key, new Set()])));
  const sink = new Sink();
  sink.command = (command) =>
    command.spec.keys?.(command, (index) => {
      if (command.end(index) - command.start(index) <= 1024) homes.get(command.latin1(index))?.add(command.db);
    });
  const feed = new Feed(certain, job.resources, job.signal);
  const reader = new AofReader(feed.cursor, { sink, report: () => {}, settings: job.settings });
  reader.db = db;
  while (reader.read().malformed === undefined && (await feed.more()));
  return homes;
}

/** Another database than the one before the gap, if the evidence is for it. */
function likelierDatabase(stretch: UncertainDb, databases: Set<number>, homes: KeyHomes): number | undefined {
  const { db, nextDb, keys } = stretch;
  const votesFor = (candidate: number): number => [...keys].filter((key) => homes.get(key)?.has(candidate)).length;
  const own = votesFor(db);
  // A server selects a database only to change it, or as it starts.
  const hasMoved = nextDb === db;
  const [best] = [...databases]
    .filter((other) => other !== db && other !== nextDb)
    .map((other) => ({ db: other, votes: votesFor(other) }))
    .sort((a, b) => b.votes - a.votes);
  if (!best || best.votes === 0) return undefined;
  return (hasMoved ? best.votes >= own : own === 0 && best.votes >= Math.max(2, keys.size / 2)) ? best.db : undefined;
}

/** Sets the database that each drop selects. `certain` is the log without its drops and uncertain stretches. */
async function assignDatabases(
  certain: Seekable,
  firstDb: number,
  scan: AofDamageScan,
  job: SalvageJob,
): Promise<void> {
  const { databases, uncertain } = scan;
  const homes =
    uncertain.length > 0 && databases.size > 1 ? await findHomes(certain, firstDb, uncertain, job) : undefined;
  for (const stretch of uncertain) {
    const { drop, db, end } = stretch;
    const other = homes && likelierDatabase(stretch, databases, homes);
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
  const scan = new AofDamageScan(file, job);
  const rest = await scan.run(start);
  const outside = [
    { start: file.start, end: start.offset },
    { start: rest?.offset ?? file.end, end: file.end },
  ];
  const certain = new Spliced(file, [...outside, ...scan.drops.map(editFor), ...scan.uncertain]);
  await assignDatabases(certain, start.db, scan, job);
  for (const drop of scan.drops) if (drop.end > drop.start) job.account.gap(drop.start, drop.end, drop.reason);
  const kept = new Spliced(file, [...outside, ...scan.drops.map(editFor)]);
  if (!rest) return [kept];
  return [kept, ...(await salvageLog(await undoLineEnds(file, rest.offset, job), rest, job))];
}
