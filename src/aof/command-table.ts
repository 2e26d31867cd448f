/** Finds what is known about a command from the bytes of its name, without making a string. */
import { Command, type CommandSpec } from '../model/command.js';
import { type LoadSettings, parseVersion } from '../model/server.js';
import { NO_KEYS } from './command-keys.js';
import { INERT_COMMANDS } from './inert-commands.js';
import { knownModule, MODULE_COMMANDS } from './module-commands.js';
import { type CommandRow, FRAMING_COMMANDS, SCRIPT_COMMANDS, WRITE_COMMANDS } from './write-commands.js';

const VALKEY_FORK = 702;
const specsByName = new Map<string, CommandSpec>();

function makeSpec(id: number, name: string, kind: CommandSpec['kind'], row: CommandRow): CommandSpec {
  const [, arity, releases, keys] = row;
  const [redis, valkey] = releases.split('/').map(parseVersion);
  const since = { redis, valkey: redis !== undefined && redis <= VALKEY_FORK ? VALKEY_FORK : valkey };
  const module = kind === 'module' ? (knownModule(name) ?? name.split('.')[0].toLowerCase()) : undefined;
  return { id, name, arity, kind, module, since, keys };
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

export function fitsArity({ spec, count }: Command): boolean {
  return spec.arity < 0 ? count >= -spec.arity : count === spec.arity;
}

interface Entry {
  /** Upper case, as the log spells it: `rename-command` can make it differ from the spec's. */
  word: string;
  spec: CommandSpec | undefined;
  subcommands: Map<string, CommandSpec> | undefined;
}

const SLOTS = 4096;
const MODULE_COMMAND_NAME = /^_?[A-Z][A-Z0-9_]+(?:\.[A-Z_][A-Z0-9_-]*)+$/;
const LONGEST_NAME = 128;
/** A damaged file could otherwise add a name with every command. */
const MOST_LEARNED_NAMES = 1024;

/** The commands that one server knows. */
export class CommandTable {
  /** Open addressing. */
  private readonly slots: (Entry | undefined)[] = new Array(SLOTS).fill(undefined);
  private learned = 0;

  constructor({ renamedCommands }: LoadSettings = {}) {
    const entries = new Map<string, Entry>();
    for (const spec of COMMANDS) {
      const [original, subcommand] = spec.name.split(' ');
      const word = renamedCommands?.get(original)?.toUpperCase() ?? original;
      const entry = entries.get(word) ?? { word, spec: undefined, subcommands: undefined };
      if (subcommand === undefined) entry.spec = spec;
      else entry.subcommands = (entry.subcommands ?? new Map()).set(subcommand, spec);
      if (word !== '') entries.set(word, entry);
    }
    for (const entry of entries.values()) this.insert(entry);
  }

  /** Undefined for a command that no server knows and that does not look like a module's. */
  find(command: Command): CommandSpec | undefined {
    let slot = slotFor(command.buffer, command.start(0), command.end(0));
    for (let entry = this.slots[slot]; entry !== undefined; entry = this.slots[slot]) {
      if (command.is(0, entry.word)) {
        if (entry.subcommands === undefined || command.count < 2) return entry.spec;
        return entry.subcommands.get(wordAt(command, 1)) ?? entry.spec;
      }
      slot = (slot + 1) % SLOTS;
    }
    return this.learnModuleCommand(wordAt(command, 0));
  }

  /** Modules name their commands `PREFIX.NAME`. Their ids follow those of COMMANDS. */
  private learnModuleCommand(name: string): CommandSpec | undefined {
    if (!MODULE_COMMAND_NAME.test(name) || this.learned === MOST_LEARNED_NAMES) return undefined;
    // A built-in name with one letter turned into a dot is damage.
    const damaged = new RegExp(`^${name}$`);
    if (!knownModule(name) && COMMANDS.some((spec) => damaged.test(spec.name))) return undefined;
    const spec = makeSpec(COMMANDS.length + this.learned++, name, 'module', [name, -1, '4.0']);
    this.insert({ word: name, spec, subcommands: undefined });
    return spec;
  }

  private insert(entry: Entry): void {
    let slot = slotFor(Buffer.from(entry.word, 'latin1'), 0, entry.word.length);
    while (this.slots[slot] !== undefined) slot = (slot + 1) % SLOTS;
    this.slots[slot] = entry;
  }
}

/** A hash that ignores case, from the length and three of the letters. */
function slotFor(buffer: Buffer, start: number, end: number): number {
  if (end === start) return 0;
  const letters = (buffer[start] << 16) | (buffer[(start + end) >>> 1] << 8) | buffer[end - 1] | 0x202020;
  return Math.imul(letters + ((end - start) << 24), 0x9e3779b1) >>> 20;
}

function wordAt(command: Command, index: number): string {
  return command.end(index) - command.start(index) > LONGEST_NAME ? '' : command.latin1(index).toUpperCase();
}

let defaultTable: CommandTable | undefined;

/** A Command from arguments at hand; text is taken as UTF-8. Its name must be known. */
export function makeCommand(args: readonly (Buffer | string)[], db = 0): Command {
  const command = new Command(COMMANDS[0]).setArguments(args.map((argument) => Buffer.from(argument)));
  defaultTable ??= new CommandTable();
  command.spec = defaultTable.find(command) ?? commandNamed(String(args[0]));
  command.db = db;
  return command;
}
