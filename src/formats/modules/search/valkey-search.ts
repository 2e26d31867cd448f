/**
 * The indexes of valkey-search, in one record after the keys. Its strings are protobuf messages, and the numbers of
 * their fields are in the tables below.
 *
 *   record       least version of the module, count, { section, { supplement } }
 *   supplement   header, { chunk }, an empty string                 the contents of an index, which are passed over
 */

import { formatDouble } from '../../../bytes/numbers.js';
import { bytes, count, type IndexFormat, type SearchIndex, skipIntegers } from '../format.js';
import { Message } from './protobuf.js';
import { commandOf, type Word, when } from './words.js';

const SECTION = { supplements: 2, schema: 3 } as const;
const SCHEMA = {
  name: 1,
  prefixes: 2,
  source: 3,
  language: 4,
  score: 5,
  attributes: 6,
  db: 8,
  punctuation: 9,
  offsets: 10,
  stopWords: 11,
  shortestStem: 12,
  scoreField: 14,
  filter: 15,
} as const;
const ATTRIBUTE = { alias: 1, identifier: 2, index: 3, sortable: 4, unnormalized: 5 } as const;
const INDEX = { vector: 1, numeric: 2, tag: 3, text: 4 } as const;
const TAG = { separator: 1, caseSensitive: 2 } as const;
const TEXT = { suffixTrie: 1, noStem: 2, weight: 3 } as const;
const VECTOR = { dimension: 1, metric: 3, type: 4, hnsw: 6, flat: 7 } as const;
const HNSW = { M: 1, EF_CONSTRUCTION: 2, EF_RUNTIME: 3 } as const;

const SOURCES = [undefined, 'HASH', 'JSON'];
const METRICS = [undefined, 'L2', 'IP', 'COSINE'];
const NUMBER_TYPES = [undefined, 'FLOAT32', 'FLOAT16', 'BFLOAT16'];
const ENGLISH = 1;

export const valkeySearch: IndexFormat = {
  type: 'Vk-Search',
  versions: [1],
  *decode() {
    yield* skipIntegers(1);
    const indexes: SearchIndex[] = [];
    for (let sections = count(yield); sections > 0; sections--) {
      const section = new Message(bytes(yield));
      const schema = section.message(SECTION.schema);
      const index = schema && indexOf(schema);
      if (index) indexes.push(index);
      else if (schema) return undefined;
      for (let left = section.number(SECTION.supplements); left > 0; left--) {
        bytes(yield);
        while (bytes(yield).length > 0);
      }
    }
    return indexes;
  },
};

/** Undefined if it has a setting that is not known here, since the command would make another index. */
function indexOf(schema: Message): SearchIndex | undefined {
  const name = schema.string(SCHEMA.name);
  const source = SOURCES.at(schema.number(SCHEMA.source));
  const attributes = schema.strings(SCHEMA.attributes).map((attribute) => new Message(attribute));
  const fields = attributes.map(fieldOf).filter((field) => field !== undefined);
  const isKnown = schema.number(SCHEMA.language) <= ENGLISH && !schema.goesBeyond(SCHEMA.filter);
  if (!name || !source || !isKnown || fields.length < attributes.length) return undefined;
  const prefixes = schema.strings(SCHEMA.prefixes);
  const hasPrefixes = prefixes.some((prefix) => prefix.length > 0);
  const hasText = attributes.some((attribute) => attribute.message(ATTRIBUTE.index)?.string(INDEX.text));
  const score = schema.number(SCHEMA.score);
  const create = commandOf([
    'FT.CREATE',
    name,
    'ON',
    source,
    ...(hasPrefixes ? ['PREFIX', prefixes.length, ...prefixes] : []),
    ...option('FILTER', schema.string(SCHEMA.filter)),
    ...when(score > 0 && score !== 1, 'SCORE', formatDouble(Number(score.toPrecision(7)))),
    ...option('SCORE_FIELD', schema.string(SCHEMA.scoreField)),
    ...(hasText ? textSettings(schema) : []),
    'SCHEMA',
    ...fields.flat(),
  ]);
  return { name, db: schema.number(SCHEMA.db), create, additions: [] };
}

const option = (word: string, value: Buffer | undefined): Word[] => (value?.length ? [word, value] : []);

function textSettings(schema: Message): Word[] {
  const stopWords = schema.strings(SCHEMA.stopWords);
  const shortestStem = schema.number(SCHEMA.shortestStem);
  return [
    ...option('PUNCTUATION', schema.string(SCHEMA.punctuation)),
    ...when(!schema.number(SCHEMA.offsets), 'NOOFFSETS'),
    ...when(shortestStem, 'MINSTEMSIZE', shortestStem),
    'STOPWORDS',
    stopWords.length,
    ...stopWords,
  ];
}

function fieldOf(attribute: Message): Word[] | undefined {
  const [identifier, alias] = [attribute.string(ATTRIBUTE.identifier), attribute.string(ATTRIBUTE.alias)];
  const index = attribute.message(ATTRIBUTE.index);
  const definition = index && definitionOf(index);
  if (!identifier || !definition) return undefined;
  return [
    identifier,
    ...(alias?.equals(identifier) ? [] : option('AS', alias)),
    ...definition,
    ...when(attribute.number(ATTRIBUTE.sortable), 'SORTABLE'),
    ...when(attribute.number(ATTRIBUTE.unnormalized), 'UNF'),
  ];
}

function definitionOf(index: Message): Word[] | undefined {
  if (index.string(INDEX.numeric)) return ['NUMERIC'];
  const tag = index.message(INDEX.tag);
  if (tag) {
    const separator = option('SEPARATOR', tag.string(TAG.separator));
    return ['TAG', ...separator, ...when(tag.number(TAG.caseSensitive), 'CASESENSITIVE')];
  }
  const text = index.message(INDEX.text);
  if (text) {
    const weight = text.number(TEXT.weight);
    return [
      'TEXT',
      ...when(text.number(TEXT.noStem), 'NOSTEM'),
      ...when(weight > 0 && weight !== 1, 'WEIGHT', formatDouble(weight)),
      ...when(text.number(TEXT.suffixTrie), 'WITHSUFFIXTRIE'),
    ];
  }
  const vector = index.message(INDEX.vector);
  return vector && vectorDefinition(vector);
}

/** The initial capacity and the block size are only hints, and are left out. */
function vectorDefinition(vector: Message): Word[] | undefined {
  const [type, metric] = [NUMBER_TYPES.at(vector.number(VECTOR.type)), METRICS.at(vector.number(VECTOR.metric))];
  const hnsw = vector.message(VECTOR.hnsw);
  if (!type || !metric || !(hnsw || vector.string(VECTOR.flat))) return undefined;
  const words: Word[] = ['TYPE', type, 'DIM', vector.number(VECTOR.dimension), 'DISTANCE_METRIC', metric];
  if (hnsw) for (const [word, field] of Object.entries(HNSW)) words.push(word, hnsw.number(field));
  return ['VECTOR', hnsw ? 'HNSW' : 'FLAT', words.length, ...words];
}
