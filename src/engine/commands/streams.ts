/** Adding and removing the entries of a stream. */
import { add, type Int64 } from '../../bytes/int64.js';
import { compareIds, type StreamId, ZERO_ID } from '../../model/stream.js';
import { parseUnsigned } from '../arguments.js';
import type { Call, Handlers } from '../call.js';
import { BAD_SYNTAX, DONE, disputed, failure, NO_SUCH_KEY, Result } from '../result.js';
import { Stream } from '../values/stream.js';
import { contentIid, remember } from './stream-idmp.js';
import { BAD_ID, endOfIds, idAfter, idAt, idsAt } from './stream-ids.js';
import {
  applyTrim,
  deleteEntry,
  planTrim,
  REFERENCE_POLICIES,
  type ReferencePolicy,
  type Trim,
} from './stream-trim.js';

const ID_TOO_LOW = failure('the id is not above those that the stream has had');
const TOO_FEW_ADDED = failure('the stream holds more entries than are said to have been added');
const REUSED_IID = disputed('reused-iid');
const FORGOTTEN_IID = disputed('forgotten-iid');

/** The options of XADD and XTRIM. */
class Options implements Trim {
  trims = false;
  maxLength = Infinity;
  minId: StreamId | undefined = undefined;
  isApproximate = false;
  policy: ReferencePolicy = 'KEEPREF';
  creates = true;
  producer: string | undefined = undefined;
  /** Undefined for IDMPAUTO. */
  iid: string | undefined = undefined;
  /** The first argument that is no option. */
  end = 2;
  private hasPolicy = false;
  /** During a load a server ignores LIMIT, since it has logged the outcome. */
  private limit = 0;

  /** Returns whether they are valid. */
  parse(call: Call, isAdding: boolean): boolean {
    for (; this.end < call.count; this.end++) {
      // No option starts as an id does, and an id ends the options of XADD.
      if (isAdding && call.command.buffer[call.command.start(this.end)] <= 0x39) break;
      const hasNext = this.end + 1 < call.count;
      const policy = this.hasPolicy ? undefined : call.oneOf(this.end, REFERENCE_POLICIES);
      if (policy !== undefined) [this.policy, this.hasPolicy] = [policy, true];
      else if (hasNext && (call.is(this.end, 'MAXLEN') || call.is(this.end, 'MINID'))) {
        if (!this.parseThreshold(call)) return false;
      } else if (hasNext && call.is(this.end, 'LIMIT')) this.limit = call.bounded(++this.end, 0) ?? -1;
      else if (!isAdding) return false;
      else if (call.is(this.end, 'NOMKSTREAM')) this.creates = false;
      else if (call.is(this.end, 'IDMP') || call.is(this.end, 'IDMPAUTO')) {
        if (!this.parseProducer(call)) return false;
      } else break;
      if (this.limit < 0) return false;
    }
    return this.trims || (isAdding && this.limit === 0);
  }

  private parseThreshold(call: Call): boolean {
    if (this.trims) return false;
    this.trims = true;
    const isLength = call.is(this.end++, 'MAXLEN');
    this.isApproximate = call.is(this.end, '~');
    if (this.isApproximate || call.is(this.end, '=')) this.end++;
    if (isLength) this.maxLength = call.bounded(this.end, 0) ?? -1;
    else this.minId = idAt(call, this.end);
    return isLength ? this.maxLength >= 0 : this.minId !== undefined;
  }

  private parseProducer(call: Call): boolean {
    if (this.producer !== undefined || this.end + 2 >= call.count) return false;
    const hasIid = call.is(this.end, 'IDMP');
    this.producer = call.command.latin1(++this.end);
    if (hasIid) this.iid = call.command.latin1(++this.end);
    return this.producer !== '' && this.iid !== '';
  }
}

/** What `*`, `ms-*` or an id comes to after `last`; ZERO_ID if there is no room after it. */
function resolveId(call: Call, index: number, last: StreamId): StreamId | undefined {
  if (call.is(index, '*')) return call.now > last.ms ? { ms: call.now, seq: 0 } : (idAfter(last) ?? ZERO_ID);
  const { buffer, start, end } = call.arg(index);
  if (end - start < 3 || buffer[end - 1] !== 0x2a || buffer[end - 2] !== 0x2d) {
    const id = idAt(call, index);
    return id && compareIds(id, ZERO_ID) > 0 ? id : undefined;
  }
  const ms = buffer[start] === 0x2d ? undefined : parseUnsigned(buffer, start, end - 2);
  if (ms === undefined) return undefined;
  const next = ms === last.ms ? idAfter(last) : { ms, seq: 0 };
  return next?.ms === ms ? next : ZERO_ID;
}

