/**
 * Which releases can have the module for some data. Whether a server loads that module is another matter, which no
 * file tells. A name is that of a type, or for commands that of their family (aof/commands.ts).
 */
import type { ModuleType } from '../model/key.js';
import type { Server, Since } from '../model/server.js';
import type { ModuleAux } from '../model/sink.js';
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

/** Each is tried on a type's name and version, or on a command's family and name. */
const SUPPORT: [types: RegExp, support: ModuleSupport][] = [
  [/^vectorset /, bundled('vector sets', 'vectorset')],
  [/^ReJSON-RL 4$/, bundled('JSON documents stored as CBOR', 'json-cbor')],
  [/^ReJSON-RL 2$/, ofProduct('redis', 'JSON documents in encoding 2')],
  [/^(?:ft_\w+|scdtype00|trietype0|numericdx) /, ofProduct('redis', "the data of Redis's search module")],
  [/^search (?:_|FT\.(?:_|SUG|DICT|SYN))/, ofProduct('redis', "the commands of Redis's search module")],
  [/^Vk-Search /, ofProduct('valkey', "the indexes of Valkey's search module")],
  [/^bloomfltr /, ofProduct('valkey', "the filters of Valkey's Bloom module")],
];

/** Valkey's own modules do not read these, but RedisBloom and RedisTimeSeries themselves load into it. */
const ONLY_REDIS_MODULES = /^(?:MBbloom..|(?:CMSk|TopK|TDIS|TSDB)-TYPE|timeseries)$/;

const SERIES_9: Since = { redis: parseSince('8.6').redis };

/** Undefined if any release that takes modules may have it. */
export function supportOf({ name, version, madeBy }: ModuleType): ModuleSupport | undefined {
  return SUPPORT.find(([types]) => types.test(`${name} ${madeBy ?? version}`))?.[1];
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

/** Whether the RedisTimeSeries that goes with that server is too old for the value. A later one may load into it. */
export function needsLaterSeriesModule(server: Server, { name, version }: ModuleType): boolean {
  return name === 'TSDB-TYPE' && version >= 9 && !hasReached(server, SERIES_9);
}

/** A module, by a word that the name of its file has too, and the names that its types and commands go by. */
const FAMILIES: [word: string, names: RegExp][] = [
  ['json', /^(?:json|ReJSON-RL)$/],
  ['search', /^(?:search|Vk-Search|ft_\w+|scdtype00|trietype0|numericdx|dragonfly-search)$/],
  ['bloom', /^(?:bloom|bloomfltr|MBbloom..|(?:CMSk|TopK|TDIS)-TYPE|dragonfly-(?:bloom|cuckoo|count-min|top-k))$/],
  ['timeseries', /^(?:timeseries|TSDB-TYPE)$/],
  ['vectorset', /^vectorset$/],
  ['graph', /^graph(?:data|meta)?$/],
];

export const FAMILY_NAMES = FAMILIES.map(([word]) => word);

export const familyOf = (name: string): string | undefined => FAMILIES.find(([, names]) => names.test(name))?.[0];

/** Whether it is a record or a command that defines search indexes. */
export function isIndexData({ name, madeBy }: ModuleType): boolean {
  return madeBy
    ? name === 'search' && !/^_?FT\.(?:SUG|DICT)/.test(madeBy)
    : name === 'ft_index0' || name === 'Vk-Search' || name === 'dragonfly-search';
}

/** Whether it is one that the modules of Redis Stack save when they have nothing: no item, or a count of 0. */
export function isEmptyAux({ name, items }: ModuleAux): boolean {
  const isNothing = items.length === 0 || (items.length === 1 && items[0].value === 0);
  return isNothing && (name === 'ft_index0' || name === 'scdtype00' || name === 'graphdata');
}
