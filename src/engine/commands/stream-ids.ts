/** Stream ids as commands spell them: `ms-seq`, or `ms` alone for sequence 0. */
import { add, MAX_UINT64 } from '../../bytes/int64.js';
import { type StreamId, ZERO_ID } from '../../model/stream.js';
import { parseUnsigned } from '../arguments.js';
import type { Call } from '../call.js';
import { failure, type Result } from '../result.js';

export const BAD_ID = failure('a stream id is not valid');
export const LAST_ID: StreamId = { ms: MAX_UINT64, seq: MAX_UINT64 };
const LONGEST_ID = 127;

export function parseId(buffer: Buffer, start: number, end: number): StreamId | undefined {
  if (end - start > LONGEST_ID) return undefined;
  let dash = start;
  while (dash < end && buffer[dash] !== 0x2d) dash++;
  const ms = parseUnsigned(buffer, start, dash);
  const seq = dash === end ? 0 : parseUnsigned(buffer, dash + 1, end);
  return ms === undefined || seq === undefined ? undefined : { ms, seq };
}

export function idAt({ command }: Call, index: number): StreamId | undefined {
  return index < command.count ? parseId(command.buffer, command.start(index), command.end(index)) : undefined;
}

/** Also takes `-` and `+` for the lowest and highest id. */
export function boundAt(call: Call, index: number): StreamId | undefined {
  return call.is(index, '-') ? ZERO_ID : call.is(index, '+') ? LAST_ID : idAt(call, index);
}

export function idsAt(call: Call, from: number, to: number): StreamId[] | Result {
  const ids: StreamId[] = [];
  for (let index = from; index < to; index++) {
    const id = idAt(call, index);
    if (id === undefined) return BAD_ID;
    ids.push(id);
  }
  return ids;
}

/** Where the ids of `IDS count id…` end, given the index of that keyword; undefined if the count is wrong. */
export function endOfIds(call: Call, keyword: number): number | undefined {
  const count = call.bounded(keyword + 1, 1, call.count - keyword - 2);
  return count === undefined ? undefined : keyword + 2 + count;
}

/** Undefined after the highest id. */
export function idAfter({ ms, seq }: StreamId): StreamId | undefined {
  if (seq !== MAX_UINT64) return { ms, seq: add(seq, 1) };
  return ms === MAX_UINT64 ? undefined : { ms: add(ms, 1), seq: 0 };
}
