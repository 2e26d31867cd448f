/** From the command line to a command and its flags. */
import { readFileSync } from 'node:fs';
import yargs, { type Argv } from 'yargs';
import { RdbkitError } from '../model/error.js';
import { plural } from '../model/text.js';
import type { CommandDefinition, Flags, FlagValues } from './command.js';
import { COMMAND_NAMES, loadCommand } from './registry.js';
import { suggest } from './suggest.js';

export interface Request {
  command: CommandDefinition;
  paths: string[];
  flags: FlagValues<Flags>;
}

export function version(): string {
  const manifest: { version: string } = JSON.parse(
    readFileSync(new URL('../../package.json', import.meta.url), 'utf8'),
  );
  return manifest.version;
}

function usageError(message: string, name?: string): RdbkitError {
  return new RdbkitError('usage', message, { remedy: name ? `rdbkit ${name} --help` : 'rdbkit --help' });
}

function describe(parser: Argv, name: string, { operands, summary, flags, examples }: CommandDefinition): Argv {
  const usage = operands.map((operand) => operand.toUpperCase().replace('..', '...')).join(' ');
  const lines = examples.map(([line, effect]) => `  # ${effect}\n  rdbkit ${line}`);
  return parser
    .usage(`Usage: rdbkit ${name} [flags] ${usage}\n\n${summary}.`)
    .options(flags)
    .epilogue(`Examples:\n${lines.join('\n\n')}`);
}

/** Operands stay out of yargs' hands, which would read `-` as a flag and `007` as a number. */
function validate(name: string, command: CommandDefinition, paths: string[], given: string[]): void {
  const known = Object.entries(command.flags).flatMap(([flag, { alias = [] }]) => [flag, alias].flat());
  const unknown = given.find((flag) => !known.includes(flag));
  if (unknown !== undefined) {
    const dashes = unknown.length > 1 ? '--' : '-';
    throw usageError(`${name} has no flag ${dashes}${unknown}.${suggest(unknown, known, '--')}`, name);
  }
  const { operands } = command;
  // A server's settings say where its data is.
  const fewest = operands.length - (given.includes('config') ? 1 : 0);
  if (paths.length < fewest || (paths.length > operands.length && !operands.at(-1)?.endsWith('..'))) {
    throw usageError(
      `${name} takes ${plural(operands.length, 'path')}, and was given ${paths.length || 'none'}.`,
      name,
    );
  }
}

/** Undefined if the request was for help, the version or completion, and has been answered. */
export async function parse(args: string[]): Promise<Request | undefined> {
  const names = COMMAND_NAMES.includes(args[0]) ? [args[0]] : COMMAND_NAMES;
  const commands = new Map(await Promise.all(names.map(async (name) => [name, await loadCommand(name)] as const)));
  const only = commands.get(args[0]);
  if (only?.raw && args[1] !== '--help') return { command: only, paths: args.slice(1), flags: {} };
  const parser = yargs(args)
    .scriptName('rdbkit')
    .usage('Usage: rdbkit COMMAND [flags] PATH\n\nAn offline toolkit for Redis and Valkey persistence files.')
    .epilogue(
      'PATH is a snapshot, a log, a multi-part or data directory, an archive, or -.\n' +
        'Exit 0: sound, equal or done. 1: the data is at fault. 2: no verdict.\n' +
        '"rdbkit COMMAND --help" shows flags and examples.',
    )
    .parserConfiguration({
      'camel-case-expansion': false,
      'dot-notation': false,
      'boolean-negation': false,
      'parse-numbers': false,
      'parse-positional-numbers': false,
    })
    .detectLocale(false)
    .version(version())
    .alias('help', 'h')
    .wrap(Math.min(process.stdout.columns || 80, 100))
    .exitProcess(false)
    .fail((message, error) => {
      throw usageError(error?.message ?? message, names.length === 1 ? names[0] : undefined);
    });

  let request: Request | undefined;
  for (const [name, command] of commands) {
    parser.command(
      [name, ...(command.aliases ?? [])],
      command.summary,
      (inner) => describe(inner, name, command),
      ({ _, $0, ...flags }) => {
        const paths = _.slice(1).map(String);
        validate(name, command, paths, Object.keys(flags));
        request = { command, paths, flags };
      },
    );
  }
  const {
    _: words,
    help,
    version: wantsVersion,
  } = await parser.completion('completion', 'Print a completion script for bash or zsh').parseAsync();
  if (request || help || wantsVersion || ['completion', 'help', '--get-yargs-completions'].includes(args[0]))
    return request;
  if (words.length === 0) throw usageError('No command was given.');
  throw usageError(`There is no command ${words[0]}.${suggest(String(words[0]), COMMAND_NAMES)}`);
}
