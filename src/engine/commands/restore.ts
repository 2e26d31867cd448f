/** RESTORE, which makes a key from the payload of a DUMP. */

import { readPayload } from '../../formats/rdb/payload.js';
import { Key } from '../../model/key.js';
import type { Call, Handlers } from '../call.js';
import { Loader } from '../loader.js';
import { BAD_EXPIRY, BAD_SYNTAX, cannotRun, DONE, failure, type Result } from '../result.js';
import { NONE } from '../store/arena.js';
import { timeAt } from './expiry.js';

const KEY_EXISTS = failure('the key already exists');
export const BAD_PAYLOAD = failure('its payload is damaged');
const PAYLOAD_RESULTS = {
  read: DONE,
  invalid: BAD_PAYLOAD,
  unsupported: cannotRun('its payload is of a kind that this release cannot read'),
};

const key = new Key();

/** `key ttl payload [REPLACE] [ABSTTL] [IDLETIME seconds | FREQ count]` */
function restore(call: Call): Result {
  key.clear();
  let replaces = false;
  let isAbsolute = false;
  for (let index = 4; index < call.count; index++) {
    if (call.is(index, 'REPLACE')) replaces = true;
    else if (call.is(index, 'ABSTTL')) isAbsolute = true;
    else if (call.is(index, 'IDLETIME') && key.frequency === undefined) key.idleSeconds = call.integer(++index) ?? -1;
    else if (call.is(index, 'FREQ') && key.idleSeconds === undefined)
      key.frequency = call.bounded(++index, 0, 255) ?? -1;
    else return BAD_SYNTAX;
    if ((key.idleSeconds ?? key.frequency ?? 0) < 0) return BAD_SYNTAX;
  }
  if (!replaces && call.key(1) !== NONE) return KEY_EXISTS;
  if (call.integer(2) !== 0) {
    key.expireAt = timeAt(call, 2, isAbsolute ? 'PXAT' : 'PX');
    if (key.expireAt === undefined) return BAD_EXPIRY;
  }
  key.db = call.command.db;
  call.command.argument(1, key.name);
  return PAYLOAD_RESULTS[readPayload(call.value(3), key, new Loader(call.keyspace))];
}

export const RESTORE_HANDLERS: Handlers = { RESTORE: restore, 'RESTORE-ASKING': restore };
