/** Idempotent producers: a stream refuses an entry whose producer has already sent the same iid. */
import { add } from '../../bytes/int64.js';
import { compareIds, type StreamId } from '../../model/stream.js';
import type { Call, Handlers } from '../call.js';
import { xxh128 } from '../math/xxh3.js';
import { BAD_SYNTAX, DONE, failure, NO_SUCH_KEY, Result } from '../result.js';
import type { Stream } from '../values/stream.js';
import { Idmp } from '../values/stream-idmp.js';
import { BAD_ID, idAt } from './stream-ids.js';

const NO_SUCH_ENTRY = failure('the stream has no such entry');
const IID_TAKEN = failure('the producer has used that iid for another entry');
const LONGEST_DURATION = 86_400;
const LARGEST_SIZE = 10_000;

/** The iid that IDMPAUTO derives from the pairs from argument `from` on. It does not depend on their order. */
export function contentIid(call: Call, from: number): string {
  const word = (value: bigint): bigint => BigInt.asUintN(64, value);
  const rotated = (value: bigint): bigint => word(value << 1n) | (word(value) >> 63n);
  const bytes = Buffer.alloc(16);
  let [lowSum, highSum, mixed] = [0n, 0n, 0n];
  for (let index = from; index < call.count; index += 2) {
    bytes.writeBigUInt64LE(BigInt(call.arg(index).length));
    const hash = xxh128(Buffer.concat([call.arg(index).view(), bytes.subarray(0, 8), call.value(index + 1).view()]));
    [lowSum, highSum, mixed] = [lowSum + word(hash), highSum + (hash >> 64n), mixed ^ hash];
  }
  bytes.writeBigUInt64LE(word(lowSum) ^ rotated(mixed >> 64n));
  bytes.writeBigUInt64LE(word(highSum) ^ rotated(mixed), 8);
  return bytes.toString('latin1');
}

export function remember(stream: Stream, producer: string, iid: string, id: StreamId): void {
  stream.idmp ??= new Idmp();
  stream.idmp.record(producer, iid, id);
  stream.idmp.added = add(stream.idmp.added, 1);
}

export const IDMP_HANDLERS: Handlers = {
  XIDMPRECORD(call) {
    const [producer, iid, id] = [call.command.latin1(2), call.command.latin1(3), idAt(call, 4)];
    if (id === undefined) return BAD_ID;
    if (producer === '' || iid === '') return BAD_SYNTAX;
    const stream = call.find(1, 'stream');
    if (stream === undefined || stream instanceof Result) return stream ?? NO_SUCH_KEY;
    if (stream.find(id) < 0) return NO_SUCH_ENTRY;
    const known = stream.idmp?.find(producer, iid);
    if (known === undefined) remember(stream, producer, iid, id);
    return known === undefined || compareIds(known, id) === 0 ? DONE : IID_TAKEN;
  },

  XCFGSET(call) {
    const stream = call.find(1, 'stream');
    if (stream === undefined || stream instanceof Result) return stream ?? NO_SUCH_KEY;
    let duration: number | undefined;
    let size: number | undefined;
    for (let index = 2; index < call.count; index += 2) {
      if (call.is(index, 'IDMP-DURATION') && !duration) duration = call.bounded(index + 1, 1, LONGEST_DURATION) ?? 0;
      else if (call.is(index, 'IDMP-MAXSIZE') && !size) size = call.bounded(index + 1, 1, LARGEST_SIZE) ?? 0;
      else return BAD_SYNTAX;
      if (duration === 0 || size === 0) return BAD_SYNTAX;
    }
    if (call.count === 2) return BAD_SYNTAX;
    stream.idmp ??= new Idmp();
    stream.idmp.configure(duration, size);
    return DONE;
  },
};
