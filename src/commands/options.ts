/** From the options that a caller or the command line gives to those that a command's code gets. */
import { parseTarget } from '../formats/releases.js';
import type { ServerConfig } from '../load/config/config.js';
import { RdbkitError } from '../model/error.js';
import type { Server } from '../model/server.js';
import {
  type CommandName,
  type Declaration,
  type Declarations,
  type Given,
  type Kind,
  OPTIONS,
  type Options,
} from '../options.js';

/** `expected` completes "The option … must be", and `plural` completes "an array of". */
type Check = readonly [expected: string, test: (value: unknown) => boolean, plural?: string];

const isObject = (value: unknown): value is Record<string, unknown> => typeof value === 'object' && value !== null;
const isAmount = (value: unknown): boolean => typeof value === 'number' && value >= 0;

const AMOUNT: Check = ['a number that is not negative', isAmount, 'numbers'];
const TEXT: Check = ['a string', (value) => typeof value === 'string', 'strings'];
const PLACE: Check = ['a path or a stream', (value) => typeof value === 'string' || isObject(value)];
const CALLBACK: Check = ['a function', (value) => typeof value === 'function'];

const CHECKS: Record<Kind, Check> = {
  switch: ['true or false', (value) => typeof value === 'boolean'],
  count: AMOUNT,
  size: AMOUNT,
  duration: AMOUNT,
  time: AMOUNT,
  percent: AMOUNT,
  text: TEXT,
  glob: TEXT,
  name: TEXT,
  path: TEXT,
  server: TEXT,
  source: PLACE,
  output: PLACE,
  slots: ['[first, last]', (value) => Array.isArray(value) && value.every(isAmount)],
  position: ['{ part?, offset }', (value) => isObject(value) && isAmount(value.offset)],
};

function checkFor({ kind, isList, words = [], checksWords }: Declaration): Check {
  if (checksWords) return [`one of ${words.join(', ')}`, (value) => words.some((word) => word === value)];
  const [expected, test, plural = expected] = CHECKS[kind];
  return isList ? [`an array of ${plural}`, (value) => Array.isArray(value) && value.every(test)] : [expected, test];
}

/** The options that the library takes for a command, each with its check. */
export function checksOf(command: CommandName): Map<string, Check> {
  const declarations: Declarations = OPTIONS[command];
  const offered = Object.entries(declarations).filter(([, { isFlagOnly }]) => !isFlagOnly);
  return new Map(offered.map(([name, declaration]) => [name, checkFor(declaration)]))
    .set('signal', ['an AbortSignal', (value) => isObject(value) && 'aborted' in value])
    .set('onNote', CALLBACK)
    .set('onProgress', CALLBACK);
}

/** Checks a library caller's options, and resolves them. A misspelt gate, or `maxAge: '26h'`, must not pass in silence. */
export function acceptOptions<Name extends CommandName>(command: Name, given: Given<Name>): Promise<Options<Name>> {
  if (!isObject(given)) throw new RdbkitError('usage', 'The options must be an object.');
  const checks = checksOf(command);
  for (const [name, value] of Object.entries(given)) {
    const [expected, test] = checks.get(name) ?? [];
    if (!test) throw new RdbkitError('usage', `There is no option ${name}.`);
    if (value !== undefined && !test(value)) throw new RdbkitError('usage', `The option ${name} must be ${expected}.`);
  }
  return resolveOptions(command, given);
}

/**
 * Looks up the server that `target` names, and reads the redis.conf at `config`, whose settings become the defaults.
 * `onConfig` sees that configuration before a bad line in it is refused.
 */
export async function resolveOptions<Name extends CommandName>(
  command: Name,
  given: Record<string, unknown>,
  onConfig?: (config: ServerConfig, isJudged: boolean) => void,
): Promise<Options<Name>> {
  const options = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined));
  const { target, config: file } = given;
  if (typeof target === 'string') {
    options.target = parseTarget(target);
    if (!options.target)
      throw new RdbkitError('usage', `${target} is not a known server, such as redis-7.2 or valkey-9.0.`);
  }
  if (typeof file !== 'string') return options as Options<Name>;

  const { readConfig, readingOptions } = await import('../load/config/read.js');
  // These two judge the configuration, and report its bad lines. The others only follow it, and their target is another server.
  const isJudged = command === 'check' || command === 'info';
  const config = await readConfig(file, isJudged ? (options.target as Server | undefined) : undefined);
  onConfig?.(config, isJudged);
  if (isJudged) return { ...options, config } as Options<Name>;

  const reading = readingOptions(config);
  // Picking databases is how data is made to fit a server that has too few, so it must be able to read them all.
  const settings = options.db ? { ...reading.settings, databases: Infinity } : reading.settings;
  const defaults: object = { ...reading, settings, allowTornTail: config.loadTruncated };
  return { ...defaults, ...options, config } as Options<Name>;
}
