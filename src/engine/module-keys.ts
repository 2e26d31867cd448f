/**
 * Module commands are kept, never run. One that names a single key stays with that key; one that names none stays in
 * order after the keys. What the engine must know is only whether the key exists, and it says so when it cannot tell.
 */
import type { Command } from '../model/command.js';
import type { Call } from './call.js';
import type { Database } from './database.js';
import type { Keyspace } from './keyspace.js';
import { cannotRun, DONE, type Result, WRONG_TYPE } from './result.js';
import { NONE, type Ref } from './store/arena.js';
import { Opaque } from './values/opaque.js';

const names = (text: string): Set<string> => new Set(text.split(/\s+/));

/** The key exists once one of these has succeeded, and a server logs only those that do. */
const CREATING = names(`VADD JSON.SET JSON.MSET BF.ADD BF.MADD BF.INSERT BF.RESERVE BF.LOADCHUNK BF.LOAD CF.ADD CF.ADDNX
  CF.INSERT CF.INSERTNX CF.RESERVE CF.LOADCHUNK CMS.INITBYDIM CMS.INITBYPROB TOPK.RESERVE TDIGEST.CREATE TS.CREATE TS.ADD
  TS.INCRBY TS.DECRBY FT.SUGADD`);
/** These delete the key when they remove the last of its content. */
const DELETING = names('VREM JSON.DEL JSON.FORGET JSON.MERGE FT.SUGDEL');
/** These do the same to a key whether or not it exists, or nothing if it does not. */
const INDIFFERENT = names('DEL UNLINK SETEX PSETEX MSET EXPIRE EXPIREAT PEXPIRE PEXPIREAT PERSIST');

const UNKNOWN_KEYS = cannotRun('it belongs to a module, and the keys that it changes are not known');
const SEVERAL_KEYS = cannotRun('it belongs to a module and joins several keys');
const DEPENDS_ON_ORDER = cannotRun('the index that it makes depends on which keys were written after it');
export const MAY_BE_GONE = cannotRun(
  'an earlier module command may have deleted the key, and only the module can tell',
);

export function keepModuleCommand(keyspace: Keyspace, value: Opaque, command: Command): void {
  const { name } = command.spec;
  const isFirst = value.commands.length === 0 && value.module?.version === -1;
  if (CREATING.has(name)) value.mayBeGone = false;
  else if (isFirst || DELETING.has(name)) value.mayBeGone = keyspace.hasDoubtfulKeys = true;
  value.commands.push(command.clone());
}

function keyIndexes(command: Command): number[] {
  const indexes: number[] = [];
  command.spec.keys?.(command, (index) => indexes.push(index));
  return indexes;
}

function hasWord(command: Command, from: number, word: string): boolean {
  for (let index = from; index < command.count; index++) if (command.is(index, word)) return true;
  return false;
}

export function applyModuleCommand(call: Call): Result {
  const { command, keyspace, database } = call;
  if (command.spec.keys === undefined) return UNKNOWN_KEYS;
  const indexes = keyIndexes(command);
  if (indexes.length === 0) {
    if (hasWord(command, 2, 'SKIPINITIALSCAN')) return DEPENDS_ON_ORDER;
    keyspace.keylessCommands.push(command.clone());
    return DONE;
  }
  if (indexes.some((index) => call.arg(index).compare(call.name(1)) !== 0)) return SEVERAL_KEYS;

  const key = call.key(1);
  const value =
    key === NONE ? new Opaque('module', { name: command.spec.module ?? '', version: -1 }) : database.collection(key);
  if (value?.type !== 'module') return WRONG_TYPE;
  // If the key went, its expiry went too, and this command may make a key that has none.
  if (value.mayBeGone && database.entries.expiry(key) !== undefined) return MAY_BE_GONE;
  if (key === NONE) database.putCollection(call.name(1), value);
  keepModuleCommand(keyspace, value, command);
  return DONE;
}

/** Whether what a built-in command does depends on a key that may or may not exist. */
export function dependsOnDoubtfulKey(call: Call): boolean {
  const { command, database } = call;
  const { name } = command.spec;
  if (INDIFFERENT.has(name)) return false;
  if (name === 'SET' && (command.count === 3 || (command.count === 5 && command.is(3, 'PXAT')))) return false;
  if (name === 'RESTORE' && hasWord(command, 4, 'REPLACE')) return false;
  return keyIndexes(command).some((index) => {
    const key = call.key(index);
    return key !== NONE && isDoubtful(database, key);
  });
}

export function isDoubtful(database: Database, key: Ref): boolean {
  return database.typeOf(key) === 'module' && (database.collection(key) as Opaque).mayBeGone;
}
