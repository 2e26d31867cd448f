import type { JobOptions } from '../io/job.js';
import type { Terminal } from './terminal.js';

export const EXIT = {
  /** Sound, equal, done. */
  OK: 0,
  /** The data is at fault, or the job would lose some and was refused. */
  FAULT: 1,
  /** No verdict: usage, I/O, a limit, or data that this release cannot interpret. */
  NO_VERDICT: 2,
} as const;

export const EXIT_BY_VERDICT = { sound: EXIT.OK, damaged: EXIT.FAULT, unsupported: EXIT.NO_VERDICT } as const;

export type ExitCode = (typeof EXIT)[keyof typeof EXIT];

interface AnyFlag {
  describe: string;
  /** One letter. */
  alias?: string;
  /** Its heading in the help. */
  group?: string;
}

export interface SwitchFlag extends AnyFlag {
  type: 'boolean';
}

export interface ValueFlag<Value> extends AnyFlag {
  type: 'string';
  placeholder: string;
  /** Takes the text of each time that it was given. */
  read(texts: readonly string[]): Value;
}

export type Flags = Record<string, SwitchFlag | ValueFlag<unknown>>;

type ValueOf<Flag> = Flag extends ValueFlag<infer Value> ? Value : boolean;
export type FlagValues<Own extends Flags> = { [Name in keyof Own]: ValueOf<Own[Name]> | undefined };

export interface Invocation<Own extends Flags> {
  /** As many as `operands` asks for. */
  paths: string[];
  flags: FlagValues<Own>;
  terminal: Terminal;
  /** The signal, the progress bar and the notes, to pass on to the job. */
  job: JobOptions;
}

/** Parsing, help and completion all come from this. Each file in commands/ exports one, as `command`. */
export interface CommandDefinition<Own extends Flags = Flags> {
  /** Names for the help: `['a', 'b']`. If the last ends in `..`, it may be repeated. */
  operands: string[];
  summary: string;
  flags: Own;
  /** For a command that mimics another program: it gets its arguments unparsed, as `paths`, except for `--help`. */
  raw?: boolean;
  /** A command line without the leading `rdbkit`, and what it does. */
  examples: [line: string, effect: string][];
  run(invocation: Invocation<Own>): Promise<ExitCode>;
}

export function defineCommand<const Own extends Flags>(definition: CommandDefinition<Own>): CommandDefinition<Own> {
  return definition;
}
