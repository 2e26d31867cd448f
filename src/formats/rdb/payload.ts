/**
 * What DUMP and FUNCTION DUMP return, and RESTORE takes.
 *
 *   +--------------------------------------+-------------+-----------+
 *   | [key metadata] type value            | RDB version | CRC64 of  |      little-endian
 *   | or, for functions, FUNCTION records  | u16         | the rest  |
 *   +--------------------------------------+-------------+-----------+
 */

import type { Slice } from '../../bytes/slice.js';
import { Cursor, NEED_MORE } from '../../io/cursor.js';
import { Key, type ModuleType } from '../../model/key.js';
import type { SnapshotHeader } from '../../model/server.js';
import { Sink } from '../../model/sink.js';
import { headerOf, isFromTheFuture } from '../releases.js';
import { crc64 } from './crc64.js';
import { Damage } from './damage.js';
import { CHECKSUM_SIZE, OPCODE, TYPE } from './format.js';
import { lazy } from './kernel.js';
import { readBuffer } from './primitives.js';
import { foreignRecord, type ValueType, valueTypes } from './value-types.js';
import { ValueContext } from './values/context.js';
import { isRequired, readKeyMetadata, readModuleType } from './values/module.js';

const FOOTER_SIZE = 2 + CHECKSUM_SIZE;

function unseal(payload: Slice): { header: SnapshotHeader; body: Buffer } | undefined {
  const bytes = payload.view();
  if (bytes.length < FOOTER_SIZE) return undefined;
  const stored = bytes.readBigUInt64LE(bytes.length - CHECKSUM_SIZE);
  if (stored !== 0n && stored !== crc64(bytes.subarray(0, -CHECKSUM_SIZE))) return undefined;
  const header = headerOf(bytes.readUInt16LE(bytes.length - FOOTER_SIZE));
  return { header, body: bytes.subarray(0, -FOOTER_SIZE) };
}

/** Runs a decoder on bytes that are all there is, so that running short is damage too. */
function attempt<Result>(decode: () => Result): Result | undefined {
  try {
    return decode();
  } catch (thrown) {
    if (thrown === NEED_MORE || thrown instanceof Damage) return undefined;
    throw thrown;
  }
}

/** Contexts are costly to build and a migration's log is all RESTORE, so one serves every payload. */
const sharedContext = lazy(() => new ValueContext(new Cursor(), new Sink(), new Key()));
const NOWHERE = new Sink();

function decodeValue(body: Buffer, from: number, { read }: ValueType, key: Key, sink: Sink): boolean {
  const context = sharedContext();
  Object.assign(context.cursor, { buffer: body, mark: from, position: from, end: body.length });
  context.reset();
  context.key = key;
  context.sink = sink;
  const finished = attempt(() => read(context)?.next().done ?? true);
  return finished === true && context.begun && key.integrity === 'whole';
}

const typesByVersion = new Map<number, (ValueType | undefined)[]>();

/**
 * Emits the payload as the value of `key`, from `keyStart` to `keyEnd`, or emits nothing: it is checked in full first.
 * The caller has set the key's name, database and expiry.
 */
export function readPayload(payload: Slice, key: Key, sink: Sink): 'read' | 'invalid' | 'unsupported' {
  const unsealed = unseal(payload);
  if (!unsealed) return 'invalid';
  const { header, body } = unsealed;
  const cursor = new Cursor(body);
  const byte = attempt(() => {
    const first = cursor.byte();
    if (first !== OPCODE.KEY_META || header.dialect !== 'redis') return first;
    key.metadata = readKeyMetadata(cursor);
    return cursor.byte();
  });
  if (byte === undefined) return 'invalid';

  const types = typesByVersion.get(header.version) ?? valueTypes(header);
  if (!isFromTheFuture(header)) typesByVersion.set(header.version, types);
  const type = types[byte];
  if (!type) return foreignRecord(header, byte) ? 'unsupported' : 'invalid';
  key.type = type.type;
  key.integrity = 'whole';
  if (!decodeValue(body, cursor.position, type, key, NOWHERE)) return 'invalid';
  decodeValue(body, cursor.position, type, key, sink);
  sink.keyEnd(key);
  return 'read';
}

/** The modules that a server needs to restore a payload. It looks only at the start, so it is quick for other values. */
export function payloadModules(payload: Slice): ModuleType[] {
  const first = payload.buffer[payload.start];
  const body = first === TYPE.MODULE || first === OPCODE.KEY_META ? unseal(payload)?.body : undefined;
  if (!body) return [];
  const cursor = new Cursor(body);
  const read = (): ModuleType[] => {
    if (cursor.byte() === TYPE.MODULE) return [readModuleType(cursor)];
    const classes = readKeyMetadata(cursor).filter(isRequired);
    return cursor.byte() === TYPE.MODULE ? [...classes, readModuleType(cursor)] : classes;
  };
  return attempt(read) ?? [];
}

/** The sources of the libraries in a FUNCTION DUMP payload; undefined if it is invalid. */
export function readLibraryPayload(payload: Slice): Buffer[] | undefined {
  const body = unseal(payload)?.body;
  if (!body) return undefined;
  const cursor = new Cursor(body);
  return attempt(() => {
    const sources: Buffer[] = [];
    while (cursor.position < cursor.end) {
      if (cursor.byte() !== OPCODE.FUNCTION) return undefined;
      sources.push(readBuffer(cursor));
    }
    return sources;
  });
}
