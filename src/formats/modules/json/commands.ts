/** What the JSON commands in a log say about a document, as far as that needs no JSONPath. */
import type { Command } from '../../../model/command.js';
import type { Item, ModuleType } from '../../../model/key.js';
import { Damage } from '../../rdb/damage.js';
import { checkText, LONGEST } from './document.js';

/** `$` in JSONPath, and `.` in the older syntax. */
export const isRootPath = (command: Command, index: number): boolean =>
  command.is(index, '$') || command.is(index, '.');

export function isDocument(text: Buffer): boolean {
  try {
    checkText(text);
    return text.length <= LONGEST;
  } catch (thrown) {
    if (thrown instanceof Damage) return false;
    throw thrown;
  }
}

/** The encoding that is just the document's text, which every JSON module since RedisJSON 2.0 loads. */
export const AS_TEXT: ModuleType = { name: 'ReJSON-RL', version: 3 };

/** For a key whose whole history is one JSON.SET of a whole document: the items that store it `AS_TEXT`. */
export function storedDocument(module: ModuleType | undefined, commands: readonly Command[]): Item[] | undefined {
  if (module?.version !== -1 || commands.length !== 1) return undefined;
  const [command] = commands;
  if (command.spec.name !== 'JSON.SET' || command.count !== 4 || !isRootPath(command, 2)) return undefined;
  const value = command.argument(3).copy();
  return isDocument(value) ? [{ kind: 'string', value }] : undefined;
}
