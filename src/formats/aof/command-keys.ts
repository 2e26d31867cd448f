/** Where commands name their keys. Each locator tolerates any arguments, since a log may hold a command that fails. */

import { parseInteger } from '../../bytes/numbers.js';
import type { Command, CommandSpec } from '../../model/command.js';

export type KeyLocator = NonNullable<CommandSpec['keys']>;

export const NO_KEYS: KeyLocator = () => {};

/** From argument `first` to `last`, which counts from the end if negative. */
export function range(first: number, last = first, step = 1): KeyLocator {
  return (command, visit) => {
    const end = last < 0 ? command.count + last : Math.min(last, command.count - 1);
    for (let index = first; index <= end; index += step) visit(index);
  };
}

/** That of most commands. Their arity makes sure that the key is there. */
export const FIRST_KEY = range(1);

/** Argument `at` says how many keys follow it. */
export function counted(at: number, step = 1): KeyLocator {
  return (command, visit) => {
    const count = at < command.count ? Number(parseInteger(command.buffer, command.start(at), command.end(at))) : 0;
    for (let i = 0, index = at + 1; i < count && index < command.count; i++, index += step) visit(index);
  };
}

/** The argument after each of these keywords, looking from argument `from`. */
export function after(from: number, ...keywords: string[]): KeyLocator {
  return (command, visit) => {
    for (let index = from; index + 1 < command.count; index++) {
      if (keywords.some((keyword) => command.is(index, keyword))) visit(index + 1);
    }
  };
}

export function both(first: KeyLocator, second: KeyLocator): KeyLocator {
  return (command, visit) => {
    first(command, visit);
    second(command, visit);
  };
}

function find(command: Command, from: number, keyword: string): number {
  let index = from;
  while (index < command.count && !command.is(index, keyword)) index++;
  return index;
}

/** `XREADGROUP GROUP g c … STREAMS key… id…` */
export const streamKeys: KeyLocator = (command, visit) => {
  const keyword = find(command, 4, 'STREAMS');
  range(keyword + 1, keyword + Math.max(0, (command.count - keyword - 1) >> 1))(command, visit);
};

/** `MIGRATE host port key db timeout … [KEYS key…]` */
export const migrateKeys: KeyLocator = (command, visit) => {
  const keyword = find(command, 6, 'KEYS');
  (keyword < command.count ? range(keyword + 1, -1) : range(3))(command, visit);
};
