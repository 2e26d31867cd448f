/** The search modules' commands that name no key. They are kept in order, to be run after the keys. */
import type { Command } from '../../model/command.js';
import type { Keyspace } from '../keyspace.js';
import { cannotRun, DONE, type Result } from '../result.js';

const DEPENDS_ON_ORDER = cannotRun('the index that it makes depends on which keys were written after it');
const DELETES_DOCUMENTS = cannotRun('it may delete the documents of the index, and only the module knows which');

/** A drop may also delete the documents. RediSearch has logged those as DEL ever since it logs _FORCEKEEPDOCS. */
function keepsDocuments(drop: Command, earlier: readonly Command[]): boolean {
  if (drop.hasWord('_FORCEKEEPDOCS', 2) || drop.hasWord('KEEPDOCS', 2)) return true;
  const isTemporary = earlier.some((command) => command.hasWord('TEMPORARY', 2));
  return drop.spec.name.includes('DROPINDEX') && drop.count === 2 && !isTemporary;
}

export function keepKeyless({ keylessCommands }: Keyspace, command: Command, isDropped: boolean): Result {
  if (!isDropped && command.hasWord('SKIPINITIALSCAN', 2)) return DEPENDS_ON_ORDER;
  if (command.spec.name.includes('DROP') && !keepsDocuments(command, keylessCommands)) return DELETES_DOCUMENTS;
  keylessCommands.push(command.clone());
  return DONE;
}

/**
 * A flush of `db`, or of every database, takes indexes with it. RediSearch drops all that it has, with its dictionaries,
 * whichever database is flushed. Valkey's module, which logs FT.CREATE and FT.DROPINDEX as typed, drops that database's.
 */
export function flushIndexes(keyspace: Keyspace, db: number | undefined): void {
  const isValkeys = ({ spec }: Command): boolean => spec.name === 'FT.CREATE' || spec.name === 'FT.DROPINDEX';
  keyspace.keylessCommands = keyspace.keylessCommands.filter(
    (command) => db !== undefined && command.db !== db && isValkeys(command),
  );
  keyspace.hasFlushed = true;
}
