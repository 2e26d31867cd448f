/** From the options that a caller or the command line gives to those that a command's code gets. */
import { isDate } from 'node:util/types';
import { quote } from '../bytes/text.js';
import { isPlainTime, parseTime } from '../bytes/times.js';
import { formatTime } from '../bytes/units.js';
import { type JobOptions, routineNote } from '../io/job.js';
import type { ServerConfig } from '../load/config/config.js';
import { RdbkitError } from '../model/error.js';
import { formatServer, type Server } from '../model/server.js';
import {
  type CommandName,
  type Declaration,
  type Declarations,
  type Given,
  type Kind,
  OPTIONS,
  type Options,
} from '../options.js';
import { complaint, serversNamed, syntaxOf } from './syntax.js';

/** `expected` completes "The option … must be", and `plural` completes "an array of". */
type Check = readonly [expected: string, test: (value: unknown) => boolean, plural?: string];

const isObject = (value: unknown): value is Record<string, unknown> => typeof value === 'object' && value !== null;
const isAmount = (value: unknown): boolean => typeof value === 'number' && value >= 0;
const isIndex = (value: unknown): boolean => isAmount(value) && Number.isInteger(value);

const AMOUNT: Check = ['a number that is not negative', isAmount, 'numbers'];
const TEXT: Check = ['a string', (value) => typeof value === 'string', 'strings'];
const PLACE: Check = ['a path or a stream', (value) => typeof value === 'string' || isObject(value)];
const CALLBACK: Check = ['a function', (value) => typeof value === 'function'];

const CHECKS: Record<Kind, Check> = {
  switch: ['true or false', (value) => typeof value === 'boolean'],
  count: AMOUNT,
  size: AMOUNT,
  duration: AMOUNT,
  time: ['Unix milliseconds, a Date or a text', (value) => isAmount(value) || typeof value === 'string'],
  percent: AMOUNT,
  text: TEXT,
  glob: TEXT,
  name: TEXT,
  path: TEXT,
  server: TEXT,
  source: PLACE,
  output: PLACE,
  slots: ['[first, last]', (value) => Array.isArray(value) && value.every(isAmount)],
  mapping: ['[from, to]', (value) => Array.isArray(value) && value.length === 2 && value.every(isIndex)],
  shards: ['a number or a path', (value) => isAmount(value) || typeof value === 'string'],
  position: ['{ part?, offset }', (value) => isObject(value) && isAmount(value.offset)],
};

function checkFor({ kind, isList, words = [], checksWords }: Declaration): Check {
  const word: Check = [`one of ${words.join(', ')}`, (value) => words.some((one) => one === value), words.join(', ')];
  const [expected, test, plural = expected] = checksWords ? word : CHECKS[kind];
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

/** `maxAge` as `max-age`. */
export function flagName(option: string): string {
  return option.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`);
}

/** A Date or a flag's text, as what it stands for. Anything else is left as it is, for its check. */
function read(name: string, declaration: Declaration, value: unknown): unknown {
  if (declaration.kind === 'time' && isDate(value)) return value.getTime();
  const syntax = syntaxOf(declaration);
  if (!syntax || typeof value !== 'string') return value;
  const [, parse] = syntax;
  const parsed = parse(value);
  if (parsed !== undefined || declaration.words) return parsed ?? value;
  throw new RdbkitError('usage', `The option ${name}: ${complaint(syntax, value)}`);
}

/** Checks a library caller's options, and resolves them. A misspelt gate, or `maxAge: 'soon'`, must not pass in silence. */
export function acceptOptions<Name extends CommandName>(command: Name, given: Given<Name>): Promise<Options<Name>> {
  if (!isObject(given)) throw new RdbkitError('usage', 'The options must be an object.');
  const declarations: Declarations = OPTIONS[command];
  const checks = checksOf(command);
  const accepted: Record<string, unknown> = {};
  for (const [name, value] of Object.entries(given)) {
    const [expected, test] = checks.get(name) ?? [];
    if (!test) throw new RdbkitError('usage', `There is no option ${name}.`);
    const declaration = declarations[name];
    const readOne = (one: unknown): unknown => (declaration ? read(name, declaration, one) : one);
    if (!declaration?.isList) accepted[name] = readOne(value);
    else accepted[name] = Array.isArray(value) ? value.map(readOne) : value;
    if (value !== undefined && !test(accepted[name]))
      throw new RdbkitError('usage', `The option ${name} must be ${expected}.`);
  }
  return resolveOptions(command, accepted);
}

/** Replaces the text of each time and server by what it names, and says what that is wherever it could be doubted. */
function lookUp(declarations: Declarations, options: Record<string, unknown> & JobOptions): void {
  const clock = Date.now();
  // The other times count back from `now`, so it comes first.
  for (const name of new Set(['now', ...Object.keys(options)])) {
    const text = options[name];
    if (typeof text !== 'string') continue;
    const understand = (meaning: string): void =>
      routineNote(options, `Taking --${flagName(name)} ${quote(text)} as ${meaning}.`);
    if (declarations[name]?.kind === 'server') {
      const [server] = serversNamed(text);
      options[name] = server;
      if (!/redis|valkey/i.test(text)) understand(formatServer(server));
    } else if (declarations[name]?.kind === 'time') {
      const time = parseTime(text, typeof options.now === 'number' ? options.now : clock);
      if (time === undefined) throw new RdbkitError('usage', `${quote(text)} is before 1970.`);
      options[name] = time;
      if (!isPlainTime(text)) understand(formatTime(time));
    }
  }
}

/**
 * Looks up times and servers, and reads the redis.conf at `config`, whose settings become the defaults.
 * `onConfig` sees that configuration before a bad line in it is refused.
 */
export async function resolveOptions<Name extends CommandName>(
  command: Name,
  given: Record<string, unknown>,
  onConfig?: (config: ServerConfig, isJudged: boolean) => void,
): Promise<Options<Name>> {
  const options = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined));
  lookUp(OPTIONS[command], options);
  const { config: file } = given;
  if (typeof file !== 'string') return options as Options<Name>;

  const { readConfig, readingOptions } = await import('../load/config/read.js');
  // These two judge the configuration, and report its bad lines. The others only follow it, and their target is another server.
  const isJudged = command === 'check' || command === 'info';
  const config = await readConfig(file, isJudged ? (options.target as Server | undefined) : undefined);
  onConfig?.(config, isJudged);
  if (isJudged) return { ...options, config } as Options<Name>;

  const reading = readingOptions(config);
  // Picking or moving databases is how data is made to fit a server that has too few, so it must be able to read them all.
  const settings = options.db || options.mapDb ? { ...reading.settings, databases: Infinity } : reading.settings;
  const defaults: object = { ...reading, settings, allowTornTail: config.loadTruncated };
  return { ...defaults, ...options, config } as Options<Name>;
}
