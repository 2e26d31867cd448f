/** Help and shell completion. yargs takes longer to load than a small file takes to check, so only these use it. */
import yargs, { type Argv, type Options } from 'yargs';
import { syntaxOf } from '../commands/syntax.js';
import { type Command, version } from './command.js';
import { type Flags, TERMINAL_FLAGS } from './flags.js';
import { ALIASES, COMMAND_NAMES, loadCommand } from './registry.js';

const USAGE = `Usage: rdbkit COMMAND [flags] PATH

An offline toolkit for Redis and Valkey persistence files.`;

const EPILOGUE = `PATH is a snapshot, a log, a multi-part or data directory, an archive, or -.
Exit 0: sound, equal or done. 1: the data is at fault. 2: no verdict.
"rdbkit COMMAND --help" shows its flags, and "rdbkit --version" the release.`;

const EXAMPLES: Command['examples'] = [
  ['check /var/lib/redis', 'The server will not start: why, and what next?'],
  ['check backup.rdb.gz --max-age 26h --min-keys 1000', "Is last night's backup good?"],
];

function listExamples(examples: Command['examples']): string {
  return `Examples:\n${examples.map(([line, effect]) => `  # ${effect}\n  rdbkit ${line}`).join('\n\n')}`;
}

function forCompletion(flags: Flags): Record<string, Options> {
  const entries = Object.entries(flags).map(([name, { kind, help, alias }]) => {
    return [name, { type: kind === 'switch' ? 'boolean' : 'string', describe: help, alias }] as const;
  });
  return Object.fromEntries(entries);
}

/** yargs would tag each flag `[string]`. Without a type, and under the name `now TIME`, it shows what to write. */
function forHelp(flags: Flags): Record<string, Options> {
  const shown = Object.entries(flags).map(([name, flag]) => {
    const { help, alias, group = 'Flags:' } = flag;
    const [placeholder] = syntaxOf(flag) ?? [];
    return [placeholder ? `${name} ${placeholder}` : name, { describe: help, alias, group }] as const;
  });
  return Object.fromEntries(shown.sort(([, a], [, b]) => Number(b.group === 'Flags:') - Number(a.group === 'Flags:')));
}

function describe(
  parser: Argv,
  name: string,
  { operands, summary, flags: own, examples, raw }: Command,
  isCompleting: boolean,
): Argv {
  const flags = raw ? own : { ...own, ...TERMINAL_FLAGS };
  const usage = operands.map((operand) => operand.toUpperCase().replace('..', '...')).join(' ');
  return parser
    .usage(`Usage: rdbkit ${name} [flags] ${usage}\n\n${summary}.`)
    .options(isCompleting ? forCompletion(flags) : forHelp(flags))
    .version(false)
    .epilogue(listExamples(examples));
}

/** Prints what these arguments ask for. */
export async function answer(args: string[]): Promise<void> {
  const parser = yargs(args)
    .scriptName('rdbkit')
    .usage(USAGE)
    .epilogue(`${listExamples(EXAMPLES)}\n\n${EPILOGUE}`)
    .parserConfiguration({ 'boolean-negation': false })
    .detectLocale(false)
    .version(version())
    .hide('help')
    .hide('version')
    .wrap(Math.min(process.stdout.columns || 80, 100))
    .exitProcess(false);
  for (const name of COMMAND_NAMES) {
    const command = await loadCommand(name);
    const aliases = [...ALIASES].filter(([, meant]) => meant === name).map(([alias]) => alias);
    parser.command([name, ...aliases], command.summary, (inner) =>
      describe(inner, name, command, args[0] === '--get-yargs-completions'),
    );
  }
  await parser.completion('completion', 'Print a completion script for bash or zsh').parseAsync();
}
