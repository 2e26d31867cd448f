/** A vector set goes with its last element. So its names are followed, from the first VREM on. */
import { toText } from '../../bytes/text.js';
import { elementAt } from '../../formats/aof/vadd.js';
import { openValue } from '../../formats/modules/index.js';
import type { Command } from '../../model/command.js';
import type { Database } from '../database.js';
import type { Opaque } from '../values/opaque.js';

function follow(elements: Set<string>, command: Command): void {
  const { spec, count } = command;
  if (spec.name === 'VADD') elements.add(toText(command.argument(Math.min(elementAt(command), count - 1))));
  else if (spec.name === 'VREM' && count === 3) elements.delete(toText(command.argument(2)));
}

/** Undefined if what the snapshot held cannot be read. */
function elementsOf({ module, items, commands }: Opaque): Set<string> | undefined {
  const stored = module?.version === -1 ? [] : openValue(module)?.run(items)?.parts();
  if (!stored) return undefined;
  const elements = new Set<string>();
  for (const [kind, name] of stored) if (kind === 'element') elements.add(name);
  for (const command of commands) follow(elements, command);
  return elements;
}

/** Returns whether it has dealt with the command. `old` is what its key holds. */
export function foldVectorSet(database: Database, command: Command, old: Opaque | undefined): boolean {
  const { name, module } = command.spec;
  if (module !== 'vectorset') return false;
  if (!old) return name !== 'VADD';
  if (old.module?.name !== 'vectorset') return false;
  if (name === 'VREM' && !old.mayBeGone) old.elements ??= elementsOf(old);
  if (!old.elements) return false;
  follow(old.elements, command);
  return old.elements.size === 0 && database.delete(command.argument(1));
}
