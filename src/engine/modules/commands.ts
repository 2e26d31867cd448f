/**
 * Module commands are kept, never run. One that names a key stays with that key; one that names none stays in order
 * after the keys (indexes.ts). Only what is certain is folded (documents.ts, vector-sets.ts). Otherwise the engine must
 * know just whether the key exists, and it says so when it cannot tell.
 *
 * All of this leans on one fact: a module logs a command only if it succeeded.
 */
import { modulesIn } from '../../formats/aof/command-content.js';
import type { Command } from '../../model/command.js';
import type { Call } from '../call.js';
import type { Database } from '../database.js';
import type { Keyspace } from '../keyspace.js';
import { cannotRun, DONE, type Result, WRONG_TYPE } from '../result.js';
import { NONE, type Ref } from '../store/arena.js';
import { Opaque } from '../values/opaque.js';
import { foldDocument, needsDocument } from './documents.js';
import { keepKeyless } from './indexes.js';
import { foldVectorSet } from './vector-sets.js';

const names = (text: string): Set<string> => new Set(text.split(/\s+/));

/** The key exists once one of these has succeeded. */
const CREATING = names(`VADD JSON.SET JSON.MSET BF.ADD BF.MADD BF.INSERT BF.RESERVE BF.LOADCHUNK BF.LOAD CF.ADD CF.ADDNX
  CF.INSERT CF.INSERTNX CF.RESERVE CF.LOADCHUNK CMS.INITBYDIM CMS.INITBYPROB TOPK.RESERVE TDIGEST.CREATE TS.CREATE TS.ADD
  TS.INCRBY TS.DECRBY FT.SUGADD`);
/** These delete the key when they remove the last of its content. */
const DELETING = names('VREM JSON.DEL JSON.FORGET JSON.MERGE FT.SUGDEL');
/** These take triples that begin with a key, and no triple looks at another's key. */
const SEPARABLE = names('JSON.MSET TS.MADD');
/** These do the same to a key whether or not it exists, or nothing if it does not. */
const INDIFFERENT = names('DEL UNLINK SETEX PSETEX MSET EXPIRE EXPIREAT PEXPIRE PEXPIREAT PERSIST');

const UNKNOWN_KEYS = cannotRun('it belongs to a module, and the keys that it changes are not known');
const SEVERAL_KEYS = cannotRun('it belongs to a module and joins several keys');
export const MAY_BE_GONE = cannotRun(
  'an earlier module command may have deleted the key, and only the module can tell',
);

export function keepModuleCommand(keyspace: Keyspace, value: Opaque, command: Command): void {
  const { name } = command.spec;
  const isFirst = value.commands.length === 0 && value.module?.version === -1;
  if (CREATING.has(name)) value.mayBeGone = false;
  else if (isFirst || (DELETING.has(name) && !value.elements)) value.mayBeGone = keyspace.hasDoubtfulKeys = true;
  else if (needsDocument(command)) value.mayBeGone = false;
  value.commands.push(command.clone());
}

function keyIndexes(command: Command): number[] {
  const indexes: number[] = [];
  command.spec.keys?.(command, (index) => indexes.push(index));
  return indexes;
}

/** One command for each key that this one names; undefined if its keys cannot be parted. */
function byKey(command: Command, indexes: readonly number[]): Command[] | undefined {
  const first = command.argument(1);
  if (indexes.every((index) => command.argument(index).compare(first) === 0)) return [command];
  if (!SEPARABLE.has(command.spec.name) || command.count % 3 !== 1) return undefined;
  const args = command.toBuffers();
  const triples = new Map<string, Buffer[]>();
  for (const index of indexes) {
    const own = triples.get(command.latin1(index)) ?? [args[0]];
    own.push(...args.slice(index, index + 3));
    triples.set(command.latin1(index), own);
  }
  return [...triples.values()].map((own) => command.withArguments(own));
}

/** Why the command cannot join its key's history, if it cannot. */
function obstacle(database: Database, command: Command): Result | undefined {
  const key = database.find(command.argument(1));
  if (key === NONE) return undefined;
  if (database.typeOf(key) !== 'module') return WRONG_TYPE;
  // If the key went, its expiry went too, and this command may make a key that has none.
  const mayLoseExpiry = isDoubtful(database, key) && database.entries.expiry(key) !== undefined;
  return mayLoseExpiry && !needsDocument(command) ? MAY_BE_GONE : undefined;
}

function applyToKey(call: Call, command: Command): void {
  const { database, keyspace } = call;
  const key = database.find(command.argument(1));
  const old = key === NONE ? undefined : (database.collection(key) as Opaque);
  if (foldDocument(call, command, key, old) || foldVectorSet(database, command, old)) return;
  const value = old ?? Opaque.madeBy(command);
  if (!old) database.putCollection(command.argument(1), value);
  keepModuleCommand(keyspace, value, command);
}

export function applyModuleCommand(call: Call): Result {
  const { command, keyspace, database } = call;
  if (command.spec.keys === undefined) return UNKNOWN_KEYS;
  const indexes = keyIndexes(command);
  const isDropped = call.isDropped !== undefined && modulesIn(command).every(call.isDropped);
  if (indexes.length === 0) return keepKeyless(keyspace, command, isDropped);
  // Of a command that joins keys, only the first can be a new key.
  const parts = byKey(command, indexes) ?? (isDropped ? [command] : undefined);
  if (!parts) return SEVERAL_KEYS;
  for (const part of parts) {
    const refusal = obstacle(database, part);
    if (refusal) return parts.length > 1 ? SEVERAL_KEYS : refusal;
  }
  for (const part of parts) applyToKey(call, part);
  return DONE;
}

/** Whether what a built-in command does depends on a key that may or may not exist. */
export function dependsOnDoubtfulKey(call: Call): boolean {
  const { command, database } = call;
  const { name } = command.spec;
  if (INDIFFERENT.has(name)) return false;
  if (name === 'SET' && (command.count === 3 || (command.count === 5 && command.is(3, 'PXAT')))) return false;
  if (name === 'RESTORE' && command.hasWord('REPLACE', 4)) return false;
  return keyIndexes(command).some((index) => {
    const key = call.key(index);
    return key !== NONE && isDoubtful(database, key);
  });
}

export function isDoubtful(database: Database, key: Ref): boolean {
  return database.typeOf(key) === 'module' && (database.collection(key) as Opaque).mayBeGone;
}
