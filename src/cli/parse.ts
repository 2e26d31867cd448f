/** From the command line to a command and its flags. */
import { parseArgs } from 'node:util';
import { plural } from '../bytes/text.js';
import { RdbkitError } from '../model/error.js';
import type { CommandDefinition, Flags, FlagValues } from './command.js';
import { ALIASES, COMMAND_NAMES, loadCommand } from './registry.js';
import { suggest } from './suggest.js';

export interface Request {
  command: CommandDefinition;
  paths: string[];
  flags: FlagValues<Flags>;
}

type Words = Omit<Request, 'command'>;

const HELP_FLAGS = ['--help', '-h'];
/** As the first argument, these are answered by help.ts. */
const QUESTIONS = [...HELP_FLAGS, '--version', 'completion', '--get-yargs-completions'];

function usageError(message: string, name?: string): RdbkitError {
  return new RdbkitError('usage', message, { remedy: name ? `rdbkit ${name} --help` : 'rdbkit --help' });
}

function readWords(name: string, flags: Flags, args: string[]): Words {
  const options = Object.fromEntries(
    Object.entries(flags).map(([flag, { type, alias }]) => [flag, { type, ...(alias && { short: alias }) }]),
  );
  const { tokens, positionals } = parseArgs({ args, options, strict: false, tokens: true });
  const values: Record<string, unknown> = {};
  const texts: Record<string, string[]> = {};
  for (const token of tokens) {
    if (token.kind !== 'option') continue;
    const { name: key, rawName, value, inlineValue } = token;
    if (!Object.hasOwn(flags, key)) {
      // "-json" reads as the short flags j, s, o and n.
      const typed = args[token.index].split('=')[0];
      throw usageError(
        `${name} has no flag ${typed}.${suggest(typed.replace(/^-+/, ''), Object.keys(flags), '--')}`,
        name,
      );
    }
    const flag = flags[key];
    if (flag.type === 'boolean') {
      if (value !== undefined) throw usageError(`${rawName} takes no value.`, name);
      values[key] = true;
    } else if (value === undefined || (!inlineValue && /^-./.test(value))) {
      throw usageError(`${rawName} needs a value. Write one that begins with a dash as --${key}=-x.`, name);
    } else {
      texts[key] = [...(texts[key] ?? []), value];
      try {
        values[key] = flag.read(texts[key]);
      } catch (error) {
        throw error instanceof RdbkitError ? usageError(`${rawName}: ${error.message}`, name) : error;
      }
    }
  }
  return { paths: positionals, flags: values };
}

function countPaths(name: string, { operands }: CommandDefinition, { paths, flags }: Words): void {
  // A server's settings say where its data is.
  const fewest = operands.length - (flags.config === undefined ? 0 : 1);
  const most = operands.at(-1)?.endsWith('..') ? Infinity : operands.length;
  if (paths.length >= fewest && paths.length <= most) return;
  throw usageError(`${name} takes ${plural(operands.length, 'path')}, and was given ${paths.length || 'none'}.`, name);
}

async function answer(args: string[]): Promise<undefined> {
  await (await import('./help.js')).answer(args);
}

/** Undefined if the request was for help, the version or completion, and has been answered. */
export async function parse([first, ...rest]: string[]): Promise<Request | undefined> {
  if (first === undefined) throw usageError('No command was given.');
  if (first === 'help') return parse([...rest.slice(0, 1), '--help']);
  if (QUESTIONS.includes(first)) return answer([first === '-h' ? '--help' : first, ...rest]);
  if (/^(?:-v|-?version)$/i.test(first)) throw usageError(`There is no command ${first}. Did you mean --version?`);
  const name = ALIASES.get(first) ?? first;
  if (first.startsWith('-')) throw usageError(`The command comes before its flags, such as ${first}.`);
  if (!COMMAND_NAMES.includes(name)) {
    throw usageError(`There is no command ${first}.${suggest(first, [...COMMAND_NAMES, ...ALIASES.keys()])}`);
  }
  const command = await loadCommand(name);
  const beforePaths = rest.includes('--') ? rest.slice(0, rest.indexOf('--')) : rest;
  if (beforePaths.some((word) => HELP_FLAGS.includes(word))) return answer([name, '--help']);
  if (command.raw) return { command, paths: rest, flags: {} };
  const words = readWords(name, command.flags, rest);
  countPaths(name, command, words);
  return { command, ...words };
}
