/** Finds what is known about a command from its name. */

import { Command, type CommandSpec } from '../../model/command.js';
import type { LoadSettings } from '../../model/server.js';
import { parseSince } from '../releases.js';
import { NO_KEYS } from './command-keys.js';
import {
  type CommandRow,
  FRAMING_COMMANDS,
  INERT_COMMANDS,
  knownModule,
  MODULE_COMMANDS,
  SCRIPT_COMMANDS,
  WRITE_COMMANDS,
} from './commands.js';

const specsByName = new Map<string, CommandSpec>();

function makeSpec(id: number, name: string, kind: CommandSpec['kind'], row: CommandRow): CommandSpec {
  const [, arity, since, keys] = row;
  const module = kind === 'module' ? (knownModule(name) ?? name.split('.')[0].toLowerCase()) : undefined;
  return { id, name, arity, kind, module, since: parseSince(since), keys };
}

function define(kind: CommandSpec['kind'], row: CommandRow): void {
  for (const word of row[0].split(/\s+/)) {
    const name = word.replace('|', ' ');
    specsByName.set(name, makeSpec(specsByName.size, name, kind, row));
  }
}

for (const row of FRAMING_COMMANDS) define('framing', row);
for (const row of WRITE_COMMANDS) define('write', row);
for (const row of SCRIPT_COMMANDS) define('script', row);
for (const [arity, names] of INERT_COMMANDS) define('inert', [names, arity, '1.0', NO_KEYS]);
for (const [names, keys] of MODULE_COMMANDS) define('module', [names, -2, '4.0', keys]);

/** Every known command, at the index of its `id`. */
export const COMMANDS: readonly CommandSpec[] = [...specsByName.values()];

/** The command of this upper-case name, which the caller knows to exist. */
export function commandNamed(name: string): CommandSpec {
  const spec = specsByName.get(name);
  if (!spec) throw new Error(`${name} is not in the command table`);
  return spec;
}

export const isKeyDbCommand = ({ since }: CommandSpec): boolean =>
  since.redis === undefined && since.valkey === undefined;

export function fitsArity({ spec, count }: Command): boolean {
  // Without a branch on the sign, which could not be predicted from one command to the next.
  const extra = count - Math.abs(spec.arity);
  return extra >= 0 && (extra & ~(spec.arity >> 31)) === 0;
}

interface Entry {
  spec: CommandSpec | undefined;
  subcommands: Map<string, CommandSpec> | undefined;
}

const MODULE_COMMAND_NAME = /^_?[A-Z][A-Z0-9_]+(?:\.[A-Z_][A-Z0-9_-]*)+$/;
const LONGEST_NAME = 128;
/** A damaged file could otherwise add a name with every command. */
const MOST_LEARNED_NAMES = 1024;

/** The commands that one server knows. */
export class CommandTable {
  /** By the name in upper case, as the log spells it: `rename-command` can make it differ from the spec's. */
  private readonly entries = new Map<string, Entry>();
  private learned = 0;

  constructor({ renamedCommands }: LoadSettings = {}) {
    const { entries } = this;
    for (const spec of COMMANDS) {
      const [original, subcommand] = spec.name.split(' ');
      const word = renamedCommands?.get(original)?.toUpperCase() ?? original;
      const entry = entries.get(word) ?? { spec: undefined, subcommands: undefined };
      if (subcommand === undefined) entry.spec = spec;
      else entry.subcommands = (entry.subcommands ?? new Map()).set(subcommand, spec);
      if (word !== '') entries.set(word, entry);
    }
  }

  /** `spec` is undefined for a command that no server knows and that does not look like a module's. */
  lookUp(command: Command): { spec: CommandSpec | undefined; hasSubcommands: boolean } {
    const word = wordAt(command, 0);
    const { spec, subcommands } = this.entries.get(word) ?? { spec: this.learnModuleCommand(word) };
    const subcommand = subcommands && command.count > 1 ? subcommands.get(wordAt(command, 1)) : undefined;
    return { spec: subcommand ?? spec, hasSubcommands: subcommands !== undefined };
  }

  /** Modules name their commands `PREFIX.NAME`. Their ids follow those of COMMANDS. */
  private learnModuleCommand(name: string): CommandSpec | undefined {
    if (!MODULE_COMMAND_NAME.test(name) || this.learned === MOST_LEARNED_NAMES) return undefined;
    // A built-in name with one letter turned into a dot is damage.
    const damaged = new RegExp(`^${name}$`);
    if (!knownModule(name) && COMMANDS.some((spec) => damaged.test(spec.name))) return undefined;
    const spec = makeSpec(COMMANDS.length + this.learned++, name, 'module', [name, -1, '4.0']);
    this.entries.set(name, { spec, subcommands: undefined });
    return spec;
  }
}

function wordAt(command: Command, index: number): string {
  if (command.end(index) - command.start(index) > LONGEST_NAME) return '';
  const word = command.latin1(index);
  // Only ASCII folds: toUpperCase would turn the byte DF into "SS".
  return /[\x80-\xff]/.test(word) ? word.replace(/[a-z]+/g, (letters) => letters.toUpperCase()) : word.toUpperCase();
}

let defaultTable: CommandTable | undefined;

/** As a server without `rename-command` finds it. */
export function findByOriginalName(command: Command): CommandSpec | undefined {
  defaultTable ??= new CommandTable();
  return defaultTable.lookUp(command).spec;
}

/** A Command from arguments at hand; text is taken as UTF-8. Its name must be known. */
export function makeCommand(args: readonly (Buffer | string)[], db = 0): Command {
  const command = new Command(COMMANDS[0]).setArguments(args.map((argument) => Buffer.from(argument)));
  command.spec = findByOriginalName(command) ?? commandNamed(String(args[0]));
  command.db = db;
  return command;
}
