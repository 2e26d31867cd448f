/** From the command line to a command and its flags. */
import { existsSync } from 'node:fs';
import { type ParseArgsConfig, parseArgs } from 'node:util';
import { plural } from '../bytes/text.js';
import { complaint, syntaxOf } from '../commands/syntax.js';
import { RdbkitError } from '../model/error.js';
import type { Kind } from '../options.js';
import type { Arguments, Command } from './command.js';
import { type Flags, TERMINAL_FLAGS } from './flags.js';
import { ALIASES, COMMAND_NAMES, HINTS, loadCommand } from './registry.js';

type Request = Arguments & { command: Command; isQuiet?: boolean };

const HELP_FLAGS = ['--help', '-h'];
const LEADING_FLAGS = ['-q', '--quiet', '--no-color'];
/** As the first argument, these are answered by help.ts. */
const QUESTIONS = [...HELP_FLAGS, '--version', 'completion', '--get-yargs-completions'];

function usageError(message: string, name?: string): RdbkitError {
  return new RdbkitError('usage', message, { remedy: name ? `rdbkit ${name} --help` : 'rdbkit --help' });
}

/** How many insertions, deletions, substitutions and swaps of neighbours turn `a` into `b`. */
function distance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      row[j] = Math.min(row[j - 1] + 1, rows[i - 1][j] + 1, rows[i - 1][j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1));
      if (i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1])
        row[j] = Math.min(row[j], rows[i - 2][j - 2] + 1);
    }
    rows.push(row);
  }
  return rows[a.length][b.length];
}

/** " Did you mean x?" for the candidate nearest to a mistyped word, or nothing if none is near. */
function suggest(word: string, candidates: readonly string[], prefix = ''): string {
  const typed = word.toLowerCase().slice(0, 40);
  const cost = (candidate: string): number =>
    Math.min(distance(typed, candidate), typed.length > 2 && candidate.includes(typed) ? 1.5 : Infinity);
  const [best] = candidates.filter((candidate) => candidate.length > 1).sort((a, b) => cost(a) - cost(b));
  return best !== undefined && cost(best) <= Math.min(2, typed.length / 2) ? ` Did you mean ${prefix}${best}?` : '';
}

/** Without quotes, `2026-03-01 14:30` would be midnight and a path, and `1 GiB` one byte and a path. */
const REST_OF_VALUE: Partial<Record<Kind, RegExp>> = {
  time: /^(?:\d\d?:\d\d[\d:.]*(?:Z|[+-][\d:]+)?|UTC|GMT|ago|(?:sec|second|min|minute|hour|day|week)s?|[A-Z][a-z]{2})$/,
  size: /^[kmgt]i?b$/i,
  duration: /^(?:\d+[smh]|(?:sec|second|min|minute|hour|day|week)s?)$/,
};

function readArguments(name: string, flags: Flags, args: string[]): Arguments {
  const options: ParseArgsConfig['options'] = {};
  for (const [flag, { kind, alias }] of Object.entries(flags)) {
    options[flag] = { type: kind === 'switch' ? 'boolean' : 'string', ...(alias && { short: alias }) };
  }
  const { tokens, positionals } = parseArgs({ args, options, strict: false, tokens: true });
  const values: Record<string, unknown> = {};
  const lists: Record<string, unknown[]> = {};
  for (const token of tokens) {
    if (token.kind !== 'option') continue;
    const { name: key, rawName, value: text, inlineValue } = token;
    if (!Object.hasOwn(flags, key)) {
      // "-json" reads as the short flags j, s, o and n.
      const typed = args[token.index].split('=')[0];
      const hint = /^-(?:v+|-verbose|-version)$/.test(typed)
        ? ' There is no verbose mode, and "rdbkit -v" prints the version.'
        : suggest(typed.replace(/^-+/, ''), Object.keys(flags), '--');
      throw usageError(`${name} has no flag ${typed}.${hint}`, name);
    }
    const syntax = syntaxOf(flags[key]);
    if (!syntax) {
      if (text !== undefined) throw usageError(`${rawName} takes no value.`, name);
      values[key] = !flags[key].isNegated;
    } else if (text === undefined || (!inlineValue && /^-./.test(text))) {
      throw usageError(`${rawName} needs a value. Write one that begins with a dash as --${key}=-x.`, name);
    } else {
      const next = args[token.index + (inlineValue ? 1 : 2)] ?? '';
      if (REST_OF_VALUE[flags[key].kind]?.test(next) && !existsSync(next))
        throw usageError(`${rawName} takes one word. Put quotes around a value that has spaces.`, name);
      const [, read] = syntax;
      const value = read(text);
      if (value === undefined) throw usageError(`${rawName}: ${complaint(syntax, text)}`, name);
      if (flags[key].isList) lists[key] = [...(lists[key] ?? []), value];
      else values[key] = value;
    }
  }
  return { paths: positionals, flags: { ...values, ...lists } };
}

function countPaths(name: string, { operands, lastOptionalWith = [] }: Command, { paths, flags }: Arguments): void {
  const needed = operands.length - (lastOptionalWith.some((flag) => flag in flags) ? 1 : 0);
  // A server's settings say where its data is.
  const fewest = needed - (flags.config === undefined ? 0 : 1);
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
  if (/^(?:-v|-?version)$/i.test(first)) return answer(['--version']);
  const at = rest.findIndex((word) => !LEADING_FLAGS.includes(word));
  if (LEADING_FLAGS.includes(first) && at >= 0 && !rest[at].startsWith('-'))
    return parse([rest[at], first, ...rest.toSpliced(at, 1)]);
  const [hint, remedy] = HINTS.get(first.toLowerCase()) ?? [];
  if (hint) throw new RdbkitError('usage', `There is no command ${first}. ${hint}`, { remedy });
  const name = ALIASES.get(first) ?? first;
  if (first.startsWith('-')) throw usageError(`The command comes before its flags, such as ${first}.`);
  if (!COMMAND_NAMES.includes(name)) {
    throw usageError(`There is no command ${first}.${suggest(first, [...COMMAND_NAMES, ...ALIASES.keys()])}`);
  }
  const command = await loadCommand(name);
  const beforePaths = rest.includes('--') ? rest.slice(0, rest.indexOf('--')) : rest;
  if (beforePaths.some((word) => HELP_FLAGS.includes(word))) return answer([name, '--help']);
  if (command.raw) return { command, paths: rest, flags: {} };
  const words = readArguments(name, { ...command.flags, ...TERMINAL_FLAGS }, rest);
  countPaths(name, command, words);
  const { quiet, 'no-color': _, ...flags } = words.flags;
  return { command, paths: words.paths, flags, isQuiet: quiet === true };
}
