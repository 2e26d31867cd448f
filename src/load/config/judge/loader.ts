/**
 * What a server's own loader makes of a damaged log. It is laxer than formats/aof/reader.ts, and knows only two kinds
 * of trouble: a short read, which `aof-load-truncated` covers, and a format error, which it does not.
 */
import { LF, LONGEST_LINE } from '../../../formats/aof/framer.js';
import { ChunkReader } from '../../../io/chunk-reader.js';
import type { PartReport } from '../../part.js';

export interface LoaderStop {
  reason: 'end' | 'short-read' | 'format-error' | 'unknown-command';
  offset: number;
  /** Where it would cut the file: after its last whole command, or at 0 if there was none, snapshot or not. */
  cutAt: number;
  /** Whether a MULTI before that place stays open. */
  leavesTransaction: boolean;
}

const LONGEST_NAME = 128;
/** So close behind a snapshot, it may be that only annotations precede the damage. */
const NEAR = 64 << 10;

async function readLine(input: ChunkReader): Promise<string> {
  const bytes = (await input.peek(LONGEST_LINE)).subarray(0, LONGEST_LINE);
  return input.consume(bytes.indexOf(LF) + 1 || bytes.length).toString('latin1');
}

const numberIn = (line: string): number => Number.parseInt(line.slice(1), 10) || 0;

/** Reads one command, whose first line is `header`. */
async function readCommand(input: ChunkReader, header: string): Promise<{ name: string } | LoaderStop['reason']> {
  if (header === '*') return 'short-read';
  if (!header.startsWith('*') || numberIn(header) < 1) return 'format-error';
  let name: string | undefined;
  for (let left = numberIn(header); left > 0; left--) {
    const line = await readLine(input);
    if (line === '') return 'short-read';
    const size = numberIn(line);
    if (!line.startsWith('$') || size < 0) return 'format-error';
    name ??= (await input.peek(LONGEST_NAME)).toString('latin1', 0, Math.min(size, LONGEST_NAME)).toUpperCase();
    if (!(await input.skip(size + 2))) return 'short-read';
  }
  return name && /^[!-~]+$/.test(name) ? { name } : 'unknown-command';
}

/** Follows the loader from `boundary`, before which all is sound and no transaction is open. */
export async function followLoader(report: PartReport, boundary: number, signal?: AbortSignal): Promise<LoaderStop> {
  const { part, snapshot } = report;
  const logStart = snapshot?.end ?? 0;
  const isNear = boundary - logStart < NEAR;
  const input = new ChunkReader(part.content, signal);
  let cutAt = isNear ? 0 : boundary;
  let beforeMulti: number | undefined;
  try {
    await input.skip(isNear ? logStart : boundary);
    for (let header = await readLine(input); header !== ''; header = await readLine(input)) {
      if (header.startsWith('#')) continue;
      const command = await readCommand(input, header);
      if (typeof command === 'string') {
        return { reason: command, offset: input.offset, cutAt, leavesTransaction: beforeMulti !== undefined };
      }
      if (command.name === 'MULTI') beforeMulti = cutAt;
      else if (command.name === 'EXEC') beforeMulti = undefined;
      cutAt = input.offset;
    }
    const reason = beforeMulti === undefined ? 'end' : 'short-read';
    return { reason, offset: input.offset, cutAt: beforeMulti ?? cutAt, leavesTransaction: false };
  } finally {
    await input.close();
  }
}
