/** What a dataset holds besides keys: function libraries, and the commands of modules that name no key. */
import type { Command } from '../model/command.js';
import { toText } from '../model/text.js';
import type { Digester } from './digester.js';
import type { OtherDifference } from './report.js';

const wordsOf = (command: Command): string[] => command.toBuffers().map(toText);

/** What a report calls a keyless command. */
export const nameOf = (command: Command): string => wordsOf(command).join(' ');

function byName(commands: Command[]): Map<string, string> {
  return new Map(commands.map((command) => [nameOf(command), JSON.stringify(wordsOf(command))]));
}

function compareNamed(
  type: OtherDifference['type'],
  first: Map<string, string>,
  second: Map<string, string>,
): OtherDifference[] {
  return [...new Set([...first.keys(), ...second.keys()])].flatMap((name) => {
    const [before, after] = [first.get(name), second.get(name)];
    const change = before === undefined ? 'added' : after === undefined ? 'removed' : 'changed';
    return before === after ? [] : [{ change, type, name, before, after }];
  });
}

export function compareOthers(first: Digester, second: Digester): OtherDifference[] {
  return [
    ...compareNamed('function', first.libraries, second.libraries),
    ...compareNamed('command', byName(first.commands), byName(second.commands)),
  ];
}
