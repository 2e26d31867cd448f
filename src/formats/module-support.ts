/**
 * Which releases can have the module for some data. Whether a server loads that module is another matter, which no
 * file tells. A name is that of a type, or for commands that of their family (aof/commands.ts).
 */
import type { ModuleType } from '../model/key.js';
import type { Server, Since } from '../model/server.js';
import { type Feature, has, hasReached, parseSince, sinceOf } from './releases.js';

export interface ModuleSupport {
  /** As a message names it. */
  what: string;
  since: Since;
  /** Set if it comes with a release, and so decides which is the oldest that can hold the data. */
  feature?: Feature;
}

const bundled = (what: string, feature: Feature): ModuleSupport => ({ what, since: sinceOf(feature), feature });
const ofProduct = (product: Server['product'], what: string): ModuleSupport => ({
  what,
  since: { [product]: parseSince('4.0')[product] },
});

const SUPPORT: [types: RegExp, support: ModuleSupport][] = [
  [/^vectorset /, bundled('vector sets', 'vectorset')],
  [/^ReJSON-RL 4$/, bundled('JSON documents stored as CBOR', 'json-cbor')],
  [/^ReJSON-RL 2$/, ofProduct('redis', 'JSON documents in encoding 2')],
  [/^(?:ft_\w+|scdtype00|trietype0|numericdx) /, ofProduct('redis', "the data of Redis's search module")],
  [/^Vk-Search /, ofProduct('valkey', "the indexes of Valkey's search module")],
  [/^bloomfltr /, ofProduct('valkey', "the filters of Valkey's Bloom module")],
];

/** Valkey's own modules do not read these, but RedisBloom and RedisTimeSeries themselves load into it. */
const ONLY_REDIS_MODULES = /^(?:MBbloom..|(?:CMSk|TopK|TDIS|TSDB)-TYPE|timeseries)$/;

/** Undefined if any release that takes modules may have it. */
export function supportOf({ name, version }: ModuleType): ModuleSupport | undefined {
  return SUPPORT.find(([types]) => types.test(`${name} ${version}`))?.[1];
}

export function canHaveModule(server: Server, type: ModuleType): boolean {
  const support = supportOf(type);
  return support === undefined || hasReached(server, support.since);
}

export function isBuiltIn(server: Server, name: string): boolean {
  return name === 'vectorset' && has(server, 'vectorset');
}

export function needsRedisModule({ product }: Server, name: string): boolean {
  return product === 'valkey' && ONLY_REDIS_MODULES.test(name);
}
