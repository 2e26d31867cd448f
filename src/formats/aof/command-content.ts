/** What a command carries that a snapshot would show as records: modules' data, and function libraries. */
import { Slice } from '../../bytes/slice.js';
import type { Command } from '../../model/command.js';
import type { ModuleType } from '../../model/key.js';
import { payloadModules, readLibraryPayload } from '../rdb/payload.js';
import { commandNamed } from './command-table.js';

const [RESTORE, RESTORE_ASKING, FUNCTION_LOAD, FUNCTION_RESTORE] = [
  'RESTORE',
  'RESTORE-ASKING',
  'FUNCTION LOAD',
  'FUNCTION RESTORE',
].map(commandNamed);
const NONE: readonly never[] = [];

export const isRestore = ({ spec }: Command): boolean => spec === RESTORE || spec === RESTORE_ASKING;

/** The modules without which a server cannot run it. A module's own command goes by its family, and has no version. */
export function modulesIn(command: Command): readonly ModuleType[] {
  const { module } = command.spec;
  if (module !== undefined) return [{ name: module, version: -1, madeBy: command.spec.name }];
  return isRestore(command) && command.count > 3 ? payloadModules(command.argument(3)) : NONE;
}

export function librariesIn(command: Command): readonly Slice[] {
  if (command.spec === FUNCTION_LOAD) return [command.argument(command.count - 1)];
  if (command.spec !== FUNCTION_RESTORE) return NONE;
  return readLibraryPayload(command.argument(2))?.map((source) => Slice.of(source)) ?? NONE;
}
