import { expect, test } from 'vitest';
import { keys } from '../../../src/index.js';
import { fixture } from '../../support/files.js';
import { answersOf, decodedOf, double, moduleAux } from '../../support/modules.js';
import { key, snapshot, str } from '../../support/rdb.js';
import { recordsOf, tryDump } from '../../support/records.js';
import { concat, decodeCommands, resp } from '../../support/resp.js';

const z = (text) => `${text}\0`;
const DEFAULT_FLAGS = 0x53;
const rule = (version) => [z('JSON'), 1, z('doc:'), 0, 0, 0, 0, double(1), 0, version >= 24 ? 0 : []];
const title = [z('title'), 1, z('$.title'), 1, 1, 0, 0, double(2)];
const tags = [z('tags'), 0, 8, 0, -1, 1, ';'];
const vector = [z('v'), 0, 16, 0, -1, 16, 2, 1, 1024, 0, 4, 2, 0, 16, 200, 10, double(0.01)];

const index = (version, fields) => [z('idx'), DEFAULT_FLAGS, fields.length, fields, rule(version), -1, 1, z('alias')];
const withIndex = (version, ...fields) =>
  snapshot('REDIS0009', moduleAux('ft_index0', version, 1, index(version, fields)), key(0, 'k', str('v')));

const CREATE = 'FT.CREATE idx ON JSON PREFIX 1 doc: SCHEMA $.title AS title TEXT WEIGHT 2 SORTABLE';

async function commandsOf(source, options = {}) {
  const records = await recordsOf(source, { indexes: true, ...options });
  return records.filter(({ key }) => key === undefined).map(({ type, value }) => `${type}: ${value.join(' ')}`);
}

test.each([20, 23, 26])('an index in version %i is the FT.CREATE that makes it', async (version) => {
  expect(await commandsOf(withIndex(version, title, tags))).toEqual([
    `index: ${CREATE} tags TAG SEPARATOR ; CASESENSITIVE`,
    'command: FT.ALIASADD alias idx',
  ]);
});

test('a vector field keeps its parameters', async () => {
  const [create] = await commandsOf(withIndex(26, vector));
  expect(create).toMatch(
    / v VECTOR HNSW 12 TYPE FLOAT32 DIM 4 DISTANCE_METRIC COSINE M 16 EF_CONSTRUCTION 200 EF_RUNTIME 10$/,
  );
});

test('indexes are given only when asked for, in RESP and in the library too', async () => {
  const source = withIndex(23, title);
  expect(await recordsOf(source)).toHaveLength(1);
  const { text } = await tryDump(source, { format: 'resp', indexes: true });
  expect(decodeCommands(Buffer.from(text)).map((words) => words.join(' '))).toContain(CREATE);
  const types = [];
  for await (const { type } of keys(source, { indexes: true })) types.push(type);
  expect(types).toEqual(['string', 'index']);
});

test("a log's commands change the indexes of its snapshot", async () => {
  const log = resp(
    ['FT._ALTERIFNX', 'idx', 'SCHEMA', 'ADD', 'n', 'NUMERIC'],
    ['FT._ALIASDELIFX', 'alias'],
    ['FT._CREATEIFNX', 'other', 'SCHEMA', 't', 'TEXT'],
  );
  expect(await commandsOf(concat(withIndex(23, title), log))).toEqual([
    `index: ${CREATE} n NUMERIC`,
    'index: FT.CREATE other SCHEMA t TEXT',
  ]);
});

test('an index in an unknown version is left out, with a note', async () => {
  const notes = [];
  expect(await commandsOf(withIndex(99, title), { onNote: (note) => notes.push(note) })).toEqual([]);
  expect(notes).toEqual([expect.stringContaining('ft_index0, version 99')]);
});

/** A protobuf message of small numbers and short strings. */
const message = (...fields) =>
  concat(
    ...fields.map(([field, value]) =>
      typeof value === 'number'
        ? Buffer.of(field << 3, value)
        : concat(Buffer.of((field << 3) | 2, Buffer.byteLength(value)), value),
    ),
  );
const attribute = (alias, path, kind, ...settings) => [
  6,
  message([1, alias], [2, path], [3, message([kind, message(...settings)])]),
];
const valkeyIndex = (...fields) => {
  const section = message([1, 1], [2, 1], [3, message([1, 'idx'], [2, 'doc:'], [3, 2], ...fields)]);
  return snapshot('REDIS0011', moduleAux('Vk-Search', 1, 0x10000, 1, section, 'header', 'chunk', 'chunk', ''));
};

test("an index of Valkey's module is the FT.CREATE that makes it", async () => {
  const hnsw = [6, message([1, 16], [2, 100], [3, 10])];
  const source = valkeyIndex(
    attribute('v', '$.v', 1, [1, 4], [3, 3], [4, 1], hnsw),
    attribute('$.n', '$.n', 2),
    attribute('t', '$.t', 3, [1, ';'], [2, 1]),
  );
  expect(await commandsOf(source)).toEqual([
    'index: FT.CREATE idx ON JSON PREFIX 1 doc: SCHEMA $.v AS v VECTOR HNSW 12 TYPE FLOAT32 DIM 4 DISTANCE_METRIC COSINE ' +
      'M 16 EF_CONSTRUCTION 100 EF_RUNTIME 10 $.n NUMERIC $.t AS t TAG SEPARATOR ; CASESENSITIVE',
  ]);
  expect(await commandsOf(valkeyIndex(attribute('new', 'new', 9)))).toEqual([]);
});

test('suggestions are those that FT.SUGGET gave, and the keys of an index of RediSearch 1 stay opaque', async () => {
  const { sug, ...others } = await decodedOf(fixture('modules/redisearch-1.2.rdb'));
  const replies = Object.fromEntries(answersOf('redisearch-1.2').map(({ command, reply }) => [command, reply]));
  expect(Object.entries(sug.elements).flatMap(([text, { payload = null }]) => [text, payload])).toEqual(
    replies['FT.SUGGET'],
  );
  expect(['sug', ...Object.keys(others)].sort()).toEqual(replies.KEYS.sort());
  expect(Object.values(others).filter(Boolean)).toEqual([]);
});
