import { expect, test } from 'vitest';
import { keys } from '../../../src/index.js';
import { double, moduleAux } from '../../support/modules.js';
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
