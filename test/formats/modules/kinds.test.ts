import { expect, test } from 'vitest';
import { stats } from '../../../src/index.js';
import { rdbkit } from '../../support/cli.js';
import { fixture } from '../../support/files.js';
import { moduleKey } from '../../support/modules.js';
import { key, snapshot, str } from '../../support/rdb.js';
import { recordsOf } from '../../support/records.js';
import { concat, resp } from '../../support/resp.js';

const source = concat(
  snapshot(
    'REDIS0009',
    moduleKey('doc', 'ReJSON-RL', 3, '1'),
    moduleKey('future', 'TSDB-TYPE', 99, 1),
    moduleKey('own', 'my-own-ty', 1, 1),
    key(0, 'text', str('v')),
  ),
  resp(['JSON.SET', 'made', '$', '1'], ['CF.ADD', 'cf', 'a'], ['BF.ADD', 'bf', 'a']),
);

test.each([
  [['json'], ['doc', 'made']],
  [['timeseries'], ['future']],
  [['bloom'], ['bf']],
  [
    ['cuckoo', 'string'],
    ['cf', 'text'],
  ],
  [['module'], ['bf', 'cf', 'doc', 'future', 'made', 'own']],
])('--type %s selects %s, stored or made by a log', async (type, names) => {
  expect((await recordsOf(source, { type })).map(({ key }) => key).sort()).toEqual(names);
});

test('stats has a row for each, which is still of the type module', async () => {
  const { types } = await stats(source);
  expect(types.map(({ type, moduleType, keys }) => `${type} ${moduleType} ${keys}`).sort()).toEqual([
    'module bloom 1',
    'module cuckoo 1',
    'module json 2',
    'module my-own-ty 1',
    'module timeseries 1',
    'string undefined 1',
  ]);
});

test('the command line takes and shows them', () => {
  const { stdout } = rdbkit(['stats', '--type', 'top-k', fixture('modules/redisbloom-8.8.rdb')]);
  expect(stdout.match(/module \(.*\) +\d+/g)).toEqual([expect.stringMatching(/top-k\) +2/)]);
});
