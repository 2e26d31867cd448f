/** Commands on keys of any type, and on whole databases. */
import { Key } from '../../model/key.js';
import type { Call, Handler, Handlers } from '../call.js';
import type { Database } from '../database.js';
import { databaseAt, keyspaceEffect } from '../keyspace-effects.js';
import { Loader } from '../loader.js';
import { isDoubtful, MAY_BE_GONE } from '../modules/commands.js';
import { flushIndexes } from '../modules/indexes.js';
import { BAD_DATABASE, BAD_SYNTAX, cannotRun, DONE, failure, NO_SUCH_KEY, type Result } from '../result.js';
import { NONE, type Ref } from '../store/arena.js';
import { PacedOutput } from '../values/collection.js';

const SAME_KEY = failure('the source and the destination are the same');
const MODULE_COPIES = cannotRun('only the module knows whether and how its data is copied');
const MODULE_STATE = cannotRun('only the module knows what it does to the indexes that earlier commands made');

function del(call: Call): Result {
  for (let index = 1; index < call.count; index++) call.deleteKey(index);
  return DONE;
}

function rename(replaces: boolean): Handler {
  return (call) => {
    const source = call.key(1);
    if (source === NONE) return NO_SUCH_KEY;
    const target = call.key(2);
    if (target === NONE || (replaces && target !== source)) call.database.move(source, call.database, call.name(2));
    return DONE;
  };
}

/** Ends a command that leaves an existing destination alone. */
function blockedBy(database: Database, key: Ref): Result {
  return isDoubtful(database, key) ? MAY_BE_GONE : DONE;
}

function move(call: Call): Result {
  const db = databaseAt(call.command, 2, call.databases);
  if (db === undefined) return BAD_DATABASE;
  if (db === call.command.db) return SAME_KEY;
  const source = call.key(1);
  if (source === NONE) return DONE;
  const target = call.keyspace.database(db);
  const existing = target.find(call.name(1));
  if (existing !== NONE) return blockedBy(target, existing);
  call.database.move(source, target, call.name(1));
  return DONE;
}

function copy(call: Call): Result {
  const { command, database, keyspace } = call;
  let db: number | undefined = command.db;
  let replaces = false;
  for (let index = 3; index < call.count; index++) {
    if (call.is(index, 'REPLACE')) replaces = true;
    else if (call.is(index, 'DB')) db = databaseAt(command, ++index, call.databases);
    else return BAD_SYNTAX;
    if (db === undefined) return BAD_DATABASE;
  }
  if (db === command.db && call.name(1).compare(call.arg(2)) === 0) return SAME_KEY;
  const source = call.key(1);
  if (source === NONE) return DONE;
  const target = keyspace.database(db);
  const existing = target.find(call.name(2));
  if (existing !== NONE && !replaces) return blockedBy(target, existing);
  const collection = database.collection(source);
  if (collection?.type === 'module' || keyspace.storage.attributes.hasMetadata(source)) return MODULE_COPIES;

  const key = keyspace.describe(command.db, source, new Key());
  Object.assign(key, { db, idleSeconds: undefined, frequency: undefined, noEvict: false });
  command.argument(2, key.name);
  const loader = new Loader(keyspace);
  loader.keyStart(key);
  if (collection === undefined) loader.string(database.string(source, call.scratch));
  else Array.from(collection.emit(new PacedOutput(loader)));
  loader.keyEnd(key);
  return DONE;
}

function changeKeyspace(call: Call): Result {
  const { keyspace } = call;
  const effect = keyspaceEffect(call.command, call.databases);
  if (effect === undefined) return call.command.spec.name === 'SWAPDB' ? BAD_DATABASE : BAD_SYNTAX;
  if (effect.kind === 'flush-slots') {
    for (const db of effect.db === undefined ? keyspace.occupied() : [effect.db]) {
      for (const [first, last] of effect.ranges) {
        for (let slot = first; slot <= last; slot++) keyspace.database(db).flushSlot(slot);
      }
    }
  } else if (effect.kind === 'swap') {
    if (keyspace.keylessCommands.length > 0) return MODULE_STATE;
    keyspace.swap(effect.first, effect.second);
  } else {
    if (effect.kind === 'flush') keyspace.flush(effect.db);
    else keyspace.flushAll();
    flushIndexes(keyspace, effect.kind === 'flush' ? effect.db : undefined);
  }
  return DONE;
}

export const KEY_HANDLERS: Handlers = {
  DEL: del,
  UNLINK: del,
  RENAME: rename(true),
  RENAMENX: rename(false),
  MOVE: move,
  COPY: copy,
  MIGRATE: () => cannotRun('its result depends on another server'),
  FLUSHALL: changeKeyspace,
  FLUSHDB: changeKeyspace,
  SWAPDB: changeKeyspace,
  SFLUSH: changeKeyspace,
  TRIMSLOTS: changeKeyspace,
  'CLUSTER FLUSHSLOT': changeKeyspace,
  // It marks where a slot migration starts and ends. The keys that move or go are logged by themselves.
  'CLUSTER SYNCSLOTS': () => DONE,
};
