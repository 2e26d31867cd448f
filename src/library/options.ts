/** The options that the library takes, and how they become those of a job. */
import type { ServerConfig } from '../config/config.js';
import { readConfig, readingOptions } from '../config/read.js';
import { RdbkitError } from '../model/error.js';
import type { Server } from '../model/server.js';
import { parseTarget } from '../model/targets.js';

/** What a job takes from a configuration or a target's name, and callers therefore do not give. */
type Derived = 'config' | 'settings' | 'serverFiles' | 'usePreamble' | 'target';

interface ConfigOption {
  /** The path of a redis.conf: the input is read as that server would read it. */
  config?: string;
}

interface TargetOption {
  /** The server that the job is about: `redis-7.2`, `valkey-9.0`. */
  target?: string;
}

/** A job's options as callers give them. */
export type Given<Options> = Omit<Options, Derived> &
  ConfigOption &
  ('target' extends keyof Options ? TargetOption : unknown);

type Test = (value: unknown) => boolean;

const isObject = (value: unknown): value is Record<string, unknown> => typeof value === 'object' && value !== null;
const isText: Test = (value) => typeof value === 'string';
const isAmount: Test = (value) => typeof value === 'number' && value >= 0;
const isPosition: Test = (value) => isObject(value) && isAmount(value.offset);
const listOf =
  (test: Test): Test =>
  (value) =>
    Array.isArray(value) && value.every(test);

/** Every option of every job. A misspelt gate, or `maxAge: '26h'`, must not pass in silence. */
const KINDS: [names: string, expected: string, test: Test][] = [
  [
    `allowLoss allowTornTail dropModules dryRun ifNeeded ignoreExpiry inPlace keepExpired keepPartial overwrite replay
    requireChecksum skipExpired strict`,
    'true or false',
    (value) => typeof value === 'boolean',
  ],
  [
    `baseSize depth expiryTolerance keepDaily keepHourly limit maxAge maxLoss maxMemory maxShrink minKeys minSize now
    percentage top untilTime`,
    'a number that is not negative',
    isAmount,
  ],
  ['compress config format html onConflict output separator target', 'a string', isText],
  ['command exclude key requireKey skipCommand type', 'an array of strings', listOf(isText)],
  ['db', 'an array of numbers', listOf(isAmount)],
  ['slots', 'an array of [first, last]', listOf(listOf(isAmount))],
  ['untilOffset', '{ part?, offset }', isPosition],
  ['skipOffset', 'an array of { part?, offset }', listOf(isPosition)],
  ['baseline patch', 'a path or a stream', (value) => isText(value) || isObject(value)],
  ['onNote onProgress', 'a function', (value) => typeof value === 'function'],
  ['signal', 'an AbortSignal', (value) => isObject(value) && 'aborted' in value],
];

const KINDS_BY_NAME = new Map(KINDS.flatMap((kind) => kind[0].split(/\s+/).map((name) => [name, kind])));

export const OPTION_NAMES = [...KINDS_BY_NAME.keys()];

function validate(options: object): void {
  for (const [name, value] of Object.entries(options)) {
    const kind = KINDS_BY_NAME.get(name);
    if (!kind) throw new RdbkitError('usage', `There is no option ${name}.`);
    const [, expected, test] = kind;
    if (value !== undefined && !test(value)) throw new RdbkitError('usage', `The option ${name} must be ${expected}.`);
  }
}

function serverNamed(name: string): Server {
  const server = parseTarget(name);
  if (!server) throw new RdbkitError('usage', `${name} is not a known server, such as redis-7.2 or valkey-9.0.`);
  return server;
}

type Named = ConfigOption & TargetOption;
type Resolved<Options> = Omit<Options, 'config' | 'target'> & { config?: ServerConfig; target?: Server };

/** For the jobs that judge a configuration, bad lines and all. */
export async function resolve<Options extends Named>(options: Options): Promise<Resolved<Options>> {
  validate(options);
  const { config, target, ...rest } = options;
  return {
    ...rest,
    target: target === undefined ? undefined : serverNamed(target),
    config: config === undefined ? undefined : await readConfig(config),
  };
}

/** For the jobs that only follow one. */
export async function resolveForReading<Options extends Named>(options: Options): Promise<Resolved<Options>> {
  const resolved = await resolve(options);
  const { config } = resolved;
  if (!config) return resolved;
  const defaults = { ...readingOptions(config), allowTornTail: config.loadTruncated, usePreamble: config.usePreamble };
  return { ...defaults, ...withoutUndefined(resolved) };
}

function withoutUndefined<Options extends object>(options: Options): Options {
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined)) as Options;
}
