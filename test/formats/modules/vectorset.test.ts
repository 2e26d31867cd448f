import path from 'node:path';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { fixture } from '../../support/files.js';
import { answersOf, decodedOf, fieldsOf } from '../../support/modules.js';
import { describeWithReleases, realRelease } from '../../support/releases.js';
import { startServer } from '../../support/server.js';

function expectReply(set, command, name, reply) {
  const elements = Object.values(set.elements);
  if (command === 'VEMB') expect(set.elements[name].vector).toEqual(reply.map(Number));
  else if (command === 'VGETATTR') expect(set.elements[name].attributes ?? null).toBe(reply && String(reply));
  else {
    expect(fieldsOf(reply)).toMatchObject({
      'quant-type': set.quantization,
      'hnsw-m': set.m,
      'vector-dim': set.dimension,
      'projection-input-dim': set.inputDimension ?? 0,
      size: elements.length,
      'attributes-count': elements.filter(({ attributes }) => attributes).length,
    });
  }
}

const saved = await decodedOf(fixture('modules/vectorset-8.8.rdb'));

test.each(answersOf('vectorset-8.8'))('$command $key $rest is what Redis gave', ({ command, key, rest, reply }) => {
  expectReply(saved[key], command, rest[0], reply);
});

describeWithReleases('redis-8.8')('in a real server', () => {
  test('every vector is what VEMB gives, to the last bit', async () => {
    const server = await startServer({}, realRelease('redis-8.8').binary);
    const component = fc.integer({ min: -1e6, max: 1e6 }).map((value) => value / 997);
    const vectors = await fc.sample(fc.array(component, { minLength: 70, maxLength: 70 }), { seed: 17, numRuns: 60 });
    const sets = { f32: ['NOQUANT'], int8: ['Q8', 'M', 4], bin: ['BIN'], reduced: [] };
    for (const [key, options] of Object.entries(sets)) {
      const reduce = key === 'reduced' ? ['REDUCE', 9] : [];
      for (const [index, vector] of vectors.entries())
        await server.call('VADD', key, ...reduce, 'VALUES', 70, ...vector, `e${index}`, ...options);
      for (let index = 0; index < 60; index += 7) await server.call('VREM', key, `e${index}`);
      await server.call('VSETATTR', key, 'e1', '{"é":1}');
    }
    await server.call('SAVE');

    const decoded = await decodedOf(path.join(server.dir, 'dump.rdb'));
    for (const key of Object.keys(sets)) {
      expectReply(decoded[key], 'VINFO', undefined, await server.call('VINFO', key));
      for (const name of Object.keys(decoded[key].elements))
        for (const command of ['VEMB', 'VGETATTR'])
          expectReply(decoded[key], command, name, await server.call(command, key, name));
    }
  });
});
