/** Checking the source, and deciding how much of each file goes into the copy. */
import fs from 'node:fs/promises';
import type { Input, Part } from '../../load/input/input.js';
import { type Inspection, inspect } from '../../load/inspect.js';
import type { PartOptions } from '../../load/part.js';
import { errorFor } from '../../load/scan.js';
import { RdbkitError } from '../../model/error.js';
import { type Finding, type FindingCode, isError } from '../../model/finding.js';
import type { Sink } from '../../model/sink.js';
import { findUse } from '../../write/in-use.js';

export interface BackupPlan {
  inspection: Inspection;
  /** Each part, and how many of its bytes to copy. */
  parts: { part: Part; size: number }[];
  /** The bytes of an unfinished command or transaction at the end. */
  omittedBytes: number;
  warnings: Finding[];
}

/** What a log looks like between two writes that belong together. */
const UNFINISHED = new Set<FindingCode>(['aof-torn-command', 'aof-torn-annotation', 'aof-open-transaction']);
/** The only sign of a stalled server that cannot be seen, as from another container, is that it wrote this recently. */
const RECENTLY = 60_000;

/** Whether the file has grown, or a rewrite has replaced it, since it was opened. */
export async function hasMovedOn({ path, stats }: Part): Promise<boolean> {
  if (path === undefined || stats === undefined) return false;
  const now = await fs.stat(path).catch(() => undefined);
  return now?.ino !== stats.ino || now.size > stats.size;
}

/** Age is taken at `openedAt`, so that it does not matter how long the check has lasted. */
async function isBeingWritten(part: Part, openedAt: number): Promise<boolean> {
  if (await hasMovedOn(part)) return true;
  const { path, stats, content } = part;
  const file = content.seekable;
  if (path === undefined || !stats || !file) return false;
  // Zeros are what a crash leaves.
  if (openedAt - stats.mtimeMs <= RECENTLY && file.read(file.end - 1, 1)[0] !== 0) return true;
  return findUse([{ path, stats }]).holders.length > 0;
}

function refusal(finding: Finding, remedy = finding.remedy): RdbkitError {
  const { code, message, findings } = errorFor(finding);
  return new RdbkitError(code, `${message}\nNo copy was made, and nothing was pruned.`, { remedy, findings });
}

/** Throws unless the source is sound, or lacks only the end of what a server is writing to it. */
export async function planBackup(
  input: Input,
  sink: Sink,
  options: PartOptions & { allowTornTail?: boolean },
): Promise<BackupPlan> {
  const openedAt = Date.now();
  const inspection = await inspect(input, sink, { ...options, activity: 'checking' });
  const { findings, parts } = inspection;
  const sizes = parts.map(({ part, size, cutAt }) => ({ part, size: cutAt ?? size }));
  const warnings = findings.filter((finding) => !isError(finding));
  const errors = findings.filter(isError);
  if (errors.length === 0) return { inspection, parts: sizes, omittedBytes: 0, warnings };

  const [error] = errors;
  const last = parts.at(-1);
  if (errors.length > 1 || !UNFINISHED.has(error.code) || last?.cutAt === undefined) throw refusal(error);
  if (!options.allowTornTail && !(await isBeingWritten(last.part, openedAt))) {
    throw refusal(error, 'No server seems to be writing the rest. Add --allow-torn-tail to copy all before it.');
  }
  return { inspection, parts: sizes, omittedBytes: last.size - last.cutAt, warnings };
}
