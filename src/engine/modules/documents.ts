/** The JSON commands whose result is certain without running them: those that replace or delete a whole document. */
import { makeCommand } from '../../formats/aof/command-table.js';
import { isDocument, isRootPath } from '../../formats/modules/json/commands.js';
import type { Command } from '../../model/command.js';
import type { Call } from '../call.js';
import { NONE, type Ref } from '../store/arena.js';
import { Opaque } from '../values/opaque.js';

const JSON_TYPES = ['json', 'ReJSON-RL'];

/** Whether it is a JSON command that fails where there is no document, so that its key is known to have existed. */
export function needsDocument(command: Command): boolean {
  const { name, module } = command.spec;
  if (module !== 'json' || name === 'JSON.MSET') return false;
  return (name !== 'JSON.SET' && name !== 'JSON.MERGE') || (command.count > 2 && !isRootPath(command, 2));
}

/** The index of the text that becomes the whole document, if the command is sure to set one. */
function wholeDocumentAt(command: Command, old: Opaque | undefined): number | undefined {
  const { spec, count } = command;
  if (spec.name === 'JSON.MSET') return count % 3 === 1 && isRootPath(command, count - 2) ? count - 1 : undefined;
  if (spec.name !== 'JSON.SET' || count < 4 || !isRootPath(command, 2)) return undefined;
  const isConditionMet = count === 5 && !old?.mayBeGone && command.is(4, old ? 'XX' : 'NX');
  return count === 4 || isConditionMet ? 3 : undefined;
}

/** Returns whether it has dealt with the command. `old` is what `key` holds. */
export function foldDocument(call: Call, command: Command, key: Ref, old: Opaque | undefined): boolean {
  const { database } = call;
  const { spec, count } = command;
  if (spec.module !== 'json' || (old && !JSON_TYPES.includes(old.module?.name ?? ''))) return false;
  const name = command.argument(1);
  if (spec.name === 'JSON.DEL' || spec.name === 'JSON.FORGET') {
    const isWhole = count === 2 || (count === 3 && isRootPath(command, 2));
    if (isWhole) database.delete(name);
    return isWhole || !old;
  }

  const at = wholeDocumentAt(command, old);
  if (at === undefined) return false;
  const text = command.argument(at).view();
  // A server would refuse any other text, and keep the history that is about to go.
  if (old && !isDocument(text)) return false;
  const isPlain = spec.name === 'JSON.SET' && count === 4;
  const set = isPlain ? command.clone() : makeCommand(['JSON.SET', name.view(), '$', text], command.db);
  const value = Opaque.madeBy(set);
  value.commands.push(set);
  // valkey-json makes the key anew, without its expiry. RedisJSON changes only the value.
  const keepsExpiry = key !== NONE && call.origin.release?.product !== 'valkey';
  database.putCollection(name, value, keepsExpiry ? database.entries.expiry(key) : undefined);
  return true;
}