function xadd(call: Call): Result {
  const { command } = call;
  const options = new Options();
  if (!options.parse(call, true)) return BAD_SYNTAX;
  const { end, producer } = options;
  if (call.count - end < 3 || (call.count - end) % 2 === 0) return BAD_SYNTAX;
  const found = call.find(1, 'stream');
  if (found instanceof Result) return found;
  const stream = found ?? new Stream(call.entries);
  const id = resolveId(call, end, stream.lastId);
  if (id === undefined) return BAD_ID;
  if (found === undefined && !options.creates) return DONE;

  const iid = producer === undefined ? '' : (options.iid ?? contentIid(call, end + 1));
  const isKnown = producer !== undefined && stream.idmp?.find(producer, iid) !== undefined;
  // A server logs the id of an entry that it added, and leaves the `*` in a duplicate that it refused.
  const isRefused = producer !== undefined && call.is(end, '*') && (isKnown || call.origin.isFromServer);
  if (isRefused) {
    if (stream.idmp) stream.idmp.duplicates = add(stream.idmp.duplicates, 1);
    return isKnown ? DONE : FORGOTTEN_IID;
  }
  if (compareIds(id, stream.lastId) <= 0) return ID_TOO_LOW;
  const bytes = command.end(call.count - 1) - command.start(end);
  const plan = options.trims ? planTrim(stream, options, { id, bytes }) : 0;
  if (plan instanceof Result) return plan;

  if (found === undefined) call.database.putCollection(call.name(1), stream);
  stream.append(id, call.rest(end + 1));
  stream.lastId = id;
  stream.entriesAdded = add(stream.entriesAdded, 1);
  if (producer !== undefined) remember(stream, producer, iid, id);
  applyTrim(stream, plan, options.policy);
  return isKnown ? REUSED_IID : DONE;
}

function xtrim(call: Call): Result {
  const options = new Options();
  if (!options.parse(call, false)) return BAD_SYNTAX;
  const stream = call.find(1, 'stream');
  if (stream === undefined || stream instanceof Result) return stream ?? DONE;
  const plan = planTrim(stream, options);
  if (plan instanceof Result) return plan;
  applyTrim(stream, plan, options.policy);
  return DONE;
}

interface Deletion {
  policy: ReferencePolicy | undefined;
  /** The arguments that hold the ids. */
  from: number;
  to: number;
}

/** `[policy] IDS count id…`, in either order. */
function parseDeletion(call: Call, start: number): Deletion | undefined {
  const deletion: Deletion = { policy: undefined, from: 0, to: 0 };
  for (let index = start; index < call.count;) {
    if (call.is(index, 'IDS')) {
      deletion.from = index + 2;
      deletion.to = index = endOfIds(call, index) ?? 0;
      if (index === 0) return undefined;
    } else if (deletion.policy === undefined && call.oneOf(index, REFERENCE_POLICIES)) {
      deletion.policy = call.oneOf(index++, REFERENCE_POLICIES);
    } else return undefined;
  }
  return deletion.from === 0 ? undefined : deletion;
}

/** With `acknowledges`, an entry goes only if it was pending in the group that argument 2 names. */
function deleteEntries(call: Call, deletion: Deletion | undefined, acknowledges = false): Result {
  if (deletion === undefined) return BAD_SYNTAX;
  const stream = call.find(1, 'stream');
  if (stream === undefined || stream instanceof Result) return stream ?? DONE;
  const group = acknowledges ? stream.groups.get(call.command.latin1(2)) : undefined;
  if (acknowledges && group === undefined) return DONE;
  const ids = idsAt(call, deletion.from, deletion.to);
  if (ids instanceof Result) return ids;
  for (const id of ids) if (group?.acknowledge(id) ?? true) deleteEntry(stream, id, deletion.policy ?? 'KEEPREF');
  return DONE;
}

function xsetid(call: Call): Result {
  const lastId = idAt(call, 2);
  if (lastId === undefined) return BAD_ID;
  let entriesAdded: Int64 | undefined;
  let maxDeletedId: StreamId | undefined = ZERO_ID;
  for (let index = 3; index < call.count; index += 2) {
    if (call.is(index, 'ENTRIESADDED')) entriesAdded = call.integer(index + 1) ?? -1;
    else maxDeletedId = call.is(index, 'MAXDELETEDID') ? idAt(call, index + 1) : undefined;
    if (maxDeletedId === undefined || (entriesAdded ?? 0) < 0) return BAD_SYNTAX;
    if (compareIds(lastId, maxDeletedId) < 0) return ID_TOO_LOW;
  }
  const stream = call.find(1, 'stream');
  if (stream === undefined || stream instanceof Result) return stream ?? NO_SUCH_KEY;
  const top = stream.size > 0 ? stream.idAt(stream.size - 1) : ZERO_ID;
  if (compareIds(lastId, top) < 0) return ID_TOO_LOW;
  if (compareIds(lastId, stream.maxDeletedId) < 0 && call.has('setid-above-deleted')) return ID_TOO_LOW;
  if (entriesAdded !== undefined && entriesAdded < stream.size) return TOO_FEW_ADDED;
  stream.lastId = lastId;
  stream.entriesAdded = entriesAdded ?? stream.entriesAdded;
  if (compareIds(maxDeletedId, ZERO_ID) > 0) stream.maxDeletedId = maxDeletedId;
  return DONE;
}

export const STREAM_HANDLERS: Handlers = {
  XADD: xadd,
  XTRIM: xtrim,
  XSETID: xsetid,
  XDEL: (call) => deleteEntries(call, { policy: undefined, from: 2, to: call.count }),
  XDELEX: (call) => deleteEntries(call, parseDeletion(call, 2)),
  XACKDEL: (call) => deleteEntries(call, parseDeletion(call, 3), true),
};
