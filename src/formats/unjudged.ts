/** What no file can tell about whether a target will load it. Each text completes "Not judged: …". */
import type { Slice } from '../bytes/slice.js';
import type { ModuleType } from '../model/key.js';
import { formatServer, type Server } from '../model/server.js';
import { isLua, libraryNames } from './library-names.js';
import { libraryName } from './load-rules.js';
import { canHaveModule, familyOf, isBuiltIn, needsLaterSeriesModule, needsRedisModule } from './module-support.js';
import { has } from './releases.js';

export function doubtsAboutModules(target: Server, modules: Iterable<string>): string[] {
  const names = [...modules].filter((name) => !isBuiltIn(target, name) && canHaveModule(target, { name, version: -1 }));
  const foreign = names.filter((name) => needsRedisModule(target, name)).sort();
  const others = names.filter((name) => !foreign.includes(name)).sort();
  const flags = [...new Set(foreign.map((name) => `--drop-module ${familyOf(name)}`))].join(' ');
  return [
    others.length > 0 && `whether the server loads a module that reads ${others.join(', ')}`,
    foreign.length > 0 &&
      `whether the server loads Redis's module for ${foreign.join(', ')}; Valkey has none of its own, and does not start without it (convert ${flags} leaves that data out)`,
  ].filter((doubt) => doubt !== false);
}

export function doubtsAboutEncoding(target: Server, module: ModuleType): string[] {
  return needsLaterSeriesModule(target, module)
    ? [
        'whether its RedisTimeSeries is 8.6 or later; an earlier one refuses these series, and the server does not start',
      ]
    : [];
}

export function doubtsAboutLibrary(target: Server, source: Slice): string[] {
  if ((isLua(source) && has(target, 'server-api')) || libraryNames(source).use !== 'unknown') return [];
  const reason = isLua(source) ? 'it may use names that only Valkey has' : 'it is not in Lua';
  return [`whether ${formatServer(target)} runs the function library ${libraryName(source)}: ${reason}`];
}

export const doubtAboutCommands = (first: string): string =>
  `whether the commands from the first ${first} on succeed, since they cannot be replayed here`;
