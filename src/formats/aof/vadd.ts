/**
 *   VADD key [REDUCE n] (FP32 blob | VALUES n number…) element [CAS] [EF n] [M n] [SETATTR text] [NOQUANT | Q8 | BIN]
 *
 * CAS only asks for a thread, and changes nothing in the data. A server logs it, and Redis 8.6.2 and 8.8.0 then abort
 * while they load that log, since a loading client may not wait.
 */
import type { Command } from '../../model/command.js';
import { commandNamed } from './command-table.js';

/** Follows the name of a server. */
export const ABORTS_AT_CAS = 'may abort at VADD with CAS while it loads the log, as Redis 8.6.2 and 8.8.0 do.';

const VADD = commandNamed('VADD');
const TAKE_A_VALUE = ['EF', 'M', 'SETATTR'];

/** The index of a VADD's element. In a malformed one it may lie past the end. */
export function elementAt(command: Command): number {
  const vector = command.is(2, 'REDUCE') ? 4 : 2;
  const numbers = command.is(vector, 'VALUES') && vector + 1 < command.count ? Number(command.latin1(vector + 1)) : 0;
  return vector + 2 + (numbers > 0 ? Math.floor(numbers) : 0);
}

/** The indexes of a VADD's CAS options. */
function casIndexes(command: Command): number[] {
  const indexes: number[] = [];
  for (let index = elementAt(command) + 1; index < command.count; index++) {
    if (command.is(index, 'CAS')) indexes.push(index);
    else if (TAKE_A_VALUE.some((word) => command.is(index, word))) index++;
  }
  return indexes;
}

export const hasCas = (command: Command): boolean => command.spec === VADD && casIndexes(command).length > 0;

export function withoutCas(command: Command): Command {
  if (!hasCas(command)) return command;
  const dropped = casIndexes(command);
  return command.withArguments(command.toBuffers().filter((_, index) => !dropped.includes(index)));
}
