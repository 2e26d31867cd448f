/**
 * The indexes of RediSearch 2.0 and later. Only their definitions are saved, in one record before the keys.
 *
 *   record   count, { index }
 *   index    name, flags, count, { field }, rule, [stop words], [synonyms], timeout, aliases
 *   rule     HASH or JSON, prefixes, four optional strings, score, language, [index all, from version 24]
 */

import { formatDouble } from '../../../bytes/numbers.js';
import {
  bytes,
  count,
  cString,
  type Decoder,
  double,
  type IndexFormat,
  type SearchIndex,
  signed,
  strings,
} from '../format.js';
import { readField } from './redisearch-field.js';
import { commandOf, type Word, when } from './words.js';

const FLAG = {
  termOffsets: 0x1,
  fieldFlags: 0x2,
  stopWords: 0x8,
  frequencies: 0x10,
  byteOffsets: 0x40,
  wideSchema: 0x80,
  synonyms: 0x100,
  temporary: 0x200,
} as const;

const LANGUAGES = `english arabic basque catalan chinese danish dutch finnish french german greek hindi hungarian italian
  indonesian irish lithuanian nepali norwegian portuguese romanian russian spanish swedish tamil turkish armenian serbian
  yiddish tagalog malay`;

export const redisearch: IndexFormat = {
  type: 'ft_index0',
  versions: [17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27],
  *decode(version) {
    const indexes: SearchIndex[] = [];
    for (let left = count(yield); left > 0; left--) {
      const index = yield* readIndex(version);
      if (!index) return undefined;
      indexes.push(index);
    }
    return indexes;
  },
};

/** SKIPINITIALSCAN is left out: a load indexes every key regardless, and so must the command that stands in for it. */
function* readIndex(version: number): Decoder<SearchIndex | undefined> {
  const name = cString(yield);
  const flags = count(yield);
  const schema: Word[] = [];
  for (let left = count(yield); left > 0; left--) {
    const field = yield* readField(version);
    if (!field) return undefined;
    schema.push(...field);
  }
  const rule = yield* readRule(version);
  if (!rule) return undefined;
  const stopWords = flags & FLAG.stopWords ? yield* strings(bytes) : undefined;
  const synonyms = flags & FLAG.synonyms ? yield* readSynonyms(name) : [];
  const timeoutMs = Number(signed(yield));
  const aliases = yield* strings(cString);
  const create = commandOf([
    'FT.CREATE',
    name,
    ...rule,
    ...when(flags & FLAG.wideSchema, 'MAXTEXTFIELDS'),
    ...when(flags & FLAG.temporary, 'TEMPORARY', Math.ceil(timeoutMs / 1000)),
    ...when(!(flags & FLAG.termOffsets), 'NOOFFSETS'),
    ...when(flags & FLAG.termOffsets && !(flags & FLAG.byteOffsets), 'NOHL'),
    ...when(!(flags & FLAG.fieldFlags), 'NOFIELDS'),
    ...when(!(flags & FLAG.frequencies), 'NOFREQS'),
    ...(stopWords ? ['STOPWORDS', stopWords.length, ...stopWords] : []),
    'SCHEMA',
    ...schema,
  ]);
  const additions = [...aliases.map((alias) => ['FT.ALIASADD', alias, name]), ...synonyms];
  return { name, db: 0, create, additions: additions.map(commandOf) };
}

function* readRule(version: number): Decoder<Word[] | undefined> {
  const source = cString(yield);
  const prefixes = yield* strings(cString);
  const hasPrefixes = prefixes.some((prefix) => prefix.length > 0);
  const words: Word[] = ['ON', source, ...(hasPrefixes ? ['PREFIX', prefixes.length, ...prefixes] : [])];
  for (const option of ['FILTER', 'LANGUAGE_FIELD', 'SCORE_FIELD', 'PAYLOAD_FIELD']) {
    if (count(yield)) words.push(option, cString(yield));
  }
  const score = double(yield);
  const language = LANGUAGES.split(/\s+/).at(count(yield));
  if (language === undefined) return undefined;
  words.push(...when(score !== 1, 'SCORE', formatDouble(score)), ...when(language !== 'english', 'LANGUAGE', language));
  if (version >= 24 && count(yield)) words.push('INDEXALL', 'ENABLE');
  return words;
}

/** They are saved as the groups of each term, and given as the terms of each group. */
function* readSynonyms(index: Buffer): Decoder<Word[][]> {
  const groups = new Map<string, Word[]>();
  for (let left = count(yield); left > 0; left--) {
    const term = cString(yield);
    for (const group of yield* strings(cString)) {
      const command = groups.get(group.toString('latin1')) ?? ['FT.SYNUPDATE', index, group];
      command.push(term);
      groups.set(group.toString('latin1'), command);
    }
  }
  return [...groups.values()];
}
