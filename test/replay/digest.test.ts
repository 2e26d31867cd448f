/** A read-back can catch only what the digest covers, so each fact of a dataset is changed in turn. */
import { expect, test } from 'vitest';
import { Slice } from '../../src/bytes/slice.js';
import { makeCommand } from '../../src/formats/aof/command-table.js';
import { Key } from '../../src/model/key.js';
import { Sink } from '../../src/model/sink.js';
import { DatasetDigest } from '../../src/replay/digest.js';

const ALL = { streamCounters: true, consumerTimes: true };

/** Digests a dataset that has one of everything. `changed` names the one fact that differs from the usual. */
function digestOf(changed, options = ALL) {
  const facts = new Set();
  const pick = (fact, usual, other) => (facts.add(fact) && fact === changed ? other : usual);
  const number = (fact) => pick(fact, 1, 2);
  const buffer = (fact) => Buffer.from(pick(fact, 'a', 'b'));
  const slice = (fact) => Slice.of(buffer(fact));
  const id = (fact) => ({ ms: number(`${fact} ms`), seq: number(`${fact} seq`) });
  const order = (fact, items) => pick(`order of ${fact}`, items, items.toReversed());
  const module = (fact) => ({ name: pick(`${fact} name`, 'a', 'b'), version: number(`${fact} version`) });
  const item = (fact) => ({ kind: pick(`${fact} kind`, 'signed', 'unsigned'), value: number(`${fact} value`) });
  const command = (fact) => makeCommand(['DEL', buffer(`${fact} argument`)], number(`${fact} db`));
  const names = [Slice.of('x'), Slice.of('y')];

  const digest = new DatasetDigest(new Sink(), options);
  const writer = (type, attributes, writeValue) => () => {
    const key = Object.assign(new Key(), { type, name: Slice.of(type) }, attributes);
    digest.keyStart(key);
    writeValue();
    digest.keyEnd(key);
  };
  const attributes = {
    db: number('db'),
    name: slice('name'),
    expireAt: pick('expiry', 2n ** 62n, 2n ** 62n + 1n),
    idleSeconds: number('idle time'),
    frequency: number('frequency'),
    metadata: [{ ...module('metadata'), items: [item('metadata item')] }],
  };
  const keys = [
    writer('string', attributes, () => digest.string(slice('string'))),
    writer('gcra', { type: pick('type', 'gcra', 'bitmap') }, () => digest.item(item('item'))),
    writer('list', {}, () => {
      for (const element of order('list', [slice('element'), ...names])) digest.element(element);
    }),
    writer('set', {}, () => {
      for (const member of order('set', [slice('member'), ...names])) digest.element(member, number('member expiry'));
    }),
    writer('zset', {}, () => digest.scored(slice('scored member'), number('score') * pick('sign', 1, -1))),
    writer('zset', { db: 9 }, () => digest.scored(names[0], pick('sign of zero', 0, -0))),
    writer('hash', {}, () => digest.field(slice('field'), slice('field value'), number('field expiry'))),
    writer('array', { insertIndex: number('insert index') }, () => digest.cell(number('index'), slice('cell'))),
    writer('module', { module: module('module') }, () => digest.moduleCommand(command('module command'))),
    writer('stream', {}, () => {
      for (const entry of order('entries', [id('entry'), { ms: 9, seq: 9 }])) {
        digest.streamEntry(entry, order('entry fields', [slice('entry field'), ...names]));
      }
      digest.streamState({ lastId: id('last'), entriesAdded: number('added'), maxDeletedId: id('deleted') });
      const consumer = { name: buffer('consumer'), seenTime: number('seen time') };
      const delivery = { deliveryTime: number('delivery time'), deliveryCount: number('deliveries') };
      digest.streamGroup({
        name: buffer('group'),
        lastDeliveredId: id('delivered'),
        entriesRead: number('read'),
        consumers: order('consumers', [consumer, { name: Buffer.from('x'), seenTime: 0 }]),
        pending: [{ id: id('pending'), consumer: pick('owner', consumer, undefined), ...delivery }],
        nacked: order('nacked', [{ id: id('nacked') }, { id: { ms: 9, seq: 9 } }]),
      });
      const producers = [{ name: buffer('producer'), records: [{ iid: buffer('iid'), id: id('record') }] }];
      digest.streamIdmp({ durationSeconds: number('duration'), maxSize: number('size'), producers });
    }),
  ];
  digest.library(slice('library'));
  digest.moduleAux({ ...module('aux'), when: pick('when', 'before-keys', 'after-keys'), items: [item('aux item')] });
  digest.slotImport({ job: buffer('job'), ranges: [[0, number('slots')]] });
  for (const write of order('keys', keys)) write();
  for (const one of order('commands', [command('command'), makeCommand(['DEL', 'x'])])) digest.command(one);
  return { facts: [...facts], digest: digest.finish() };
}

const ignoredUnder = (options) => {
  const { facts, digest } = digestOf(undefined, options);
  return facts.filter((fact) => digestOf(fact, options).digest === digest).sort();
};

const NO_DATA = ['order of consumers', 'order of keys', 'order of set', 'sign of zero'];

test.each([
  [ALL, []],
  [{ ...ALL, streamCounters: false }, ['added', 'deleted ms', 'deleted seq', 'read']],
  [{ ...ALL, consumerTimes: false }, ['delivery time', 'seen time']],
])('a digest with %o covers every fact but %j', (options, ignored) => {
  expect(ignoredUnder(options)).toEqual([...NO_DATA, ...ignored].sort());
});
