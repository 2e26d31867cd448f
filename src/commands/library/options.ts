/** The options that the library takes, and how they become those of a job. */

import { parseTarget } from '../../formats/releases.js';
import type { ServerConfig } from '../../load/config/config.js';
import { readConfig, readingOptions } from '../../load/config/read.js';
import { RdbkitError } from '../../model/error.js';
import type { Server } from '../../model/server.js';
import { type Kinds, validate } from './kinds.js';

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

function serverNamed(name: string): Server {
  const server = parseTarget(name);
  if (!server) throw new RdbkitError('usage', `${name} is not a known server, such as redis-7.2 or valkey-9.0.`);
  return server;
}

type Named = ConfigOption & TargetOption;
type Resolved<Options> = Omit<Options, 'config' | 'target'> & { config?: ServerConfig; target?: Server };

/** For the jobs that judge a configuration, bad lines and all. */
export async function resolve<Options extends Named>(
  options: Options,
  kinds: Kinds<Options>,
): Promise<Resolved<Options>> {
  validate(options, kinds);
  const { config, target, ...rest } = options;
  return {
    ...rest,
    target: target === undefined ? undefined : serverNamed(target),
    config: config === undefined ? undefined : await readConfig(config),
  };
}

/** For the jobs that only follow one. */
export async function resolveForReading<Options extends Named>(
  options: Options,
  kinds: Kinds<Options>,
): Promise<Resolved<Options>> {
  const resolved = await resolve(options, kinds);
  const { config } = resolved;
  if (!config) return resolved;
  const defaults = { ...readingOptions(config), allowTornTail: config.loadTruncated };
  return { ...defaults, ...withoutUndefined(resolved) };
}

function withoutUndefined<Options extends object>(options: Options): Options {
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined)) as Options;
}
